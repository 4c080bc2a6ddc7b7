"""The value of a bond under notice, from the PDE: on today's curve, and how it changes with a path's short rate."""

import math

import numpy as np

from pricing_core.models.rate_process import decayed
from pricing_core.models.short_rates import ShortRate
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.rules.rights import call_amount
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.monte_carlo.records import RATE_UNIT, Records
from pricing_core.solvers.notice_values import NO_NOTICE, NoticeValues
from pricing_core.solvers.pde import clauses_under_notice, notice_table
from pricing_core.solvers.planning import rights_per_hundred
from pricing_core.solvers.problem import HAZARD, RATE, VARIANCE, Problem
from pricing_core.solvers.rate_paths import RatePaths

ON_CURVE, BY_RATE = range(2)  # the lines of a table
_STOCKS, _REFINEMENT = 161, 8
_TRIAL_PATHS = 256
_RATE_NUDGE = 1e-4


def notice_of(problem: Problem, path: PathArrays, short_rate: ShortRate | None, hazard_by_rate: float) -> NoticeValues:
    rights = rights_per_hundred(problem, path)
    if not rights["has_notice"].any():
        return NO_NOTICE
    rates = problem.rates.copy()
    rates[:, RATE, 1] += _RATE_NUDGE
    rates[:, HAZARD, 1] *= math.exp(hazard_by_rate * _RATE_NUDGE)
    problem, logs = problem._replace(rates=rates), np.log(_stocks(problem, rights[rights["has_notice"]]))
    notice = notice_table(problem, clauses_under_notice(path), logs, _REFINEMENT)
    if short_rate is None:
        return notice
    periods, given = np.empty(len(notice.values)), rights["has_notice"]
    for right, first, count in zip(rights[given], notice.first[given], notice.samples[given], strict=True):
        periods[first : first + count] = max((right["redeemed"] - right["time"]).mean(), 1e-9)
    lasting = decayed(short_rate.mean_reversion or 0.0, periods) / periods  # the nudge's mean over the notice period
    by_rate = lasting.reshape(-1, 1, 1, 1, 1) * np.diff(notice.values[..., :2]) / _RATE_NUDGE
    return notice._replace(values=np.concatenate([notice.values, by_rate.repeat(WIDTH, axis=-1)], axis=1))


def gaps_by_normal(rates: RatePaths, nodes: Records) -> Array:
    """By node. A step's mean rate shows half of its move, and an issuer would gain by notice priced on that half alone.

    The other half is as large, and is measured on paths of the model, whichever it is.
    """
    normals = np.random.default_rng(0).standard_normal((_TRIAL_PATHS, nodes["step"][-1] + 1, rates.factors))
    means, first = rates.mean_rates(normals), normals[:, :, 0]
    moves = np.diff(means - means.mean(axis=0), axis=1, prepend=0.0)
    return np.asarray(((moves * first).sum(axis=0) / (first**2).sum(axis=0))[nodes["step"]] / RATE_UNIT)


def _stocks(problem: Problem, rights: Records) -> Array:
    """Closest where the holder is torn between cash and shares."""
    parity, cash = problem.terms.parity, call_amount(problem.terms, rights["price"], rights["with_cash"])
    levels = np.log((cash - rights["with_shares"]).clip(1e-3) / parity) if parity else np.zeros(1)
    variance = (problem.rates[:, VARIANCE, 0].max() * (rights["redeemed"] - rights["time"]).max()).item()
    width = max(math.sqrt(variance) + float(np.ptp(levels)) / 2, 0.01)
    reach = math.asinh((3 + 4 * width) / width)
    return np.asarray(np.exp((levels.min() + levels.max()) / 2 + width * np.sinh(np.linspace(-reach, reach, _STOCKS))))
