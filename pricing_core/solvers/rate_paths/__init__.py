"""Every short-rate model as a source of simulated paths. A new model is a module here, and a row in `_MODELS`."""

from collections.abc import Callable

from pricing_core.base.schema import refuse
from pricing_core.models.short_rates import ShortRate
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import RATE, RATE_VOLATILITY, Problem
from pricing_core.solvers.rate_paths.affine import gaussian_paths, square_root_paths
from pricing_core.solvers.rate_paths.bdt import bdt_paths
from pricing_core.solvers.rate_paths.interface import RateInputs, RatePaths
from pricing_core.solvers.rate_paths.libor_market import libor_market_paths

__all__ = ["RatePaths", "check_curve", "rate_paths"]

_MODELS: dict[str, Callable[[RateInputs], RatePaths]] = {
    "hull_white": gaussian_paths,
    "vasicek": gaussian_paths,
    "cir": square_root_paths,
    "bdt": bdt_paths,
    "libor_market": libor_market_paths,
}


def check_curve(model: ShortRate, problem: Problem) -> None:
    """Of the market as given. A Greek's bump may go below the shift, and that part of the rate is then not random."""
    if model.is_lognormal and (lowest := problem.rates[:, RATE, 0].min()) + (model.shift or 0.0) <= 0:
        refuse(
            ("model", "short_rate", "shift"),
            f"{model.name} is lognormal, and the curve has a forward rate of {lowest:.4g}. Give a shift that makes "
            "every forward positive, or use hull_white.",
        )


def rate_paths(model: ShortRate, problem: Problem, lane: int, times: Array) -> RatePaths:
    """The model fitted to one lane's curve, on steps between `times`, which rise from zero."""
    totals = integral(problem, problem.rates[:, RATE, lane], problem.rate_times)
    volatility = float(problem.rates[0, RATE_VOLATILITY, lane])
    return _MODELS[model.name](RateInputs(model, times, problem.rate_times, totals, volatility))
