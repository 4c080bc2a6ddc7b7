"""What a result says about its credit model."""

import json

import numpy as np
import pytest

from benchmarks.desk_values import misses
from tests.bonds import ROOT, SEASONED, dirty, priced, vary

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
    return [each.message for each in priced(request, **changes).warnings if each.field == "model"]


@pytest.mark.parametrize("spread", [0.001, 0.005, 0.02, 0.05, 0.09])
@pytest.mark.parametrize("spot", [15, 50, 120])
@pytest.mark.parametrize(
    "rights", [{}, {"bond__calls": [SOFT_CALL]}, {"bond__puts": [{"date": "2026-05-15", "price": 130}]}]
)
def test_a_model_left_out_draws_a_warning_where_it_is_worth_about_two_points(spread, spot, rights):
    request = vary(NEW_ISSUE, market__credit__spread=spread, market__spot=spot, **rights)
    gap, is_warned = abs(dirty(request) - dirty(request, model={"name": "desk"})), bool(about_model(request))
    assert is_warned if gap > 2 else not is_warned if gap < 1.5 else True, gap


def test_the_warning_follows_the_size_of_the_gap_whichever_its_sign():
    assert not about_model(SEASONED)
    no_recovery = vary(NEW_ISSUE, market__credit={"spread": 0.09, "recovery": 0}, market__spot=110)
    no_recovery = vary(no_recovery, market__dividend_yield=0.06, bond__conversion__start="2030-11-15")
    assert dirty(no_recovery) < dirty(no_recovery, model={"name": "desk"}) - 2
    assert about_model(no_recovery)


@pytest.mark.parametrize("model", [{"name": "afv"}, {"name": "desk"}, {"stock_drop": 1}])
def test_a_model_that_is_named_draws_none(model):
    assert not about_model(NEW_ISSUE, model=model)


@pytest.mark.parametrize("name", ["tsiveriotis_fernandes", "goldman_sachs", "desk"])
def test_a_call_that_raises_the_price_draws_a_warning(name):
    request = json.loads((ROOT / "examples" / "bonds" / "green_plains_2027.json").read_text())
    request = vary(request, model={"name": name}, greeks=[], method={"tolerance": 0.2})
    result = priced(request)
    gain = result.price.dirty - dirty(request, bond__calls=[])
    assert (gain > 0.1) == (name != "desk")
    assert any("calls raise this price" in each.message for each in result.warnings) == (name != "desk")


def test_the_desk_model_gives_what_desks_gave_for_new_issues_and_afv_does_not():
    by_desk, by_afv = np.array(misses(("desk", "afv"))).T
    assert np.abs(by_desk).max() < 2 and np.abs(by_desk).mean() < 1
    assert by_afv.mean() > 5
