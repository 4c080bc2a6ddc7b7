"""The nodes of a tree at one time, and how values pass from them through a date to other nodes."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.base.jit import allocating, inlined, kernel
from pricing_core.base.lanes import WIDTH, Array, Lanes, absolute, any_positive, base, load, same, store
from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT, PREMIUM
from pricing_core.models.links import zero_is_default
from pricing_core.solvers.cubic import cell_of
from pricing_core.solvers.exercise import (
    Rights,
    Sample,
    bounds,
    exercise,
    forced_conversion_level,
    rights_during,
    rights_on,
    shares_value,
)
from pricing_core.solvers.problem import HAZARD, RECOVERY, Problem

NO_EVENT = -1

# A reading has a row a spot: the value in each lane, then these figures of lane 0.
SLOPE, CURVATURE, VALUE_TOMORROW, BOND_PART, LEAST, MOST, READING_SIZE = range(WIDTH, WIDTH + 7)

_SLICES = 6
_ON_THE_NODE = 1e-9


class Layer(NamedTuple):
    stocks: Array
    values: Array
    parts: Array
    kink: float  # the stock above which a call forces conversion; infinite if there is none


class Crossing(NamedTuple):
    """One date. The dividend is a multiple of today's stock price."""

    before: Rights
    coupon: Lanes
    stock_kept: float
    cash_dividend: float
    on: Rights
    split: int
    zero_is_default: bool  # under its link, a stock that the dividend takes to zero defaults at once
    value_at_zero: Lanes


@allocating
def new_layer(nodes: int, kink: float) -> Layer:
    return Layer(np.empty(nodes), np.empty((nodes, WIDTH)), np.zeros((nodes, WIDTH)), kink)


@inlined
def no_rights(parity: float) -> Rights:
    return Rights(False, parity, 0.0, math.inf, -math.inf)


@inlined
def kink_of(rights: Rights) -> float:
    is_forced = rights.call < math.inf and rights.parity > 0 and rights.call > max(rights.put, rights.with_shares)
    return forced_conversion_level(rights) if is_forced else math.inf


@kernel
def redeem(problem: Problem, layer: Layer) -> None:
    """The bond at maturity, before the last date's rights."""
    payment, split, last = problem.terms.final_payment, problem.default.split, rights_on(problem, len(problem.on) - 1)
    for node in range(len(layer.stocks)):
        part = 0.0 if split in (NO_SPLIT, CONVERSION_CHANCE) else payment
        if split == PREMIUM:  # where it is open, conversion cuts this off at zero, between nodes
            part = max(payment - last.parity * layer.stocks[node], -math.inf if last.convertible else 0.0)
        store(layer.values, node, payment)
        store(layer.parts, node, part)


@kernel
def crossing_of(problem: Problem, event: int, carried: Lanes, to_maturity: Lanes) -> Crossing:
    """`carried` takes the coupon from its date to the layer's time."""
    nothing, rule, rates = no_rights(problem.terms.parity), problem.default, problem.rates[-1]
    if event == NO_EVENT:
        return Crossing(nothing, same(0.0), 1.0, 0.0, nothing, rule.split, False, same(0.0))
    dated = problem.events[event]
    before, dividend = rights_during(problem, event, dated["time"]), dated["cash_dividend"] / problem.terms.spot
    dies = zero_is_default(problem.link) and rates[HAZARD, 0] > 0 and rule.value * rates[RECOVERY, 0] < 1
    recovered = load(rates, RECOVERY) * (100 * rule.par) * (to_maturity if rule.par_is_discounted else same(1.0))
    coupon, on = carried * dated["coupon"], rights_on(problem, event)
    return Crossing(before, coupon, dated["stock_kept"], dividend, on, rule.split, dies, recovered)


@kernel
def cross(crossing: Crossing, later: Layer, earlier: Layer, smooths: bool) -> None:
    """Fills `earlier`. If it `smooths`, a node beside a kink or a jump takes the mean over its cell.

    The error then no longer depends on where between two nodes that falls. The earlier layer's own kink is spared,
    since every step before the date has it too.
    """
    stocks, below, was_rough = earlier.stocks, same(0.0), False
    for node in range(len(stocks)):
        here = sample_before(crossing, later, stocks[node])
        store(earlier.values, node, here.value)
        store(earlier.parts, node, here.bond_part)
        is_rough = smooths and node > 0 and any_positive(absolute(here.regime - below))
        if node > 1 and (is_rough or was_rough):
            middle, width = stocks[node - 1], (stocks[node] - stocks[node - 2]) / 2
            if abs(middle - earlier.kink) > width / 2:
                value, part = _cell_mean(crossing, later, middle, width)
                store(earlier.values, node - 1, value)
                store(earlier.parts, node - 1, part)
        below, was_rough = here.regime, is_rough


@kernel
def sample_before(crossing: Crossing, later: Layer, stock: float) -> Sample:
    """The bond the instant before the date."""
    fallen = _ex_dividend(crossing, stock)
    value, part = _read_after(crossing, later, stock)
    regime = same(2.0 * (fallen > later.kink) + (fallen > 0))
    return _undo(crossing, stock, 0.0, Sample(value, same(0.0), part, regime))


