"""Ordinary bonds whose clauses together are easy to get wrong, each against a value that was found apart."""

from itertools import pairwise

import pytest
from pydantic import ValidationError

from app.examples import RELEASES
from pricing_core import field_errors, term_sheet
from tests.bonds import assert_close, priced, vary
from tests.pricing_core.clauses.closed_forms import NOTE

COUNT = {"level": 1.3, "days": 15, "window": 30}
STEPS = [{"start": f"{year}-06-15", "rate": rate} for year, rate in enumerate((0.004, 0.008, 0.015, 0.018, 0.02), 2024)]
RESET = {"trigger": COUNT | {"level": 0.85}, "floor": 5, "averaging_days": 20, "probability": 0.03}
A_SHARE = {
    "bond": {
        "face_value": 100,
        "issue_date": "2023-06-15",
        "maturity_date": "2029-06-15",
        "redemption_price": 110,
        "redemption_includes_coupon": True,
        "coupon": {"rate": 0.002, "frequency": "annual", "day_count": "ACT/ACT", "steps": STEPS},
        "calendar": "Shanghai",
        "conversion": {"price": 10, "start": "2023-12-15", "resets": [RESET]},
        "calls": [{"start": "2023-12-15", "price": 100, "trigger": COUNT, "probability": 0.4, "cooling_days": 91}],
        "puts": [{"start": "2027-06-15", "price": 100, "trigger": {"level": 0.7, "days": 30}}],
    },
    "market": NOTE["market"] | {"spot": 12.7, "yield_curve": 0.018, "credit": {"spread": 0.02}},
    "model": "desk",
}
A_SHARE["market"]["past_closes"] = [13.3] * 44 + [12.7] * 16


def test_a_count_that_may_restart_remembers_its_known_closes():
    """By simulation. Fourteen closes count, and each leaves the window as a new one comes."""
    result = priced(A_SHARE)
    assert result.price.clean == pytest.approx(138.60, abs=result.price.error + 0.1)
    assert result.greeks.delta == pytest.approx(0.51, abs=0.02)


@pytest.mark.parametrize(("spot", "closes"), [(12.7, A_SHARE["market"]["past_closes"]), (10, [10] * 30)])
def test_a_sweep_of_volatility_follows_vega(spot, closes):
    request = vary(A_SHARE, market__spot=spot, market__past_closes=closes)
    results = [priced(request, market__volatility=0.35 + step / 1000) for step in range(11)]
    moves = [10 * (high.price.dirty - low.price.dirty) / low.greeks.vega for low, high in pairwise(results)]
    assert moves == pytest.approx([1] * 10, abs=0.1)


US_COUNT = COUNT | {"days": 20}
US_CALL = {"start": "2026-03-06", "end": "2027-12-30", "price": 100, "notice_days": 60, "dates_are": "redemption"}
US_NOTE = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2023-03-01",
        "maturity_date": "2028-03-01",
        "coupon": {"rate": 0.0375},
        "calendar": "NYSE",
        "conversion": {
            "ratio": 19.2308,
            "end": "2028-02-28",
            "keeps_final_coupon": True,
            "settlement": {"method": "net_share", "averaging_days": 40, "averaging_lag": 2},
            "trigger": US_COUNT | {"until": "2027-12-01", "parity_floor": 0.98},
        },
        "calls": [US_CALL | {"trigger": US_COUNT | {"includes_last_day": True}}],
    },
    "market": NOTE["market"] | {"spot": 70, "volatility": 0.45, "credit": {"spread": 0.03}, "borrow_rate": 0.005},
    "model": "desk",
}
US_NOTE["market"]["past_closes"] = [70] * 130


def test_a_call_that_is_due_is_worth_one_that_is_recorded():
    due = vary(US_NOTE, market__valuation_date="2026-06-10")
    assert_close(priced(due), priced(due, bond__called={"redemption_date": "2026-08-09"}), 0.1)


def test_a_weekend_is_no_event_for_a_call_that_is_due():
    request = vary(US_NOTE, bond__settlement_days=1)
    thursday, friday, saturday = (priced(request, market__valuation_date=f"2026-03-0{day}") for day in (5, 6, 7))
    assert saturday.greeks.delta == pytest.approx(friday.greeks.delta, abs=0.01)
    assert friday.greeks.theta == pytest.approx(thursday.greeks.theta, abs=0.03)


