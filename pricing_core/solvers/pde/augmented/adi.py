"""The short rate's part of a Hundsdorfer-Verwer step (in 't Hout and Welfert 2009).

Each half of the step takes every term explicitly, then solves across the rate lines, then along the stock. The stock's
term is never differenced: it is read off the last solve, so it includes the force of the bounds and the stencil at the
call level. The rate's sweep runs over all nodes, states and lanes side by side. Differences are central, and at the two
edges the rate only drifts inwards.
"""

import math

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, broadcast, exponential, load, logarithm, store
from pricing_core.solvers.pde.augmented.grid_state import GridState
from pricing_core.solvers.pde.augmented.rate_grid import DRIFT, POSITION, SHAPE
from pricing_core.solvers.problem import CORRELATION, RATE_VOLATILITY, VARIANCE, Problem

RIGHT, _HALFWAY, _STOCK_TERM = range(3)
PREDICT, CORRECT, ALONE = range(3)  # ALONE has no explicit term in the stock: it starts a stretch, or is a day's step

THETA = 0.5 + math.sqrt(3) / 6


@kernel
def sweep_rates(problem: Problem, half: int, length: float, implicit: float, grid: GridState, states: int) -> None:
    """Leaves in `grid.sweeps[RIGHT]` what the stock's solve starts from, and in the values a guess of its result."""
    table, stocks, group, rows = grid.rate_grid.table, grid.stocks, len(grid.multiples), len(grid.stocks) * states
    volatility, count, last = load(problem.rates[0], RATE_VOLATILITY), table.shape[1], len(stocks) - 1
    covariance = (
        load(problem.rates[0], CORRELATION) * volatility * exponential(0.5 * logarithm(load(grid.rates, VARIANCE)))
    )
    carried, weight = broadcast(0.0), length / 2 if half == CORRECT else length
    for line in range(count):
        down, up = _rate_weights(table, line, volatility)
        inverse = 1.0 / (1.0 + implicit * (down + up - down * carried))
        carried = implicit * up * inverse
        store(grid.rate_grid.scratch, line, carried)
        below, above = group if line else 0, group if line + 1 < count else 0
        from_below, from_above = _slope_weights(table[POSITION], line)
        crossing = covariance * table[SHAPE, line]
        for block in range(line * group, (line + 1) * group):
            for part in range(grid.values.shape[1]):
                lower = grid.values[block - below, part]
                here = grid.values[block, part]
                upper = grid.values[block + above, part]
                right, previous = grid.sweeps[RIGHT, block, part], grid.sweeps[RIGHT, block - below, part]
                halfway, stock_term = grid.sweeps[_HALFWAY, block, part], grid.sweeps[_STOCK_TERM, block, part]
                slopes = grid.work[0, part]
                for row in range(rows):
                    value = load(here, row)
                    store(
                        slopes, row, from_below * (value - load(lower, row)) + from_above * (load(upper, row) - value)
                    )
                for node in range(last + 1):
                    back, ahead = states if node else 0, states if node < last else 0
                    to_back, to_ahead = grid.stock_slopes[0, node], grid.stock_slopes[1, node]
                    for row in range(node * states, (node + 1) * states):
                        value, slope = load(here, row), load(slopes, row)
                        own = down * (load(lower, row) - value) + up * (load(upper, row) - value)
                        rise_in, rise_out = slope - load(slopes, row - back), load(slopes, row + ahead) - slope
                        mixed = to_back * rise_in + to_ahead * rise_out
                        total = own + crossing * mixed + (broadcast(0.0) if half == ALONE else load(stock_term, row))
                        start = load(halfway, row) if half == CORRECT else value
                        store(halfway, row, value + length / 2 * total)
                        reached = start + weight * total + implicit * (down * load(previous, row) - own)
                        store(right, row, reached * inverse)
    for block in range(len(grid.values) - 1, -1, -1):
        carried, above = load(grid.rate_grid.scratch, block // group), group if block + group < len(grid.values) else 0
        for part in range(grid.values.shape[1]):
            values, upper = grid.values[block, part], grid.values[block + above, part]
            right, stock_term = grid.sweeps[RIGHT, block, part], grid.sweeps[_STOCK_TERM, block, part]
            for row in range(rows):
                solved = load(right, row) + carried * load(upper, row)
                store(values, row, solved)
                store(right, row, solved if half == ALONE else solved - implicit * load(stock_term, row))


@kernel
def note_stock_term(implicit: float, grid: GridState, block: int, states: int) -> None:
    for part in range(grid.values.shape[1]):
        values = grid.values[block, part]
        right = grid.sweeps[RIGHT, block, part]
        stock_term = grid.sweeps[_STOCK_TERM, block, part]
        for row in range(len(grid.stocks) * states):
            store(stock_term, row, (load(values, row) - load(right, row)) * (1 / implicit))


@inlined
def _rate_weights(table: Array, line: int, volatility: Lanes) -> tuple[Lanes, Lanes]:
    positions, drift = table[POSITION], table[DRIFT, line]
    if line == 0:
        return broadcast(0.0), broadcast(max(drift, 0.0) / (positions[1] - positions[0]))
    fall = positions[line] - positions[line - 1]
    if line + 1 == len(positions):
        return broadcast(max(-drift, 0.0) / fall), broadcast(0.0)
    rise, variance = positions[line + 1] - positions[line], volatility * volatility * table[SHAPE, line] ** 2
    down, up = variance - drift * rise, variance + drift * fall
    return down * (1 / (fall * (rise + fall))), up * (1 / (rise * (rise + fall)))


@inlined
def _slope_weights(points: Array, index: int) -> tuple[float, float]:
    """Of the rises into and out of a point, for the slope there. Zero at the edges."""
    if not 0 < index < len(points) - 1:
        return 0.0, 0.0
    fall, rise = points[index] - points[index - 1], points[index + 1] - points[index]
    return rise / (fall * (rise + fall)), fall / (rise * (rise + fall))
