"""Fits the policy by which both sides exercise, and the hedge that takes the noise out of a price.

Paths are run forwards, and the continuation value is regressed on their states from maturity back (Longstaff and
Schwartz 2001). They are kept only at checkpoints and replayed a stretch at a time, so memory goes with the root of the
steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.models.default import NO_SPLIT
from pricing_core.numerics.compiling import entry, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.schedule.path_terms import BY_RATIO
from pricing_core.schedule.trigger_schedules import RESET
from pricing_core.solvers.monte_carlo import records
from pricing_core.solvers.monte_carlo.carry import carry, innovations, with_hit
from pricing_core.solvers.monte_carlo.levels import barrier_hit, forces_conversion, hit_at
from pricing_core.solvers.monte_carlo.memory import mapped, mapped_copy
from pricing_core.solvers.monte_carlo.motion import advance
from pricing_core.solvers.monte_carlo.records import PATH, RATE_UNIT, Block, Policy, Records, World
from pricing_core.solvers.monte_carlo.regression import (
    BINS,
    UNIT,
    add_products,
    banded,
    cut_cells,
    place_of,
    set_hedge_terms,
    set_value_terms,
    solve_cell,
    term_counts,
    weighted,
)
from pricing_core.solvers.monte_carlo.rights import (
    KINDS,
    PAYOFFS,
    Affine,
    applied,
    exercise_map,
    keep,
    kept,
    payoffs_on_path,
    redemption,
)
from pricing_core.solvers.monte_carlo.scenario import Sample, Scenario, block_of, sample_of
from pricing_core.solvers.monte_carlo.workers import in_parallel

FITTING, PRICING, STARTING, HEDGING = range(4)  # each purpose has random numbers of its own
_HIGH_VARIANCE, _HIGHEST_START = 10.0, 40.0
_BAND_EDGES, _PATHS_FOR_BANDS = (0.25, 0.5, 0.75), 1024
_PATHS_A_THREAD = 1024
_SPARE_CELLS = 56  # beyond one for each kind of state
# The columns of `_Workspace.ahead`: the fitted value, what the hedged path pays beyond it, and so for the bond part.
_VALUE, _BEYOND, _PART, _PART_BEYOND = range(4)


class _Workspace(NamedTuple):
    """By path, or by cell. A name ending in `lanes` is another view of the array before it."""

    ahead: Array
    payoffs: Records
    shares: Array
    scales: Array
    kinds: NDArray[np.int64]
    cells: NDArray[np.int64]
    rows: Array  # the terms, then `ahead` carried back
    rows_lanes: Array
    sums: Array
    sums_lanes: Array
    smooth: Array
    tally: NDArray[np.int64]


def fit_policy(scenario: Scenario, spot: float, spread: float, paths: int) -> Policy:
    """The paths start about `spot`, with this standard deviation of their logarithm."""
    world, sample = scenario.world, sample_of(scenario, FITTING, 0, paths)
    policy, last = _blank_policy(scenario, sample), len(world.nodes) - 1
    starts = spot * np.exp(_log_starts(scenario, spread, paths))
    block, stride = block_of(scenario, sample, starts), math.isqrt(last) + 1
    trail, work, checkpoints = mapped((stride + 1, paths), PATH), _workspace(policy, paths), [block]
    for first in range(stride, last, stride):
        block = Block(mapped_copy(block.paths), mapped_copy(block.windows), mapped_copy(block.closes), block.rates)
        _run_in_parts(world, block, first - stride, first, trail[:0])
        checkpoints.append(block)
    for first in reversed(range(0, last, stride)):
        _run_in_parts(world, checkpoints.pop(), first, min(first + stride, last), trail)
        check_time()
        _fit_back(world, trail, first, min(first + stride, last), policy, work)
    return policy


def _run_in_parts(world: World, block: Block, first: int, last: int, trail: Records) -> None:
    """Threads share the parts, and each stays in its core's cache."""
    parts = [
        block._replace(paths=block.paths[start : start + _PATHS_A_THREAD])
        for start in range(0, len(block.paths), _PATHS_A_THREAD)
    ]
    in_parallel(lambda part: _run(world, part, first, last, trail), parts)


def _log_starts(scenario: Scenario, spread: float, paths: int) -> Array:
    """At a high variance nearly every path sinks, yet the few that rise hold the shares' value. So some start above."""
    random, variance = np.random.default_rng([scenario.inputs.seed, STARTING]), scenario.world.nodes["variance"].sum()
    starts = spread * random.standard_normal(paths)
    raised = starts[: int(paths * min(variance / _HIGH_VARIANCE, 1.0) / 2)]
    raised += min(variance / 2, _HIGHEST_START) * random.random(len(raised))
    return starts


