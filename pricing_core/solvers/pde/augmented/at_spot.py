"""The value and its derivatives at a spot and a short rate."""

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cell_of, cubic_at, polynomial_at, read_cubic
from pricing_core.numerics.lanes import Array, Lanes, base, broadcast, load, store
from pricing_core.rules.exercise import TIE
from pricing_core.solvers.pde.augmented.grid_state import START, VALUE, GridState
from pricing_core.solvers.pde.augmented.obstacle import NO_KINK, OpenRights
from pricing_core.solvers.pde.augmented.rate_grid import POSITION

_POINTS = 6


@kernel
def read_at_spot(
    grid: GridState, states: int, row: int, open_rights: OpenRights, position: float, spot: float
) -> tuple[Lanes, float, float, float]:
    """Of today's ratio, in the state that starts at `row`: the value, its slope and curvature, and its bond part."""
    positions = grid.rate_grid.table[POSITION]
    across = cubic_at(positions, position) if len(positions) > 1 else (0, 1.0, 0.0, 0.0, 0.0)
    weights, value = (across[1], across[2], across[3], across[4]), broadcast(0.0)
    slope = curvature = part = 0.0
    for line in range(min(len(positions), 4)):
        block, weight = (across[0] + line) * len(grid.multiples) + grid.todays_multiple, weights[line]
        found = _read_line(grid, grid.values[block, VALUE, row:], states, open_rights, spot)
        value, slope, curvature = value + weight * found[0], slope + weight * found[1], curvature + weight * found[2]
        part += weight * base(read_cubic(grid.values[block, -1], cubic_at(grid.stocks, spot), states, row))
    return value, slope, curvature, part


@inlined
def _read_line(
    grid: GridState, values: Array, states: int, open_rights: OpenRights, spot: float
) -> tuple[Lanes, float, float]:
    """No stencil crosses a call's kink."""
    stocks, (_, kink, level, cash, _) = grid.stocks, open_rights
    points, known = grid.obstacle.gap, grid.work[START, VALUE]  # neither is needed any more
    first, count = min(max(cell_of(stocks, len(stocks), spot) - 2, 0), len(stocks) - _POINTS), _POINTS
    is_called = kink != NO_KINK and values[(kink + 1) * states, 0] >= grid.obstacle.value[kink + 1, 0] * (1 - 1e-9)
    is_above = spot * (1 + TIE) >= level
    if is_called and first <= kink < first + _POINTS - 1:
        # The kink takes a node's place. A node much nearer to it than to its other neighbour would add only noise.
        place, count = (level - stocks[kink]) / (stocks[kink + 1] - stocks[kink]), _POINTS - 1
        first = kink + 1 + (place > 0.7) if is_above else kink + (place > 0.3) - count
        first = min(max(first, 0), len(stocks) - count)
        points[0 if is_above else count] = level
        store(known, 0 if is_above else count, cash)
    offset = 1 if count < _POINTS and is_above else 0
    for index in range(count):
        points[offset + index] = stocks[first + index]
        store(known, offset + index, load(values, (first + index) * states))
    return polynomial_at(points, known, 0, _POINTS, spot)
