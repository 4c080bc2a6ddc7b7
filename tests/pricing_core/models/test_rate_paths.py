import math

import numpy as np
import pytest
from scipy.stats import norm

from pricing_core import PriceRequest
from pricing_core.assembly.bumps import Bump
from pricing_core.assembly.context import context_for, growth_until, problem_of
from pricing_core.solvers.rate_paths import check_curve, rate_paths
from tests.bonds import ABSENT, SEASONED, vary
from tests.markets import ZEROS, refusal

VOLATILITIES = [{"tenor": "1Y", "volatility": 0.3}, {"tenor": "5Y", "volatility": 0.22}]
MODELS = {
    "hull_white": {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.02},
    "ho_lee": {"name": "hull_white", "mean_reversion": 0, "volatility": 0.02},
    "vasicek": {"name": "vasicek", "rate": 0.02, "mean": 0.06, "mean_reversion": 0.5, "volatility": 0.03},
    "cir": {"name": "cir", "rate": 0.02, "mean": 0.06, "mean_reversion": 0.5, "volatility": 0.1},
    "cir_near_zero": {"name": "cir", "rate": 0.005, "mean": 0.03, "mean_reversion": 0.3, "volatility": 0.25},
    "bdt": {"name": "bdt", "volatility": 0.4},
    "bdt_by_tenor": {"name": "bdt", "volatilities": VOLATILITIES, "shift": 0.01},
    "libor_market": {"name": "libor_market", "volatility": 0.4},
    "libor_market_by_tenor": {"name": "libor_market", "volatilities": VOLATILITIES, "factors": 1, "shift": 0.02},
}
TIMES = np.concatenate([[0, 1 / 365, 1 / 365 + 1e-9], np.arange(1, 35) / 8])


def simulated(model, lane=0, curve=ZEROS, times=TIMES):
    curve = ABSENT if "mean" in model else curve
    context = context_for(
        PriceRequest.model_validate(vary(SEASONED, market__yield_curve=curve, model__short_rate=model))
    )
    problem, _ = problem_of(context, {Bump("rho"): 0.01})
    check_curve(context.model.short_rate, problem)
    paths = rate_paths(context.model.short_rate, problem, lane, times)
    normals = np.random.default_rng(1).standard_normal((10_000, len(times) - 1, paths.factors))
    return problem, paths, np.concatenate([normals, -normals])


@pytest.mark.parametrize("lane", [0, 1])
@pytest.mark.parametrize("name", MODELS)
def test_each_model_reprices_its_own_zero_coupon_curve(name, lane):
    problem, paths, normals = simulated(MODELS[name], lane)
    discounts = np.exp(-np.cumsum(paths.mean_rates(normals) * np.diff(TIMES), axis=1))
    pairs = (discounts[:10_000] + discounts[10_000:]) / 2
    curve = np.array([1 / growth_until(problem, time)[lane] for time in TIMES[1:]])
    assert discounts[:, -1].std() > 0.01
    assert (np.abs(pairs.mean(axis=0) - curve) < 3.5 * pairs.std(axis=0) / 100 + 1e-5).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_rate_never_depends_on_a_later_step_and_rises_with_the_first_factor(name):
    _, paths, normals = simulated(MODELS[name])
    normals, moved = normals[:50], normals[:50].copy()
    moved[:, 20, 0] += 1
    before, after = paths.mean_rates(normals), paths.mean_rates(moved)
    assert after[:, :20] == pytest.approx(before[:, :20], abs=1e-14)
    assert (after - before)[:, 24].mean() > 1e-4


def test_the_market_model_prices_a_caplet_as_black_does():
    times = np.arange(17) / 4
    _, paths, normals = simulated(MODELS["libor_market"], curve=0.05, times=times)
    rates = paths.mean_rates(normals)
    forward, deviation = math.expm1(0.05 / 4), 0.4 * math.sqrt(3.75)
    payoffs = np.exp(-rates.sum(axis=1) / 4) * np.maximum(np.expm1(rates[:, -1] / 4) - forward, 0)
    black = math.exp(-0.05 * 4) * forward * (2 * norm.cdf(deviation / 2) - 1)
    assert payoffs.mean() == pytest.approx(black, abs=3 * payoffs.std() / math.sqrt(len(payoffs)))


def test_hull_white_has_the_variance_of_its_formula():
    _, paths, normals = simulated(MODELS["hull_white"])
    life = TIMES[-1]
    exact = 0.02**2 / 0.1**2 * (life + 2 * math.expm1(-0.1 * life) / 0.1 - math.expm1(-0.2 * life) / 0.2)
    assert (paths.mean_rates(normals) @ np.diff(TIMES)).var() == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize(
    ("model", "curve", "field"),
    [
        ({"name": "bdt"}, 0.04, "volatility"),
        ({"name": "bdt", "volatility": 0.2, "volatilities": VOLATILITIES}, 0.04, "volatility"),
        ({"name": "bdt", "volatility": 0.2, "factors": 2}, 0.04, "factors"),
        ({"name": "bdt", "volatilities": VOLATILITIES * 2}, 0.04, "volatilities[2].tenor"),
        ({"name": "bdt", "volatilities": [*VOLATILITIES, {"tenor": "2Y", "volatility": 0.02}]}, 0.04, "volatilities"),
        ({"name": "libor_market", "volatility": 0.2}, -0.005, "shift"),
        ({"name": "libor_market", "volatility": 0.2, "factors": 1, "decorrelation": 0.2}, 0.04, "decorrelation"),
    ],
)
def test_what_a_model_cannot_take_is_refused_by_name(model, curve, field):
    assert refusal(lambda: simulated(model, curve=curve))[0] == f"model.short_rate.{field}"
