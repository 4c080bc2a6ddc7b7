import json
from urllib.parse import quote

import pytest

from app.examples import PRICES
from tests.app.helpers import problem_of
from tests.app.jobs.helpers import finished, submit
from tests.app.portfolios.sample import as_text
from tests.bonds import SEASONED, priced, vary

TERMS = SEASONED["bond"]


def with_ratio(ratio):
    return TERMS | {"conversion": {"ratio": ratio}}


def save(client, bond=TERMS, **aliases):
    reply = client.post("/v1/bonds", json={"bond": bond, **aliases})
    assert reply.status_code == 201, reply.text
    return reply.json()


def at(key):
    return f"/v1/bonds/{quote(key, safe='')}"


def price(client, **reference):
    return client.post("/v1/price", json=SEASONED | {"bond": reference})


def found(client, search, **page):
    return [each["name"] for each in client.get("/v1/bonds", params={"search": search, **page}).json()["bonds"]]


def test_a_bond_comes_back_and_is_priced_by_name_identifier_and_id(client):
    saved = save(client, with_ratio(16.01), name="Round trip", identifier="US0000000AA1")
    assert saved["bond"] == with_ratio(16.01)
    inline = priced(SEASONED, bond=with_ratio(16.01)).model_dump(mode="json")
    for field in ("name", "identifier", "id"):
        assert client.get(at(saved[field])).json() == saved
        label = {"id": saved["id"], "name": saved["name" if field == "id" else field]}
        assert price(client, **{field: saved[field]}).json() == inline | {"saved_bond": label}
    assert client.post("/v1/price", json=vary(SEASONED, bond=with_ratio(16.01))).json() == inline


def test_a_replaced_bond_is_priced_on_its_new_terms_and_its_old_ones_keep_their_id(client):
    old = save(client, with_ratio(16.02), name="Replaced", identifier="US0000000AB9")
    before = price(client, name="Replaced").json()
    new = save(client, with_ratio(18.02), name="Replaced")
    assert [each["id"] for each in new["versions"]] == [new["id"], old["id"]]
    assert price(client, identifier="US0000000AB9").json()["saved_bond"]["id"] == new["id"]
    assert price(client, name="Replaced").json()["price"]["clean"] > before["price"]["clean"] + 3
    assert price(client, id=old["id"]).json() == before
    assert client.get(at(old["id"])).json()["bond"] == old["bond"]

    back = save(client, with_ratio(16.02), identifier="US0000000AB9")
    assert (back["name"], [each["id"] for each in back["versions"]]) == ("Replaced", [old["id"], new["id"]])
    assert save(client, with_ratio(16.02), name="Replaced", identifier=None)["identifier"] is None
    problem_of(client.get(at("US0000000AB9")), 404)
    assert found(client, "replaced") == ["Replaced"]


def test_a_name_or_identifier_is_never_taken_from_another_bond(client):
    save(client, name="Owner", identifier="US0000000AC7")
    for field, aliases in (
        ("identifier", {"name": "Other", "identifier": "US0000000AC7"}),
        ("name", {"name": "US0000000AC7"}),
    ):
        (error,) = problem_of(client.post("/v1/bonds", json={"bond": TERMS} | aliases), 422)["errors"]
        assert (error["field"], "saved as 'Owner'" in error["message"]) == (field, True)
    problem_of(client.get(at("Other")), 404)


def test_deleting_a_bond_takes_its_versions_but_not_terms_that_another_bond_has(client):
    first = save(client, with_ratio(16.03), name="Gone", identifier="US0000000AD5")
    second = save(client, with_ratio(16.04), name="Gone")
    shared = save(client, with_ratio(16.05), name="Twin")
    save(client, with_ratio(16.05), name="Gone")
    assert price(client, name="Gone").status_code == 200
    assert "nothing was deleted" in problem_of(client.delete(at(shared["id"])), 422)["detail"]
    assert client.delete(at(second["id"])).status_code == 204
    assert [each["id"] for each in client.get(at("Gone")).json()["versions"]] == [shared["id"], first["id"]]

    assert client.delete(at("US0000000AD5")).status_code == 204
    for field, key in (("name", "Gone"), ("identifier", "US0000000AD5"), ("id", first["id"]), ("id", second["id"])):
        problem_of(client.get(at(key)), 404)
        problem_of(client.delete(at(key)), 404)
        (error,) = problem_of(price(client, **{field: key}), 422)["errors"]
        assert (error["field"], "deleted" in error["message"]) == (f"bond.{field}", True)
    assert price(client, id=shared["id"]).json()["saved_bond"]["name"] == "Twin"


