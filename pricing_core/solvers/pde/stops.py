"""The stops of a fixed grid, and what each state variable does at each of them.

A trigger is counted at every close for a few windows from today, and from just before its right opens. After that it is
in the long run, where one stop stands for a run of closes. A finer mesh counts for longer and has shorter runs, each in
proportion to its other errors. So the change between meshes measures those two approximations as well.
"""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import allocating, kernel
from pricing_core.rules.dividends import is_paid
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import LEAD_IN
from pricing_core.schedule.trigger_schedules import CALL, DAILY, KNOCK_IN, QUARTERLY
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.fixed_grid import Layout, trigger_point
from pricing_core.solvers.pde.spans import SPAN, Spans, log_anchor_in, steps_for_kinks
from pricing_core.solvers.pde.states import AGE_LEVELS, CONDITION, DELIVERY, in_chain
from pricing_core.solvers.pde.window_chain import FIRMLY_MET
from pricing_core.solvers.pde.workspace import Indices, Records
from pricing_core.solvers.problem import Problem, dividend_at


class Kind(IntEnum):
    """What a variable does at a stop."""

    NOTHING = 0
    LONG_RUN = 1  # it moves by the chances of `window_rates`
    COUNTED = 2  # it moves by `window_chain`; or for a quarterly test, by the close alone
    FIXING = 3  # a mandatory's average begins


PLAN = np.dtype(
    [
        ("kind", int),
        ("live_after", int),  # the number of its states that are live just after the stop
        ("live_before", int),
        ("elapsed", int),  # the closes that it has counted, this one included
        ("has_effect", bool),  # being met does; for a quarterly trigger, this close is the test
        ("spare_misses", int),  # that a quarterly test can still pass with
        # A cooling period that ends here is kept in one state, and one that starts here lies between two others.
        ("cooling_ended", int),
        ("cooling_early", int),
        ("cooling_late", int),
        ("late_share", float),
    ],
    align=True,
)
# A dated reset is made at the close whose variance is nearest to that of its average. The lags are in years from it.
DATED_RESET = np.dtype([("moment", int), ("closes", int), ("mean_lag", float), ("variance_lag", float)])

_DAY = 1 / 365
_RUN = 0.8  # at a refinement of one, a stop stands for this share of the closes that a trigger needs
_WINDOWS = 0.7  # likewise, the windows that are counted. The long run's error falls as their power -1.5
_AFTER_OPENING = 1 / 3  # of those: before a right opens no path has been stopped, so the rest settle sooner
_LONGEST_HOLIDAY = 11
_RUNS_A_WINDOW = 2.5
_OUT_OF_REACH = 4.0  # standard deviations
# A centred step leaves the jump at a trigger ringing unless variance * length / spacing^2 is under about this, for
# a single close; more for a run of them, whose chances are smoother; and less near today, where the Greeks are read.
_STIFFEST, _STIFFEST_NEAR_TODAY = 1.6, 0.8


@allocating
def place_dated_resets(clauses: Clauses) -> Records:
    moments, resets = clauses.path.moments, clauses.path.resets
    found = np.zeros(len(resets), DATED_RESET)
    for index in range(len(resets)):
        reset, own = resets[index], found[index]
        own["moment"], own["closes"] = reset["first"] if reset["trigger"] == NONE else NONE, 1
        if reset["trigger"] != NONE or reset["averaging_days"] == 1:
            continue
        closes, mean_time, pairs, first = 0, 0.0, 0.0, reset["first"]
        while first > 0 and closes < reset["averaging_days"]:
            if moments[first]["is_close"]:
                mean_time += moments[first]["time"]
                pairs += (2 * closes + 1) * moments[first]["time"]  # the pairs of closes in which it is the earlier
                closes += 1
            first -= 1
        variance_time = pairs / max(closes, 1) ** 2
        while closes and own["moment"] > first + 1 and moments[own["moment"] - 1]["time"] >= variance_time:
            own["moment"] -= 1
        own["closes"], time = closes, moments[own["moment"]]["time"]
        if closes:
            own["mean_lag"], own["variance_lag"] = mean_time / closes - time, variance_time - time
    return found


