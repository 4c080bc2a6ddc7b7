"""Each market's standard bond, whose triggers are counted only where the count matters."""

import pytest

from benchmarks.random_book import book_request, market_of
from tests.bonds import ABSENT, assert_close, dirty, priced, vary

US, WAIVING, ASIAN = (vary(book_request(seed), greeks=[], model={"name": "afv"}) for seed in (22, 13, 5))
US = vary(US, bond__conversion__settlement=ABSENT, bond__conversion__keeps_final_coupon=ABSENT)
US = vary(US, bond__calls__0__dates_are=ABSENT)
NO_WAIVERS = {"bond__calls__0__probability": 1, "bond__calls__0__cooling_days": 0}
CHINESE = vary(WAIVING, **NO_WAIVERS, bond__conversion__resets__0__cooling_days=0)
TRIGGER_PRICE = 65.0


@pytest.mark.parametrize("seed", [4000, 4001, 4002, 4003, 4004, 4005, 4006, 4007, 4009])
def test_the_pde_prices_it_within_its_error_of_a_long_count(seed):
    request, most = vary(book_request(seed), greeks=[]), 0.06
    if market_of(seed) == "Chinese":
        request, most = vary(request, **NO_WAIVERS), 0.2
    result = priced(request)
    assert result.method.name == "pde"
    assert_close(result, dirty(request, method={"tolerance": most / 5}), most)


@pytest.mark.parametrize(
    ("request_", "most"),
    [(CHINESE, 0.35), (ASIAN, 0.2), pytest.param(WAIVING, 0.45, marks=pytest.mark.slow)],
    ids=["Chinese", "Asian", "waivers"],
)
def test_a_reset_to_an_average_agrees_with_simulation(request_, most):
    solved = priced(request_)
    assert solved.method.name == "pde"
    assert_close(solved, priced(request_, method={"name": "monte_carlo", "paths": 32_768}), most)


def test_a_certain_reset_to_an_average_agrees_with_simulation():
    request = vary(CHINESE, bond__conversion__resets__0__probability=1, bond__puts=[])
    solved = priced(request)
    assert solved.method.name == "pde"
    assert_close(solved, priced(request, method={"name": "monte_carlo", "paths": 16_384}), 1)


def with_days_met(days, spot):
    closes = [60.0] * (70 - days - (spot < TRIGGER_PRICE)) + [70.0] * (days - (spot > TRIGGER_PRICE)) + [spot]
    return vary(US, market__spot=spot, market__volatility=0.3, market__past_closes=closes, greeks=["delta", "gamma"])


@pytest.mark.parametrize(("days", "spot"), [(0, 63.0), (10, 63.0), (15, 64.5), (18, 66.0), (19, 63.0), (19, 66.0)])
def test_delta_and_gamma_beside_a_live_trigger_are_those_of_repricing(days, spot):
    greeks, step = priced(with_days_met(days, spot)).greeks, 0.3
    down, up = (priced(with_days_met(days, spot + move), method={"tolerance": 0.005}) for move in (-step, step))
    parity_move = up.analytics.parity - down.analytics.parity
    assert greeks.delta == pytest.approx((up.price.dirty - down.price.dirty) / parity_move, abs=0.01)
    # A second difference of prices would magnify their errors past gamma itself.
    assert greeks.gamma == pytest.approx((up.greeks.delta - down.greeks.delta) / parity_move, rel=0.1, abs=0.001)


def test_a_put_that_cannot_matter_is_not_counted():
    put = {"start": "2026-01-01", "price": 1, "trigger": {"level": 0.1, "days": 20, "window": 30}}
    plain, with_put = priced(US), priced(US, bond__puts=[put])
    assert with_put.method.states <= 2 * plain.method.states
    assert with_put.price.dirty == pytest.approx(plain.price.dirty, abs=0.01)


def test_a_bond_that_is_called_today_is_its_shares():
    called = vary(CHINESE, market__spot=80.0, market__past_closes=[80.0] * 70, greeks=ABSENT)
    result = priced(called)
    assert (result.price.dirty, result.greeks.delta, result.greeks.vega) == pytest.approx((160, 1, 0), abs=1e-6)
