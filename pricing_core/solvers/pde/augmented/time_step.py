"""Time steps between two moments: SDIRK's for one factor, Hundsdorfer and Verwer's for two, a centred one for days."""

import math
from typing import NamedTuple

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import load, store
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers.pde.augmented.adi import ALONE, CORRECT, PREDICT, RIGHT, THETA, note_stock_term, sweep_rates
from pricing_core.solvers.pde.augmented.complementarity import System, solve_stage
from pricing_core.solvers.pde.augmented.equation import Step, discretise, pays_by_value, set_sources
from pricing_core.solvers.pde.augmented.grid_state import GridState, copy_rows
from pricing_core.solvers.pde.augmented.obstacle import Clauses, Instant, set_obstacle, without_calls
from pricing_core.solvers.pde.differences import REACH, STAGE
from pricing_core.solvers.problem import Problem, mean_rates, rights_during

_FIRST_SHARE = 0.15  # of a two-factor stretch's first step, taken by Euler's method to start it and to damp its kinks


class Stretch(NamedTuple):
    """Within the interval that leads up to `event`. Conditional rights count unless `slot` is NONE."""

    start: float
    end: float
    event: int
    slot: int
    steps: int
    is_short: bool  # so short that one centred stage is enough for a step


@kernel
def step_through(problem: Problem, clauses: Clauses, stretch: Stretch, grid: GridState, states: int) -> None:
    """Takes the grid from the stretch's end to its start."""
    rule, time, has_lines, is_short = problem.default, stretch.end, len(grid.sweeps) > 1, stretch.is_short
    is_adi, has_source = has_lines and not is_short, pays_by_value(rule)
    open_rights = without_calls(rights_during(problem, stretch.event, time))
    for count in range(0 if is_adi and stretch.steps else 1, stretch.steps + 1):
        earlier = _time_after(stretch, count)
        length = time - earlier
        implicit = length if is_short or count == 0 else length * (THETA if is_adi else STAGE)
        if is_adi:
            # The step is trapezoidal, so its new coefficients are those about its end. Their integrals stay exact.
            following = _time_after(stretch, min(count + 1, stretch.steps))
            mean_rates(problem, (earlier + following) / 2, time - length / 2 * min(count, 1), grid.rates)
        else:
            mean_rates(problem, earlier, time, grid.rates)
        step = Step(earlier if is_adi else earlier + length / 2, implicit, is_short, stretch.event)
        coefficients = grid.coefficients[discretise(problem, clauses, step, grid)]
        stages = 1 if is_short or count == 0 else 2
        for stage in range(stages):
            if stage == 0 or not is_adi:
                now = earlier if is_adi or stage == stages - 1 else time - implicit
                instant = Instant(stretch.slot, now, rights_during(problem, stretch.event, now))
                open_rights = set_obstacle(problem, clauses, instant, NONE, grid.stocks, grid.obstacle)
            if has_lines:
                half = ALONE if stages == 1 else CORRECT if stage else PREDICT
                sweep_rates(problem, half, length, length / 2 if is_short else implicit, grid, states)
            for block in range(len(grid.values)):
                starts = grid.sweeps[RIGHT, block] if has_lines or stages == 2 else grid.values[block]
                if stages == 2 and not has_lines:
                    _start_stage(stage, grid, block, len(grid.stocks) * states)
                rows = coefficients[min(block, len(coefficients) - 1)]
                # A source that depends on the values is a stage behind them. Solving twice restores SDIRK's order.
                for _ in range(stages if has_source and not has_lines else 1):
                    if has_source:
                        set_sources(rule, rows, grid, block, states)
                    system = System(rows, starts, has_source, rule.split, block, states, implicit)
                    solve_stage(system, open_rights, grid)
                if is_adi:
                    note_stock_term(implicit, grid, block, states)
        time = earlier


@inlined
def _time_after(stretch: Stretch, count: int) -> float:
    """Long steps start short: an exercise boundary leaves a kink like the square root of time."""
    share = max(count, 1) / stretch.steps
    share = share if stretch.is_short else share * math.sqrt(share) * (1.0 if count else _FIRST_SHARE)
    return stretch.end - (stretch.end - stretch.start) * share


@inlined
def _start_stage(stage: int, grid: GridState, block: int, rows: int) -> None:
    for part in range(grid.values.shape[1]):
        values, start = grid.values[block, part], grid.sweeps[RIGHT, block, part]
        if stage == 0:
            copy_rows(values, 0, start, rows)
        else:
            for row in range(rows):
                store(start, row, load(values, row) + REACH * (load(values, row) - load(start, row)))