@allocating
def plan_stops(
    problem: Problem, clauses: Clauses, layout: Layout, variables: Records, dated_resets: Records, refinement: int
) -> tuple[Spans, Records]:
    """The spans, and a PLAN for each of their stops and each variable."""
    path, count = clauses.path, len(clauses.path.moments)
    # By moment: how each trigger takes it, and the most closes that a stop there may stand for (zero if unread).
    kinds, runs = np.zeros((len(path.triggers), count), np.int8), np.zeros(count, np.int64)
    is_alone = np.zeros(count, np.bool_)
    for index in range(len(path.triggers)):
        _mark_closes(problem, clauses, layout, index, refinement, kinds[index], runs)
    for index in range(len(dated_resets)):
        is_alone[max(dated_resets[index]["moment"], 0)] = True
    fixing = path.delivery.moments[0] if len(path.delivery.moments) else count - 1
    is_alone[fixing] |= path.delivery.lower_price > 0
    spans = np.zeros(_cut_runs(path.moments, runs, is_alone, np.zeros(1, SPAN)), SPAN)
    _cut_runs(path.moments, runs, is_alone, spans)
    _count_steps(problem, clauses, layout, spans, refinement)
    plan, cooling_days = np.zeros((len(spans), len(variables)), PLAN), np.zeros(32, np.int64)
    for stop in range(len(spans)):
        for index in range(len(variables)):
            plan[stop, index]["live_after"] = plan[stop, index]["live_before"] = 1
    for index in range(len(path.triggers)):
        if path.triggers[index]["use"] == QUARTERLY:
            _plan_quarterly(clauses, spans, kinds[index], plan[:, index])
        else:
            _plan_trigger(clauses, index, variables[index], spans, kinds[index], plan[:, index])
            _plan_cooling(path.moments, path.triggers[index], variables[index], spans, cooling_days, plan[:, index])
    _plan_flags(clauses, variables, spans, fixing, plan)
    return spans, plan


@kernel
def _mark_closes(
    problem: Problem,
    clauses: Clauses,
    layout: Layout,
    index: int,
    refinement: int,
    kinds: NDArray[np.int8],
    runs: Indices,
) -> None:
    path, trigger, count = clauses.path, clauses.path.triggers[index], clauses.counts.terms[index]
    moments, window, first = path.moments, trigger["window"], trigger["first"]
    last = min(trigger["last"], path.free_from - 1) if trigger["use"] >= QUARTERLY else trigger["last"]
    if trigger["use"] == QUARTERLY:
        _mark_tests(moments, first, last, window * count["is_counted_for_life"], kinds, runs)
    if trigger["use"] == QUARTERLY or first > last:
        return
    # A run of closes is often broken and begun again, so what the issuer waits for takes longer than its window.
    is_run = trigger["days"] == window and trigger["use"] == CALL
    closes = _WINDOWS * refinement ** (4 / 3) * window * (_RUNS_A_WINDOW if is_run else 1.0)
    opens = moments[min(max(trigger["opens"], first), last)]["time"]
    until = max(closes / path.closes_a_year, opens + _AFTER_OPENING * closes / path.closes_a_year)
    until = max(until, moments[first]["time"] + 1.2 * window / path.closes_a_year)
    point = math.log(trigger_point(problem, trigger, opens))
    away = layout.lowest_spot - point if trigger["is_below"] else point - layout.highest_spot
    reach = _OUT_OF_REACH * layout.volatility * math.sqrt(until) + abs(layout.drift) * until
    if count["is_counted_for_life"]:
        until = math.inf
    elif not count["has_history"] and (away > reach or (window == 1 and not count["is_due"])):
        until = 0.0
    run = max(round(_RUN * trigger["days"] / refinement), 1)
    for moment in range(first if count["has_history"] else _led_in(moments, trigger), last + 1):
        is_counted = moments[moment]["time"] <= until
        if moments[moment]["is_close"] and (is_counted or moment >= trigger["opens"]):
            kinds[moment] = Kind.COUNTED if is_counted else Kind.LONG_RUN
            is_before_dividend = trigger["use"] == DAILY and _is_last_cum_dividend(problem, moments, moment)
            own = 1 if is_counted or is_before_dividend or moment == last or moment == trigger["opens"] else run
            runs[moment] = min(runs[moment], own) if runs[moment] else own


@kernel
def _is_last_cum_dividend(problem: Problem, moments: Records, moment: int) -> bool:
    following = moments[min(moment + 1, len(moments) - 1)]
    return bool(following["is_event"] and is_paid(dividend_at(problem, following["event"])))