def test_a_search_finds_every_word_in_any_case_and_comes_in_pages(client):
    for number, name in enumerate(["Großkopf 1% 2029", "Großkopf 2% 2031", "Großkopf [A] 2031"]):
        save(client, name=name, identifier=f"DE000SEARCH{number}")
    assert found(client, "2031 GROSSKOPF") == ["Großkopf [A] 2031", "Großkopf 2% 2031"]
    assert found(client, "de000search0") == found(client, "kopf 1%") == ["Großkopf 1% 2029"]
    assert (found(client, "kopf [a]"), found(client, "kopf .*")) == (["Großkopf [A] 2031"], [])
    pages = [client.get("/v1/bonds", params={"search": "kopf", "limit": 2, "offset": n}).json() for n in (0, 2)]
    assert [(len(page["bonds"]), page["next"]) for page in pages] == [(2, 2), (1, None)]
    assert list(pages[0]["bonds"][0]) == ["id", "saved_at", "name", "identifier"]


@pytest.mark.parametrize(
    "name", ["T 2 1/4 08/15/30", "<b>=1+1</b>", 'a"b\\c?d#e%2F{f}', "国贸转债", "cbpricer:bonds:names"]
)
def test_a_name_is_only_text(client, name):
    assert save(client, name=name)["name"] == client.get(at(name)).json()["name"] == name
    assert price(client, name=name).json()["saved_bond"]["name"] == name
    assert found(client, name) == [name]
    assert client.delete(at(name)).status_code == 204


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"bond": TERMS}, "name"),
        *(({"bond": TERMS, "name": name}, "name") for name in ("a\nb", " a", "0" * 24, "..", "a/price", "x" * 101)),
        ({"bond": TERMS | {"face_value": -1}, "name": "bad"}, "bond.face_value"),
        (SEASONED | {"name": "bad"}, "market"),
    ],
)
def test_what_cannot_be_saved_is_refused_by_its_field(client, body, field):
    assert problem_of(client.post("/v1/bonds", json=body), 422)["errors"][0]["field"] == field


@pytest.mark.parametrize(
    ("reference", "field"),
    [
        ({"name": "Kept", "currency": "EUR"}, "bond.name"),
        ({"name": "Kept", "id": "0" * 24}, "bond"),
        ({"name": "Kept", "version": 2}, "bond.version"),
        ({"name": 7}, "bond.name"),
        ({"name": None}, "bond"),
        ({"id": "Kept"}, "bond.id"),
    ],
)
def test_a_reference_takes_one_key_and_no_terms(client, reference, field):
    save(client, name="Kept")
    assert problem_of(price(client, **reference), 422)["errors"][0]["field"] == field


def test_every_route_that_takes_a_bond_takes_a_saved_one_and_says_which(client):
    spec, tried = client.get("/openapi.json").json(), []
    for path, operations in spec["paths"].items():
        content = operations.get("post", {}).get("requestBody", {}).get("content", {})
        examples = [each["value"] for each in content.get("application/json", {}).get("examples", {}).values()]
        if path != "/v1/bonds" and examples and "bond" in examples[0]:
            body, schema = examples[0], content["application/json"]["schema"]["$ref"].rpartition("/")[2]
            label = {"id": save(client, body["bond"], name="Any route")["id"], "name": "Any route"}
            named = client.post(path, json=body | {"bond": {"name": "Any route"}}).json()
            assert named == client.post(path, json=body).json() | {"saved_bond": label}, path
            assert "BondReference" in json.dumps(spec["components"]["schemas"][schema]["properties"]["bond"])
            tried.append(path)
    assert {"/v1/price", "/v1/implied", "/v1/scenarios", "/v1/compare", "/v1/hedge-simulation"} <= set(tried)


def test_a_request_run_as_a_job_is_refused_at_once_or_says_which_version_it_used(client):
    request, prefer = PRICES["callable"]["value"] | {"bond": {"name": "As a job"}}, {"Prefer": "respond-async"}
    problem_of(client.post("/v1/price", json=request, headers=prefer), 422)
    save(client, name="As a job")
    (row,) = finished(client, submit(client, request, "/v1/price", headers=prefer))
    assert row["result"] == client.post("/v1/price", json=request).json()


def test_a_portfolios_rows_name_saved_bonds_and_a_bad_one_fails_alone(client):
    saved = save(client, with_ratio(16.06), name="In a book", identifier="US0000000AE3")
    header = ["saved_bond", "valuation_date", "spot", "volatility", "yield_curve", "spread", "currency"]
    keys = ["In a book", "US0000000AE3", saved["id"], "Total SA", "In a book"]
    rows = [[key, "2025-11-04", "54.3", "35%", "4%", "250bp", ""] for key in keys]
    rows[-1][-1] = "EUR"
    *good, unknown, both = finished(client, submit(client, content=as_text([header, *rows, ["Total", *[""] * 6]])))
    expected = priced(SEASONED, bond=with_ratio(16.06))
    assert [(row["id"], row["result"]["saved_bond"]["id"]) for row in good] == [(key, saved["id"]) for key in keys[:3]]
    assert [(row["result"]["price"], row["result"]["warnings"]) for row in good] == [
        (expected.price.model_dump(), [each.model_dump() for each in expected.warnings])
    ] * 3
    assert unknown["error"]["detail"].startswith("row 5, column saved_bond: No such bond")
    assert "terms such as currency" in both["error"]["detail"]
