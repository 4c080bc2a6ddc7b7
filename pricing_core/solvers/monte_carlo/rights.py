"""The rights open to one path at one node, and what using them does to its value and bond part.

A decision is taken on an estimate, and then applied to whatever the path really goes on to pay. So it is given as an
affine map, which the fit applies backwards and the pricing composes forwards.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.models.default import AFV, RESET_SPLITS, DefaultRule
from pricing_core.numerics.compiling import inlined
from pricing_core.numerics.interpolation import cubic_at
from pricing_core.numerics.lanes import base
from pricing_core.rules.bond_part import after_afv
from pricing_core.rules.calls import called_without_notice, extra_shares, table_price
from pricing_core.rules.default import Recovery, fallen_delivery, fallen_shares, pledged_shares, recovery_of
from pricing_core.rules.exercise import (
    Payoffs,
    bond_part_after,
    decide,
    exercise_bounds,
    if_convertible,
    is_forced,
    payoffs_of,
    prefers_shares,
)
from pricing_core.rules.maturity import bond_part_of_redemption, delivered
from pricing_core.rules.rights import Rights, shares_value
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers.monte_carlo.closes import settled_so_far
from pricing_core.solvers.monte_carlo.notice import BY_RATE, ON_CURVE
from pricing_core.solvers.monte_carlo.records import LAPSING, RATE_GAP, RATE_NORMAL, RATE_UNIT, World
from pricing_core.solvers.notice_values import OpenCall, open_call, under_notice

# The bits of a state's kind, the one that matters least first. Each kind has regressions of its own.
_LAST_CHANCE, _CAN_PUT, _CAN_CALL, _IS_OPEN = 1, 2, 4, 8
KINDS = 16
# A path's `Payoffs`, which the fit keeps between its two passes over a node.
PAYOFFS = np.dtype(
    [(name, kind if kind is bool else float) for name, kind in Payoffs.__annotations__.items()], align=True
)


class Affine(NamedTuple):
    """The earlier value is `of_value V + of_part W + cash` of the later V and W, and the earlier bond part likewise."""

    of_value: float
    of_part: float
    cash: float
    part_of_value: float
    part_of_part: float
    part_cash: float


@inlined
def applied(change: Affine, value: float, part: float) -> tuple[float, float]:
    return (
        change.of_value * value + change.of_part * part + change.cash,
        change.part_of_value * value + change.part_of_part * part + change.part_cash,
    )


@inlined
def can_convert(node: np.void, is_open: bool) -> bool:
    return bool(node["convertible"] and (is_open or not node["is_gated"]))


@inlined
def payoffs_on_path(world: World, node: np.void, path: np.void) -> tuple[Payoffs, int]:
    """And the kind of the path's state."""
    point, rights, kind = (
        path["stock"] * path["multiple"],
        world.path.rights,
        _IS_OPEN * (node["is_gated"] and path["is_open"]),
    )
    plain = Rights(
        node["convertible"],
        node["parity"],
        node["with_shares"],
        node["call"],
        node["put"],
        node["notional"],
    )
    delivery = world.path.delivery
    if delivery.days and node["averaged"] == delivery.days and not delivery.lower_price:
        point = settled_so_far(world, path) / (delivery.days * world.terms.spot)
    payoffs = if_convertible(payoffs_of(plain, point), can_convert(node, path["is_open"]), world.terms.parity_floor)
    parity, conversion, put, cheapest, cash, takes_shares, is_tie, has_notice, part = payoffs
    for index in range(rights.starts[node["slot"]], rights.starts[node["slot"] + 1]):
        right = rights.records[index]
        if not (node["uses_plain"] if right["trigger"] == NONE else path["met"] >> right["trigger"] & 1 > 0):
            continue
        call = open_call(rights, world.notice, world.terms, index, node["time"])
        if right["trigger"] != NONE:
            kind |= _LAST_CHANCE if path["features"][LAPSING] == 1 else _CAN_PUT if right["is_put"] else _CAN_CALL
        if right["is_put"]:
            put = max(put, call.quote.cash)
            continue
        offered = with_extra_shares(world, node, call, point, path["fx"])
        called, by_gap = called_worth(world, node, call, offered)
        if by_gap:
            gap = path["features"][RATE_GAP] + node["gap_by_normal"] * path["features"][RATE_NORMAL]
            called = max(called + by_gap * gap, node["parity"] * offered + min(node["with_shares"], 0.0))
        if called < cheapest:
            cheapest, cash, is_tie = called, call.quote.cash, call.quote.is_tie
            has_notice, part = call.sample != NONE, part_when_called(world, node, call, offered)
            shares = shares_value(plain, point) if has_notice else node["parity"] * offered + call.quote.with_shares
            takes_shares = prefers_shares(shares, cash)
    if is_forced(max(put, conversion), cheapest):
        kind = kind & _IS_OPEN | _CAN_CALL
    return Payoffs(parity, conversion, put, cheapest, cash, takes_shares, is_tie, has_notice, part), kind