def test_a_bond_under_notice_keeps_its_own_risky_cash_part():
    """By a separate tree."""
    bond = {
        "face_value": 1000,
        "issue_date": "2025-01-15",
        "maturity_date": "2037-01-15",
        "coupon": {"rate": 0.03},
        "conversion": {"ratio": 15},
        "calls": [{"start": "2029-01-15", "price": 100, "notice_days": 1}],
        "puts": [{"date": "2031-01-15", "price": 100}],
    }
    market = {"valuation_date": "2025-01-15", "volatility": 0.22, "yield_curve": 0.025, "credit": {"spread": 0.04}}
    result = priced(NOTE, bond=bond, market=NOTE["market"] | market, model="tsiveriotis_fernandes")
    assert_close(result, 96.6, 0.05, slack=0.05)


def test_a_private_note_reaches_its_default_tolerance():
    bond = {
        "face_value": 1000,
        "issue_date": "2025-11-04",
        "maturity_date": "2027-11-04",
        "coupon": {"rate": 0.08},
        "conversion": {"price": 2.5},
        "calls": [{"start": "2025-11-04", "price": 110, "notice_days": 10}],
    }
    market = NOTE["market"] | {"spot": 2, "volatility": 0.9, "credit": {"spread": 0.18}}
    result = priced(NOTE, bond=bond, market=market, model="tsiveriotis_fernandes")
    assert result.price.error <= result.method.tolerance
    assert_close(result, 101.1456, 0.05, slack=0.001)  # by the PDE itself, at a tolerance of 0.001


TOGGLE = vary(NOTE, bond__coupon={"rate": 0.06, "in_kind": {"type": "toggle"}}, market__credit={"spread": 0.05})


def test_auto_prices_a_toggle_with_a_likely_averaged_reset():
    request = vary(TOGGLE, bond__conversion__resets=[RESET | {"floor": 35, "probability": 1}])
    assert priced(request).price == priced(request, method="pde").price


@pytest.mark.parametrize(
    "changes",
    [
        {"model__short_rate": {"name": "bdt", "volatility": 0.2}},
        {
            "model__short_rate": {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01},
            "market__volatility": {"term_structure": [{"tenor": "3Y", "volatility": 0.5}]},
        },
    ],
)
def test_auto_prices_what_only_the_implied_tree_can(changes):
    request = vary(TOGGLE, method={"steps": 60, "paths": 16}, **changes)
    result = priced(request)
    assert result.price == priced(request, method__name="implied_tree").price
    assert any(each.message.startswith("Priced by the implied tree") for each in result.warnings)


def test_what_no_method_can_price_is_refused_with_both_reasons():
    reset = {"date": "2026-11-04", "floor": 35, "cap": 60, "averaging_days": 20}
    with pytest.raises(ValidationError) as refusal:
        priced(TOGGLE, bond__conversion__resets=[reset])
    (error,) = field_errors(refusal.value)
    assert error.field == "bond.conversion.resets" and "Simulation cannot price a toggle" in error.message


@pytest.mark.parametrize("dividend_yield", [0.005, 0.02, 0.06])
def test_a_mandatory_with_a_dividend_yield_is_not_simulated(dividend_yield):
    release = RELEASES["mandatory"]["value"]
    market = {"valuation_date": release["issue_date"], "spot": release["stock_price"], "dividend_yield": dividend_yield}
    result = priced(NOTE, bond=term_sheet(release).bond, market=NOTE["market"] | market, model="desk")
    assert result.method.name == "pde" and result.price.error <= result.method.tolerance


def test_interest_up_to_an_odd_redemption_date_has_no_record_date():
    bond = {
        "face_value": 1000,
        "issue_date": "2025-10-09",
        "maturity_date": "2030-10-09",
        "coupon": {"rate": 0.06, "frequency": "annual", "ex_days": 7},
        "conversion": {"ratio": 20},
        "called": {"redemption_date": "2027-10-04"},
    }
    result = priced(US_NOTE, bond=bond, market__valuation_date="2027-10-01", market__spot=70, market__past_closes=[])
    assert result.price.accrued > 5
    assert result.price.dirty == pytest.approx(140, abs=0.01)
