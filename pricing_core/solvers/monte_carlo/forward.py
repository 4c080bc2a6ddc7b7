"""The kernels that price: fresh paths follow the fitted policy, less the gains of its hedge, whose mean is zero."""

from typing import NamedTuple

import numpy as np

from pricing_core.base.jit import entry, inlined, kernel
from pricing_core.base.lanes import Array
from pricing_core.solvers.monte_carlo.basis import (
    banded,
    place_of,
    set_hedge_terms,
    set_value_terms,
    term_counts,
    weighted,
)
from pricing_core.solvers.monte_carlo.carry import carry, surprises, with_touch
from pricing_core.solvers.monte_carlo.levels import touch_of
from pricing_core.solvers.monte_carlo.motion import advance
from pricing_core.solvers.monte_carlo.records import Block, Policy, Records, World
from pricing_core.solvers.monte_carlo.rights import Affine, applied, decide, limits_of, redemption

_NOTHING = 1e-7  # points: a path with less than this at stake has ended
# `on_value` and `on_part` are what a point of the value and of the bond part at the latest node is worth today.
_LEDGER = np.dtype(
    [*((name, float) for name in ("paid", "on_value", "on_part", "scale")), ("cell", int), ("was_open", bool)],
    align=True,
)


class Reading(NamedTuple):
    """One path at one node. `value` and `part` are the estimates of holding on."""

    used: Affine
    value: float
    part: float
    cell: int
    scale: float


@inlined
def read_node(world: World, policy: Policy, index: int, path: np.void, terms: Array) -> Reading:
    node = world.nodes[index]
    limits, (share, scale), cell = limits_of(world, node, path), place_of(node, path), 0
    if index + 1 == len(world.nodes):
        value, part = redemption(world, node, path)
    else:
        cell = set_value_terms(policy, index, banded(policy, index, limits.kind, path), share, path, terms)
        value, part = weighted(policy, index, cell, terms, 0, term_counts(len(policy.features), 0)[0])
        value, part = scale * value, scale * part
    return Reading(decide(limits, world.default.split, value, part), value, part, cell, scale)


@entry(release_gil=True)
def price_paths(world: World, policy: Policy, block: Block) -> Records:
    """In `paid`, what each path pays in today's points if no right is used today."""
    count = len(block.paths)
    ledger, terms = np.zeros(count, _LEDGER), np.empty((count, policy.weights.shape[3]))
    for index in range(len(world.nodes)):
        if index and count:
            advance(world, index, block, count)
        count = _settle(world, policy, index, block, count, terms, ledger)
    return ledger


@kernel
def _settle(world: World, policy: Policy, index: int, block: Block, count: int, terms: Array, ledger: Records) -> int:
    """Books the way to a node and its rights, and says how many paths go on."""
    node, is_last = world.nodes[index], index + 1 == len(world.nodes)
    value_terms = term_counts(len(policy.features), 0)[0]
    for place in range(count - 1, -1, -1):
        path = block.paths[place]
        own, row = ledger[path["index"]], terms[path["index"]]
        on_value, on_part, cash = own["on_value"], own["on_part"], 0.0
        touch = touch_of(world, policy, index, path, own["was_open"])
        if index:
            move, square = surprises(path, touch)
            set_hedge_terms(policy, index - 1, move, square, path, row)
            hedge, part_hedge = weighted(policy, index - 1, own["cell"], row, value_terms, len(row))
            cash = -own["scale"] * (on_value * hedge + on_part * part_hedge)
        used, value, part, own["cell"], own["scale"] = read_node(world, policy, index, path, row)
        if index:
            settled, settled_part = applied(used, value, part)
            step = with_touch(carry(world, node, path, settled, settled_part), touch, world.default.split)
            on_value, on_part, cash = _through(step, on_value, on_part, cash)
            on_value, on_part, cash = _through(used, on_value, on_part, cash)
        else:
            on_value = 1.0
        own["paid"] += cash + (on_value * value + on_part * part if is_last else 0.0)
        own["on_value"], own["on_part"], own["was_open"] = on_value, on_part, path["is_open"]
        if (abs(on_value) + abs(on_part)) * own["scale"] < _NOTHING:
            count -= 1
            block.paths[place] = block.paths[count]
    return count


@inlined
def _through(change: Affine, on_value: float, on_part: float, cash: float) -> tuple[float, float, float]:
    return (
        on_value * change.of_value + on_part * change.part_of_value,
        on_value * change.of_part + on_part * change.part_of_part,
        cash + on_value * change.cash + on_part * change.part_cash,
    )


@entry(release_gil=False)
def use_todays_rights(world: World, policy: Policy, block: Block, held: float) -> tuple[float, float, bool]:
    """For the first path: the value, its fitted bond part, and whether a right is used."""
    path, terms = block.paths[0], np.empty(policy.weights.shape[3])
    part = read_node(world, policy, 0, path, terms).part
    used = decide(limits_of(world, world.nodes[0], path), world.default.split, held, part)
    value, part = applied(used, held, part)
    return value, part, used.of_value == 0