def _blank_policy(scenario: Scenario, sample: Sample) -> Policy:
    world, has_rates = scenario.world, scenario.rates is not None
    path, nodes = world.path, len(world.nodes)
    counted = set(
        np.minimum(
            path.triggers["use"][path.triggers["window"] + path.triggers["cooling_days"] > 1], records.CONVERSION_DAYS
        ).tolist()
    )
    is_uncertain = bool((path.resets["probability"] < 1).any())
    offered = path.triggers[(path.triggers["use"] < RESET) & ~path.triggers["restarts"]]
    features = {
        records.LAPSING: bool((offered["days"] < offered["window"]).any()),
        records.MULTIPLE: len(path.resets) > 0 or path.protection >= BY_RATIO,
        records.MULTIPLE_SQUARED: len(path.resets) > 0,
        records.PENDING: is_uncertain,
        records.RATE_NORMAL: has_rates,
        records.RATE_GAP: has_rates,
        records.RATE_GAP_SQUARED: has_rates,
        records.FX_MOVE: world.fx.is_simulated,
        records.AVERAGE_GAP: path.delivery.days > 1
        or (path.delivery.days > 0 and len(path.moments) - 1 not in path.delivery.moments),
    }
    shocks = {records.RATE_SHOCK: has_rates, records.FX_SHOCK: world.fx.is_simulated, records.RESET_SHOCK: is_uncertain}
    used = np.array(sorted(counted.union(filter(features.get, features))), int)
    hedged = np.array(list(filter(shocks.get, shocks)), int)
    parts, terms = 1 if world.default.split == NO_SPLIT else 2, term_counts(len(used), len(hedged))[1]
    bands = np.zeros((nodes, 0))
    if has_rates:
        edges = np.quantile(sample.rates[:, :_PATHS_FOR_BANDS, records.GAP], _BAND_EDGES, axis=1).T / RATE_UNIT
        bands = np.ascontiguousarray(edges[np.maximum(world.nodes["step"], 0)], float)
    kinds = KINDS * (bands.shape[1] + 1)
    cells = kinds + _SPARE_CELLS * (1 + has_rates)
    return Policy(
        used,
        hedged,
        np.zeros((nodes, 3)),
        bands,
        np.zeros((nodes, kinds, BINS), np.uint8),
        np.zeros((nodes, cells, 2)),
        np.zeros((nodes, cells, parts, terms), np.float32),
        np.zeros(world.levels.shape, bool),
    )


def _workspace(policy: Policy, paths: int) -> _Workspace:
    _, cells, parts, terms = policy.weights.shape
    size = WIDTH * math.ceil((terms + 4) / WIDTH)
    rows, sums = np.zeros((paths, size)), np.zeros((cells, size, size))
    return _Workspace(
        np.zeros((paths, 4)),
        np.zeros(paths, PAYOFFS),
        np.zeros(paths),
        np.zeros(paths),
        np.zeros(paths, int),
        np.zeros(paths, int),
        rows,
        rows.reshape(paths, -1, WIDTH),
        sums,
        sums.reshape(cells, -1, WIDTH),
        np.zeros((cells, parts, terms)),
        np.zeros((policy.cell_of.shape[1], BINS + 1), int),
    )


@entry(release_gil=True, allocates=False)
def _run(world: World, block: Block, first: int, last: int, trail: Records) -> None:
    """From one node to another. Unless it is empty, `trail` is given the paths at each, both ends included."""
    for index in range(first, last + 1):
        if index > first:
            advance(world, index, block, len(block.paths))
        if len(trail):
            for place in range(len(block.paths)):
                trail[index - first, block.paths[place]["index"]] = block.paths[place]


@entry(release_gil=True, allocates=False)
def _fit_back(world: World, trail: Records, first: int, last: int, policy: Policy, work: _Workspace) -> None:
    """Fits the nodes before `last`, back to `first`. Unless `last` is maturity, `work.ahead` already stands there."""
    for index in range(last if last + 1 == len(world.nodes) else last - 1, first - 1, -1):
        _fit_node(world, index, trail[index - first], trail[min(index + 1, last) - first], policy, work)