@kernel
def _led_in(moments: Records, trigger: np.void) -> int:
    """Where to start counting. Closes that leave the window before it matters change only the chain's accuracy."""
    first, closes = trigger["first"], 0
    for moment in range(first, min(trigger["opens"], len(moments))):
        closes += moments[moment]["is_close"]
    lead = round(LEAD_IN * trigger["window"]) if closes + 1 >= trigger["window"] > trigger["days"] else 0
    while lead and first > 1 and moments[first]["day"] - moments[first - 1]["day"] <= _LONGEST_HOLIDAY:
        first -= 1
        lead -= moments[first]["is_close"]
    return int(first)


@kernel
def _mark_tests(moments: Records, first: int, last: int, counted: int, kinds: NDArray[np.int8], runs: Indices) -> None:
    """Each test is counted over this many closes. With none, it has the long run's chance of being met."""
    to_count = 0
    for moment in range(last, first - 1, -1):
        if not moments[moment]["is_close"]:
            continue
        if moments[moment]["ends_quarter"]:
            to_count = counted
            kinds[moment], runs[moment] = Kind.LONG_RUN, 1
        if to_count:
            kinds[moment], runs[moment] = Kind.COUNTED, 1
            to_count -= 1


@kernel
def _cut_runs(moments: Records, runs: Indices, is_alone: NDArray[np.bool_], spans: Spans) -> int:
    """Gives the number of spans, and fills them in if there is room. No run of closes has an event inside it."""
    count, moment, start = 0, 1, 0.0
    while moment < len(moments):
        stop, closes, run = moment + 1, min(runs[moment], 1), runs[moment]
        is_own_stop = moments[moment]["is_event"] or is_alone[moment] or run == 1
        while not is_own_stop and run and stop < len(moments):
            if moments[stop]["is_event"] or is_alone[stop] or runs[stop] not in (0, run):
                break
            closes += runs[stop] > 0
            stop += 1
        parts = 1 if is_own_stop else (closes + run - 1) // max(run, 1) * (run > 0)
        for part in range(parts):
            span, total_time = spans[min(count, len(spans) - 1)], 0.0
            span["closes"] = closes * (part + 1) // parts - closes * part // parts
            for place in range(max(span["closes"], 1)):
                while not (runs[moment] or is_own_stop):
                    moment += 1
                if place <= span["closes"] // 2:
                    span["moment"] = moment
                span["last_moment"] = moment
                total_time += moments[moment]["time"]
                moment += 1
            span["start"], span["end"] = start, total_time / max(span["closes"], 1)
            span["event"], span["ends_on_event"] = moments[span["moment"]]["event"], moments[span["moment"]]["is_event"]
            start, count = span["end"], count + 1
        moment = stop
    return count


@kernel
def _count_steps(problem: Problem, clauses: Clauses, layout: Layout, spans: Spans, refinement: int) -> None:
    life, closes_before = spans[-1]["end"], 0
    for index in range(len(spans)):
        span = spans[index]
        length, closes = span["end"] - span["start"], max(span["closes"], closes_before)
        span["anchor_start"] = span["anchor_end"] = log_anchor_in(problem, span["event"])
        span["ignores_stock"], span["is_short"] = (
            layout.ignores_stock,
            closes > 0 and length < (5 + 1.5 * closes) * _DAY,
        )
        if span["is_short"]:
            stiffness = length * (layout.volatility * refinement / layout.finest_spacing) ** 2
            span["steps"] = math.ceil(stiffness / closes**1.5 / (_STIFFEST if index > 1 else _STIFFEST_NEAR_TODAY))
        else:
            steps = steps_for_kinks(span, life) + 2 * min(layout.decay * length, 12.0)
            # Every span is refined in the same proportion, and a bond with no trigger doubles its refinement from two.
            unit = 1 if len(clauses.path.triggers) else 2
            span["steps"] = max(round(steps * unit / 2), 1) * refinement // unit
        span["steps"] = max(span["steps"], 1)
        span["weight"], closes_before = span["steps"], span["closes"]