@kernel
def read_today(problem: Problem, layer: Layer, call: float, reading: Array) -> None:
    """Uses today's rights, with a triggered `call` among them. Leaves the value tomorrow as it is."""
    on = rights_on(problem, 0)
    rights = Rights(on.convertible, on.parity, on.with_shares, min(on.call, call), on.put)
    for spot in range(len(problem.spots)):
        stock, row = problem.spots[spot], reading[spot]
        value, part = _read(layer, stock)
        _, slope, curvature = _cubic(layer.stocks, layer.values, _stencil(layer, stock), stock)
        used = exercise(rights, problem.default.split, stock, 0.0, Sample(value, same(0.0), part, same(0.0)))
        store(reading[spot:], 0, used.value)
        row[SLOPE], row[CURVATURE], row[BOND_PART] = base(slope), base(curvature), base(used.bond_part)
        row[LEAST], row[MOST] = bounds(rights, stock)
        if base(used.regime) or row[LEAST] == row[MOST]:
            is_shares = abs(row[0] - shares_value(rights, stock)) < 1e-9 * row[0]
            row[SLOPE], row[CURVATURE] = rights.parity * is_shares, 0.0


@kernel
def _cell_mean(crossing: Crossing, later: Layer, middle: float, width: float) -> tuple[Lanes, Lanes]:
    values = parts = same(0.0)
    edge, length = middle - width / 2, width / _SLICES
    value, part = _read_after(crossing, later, edge)
    for _ in range(_SLICES):
        next_value, next_part = _read_after(crossing, later, edge + length)
        held = Sample(0.5 * (value + next_value), next_value - value, 0.5 * (part + next_part), same(0.0))
        mean = _undo(crossing, edge + length / 2, length, held)
        values, parts = values + mean.value, parts + mean.bond_part
        edge, value, part = edge + length, next_value, next_part
    return values * (1 / _SLICES), parts * (1 / _SLICES)


@kernel
def _undo(crossing: Crossing, stock: float, width: float, held: Sample) -> Sample:
    fallen, split = _ex_dividend(crossing, stock), crossing.split
    after = exercise(crossing.on, split, fallen, width * crossing.stock_kept * (fallen > 0), held)
    part = after.bond_part if split in (NO_SPLIT, CONVERSION_CHANCE) else after.bond_part + crossing.coupon
    paid = Sample(after.value + crossing.coupon, after.rise, part, after.regime)
    return exercise(crossing.before, split, stock, width, paid)


@inlined
def _ex_dividend(crossing: Crossing, stock: float) -> float:
    return max(stock * crossing.stock_kept - crossing.cash_dividend, 0.0)


@inlined
def _read_after(crossing: Crossing, later: Layer, stock: float) -> tuple[Lanes, Lanes]:
    fallen = _ex_dividend(crossing, stock)
    return (crossing.value_at_zero, same(0.0)) if fallen == 0 and crossing.zero_is_default else _read(later, fallen)


@kernel
def _read(layer: Layer, stock: float) -> tuple[Lanes, Lanes]:
    """Cubic between the nodes, and linear outside them."""
    stocks, values, parts = layer.stocks, layer.values, layer.parts
    if stocks[0] <= stock <= stocks[-1]:
        first = _stencil(layer, stock)
        return _cubic(stocks, values, first, stock)[0], _cubic(stocks, parts, first, stock)[0]
    edge, inner = (0, 1) if stock < stocks[0] else (len(stocks) - 1, len(stocks) - 2)
    share = (stock - stocks[edge]) / (stocks[inner] - stocks[edge])
    value, part = load(values, edge), load(parts, edge)
    return value + share * (load(values, inner) - value), part + share * (load(parts, inner) - part)


@kernel
def _stencil(layer: Layer, stock: float) -> int:
    """The first of four nodes about `stock`, all on its side of the kink."""
    stocks = layer.stocks
    first = min(max(cell_of(stocks, len(stocks), stock) - 1, 0), len(stocks) - 4)
    if stock < layer.kink:
        while first > 0 and stocks[first + 3] > layer.kink * (1 + _ON_THE_NODE):
            first -= 1
    else:
        while first < len(stocks) - 4 and stocks[first] < layer.kink * (1 - _ON_THE_NODE):
            first += 1
    return first


@inlined
def _cubic(stocks: Array, values: Array, first: int, stock: float) -> tuple[Lanes, Lanes, Lanes]:
    """Its value, slope and curvature, by Newton's divided differences."""
    a, b, c, d = stocks[first], stocks[first + 1], stocks[first + 2], stocks[first + 3]
    low = (load(values, first + 1) - load(values, first)) * (1 / (b - a))
    middle = (load(values, first + 2) - load(values, first + 1)) * (1 / (c - b))
    high = (load(values, first + 3) - load(values, first + 2)) * (1 / (d - c))
    second = (middle - low) * (1 / (c - a))
    third = ((high - middle) * (1 / (d - b)) - second) * (1 / (d - a))
    x, y, z = stock - a, stock - b, stock - c
    return (
        load(values, first) + x * (low + y * (second + z * third)),
        low + (x + y) * second + (x * y + y * z + z * x) * third,
        2.0 * (second + (x + y + z) * third),
    )
