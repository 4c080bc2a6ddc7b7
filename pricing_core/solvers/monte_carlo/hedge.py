"""Follows a bond that is hedged with its stock and financed at the riskless rate, until it ends or defaults."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import DefaultRule
from pricing_core.numerics.compiling import entry, inlined
from pricing_core.numerics.lanes import Array
from pricing_core.rules.default import value_on_default
from pricing_core.solvers.monte_carlo.draws import CROSSING_DRAW, DEFAULT_DRAW, uniform
from pricing_core.solvers.monte_carlo.levels import barrier_hit
from pricing_core.solvers.monte_carlo.motion import advance
from pricing_core.solvers.monte_carlo.policy import HEDGING
from pricing_core.solvers.monte_carlo.pricing import blocks_between, read_node
from pricing_core.solvers.monte_carlo.records import Block, Policy, Records, World
from pricing_core.solvers.monte_carlo.regression import stock_hedge
from pricing_core.solvers.monte_carlo.rights import applied, recovery_on_path, shares_on_default
from pricing_core.solvers.monte_carlo.scenario import block_of, sample_of
from pricing_core.solvers.monte_carlo.sizes import BLOCK, FEWEST_FOR_A_SPREAD, Sizes
from pricing_core.solvers.monte_carlo.solver import Simulation, Unbumped
from pricing_core.solvers.monte_carlo.workers import in_parallel
from pricing_core.solvers.problem import HAZARD, Problem

# Amounts are points, discounted to today unless they are marks.
_ACCOUNT = np.dtype(
    [
        # Weighted by the chance of surviving, so that their means need no default to be drawn.
        *((name, float) for name in ("gain", "loss", "survival")),
        ("without_default", float),
        ("outcome", float),  # with a default drawn
        ("fatal", float),  # default comes when the survival falls below this
        ("discount", float),
        *((name, float) for name in ("value", "part", "stock")),  # the latest marks
        ("shares", float),  # sold short: what they are worth at today's spot
        ("first_shares", float),
        ("was_open", bool),
        ("is_due", bool),  # the hedge is to be set afresh
    ],
    align=True,
)
MAX_HEDGED_PATHS = 2_000_000  # each one's outcome is kept, for the percentiles
_FIRST_PATHS = 16 * BLOCK
_MOST_WORK = 100_000_000  # paths times steps
_WIDEST_SPREAD = 1.5
_KEPT = ("gain", "loss", "survival", "outcome", "without_default", "first_shares")


class Hedge(NamedTuple):
    actual: DefaultRule
    made_up: float  # the drop on default that the stock's drift makes up for
    rebalances_a_year: int
    tolerance: float
    paths: int | None


class Outcomes(NamedTuple):
    """Amounts are points, discounted to today."""

    is_held: bool  # false if the bond ends today
    paths: int
    price: float
    first_shares: float  # what today's hedge is worth
    gain: float
    loss: float
    standard_errors: tuple[float, float, float]  # of the gain, the loss and their sum
    default_probability: float
    outcome: Array  # by path
    without_default: Array


def hedge_outcomes(simulation: Simulation, problem: Problem, hedge: Hedge) -> Outcomes:
    actual, made_up, a_year, tolerance, paths = hedge
    known = _priced(simulation, problem, hedge)
    (scenario, policy), continuation, (price,) = known.pricer, known.continuation, known.solution.values
    if known.pricer.today(1.0, continuation.mean)[2]:
        return Outcomes(False, continuation.paths, price, 0.0, 0.0, 0.0, (0.0, 0.0, 0.0), 0.0, np.zeros(1), np.zeros(1))
    world = scenario.world._replace(default=scenario.world.default._replace(stock_drop=made_up))
    middles = world.nodes["time"] + np.append(world.nodes["length"][1:], 0.0) / 2
    rebalances = np.diff(np.floor(np.maximum.accumulate(middles) * a_year), prepend=-1) > 0

    def run(block: tuple[int, int]) -> Array:
        start = block_of(scenario, sample_of(scenario, HEDGING, *block), 1.0)
        accounts = _hedge_paths(world, policy, start, actual, continuation.mean, rebalances)
        return np.array([accounts[name] for name in _KEPT])

    most = min(_MOST_WORK // len(world.nodes), MAX_HEDGED_PATHS - _FIRST_PATHS)
    first = paths or min(_FIRST_PATHS, BLOCK * math.ceil(most / BLOCK))
    # Each path's gain is counted from the price, and so shares its noise.
    shared = np.array([1, 0, 1]) * continuation.standard_error**2
    own_tolerance = 0.0 if paths else math.sqrt(max(tolerance**2 - shared[0], tolerance**2 / 4))
    sizes, found, wanted = Sizes(0, first, 0, paths or most, own_tolerance), np.zeros((len(_KEPT), 0)), first
    while wanted > found.shape[1]:
        found = np.hstack([found, *in_parallel(run, blocks_between(found.shape[1], max(wanted, FEWEST_FOR_A_SPREAD)))])
        variances = np.var([found[0], found[1], found[0] + found[1]], axis=1, ddof=1)
        wanted = sizes.paths_for(float(variances.max()))
    gain, loss, survival, outcome, without_default, first_shares = found[:, :paths]
    errors = np.sqrt(variances / len(gain) + shared).tolist()
    figures = float(first_shares[0]), float(gain.mean()), float(loss.mean()), (errors[0], errors[1], errors[2])
    return Outcomes(True, len(gain), price, *figures, float(1 - survival.mean()), outcome, without_default)


def _priced(simulation: Simulation, problem: Problem, hedge: Hedge) -> Unbumped:
    """Any noise in the price is noise in every path's gain, so it takes paths of its own, to half of the tolerance."""
    first, steps = simulation.sizes.fit_paths, int(simulation.stops.steps.sum())
    sizes = Sizes(first, first, first, _MOST_WORK // steps, 0.0 if hedge.paths else hedge.tolerance / 2)
    # The hedged stock drifts away from the model's, and the policy has to reach it.
    hazard = float(problem.rates[:, HAZARD, 0] @ np.diff(problem.rate_times))
    spread = min(abs(hedge.made_up - problem.default.stock_drop) * hazard / 2, _WIDEST_SPREAD)
    sizes = sizes._replace(most_paths=first) if hedge.paths else sizes
    return replace(simulation, sizes=sizes, greeks=()).unbumped(problem, 1.0, spread)


@entry(release_gil=True)
def _hedge_paths(
    world: World, policy: Policy, block: Block, actual: DefaultRule, price: float, rebalances: NDArray[np.bool_]
) -> Records:
    """The model marks and hedges the bond by `policy`. What default really does is `actual`."""
    count, terms = len(block.paths), np.empty(policy.weights.shape[3])
    accounts = np.zeros(count, _ACCOUNT)
    for place in range(count):
        account = accounts[place]
        account["survival"] = account["discount"] = 1.0
        account["value"], account["fatal"] = price, uniform(block.paths[place]["seed"], 0, DEFAULT_DRAW)
    for index in range(len(world.nodes)):
        if index and count:
            advance(world, index, block, count)
        for place in range(count - 1, -1, -1):
            path = block.paths[place]
            account = accounts[path["index"]]
            account["is_due"] |= rebalances[index]
            if _reach(world, policy, actual, index, path, account, terms):
                count -= 1
                block.paths[place] = block.paths[count]
    return accounts


@inlined
def _reach(
    world: World, policy: Policy, actual: DefaultRule, index: int, path: np.void, account: np.void, terms: Array
) -> bool:
    """Books the way to a node, and says whether the bond ends there."""
    node, is_last = world.nodes[index], index + 1 == len(world.nodes)
    used, value, part, cell, scale = read_node(world, policy, index, path, terms)
    share, stock, has_ended = 1.0, path["stock"], False
    if index:
        (value, part), has_ended = applied(used, value, part), is_last or used.of_value == 0
        hit = barrier_hit(world, policy, index, path, account["was_open"])
        if hit.chance and uniform(path["seed"], index, CROSSING_DRAW) < hit.chance:
            share, stock, value, has_ended = hit.share, hit.stock / path["multiple"], hit.paid, True
        _book(world, node, actual, path, account, share, stock, value, part)
        account["value"] = value
    account["part"], account["stock"], account["was_open"] = part, stock, path["is_open"]
    if account["is_due"] and not has_ended and world.nodes[index + 1]["length"]:
        account["shares"], account["is_due"] = scale * stock_hedge(policy, index, cell, terms) / stock, False
        if index == 0:
            account["first_shares"] = account["shares"]
    return has_ended


@inlined
def _book(
    world: World,
    node: np.void,
    actual: DefaultRule,
    path: np.void,
    account: np.void,
    share: float,
    stock: float,
    value: float,
    part: float,
) -> None:
    """For this share of the step. On an ex-date the short stock falls by what its seller has to pay."""
    discount, survival = math.exp(-share * path["interest"]), math.exp(-share * path["hazard"])
    gain = discount * (value + path["paid"]) - account["value"]
    before = after = 0.0
    if node["length"]:
        gain -= account["shares"] * (discount * stock * math.exp(share * node["carry"]) - account["stock"])
        before = _jump(
            world, node, actual, path, account["shares"], account["stock"], account["value"], account["part"]
        )
        after = discount * _jump(world, node, actual, path, account["shares"], stock, value, part)
    weight, survived = account["discount"] * account["survival"], account["survival"] * survival
    account["gain"] += weight * (1 + survival) / 2 * gain
    account["loss"] += weight * (1 - survival) * (before + after) / 2
    account["without_default"] += account["discount"] * gain
    if account["survival"] > account["fatal"]:
        account["outcome"] = account["without_default"] + account["discount"] * after * (survived <= account["fatal"])
    account["discount"], account["survival"] = account["discount"] * discount, survived


@inlined
def _jump(
    world: World,
    node: np.void,
    rule: DefaultRule,
    path: np.void,
    shares: float,
    stock: float,
    value: float,
    part: float,
) -> float:
    """What default would do to the bond and its hedge together."""
    left = value_on_default(
        recovery_on_path(rule, node, path), value, part, shares_on_default(world, rule, node, path, stock)
    )
    return float(left - value + rule.stock_drop * shares * stock)
