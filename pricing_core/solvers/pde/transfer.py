"""Carries the solution back through an event, onto the previous span's grid.

Sampling a kink or a jump at nodes gives an error that depends on where it falls between them, which extrapolation
cannot remove. So in such a cell the part that the two nodes miss is integrated, and shared between them.
"""

from typing import NamedTuple

from pricing_core.base.jit import inlined, kernel
from pricing_core.base.lanes import Array, Lanes, absolute, any_positive, base, larger, load, same, smaller, store
from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT
from pricing_core.solvers.exercise import TIE, Rights, Sample, bounds, exercise
from pricing_core.solvers.pde.layer import NO_LEVEL, Buffers, Grid, cubic_weights, find_cell, interpolate

_SUBCELLS = 6


class Crossing(NamedTuple):
    """One event, and the grid just after it. The dividend is a multiple of today's stock price."""

    before: Rights
    coupon: float
    stock_kept: float
    cash_dividend: float
    on: Rights
    split: int
    later_grid: Grid
    later_anchor: float
    zero_is_default: bool
    value_at_zero: Lanes


@kernel
def transfer(crossing: Crossing, later: Buffers, grid: Grid, anchor: float, earlier: Buffers) -> None:
    zero = same(0.0)
    cell, previous = 0, Sample(zero, zero, zero, zero)
    first_mended, last_mended = grid.nodes, 0
    for node in range(grid.nodes):
        stock = anchor * earlier.points[node]
        sample, cell = sample_before(crossing, later, stock, cell)
        store(earlier.value, node, sample.value)
        store(earlier.bond_part, node, sample.bond_part)
        if node and any_positive(absolute(sample.regime - previous.regime)):
            _mend_cell(crossing, later, cell, earlier, node, anchor, previous, sample)
            first_mended, last_mended = min(first_mended, node - 1), node
        previous = sample
    for node in range(max(first_mended, 2), min(last_mended + 1, grid.nodes - 2)):
        _keep_within_bounds(crossing.before, anchor, earlier, node)


@inlined
def sample_before(crossing: Crossing, later: Buffers, stock: float, near: int) -> tuple[Sample, int]:
    """The bond just before the event at one stock price, and the cell of the later grid that it came from."""
    value, bond_part, cell = _read_later(crossing, later, stock, near)
    level = crossing.later_grid.level
    regime = same(2.0 * (level != NO_LEVEL and cell >= level) + (_ex_dividend(crossing, stock) > 0))
    return _undo_event(crossing, stock, 0.0, Sample(value, same(0.0), bond_part, regime)), cell


@kernel
def _mend_cell(
    crossing: Crossing,
    later: Buffers,
    cell: int,
    earlier: Buffers,
    node: int,
    anchor: float,
    left: Sample,
    right: Sample,
) -> None:
    low, high = anchor * earlier.points[node - 1], anchor * earlier.points[node]
    # The later grid's own kink is put on an edge between subcells, since a bond part often jumps just there.
    level = ((crossing.later_anchor + crossing.cash_dividend) / crossing.stock_kept - low) / (high - low)
    moved = -1
    if crossing.later_grid.level != NO_LEVEL and 1e-6 < level < 1 - 1e-6:
        moved = min(max(round(level * _SUBCELLS), 1), _SUBCELLS - 1)
    value, bond_part, cell = _read_later(crossing, later, low, cell)
    start = 0.0
    for edge in range(1, _SUBCELLS + 1):
        end = level if edge == moved else edge / _SUBCELLS
        next_value, next_bond_part, cell = _read_later(crossing, later, low + end * (high - low), cell)
        held = Sample(0.5 * (value + next_value), next_value - value, 0.5 * (bond_part + next_bond_part), same(0.0))
        middle, width = (start + end) / 2, end - start
        mean = _undo_event(crossing, low + middle * (high - low), width * (high - low), held)
        missed = mean.value - (left.value + middle * (right.value - left.value))
        _share(earlier.value, node, middle, width * missed)
        missed = mean.bond_part - (left.bond_part + middle * (right.bond_part - left.bond_part))
        _share(earlier.bond_part, node, middle, width * missed)
        start, value, bond_part = end, next_value, next_bond_part


@inlined
def _keep_within_bounds(rights: Rights, anchor: float, layer: Buffers, node: int) -> None:
    """The first step would clip a share that lies past a bound. It moves to the free side, keeping its centre."""
    value, (low, high) = load(layer.value, node), bounds(rights, anchor * layer.points[node])
    outside = value - smaller(larger(value, low), high)
    if abs(base(outside)) < 1e-7 or low > high * (1 - TIE):
        return
    side = 1 if _slack(rights, anchor, layer, node + 1) > _slack(rights, anchor, layer, node - 1) else -1
    if _slack(rights, anchor, layer, node + 2 * side) > abs(base(outside)):
        store(layer.value, node, value - outside)
        store(layer.value, node + side, load(layer.value, node + side) + 2.0 * outside)
        store(layer.value, node + 2 * side, load(layer.value, node + 2 * side) - outside)


@inlined
def _slack(rights: Rights, anchor: float, layer: Buffers, node: int) -> float:
    value, (low, high) = base(load(layer.value, node)), bounds(rights, anchor * layer.points[node])
    return min(value - low, high - value)


@inlined
def _share(values: Array, node: int, position: float, missed: Lanes) -> None:
    store(values, node - 1, load(values, node - 1) + missed * (1 - position))
    store(values, node, load(values, node) + missed * position)


@inlined
def _ex_dividend(crossing: Crossing, stock: float) -> float:
    return max(stock * crossing.stock_kept - crossing.cash_dividend, 0.0)


@inlined
def _read_later(crossing: Crossing, later: Buffers, stock: float, near: int) -> tuple[Lanes, Lanes, int]:
    point = _ex_dividend(crossing, stock) * (1 / crossing.later_anchor)
    if point == 0 and crossing.zero_is_default:
        return crossing.value_at_zero, same(0.0), -1
    cell = find_cell(crossing.later_grid, later.points, point, near)
    weights = cubic_weights(crossing.later_grid, later.points, point, cell)
    bond_part = same(0.0) if crossing.split == NO_SPLIT else interpolate(later.bond_part, weights)
    return interpolate(later.value, weights), bond_part, cell


@inlined
def _undo_event(crossing: Crossing, stock: float, width: float, held: Sample) -> Sample:
    split, fallen = crossing.split, _ex_dividend(crossing, stock)
    used = exercise(crossing.on, split, fallen, width * crossing.stock_kept if width and fallen else 0.0, held)
    bond_part = used.bond_part + (0.0 if split == CONVERSION_CHANCE else crossing.coupon)
    paid = Sample(used.value + crossing.coupon, used.rise, bond_part, used.regime)
    return exercise(crossing.before, split, stock, width, paid)
