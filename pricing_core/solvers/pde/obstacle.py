"""The bounds that the rights open at one instant put on the value at each node, and their use."""

from pricing_core.numerics.compiling import kernel
from pricing_core.numerics.lanes import Array, load, maximum, minimum, store
from pricing_core.rules.exercise import apply_exercise, exercise_bounds, if_convertible, payoffs_of
from pricing_core.solvers.pde.chances import note_outcome
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.calls import add_conditional_rights
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.payoffs import Instant, payoffs_at
from pricing_core.solvers.pde.workspace import CLOSED, OPEN, PART, VALUE, Workspace, tracks_outcomes
from pricing_core.solvers.problem import Problem


@kernel
def set_obstacle(problem: Problem, clauses: Clauses, now: Instant, points: Array, grid: Grid, work: Workspace) -> bool:
    """Under the plain rights, the conditional ones that need no trigger, and those of `now.trigger`.

    Says whether the call has knots.
    """
    obstacle, rights, has_parts = work.obstacle, now.rights, work.values.shape[1] > 1
    for j in range(now.first_node, grid.nodes):
        payoffs = payoffs_of(rights, grid.anchor * points[j])
        store(obstacle.lowest[OPEN], j, exercise_bounds(payoffs)[0])
        store(obstacle.call, j, payoffs.call)
        if clauses is not None:
            store(
                obstacle.lowest[CLOSED],
                j,
                exercise_bounds(if_convertible(payoffs, False, problem.terms.parity_floor))[0],
            )
        if has_parts or clauses is not None:
            obstacle.call_cash[j], obstacle.call_is_tie[j] = rights.call, False
            obstacle.shares_less_cash[j] = payoffs.parity + rights.with_shares - rights.call
    if clauses is not None:
        return add_conditional_rights(problem, clauses, now, points, grid, work)
    return False


@kernel
def use_rights(
    problem: Problem, now: Instant, is_open: bool, source: Array, target: Array, grid: Grid, work: Workspace
) -> None:
    """Gives the column `target` the values of `source` under the obstacle, at each node from `now.first_node` on."""
    obstacle, points = work.obstacle, work.geometry[POINT]
    if len(source) == 1:
        lowest, values, used = obstacle.lowest[OPEN if is_open else CLOSED], source[VALUE], target[VALUE]
        for j in range(now.first_node, grid.nodes):
            store(used, j, maximum(minimum(load(values, j), load(obstacle.call, j)), load(lowest, j)))
        return
    for j in range(now.first_node, grid.nodes):
        payoffs = payoffs_at(problem, now.rights, is_open, obstacle, j, grid.anchor * points[j])
        if tracks_outcomes(work):
            note_outcome(payoffs, source, target, j)
        value, part = apply_exercise(payoffs, problem.default.split, load(source[VALUE], j), load(source[PART], j))
        store(target[PART], j, part)
        store(target[VALUE], j, value)
