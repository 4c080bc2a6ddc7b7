"""The pricing equation and its bounds over one time step, as plain arrays for a scheme to solve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import Array, broadcast, load, store
from pricing_core.rules.exercise import apply_exercise
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers.pde.augmented.equation import Step, discretise, set_sources
from pricing_core.solvers.pde.augmented.grid_state import SOURCE, VALUE, GridState
from pricing_core.solvers.pde.augmented.obstacle import Clauses, Instant, in_state, payoffs_at, set_obstacle
from pricing_core.solvers.pde.augmented.time_step import Stretch
from pricing_core.solvers.problem import Problem, mean_rates, rights_during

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


@entry(release_gil=True, allocates=False)
def describe(problem: Problem, clauses: Clauses, step: Stretch, grid: GridState, states: int, terms: Array) -> int:
    """Fills `terms` by kind, block and row, and says which of the grid's sets of coefficients holds them per year.

    The bond part under a right is NaN where that right leaves it as it is.
    """
    mean_rates(problem, step.start, step.end, grid.rates)
    kept = discretise(problem, clauses, Step(step.start, 1.0, False, step.event), grid)
    now = Instant(step.slot, step.start, rights_during(problem, step.event, step.start))
    rights = set_obstacle(problem, clauses, now, NONE, grid.stocks, grid.obstacle).rights
    for block in range(len(grid.values)):
        set_sources(problem.default, grid.coefficients[kept, block], grid, block, states)
        for row in range(len(grid.stocks) * states):
            payoffs = in_state(payoffs_at(rights, grid, block, row // states), grid, row % states)
            for side in range(2):
                beyond = broadcast(_FAR if side else -_FAR)
                bound, part = apply_exercise(payoffs, problem.default.split, beyond, broadcast(np.nan))
                store(terms[LOW + side, block], row, bound)
                store(terms[PART_IF_RAISED + side, block], row, part)
            store(terms[VALUE_SOURCE, block], row, load(grid.work[SOURCE, VALUE], row))
            store(terms[PART_SOURCE, block], row, load(grid.work[SOURCE, -1], row))
    return kept
