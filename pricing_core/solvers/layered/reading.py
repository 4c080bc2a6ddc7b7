"""The value and its derivatives at a spot, from a sheet."""

import numpy as np

from pricing_core.jit import allocating
from pricing_core.solvers.cubic import cell_of, cubic_at, read_cubic
from pricing_core.solvers.lanes import WIDTH, Lanes, base, load, store
from pricing_core.solvers.layered.limits import NO_KINK, Caps, Edge
from pricing_core.solvers.layered.sheet import VALUE, Sheet
from pricing_core.solvers.pde.layer import NO_LEVEL, Grid, value_and_derivatives

_POINTS = 6


@allocating
def read(sheet: Sheet, layers: int, edge: Edge, caps: Caps, spot: float) -> tuple[Lanes, float, float, float]:
    """Of the first layer: the value, its slope and curvature, and its bond part. No stencil crosses a call's kink."""
    stocks, values, kink = sheet.stocks, sheet.values[VALUE, 0], edge.kink
    points, known = np.empty(_POINTS), np.empty((_POINTS, WIDTH))
    first, count = min(max(cell_of(stocks, len(stocks), spot) - 2, 0), len(stocks) - _POINTS), _POINTS
    is_called = kink != NO_KINK and values[(kink + 1) * layers, 0] >= caps.value[kink + 1, 0] * (1 - 1e-9)
    if is_called and first <= kink < first + _POINTS - 1:
        # The kink takes a node's place. A node much nearer to it than to its other neighbour would add only noise.
        place, count = (edge.kink_stock - stocks[kink]) / (stocks[kink + 1] - stocks[kink]), _POINTS - 1
        first = kink + (place > 0.3) - count if spot < edge.kink_stock else kink + 1 + (place > 0.7)
        first = min(max(first, 0), len(stocks) - count)
    offset = int(count < _POINTS and spot >= edge.kink_stock)
    if count < _POINTS:
        points[0 if offset else count] = edge.kink_stock
        store(known, 0 if offset else count, edge.kink_cash)
    for index in range(count):
        points[offset + index] = stocks[first + index]
        store(known, offset + index, load(values, (first + index) * layers))
    grid = Grid(_POINTS, 0, 0.0, NO_LEVEL, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    value, slope, curvature = value_and_derivatives(grid, points, known, spot)
    return value, slope, curvature, base(read_cubic(sheet.values[-1, 0], cubic_at(stocks, spot), layers, 0))
