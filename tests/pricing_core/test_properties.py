"""What must hold for any bond, to within the errors that the prices state."""

import math
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.random_bonds import random_request
from pricing_core import Bond, Market, price
from tests.bonds import SEASONED, priced, vary

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)
any_bond = st.integers(0, 10**6).map(random_request)
# Splitting the value makes prices move the wrong way at times, which is the papers' complaint about it.
coherent_bond = any_bond.map(lambda request: vary(request, model={}))


def assert_at_most(lower, higher):
    assert lower.price.dirty <= higher.price.dirty + lower.price.error + higher.price.error
    assert lower.price.error + higher.price.error < 0.01


@seeded
@given(any_bond)
def test_an_open_right_bounds_the_price(request):
    bond = vary(request, bond__conversion={"ratio": 20}, model__call_delay=1)
    window = {"start": request["bond"]["issue_date"]}
    result = priced(bond, bond__calls=[window | {"price": 120}], bond__puts=[window | {"price": 90}])
    parity, accrued = result.analytics.parity, result.price.accrued
    day_count_slack = 0.05  # the model accrues on its own clock
    assert max(parity, 90 + accrued - day_count_slack) - 1e-9 <= result.price.dirty
    assert result.price.dirty <= max(parity, 120 + accrued + day_count_slack) + 1e-9


@seeded
@given(coherent_bond)
def test_a_call_costs_the_holder_and_a_put_pays(request):
    result = priced(request)
    assert_at_most(result, priced(request, bond__calls=[]))
    assert_at_most(priced(request, bond__puts=[]), result)


@seeded
@given(coherent_bond)
def test_without_calls_it_is_worth_its_floor_and_rises_with_stock_and_volatility(request):
    bond = vary(request, bond__calls=[], market__credit__link=None)
    result = priced(bond)
    assert result.analytics.option_value >= -0.002
    assert -1e-4 <= result.greeks.delta <= 1.001
    assert_at_most(result, priced(bond, market__spot=1.05 * bond["market"]["spot"]))
    assert_at_most(result, priced(bond, market__volatility=1.1 * bond["market"]["volatility"]))


@seeded
@given(any_bond, st.floats(-3, 3))
def test_points_do_not_depend_on_the_units_of_face_or_stock(request, exponent):
    scale, market = 10**exponent, request["market"]
    request = vary(request, market__credit__link=None)
    dividends = [
        each | {"amount": scale * each["amount"]} if "amount" in each else each for each in market.get("dividends", [])
    ]
    scaled = priced(
        request, bond__face_value=1000 * scale, market__spot=scale * market["spot"], market__dividends=dividends
    )
    assert scaled.price.dirty == pytest.approx(priced(request).price.dirty, abs=scaled.price.error)
    assert scaled.price.error < 0.01


@settings(seeded, max_examples=150)
@given(
    any_bond,
    st.sampled_from([0.001, 0.01, 0.3, 1.5, 5]),
    st.sampled_from([-0.2, 0, 0.05, 1]),
    st.sampled_from([0, 0.02, 3, 100]),
    st.sampled_from([0, 0.4, 1]),
    st.sampled_from([0.001, 1, 50, 250, 1e5]),
)
def test_any_valid_market_gives_finite_numbers_unless_it_is_extreme_and_is_refused_for_its_error(
    request, volatility, rate, hazard, recovery, spot
):
    credit = {"hazard_rate": hazard, "recovery": recovery, "link": request["market"]["credit"].get("link")}
    market = {"volatility": volatility, "yield_curve": rate, "credit": credit, "spot": spot}
    try:
        result = priced(request, market=request["market"] | market, method={"name": "pde", "tolerance": 1})
    except ValueError as refusal:
        assert "pde gave an error of" in str(refusal) and max(hazard, volatility) >= 3
        return
    assert math.isfinite(result.price.dirty)
    assert result.price.dirty > -result.price.error


def test_threads_with_different_valuation_dates_do_not_affect_each_other():
    days = [date(2025, 1, 1) + timedelta(7 * week) for week in range(200)]

    def on(day):
        return priced(SEASONED, market__valuation_date=day, bond__settlement_days=2, bond__calendar="NYSE")

    with ThreadPoolExecutor(8) as threads:
        together = list(threads.map(on, days))
    assert together == [on(day) for day in days]


def test_a_copy_with_new_values_is_validated():
    bond, market = Bond(**SEASONED["bond"]), Market(**SEASONED["market"])
    assert price(bond, market.model_copy(update={"spot": 60})) == priced(SEASONED, market__spot=60)
    with pytest.raises(ValueError, match="nearest known name is 'spot'"):
        market.model_copy(update={"spott": 60})
