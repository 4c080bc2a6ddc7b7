"""What only simulation prices, against closed forms and plain simulations written apart from it.

With no default and conversion only at maturity, nobody has anything to decide.
"""

import numpy as np
import pytest
from scipy.stats import norm

from tests.bonds import ABSENT, assert_close, priced, vary
from tests.pricing_core.solvers.monte_carlo.common import SHORT, assert_agree, simulated, trigger, window

RATE, VOLATILITY, SPOT, CONVERSION_PRICE = 0.04, 0.5, 62.0, 62.5
RISKLESS = vary(
    SHORT,
    bond__maturity_date="2026-03-16",
    bond__coupon=ABSENT,
    bond__conversion={"price": CONVERSION_PRICE, "start": "2026-03-16"},
    market__credit={"hazard_rate": 0},
)
DAYS = np.arange("2025-11-05", "2026-03-17", dtype="datetime64[D]")
TIMES = (DAYS[np.is_busday(DAYS)] - np.datetime64("2025-11-04")).astype(float) / 365
LIFE, PATHS = TIMES[-1], 100_000
FX = {"rate": 0.5, "volatility": 0.25, "correlation": -0.4, "rate_differential": 0.03}


@pytest.fixture(scope="module")
def closes():
    """By trading day and path."""
    lengths = np.diff(TIMES, prepend=0)[:, np.newaxis]
    normals = np.random.default_rng(7).standard_normal((len(TIMES), PATHS))
    return SPOT * np.exp(
        np.cumsum((RATE - VOLATILITY**2 / 2) * lengths + VOLATILITY * np.sqrt(lengths) * normals, axis=0)
    )


def assert_is_the_mean(result, payoffs, closes):
    luck = closes[-1] - SPOT * np.exp(RATE * LIFE)
    paid = np.exp(-RATE * LIFE) * (payoffs - np.cov(payoffs, luck)[0, 1] / luck.var() * luck)
    assert result.method.name == "monte_carlo"
    assert abs(result.price.dirty - paid.mean()) < result.price.error + 3 * paid.std() / PATHS**0.5 < 0.25


def test_a_discretionary_reset_to_an_average_whose_count_starts_again(closes):
    past = [70.0] * 4 + [50.0] * 5 + [SPOT]
    reset = {"trigger": trigger(0.9, 6, 10), "floor": 35, "probability": 0.5, "averaging_days": 10, "multiple": 0.9}
    request = vary(RISKLESS, bond__conversion__resets=[reset], market__past_closes=past)
    result = priced(request, method={"name": "monte_carlo"})
    assert_close(priced(request, method={"name": "pde"}), result, 0.4)

    seen = np.vstack([np.tile(past, (PATHS, 1)).T, closes])
    below, price = seen[:10] < 0.9 * CONVERSION_PRICE, np.full(PATHS, CONVERSION_PRICE)
    coins = np.random.default_rng(8)
    for day in range(10, len(seen)):
        below = np.vstack([below[1:], seen[day] < 0.9 * price])
        is_met = below.sum(axis=0) >= 6
        below[:, is_met] = False
        lowered = np.clip(0.9 * seen[day - 9 : day + 1].mean(axis=0), 35, price)
        price = np.where(is_met & (coins.random(PATHS) < 0.5), lowered, price)
    assert_is_the_mean(result, 100 * np.maximum(closes[-1] / price, 1), closes)


def test_a_mandatory_on_a_long_average(closes):
    mandatory = {"lower_price": 55, "upper_price": CONVERSION_PRICE, "averaging_days": 60, "averaging_lag": 2}
    result = simulated(RISKLESS, bond__conversion__mandatory=mandatory)
    assert_is_the_mean(result, 100 * closes[-1] / closes[-62:-2].mean(axis=0).clip(55, CONVERSION_PRICE), closes)


def test_a_window_longer_than_one_word_of_bits(closes):
    knock_in = trigger(1.0, 65, 70, mode="knock_in")
    result = simulated(
        RISKLESS, bond__conversion__trigger=knock_in, market__past_closes=[SPOT] * 70, method__paths=50_000
    )
    totals = np.cumsum(np.vstack([np.zeros((70, PATHS), bool), closes >= CONVERSION_PRICE]), axis=0, dtype=np.int16)
    is_open = (totals[70:] - totals[:-70] >= 65).any(axis=0)
    assert_is_the_mean(result, 100 * np.maximum(is_open * closes[-1] / CONVERSION_PRICE, 1), closes)


