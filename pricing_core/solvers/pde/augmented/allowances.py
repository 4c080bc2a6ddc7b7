"""The augmented PDE's allowances that are known before solving. Those of triggers come from `counting`."""

import math

import numpy as np

from pricing_core.models.rate_process import decayed
from pricing_core.rules.triggers import CLOSES_A_YEAR
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers import error_budget
from pricing_core.solvers.method import DEFAULT_TOLERANCE, TRIGGER_TOLERANCE
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.counting import lapsing_error
from pricing_core.solvers.planning import mean_volatility
from pricing_core.solvers.problem import CORRELATION, RATE_VOLATILITY, Problem


def allowances_of(problem: Problem, added: Augmentation, tolerance: float) -> dict[str, float]:
    usual = TRIGGER_TOLERANCE if len(added.path.triggers) else DEFAULT_TOLERANCE
    lapsing = error_budget.LAPSING_CONDITION
    dated = added.path.resets[added.path.resets["trigger"] == NONE]
    averaged = mean_volatility(problem) ** 2 * (dated["averaging_days"] - 1) @ dated["probability"] / CLOSES_A_YEAR
    return {
        **error_budget.AVERAGE_AS_ONE_CLOSE.of(averaged),
        **error_budget.GRID_EDGES.of(min(tolerance, usual)),
        **_notice_allowances(problem, added),
        **lapsing.of(lapsing_error(problem, added.path) / lapsing.size),
    }


def _notice_allowances(problem: Problem, added: Augmentation) -> dict[str, float]:
    """For holding the rate still: the value is not linear in it, and it moves with the stock meanwhile."""
    rights, process = added.path.rights.records, added.rates.process
    if process is None or not rights["has_notice"].any():
        return {}
    period, life = float((rights["redeemed"] - rights["time"]).max()), float(problem.events["time"][-1])
    volatility, correlation = problem.rates[0, [RATE_VOLATILITY, CORRELATION], 0].tolist()
    volatility *= math.sqrt(max(process.start, process.mean)) if process.is_square_root else 1.0
    of_rate = volatility**2 * (decayed(2 * process.reversion, life) + period / 3)
    variance = float(of_rate * decayed(process.reversion, period) ** 2)
    covariance = abs(correlation) * volatility * period**1.5 * (problem.terms.parity > 0)
    return error_budget.RATE_CONVEXITY_IN_NOTICE.of(variance) | error_budget.RATE_CORRELATION_IN_NOTICE.of(covariance)


def fx_allowances(problem: Problem, added: Augmentation, by_fx: tuple[float, float]) -> dict[str, float]:
    """For holding the exchange rate's own factor on smooth paths, which cross a trigger less and do not average."""
    if added.fx is None:
        return {}
    (slope, convexity), path, volatility = by_fx, added.path, added.fx.volatility
    crossing = slope * volatility / mean_volatility(problem) * path.triggers["price"].any()
    averaging = np.ptp(path.moments["time"][[*path.delivery.moments[:1], -1]])
    return {
        **error_budget.FORESIGHT_OF_FX.of(convexity),
        **error_budget.TRIGGER_UNDER_FX.of(crossing),
        **error_budget.AVERAGE_UNDER_FX.of(volatility**2 * averaging),
    }
