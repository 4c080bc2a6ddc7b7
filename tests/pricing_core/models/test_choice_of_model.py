"""What a result says about its credit model."""

import json
import math

import numpy as np
import pytest

from benchmarks.desk_values import misses
from tests.bonds import ROOT, dirty, priced, vary

NEW_ISSUE = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2025-11-04",
        "maturity_date": "2030-11-15",
        "coupon": {"rate": 0.0325},
        "conversion": {"ratio": 15.7},
    },
    "market": {
        "valuation_date": "2025-11-04",
        "spot": 50,
        "volatility": 0.35,
        "yield_curve": 0.04,
        "credit": {"spread": 0.09},
    },
    "greeks": [],
}
SOFT_CALL = {"start": "2028-11-20", "price": 100, "trigger": {"level": 1.3}}


def about_model(request, **changes):
    return [each for each in priced(request, **changes).warnings if each.field == "model"]


@pytest.mark.parametrize("spread", [0.001, 0.005, 0.02, 0.05, 0.09])
@pytest.mark.parametrize("spot", [15, 50, 120])
@pytest.mark.parametrize(
    "rights", [{}, {"bond__calls": [SOFT_CALL]}, {"bond__puts": [{"date": "2026-05-15", "price": 130}]}]
)
def test_a_model_left_out_is_named_where_it_is_worth_points_and_not_where_it_is_worth_little(spread, spot, rights):
    request = vary(NEW_ISSUE, market__credit__spread=spread, market__spot=spot, **rights)
    gap, is_named = abs(dirty(request) - dirty(request, model={"name": "desk"})), bool(about_model(request))
    assert is_named if gap > 3 else not is_named if gap < 0.5 else True, gap


@pytest.mark.parametrize(("spread", "levels"), [(0.01, []), (0.04, ["note"]), (0.09, ["warning"])])
def test_the_level_follows_the_chance_of_default_however_it_is_given(spread, levels):
    hazard = spread / 0.6
    for credit in ({"spread": spread}, {"hazard_rate": hazard}, {"curve": hazard}):
        found = about_model(NEW_ISSUE, market__credit=credit)
        assert [each.level for each in found] == levels
        assert all(f"within 5 years is {-math.expm1(-5 * hazard):.0%}" in each.message for each in found)


def test_a_strong_credit_draws_nothing_however_long_the_bond():
    assert not about_model(NEW_ISSUE, market__credit__spread=0.01, bond__maturity_date="2060-11-15")


@pytest.mark.parametrize("model", [{"name": "afv"}, {"name": "desk"}, {"stock_drop": 1}])
def test_a_model_that_is_named_draws_none(model):
    assert not about_model(NEW_ISSUE, model=model)


@pytest.mark.parametrize("name", ["tsiveriotis_fernandes", "goldman_sachs", "desk"])
def test_a_call_that_raises_the_price_is_pointed_out(name):
    request = json.loads((ROOT / "examples" / "bonds" / "green_plains_2027.json").read_text())
    request = vary(request, model={"name": name}, greeks=[], method={"tolerance": 0.2})
    result = priced(request)
    gain = result.price.dirty - dirty(request, bond__calls=[])
    assert (gain > 0.1) == (name != "desk")
    assert any("calls can raise the price" in each.message for each in result.warnings) == (name != "desk")


def test_calls_are_not_pointed_out_on_a_strong_credit_or_once_they_have_expired():
    request = vary(NEW_ISSUE, model={"name": "tsiveriotis_fernandes"}, bond__calls=[SOFT_CALL])
    assert about_model(request)
    assert not about_model(request, market__credit__spread=0.003)
    assert not about_model(request, bond__calls__0__end="2029-01-15", market__valuation_date="2029-02-01")


def test_a_warning_solves_nothing_and_so_cannot_refuse_what_the_method_prices():
    quotes = {"term_structure": [{"tenor": "1Y", "volatility": 0.36}, {"tenor": "6Y", "volatility": 0.35}]}
    rate = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01}
    result = priced(
        NEW_ISSUE,
        bond__calls=[{"start": "2028-11-20", "price": 110}],
        market__volatility=quotes,
        market__credit__spread=0.03,
        model={"name": "tsiveriotis_fernandes", "short_rate": rate},
        method={"name": "implied_tree", "steps": 60, "paths": 16},
    )
    assert result.method.name == "implied_tree"
    assert any("calls can raise the price" in each.message for each in result.warnings)


def test_the_desk_model_gives_what_desks_gave_for_new_issues_and_afv_does_not():
    by_desk, by_afv = np.array(misses(("desk", "afv"))).T
    assert np.abs(by_desk).max() < 2 and np.abs(by_desk).mean() < 1
    assert by_afv.mean() > 5
