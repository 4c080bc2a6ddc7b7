"""What solvers work out about a problem before they step through it."""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.lanes import Array
from pricing_core.schedule.conditional_rights import NONE, slots_of
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.slots import opening_event
from pricing_core.solvers.problem import CARRY, VARIANCE, Problem


def integral(problem: Problem, rates: Array, times: Array) -> Array:
    """From today, of a figure that is given for each piece of the problem's rates."""
    edges, totals = problem.rate_times, np.zeros(len(problem.rate_times))
    totals[1:] = (rates * (edges[1:] - edges[:-1])).cumsum()
    return np.asarray(np.interp(times, edges, totals))


def step_counts(weights: Array, total: int) -> NDArray[np.int64]:
    """In proportion to `weights`, and at least one each. They add up to `total` if that allows."""
    spare = max(total - len(weights), 0)
    wanted = np.maximum(weights * (total / weights.sum()) - 1, 1e-12)
    return np.asarray(1 + np.diff(np.rint(np.cumsum(wanted) * (spare / wanted.sum())), prepend=0).astype(np.int64))


def converting_early_may_pay(problem: Problem) -> bool:
    """If not, holding is worth at least the shares for as long as they can still be had later."""
    rule, events = problem.default, problem.events
    return bool(
        not (rule.stock_drop == 1 or rule.shares_kept > 0)
        or problem.rates[:, CARRY, 0].max() > 0
        or events["cash_dividend"].any()
        or (events["stock_kept"] < 1).any()
        or problem.on["with_shares"][0] > 0
        or (problem.before["with_shares"] > problem.on["with_shares"]).any()
        or (np.diff(problem.on["ratio"]) < 0).any()
    )


def per_hundred(amounts: Array | float, rights: NDArray[np.void] | np.void) -> Array:
    """Points of today's face, restated per 100 of the face outstanding under these records of a timeline's rights."""
    return np.asarray(amounts * (PAR / rights["notional"]))


def rights_per_hundred(problem: Problem, path: PathArrays) -> NDArray[np.void]:
    """The conditional rights with their amounts so restated, which over today's parity give their stock prices."""
    rights = path.rights.records.copy()
    plain = problem.on[opening_event(slots_of(path.rights)), np.newaxis]
    for name in ("price", "with_cash", "with_shares"):
        rights[name] = per_hundred(rights[name], plain)
    return rights


def has_table_without_trigger(path: PathArrays) -> bool:
    """Whether some call pays extra shares from a table, and can be made at any stock price."""
    rights = path.rights.records
    return bool(((rights["table"] != NONE) & (rights["trigger"] == NONE)).any())


def mean_volatility(problem: Problem) -> float:
    return math.sqrt(problem.rates[:, VARIANCE, 0].mean())


def opens_after_condition(problem: Problem, path: PathArrays) -> bool:
    """Whether the holder can convert once the condition on conversion has ended."""
    if path.free_from >= len(path.moments):
        return False
    return bool(problem.on["convertible"][opening_event(path.moments[path.free_from]["slot"]) :].any())
