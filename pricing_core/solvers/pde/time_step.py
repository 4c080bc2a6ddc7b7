"""Time steps through one span.

The usual step is the two-stage, L-stable, second-order SDIRK method. Both stages are backward-Euler solves with the
same matrix, each between the bounds that hold at its own time. Between closes, where only conversion bounds the value,
`centred_step` is quicker. With a short rate the two stages are the halves of an ADI step: see `adi`.
"""

import math

import numpy as np

from pricing_core.models.default import BOND_FLOOR, CONVERSION_CHANCE, NO_SPLIT, RESET_SPLITS
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import absolute, broadcast, if_positive, load, store
from pricing_core.numerics.tridiagonal import Bounds, factor, solve_between
from pricing_core.rules.rights import Rights, forced_conversion_level
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers.differences import REACH, STAGE
from pricing_core.solvers.pde.adi import THETA, Half, note_stock_terms, sweep_rates
from pricing_core.solvers.pde.bond_part import clear_contact, find_contact, set_bond_rows, solve_bond_part
from pricing_core.solvers.pde.centred_step import centred_step, is_centred
from pricing_core.solvers.pde.chances import solve_chances
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.equation import (
    Stage,
    Terms,
    depends_on_values,
    discretise,
    paid_on_default,
    set_default,
    set_diagonal,
)
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.knots import cut_at_knots, find_holds, solve_with_knots
from pricing_core.solvers.pde.obstacle import set_obstacle
from pricing_core.solvers.pde.payoffs import Instant
from pricing_core.solvers.pde.spans import rights_in, slot_of
from pricing_core.solvers.pde.workspace import (
    CLOSED,
    FORCE,
    OPEN,
    PART,
    VALUE,
    Workspace,
    block_count,
    line_of,
    live_columns,
    tracks_outcomes,
)
from pricing_core.solvers.problem import Problem, mean_rates

_FIRST_SHARE = 0.15  # of a two-factor span's first step, taken by Euler's method to start it and to damp its kinks
# Where a stage starts from: the last step's values, the first stage's change extrapolated, or the rate's sweep.
_FIRST, _SECOND, _SWEPT = range(3)


@kernel
def step_through(problem: Problem, clauses: Clauses, span: np.void, grid: Grid, work: Workspace) -> Grid:
    """Takes the values from the span's end to its start, and gives the grid there."""
    time, log_anchor, is_first = span["end"], span["anchor_end"], True
    if clauses is not None and clauses.short_rate.is_random and not span["is_short"]:
        _step_in_two_factors(problem, clauses, span, grid, work)
        return grid
    for count in range(1, span["steps"] + 1):
        earlier = _time_after(span, count)
        earlier_log_anchor, length = _log_anchor(problem, span, earlier), time - earlier
        mean_rates(problem, earlier, time, work.equation.rates)
        middle, drift = (log_anchor + earlier_log_anchor) / 2, (log_anchor - earlier_log_anchor) / length
        ahead, square = _shares_ahead(span, earlier, time)
        is_done = False
        if clauses is not None:
            if clauses.short_rate.is_random:
                sweep_rates(problem, Half.ALONE, length, length / 2, grid.nodes, work)
            if is_centred(problem, clauses, span, work):
                centred_step(problem, clauses, span, Stage(earlier, length, middle, 0.0, 1.0, 1.0), grid, work)
                is_done = True
        for origin in range(0 if is_done else 2):
            stage = Stage(
                earlier if origin == _SECOND else time - STAGE * length, STAGE * length, middle, drift, ahead, square
            )
            if drift:
                grid = Grid(grid.nodes, grid.level, math.exp(_log_anchor(problem, span, stage.time)))
            _solve_stage(problem, clauses, span, stage, origin, is_first, grid, work)
            is_first = False
        time, log_anchor = earlier, earlier_log_anchor
    return grid


@kernel
def _step_in_two_factors(problem: Problem, clauses: Clauses, span: np.void, grid: Grid, work: Workspace) -> None:
    time = span["end"]
    for count in range(span["steps"] + 1):
        earlier = _time_after(span, count) if count else time - _FIRST_SHARE * (time - _time_after(span, 1))
        length, following = time - earlier, _time_after(span, min(count + 1, span["steps"]))
        # The step is trapezoidal, so its new coefficients are those about its end. Their integrals stay exact.
        mean_rates(problem, (earlier + following) / 2, time - length / 2 * min(count, 1), work.equation.rates)
        ahead, square = _shares_ahead(span, (earlier + following) / 2, time - length / 2 * min(count, 1))
        stage = Stage(earlier, THETA * length if count else length, span["anchor_end"], 0.0, ahead, square)
        for half in range(2 if count else 1):
            sweep_rates(
                problem,
                Half.CORRECT if half else Half.PREDICT if count else Half.ALONE,
                length,
                stage.length,
                grid.nodes,
                work,
            )
            _solve_stage(problem, clauses, span, stage, _SWEPT, count == 0, grid, work)
            note_stock_terms(stage.length, grid.nodes, work)
        time = earlier


@inlined
def _time_after(span: np.void, count: int) -> float:
    """Long steps start short: an exercise boundary leaves a kink like the square root of time."""
    share = count / span["steps"]
    return float(
        span["end"] - (span["end"] - span["start"]) * (share if span["is_short"] else share * math.sqrt(share))
    )


