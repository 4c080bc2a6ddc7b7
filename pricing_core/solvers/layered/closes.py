"""Carries the layers back through a close, at which one factor changes state."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.jit import inlined, kernel
from pricing_core.base.lanes import WIDTH, Array, Lanes, base, exponential, load, logarithm, store
from pricing_core.solvers.cubic import cell_of
from pricing_core.solvers.layered.leaving import BINS, CLOSES_A_YEAR, SETTLED, bin_of
from pricing_core.solvers.layered.sheet import START, VALUE, Sheet, aligned_zeros, copy_rows
from pricing_core.solvers.layered.states import COUNT, Plan

_OUT_OF_REACH = 3.5  # standard deviations over a window


class Odds(NamedTuple):
    """By factor. They are worked out again only when what they were made for has moved."""

    counting: Array  # lanes by node: the weight of the close's counting
    leaving: Array  # lanes by node and count: the chance that the close which leaves had counted
    chances: Array  # by age, count, bin and lane: see `leaving`
    made_for: Array  # the barrier, the variance and the age
    idle: NDArray[np.bool_]  # by node: so far short of the trigger that the count is zero, and stays so
    waits: Array  # weighted sums over closes: of all, and of those at which a call that is just met is not made
    rows: NDArray[np.int64]  # scratch: where each move reads


def new_odds(plan: Plan, windows: list[int], nodes: int) -> Odds:
    """`windows` are those of the counts whose leaving closes are uncertain."""
    factors, counts = plan.phase_of.shape[1], max(windows, default=0) + 1
    return Odds(
        np.zeros((factors, nodes, WIDTH)),
        aligned_zeros(factors, nodes * counts),
        np.zeros((factors, SETTLED + 1, counts, BINS, WIDTH)),
        np.zeros((factors, 3)),
        np.zeros((factors, nodes), np.bool_),
        np.zeros((factors, 2)),
        np.empty((len(plan.moves), COUNT), np.int64),
    )


@kernel
def weigh_trigger(
    trigger: np.void, barrier: float, variance: Lanes, stocks: Array, age: int, odds: Odds, factor: int
) -> None:
    """A node's weight is the part of its cubic's basis function that lies past the barrier.

    Each outcome's value is smooth, so this integrates the jump between them to fourth order, wherever it falls.
    """
    made_for, counts = odds.made_for[factor], odds.chances.shape[2]
    if made_for[0] == barrier and made_for[2] == age and abs(base(variance) / made_for[1] - 1) < 0.02:
        return
    made_for[0], made_for[1], made_for[2] = barrier, base(variance), age
    cell = min(max(cell_of(stocks, len(stocks), barrier), 0), len(stocks) - 2)
    place = cell + math.log(barrier / stocks[cell]) / math.log(stocks[cell + 1] / stocks[cell])
    side, scale = -1.0 if trigger["is_below"] else 1.0, odds.counting[factor]
    store(scale, 0, exponential(-0.5 * logarithm(variance * (1 / CLOSES_A_YEAR))))
    for node in range(len(stocks) if trigger["window"] < counts else 0):
        distance = side * math.log(stocks[node] / barrier)
        odds.idle[factor, node] = distance * scale[0, 0] < -_OUT_OF_REACH * math.sqrt(trigger["window"])
        for lane in range(WIDTH):
            position = bin_of(distance * scale[0, lane], trigger["window"])
            low, share = int(position), position - int(position)
            for count in range(trigger["window"] + 1):
                chances = odds.chances[factor, age, count, :, lane]
                odds.leaving[factor, node * counts + count, lane] = chances[low] + share * (
                    chances[low + 1] - chances[low]
                )
    for node in range(len(stocks)):
        store(odds.counting[factor], node, _basis_below(side * (node - place)))


@kernel
def note_waiting(odds: Odds, factor: int, window: int, age: float, layer: int, sheet: Sheet, layers: int) -> None:
    """Looks where a count is usually met: half a window's move past the trigger. Most are met soon after it opens."""
    barrier, variance, block = (
        odds.made_for[factor, 0],
        odds.made_for[factor, 1],
        len(sheet.values) // len(sheet.multiples) // 2,
    )
    if barrier:
        usual, values = (
            barrier * math.exp(math.sqrt(variance * window / CLOSES_A_YEAR) / 2),
            sheet.values[block * len(sheet.multiples), VALUE],
        )
        row, weight = (
            min(cell_of(sheet.stocks, len(sheet.stocks), usual) + 1, len(sheet.stocks) - 1) * layers + layer,
            1 / (age + 0.25),
        )
        odds.waits[factor, 0] += weight
        odds.waits[factor, 1] += weight * (values[sheet.half + row, 0] >= values[row, 0])


@inlined
def _basis_below(distance: float) -> float:
    d, e = abs(distance), max(2 - abs(distance), 0.0)
    beyond_centre = d - d * d / 4 - d**3 / 3 + d**4 / 8 if d < 1 else 0.5 + e * e / 12 - e**4 / 24
    return 0.5 + math.copysign(beyond_centre, distance)


@kernel
def mix_states(
    plan: Plan, phase: np.void, odds: Odds, factor: int, outer: int, inner: int, sheet: Sheet, block: int
) -> None:
    """The factor's states lie `inner` layers apart, and `outer` times over."""
    before, after, counts = phase["before"], phase["after"], odds.chances.shape[2]
    moves, rows, is_uncertain = plan.moves[phase["row"] :], odds.rows, phase["is_uncertain"]
    for state in range(before):
        for outcome in range(COUNT):
            target = moves[state, outcome]
            rows[state, outcome] = target * inner if target < after else (target - after) * inner + sheet.half
    counting, leaving = odds.counting[factor], odds.leaving[factor]
    for part in range(sheet.values.shape[1]):
        values, mixed = sheet.values[block, part], sheet.work[START, part]
        for node in range(len(sheet.stocks)):
            if is_uncertain and before == after and odds.idle[factor, node]:
                continue
            weight, chances = load(counting, node), node * counts
            is_split, certain = base(weight) != 0 and base(weight) != 1, 2 * (base(weight) != 0)
            for group in range(node * outer, (node + 1) * outer):
                # A group that keeps its size is mixed in place, through a buffer small enough to stay in the cache.
                source, target = group * after * inner, 0 if before == after else group * before * inner
                if (
                    inner == 1 and is_uncertain and not is_split
                ):  # most of the time goes here: an unsigned index needs no test
                    for state in range(before):
                        kept = load(values, source + rows[np.uint64(state), np.uint64(certain)])
                        change = load(values, source + rows[np.uint64(state), np.uint64(certain + 1)]) - kept
                        chance = load(leaving, chances + moves[np.uint64(state), COUNT])
                        store(mixed, target + state, kept + chance * change)
                else:
                    for state in range(before):
                        chance = load(leaving, chances + (moves[state, COUNT] if is_uncertain else 0))
                        for offset in range(inner):
                            value = _outcome(values, rows, state, certain, source + offset, chance)
                            if is_split:
                                missed = _outcome(values, rows, state, 0, source + offset, chance)
                                value = missed + weight * (value - missed)
                            store(mixed, target + state * inner + offset, value)
                for row in range(before * inner if before == after else 0):
                    store(values, source + row, load(mixed, row))
        if before != after:
            copy_rows(mixed, 0, values, len(sheet.stocks) * outer * before * inner)


@inlined
def _outcome(values: Array, rows: NDArray[np.int64], state: int, counts: int, source: int, leaves: Lanes) -> Lanes:
    kept = load(values, source + rows[state, counts])
    return kept + leaves * (load(values, source + rows[state, counts + 1]) - kept)
