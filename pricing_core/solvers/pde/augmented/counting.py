"""Where a trigger's closes are counted one by one, and what it costs in accuracy that elsewhere they are not.

The chance of being met given the stock alone is that of a bond which has been near its trigger for a long time. It is
wrong for the first few windows from today, and about the day on which a right opens, so those are counted. How long for
follows from the trigger's stake, which a first solve with no counts measures: what being met is worth at the trigger.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.contract.path_terms import DAILY, QUARTERLY, RESET, PathArrays
from pricing_core.solvers import error_budget
from pricing_core.solvers.pde.augmented.augmentation import Augmentation, Span
from pricing_core.solvers.pde.augmented.march import March
from pricing_core.solvers.pde.augmented.states import closes_read
from pricing_core.solvers.planning import mean_volatility, opens_after_condition
from pricing_core.solvers.problem import Problem, trigger_stocks

_MOST_AT_ONCE = 8  # triggers, each of which doubles the states
_DAILY_ANYWAY = 5  # a trigger that needs no more closes has a stop at each, so counting it adds little


class Counting(NamedTuple):
    spans: tuple[Span, ...]
    allowances: dict[str, float]


def has_too_many_triggers(path: PathArrays) -> bool:
    """Told by counting, before any state is laid out."""
    triggers = path.triggers[path.triggers["window"] > 1]
    at_once = (triggers["first"] <= triggers["first"][:, np.newaxis]) & (
        triggers["first"][:, np.newaxis] <= triggers["last"]
    )
    return bool(at_once.sum(axis=1).max(initial=0) > _MOST_AT_ONCE)


def spans_for_life(problem: Problem, path: PathArrays) -> tuple[Span, ...]:
    """The triggers that two states cannot stand for.

    Two calls or two puts that are open together are met by the same closes, which separate chances would not show. And
    where a daily condition lasts to the end, the holder converts by how near its count is to lapsing.
    """
    found = {0} if lapsing_error(problem, path) else set()
    for (one, first), (other, second) in combinations(enumerate(path.triggers[["use", "opens", "last"]].tolist()), 2):
        if first[0] == second[0] and max(first[1], second[1]) <= min(first[2], second[2]):
            found |= {one, other}
    by_trigger = ((index, closes_read(path, index)) for index in sorted(found) if path.triggers[index]["window"] > 1)
    return tuple(Span(index, closes[0], closes[-1]) for index, closes in by_trigger if len(closes))


def lapsing_error(problem: Problem, path: PathArrays) -> float:
    """Where N of M days open conversion daily to the very end, the holder must convert before they lapse for good.

    The count does not say when that will be, so the price is too low.
    """
    if not (path.free_from and len(path.triggers)):
        return 0.0
    trigger = path.triggers[0]
    if trigger["use"] != DAILY or trigger["days"] == trigger["window"] or opens_after_condition(problem, path):
        return 0.0
    at_stake = trigger_stocks(problem, trigger, problem.on[0]) * problem.terms.parity - problem.terms.final_payment
    closes_left = max(path.moments[trigger["last"]]["time"] * path.closes_a_year, trigger["window"])
    return float(error_budget.LAPSING_CONDITION.size * max(at_stake, 0.0) * math.sqrt(trigger["window"] / closes_left))


def counting_for(problem: Problem, added: Augmentation, pilot: March, tolerance: float) -> Counting:
    """From a solve that has recorded its stakes."""
    path, steps, moments = added.path, pilot.transitions.plan.steps, pilot.times.stops
    spans = {span.trigger: span for span in spans_for_life(problem, path)}
    logs, (lowest, highest), volatility = (
        np.log(pilot.grid.stocks),
        np.log(problem.spots[[0, -1]]),
        mean_volatility(problem),
    )
    squares = np.maximum(np.maximum(lowest - logs, logs - highest), 0.0) ** 2 / (2 * volatility**2)
    units = dict.fromkeys(
        (error_budget.PROJECTED_WINDOW, error_budget.PROJECTED_RESET, error_budget.DEFERRED_CALL), 0.0
    )
    early = 0.0
    for index, trigger in enumerate(path.triggers):
        acts, window = (steps["closes"][:, index] > 0) & steps["has_effect"][:, index], int(trigger["window"])
        if not acts.any() or (window == 1 and trigger["use"] != RESET):
            continue
        closes, times, a_window = (
            closes_read(path, index),
            path.moments["time"][moments[acts]],
            window / path.closes_a_year,
        )
        past = (logs - math.log(pilot.transitions.made_for[index, 0])) * (-1 if trigger["is_below"] else 1)
        stakes, deferrals = pilot.transitions.stakes[index, acts].swapaxes(0, 1) * (past >= 0)
        # The exposure is the most that is at stake, each node's weighted by how readily the stock gets there.
        reach = np.exp(np.divide.outer(-squares, times + a_window).T)
        exposures = (stakes * reach).max(axis=1)
        is_near = past <= max(volatility * math.sqrt(a_window), past[past >= 0].min(initial=0.0))
        stake = stakes[times <= times[0] + 4 * a_window][:, is_near].max(initial=0.0)
        units[error_budget.PROJECTED_RESET if trigger["use"] == RESET else error_budget.PROJECTED_WINDOW] += (
            exposures.max()
        )
        units[error_budget.DEFERRED_CALL] += (np.minimum(stakes, deferrals) * reach)[:, is_near].max(initial=0.0)
        if index in spans or window == 1:
            continue
        span, windows = _span_of(added, index, closes, stake / tolerance)
        if exposures[moments[acts] <= span.last].max(initial=0.0) > error_budget.WORTH_COUNTING * tolerance:
            spans[index] = span
            early += exposures[moments[acts] > span.last][:1].sum() * windows**-error_budget.SETTLING_ORDER
    allowances = error_budget.UNSETTLED_WINDOW.of(early)
    for allowance, count in units.items():
        allowances |= allowance.of(count)
    return Counting(tuple(spans.values()), allowances)


def _span_of(
    added: Augmentation, index: int, closes: NDArray[np.int64], stake_over_tolerance: float
) -> tuple[Span, float]:
    """And the windows that it is counted for. It does not depend on the spot, so the price is smooth in that."""
    path, history = added.path, added.history.counted[index]
    trigger, window = path.triggers[index], int(path.triggers[index]["window"])
    if trigger["use"] == QUARTERLY:  # only its first test
        test = int(path.moments["ends_quarter"][closes].argmax())
        return Span(index, closes[max(test + 1 - window, 0)], closes[test]), math.inf
    unsettled = error_budget.UNSETTLED_WINDOW.size * stake_over_tolerance / error_budget.UNSETTLED_SHARE
    windows = math.inf if trigger["days"] <= _DAILY_ANYWAY else max(unsettled ** (1 / error_budget.SETTLING_ORDER), 1.0)
    # Before a right opens no path has been stopped, and those that are left after it settle sooner.
    opens, lead = closes.searchsorted(trigger["opens"]), path.moments["time"][closes[0]] * path.closes_a_year
    last = max(windows * window - lead, opens + windows * window * error_budget.SETTLING_AFTER_OPENING)
    if trigger["use"] == RESET and math.isfinite(last):
        # Far below its trigger a reset comes due every N closes, and the count must end midway between two of them.
        days = int(trigger["days"])
        midway = max(days - sum(history), 1) + days // 2 - 1
        last = midway + days * max(math.ceil((last - midway) / days), 0)
    return Span(index, closes[0], closes[round(min(last, len(closes) - 1))]), windows


def separate_solves(path: PathArrays, spans: tuple[Span, ...]) -> tuple[list[Span], list[list[Span]]]:
    """The spans that every solve counts, and those that overlap and so take a solve each, whose corrections are added.

    So counts never multiply, except those of triggers with the same use.
    """
    uses, rivals = path.triggers["use"].tolist(), set[Span]()
    for one, other in combinations(spans, 2):
        if uses[one.trigger] != uses[other.trigger] and max(one.first, other.first) <= min(one.last, other.last):
            rivals |= {one, other}
    by_use = [[span for span in spans if span in rivals and uses[span.trigger] == use] for use in sorted(set(uses))]
    return [span for span in spans if span not in rivals], [own for own in by_use if own]
