import pytest

from app.examples import ATTRIBUTIONS, EXPLANATIONS, QUOTES, RELEASES
from tests.app.helpers import problem_of


@pytest.mark.parametrize(
    ("route", "examples"), [("explain", EXPLANATIONS), ("quote", QUOTES), ("attribution", ATTRIBUTIONS)]
)
def test_a_saved_bond_gives_what_its_terms_do(client, route, examples):
    request = next(iter(examples.values()))["value"]
    saved = client.post("/v1/bonds", json={"name": f"For {route}", "bond": request["bond"]}).json()
    inline = client.post(f"/v1/{route}", json=request).json()
    by_name = client.post(f"/v1/{route}", json=request | {"bond": {"name": saved["name"]}}).json()
    assert inline["warnings"] == []
    assert by_name == inline | {"saved_bond": {"id": saved["id"], "name": saved["name"]}}


def test_a_press_releases_term_sheet_can_be_saved_as_it_comes(client):
    release = RELEASES["us_144a"]["value"]
    bond = client.post("/v1/term-sheet", json=release).json()["bond"]
    assert client.post("/v1/bonds", json={"name": "From a release", "bond": bond}).status_code == 201
    refused = client.post("/v1/term-sheet", json=release | {"premium": 30})
    assert problem_of(refused, 422)["errors"][0]["field"] == "premium"
