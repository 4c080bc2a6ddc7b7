"""The price: fresh paths follow the fitted policy, less the gains of its hedge, whose mean is zero."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import entry, inlined, kernel
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.monte_carlo.carry import carry, innovations, with_hit
from pricing_core.solvers.monte_carlo.levels import barrier_hit
from pricing_core.solvers.monte_carlo.motion import advance
from pricing_core.solvers.monte_carlo.policy import PRICING
from pricing_core.solvers.monte_carlo.records import Block, Policy, Records, World
from pricing_core.solvers.monte_carlo.regression import (
    banded,
    place_of,
    set_hedge_terms,
    set_value_terms,
    term_counts,
    weighted,
)
from pricing_core.solvers.monte_carlo.rights import Affine, applied, exercise_map, payoffs_on_path, redemption
from pricing_core.solvers.monte_carlo.scenario import Scenario, block_of, sample_of
from pricing_core.solvers.monte_carlo.sizes import BLOCK, FEWEST_FOR_A_SPREAD, Sizes
from pricing_core.solvers.monte_carlo.workers import in_parallel

_NOTHING = 1e-7  # points: a path with less than this at stake has ended
# `on_value` and `on_part` are what a point of the value and of the bond part at the latest node is worth today.
_LEDGER = np.dtype(
    [*((name, float) for name in ("paid", "on_value", "on_part", "scale")), ("cell", int), ("was_open", bool)],
    align=True,
)
Start = tuple[World, float]  # and the spot


class Estimate(NamedTuple):
    """Of the continuation value today."""

    mean: float
    standard_error: float
    paths: int
    compared: float  # the mean on just the paths that Greeks use


class Pricer(NamedTuple):
    scenario: Scenario
    policy: Policy

    def estimate(self, spot: float, sizes: Sizes) -> Estimate:
        """Adds paths until the standard error is reached. Only sums are kept, so memory does not grow with them."""
        starts, paths = [(self.scenario.world, spot)], sizes.first_paths
        (first,) = self.paid(starts, max(paths, FEWEST_FOR_A_SPREAD))
        centre, total, squares = float(first[:paths].mean()), 0.0, float(first.var(ddof=1)) * paths

        def sums(block: tuple[int, int]) -> tuple[float, float]:
            gaps = self._paid_in_block(starts, *block)[0] - centre
            return float(gaps.sum()), float(np.square(gaps).sum())

        while (wanted := sizes.paths_for(squares / paths)) > paths:
            for block_total, block_squares in in_parallel(sums, blocks_between(paths, wanted)):
                total, squares = total + block_total, squares + block_squares
            paths = wanted
        variance = max(squares / paths - (total / paths) ** 2, 0.0)
        compared = float(first[: sizes.greek_paths].mean())
        return Estimate(centre + total / paths, math.sqrt(variance / paths), paths, compared)

    def moved(self, continuation: Estimate, starts: Sequence[Start], sizes: Sizes) -> list[float]:
        """The estimate from each other start, by how far that moves it on the same random numbers."""
        values: list[float] = (
            continuation.mean + self.paid(starts, sizes.greek_paths).mean(axis=1) - continuation.compared
        ).tolist()
        return values

    def today(self, spot: float, continuation: float) -> tuple[float, float, bool]:
        """The value once today's rights are used, its bond part, and whether one is."""
        sample = sample_of(self.scenario._replace(rates=None), PRICING, 0, 1)
        return _use_todays_rights(self.scenario.world, self.policy, block_of(self.scenario, sample, spot), continuation)

    def paid(self, starts: Sequence[Start], paths: int) -> Array:
        """By start and path."""
        return np.hstack(in_parallel(lambda block: self._paid_in_block(starts, *block), blocks_between(0, paths)))

    def _paid_in_block(self, starts: Sequence[Start], number: int, count: int) -> Array:
        sample = sample_of(self.scenario, PRICING, number, count)
        return np.array(
            [_price_paths(world, self.policy, block_of(self.scenario, sample, spot))["paid"] for world, spot in starts]
        )


def blocks_between(first: int, stop: int) -> list[tuple[int, int]]:
    """The number and the size of each block of these paths, of which the first starts one."""
    return [(start // BLOCK, min(BLOCK, stop - start)) for start in range(first, stop, BLOCK)]


class AtNode(NamedTuple):
    """One path at one node. `value` and `part` estimate the continuation value and its bond part."""

    used: Affine
    value: float
    part: float
    cell: int
    scale: float


@inlined
def read_node(world: World, policy: Policy, index: int, path: np.void, terms: Array) -> AtNode:
    node = world.nodes[index]
    (payoffs, kind), (share, scale), cell = payoffs_on_path(world, node, path), place_of(node, path), 0
    if index + 1 == len(world.nodes):
        value, part = redemption(world, node, path)
    else:
        cell = set_value_terms(policy, index, banded(policy, index, kind, path), share, path, terms)
        value, part = weighted(policy, index, cell, terms, 0, term_counts(len(policy.features), 0)[0])
        value, part = scale * value, scale * part
    return AtNode(exercise_map(world, node, payoffs, value, part), value, part, cell, scale)


@entry(release_gil=True)
def _price_paths(world: World, policy: Policy, block: Block) -> Records:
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
        hit = barrier_hit(world, policy, index, path, own["was_open"])
        if index:
            move, square = innovations(path, hit)
            set_hedge_terms(policy, index - 1, move, square, path, row)
            hedge, part_hedge = weighted(policy, index - 1, own["cell"], row, value_terms, len(row))
            cash = -own["scale"] * (on_value * hedge + on_part * part_hedge)
        used, value, part, own["cell"], own["scale"] = read_node(world, policy, index, path, row)
        if index:
            settled, settled_part = applied(used, value, part)
            step = with_hit(carry(world, node, path, settled, settled_part), hit, world.default.split)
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
def _use_todays_rights(world: World, policy: Policy, block: Block, continuation: float) -> tuple[float, float, bool]:
    """For the first path: the value, its fitted bond part, and whether a right is used."""
    path, terms = block.paths[0], np.empty(policy.weights.shape[3])
    part = read_node(world, policy, 0, path, terms).part
    used = exercise_map(world, world.nodes[0], payoffs_on_path(world, world.nodes[0], path)[0], continuation, part)
    value, part = applied(used, continuation, part)
    return value, part, used.of_value == 0