def test_an_issuer_who_waits_until_its_trigger_is_about_to_lapse():
    """The value is a backward induction over all 1,024 windows of closes. The PDE carries only their count."""
    bond = {
        "face_value": 1000,
        "issue_date": "2023-10-31",
        "maturity_date": "2028-11-07",
        "coupon": {"rate": 0.0773, "frequency": "annual", "day_count": "ACT/365F"},
        "conversion": {"ratio": 20},
        "calls": window(start="2025-12-26", trigger=trigger(1.3, 6, 10), make_whole={"type": "coupons"}),
    }
    market = {"valuation_date": "2026-03-17", "spot": 62.501455, "volatility": 0.6866305, "yield_curve": 0.0737686}
    market |= {"dividend_yield": 0.0297166, "credit": {"hazard_rate": 0}, "past_closes": [60] * 10}
    price = simulated({"bond": bond, "market": market, "greeks": []}).price
    assert abs(price.dirty - 151.580) < price.error < 0.1


@pytest.mark.parametrize(
    "method", [{"name": "monte_carlo", "paths": 50_000}, {"name": "pde"}], ids=["simulated", "pde"]
)
def test_a_mandatory_in_another_currency(method):
    """It is a mandatory in the stock's currency, at that currency's interest rate, changed at today's rate."""
    conversion = {"fixed_fx": 0.4, "mandatory": {"lower_price": 55, "upper_price": CONVERSION_PRICE}}
    result = priced(
        RISKLESS, bond__conversion=RISKLESS["bond"]["conversion"] | conversion, market__fx=FX, method=method
    )

    rate, deviation = RATE - FX["rate_differential"], VOLATILITY * LIFE**0.5

    def call(strike):
        high = (np.log(SPOT / strike) + rate * LIFE) / deviation + deviation / 2
        return SPOT * norm.cdf(high) - strike * np.exp(-rate * LIFE) * norm.cdf(high - deviation)

    at_home = 100 * ((SPOT - call(55)) / 55 + call(CONVERSION_PRICE) / CONVERSION_PRICE)
    assert abs(result.price.dirty - at_home * FX["rate"] / 0.4) < result.price.error < 0.1


def test_a_certain_exchange_rate_changes_nothing():
    request = vary(
        SHORT,
        bond__maturity_date="2026-03-15",
        bond__calls=window(trigger={"price": 70, "days": 5}),
        market__dividends=[{"ex_date": "2026-02-06", "amount": 3}],
        market__credit__link={"type": "power", "exponent": 1},
    )
    fx = {"rate": 0.5, "volatility": 0, "correlation": 0}
    assert_agree(simulated(request, market__fx=fx, bond__conversion__ratio=32), priced(request))


def test_hull_white_against_the_closed_form_with_the_bonds_variance():
    reversion, volatility, correlation, life = 0.1, 0.03, 0.5, 1592 / 365
    short_rate = {
        "name": "hull_white",
        "mean_reversion": reversion,
        "volatility": volatility,
        "correlation": correlation,
    }
    result = simulated(
        RISKLESS, bond__maturity_date="2030-03-15", bond__conversion__start="2030-03-15", model__short_rate=short_rate
    )
    of_bond = volatility * -np.expm1(-reversion * (np.arange(10_000) + 0.5) * life / 10_000) / reversion
    deviation = (life * np.mean(VOLATILITY**2 + 2 * correlation * VOLATILITY * of_bond + of_bond**2)) ** 0.5
    parity, bond = 100 * SPOT / CONVERSION_PRICE, 100 * np.exp(-RATE * life)
    high = np.log(parity / bond) / deviation + deviation / 2
    assert (
        abs(result.price.dirty - parity * norm.cdf(high) - bond * norm.cdf(deviation - high))
        < result.price.error
        < 0.15
    )


@pytest.mark.parametrize("name", ["bdt", "libor_market"])
def test_a_lognormal_rate_reprices_a_straight_bond_with_recovery_of_discounted_par(name):
    request = vary(
        SHORT, bond__maturity_date="2030-03-15", bond__conversion=ABSENT, model__recovery_of="discounted_par"
    )
    assert_agree(
        simulated(request, model__short_rate={"name": name, "volatility": 0.3}, method__steps=20), priced(request)
    )


def test_a_lognormal_rate_near_zero_has_a_rho():
    request = vary(RISKLESS, market__yield_curve=0.0005, greeks=["rho"])
    found = simulated(request, model__short_rate={"name": "bdt", "volatility": 0.2}, method__steps=10)
    assert found.greeks.rho == pytest.approx(priced(request).greeks.rho, rel=0.05)


def test_a_cash_dividend_in_another_currency_is_changed_at_the_paths_rate():
    """A stock that cannot move falls by a known share, however the exchange rate does."""
    fx, ex_date = {"rate": 1, "volatility": 0.5, "correlation": 0, "rate_differential": RATE}, "2026-03-02"
    request = vary(RISKLESS, bond__conversion={"ratio": 32, "start": "2026-03-16"}, market__volatility=0.001)
    in_cash = simulated(request, market__fx=fx, market__dividends=[{"ex_date": ex_date, "amount": SPOT / 2}])
    assert_agree(in_cash, priced(request, market__fx=fx, market__dividends=[{"ex_date": ex_date, "fraction": 0.5}]))
    assert in_cash.price.error < 0.1
