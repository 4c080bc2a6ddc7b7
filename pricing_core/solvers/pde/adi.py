"""The short rate's part of a Hundsdorfer-Verwer step (in 't Hout and Welfert 2009).

Each half of the step takes every term explicitly, then solves across the rate lines, then along the stock. The stock's
term is never differenced: it is read off the last solve, so it includes the force of the bounds and the stencil at a
knot. Differences are central, and at the two edges the rate only drifts inwards.
"""

import math
from enum import IntEnum

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, broadcast, load, square_root, store
from pricing_core.solvers.pde.grid import DOWN_SCALE, FALL, RISE, UP_SCALE
from pricing_core.solvers.pde.short_rate import DRIFT, POSITION, SHAPE
from pricing_core.solvers.pde.workspace import Workspace, block_count, live_columns
from pricing_core.solvers.problem import CORRELATION, RATE_VOLATILITY, VARIANCE, Problem

THETA = 0.5 + math.sqrt(3) / 6
_HALFWAY, _STOCK_TERM = range(2)


class Half(IntEnum):
    PREDICT = 0
    CORRECT = 1
    ALONE = 2  # it has no explicit term in the stock: it starts a span, or is a step between closes


@kernel
def sweep_rates(problem: Problem, half: Half, length: float, implicit: float, nodes: int, work: Workspace) -> None:
    """Leaves in `work.spare` what the stock's solve starts from, and in the values a guess of its result."""
    lines, terms, live = work.memory.blocks.lines, work.memory.adi_terms, live_columns(work)
    count, volatility = lines.shape[1], load(problem.rates[0], RATE_VOLATILITY)
    covariance = load(problem.rates[0], CORRELATION) * volatility * square_root(load(work.equation.rates, VARIANCE))
    apart, carried, geometry = len(work.values) // count, work.memory.line_scratch, work.geometry
    weight = length / 2 if half == Half.CORRECT else length
    for line in range(count):
        down, up = _rate_weights(lines, line, volatility)
        inverse = 1.0 / (1.0 + implicit * (down + up - down * load(carried, max(line - 1, 0))))
        store(carried, line, implicit * up * inverse)
        below, above = apart if line else 0, apart if line + 1 < count else 0
        from_below, from_above = _slope_weights(lines[POSITION], line)
        crossing, slopes = covariance * lines[SHAPE, line], work.lanes[0]
        for first in range(line * apart, (line + 1) * apart, work.block_width):
            for place in range(len(live)):
                column = first + live[place]
                for part in range(work.values.shape[1]):
                    lower, here = work.values[column - below, part], work.values[column, part]
                    upper, previous = work.values[column + above, part], work.spare[column - below, part]
                    halfway, stock_term = terms[_HALFWAY, column, part], terms[_STOCK_TERM, column, part]
                    for j in range(nodes):
                        value = load(here, j)
                        store(slopes, j, from_below * (value - load(lower, j)) + from_above * (load(upper, j) - value))
                    for j in range(nodes):
                        value = load(here, j)
                        total = own = down * (load(lower, j) - value) + up * (load(upper, j) - value)
                        if 0 < j < nodes - 1:
                            back = geometry[RISE, j] * geometry[DOWN_SCALE, j] * (load(slopes, j) - load(slopes, j - 1))
                            ahead = geometry[FALL, j] * geometry[UP_SCALE, j] * (load(slopes, j + 1) - load(slopes, j))
                            total = total + crossing * (back + ahead)
                        if half != Half.ALONE:
                            total = total + load(stock_term, j)
                        start = load(halfway, j) if half == Half.CORRECT else value
                        store(halfway, j, value + length / 2 * total)
                        pulled = down * load(previous, j) - own if line else 0.0 - own
                        store(work.spare[column, part], j, (start + weight * total + implicit * pulled) * inverse)
    for block in range(block_count(work) - 1, -1, -1):
        line = block * work.block_width // apart
        for place in range(len(live)):
            column = block * work.block_width + live[place]
            for part in range(work.values.shape[1]):
                values, right = work.values[column, part], work.spare[column, part]
                upper, stock_term = (
                    work.values[column + apart * (line + 1 < count), part],
                    terms[_STOCK_TERM, column, part],
                )
                for j in range(nodes):
                    solved = load(right, j) + load(carried, line) * load(upper, j)
                    store(values, j, solved)
                    store(right, j, solved if half == Half.ALONE else solved - implicit * load(stock_term, j))


@kernel
def note_stock_terms(implicit: float, nodes: int, work: Workspace) -> None:
    live = live_columns(work)
    for first in range(0, len(work.values), work.block_width):
        for place in range(len(live)):
            column = first + live[place]
            for part in range(work.values.shape[1]):
                values, right = work.values[column, part], work.spare[column, part]
                stock_term = work.memory.adi_terms[_STOCK_TERM, column, part]
                for j in range(nodes):
                    store(stock_term, j, (load(values, j) - load(right, j)) * (1 / implicit))


@inlined
def _rate_weights(lines: Array, line: int, volatility: Lanes) -> tuple[Lanes, Lanes]:
    positions, drift = lines[POSITION], lines[DRIFT, line]
    if line == 0:
        return broadcast(0.0), broadcast(max(drift, 0.0) / (positions[1] - positions[0]))
    fall = positions[line] - positions[line - 1]
    if line + 1 == len(positions):
        return broadcast(max(-drift, 0.0) / fall), broadcast(0.0)
    rise, variance = positions[line + 1] - positions[line], volatility * volatility * lines[SHAPE, line] ** 2
    down, up = variance - drift * rise, variance + drift * fall
    return down * (1 / (fall * (rise + fall))), up * (1 / (rise * (rise + fall)))


@inlined
def _slope_weights(points: Array, index: int) -> tuple[float, float]:
    """Of the rises into and out of a point, for the slope there. Zero at the edges."""
    if not 0 < index < len(points) - 1:
        return 0.0, 0.0
    fall, rise = points[index] - points[index - 1], points[index + 1] - points[index]
    return rise / (fall * (rise + fall)), fall / (rise * (rise + fall))
