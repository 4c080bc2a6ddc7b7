"""The value and its derivatives at a spot, and the rights that can be used today."""

import math

from pricing_core.numerics.compiling import inlined, kernel, shared
from pricing_core.numerics.interpolation import cell_of, cubic_at, polynomial_at
from pricing_core.numerics.lanes import Array, Lanes, base, broadcast, load, store
from pricing_core.rules.exercise import TIE
from pricing_core.rules.outcomes import CALLED
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.trigger_schedules import DAILY
from pricing_core.solvers.pde.chances import certain
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.grid import NO_LEVEL, POINT, Grid, smooth_side
from pricing_core.solvers.pde.knots import excess_over_knot
from pricing_core.solvers.pde.obstacle import set_obstacle
from pricing_core.solvers.pde.payoffs import Instant, payoffs_at
from pricing_core.solvers.pde.short_rate import POSITION
from pricing_core.solvers.pde.workspace import CHANCES, VALUE, YEARS, Workspace, tracks_outcomes
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.spot_values import (
    BOND_PART,
    CURVATURE,
    FIGURES,
    NUDGE,
    SLOPE,
    VALUES,
    derivatives_above,
    exercise_today,
)

CHANCES_ROW, YEARS_ROW = 2, 3  # of a spot's values, if outcomes are tracked
_POINTS = 6


@kernel
def read_spot(
    problem: Problem,
    clauses: Clauses,
    now: Instant,
    position: float,
    stock: float,
    grid: Grid,
    work: Workspace,
    found: Array,
) -> None:
    """Fills in one spot's values, but for tomorrow's: of the states at rest, at today's ratio and this short rate."""
    figures, across = found[FIGURES], (0, 0.0, 0.0, 0.0)
    figures[SLOPE] = figures[CURVATURE] = figures[BOND_PART] = 0.0
    if clauses is not None:
        across = _across_lines(position, work)
    for offset in range(4):
        weight, column = _weight_of(across, offset), 0
        if offset and not weight:
            continue
        if clauses is not None:
            blocks, line = work.memory.blocks, across[0] + offset
            column = (line * blocks.multiples.shape[1] + blocks.todays) * work.block_width
            set_obstacle(
                problem,
                clauses,
                Instant(now.time, now.rights, now.slot, NONE, line, 0),
                work.geometry[POINT],
                grid,
                work,
            )
        for part in range(work.values.shape[1]):
            value, slope, curvature = _read_part(work.values[column], part, stock / grid.anchor, grid, work)
            if part + 1 == work.values.shape[1] and part:
                figures[BOND_PART] += weight * base(value)
                continue
            row = VALUES if part == VALUE else CHANCES_ROW if part == CHANCES else YEARS_ROW
            store(found, row, weight * value + load(found, row) if offset else weight * value)
            if part == VALUE:
                figures[SLOPE] += weight * slope / grid.anchor
                figures[CURVATURE] += weight * curvature / grid.anchor**2


@inlined
def _across_lines(position: float, work: Workspace) -> tuple[int, float, float, float]:
    positions = work.memory.blocks.lines[POSITION]
    return cubic_at(positions, position) if len(positions) > 1 else (0, 0.0, 0.0, 0.0)


@inlined
def _weight_of(across: tuple[int, float, float, float], offset: int) -> float:
    return (1 - across[1] - across[2] - across[3], across[1], across[2], across[3])[offset]


@kernel
def _read_part(column: Array, part: int, point: float, grid: Grid, work: Workspace) -> tuple[Lanes, float, float]:
    """By the polynomial through six points, none across a kink. A knot where the issuer calls is one of them."""
    points, obstacle, places, known, count = work.geometry[POINT], work.obstacle, work.scratch_points, work.lanes[0], 0
    cell = cell_of(points, grid.nodes, point * (1 + TIE))
    first, stop = smooth_side(grid, cell)
    for j in range(max(cell - _POINTS, first), min(cell + _POINTS + 1, stop)):
        is_knot = obstacle.knot_places[j] > 0 and base(excess_over_knot(obstacle, column[VALUE], j)) > 0
        # A node much nearer to a knot than to its other neighbour would add only noise.
        if not (count == 1 and j > 0 and points[j] - places[0] < 0.3 * (points[j] - points[j - 1])):
            places[count] = points[j]
            store(known, count, load(column[part], j))
            count += 1
        if is_knot:
            knot = points[j] + obstacle.knot_places[j] * (points[j + 1] - points[j])
            is_below = knot <= point * (1 + TIE)
            count = 0 if is_below else count - (obstacle.knot_places[j] < 0.3 and count > 1)
            places[count] = knot
            store(known, count, _at_knot(part, j, work))
            count += 1
            if not is_below:
                break
    first = max(min(cell_of(places, count, point) - 2, count - _POINTS), 0)
    return polynomial_at(places, known, first, min(first + _POINTS, count), point)


@inlined
def _at_knot(part: int, j: int, work: Workspace) -> Lanes:
    if tracks_outcomes(work) and part in (CHANCES, YEARS):
        return certain(CALLED) if part == CHANCES else broadcast(0.0)
    return load(work.obstacle.knot_values if part == VALUE else work.obstacle.knot_parts, j)


@kernel
def use_met_rights(
    problem: Problem,
    clauses: Clauses,
    now: Instant,
    position: float,
    stock: float,
    grid: Grid,
    work: Workspace,
    found: Array,
) -> None:
    """At one spot: those that need no trigger, and then those of each trigger met today. The holder's come last."""
    terms, obstacle, points = clauses.counts.terms, work.obstacle, work.scratch_points
    is_open = can_convert_today(clauses)
    rights, across, calls = now.rights, _across_lines(position, work), work.lanes[0]
    for j in range(3):
        points[j] = stock * (1 + j * NUDGE) / grid.anchor
    for trigger in range(len(terms), -1, -1):
        if trigger < len(terms) and not terms[trigger]["is_met_today"]:
            continue
        put = broadcast(0.0)
        for offset in range(4 if len(work.memory.blocks.lines[POSITION]) > 1 else 1):
            now, weight = (
                Instant(now.time, rights, now.slot, trigger, across[0] + offset, 0),
                _weight_of(across, offset),
            )
            set_obstacle(problem, clauses, now, points, Grid(3, NO_LEVEL, grid.anchor), work)
            for j in range(3):
                if obstacle.call[j, 0] < math.inf:
                    store(calls, j, weight * load(obstacle.call, j) + (load(calls, j) if offset else broadcast(0.0)))
                else:
                    store(calls, j, math.inf)
            lowest = load(obstacle.lowest[int(is_open)], 0)
            put = put + weight * lowest if base(lowest) > -math.inf else lowest
        store(obstacle.call, 0, load(calls, 0))
        if clauses.firm.assets:
            store(obstacle.lowest[int(is_open)], 0, put)
        slope, curvature = derivatives_above(stock, calls[0, 0], calls[1, 0], calls[2, 0])
        slopes = rights.parity * (1.0 if is_open else problem.terms.parity_floor), slope, curvature
        payoffs = payoffs_at(problem, rights, is_open, obstacle, 0, grid.anchor * points[0])
        exercise_today(payoffs, problem.default.split, slopes, found)


@shared
def can_convert_today(clauses: Clauses) -> bool:
    """As far as a condition on conversion decides it."""
    path = clauses.path
    if not path.free_from or clauses.is_open_today:
        return True
    return bool(path.triggers[0]["use"] == DAILY and clauses.counts.terms[0]["is_met_today"])
