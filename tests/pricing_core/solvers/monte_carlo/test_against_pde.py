"""The PDE, the tree and simulation share no numerical method, so each checks the others."""

from itertools import combinations

import pytest

from benchmarks.afv import AFV
from benchmarks.random_bonds import random_request
from tests.bonds import ABSENT, PLAIN, SEASONED, priced, vary
from tests.markets import skewed_surface
from tests.pricing_core.solvers.monte_carlo.common import DIVIDENDS, SHORT, assert_agree, simulated, trigger, window

TABLE = {
    "dates": ["2024-03-15", "2026-09-15"],
    "stock_prices": [45, 62.5, 80, 120, 250],
    "shares": [[9, 6, 3, 1, 0], [6, 0, 0, 0, 0]],
}
SMILE = {
    "surface": [{"tenor": "1Y", "moneyness": [0.7, 0.85, 1, 1.2, 1.4], "volatilities": [0.5, 0.45, 0.41, 0.38, 0.37]}]
}
MANDATORY = {"price": 75, "mandatory": {"lower_price": 60, "upper_price": 75}}

CLAUSES = {
    "soft call": {"bond__calls": window(trigger=trigger(1.3, 20, 30, includes_last_day=True))},
    "days already met": {
        "bond__calls": window(start="2025-03-17", trigger=trigger(1.3, 20, 30)),
        "market__spot": 82.0,
        "market__past_closes": [78.0] * 15 + [82.0] * 15,
    },
    "soft call with notice and a table": {
        "bond__calls": window(trigger=trigger(1.3, 10, 10), make_whole=TABLE, notice_days=30)
    },
    "soft put": {"bond__puts": window(105, trigger=trigger(0.8, 15, 15))},
    "notice": {"bond__calls": window(notice_days=30), "market__dividends": DIVIDENDS},
    "make-whole shares": {"bond__calls": window(make_whole=TABLE)},
    "make-whole coupons": {"bond__calls": window(make_whole={"type": "coupons"})},
    "a call while conversion is closed": {
        "bond__calls": window(112),
        "bond__conversion__start": "2026-09-15",
        "market__dividend_yield": 0.08,
    },
    "quarterly conversion": {"bond__conversion__trigger": trigger(1.2, 20, 30), "market__dividend_yield": 0.1},
    "daily conversion": {
        "bond__conversion__trigger": trigger(1.3, 5, 5, mode="daily", until="2026-08-17"),
        "market__dividends": DIVIDENDS,
    },
    "knock-in": {"bond__conversion__trigger": trigger(1.4, 10, 10, mode="knock_in"), "bond__calls": window(120)},
    "ratio protection": {
        "bond__conversion__dividend_protection": {"type": "ratio", "threshold": 0.5},
        "market__dividends": DIVIDENDS,
        "bond__calls": window(120),
    },
    "cash protection": {
        "bond__conversion__dividend_protection": {"type": "cash", "threshold": 0.5},
        "market__dividends": DIVIDENDS,
    },
    "dated resets": {
        "bond__conversion__resets": [
            {"date": "2026-02-16", "floor": 50},
            {"date": "2026-06-15", "floor": 40, "probability": 0.5},
        ],
        "bond__calls": window(120),
    },
    "a triggered reset beside a soft call and a soft put": {
        "bond__conversion__resets": [{"trigger": trigger(0.85, 2, 2), "floor": 45, "probability": 0.1}],
        "bond__calls": window(trigger=trigger(1.3, 1, 1)),
        "bond__puts": window(trigger=trigger(0.7, 1, 1)),
    },
    "mandatory": {"bond__conversion": MANDATORY, "market__dividend_yield": 0.08, "model__stock_drop": 0.6},
    "a falling ratio and an accreting call": {
        "bond__conversion__steps": [{"start": "2026-05-01", "ratio": 14}],
        "bond__calls": window(110, end="2026-08-17", end_price=120),
    },
    "smile": {"market__volatility": SMILE, "bond__calls": window(125)},
    "a straight callable bond on a linked hazard": {
        "bond__conversion": ABSENT,
        "bond__calls": window(99),
        "market__credit__link": {"type": "power", "exponent": 2},
    },
    **{
        f"both windows under {split}": {
            "bond__calls": window(105),
            "bond__puts": window(100, start="2026-04-01"),
            "market__credit__spread": 0.15,
            "model": {"stock_drop": 0.3, "recovery_of": "bond_and_equity", "split": split},
        }
        for split in ("cash_only", "premium", "bond_floor", "afv")
    },
    "goldman_sachs": {"bond__calls": window(110), "market__credit__spread": 0.15, "model__name": "goldman_sachs"},
    "a volatility of 5": {"market__volatility": 5, "market__valuation_date": "2026-03-16"},
    "a hazard of 100": {
        "market__credit": {"hazard_rate": 100},
        "market__valuation_date": "2026-03-16",
        "method__steps": 200,
    },
}


