"""Calls that need one close at or above a trigger, which is a test of the node alone."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, load, store
from pricing_core.rules.exercise import apply_exercise, exercise_bounds, payoffs_of
from pricing_core.rules.rights import Rights, call_amount, forced_conversion_level, replacing
from pricing_core.schedule.conditional_rights import slots_of
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.schedule.slots import opening_event, slot_before, slot_on
from pricing_core.solvers.problem import History, Problem, rights_during, trigger_stocks
from pricing_core.solvers.spot_values import FIGURES, VALUE_TOMORROW
from pricing_core.solvers.tree.level import Level

# The trigger is a multiple of today's stock price. Each pair is at the slot's start and end; `call` is dirty.
SOFT_CALL = np.dtype([("trigger", float), ("accretion", float), ("time", float, 2), ("call", float, 2)])


class SoftCalls(NamedTuple):
    """Slot s has the records from `starts[s]` to `starts[s + 1]`."""

    records: NDArray[np.void]
    starts: NDArray[np.int64]
    close_times: Array  # rising, of the closes at which any can be used
    close_slots: NDArray[np.int64]
    today: float  # the dirty price of one that today's close has met; infinite if none
    tomorrow: float  # likewise, where no close comes by then


def no_soft_calls(events: int) -> SoftCalls:
    starts = np.zeros(slot_on(events), np.int64)
    return SoftCalls(np.empty(0, SOFT_CALL), starts, np.empty(0), np.empty(0, int), math.inf, math.inf)


def soft_calls_of(problem: Problem, path: PathArrays, history: History) -> SoftCalls:
    """Of a bond all of whose conditional rights are calls on one close."""
    rights, starts, _ = path.rights
    slots = slots_of(path.rights)
    records = np.zeros(len(rights), SOFT_CALL)
    records["trigger"] = trigger_stocks(problem, path.triggers[rights["trigger"]], problem.on[opening_event(slots)])
    records["accretion"] = path.triggers["accretion"][rights["trigger"]]
    records["time"], records["call"] = rights["time"], call_amount(problem.terms, rights["price"], rights["with_cash"])
    is_met = np.array(history.met_today, bool)[rights["trigger"]]
    today = records["call"][is_met & (slots == slot_on(0)), 0].min(initial=math.inf)
    stays_met = not path.moments["is_close"][path.moments["event"] <= problem.tomorrow].any()
    tomorrow = records["call"][is_met & stays_met & (slots == slot_before(problem.tomorrow)), 1].min(initial=math.inf)

    closes = path.moments[path.moments["is_close"] & (np.diff(starts)[path.moments["slot"]] > 0)]
    # A clock of 30/360 gives two closes one time, which must not take the place of a date's own.
    closes = closes[closes["is_event"] | ~np.isin(closes["time"], problem.events["time"])]
    times, kept = np.unique(closes["time"], return_index=True)
    return SoftCalls(records, starts, times, closes["slot"][kept], today, tomorrow)


@inlined
def _trigger_at(record: np.void, time: float) -> float:
    return float(record["trigger"] * math.exp(record["accretion"] * time))


@inlined
def _with_call(rights: Rights, record: np.void, time: float) -> Rights:
    times, calls = record["time"], record["call"]
    call = calls[0] + (calls[1] - calls[0]) * (time - times[0]) / max(times[1] - times[0], 1e-12)
    return replacing(rights, rights.convertible, call, rights.put)


@kernel
def lowest_forced(soft: SoftCalls, slot: int, rights: Rights, time: float, margin: float) -> float:
    """The stock above which some call, plain or with its trigger times `margin`, leaves only the shares."""
    level = forced_conversion_level(rights)
    for index in range(soft.starts[slot], soft.starts[slot + 1]):
        record = soft.records[index]
        level = min(
            level, max(forced_conversion_level(_with_call(rights, record, time)), _trigger_at(record, time) * margin)
        )
    return level


@kernel
def call_tomorrow(problem: Problem, soft: SoftCalls, spot_values: Array) -> None:
    """Caps the value tomorrow, if the latest close will then still be one that met a trigger."""
    rights = rights_during(problem, problem.tomorrow, problem.events[problem.tomorrow]["time"])
    offered = replacing(rights, rights.convertible, soft.tomorrow, rights.put)
    for spot in range(len(problem.spots)):
        _, most = exercise_bounds(payoffs_of(offered, problem.spots[spot]))
        spot_values[spot, FIGURES, VALUE_TOMORROW] = min(spot_values[spot, FIGURES, VALUE_TOMORROW], most)


@kernel
def call_softly(soft: SoftCalls, slot: int, rights: Rights, split: int, time: float, margin: float, now: Level) -> None:
    """With no `margin` it is one close: the value jumps at the trigger, so a node is called for its cell's share."""
    stocks, last = now.stocks, len(now.stocks) - 1
    for index in range(soft.starts[slot], soft.starts[slot + 1]):
        record = soft.records[index]
        offered, trigger = _with_call(rights, record, time), _trigger_at(record, time) * margin
        for node in range(last, -1, -1):
            width = (stocks[min(node + 1, last)] - stocks[max(node - 1, 0)]) / 2 if margin == 1 else 1e-300
            share = min((stocks[node] - trigger) / width + 0.5, 1.0)
            if share <= 0:
                break
            value, part = load(now.values, node), load(now.parts, node)
            called, called_part = apply_exercise(payoffs_of(offered, stocks[node]), split, value, part)
            store(now.values, node, value + share * (called - value))
            store(now.parts, node, part + share * (called_part - part))
