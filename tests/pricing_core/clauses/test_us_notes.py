"""The clauses of US indentures, against closed forms and second methods."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from tests.bonds import assert_close, dirty, priced, vary
from tests.pricing_core.clauses.closed_forms import NOTE, RATE, SIMULATION, VOLATILITY, better_of, discount, years_to

METHODS = [{"name": "pde"}, {"name": "tree"}, SIMULATION]
COUPON_DATES = [f"{year}-{month}-01" for year in range(2025, 2029) for month in ("06", "12")][1:-1]
PAYING = vary(NOTE, bond__coupon={"rate": 0.045}, market__spot=70)


@pytest.mark.parametrize("method", METHODS, ids=lambda each: each["name"])
def test_a_holder_who_converts_at_maturity_keeps_the_last_coupon(method):
    coupons = 2.25 * sum(map(discount, COUPON_DATES))
    result = priced(PAYING, bond__conversion__keeps_final_coupon=True, method=method)
    assert_close(result, better_of(140, 100, years_to("2028-06-01")) + coupons, 0.1, slack=1e-4)


def test_the_last_coupon_with_credit_risk_has_its_reference_value():
    kept = dirty(PAYING, bond__conversion__keeps_final_coupon=True, market__credit={"spread": 0.018})
    assert kept == pytest.approx(160.892694, abs=0.003)


def test_the_last_coupon_is_kept_though_conversion_ends_two_days_before_maturity():
    kept, lost = (
        dirty(PAYING, bond__conversion__keeps_final_coupon=keeps, bond__conversion__end="2028-05-30")
        for keeps in (True, False)
    )
    assert 1.2 < kept - lost < 2.25 * discount("2028-06-01")


CASH = {"method": "cash", "averaging_days": 40, "averaging_lag": 2}
SETTLED = vary(NOTE, bond__maturity_date="2026-01-30", bond__conversion__settlement=CASH)
AVERAGED = np.busday_offset("2026-01-30", np.arange(-41, -1))


def settled_by_simulation(today, spot, past=(), volatility=VOLATILITY):
    """Written apart from the solvers: the better of par and the mean parity, with that mean as its own control."""
    times = (AVERAGED[np.datetime64(today) < AVERAGED] - np.datetime64(today)).astype(float) / 365
    shocks = np.random.default_rng(1).standard_normal((100_000, len(times))) * np.sqrt(np.diff(times, prepend=0))
    closes = spot * np.exp(
        (RATE - volatility**2 / 2) * times + volatility * np.vstack([shocks, -shocks]).cumsum(axis=1)
    )
    parity, mean = (2 * (sum(past) + each) / 40 for each in (closes.sum(axis=1), spot * np.exp(RATE * times).sum()))
    years = (np.datetime64("2026-01-30") - np.datetime64(today)).astype(float) / 365
    return math.exp(-RATE * years) * (np.maximum(parity, 100) - (parity - mean) / 2).mean()


@pytest.mark.parametrize("method", [{}, *METHODS], ids=lambda each: each.get("name", "auto"))
@pytest.mark.parametrize(("today", "past"), [("2025-11-04", []), ("2025-12-31", [47.0] * 19 + [52.0])])
def test_settlement_on_an_average_before_and_during_its_period(method, today, past):
    assert (np.datetime64(today) >= AVERAGED).sum() == len(past)
    market = NOTE["market"] | {"valuation_date": today, "spot": 52.0, "past_closes": past}
    result = priced(SETTLED, market=market, method=method, bond__conversion__start="2026-01-30")
    assert_close(result, settled_by_simulation(today, 52.0, past), 0.05, slack=0.015)


@pytest.mark.parametrize("spot", [42, 60])
def test_the_stated_error_covers_the_skew_of_a_volatile_average(spot):
    market = NOTE["market"] | {"valuation_date": "2025-12-03", "spot": spot, "volatility": 0.9}
    result = priced(SETTLED, market=market, bond__conversion__start="2026-01-30")
    assert_close(result, settled_by_simulation("2025-12-03", spot, volatility=0.9), 0.15, slack=0.02)


@pytest.mark.parametrize(("method", "delta"), [("cash", 0.5), ("net_share", 0.5 + 0.5 * 60 / 160)])
def test_halfway_through_the_average_delta_is_that_of_the_closes_ahead_and_the_shares_fixed(method, delta):
    market = NOTE["market"] | {"valuation_date": "2025-12-31", "spot": 80, "past_closes": [80] * 20}
    result = priced(SETTLED, market=market, bond__conversion__settlement__method=method, greeks=["delta"])
    assert result.greeks.delta == pytest.approx(delta, abs=0.005)


CONDITION = {"level": 3, "days": 20, "window": 30, "until": "2028-03-01", "already_met": False}
HARD_TO_BORROW = vary(NOTE, bond__conversion__trigger=CONDITION, market__spot=60, market__borrow_rate=0.5)


@pytest.mark.parametrize("method", [{}, SIMULATION], ids=["pde", "simulation"])
def test_the_trading_price_condition_holds_the_bond_at_its_share_of_parity(method):
    assert dirty(HARD_TO_BORROW, method=method) < 100
    assert dirty(HARD_TO_BORROW, bond__conversion__trigger__parity_floor=0.98, method=method) == pytest.approx(117.6)


@pytest.mark.parametrize(("month", "last_close"), [(12, "2025-12-31"), (1, "2026-01-30"), (5, "2025-11-28")])
def test_a_fiscal_quarter_opens_conversion_at_its_own_last_close(month, last_close):
    """Far in the money and dear to hold, the bond is converted as soon as it may be."""
    market = HARD_TO_BORROW["market"] | {"spot": 600, "past_closes": [600] * 30}
    found = dirty(HARD_TO_BORROW, market=market, bond__conversion__trigger__year_end_month=month)
    assert found == pytest.approx(1200 * math.exp(-0.5 * years_to(last_close)), abs=0.05)


@pytest.mark.parametrize("trigger", [None, {"level": 1.3, "days": 20, "window": 30}])
def test_a_call_dated_by_redemption_is_one_whose_notice_comes_earlier(trigger):
    call = {"price": 100, "notice_days": 30, "trigger": trigger}
    by_redemption = call | {"start": "2026-06-03", "end": "2027-07-01", "dates_are": "redemption"}
    by_notice = call | {"start": "2026-05-04", "end": "2027-06-01"}
    assert dirty(PAYING, bond__calls=[by_redemption]) == pytest.approx(dirty(PAYING, bond__calls=[by_notice]), abs=1e-6)


def test_a_straight_bond_called_for_a_coupon_date_is_its_cash_flows_until_then():
    call = {"date": "2026-06-01", "price": 100, "notice_days": 30, "dates_are": "redemption"}
    found = dirty(NOTE, bond__conversion=None, bond__coupon={"rate": 0.09}, bond__calls=[call])
    assert found == pytest.approx(4.5 * discount("2025-12-01") + 104.5 * discount("2026-06-01"), abs=1e-3)


@pytest.mark.parametrize("method", METHODS, ids=lambda each: each["name"])
def test_a_coupon_make_whole_pays_every_converting_holder_the_coupons_to_come(method):
    """Undiscounted coupons are worth more today than later, so this holder converts at once."""
    request = vary(PAYING, bond__conversion__make_whole={"type": "coupons"}, market__spot=400, method=method)
    assert dirty(request, market__dividend_yield=0.02) == pytest.approx(800 + 2.25 * len(COUPON_DATES), abs=1e-6)


@pytest.mark.parametrize("method", METHODS, ids=lambda each: each["name"])
def test_a_called_bond_is_an_option_until_its_redemption(method):
    called = {"redemption_date": "2026-01-16", "price": 101, "extra_shares": 0.5}
    request = vary(PAYING, bond__called=called, bond__puts=[{"date": "2025-12-15", "price": 130}], market__spot=50)
    result = priced(request, bond__conversion__trigger=CONDITION, method=method)
    expected = 2.25 * discount("2025-12-01") + better_of(102.5, 101 + 4.5 * 45 / 360, years_to("2026-01-16"))
    assert_close(result, expected, 0.05, slack=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bond__capped_call": {"cap": 122.18}}, "separate contract"),
        ({"bond__warrants": 1}, "Detachable warrants"),
        ({"bond__cet1_trigger": 0.07}, "AT1"),
        ({"bond__conversion__floating_price": 0.95}, "floating conversion price"),
    ],
)
def test_a_term_that_is_not_supported_is_told_so(changes, words):
    with pytest.raises(ValidationError, match=words):
        priced(NOTE, **changes)


def test_a_called_bond_does_not_run_its_ratchet_down_to_the_redemption_date():
    called = {"redemption_date": "2025-12-20"}
    result = priced(PAYING, bond__called=called, bond__change_of_control={"ratchet_premium": 0.3})
    assert result.analytics.change_of_control is None
    assert "bond.change_of_control" in [each.field for each in result.warnings]
