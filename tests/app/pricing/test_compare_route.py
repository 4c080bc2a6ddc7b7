import pytest

from app.examples import BDT, COMPARISONS
from tests.app.helpers import problem_of


def test_a_comparison_gives_each_price_and_whether_they_agree(client):
    reply = client.post("/v1/compare", json=COMPARISONS["models"]["value"]).json()
    assert reply["agree"]
    assert [each["method"]["name"] for each in reply["results"]] == ["pde", "tree"] * 2
    assert reply["results"][1]["price"]["dirty"] == pytest.approx(109.7903, abs=0.01)


def test_a_bad_entry_is_refused_where_it_was_written(client):
    reply = client.post("/v1/compare", json=COMPARISONS["models"]["value"] | {"methods": ["pde", {"stpes": 5}]})
    assert problem_of(reply, 422)["errors"][0]["field"] == "methods[1].stpes"


def test_a_fitted_rate_tree_can_be_priced_with(client):
    fitted = client.post("/v1/calibrations/bdt", json=BDT["paper"]["value"]).json()
    assert fitted["levels"][1]["short_rates"] == pytest.approx([0.0979, 0.1432], abs=5e-5)
    request = {name: COMPARISONS["models"]["value"][name] for name in ("bond", "market")}
    request |= {"model": {"short_rate": fitted["short_rate"]}, "method": {"name": "implied_tree", "steps": 40}}
    assert client.post("/v1/price", json=request).json()["distribution"]["standard_deviation"] > 0.5