@pytest.mark.parametrize(
    ("request_", "true_value"),
    [(AFV, 122.7312852), (vary(PLAIN, market__dividend_yield=0.02), 128.8324687), (SEASONED, 111.0844274)],
    ids=["afv", "plain", "seasoned"],
)
def test_the_values_of_an_independent_fine_grid(request_, true_value):
    price = simulated(request_, method__seed=1, greeks=[]).price
    assert abs(price.dirty - true_value) <= price.error < 0.06


@pytest.mark.parametrize("seed", range(6))
def test_three_solvers_agree_on_random_term_sheets(seed):
    request = random_request(seed) | {"greeks": []}
    results = [priced(request, method__name=name) for name in ("pde", "tree", "monte_carlo")]
    for one, other in combinations(results, 2):
        assert_agree(one, other)
    assert results[-1].price.error < 0.2


@pytest.mark.parametrize("name", CLAUSES)
def test_each_clause(name):
    request = vary(SHORT, **CLAUSES[name])
    result = simulated(request)
    assert_agree(result, priced(request, method={"name": "pde"}))
    assert result.price.error < 0.15


@pytest.mark.parametrize(
    "changes",
    [
        {"bond__calls": window(115)},
        {"bond__calls": window(115, start="2025-03-17"), "market__spot": 71.0},
        {"bond__calls": window(102), "bond__coupon__rate": 0.12, "model__name": "tsiveriotis_fernandes"},
    ],
    ids=["callable", "beside the call's level", "a bond part that is reset"],
)
def test_greeks(changes):
    request = vary(SHORT, greeks=ABSENT, **changes)
    found, expected = simulated(request, method__steps=60).greeks, priced(request).greeks
    for name, noise in {
        "delta": 0.005,
        "gamma": 0.001,
        "vega": 0.005,
        "theta": 0.003,
        "rho": 2e-4,
        "credit": 2e-4,
    }.items():
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=0.02, abs=noise), name


def test_a_bond_that_is_called_today_is_exactly_its_shares():
    result = simulated(SHORT, bond__calls=window(start="2025-03-17"), market__spot=90.0, greeks=["delta", "gamma"])
    assert (result.price.dirty, result.price.error) == (pytest.approx(144), 0)
    assert (result.greeks.delta, result.greeks.gamma) == (pytest.approx(1), 0)


def test_the_hedge_ratio_needs_no_greek_to_be_asked_for():
    assert simulated(SHORT).analytics.hedge_shares == pytest.approx(priced(SHORT).analytics.hedge_shares, rel=0.01)


def test_a_short_rate_that_moves_the_hazard_the_call_and_the_put():
    short_rate = {"name": "cir", "rate": 0.04, "mean": 0.05, "mean_reversion": 0.2, "volatility": 0.25}
    request = vary(
        SHORT,
        bond__maturity_date="2028-09-15",
        bond__coupon__rate=0.08,
        bond__calls=window(103),
        bond__puts=[{"date": "2027-03-15", "price": 100}],
        market__spot=35.0,
        market__credit__link={"type": "exponential", "stock": 0.01, "rate": 5},
        model__short_rate=short_rate | {"correlation": 0.3},
        market__yield_curve=ABSENT,
    )
    found, straight = simulated(request, method__steps=60), priced(request, bond__calls=[], bond__conversion=ABSENT)
    assert_agree(found, priced(request))
    assert found.analytics.bond_floor == pytest.approx(straight.price.clean, abs=0.05)


ZERO_COUPON = vary(SEASONED, bond__calls=[], bond__puts=[], bond__coupon=ABSENT, market__credit__spread=0.1, greeks=[])


@pytest.mark.parametrize(
    ("changes", "most"),
    [
        ({"model__stock_drop": 0.5}, 0.3),
        ({"model__stock_drop": 0.5, "method__steps": 10}, 1),
        ({"model__name": "goldman_sachs", "bond__conversion__start": "2030-03-15", "method__steps": 10}, 1),
        ({"method__steps": 2}, 10),
        ({"market__volatility": 2, "market__spot": 1200, "market__credit__spread": 0, "method__steps": 2}, 6000),
    ],
    ids=["converting on default", "likewise in few steps", "goldman_sachs", "recovery", "a high variance"],
)
def test_the_error_covers_steps_in_which_no_right_is_used(changes, most):
    request = vary(ZERO_COUPON, **changes)
    assert_agree(simulated(request, method__paths=8000), priced(request, method={}), most)


def test_a_last_day_that_takes_no_time_under_a_short_rate():
    request = vary(SHORT, bond__maturity_date="2026-03-31", market__valuation_date="2026-03-30")
    short_rate = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01}
    found = simulated(request, market__day_count="30/360", model__short_rate=short_rate)
    assert found.price.dirty == pytest.approx(102.5)


def test_a_steep_smile_does_not_bias_the_hedge():
    request = vary(SHORT, market__volatility=skewed_surface())
    assert_agree(simulated(request, method__steps=60), priced(request))


def test_a_bond_under_notice_feels_the_paths_short_rate():
    request = vary(
        SHORT,
        bond__maturity_date="2027-03-15",
        bond__coupon__rate=0.07,
        bond__conversion=ABSENT,
        bond__calls=window(notice_days=120),
        model__short_rate={"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.03},
    )
    assert_agree(simulated(request, method__steps=50), priced(request))
