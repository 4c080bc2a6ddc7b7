"""Calls between nodes.

Where a call's payoff has a kink, the issuer calls the instant that the stock touches it, and waiting for the next node
would cost like the root of the step. The Brownian bridge gives the chance of a touch and its expected time.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import entry, inlined, kernel
from pricing_core.rules.calls import between, quote_of, table_price
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers.monte_carlo.motion import growth
from pricing_core.solvers.monte_carlo.records import (
    CONDITIONAL_LEVEL,
    PLAIN_LEVEL,
    RATE_GAP,
    TABLE_LEVELS,
    Policy,
    World,
)
from pricing_core.solvers.monte_carlo.rights import called_worth, can_convert, with_extra_shares
from pricing_core.solvers.notice_values import open_call

_NEVER = 16.0  # minus the log of a chance that is taken as none
_OUTSIDE = 1e-9  # a table gives nothing just beyond its first and last prices


class BarrierHit(NamedTuple):
    chance: float
    share: float  # of the step that has gone by
    stock: float  # times its multiple
    move: float  # the stock's innovation until then
    paid: float


@inlined
def forces_conversion(node: np.void, which: int, was_open: bool) -> bool:
    """Then the bond is worth at least the call's price at the level, and the issuer has nothing to weigh."""
    return which == PLAIN_LEVEL and can_convert(node, was_open)


@inlined
def barrier_hit(world: World, policy: Policy, index: int, path: np.void, was_open: bool) -> BarrierHit:
    """On the way to a node, of the level that was nearest at the start among those at which the issuer calls."""
    nearest, distance = NONE, math.inf
    for which in range(world.levels.shape[1]):
        stock = world.levels[index, which]["stock"][0]
        is_used = stock and (
            policy.calls_at_level[index, which] or forces_conversion(world.nodes[index], which, was_open)
        )
        if is_used and abs(stock - path["start"]) < distance:
            nearest, distance = which, abs(stock - path["start"])
    return BarrierHit(0.0, 0.0, 0.0, 0.0, 0.0) if nearest == NONE else hit_at(world.levels[index, nearest], path)


@inlined
def hit_at(level: np.void, path: np.void) -> BarrierHit:
    first, last, variance = level["stock"][0], level["stock"][1], path["variance"]
    start, end = path["start"], path["stock"] * path["multiple"]
    # The bridge's own test, with each logarithm put at a bound that is quicker to work out.
    if not variance or 8 * (first - start) * (last - end) > _NEVER * variance * (first + start) * (last + end):
        return BarrierHit(0.0, 0.0, 0.0, 0.0, 0.0)
    before, after, deviation = math.log(first / start), math.log(last / end), math.sqrt(variance)
    chance = math.exp(-2 * before * after / variance) if before * after > 0 else 1.0
    share = min(abs(before) / deviation * _mills_ratio((abs(before) + abs(after)) / deviation), 1.0)
    move = growth(before - share * (before - after - math.log1p(max(path["move"], -0.999)))) - 1
    paid = between(level["paid"], share) + between(level["paid_by_gap"], share) * path["features"][RATE_GAP]
    return BarrierHit(chance, share, first + share * (last - first), move, paid)


@inlined
def _mills_ratio(x: float) -> float:
    return math.pi / ((math.pi - 1) * x + math.sqrt(x * x + 2 * math.pi))


@entry(release_gil=False, allocates=False)
def place_call_levels(world: World) -> None:
    """For each step, those of the cheapest call with notice or a make-whole that needs no trigger."""
    rights = world.path.rights
    for place in range(1, len(world.nodes)):
        node, cheapest = world.nodes[place], math.inf
        for index in range(rights.starts[node["during"]], rights.starts[node["during"] + 1]):
            right = rights.records[index]
            # A table's prices are of the stock alone, so under a random exchange rate they are no level of parity.
            if right["is_put"] or right["trigger"] != NONE or (right["table"] != NONE and world.fx.is_simulated):
                continue
            if node["time"] > right["ties_from"]:
                continue
            cash = quote_of(right, rights.tables, world.terms, node["time"]).cash
            if node["length"] * node["parity"] and node["put"] < cash < cheapest:
                cheapest = cash
                for end in range(2):
                    _place(world, place, index, end)


@kernel
def _place(world: World, place: int, index: int, end: int) -> None:
    node, tables, time = world.nodes[place], world.path.rights.tables, world.nodes[place - 1 + end]["time"]
    call = open_call(world.path.rights, world.notice, world.terms, index, time)
    table = world.path.rights.records[index]["table"]
    columns = 0 if table == NONE else tables.sizes[table, 1]
    low, worth_cash = 0.0, max(call.quote.cash - call.quote.with_shares, 1e-9) / node["parity"]
    high = worth_cash
    for _ in range(40):
        middle = (low + high) / 2
        is_short = with_extra_shares(world, node, call, middle, 1.0) < worth_cash
        low, high = (middle, high) if is_short else (low, middle)
    for which in range(CONDITIONAL_LEVEL, world.levels.shape[1]):
        column, stock = which - TABLE_LEVELS, low
        if column >= 0:
            price = (
                tables.prices[table, column] * (1 + (_OUTSIDE if column else -_OUTSIDE)) if column < columns else 0.0
            )
            stock = price / table_price(world.terms, node["parity"], node["notional"], 1.0)
        offered, level = with_extra_shares(world, node, call, stock, 1.0), world.levels[place, which]
        level["stock"][end] = stock
        level["paid"][end], level["paid_by_gap"][end] = called_worth(world, node, call, offered)