@kernel
def _plan_trigger(
    clauses: Clauses, index: int, variable: np.void, spans: Spans, kinds: NDArray[np.int8], plan: Records
) -> None:
    trigger, count = clauses.path.triggers[index], clauses.counts.terms[index]
    has_met_state = trigger["window"] > 1 and not trigger["restarts"] and trigger["use"] != KNOCK_IN
    in_long_run = 1 + (in_chain(variable, FIRMLY_MET) if has_met_state else variable["cooling"])
    elapsed, live, last = 0, 1, 0
    for stop in range(len(spans)):
        own, moment = plan[stop], spans[stop]["moment"]
        own["kind"], own["live_before"], own["has_effect"] = kinds[moment], live, moment >= trigger["opens"]
        if own["kind"] != Kind.NOTHING:
            elapsed, last = elapsed + spans[stop]["closes"], stop
            live = in_long_run if own["kind"] == Kind.LONG_RUN else variable["first_exact"]
        if own["kind"] == Kind.COUNTED and count["has_history"] and elapsed <= trigger["window"]:
            live = min(live + AGE_LEVELS * (elapsed + 1), variable["states"])
        own["elapsed"], own["live_after"] = elapsed, live
    for stop in range(last + 1, len(spans)):
        plan[stop]["live_before"] = plan[stop]["live_after"] = 1


@kernel
def _plan_cooling(
    moments: Records, trigger: np.void, variable: np.void, spans: Spans, days: Indices, plan: Records
) -> None:
    """A cooling period's value depends smoothly on the day that it ends. So only those that end on a few days are
    carried, each in a state of its own from that day back, and the others are interpolated. `days` is scratch.
    """
    count, length, newest = max(variable["cooling"] - 1, 0), trigger["cooling_days"], 0
    for stop in range(len(spans) - 1, -1, -1):
        own, span = plan[stop], spans[stop]
        if own["kind"] == Kind.NOTHING or not count:
            continue
        days[0] = moments[span["last_moment"]]["day"]  # the empty window is a period that has just ended
        if not newest:
            newest = 1
            for state in range(count):
                days[state + 1] = days[0]
        if (days[newest] - days[0]) * (count - 2) >= length:
            own["cooling_ended"] = newest = newest % count + 1
            days[newest] = days[0]
        ends, early, late = moments[span["moment"]]["day"] + length, 0, 0
        for state in range(1, count + 1):
            if days[early] < days[state] <= ends:
                early = state
            if days[state] > ends and (days[late] <= ends or days[state] < days[late]):
                late = state
        own["cooling_early"], own["cooling_late"] = early, late
        if days[early] < ends < days[late]:
            own["late_share"] = (ends - days[early]) / (days[late] - days[early])


@kernel
def _plan_quarterly(clauses: Clauses, spans: Spans, kinds: NDArray[np.int8], plan: Records) -> None:
    """A test's state is the number of misses in its window so far. Past closes lower the number that it can afford."""
    trigger, moments = clauses.path.triggers[0], clauses.path.moments
    first, closes = 0, 0
    for stop in range(len(spans)):
        own, moment = plan[stop], spans[stop]["moment"]
        own["kind"], own["has_effect"] = kinds[moment], moments[moment]["ends_quarter"]
        if own["kind"] == Kind.COUNTED:
            first, closes = first if closes else stop, closes + 1
        if own["kind"] == Kind.COUNTED and own["has_effect"]:
            own["spare_misses"] = closes + clauses.counts.past_hits[0, closes] - trigger["days"]
            live = 1 if own["spare_misses"] >= closes else max(own["spare_misses"] + 2, 1)
            for earlier in range(first, stop):
                plan[earlier]["live_after"] = plan[earlier + 1]["live_before"] = min(live, earlier - first + 2)
            own["live_after"], closes = own["live_before"], 0


@kernel
def _plan_flags(clauses: Clauses, variables: Records, spans: Spans, fixing: int, plan: Records) -> None:
    """Until its trigger can first change it, a condition on conversion is as today."""
    may_differ = False
    for stop in range(len(spans)):
        moment, condition, delivery = spans[stop]["moment"], plan[stop, CONDITION], plan[stop, DELIVERY]
        if variables[CONDITION]["states"] > 1:
            condition["live_before"] = 1 + (may_differ and moment <= clauses.path.free_from)
            may_differ |= plan[stop, 0]["kind"] != Kind.NOTHING and plan[stop, 0]["has_effect"]
            condition["live_after"] = 1 + (may_differ and moment < clauses.path.free_from)
        if variables[DELIVERY]["states"] > 1:
            delivery["live_before"], delivery["live_after"] = 1 + (moment > fixing), 1 + (moment >= fixing)
            delivery["kind"] = Kind.FIXING if moment == fixing else Kind.NOTHING
