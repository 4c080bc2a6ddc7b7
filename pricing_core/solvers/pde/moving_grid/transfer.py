"""Carries the solution back through an event, onto the previous span's grid.

In a cell with a kink or a jump, the part that the two nodes miss is integrated, and shared between them.
"""

from typing import NamedTuple

from pricing_core.models.default import NO_SPLIT
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import (
    Array,
    Lanes,
    absolute,
    any_positive,
    base,
    broadcast,
    load,
    maximum,
    minimum,
    store,
)
from pricing_core.rules.dividends import ex_dividend, is_ruined
from pricing_core.rules.exercise import exercise_bounds, is_forced, payoffs_of
from pricing_core.rules.rights import Rights
from pricing_core.solvers.crossing import Crossing, Sample, undo_event
from pricing_core.solvers.pde.moving_grid.grid import NO_LEVEL, Buffers, Grid, cubic_weights, find_cell, interpolate

_SUBCELLS = 6


class Later(NamedTuple):
    """The solution just after the event."""

    grid: Grid
    anchor: float
    buffers: Buffers


@kernel
def transfer(crossing: Crossing, later: Later, grid: Grid, anchor: float, earlier: Buffers) -> None:
    zero = broadcast(0.0)
    cell, previous = 0, Sample(zero, zero, zero, zero)
    first_mended, last_mended = grid.nodes, 0
    for node in range(grid.nodes):
        stock = anchor * earlier.points[node]
        sample, cell = sample_before(crossing, later, stock, cell)
        store(earlier.value, node, sample.value)
        store(earlier.bond_part, node, sample.bond_part)
        if node and any_positive(absolute(sample.regime - previous.regime)):
            _mend_cell(crossing, later, cell, earlier, node, anchor, (previous, sample))
            first_mended, last_mended = min(first_mended, node - 1), node
        previous = sample
    for node in range(max(first_mended, 2), min(last_mended + 1, grid.nodes - 2)):
        _keep_within_bounds(crossing.before, anchor, earlier, node)


@inlined
def sample_before(crossing: Crossing, later: Later, stock: float, near: int) -> tuple[Sample, int]:
    """The bond just before the event at one stock price, and the cell of the later grid that it came from."""
    value, bond_part, cell = _read_later(crossing, later, stock, near)
    level = later.grid.level
    regime = broadcast(2.0 * (level != NO_LEVEL and cell >= level) + (ex_dividend(crossing.dividend, stock) > 0))
    return undo_event(crossing, stock, 0.0, Sample(value, broadcast(0.0), bond_part, regime)), cell


@kernel
def _mend_cell(
    crossing: Crossing, later: Later, cell: int, earlier: Buffers, node: int, anchor: float, ends: tuple[Sample, Sample]
) -> None:
    left, right = ends
    low, high = anchor * earlier.points[node - 1], anchor * earlier.points[node]
    # The later grid's own kink is put on an edge between subcells, since a bond part often jumps just there.
    level = ((later.anchor + crossing.dividend.cash) / crossing.dividend.stock_kept - low) / (high - low)
    moved = -1
    if later.grid.level != NO_LEVEL and 1e-6 < level < 1 - 1e-6:
        moved = min(max(round(level * _SUBCELLS), 1), _SUBCELLS - 1)
    value, bond_part, cell = _read_later(crossing, later, low, cell)
    start = 0.0
    for edge in range(1, _SUBCELLS + 1):
        end = level if edge == moved else edge / _SUBCELLS
        next_value, next_bond_part, cell = _read_later(crossing, later, low + end * (high - low), cell)
        after = Sample(
            0.5 * (value + next_value), next_value - value, 0.5 * (bond_part + next_bond_part), broadcast(0.0)
        )
        middle, width = (start + end) / 2, end - start
        mean = undo_event(crossing, low + middle * (high - low), width * (high - low), after)
        missed = mean.value - (left.value + middle * (right.value - left.value))
        _share(earlier.value, node, middle, width * missed)
        missed = mean.bond_part - (left.bond_part + middle * (right.bond_part - left.bond_part))
        _share(earlier.bond_part, node, middle, width * missed)
        start, value, bond_part = end, next_value, next_bond_part


@inlined
def _keep_within_bounds(rights: Rights, anchor: float, now: Buffers, node: int) -> None:
    """The first step would clip a share that lies past a bound. It moves to the free side, keeping its centre."""
    value, (low, high) = load(now.value, node), exercise_bounds(payoffs_of(rights, anchor * now.points[node]))
    outside = value - minimum(maximum(value, low), high)
    if abs(base(outside)) < 1e-7 or is_forced(low, high):
        return
    side = 1 if _slack(rights, anchor, now, node + 1) > _slack(rights, anchor, now, node - 1) else -1
    if _slack(rights, anchor, now, node + 2 * side) > abs(base(outside)):
        store(now.value, node, value - outside)
        store(now.value, node + side, load(now.value, node + side) + 2.0 * outside)
        store(now.value, node + 2 * side, load(now.value, node + 2 * side) - outside)


@inlined
def _slack(rights: Rights, anchor: float, now: Buffers, node: int) -> float:
    value, (low, high) = base(load(now.value, node)), exercise_bounds(payoffs_of(rights, anchor * now.points[node]))
    return float(min(value - low, high - value))


@inlined
def _share(values: Array, node: int, position: float, missed: Lanes) -> None:
    store(values, node - 1, load(values, node - 1) + missed * (1 - position))
    store(values, node, load(values, node) + missed * position)


@inlined
def _read_later(crossing: Crossing, later: Later, stock: float, near: int) -> tuple[Lanes, Lanes, int]:
    fallen, buffers = ex_dividend(crossing.dividend, stock), later.buffers
    if is_ruined(crossing.dividend, fallen):
        return crossing.value_if_ruined, broadcast(0.0), -1
    point = fallen * (1 / later.anchor)
    cell = find_cell(later.grid, buffers.points, point, near)
    weights = cubic_weights(later.grid, buffers.points, point, cell)
    bond_part = broadcast(0.0) if crossing.split == NO_SPLIT else interpolate(buffers.bond_part, weights)
    return interpolate(buffers.value, weights), bond_part, cell
