"""Settlement on an average, for a solver that keeps no average.

From the first close of the period the solver's stock stands for the expected mean of the closes that were then to come.
With a share w(t) of those still ahead, that mean has w times the stock's drift and dividends, and w^2 times its
variance. So it is lognormal at maturity, and to first order in the period's length has the true mean and variance
(Turnbull and Wakeman 1991). Closes that are already fixed are cash, which is paid beside the rest.
"""

import numpy as np

from pricing_core.models.links import hazard_factor
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers import error_budget
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, Problem

_LEAST_VARIANCE = 1e-8


def settling_on_average(problem: Problem, path: PathArrays, fixed_sum: float) -> Problem:
    """`fixed_sum` is that of the past closes in the average."""
    closes, days = path.moments["time"][path.delivery.moments], path.delivery.days
    terms, on = problem.terms, problem.on.copy()
    on["with_shares"][-1] += terms.parity * on["ratio"][-1] * fixed_sum / (days * terms.spot)
    if not len(closes):
        on["convertible"][-1], paid = 0.0, max(terms.final_payment, on["with_shares"][-1] * on["convertible"][-1])
        return problem._replace(on=on, terms=terms._replace(final_payment=paid))
    on["ratio"][-1] *= len(closes) / days

    times = np.union1d(problem.rate_times, closes[:1])
    rates = problem.rates[problem.rate_times.searchsorted(times[:-1], "right") - 1]
    shares_ahead, edges = np.linspace(1, 0, len(closes) + 1), [0.0, *closes, times[-1] + 1]
    mean, mean_square = (
        (np.diff(np.interp(times, edges, np.cumsum([0.0, *(np.diff(edges) * weights)]))) / np.diff(times))[
            :, np.newaxis
        ]
        for weights in (shares_ahead, shares_ahead**2)
    )
    jump_drift = problem.default.stock_drop * hazard_factor(problem.link, 1.0, 0.0) * rates[:, HAZARD]
    drift = rates[:, RATE] - rates[:, CARRY] + jump_drift + problem.default.share_hazard
    rates[:, CARRY] += (1 - mean.round(12)) * drift
    rates[:, VARIANCE] = np.maximum(mean_square * rates[:, VARIANCE], _LEAST_VARIANCE)

    events = problem.events.copy()
    ahead = shares_ahead[closes.searchsorted(events["time"])]
    events["stock_kept"] = 1 - ahead * (1 - events["stock_kept"])
    events["cash_dividend"] = ahead * events["cash_dividend"]
    return problem._replace(events=events, on=on, rate_times=times, rates=rates)


def averaging_allowances(problem: Problem, path: PathArrays) -> dict[str, float]:
    """The mean's skew is missed. That matters less the more of parity's variance comes before the period."""
    closes = path.moments["time"][path.delivery.moments]
    before, *_, by_end = (
        integral(problem, problem.rates[:, VARIANCE, 0], closes).tolist() if len(closes) > 1 else (0, 0)
    )
    variance = by_end - before
    own_share = variance / max(variance + 3 * before, _LEAST_VARIANCE)
    return error_budget.LOGNORMAL_AVERAGE.of(variance * own_share**0.5 * len(closes) / path.delivery.days)