@inlined
def _log_anchor(problem: Problem, span: np.void, time: float) -> float:
    if span["on_level"]:
        return math.log(forced_conversion_level(rights_in(problem, span, time)))
    share = (time - span["start"]) / (span["end"] - span["start"])
    return float(span["anchor_start"] + share * (span["anchor_end"] - span["anchor_start"]))


@inlined
def _shares_ahead(span: np.void, start: float, end: float) -> tuple[float, float]:
    """The mean and the mean square, between two times, of the share of an average that is yet to be fixed."""
    slope = (span["fixed_end"] - span["fixed_start"]) / (span["end"] - span["start"])
    mean = 1 - span["fixed_start"] - slope * ((start + end) / 2 - span["start"])
    return mean, mean * mean + (slope * (end - start)) ** 2 / 12


@kernel
def _solve_stage(
    problem: Problem,
    clauses: Clauses,
    span: np.void,
    stage: Stage,
    origin: int,
    is_first: bool,
    grid: Grid,
    work: Workspace,
) -> None:
    """Of every live column. `is_first` says that it is the span's first stage."""
    rights, live, blocks = rights_in(problem, span, stage.time), live_columns(work), block_count(work)
    equation, obstacle, nodes = work.equation, work.obstacle, grid.nodes
    for group in range(blocks if work.blocks_differ else 1):
        is_stale, line = origin != _SECOND or work.blocks_differ, 0
        if clauses is not None:
            line = line_of(work.memory.blocks, group)
        if is_stale:
            store(work.lanes[3], 0, discretise(problem, clauses, span, stage, group, nodes, work))
        terms = set_default(problem, clauses, span["event"], stage, load(work.lanes[3], 0), group, grid, work)
        now = Instant(stage.time, rights, slot_of(span), NONE, line, 0)
        has_knots = set_obstacle(problem, clauses, now, work.geometry[POINT], grid, work)
        is_own = depends_on_values(problem, terms) and (blocks * len(live) > 1 or terms.split == CONVERSION_CHANCE)
        for block in range(group, group + 1 if work.blocks_differ else blocks):
            for place in range(len(live)):
                column, is_open = block * work.block_width + live[place], work.is_open[live[place]]
                parts, bounds = work.values[column], Bounds(obstacle.lowest[OPEN if is_open else CLOSED], obstacle.call)
                if is_first and len(parts) > 1:
                    clear_contact(bounds, nodes, work.contact[column])
                if origin != _SWEPT:
                    _start_stage(problem, origin == _SECOND, column, nodes, work)
                # V needs W, and W needs V's exercise decisions: W is solved under the last stage's, then under the new.
                if terms.split != NO_SPLIT:
                    _solve_bond_part(problem, clauses, terms, rights, has_knots, column, grid, work)
                if is_stale or is_own:
                    set_diagonal(terms, parts, nodes, equation)
                    factor(equation.rows, nodes)
                is_stale, start = False, work.spare[column, VALUE]
                for j in range(nodes):
                    store(equation.rows.right, j, load(start, j) + paid_on_default(terms, parts, equation, j))
                _solve_value(problem, clauses, bounds, has_knots, column, nodes, work)
                if terms.split != NO_SPLIT and terms.split != BOND_FLOOR:
                    _solve_bond_part(problem, clauses, terms, rights, has_knots, column, grid, work)
                if clauses is not None and tracks_outcomes(work):
                    solve_chances(problem, rights, is_open, stage.length, has_knots, column, grid, work)


@kernel
def _start_stage(problem: Problem, is_second: bool, column: int, nodes: int, work: Workspace) -> None:
    reach, parts, starts = REACH if is_second else 0.0, work.values[column], work.spare[column]
    for part in range(len(parts)):
        values, start = parts[part], starts[part]
        is_reset = part > 0 and (part + 1 < len(parts) or problem.default.split in RESET_SPLITS)
        for j in range(nodes):
            value = load(values, j)
            if is_second:
                own = broadcast(reach)
                if is_reset:  # a reset is a jump, not a rate of change
                    own = if_positive(absolute(load(work.contact[column, FORCE], j)), 0.0, reach)
                value = value + own * (value - load(start, j))
            store(start, j, value)


@kernel
def _solve_value(
    problem: Problem, clauses: Clauses, bounds: Bounds, has_knots: bool, column: int, nodes: int, work: Workspace
) -> None:
    values, has_parts = work.values[column, VALUE], work.values.shape[1] > 1
    if clauses is not None and has_knots:
        solve_with_knots(bounds, nodes, values, work)
        if has_parts:
            find_contact(work.cut_rows, bounds, values, nodes, work.contact[column])
        return
    solve_between(work.equation.rows, bounds, nodes, values, work.policy_rows)
    if has_parts:
        find_contact(work.equation.rows, bounds, values, nodes, work.contact[column])


@kernel
def _solve_bond_part(
    problem: Problem,
    clauses: Clauses,
    terms: Terms,
    rights: Rights,
    has_knots: bool,
    column: int,
    grid: Grid,
    work: Workspace,
) -> None:
    set_bond_rows(terms, work.spare[column, PART], grid.nodes, work)
    if clauses is not None and has_knots and terms.split in RESET_SPLITS:
        find_holds(work.obstacle, grid.nodes, work.values[column, VALUE])
        cut_at_knots(work.other_rows, work.obstacle.knot_parts, grid.nodes, work, work.other_rows)
    is_open = work.is_open[column % work.block_width]
    solve_bond_part(problem, rights, is_open, work.contact[column], work.values[column, PART], grid, work)
