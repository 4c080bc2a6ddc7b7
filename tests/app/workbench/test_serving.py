import re

from app.workbench.routes import STATIC
from tests.app.helpers import problem_of


def test_the_page_may_load_nothing_from_elsewhere_and_run_nothing_inline(client):
    reply = client.get("/")
    assert reply.headers["content-type"].startswith("text/html")
    policy = dict(rule.split(" ", 1) for rule in reply.headers["content-security-policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert {sources for name, sources in policy.items() if name.endswith("-src")} == {"'none'", "'self'"}


def test_a_module_is_served_as_one_and_checked_again_on_each_visit(client):
    reply = client.get("/static/main.js")
    assert reply.headers["content-type"].startswith("text/javascript")
    assert reply.headers["cache-control"] == "no-cache"
    assert client.get("/static/main.js", headers={"If-None-Match": reply.headers["etag"]}).status_code == 304


def test_only_the_static_files_are_served(client):
    for path in ("missing.js", "form", "%2e%2e/routes.py", "%00"):
        problem_of(client.get(f"/static/{path}"), 404)


def test_what_is_shipped_of_others_has_its_licence():
    folders = list((STATIC / "vendor").iterdir())
    assert folders
    assert all("Copyright" in (folder / "LICENSE").read_text() for folder in folders)


def test_every_module_is_imported():
    modules = set(STATIC.rglob("*.js"))
    imported = {
        (path.parent / target).resolve()
        for path in modules
        for target in re.findall(r'^import .* from "(.+)";$', path.read_text(), re.MULTILINE)
    }
    assert {path.resolve() for path in modules} - imported == {(STATIC / "main.js").resolve()}
