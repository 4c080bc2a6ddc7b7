"""Finite differences for the one-factor linear complementarity problem of Ayache, Forsyth and Vetzal (2003).

Central differences and SDIRK steps, second order in space and time with calls and puts, then Richardson extrapolation.
The order drops where drift outweighs diffusion on the mesh, and towards one where a bond part is reset on a moving
exercise boundary; the error allows for both. Refinement stops at a limit on work, so the tolerance can be missed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import RESET_SPLITS
from pricing_core.numerics.compiling import allocating, entry
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.numerics.richardson import ErrorRule, Tableau, add_mesh, give_up
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import ErrorBudget
from pricing_core.solvers.method import DEFAULT_TOLERANCE, MAX_NODES_TIMES_STEPS
from pricing_core.solvers.pde.moving_grid.march import march
from pricing_core.solvers.pde.moving_grid.mesh import SIZE, plan_spans, size_by_refinement, size_exactly, totals
from pricing_core.solvers.problem import Problem, bond_floor_of
from pricing_core.solvers.solution import Size, Solution, solutions_from
from pricing_core.solvers.spot_values import VALUES, exercise_plain_rights_today

_REFINE, _FLOOR_ONLY, _ONE_MESH = range(3)
_NO_TRACE = np.empty((0, 2, 0))
_FINEST_REFINEMENT = 1024
_HALVING = error_budget.MOVING_GRID.convergence


class _Request(NamedTuple):
    task: int
    tolerance: float
    target: float  # for the discretisation error alone
    nodes: int  # zero to refine
    steps: int
    rule: ErrorRule


def solve(problem: Problem, tolerance: float, nodes: int | None = None, steps: int | None = None) -> list[Solution]:
    """Refines to `tolerance`; or solves once on the given size, and measures its error against the refined value."""
    allowances = error_budget.GRID_EDGES.of(min(tolerance, DEFAULT_TOLERANCE))
    request = _request(problem, _REFINE, tolerance, nodes or 0, steps or 0)
    spot_values, errors, floors, nodes, steps = _solve(problem, bond_floor_of(problem), request, _NO_TRACE)
    budgets = [ErrorBudget(error, 0.0, allowances) for error in errors.tolist()]
    return solutions_from(spot_values, budgets, floors.tolist(), Size(nodes, steps))


def bond_floors(problem: Problem) -> list[float]:
    """At each spot, for a solver that does not work them out itself."""
    floor = bond_floor_of(problem)
    floors: list[float] = _solve(floor, floor, _request(floor, _FLOOR_ONLY, DEFAULT_TOLERANCE, 0, 0), _NO_TRACE)[
        2
    ].tolist()
    return floors


def solve_on_mesh(problem: Problem, nodes: int, steps: int, trace: Array = _NO_TRACE) -> list[float]:
    """The lanes' values at the first spot on one mesh, with no error and no bond floor."""
    request = _request(problem, _ONE_MESH, DEFAULT_TOLERANCE, nodes, steps)
    values: list[float] = _solve(problem, problem, request, trace)[0][0, VALUES].tolist()
    return values


def continuation_values(problem: Problem, nodes: int, steps: int) -> Array:
    """By event: the stock at each node, then the value there in lane 0, just after the event."""
    solve_on_mesh(problem, nodes, steps, trace := np.empty((len(problem.events), 2, nodes)))
    return trace


def _request(problem: Problem, task: int, tolerance: float, nodes: int, steps: int) -> _Request:
    has_resets = problem.default.split in RESET_SPLITS
    rule = (error_budget.MOVING_GRID_WITH_RESETS if has_resets else error_budget.MOVING_GRID).rule
    target = tolerance - error_budget.GRID_EDGES.size * min(tolerance, DEFAULT_TOLERANCE)
    return _Request(task, tolerance, target, nodes, steps, rule)


@entry(release_gil=True)
def _solve(problem: Problem, floor: Problem, request: _Request, trace: Array) -> tuple[Array, Array, Array, int, int]:
    """The spot values, their errors and bond floors, and the size. One call does it all, so threads seldom wait."""
    spots, nodes, steps = len(problem.spots), request.nodes, request.steps
    spans = plan_spans(problem, request.tolerance)
    sizes, errors, floors = np.zeros(len(spans), SIZE), np.zeros(spots), np.zeros(spots)
    spot_values = np.zeros((spots, 2, WIDTH))
    if request.task != _ONE_MESH:
        floor_spans = plan_spans(floor, max(request.tolerance, DEFAULT_TOLERANCE))
        floor_target = max(request.target, DEFAULT_TOLERANCE * request.target / request.tolerance)
        floor_values = _refine(floor, floor_spans, sizes, request.rule, floor_target, trace).best
        for spot in range(spots):
            floors[spot] = floor_values[spot, VALUES, 0]
    if request.task == _REFINE:
        _, spot_values, _, errors = _refine(problem, spans, sizes, request.rule, request.target, trace)
    if nodes or steps:
        refined, (refined_nodes, refined_steps, _) = spot_values, totals(sizes)
        nodes = nodes or max(min(steps * refined_nodes // refined_steps, MAX_NODES_TIMES_STEPS // steps), 10)
        steps = steps or min(nodes * refined_steps // refined_nodes, MAX_NODES_TIMES_STEPS // nodes)
        size_exactly(spans, nodes, steps, sizes)
        spot_values = march(problem, spans, sizes, trace)
        exercise_plain_rights_today(problem, math.inf, spot_values)
        for spot in range(spots):
            errors[spot] += abs(spot_values[spot, VALUES, 0] - refined[spot, VALUES, 0])
    nodes, steps, _ = totals(sizes)
    return spot_values, errors, floors, nodes, steps


@allocating
def _refine(
    problem: Problem, spans: NDArray[np.void], sizes: NDArray[np.void], rule: ErrorRule, target: float, trace: Array
) -> Tableau:
    """`richardson.refine`, in a kernel. Leaves the finest mesh in `sizes`."""
    spots, meshes = len(problem.spots), 0
    shape = spots, 2, WIDTH
    tableau = Tableau(np.zeros(shape), np.zeros(shape), np.zeros((spots, 3)), np.zeros(spots))
    while True:
        refinement, meshes = 2**meshes, meshes + 1
        size_by_refinement(spans, refinement, sizes)
        if not add_mesh(tableau, march(problem, spans, sizes, trace), meshes, _HALVING, rule) > target:
            break
        if meshes >= 3 and (4 * totals(sizes)[2] > MAX_NODES_TIMES_STEPS or refinement >= _FINEST_REFINEMENT):
            give_up(tableau, meshes, target, rule)
            break
    exercise_plain_rights_today(problem, math.inf, tableau.best)
    return tableau
