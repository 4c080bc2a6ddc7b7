"""Behind a proxy that serves it under a prefix, and called from pages on other sites."""

import threading
import time
from contextlib import closing, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from app.settings import Settings
from benchmarks.service import running_service
from tests.app.helpers import problem_of
from tests.app.portfolios.sample import CLEAN
from tests.app.workbench.bench import PATIENCE_MS, REQUEST, Bench, clean_price
from tests.app.workbench.conftest import CHROMIUM
from tests.bonds import SEASONED
from tests.markets import ZEROS

PREFIX = "/desk/pricer"
KEY = {"Authorization": "Bearer key"}


class Proxy(BaseHTTPRequestHandler):
    """Takes the prefix off, as nginx, Traefik and Caddy are set to. Any other path is a blank page of its own."""

    def relay(self):
        status, headers, body = 404, [("Content-Type", "text/html")], b"<p>Not the service"
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.path.startswith(PREFIX):
            with closing(HTTPConnection("127.0.0.1", self.server.service.port)) as service:
                service.request(self.command, self.path.removeprefix(PREFIX) or "/", sent, dict(self.headers))
                reply = service.getresponse()
                status, headers, body = reply.status, reply.getheaders(), reply.read()
        with suppress(ConnectionError):
            self.send_response_only(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

    do_GET = do_POST = relay


class Site(ThreadingHTTPServer):
    request_queue_size = 128  # a page asks for all of its modules at once


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(("127.0.0.1", 0), Proxy) as proxy:
        proxy.url = f"http://127.0.0.1:{proxy.server_port}"
        settings = {"root_path": f"{PREFIX}/", "cors_origins": f"https://a.example, {proxy.url}/", "api_keys": "key"}
        folder = tmp_path_factory.mktemp("proxied")
        with running_service(folder, processes="1", worker_processes="0", **settings) as proxy.service:
            threading.Thread(target=proxy.serve_forever, daemon=True).start()
            yield proxy
            proxy.shutdown()


@pytest.fixture
def proxied(site):
    with httpx.Client(base_url=site.url + PREFIX, headers=KEY, timeout=60, trust_env=False) as client:
        yield client


@pytest.fixture
def page():
    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        opened = browser.new_page(permissions=["clipboard-read", "clipboard-write"])
        opened.set_default_timeout(PATIENCE_MS)
        yield opened


def test_every_location_leads_back_through_the_proxy(site, proxied):
    for reply in (
        proxied.post("/v1/jobs", content=CLEAN),
        proxied.post("/v1/price", json=SEASONED, headers={"Prefer": "respond-async"}),
        proxied.post("/v1/curves/yield", json=ZEROS),
    ):
        assert proxied.get(reply.url.join(reply.headers["location"])).json()["id"] == reply.json()["id"]
    assert proxied.get("/v1/jobs/", follow_redirects=True).url == f"{site.url}{PREFIX}/v1/jobs"


def test_the_same_paths_need_a_key_and_a_probe_needs_no_prefix(site, proxied):
    del proxied.headers["Authorization"]
    assert [proxied.get(path).status_code for path in ("/readyz", "/docs", "/metrics")] == [200, 200, 401]
    problem_of(proxied.get(f"{PREFIX}/readyz"), 401)
    assert site.service.status_of("/readyz") == 200


def test_the_workbench_and_the_reference_price_under_the_prefix(site, proxied, page):
    asked, bench = [], Bench(page, site.url + PREFIX)
    page.on("request", lambda request: asked.append(request.url))
    page.add_init_script("sessionStorage.setItem('cbpricer.key', 'key')")
    page.goto(bench.link(REQUEST).replace("/#", "#"))  # with no slash after the prefix, as people type it
    expect(page.locator("#figures")).to_contain_text(clean_price(proxied, REQUEST), timeout=PATIENCE_MS)
    bench.button("Copy curl").click()
    expect(page.locator("#toast")).to_contain_text("curl", timeout=PATIENCE_MS)
    assert f"{bench.url}/v1/price" in page.evaluate("navigator.clipboard.readText()")

    page.set_extra_http_headers(KEY)
    page.get_by_role("link", name="API reference").click()
    page.get_by_text("Price a bond").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("109.79", timeout=PATIENCE_MS)
    assert [url for url in asked if not url.startswith((bench.url, "data:"))] == []


def test_a_page_on_a_listed_origin_sends_a_file_and_reads_a_refusal(site, page):
    script = """async ([url, body, headers]) => {
        const reply = await fetch(url, {method: "POST", body, headers});
        return [reply.status, reply.headers.has("Location"), reply.headers.has("X-Request-ID")];
    }"""
    page.goto(site.url)  # another port than the service's, and so another origin
    jobs, headers = f"{site.service.url}/v1/jobs", {"Content-Type": "text/csv", "Idempotency-Key": "from a page"}
    assert page.evaluate(script, [jobs, CLEAN, headers | KEY]) == [202, True, True]
    assert page.evaluate(script, [jobs, CLEAN, headers]) == [401, False, True]


def test_any_other_origin_is_allowed_nothing_and_by_default_none_is(proxied, client):
    for asked, origin in ((proxied, "https://b.example"), (client, "https://a.example")):
        headers = {"Origin": origin, "Sec-Fetch-Site": "cross-site"}
        problem_of(upload := asked.post("/v1/jobs", content=CLEAN, headers=headers), 403)
        assert "access-control-allow-origin" not in upload.headers


def test_origins_are_read_as_a_browser_writes_them():
    given = "HTTPS://Desk.example:443/, http://[::1]:8080,http://localhost:80"
    assert Settings(cors_origins=given).cors_origins == (
        "https://desk.example",
        "http://[::1]:8080",
        "http://localhost",
    )


@pytest.mark.parametrize(
    "setting",
    [
        {"root_path": "pricer"},
        {"root_path": "//elsewhere.example"},
        {"root_path": '/a"b'},
        {"cors_origins": "desk.example"},
        {"cors_origins": "https://desk.example/page"},
        {"cors_origins": "https://*.example"},
    ],
)
def test_a_prefix_or_an_origin_that_cannot_work_is_refused(setting):
    with pytest.raises(ValueError, match="must be"):
        Settings(**setting)


@pytest.mark.slow
def test_an_idle_connection_outlasts_a_load_balancers_minute(site):
    with closing(HTTPConnection("127.0.0.1", site.service.port, timeout=30)) as connection:
        for idle_seconds in (0, 61):
            time.sleep(idle_seconds)
            connection.request("GET", "/healthz")
            assert connection.getresponse().read() == b'{"status":"ok"}'
