"""The pricing equation and its bounds over one time step, as plain arrays for a scheme to solve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.models.default import CONVERSION_CHANCE
from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import Array, broadcast, load, store
from pricing_core.rules.default import bond_part_kept
from pricing_core.rules.exercise import apply_exercise
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.slots import slot_before
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.equation import Stage, discretise, paid_on_default, set_default, set_diagonal
from pricing_core.solvers.pde.grid import FALL, POINT, RISE, Grid
from pricing_core.solvers.pde.obstacle import set_obstacle
from pricing_core.solvers.pde.payoffs import Instant, payoffs_at
from pricing_core.solvers.pde.workspace import PART, VALUE, Workspace, live_columns
from pricing_core.solvers.problem import Problem, mean_rates, rights_during

DIFFUSION, GROWTH, DECAY = range(3)
VALUE_SOURCE, PART_SOURCE, LOW, HIGH, PART_IF_RAISED, PART_IF_LOWERED = range(6)
_FAR = 1e30


class System(NamedTuple):
    """Going back in time, V' = a V_SS + 2 b V_Sr + c V_rr + stock_drift V_S + rate_drift V_r - decay V + source.

    For one lane. Coefficients are by line of the rate and node of the stock.
    """

    stocks: Array
    rates: Array
    a: Array
    b: Array
    c: Array
    stock_drift: Array
    rate_drift: Array
    decay: Array


# Takes values back over one step. The arguments are values, sources and both bounds, each by line, node and state, and
# a key for what the scheme may remember from one step to the next.
Advance = Callable[[System, float, Array, Array, Array, Array, tuple[int, int]], Array]


class Step(NamedTuple):
    span: np.void
    start: float
    end: float


class Described(NamedTuple):
    coefficients: Array  # per year, by kind, line and node, in lanes
    terms: Array  # by kind, line, live column and node, in lanes. A right that leaves the bond part as it is has NaN


@entry(release_gil=True, allocates=False)
def describe(problem: Problem, clauses: Clauses, step: Step, grid: Grid, work: Workspace, found: Described) -> None:
    (span, start, end), equation, geometry, live = step, work.equation, work.geometry, live_columns(work)
    mean_rates(problem, start, end, equation.rates)
    stage, rights = Stage(start, 1.0, span["anchor_end"], 0.0, 1.0, 1.0), rights_during(problem, span["event"], start)
    for line in range(found.terms.shape[1]):
        interest = discretise(problem, clauses, span, stage, line, grid.nodes, work)
        terms = set_default(problem, clauses, span["event"], stage, interest, line, grid, work)
        set_obstacle(
            problem,
            clauses,
            Instant(start, rights, slot_before(span["event"]), NONE, line, 0),
            geometry[POINT],
            grid,
            work,
        )
        for j in range(grid.nodes):
            inner = min(max(j, 1), grid.nodes - 2)  # an edge's row has no diffusion
            down, up, rise, fall = (
                load(equation.rows.down, inner),
                load(equation.rows.up, inner),
                geometry[RISE, inner],
                geometry[FALL, inner],
            )
            store(found.coefficients[DIFFUSION, line], j, down * (fall * fall) + up * (rise * rise))
            store(found.coefficients[GROWTH, line], j, up * rise - down * fall)
            store(found.coefficients[DECAY, line], j, interest + load(equation.hazard, j))
        for place in range(len(live)):
            column = work.values[line * work.block_width + live[place]]
            set_diagonal(terms, column, grid.nodes, equation)
            for j in range(grid.nodes):
                decay, hazard = load(found.coefficients[DECAY, line], j), load(equation.hazard, j)
                kept = load(equation.transport, j) + decay - load(equation.rows.diagonal, j)
                store(
                    found.terms[VALUE_SOURCE, line, place],
                    j,
                    paid_on_default(terms, column, equation, j) + kept * load(column[VALUE], j),
                )
                kept = decay if terms.split == CONVERSION_CHANCE else hazard * bond_part_kept(terms.recovery)
                store(found.terms[PART_SOURCE, line, place], j, kept * load(column[PART], j))
                payoffs = payoffs_at(
                    problem, rights, work.is_open[live[place]], work.obstacle, j, grid.anchor * geometry[POINT, j]
                )
                for side in range(2):
                    bound, part = apply_exercise(
                        payoffs, terms.split, broadcast(_FAR if side else -_FAR), broadcast(np.nan)
                    )
                    store(found.terms[LOW + side, line, place], j, bound)
                    store(found.terms[PART_IF_RAISED + side, line, place], j, part)