@inlined
def keep(payoffs: Payoffs, record: np.void) -> None:
    record["parity"], record["conversion"], record["put"], record["call"], record["call_cash"] = payoffs[:5]
    record["is_called_into_shares"], record["call_is_tie"] = payoffs.is_called_into_shares, payoffs.call_is_tie
    record["has_notice"], record["part_under_notice"] = payoffs.has_notice, payoffs.part_under_notice


@inlined
def kept(record: np.void) -> Payoffs:
    parity, conversion, put, call = record["parity"], record["conversion"], record["put"], record["call"]
    cash, takes_shares, is_tie = record["call_cash"], record["is_called_into_shares"], record["call_is_tie"]
    return Payoffs(
        parity, conversion, put, call, cash, takes_shares, is_tie, record["has_notice"], record["part_under_notice"]
    )


@inlined
def called_worth(world: World, node: np.void, call: OpenCall, offered: float) -> tuple[float, float]:
    """What a called holder has on today's curve, and what a unit of RATE_GAP adds to that under notice."""
    if call.sample == NONE:
        return called_without_notice(call.quote, node["parity"] * offered), 0.0
    by_rate = _under_notice(world, node, call, offered, BY_RATE, 0) if world.notice.values.shape[1] > 1 else 0.0
    return _under_notice(world, node, call, offered, ON_CURVE, 0), by_rate * RATE_UNIT


@inlined
def part_when_called(world: World, node: np.void, call: OpenCall, offered: float) -> float:
    """The bond part under notice, where the model has one."""
    has_part = call.sample != NONE and world.notice.values.shape[2] > 1
    return _under_notice(world, node, call, offered, ON_CURVE, 1) if has_part else 0.0


@inlined
def _under_notice(world: World, node: np.void, call: OpenCall, offered: float, line: int, part: int) -> float:
    """The table is by the stock that would have this parity per 100 of face at today's ratio."""
    point = table_price(world.terms, node["parity"], node["notional"], offered) / world.terms.spot
    return base(under_notice(call, world.notice, line, part, cubic_at(world.notice.stocks, point)))


@inlined
def with_extra_shares(world: World, node: np.void, call: OpenCall, point: float, fx: float) -> float:
    if call.quote.make_whole.table == NONE:
        return point
    price = table_price(world.terms, node["parity"], node["notional"], point / fx)
    return point * (1 + extra_shares(world.path.rights.tables, call.quote.make_whole, price))


@inlined
def exercise_map(world: World, node: np.void, payoffs: Payoffs, value: float, part: float) -> Affine:
    """`rules.exercise`, decided on these estimates of the continuation value and its bond part."""
    split = world.default.split
    if not node["may_pay"]:  # then only noise could put the estimate under the shares
        value = max(value, payoffs.conversion)
    resets_for_cash = split in RESET_SPLITS and not payoffs.is_called_into_shares
    used = decide(payoffs, value, world.least_saving if resets_for_cash else 0.0)
    by_holder = used.put + used.converted
    cash = exercise_bounds(payoffs)[0] if by_holder else payoffs.call if used.called else 0.0
    of_value = 1.0 - max(used.called, by_holder)
    if split != AFV:
        part_cash = bond_part_after(payoffs, split, used, 0.0)
        return Affine(of_value, 0.0, cash, 0.0, bond_part_after(payoffs, split, used, 1.0) - part_cash, part_cash)
    is_capped, put_gain = part > payoffs.call_cash, 0.0
    if used.put:  # it gains its price less the call's, or less whatever the path goes on to pay
        put_gain = cash - payoffs.call if used.called else cash
    part_cash = after_afv(part if is_capped else 0.0, payoffs.call_cash, put_gain)
    return Affine(of_value, 0.0, cash, -used.put * (1.0 - used.called), 0.0 if is_capped else 1.0, part_cash)


@inlined
def redemption(world: World, node: np.void, path: np.void) -> tuple[float, float]:
    """The value and its bond part at maturity, if no right is used there."""
    payment, delivery, point = world.terms.final_payment, world.path.delivery, path["stock"] * path["multiple"]
    shares = (
        delivered(world.path, world.terms, point, path["averaged"] / delivery.days) if delivery.lower_price else 0.0
    )
    return payment + shares, bond_part_of_redemption(world.default.split, payment, node["parity"] * point, False)


@inlined
def recovery_on_path(rule: DefaultRule, node: np.void, path: np.void) -> Recovery:
    return recovery_of(rule, node["recovery"], node["claim"], node["discount"] * path["discount"])


@inlined
def shares_on_default(world: World, rule: DefaultRule, node: np.void, path: np.void, stock: float) -> float:
    point = stock * path["multiple"]
    if world.path.delivery.lower_price:
        return fallen_delivery(rule, world.path, world.terms, point, path["fx"])
    shares = fallen_shares(rule, node["parity"] * point * node["shares_on_default"])
    if rule.is_secured:
        shares = pledged_shares(shares, node["recovery"], recovery_on_path(rule, node, path).cash)
    return float(shares)
