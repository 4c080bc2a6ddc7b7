import pytest

from app.examples import EXPLANATIONS


@pytest.mark.parametrize(("route", "examples"), [("explain", EXPLANATIONS)])
def test_a_saved_bond_gives_what_its_terms_do(client, route, examples):
    request = next(iter(examples.values()))["value"]
    saved = client.post("/v1/bonds", json={"name": f"For {route}", "bond": request["bond"]}).json()
    inline = client.post(f"/v1/{route}", json=request).json()
    by_name = client.post(f"/v1/{route}", json=request | {"bond": {"name": saved["name"]}}).json()
    assert inline["warnings"] == []
    assert by_name == inline | {"saved_bond": {"id": saved["id"], "name": saved["name"]}}
