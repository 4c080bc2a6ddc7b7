"""How the bond ends, on fresh paths that follow the fitted policy. Default and a touch between nodes are weights."""

import math

import numpy as np

from pricing_core.models.default import CONVERSION_CHANCE
from pricing_core.numerics.compiling import entry, kernel
from pricing_core.numerics.lanes import Array
from pricing_core.rules.exercise import TIE
from pricing_core.rules.outcomes import CALLED, CONVERTED, DEFAULTED, LIFE, PUT
from pricing_core.solvers.monte_carlo.levels import barrier_hit
from pricing_core.solvers.monte_carlo.motion import advance
from pricing_core.solvers.monte_carlo.policy import PRICING
from pricing_core.solvers.monte_carlo.pricing import Pricer, blocks_between, read_node
from pricing_core.solvers.monte_carlo.records import Block, Policy, World
from pricing_core.solvers.monte_carlo.rights import payoffs_on_path
from pricing_core.solvers.monte_carlo.scenario import block_of, sample_of
from pricing_core.solvers.monte_carlo.workers import in_parallel


def simulated_outcomes(pricer: Pricer, spot: float, paths: int) -> Array:
    """In the order of `rules.outcomes`."""
    scenario = pricer.scenario

    def totals(block: tuple[int, int]) -> Array:
        return _follow(scenario.world, pricer.policy, block_of(scenario, sample_of(scenario, PRICING, *block), spot))

    return np.asarray(np.sum(in_parallel(totals, blocks_between(0, paths)), axis=0) / paths)


@entry(release_gil=True)
def _follow(world: World, policy: Policy, block: Block) -> Array:
    count, totals, terms = len(block.paths), np.zeros(LIFE + 1), np.empty(policy.weights.shape[3])
    alive, was_open = np.ones(count), np.zeros(count, np.bool_)
    for index in range(len(world.nodes)):
        if index and count:
            advance(world, index, block, count)
        for place in range(count - 1, -1, -1):
            path = block.paths[place]
            own = path["index"]
            if index:
                alive[own] = _on_the_way(world, policy, index, path, was_open[own], alive[own], totals)
            alive[own], was_open[own] = _at_node(world, policy, index, path, terms, alive[own], totals), path["is_open"]
            if not alive[own]:
                count -= 1
                block.paths[place] = block.paths[count]
    return totals


@kernel
def _on_the_way(
    world: World, policy: Policy, index: int, path: np.void, was_open: bool, alive: float, totals: Array
) -> float:
    """Adds to `totals`, and gives the chance that the path's bond reaches the node."""
    hit = barrier_hit(world, policy, index, path, was_open)
    hazard = path["hazard"] + world.default.share_hazard * world.nodes[index]["length"]
    if world.default.split == CONVERSION_CHANCE:
        hazard = 0.0
    left = 0.0
    for is_hit in (True, False):
        weight, share = alive * (hit.chance if is_hit else 1 - hit.chance), hit.share if is_hit else 1.0
        defaults = -math.expm1(-hazard * share)
        totals[LIFE] += weight * world.nodes[index]["length"] * (defaults / hazard if hazard else share)
        defaults = 1.0 if path["is_ruined"] else defaults
        totals[DEFAULTED] += weight * defaults
        left = weight * (1 - defaults)
        totals[CALLED] += left if is_hit else 0.0
    return left


@kernel
def _at_node(
    world: World, policy: Policy, index: int, path: np.void, terms: Array, alive: float, totals: Array
) -> float:
    """Likewise, the chance that it goes on. The amount paid tells which right was used."""
    used = read_node(world, policy, index, path, terms).used
    if used.of_value == 1:
        return alive
    payoffs, ended = payoffs_on_path(world, world.nodes[index], path)[0], alive * (1 - used.of_value)
    paid = used.cash / (1 - used.of_value)
    if abs(paid - payoffs.put) < TIE * paid:
        totals[PUT] += ended
    elif paid < payoffs.call * (1 - TIE) or (index + 1 == len(world.nodes) and payoffs.is_called_into_shares):
        # Converting an instant before a call that forces it is a tie, which the fit's noise would otherwise decide.
        following = world.nodes[min(index + 1, len(world.nodes) - 1)]
        is_called = index + 2 < len(world.nodes) and following["length"] == 0 and paid >= following["call"]
        totals[CALLED if is_called else CONVERTED] += ended
    elif payoffs.call_is_tie:
        return alive
    else:
        totals[CALLED] += ended
    return alive - ended
