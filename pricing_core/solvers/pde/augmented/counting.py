"""Where a trigger's closes are counted one by one, and what it costs in accuracy that elsewhere they are not.

The chance of being met given the stock alone is that of a bond which has been near its trigger for a long time. It is
wrong for the first few windows from today, and about the day on which a right opens, so those are counted. How long for
follows from the trigger's stake, which a first solve with no counts measures: what being met is worth at the trigger.
"""

import math
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.lanes import Array
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.schedule.trigger_schedules import DAILY, QUARTERLY, RESET
from pricing_core.solvers import error_budget as budget
from pricing_core.solvers.error_budget import Allowance
from pricing_core.solvers.pde.augmented.augmentation import Augmentation, Span
from pricing_core.solvers.pde.augmented.march import March
from pricing_core.solvers.pde.augmented.states import closes_read
from pricing_core.solvers.planning import mean_volatility, opens_after_condition, per_hundred
from pricing_core.solvers.problem import Problem, trigger_stocks

_LIKELY_RESET = 0.15  # a probability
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
    where a daily condition lasts to the end, the holder converts by how near its count is to lapsing. A likely reset
    is counted where that is all the state that it needs.
    """
    found = {0} if lapsing_error(problem, path) else set()
    is_likely = (path.resets["probability"] > _LIKELY_RESET) & (path.resets["averaging_days"] == 1)
    found |= set(path.resets["trigger"][is_likely].tolist()) - {NONE}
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
    redemption = per_hundred(problem.terms.final_payment, problem.on[-1])
    at_stake = trigger_stocks(problem, trigger, problem.on[0]) * problem.terms.parity - redemption
    closes_left = max(path.moments[trigger["last"]]["time"] * path.closes_a_year, trigger["window"])
    return float(budget.LAPSING_CONDITION.size * max(at_stake, 0.0) * math.sqrt(trigger["window"] / closes_left))


def is_reset_too_likely(path: PathArrays) -> bool:
    """Whether a triggered reset to an average is made too often for the projection, whose walks are never reset."""
    resets = path.resets[(path.resets["trigger"] != NONE) & (path.resets["averaging_days"] > 1)]
    return bool((resets["probability"] > _LIKELY_RESET).any())


class _Stakes(NamedTuple):
    """In points. All but the first are weighted by how readily the stock gets there."""

    at_trigger: float  # the most that being met is worth there
    moments: NDArray[np.int64]
    exposures: Array  # at each of those, the most that being met is worth at any stock price
    exposure: float  # near the trigger, as a mean that weighs early closes more
    deferral: float  # likewise, what the issuer saves by waiting once it is met


def _stakes_of(problem: Problem, path: PathArrays, index: int, pilot: March) -> _Stakes | None:
    steps, trigger, volatility = pilot.transitions.plan.steps[:, index], path.triggers[index], mean_volatility(problem)
    if not (acts := (steps["closes"] > 0) & steps["has_effect"]).any():
        return None
    logs = np.log(pilot.grid.stocks)
    lowest, highest = np.log(problem.spots[[0, -1]])
    moments = pilot.times.stops[acts]
    times, a_window = path.moments["time"][moments], trigger["window"] / path.closes_a_year
    past = (logs - math.log(pilot.transitions.made_for[index, 0])) * (-1 if trigger["is_below"] else 1)
    is_near = past <= max(volatility * math.sqrt(a_window), past[past >= 0].min(initial=0.0))
    stakes, deferrals = pilot.transitions.stakes[index, acts].swapaxes(0, 1) * (past >= 0)
    distances = np.maximum(np.maximum(lowest - logs, logs - highest), 0.0) / volatility
    reach = np.exp(np.multiply.outer(-0.5 / (times + a_window), distances**2))
    weights = steps["closes"][acts] / (times - times[0] + 0.25)
    near = (
        (np.array([stakes, np.minimum(stakes, deferrals)]) * reach**0.5 * is_near).max(axis=2) @ weights / weights.sum()
    )
    return _Stakes((stakes * is_near).max(), moments, (stakes * reach).max(axis=1), *near.tolist())


def counting_for(problem: Problem, added: Augmentation, pilot: March, asked: float, loosening: float) -> Counting:
    """From a solve that has recorded its stakes, for `loosening` times the tolerance that was `asked`."""
    tolerance = asked * loosening
    path, spans = added.path, {span.trigger: span for span in spans_for_life(problem, added.path)}
    units = defaultdict[Allowance, float](float)
    for index, trigger in enumerate(path.triggers):
        use, days, window = trigger["use"], trigger["days"], trigger["window"] + trigger["cooling_closes"]
        if (window == 1 and use != RESET) or not (stakes := _stakes_of(problem, path, index, pilot)):
            continue
        if index not in spans and window > 1:
            span, windows = _span_of(added, index, stakes, tolerance)
            exposure = stakes.exposures[stakes.moments <= span.last].max(initial=0.0)
            if exposure <= budget.WORTH_COUNTING * tolerance:
                units[budget.UNCOUNTED] += max(exposure - budget.WORTH_COUNTING * asked, 0.0)
            else:
                spans[index], after = span, stakes.exposures[stakes.moments > span.last].max(initial=0.0)
                units[budget.UNSETTLED_WINDOW] += min(after, stakes.at_trigger) * windows**-budget.SETTLING_ORDER
        is_for_life = window == 1 or (index in spans and spans[index].last >= stakes.moments[-1])
        resets = path.resets[path.resets["trigger"] == index]
        if len(resets) and (not is_for_life or resets["averaging_days"].max() > 1):
            units[budget.PROJECTED_RESET] += stakes.exposures.max()
            units[budget.LIKELY_RESET] += stakes.exposures.max() * resets["probability"].max()
        elif trigger["restarts"] and not is_for_life:
            units[budget.WAIVED_CALL] += stakes.exposure
        elif not (is_for_life and (days == window or use == QUARTERLY)):  # there the count is the whole state
            units[budget.PROJECTED_WINDOW] += stakes.exposure
            units[budget.DEFERRED_CALL] += stakes.deferral
        units[budget.AVERAGE_AS_COUNT] += stakes.exposures.max() * (trigger["averaging_days"] > 1)
    allowances = {name: points for each, count in units.items() for name, points in each.of(count).items()}
    return Counting(tuple(spans.values()), allowances)


def _span_of(added: Augmentation, index: int, stakes: _Stakes, tolerance: float) -> tuple[Span, float]:
    """And the windows that it is counted for. It does not depend on the spot, so the price is smooth in that."""
    path, closes = added.path, closes_read(added.path, index)
    trigger = path.triggers[index]
    use, days, window, opens, cooling = trigger[["use", "days", "window", "opens", "cooling_closes"]].item()
    unsettled = budget.UNSETTLED_WINDOW.size * stakes.at_trigger / (budget.UNSETTLED_SHARE * tolerance)
    if use == QUARTERLY:  # this quarter's test, or every one if they matter and their windows do not overlap
        tests = path.moments["ends_quarter"][closes].nonzero()[0]
        is_for_life = unsettled > 1 and np.diff(tests).min(initial=window) >= window
        return Span(index, closes[max(tests[0] + 1 - window, 0)], closes[tests[-1 if is_for_life else 0]]), 1.0
    if days + cooling <= _DAILY_ANYWAY or budget.DEFERRED_CALL.size * stakes.deferral > tolerance:
        return Span(index, closes[0], closes[-1]), math.inf
    windows = max(unsettled ** (1 / budget.SETTLING_ORDER), 1.0)
    lead = path.moments["time"][closes[0]] * path.closes_a_year
    # Before a right opens no path has been stopped, and those that are left after it settle sooner. A count that
    # starts from nothing on a later day first has a window to fill.
    opened, memory = int(closes.searchsorted(opens)), window + cooling
    settling = max(opened, window * (trigger["first"] > 1)) + windows * memory * budget.SETTLING_AFTER_OPENING
    last = max(windows * memory - lead, settling)
    if trigger["restarts"]:
        # Far past its trigger it is met once a cycle, and the count must end midway between two of those closes.
        cycle = days + cooling
        midway = max(days - sum(added.history.counted[index]), opened + 1) + cycle // 2 - 1
        last = midway + cycle * max(math.ceil((last - midway) / cycle), 0)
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
