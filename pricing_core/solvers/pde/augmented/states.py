"""What a bond remembers of its path: which states each variable has at each stop, and how a close moves them.

Each trigger is a state variable, whose state is its count, held within a range. Over a `Span` that range has every
count that can matter. Elsewhere it is N - 1 and N, not met and met, and one stop stands for several closes: see
`window_projection`. A mandatory's number of shares is one more variable, with the fewest and the most as its states.
A count below zero is a cooling period, with that many of its parts still to pass.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.numerics.lanes import Array
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.schedule.trigger_schedules import KNOCK_IN, QUARTERLY, RESET
from pricing_core.solvers.pde.augmented.augmentation import Augmentation, Span
from pricing_core.solvers.pde.augmented.plan import (
    BY_COUNT,
    BY_STATE,
    DELIVERY,
    MOST_COOLING_STATES,
    QUARTER_END,
    RULE,
    STEP,
    Plan,
)
from pricing_core.solvers.problem import Problem

_STOPS_TO_BE_MET = 3  # on the coarsest mesh, the closes that a trigger needs make about this many stops
_NOT_READ = 10**6


class Stops(NamedTuple):
    moments: NDArray[np.int64]  # those at which something happens, from today on
    closes: NDArray[np.int64]  # the number that each stands for, where a trigger reads it


def closes_read(path: PathArrays, trigger: int) -> NDArray[np.int64]:
    """The moments of the closes that a trigger counts."""
    terms = path.triggers[trigger]
    stop = min(terms["last"] + 1, path.free_from) if terms["use"] >= QUARTERLY else terms["last"] + 1
    return np.asarray(terms["first"] + path.moments["is_close"][terms["first"] : stop].nonzero()[0])


def reset_moments(path: PathArrays) -> NDArray[np.int64]:
    """By reset, or NONE if it has a trigger. An average is taken as the close in the middle of those still to come."""
    closes = path.moments["is_close"].nonzero()[0]
    found = np.where(path.resets["trigger"] == NONE, path.resets["first"], NONE)
    for index, days in enumerate(path.resets["averaging_days"].tolist()):
        if len(averaged := closes[closes <= found[index]][-days:]) and days > 1:
            found[index] = averaged[len(averaged) // 2]
    return found


def stops_of(added: Augmentation, problem: Problem, refinement: float) -> Stops:
    """Every event, and the middle close of each run of closes over which nothing changes."""
    path, slots = added.path, added.path.moments["slot"]
    strides, is_alone = np.full(len(slots), _NOT_READ), slots % 2 == 0
    is_alone[[*(each for each in reset_moments(path) if each != NONE), *path.delivery.moments[:1]]] = True
    is_stop = is_alone.copy()
    for index, (use, days) in enumerate(path.triggers[["use", "days"]].tolist()):
        check_time()
        closes = closes_read(path, index)
        closes = closes[path.moments["ends_quarter"][closes]] if use == QUARTERLY else closes
        stride = 1 if use == QUARTERLY else max(round(days / _STOPS_TO_BE_MET / refinement - 0.2), 1)
        strides[closes] = np.minimum(strides[closes], stride)
        is_alone[[*closes[:1], *closes[-1:], *closes[closes >= path.triggers[index]["opens"]][:1]]] = True
    for span in added.spans:
        closes = closes_read(path, span.trigger)
        closes = closes[(span.first <= closes) & (closes <= span.last)]
        if path.triggers[span.trigger]["use"] == QUARTERLY:
            tests = path.moments["ends_quarter"][closes].nonzero()[0]
            closes = closes[np.subtract.outer(tests, np.arange(path.triggers[span.trigger]["window"])).clip(0).ravel()]
        strides[closes] = 1
    closes = (strides < _NOT_READ).nonzero()[0]
    # The last close before a payment is the last chance to call without making it, or to convert for it.
    events = problem.events[(slots[closes] + 1) // 2]
    is_last = np.append(slots[closes][1:] > slots[closes][:-1], True)[: len(closes)]
    alone = is_alone[closes] | (is_last & (events["coupon"] + events["cash_dividend"] + (events["stock_kept"] < 1) > 0))
    begins = np.append(True, is_last[:-1] | alone[:-1] | alone[1:] | (np.diff(strides[closes]) != 0))[: len(closes)]
    starts = begins.nonzero()[0]
    lengths = np.diff(starts, append=len(closes))
    runs = -(-lengths // strides[closes[starts]])
    places = np.arange(runs.sum()) - (runs.cumsum() - runs).repeat(runs)
    firsts = starts.repeat(runs) + places * lengths.repeat(runs) // runs.repeat(runs)
    sizes, weights = np.diff(firsts, append=len(closes)), np.zeros(len(slots), int)
    weights[closes[firsts + (sizes - places % 2) // 2]] = sizes  # an even run has two middles, which take turns
    moments = (is_stop | (weights > 0)).nonzero()[0]
    return Stops(moments, weights[moments])


def plan_of(added: Augmentation, stops: Stops, spans: Sequence[Span], tomorrow: int) -> Plan:
    """With these spans counted. `tomorrow` is an event."""
    path, moments = added.path, stops.moments
    rules = np.zeros(len(path.triggers) + bool(path.delivery.lower_price), RULE)
    steps, closed = np.zeros((len(moments), len(rules)), STEP), np.zeros(len(moments))
    is_tomorrow, counted = path.moments["slot"][moments] == 2 * tomorrow, {span.trigger: span for span in spans}
    steps["copies"] = 1
    for index, trigger in enumerate(path.triggers):
        check_time()
        rules[index] = trigger[list(RULE.names or ())]
        if trigger["use"] == QUARTERLY:
            _set_quarterly_steps(added, stops, counted.get(index), steps[:, index])
        else:
            _set_steps(added, index, stops, counted.get(index), is_tomorrow, steps[:, index])
    if path.free_from:
        closed = _closed_by_condition(added, moments, steps[:, 0])
    if path.delivery.lower_price:
        fixing = moments.searchsorted(path.delivery.moments[0] if len(path.delivery.moments) else 1)
        rules[-1], steps[:, -1]["size"], steps[fixing, -1]["closes"] = (DELIVERY, 1, 1, False, False), 1, 1
        # A holder in these states would know the number of shares too soon, so early conversion ends at the fixing.
        steps[fixing:, -1]["size"], closed[fixing:] = 2, 1.0
    acting = steps[is_tomorrow][0, : len(path.triggers)]["closes"].nonzero()[0]
    theta_variable = max(acting.tolist(), key=lambda index: rules[index]["window"], default=NONE)
    return Plan(rules, steps, steps["size"].prod(axis=1), closed, theta_variable)


def _set_steps(
    added: Augmentation,
    index: int,
    stops: Stops,
    span: Span | None,
    is_tomorrow: NDArray[np.bool_],
    steps: NDArray[np.void],
) -> None:
    path, moments, history = added.path, stops.moments, added.history.counted[index]
    trigger = path.triggers[index]
    use, days, window, first, opens, last = trigger[["use", "days", "window", "first", "opens", "last"]].item()
    needs_last, restarts, cooling = trigger[["includes_last_day", "restarts", "cooling_closes"]].item()
    is_condition, until = use == KNOCK_IN, min(last + 1, path.free_from) if use >= QUARTERLY else last + 1
    reads = (stops.closes > 0) & (first <= moments) & (moments < until)
    acts = reads & (~is_tomorrow | (window + cooling == 1))
    steps["has_effect"], steps["needs_latest"] = moments >= opens, days == window
    steps["leaves"] = BY_STATE if window + cooling > 1 else 0
    count = [*history[::-1], False].index(False) if days == window else sum(history)
    count = min(count, days - 1) if use == KNOCK_IN or (restarts and not span) else count
    low = np.full(len(moments), days - 1)
    high = np.full(len(moments), days - (restarts or (window == 1 and not is_condition)))
    if span:
        places = (reads & (span.first <= moments) & (moments <= span.last)).nonzero()[0]
        acts[places], to_come, elapsed = True, np.arange(len(places))[::-1], np.arange(1, len(places) + 1)
        leaves = np.array([*history, *[BY_COUNT] * (len(places) - window)][: len(places)]) * (days < window)
        if restarts:  # then no close from before it can leave
            leaves[(leaves == 1) & (elapsed > max(days - count, 1))] = BY_COUNT
        least = (count - (leaves != 0).cumsum()) * (days < window and not restarts)
        if parts := min(cooling, MOST_COOLING_STATES):
            can_be_met = (elapsed >= days - count) & (moments[places] >= opens)
            least -= parts * can_be_met
            steps["cools"][places] = _ends_part(elapsed - elapsed[can_be_met.argmax()], cooling, parts)
        highest = days - 1 if restarts else days if use == KNOCK_IN else window
        most = np.minimum(count + elapsed - (leaves == 1).cumsum(), highest)
        # Counts too low to be met by the span's end are all alike, and so are those too high to lapse by then.
        low[places] = least.clip(np.maximum(days - 1 - to_come, -parts), high[places] + to_come)
        high[places] = most.clip(low[places], high[places] + to_come)
        steps["leaves"][places] = leaves
    else:
        count = days if count >= days else days - 1
    places = acts.nonzero()[0]
    low[0] = high[0] = count
    if not is_condition:
        high[places[-1:]] = low[places[-1:]]
    latest = np.maximum.accumulate(np.arange(len(moments)) * acts)  # between its closes a variable keeps its states
    steps["closes"], steps["low"], steps["size"] = stops.closes * acts, low[latest], (high - low + 1)[latest]
    if use < RESET and days < window and not (needs_last or restarts):
        # Who waits to use a right knows which close leaves the window next, and the state does not. So the right may be
        # used as it lapses. That is too much foresight for a count, which has it at two closes in three.
        is_foreseen = (steps["leaves"] == BY_STATE) | ((steps["leaves"] == BY_COUNT) & (acts.cumsum() % 3 > 0))
        steps["foresees_lapse"][1:] = is_foreseen[1:] & steps["has_effect"][:-1]
    if is_condition:
        steps["size"][moments >= path.free_from] = 1


def _ends_part(closes: NDArray[np.int64], cooling: int, parts: int) -> NDArray[np.bool_]:
    """All cooling periods move on by a part at the same closes, counted from the first at which one can begin.

    That one has its exact length, and later ones have it on average.
    """
    length = (cooling - 0.5) / (parts - 0.5)
    return np.asarray(np.floor((closes - cooling) / length) > np.floor((closes - 1 - cooling) / length))


def _set_quarterly_steps(added: Augmentation, stops: Stops, span: Span | None, steps: NDArray[np.void]) -> None:
    """A test that is counted has an empty window to fill, or for this quarter one with past closes in it."""
    path, moments, history = added.path, stops.moments, added.history.counted[0]
    days, window, first, last = path.triggers[0][["days", "window", "first", "last"]].item()
    reads = ((stops.closes > 0) & (first <= moments) & (moments <= min(last, path.free_from - 1))).nonzero()[0]
    tests, sizes = path.moments["ends_quarter"][moments[reads]].nonzero()[0], np.ones(len(moments), int)
    steps["leaves"][reads[tests]] = QUARTER_END
    for test in tests[moments[reads[tests]] <= span.last].tolist() if span else ():
        places = reads[max(test + 1 - window, 0) : test + 1]
        past, elapsed = min(sum(history[len(places) :]), days), np.arange(1, len(places) + 1)
        high = np.minimum(past + elapsed, days)
        low = np.minimum(np.maximum(past, days - 1 - len(places) + elapsed), high)
        steps["closes"][places], steps["leaves"][places], steps["low"][: places[0] * (test == tests[0])] = 1, 0, past
        between = np.arange(places[0], places[-1])  # between its closes a variable keeps its states
        latest = places.searchsorted(between, "right") - 1
        steps["low"][between], sizes[between] = low[latest], (high - low + 1)[latest]
    steps["closes"][reads[tests]] = 1
    steps["ends_quarter"][reads[tests]] = True
    steps["has_effect"][reads[tests]] = True
    steps["copies"] += np.logical_or.accumulate(steps["ends_quarter"]) & (moments < path.free_from)
    steps["size"] = sizes * steps["copies"]


def _closed_by_condition(added: Augmentation, moments: NDArray[np.int64], steps: NDArray[np.void]) -> Array:
    trigger, closed = added.path.triggers[0], np.ones(len(moments))
    if trigger["use"] == QUARTERLY:  # until the first test, it is as today
        closed = np.where(steps["copies"] > 1, 0.5, not added.history.is_convertible)
    elif trigger["use"] == KNOCK_IN:
        closed = ((trigger["days"] - steps["low"]) / steps["size"]).clip(0, 1)
    return np.asarray(closed * (moments < added.path.free_from))
