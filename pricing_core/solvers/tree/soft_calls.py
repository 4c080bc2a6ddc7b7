"""Calls that need one close at or above a trigger, which is a test of the node alone."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.jit import inlined, kernel
from pricing_core.base.lanes import Array, load, same, store
from pricing_core.solvers.exercise import Rights, Sample, exercise
from pricing_core.solvers.tree.layer import Layer, kink_of

# The trigger is a multiple of today's stock price. Each pair is at the slot's start and end; `call` is dirty.
SOFT_CALL = np.dtype([("trigger", float), ("time", float, 2), ("call", float, 2)])


class SoftCalls(NamedTuple):
    """Slots are as in `offers`: slot s has the records from `starts[s]` to `starts[s + 1]`."""

    records: NDArray[np.void]
    starts: NDArray[np.int64]
    close_times: Array  # rising, of the closes at which any can be used
    close_slots: NDArray[np.int64]
    today: float  # the dirty price of one that today's close has met; infinite if none


def no_soft_calls(events: int) -> SoftCalls:
    return SoftCalls(np.empty(0, SOFT_CALL), np.zeros(2 * events, np.int64), np.empty(0), np.empty(0, int), math.inf)


@inlined
def _with_call(rights: Rights, record: np.void, time: float) -> Rights:
    times, calls = record["time"], record["call"]
    call = calls[0] + (calls[1] - calls[0]) * (time - times[0]) / max(times[1] - times[0], 1e-12)
    return Rights(rights.convertible, rights.parity, rights.with_shares, call, rights.put)


@kernel
def lowest_forced(soft: SoftCalls, slot: int, rights: Rights, time: float, margin: float) -> float:
    """The stock above which some call, plain or with its trigger times `margin`, leaves only the shares."""
    level = kink_of(rights)
    for index in range(soft.starts[slot], soft.starts[slot + 1]):
        record = soft.records[index]
        level = min(level, max(kink_of(_with_call(rights, record, time)), record["trigger"] * margin))
    return level


@kernel
def call_softly(
    soft: SoftCalls, slot: int, rights: Rights, split: int, time: float, margin: float, layer: Layer
) -> None:
    """With no `margin` it is one close: the value jumps at the trigger, so a node is called for its cell's share."""
    stocks, last = layer.stocks, len(layer.stocks) - 1
    for index in range(soft.starts[slot], soft.starts[slot + 1]):
        record = soft.records[index]
        offered, trigger = _with_call(rights, record, time), record["trigger"] * margin
        for node in range(last, -1, -1):
            width = (stocks[min(node + 1, last)] - stocks[max(node - 1, 0)]) / 2 if margin == 1 else 1e-300
            share = min((stocks[node] - trigger) / width + 0.5, 1.0)
            if share <= 0:
                break
            value, part = load(layer.values, node), load(layer.parts, node)
            called = exercise(offered, split, stocks[node], 0.0, Sample(value, same(0.0), part, same(0.0)))
            store(layer.values, node, value + share * (called.value - value))
            store(layer.parts, node, part + share * (called.bond_part - part))