@kernel
def _fit_node(world: World, index: int, paths: Records, later: Records, policy: Policy, work: _Workspace) -> None:
    node, is_last = world.nodes[index], index + 1 == len(world.nodes)
    for place in range(len(paths)):
        payoffs, kind = payoffs_on_path(world, node, paths[place])
        keep(payoffs, work.payoffs[place])
        work.shares[place], work.scales[place] = place_of(node, paths[place])
        work.kinds[place] = banded(policy, index, kind, paths[place])
    value_terms, terms = term_counts(len(policy.features), len(policy.shocks))
    if not is_last:
        cells = cut_cells(policy, index, work.shares, work.kinds, work.tally)
        _sum_products(world, index, paths, later, cells, policy, work)
        for cell in range(cells):
            solve_cell(work.sums[cell], value_terms, work.smooth[cell], policy.weights[index, cell])

    for place in range(len(paths)):
        ahead, row, scale = work.ahead[place], work.rows[place], work.scales[place]
        if is_last:
            value, part = redemption(world, node, paths[place])
            ahead[_VALUE], ahead[_BEYOND], ahead[_PART], ahead[_PART_BEYOND] = value, 0.0, part, 0.0
        else:
            smooth = work.smooth[work.cells[place]]
            for each in range(len(smooth)):
                fitted = hedge = 0.0
                for term in range(value_terms):
                    fitted += smooth[each, term] * row[term]
                for term in range(value_terms, terms):
                    hedge += smooth[each, term] * row[term]
                paid = row[terms + 2 * each] + row[terms + 2 * each + 1] - hedge
                ahead[2 * each], ahead[2 * each + 1] = scale * fitted, scale * (paid - fitted)
            value, part = weighted(policy, index, work.cells[place], row, 0, value_terms)
            value, part = scale * value, scale * part
        _carry_back(exercise_map(world, node, kept(work.payoffs[place]), value, part), ahead, ahead, 0, 1.0)


@kernel
def _sum_products(
    world: World, index: int, paths: Records, later: Records, cells: int, policy: Policy, work: _Workspace
) -> None:
    node, terms, size = world.nodes[index + 1], policy.weights.shape[3], work.rows.shape[1]
    policy.spans[index, UNIT] = 1 / math.sqrt(node["variance"]) if node["variance"] > 0 else 0.0
    for which in range(world.levels.shape[1]):
        level = world.levels[index + 1, which]
        if level["stock"][0] and not forces_conversion(node, which, False):
            policy.calls_at_level[index + 1, which] = _gains_at(level, world, node, later, work.ahead)
    for cell in range(cells):
        for row in range(size):
            for column in range(size):
                work.sums[cell, row, column] = 0.0
    used = terms + 2 * policy.weights.shape[2]
    for place in range(len(paths)):
        path, ahead, terms_row = later[place], work.ahead[place], work.rows[place]
        cell = set_value_terms(policy, index, work.kinds[place], work.shares[place], paths[place], terms_row)
        hit = barrier_hit(world, policy, index + 1, path, paths[place]["is_open"])
        move, square = innovations(path, hit)
        set_hedge_terms(policy, index, move, square, path, terms_row)
        step = with_hit(carry(world, node, path, ahead[_VALUE], ahead[_PART]), hit, world.default.split)
        _carry_back(step, ahead, terms_row, terms, 1 / work.scales[place])
        work.cells[place] = cell
    for place in range(len(paths)):
        add_products(work.rows[place, :used], work.rows_lanes[place], work.sums_lanes[work.cells[place]])


@inlined
def _carry_back(change: Affine, ahead: Array, into: Array, first: int, scale: float) -> None:
    value, part = applied(change, ahead[_VALUE], ahead[_PART])
    beyond, part_beyond = applied(change, ahead[_BEYOND], ahead[_PART_BEYOND])
    into[first + _VALUE], into[first + _BEYOND] = scale * value, scale * (beyond - change.cash)
    into[first + _PART], into[first + _PART_BEYOND] = scale * part, scale * (part_beyond - change.part_cash)


@kernel
def _gains_at(level: np.void, world: World, node: np.void, later: Records, ahead: Array) -> bool:
    """Whether the paths that touch the level would cost the issuer more if left alone, net of their luck after it."""
    weight = luck = gain = luck_squared = product = 0.0
    for place in range(len(later)):
        path, value, part = later[place], ahead[place, _VALUE], ahead[place, _PART]
        hit = hit_at(level, path)
        if hit.chance:
            step = carry(world, node, path, value, part)
            saved = applied(step, value, part)[0] - applied(with_hit(step, hit, world.default.split), value, part)[0]
            moved = path["move"] - hit.move
            weight, luck, gain = weight + hit.chance, luck + hit.chance * moved, gain + saved
            luck_squared, product = luck_squared + hit.chance * moved**2, product + saved * moved
    return weight > 3 and gain * luck_squared > product * luck
