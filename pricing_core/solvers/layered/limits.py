"""The bounds that the rights open at one instant put on the value at each node."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.contract.offers import NONE, Offers
from pricing_core.jit import allocating, inlined, kernel
from pricing_core.models.default import AFV, NO_SPLIT, RESET_SPLITS
from pricing_core.solvers.called import Claims, called_value, extra_shares, quote_of
from pricing_core.solvers.exercise import (
    TIE,
    Rights,
    Sample,
    bond_part_if_converted,
    exercise,
    resets_on_cash,
    shares_value,
)
from pricing_core.solvers.lanes import WIDTH, Array, Lanes, base, if_positive, larger, load, same, smaller, store
from pricing_core.solvers.layered.sheet import BOND_PART, VALUE, Sheet, cell_width, copy_rows
from pricing_core.solvers.problem import Terms

ANY_TRIGGER = -2
NO_KINK = -1


class Caps(NamedTuple):
    """By node, under the call that costs the issuer least."""

    value: Array  # lanes
    cash: Array
    gap: Array  # shares less cash; NaN under notice, which rounds off the kink between them


class Edge(NamedTuple):
    """The holder's rights, and where a called holder starts to prefer shares: between node `kink` and the next."""

    rights: Rights
    kink: int
    kink_stock: float
    kink_cash: float


@allocating
def new_caps(nodes: int) -> Caps:
    return Caps(np.empty((nodes, WIDTH)), np.empty(nodes), np.empty(nodes))


@kernel
def set_caps(
    plain: Rights,
    offers: Offers,
    claims: Claims,
    slot: int,
    trigger: int,
    time: float,
    terms: Terms,
    stocks: Array,
    caps: Caps,
) -> Edge:
    """Under the plain rights, the slot's offers that need no trigger, and those of `trigger`. No slot has no offers."""
    put, is_callable = plain.put, plain.call < math.inf
    for node in range(len(stocks)):
        shares = shares_value(plain, stocks[node])
        store(caps.value, node, max(shares, plain.call))
        caps.cash[node], caps.gap[node] = plain.call, shares - plain.call
    for index in range(offers.starts[slot], offers.starts[slot + 1]) if slot != NONE else range(0):
        offer = offers.records[index]
        if offer["trigger"] != NONE and offer["trigger"] != trigger and trigger != ANY_TRIGGER:
            continue
        quote = quote_of(offers, claims, index, time, terms.call_delay)
        if offer["is_put"]:
            put = max(put, quote.cash)
            continue
        is_callable, price = True, terms.spot * (plain.parity / terms.parity if terms.parity else 1.0)
        for node in range(len(stocks)):
            extra = extra_shares(offers.tables, quote.table, quote.row, quote.row_share, price * stocks[node])
            stock = stocks[node] * (1 + extra)
            called = called_value(quote, claims, plain.parity, stock)
            if base(called) < caps.value[node, 0]:
                gap = plain.parity * stock + quote.with_shares - quote.cash
                caps.cash[node], caps.gap[node] = quote.cash, gap if quote.anchor == NONE else math.nan
            store(caps.value, node, smaller(called, load(caps.value, node)))

    rights = Rights(plain.convertible, plain.parity, plain.with_shares, math.inf, put)
    for node in range(1, len(stocks) - 2 if is_callable else 0):
        below, above = caps.gap[node], caps.gap[node + 1]
        if below < 0 <= above and put < caps.cash[node]:
            share = max(below / (below - above), 1e-6)
            return Edge(rights, node, stocks[node] + share * (stocks[node + 1] - stocks[node]), caps.cash[node])
    return Edge(rights, NO_KINK, 0.0, 0.0)


@inlined
def floor_of(rights: Rights, stock: float, can_convert: bool) -> float:
    return max(rights.put, shares_value(rights, stock)) if can_convert and rights.convertible else rights.put


@inlined
def settle(
    rights: Rights, caps: Caps, node: int, stock: float, can_convert: bool, split: int, value: Lanes, part: Lanes
) -> tuple[Lanes, Lanes]:
    """The value and its bond part once everyone has used these rights. Where they conflict, the holder's win."""
    cap, floor = load(caps.value, node), floor_of(rights, stock, can_convert)
    if split in RESET_SPLITS and (
        resets_on_cash(split) or caps.cash[node] < rights.parity * stock + rights.with_shares
    ):
        # Where the bounds meet, the holder is made to convert though the value may tie with them.
        excess = same(1.0) if base(cap) * (1 - TIE) < floor else value * (1 - TIE) - cap
        part = if_positive(excess, bond_part_if_converted(split), part)
    elif split == AFV:
        part = smaller(part, caps.cash[node])
    own = Rights(can_convert and rights.convertible, rights.parity, rights.with_shares, math.inf, rights.put)
    used = exercise(own, split, stock, 0.0, Sample(smaller(value, cap), same(0.0), part, same(0.0)))
    return used.value, used.bond_part


@kernel
def use_rights(
    rights: Rights, caps: Caps, split: int, sheet: Sheet, layers: int, span: tuple[int, int, int], offset: int
) -> None:
    """Writes `offset` rows on. Of every `period` layers, `span` takes those from `first` to `stop`."""
    first, stop, period = span
    for block in range(len(sheet.multiples)):
        values, parts = sheet.values[VALUE, block], sheet.values[-1, block]
        for node in range(len(sheet.stocks)):
            stock, cap = sheet.stocks[node], load(caps.value, node)
            for outer in range(0, layers, period):
                for layer in range(outer + first, outer + stop):
                    row, can_convert = node * layers + layer, sheet.convertible[layer]
                    value = load(values, row)
                    if split == NO_SPLIT:
                        value = larger(smaller(value, cap), floor_of(rights, stock, can_convert))
                    else:
                        value, part = settle(rights, caps, node, stock, can_convert, split, value, load(parts, row))
                        store(parts, offset + row, part)
                    store(values, offset + row, value)


@kernel
def use_rights_smoothly(rights: Rights, split: int, sheet: Sheet, layers: int) -> None:
    """For rights that close at this instant. The mean over each cell keeps their kinks from spoiling the order."""
    stocks, last = sheet.stocks, len(sheet.stocks) - 1
    for block in range(len(sheet.multiples)):
        values, parts, held = sheet.values[VALUE, block], sheet.values[-1, block], sheet.work[0, VALUE]
        copy_rows(values, 0, held, len(stocks) * layers)
        for node in range(len(stocks)):
            # A cell reaches halfway to each neighbour, so on an uneven grid its centre is off its node.
            width = cell_width(stocks, node)
            shift = (stocks[node + 1] + stocks[node - 1] - 2 * stocks[node]) / 4 / width if width else 0.0
            for layer in range(layers):
                row, can_convert = node * layers + layer, rights.convertible and sheet.convertible[layer]
                own = Rights(can_convert, rights.parity, rights.with_shares, rights.call, rights.put)
                above, below = (
                    load(held, min(node + 1, last) * layers + layer),
                    load(held, max(node - 1, 0) * layers + layer),
                )
                rise = 0.5 * (above - below)
                sample = Sample(load(held, row) + shift * rise, rise, load(parts, row), same(0.0))
                used = exercise(own, split, stocks[node] + shift * width, width, sample)
                if split != NO_SPLIT:
                    store(sheet.values[BOND_PART, block], row, used.bond_part)
                store(values, row, used.value - shift * used.rise)
