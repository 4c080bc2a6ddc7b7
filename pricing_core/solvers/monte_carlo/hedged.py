"""The kernel that follows a bond hedged with its stock and financed at the riskless rate, until it ends or defaults."""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.jit import entry, inlined, shared
from pricing_core.base.lanes import Array
from pricing_core.models.default import DefaultRule, value_on_default
from pricing_core.solvers.monte_carlo.basis import stock_hedge
from pricing_core.solvers.monte_carlo.draws import CROSSING_DRAW, DEFAULT_DRAW, uniform
from pricing_core.solvers.monte_carlo.forward import read_node
from pricing_core.solvers.monte_carlo.levels import touch_of
from pricing_core.solvers.monte_carlo.motion import advance
from pricing_core.solvers.monte_carlo.records import Block, Policy, Records, World
from pricing_core.solvers.monte_carlo.rights import applied, shares_delivered

_value_on_default = shared(value_on_default)

# Amounts are points, discounted to today unless they are marks.
ACCOUNT = np.dtype(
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


@entry(release_gil=True)
def hedge_paths(
    world: World, policy: Policy, block: Block, actual: DefaultRule, price: float, rebalances: NDArray[np.bool_]
) -> Records:
    """The model marks and hedges the bond by `policy`. What default really does is `actual`."""
    count, terms = len(block.paths), np.empty(policy.weights.shape[3])
    accounts = np.zeros(count, ACCOUNT)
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
        touch = touch_of(world, policy, index, path, account["was_open"])
        if touch.chance and uniform(path["seed"], index, CROSSING_DRAW) < touch.chance:
            share, stock, value, has_ended = touch.share, touch.stock / path["multiple"], touch.paid, True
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
    point = stock * path["multiple"]
    left = _value_on_default(
        rule, node["recovery"], value, part, node["parity"] * point, node["par"] / 100 * path["par"]
    )
    if world.path.delivery.lower_price:
        point *= rule.shares_kept
        left = shares_delivered(world, point, point / path["fx"] * world.terms.spot)
    return left - value + rule.stock_drop * shares * stock
