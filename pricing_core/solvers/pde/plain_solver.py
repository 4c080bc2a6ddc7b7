"""Finite differences for the one-factor linear complementarity problem of Ayache, Forsyth and Vetzal (2003).

Central differences and SDIRK steps, second order in space and time with calls and puts, then Richardson extrapolation.
The order drops where drift outweighs diffusion on the mesh, and towards one where a bond part is reset on a moving
exercise boundary; the error allows for both. Refinement stops at a limit on work, so the tolerance can be missed.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.default import NO_SPLIT, RESET_SPLITS
from pricing_core.numerics.compiling import allocating, entry, kernel
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.numerics.richardson import ErrorRule, Tableau, add_mesh, give_up
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import ErrorBudget, edge_error_for
from pricing_core.solvers.method import DEFAULT_TOLERANCE, MAX_NODES_TIMES_STEPS
from pricing_core.solvers.pde.march import march
from pricing_core.solvers.pde.moving_grid import plan_spans, size_by_refinement, size_exactly
from pricing_core.solvers.pde.spans import Spans
from pricing_core.solvers.pde.trace import CONTINUATION, NO_TRACE
from pricing_core.solvers.pde.workspace import Shape, new_workspace
from pricing_core.solvers.problem import Problem, bond_floor_of
from pricing_core.solvers.solution import Size, Solution, solutions_from
from pricing_core.solvers.spot_values import VALUES, exercise_plain_rights_today

_REFINE, _FLOOR_ONLY, _ONE_MESH = range(3)
_FINEST_REFINEMENT = 1024
_HALVING = error_budget.MOVING_GRID.convergence
_FLOOR_EDGE = edge_error_for(DEFAULT_TOLERANCE)


class _Request(NamedTuple):
    task: int
    edge_error: float
    target: float  # for the discretisation error alone
    nodes: int  # zero to refine
    steps: int
    rule: ErrorRule


def solve(
    problem: Problem, tolerance: float, nodes: int | None = None, steps: int | None = None, lanes: int = 1
) -> list[Solution]:
    """Refines the first `lanes` to `tolerance`; or solves on the given size, and measures its error against that."""
    request = _request(problem, _REFINE, tolerance, nodes or 0, steps or 0, lanes)
    spot_values, errors, floors, nodes, steps = _solve(problem, bond_floor_of(problem), request, NO_TRACE)
    allowances = error_budget.GRID_EDGES.of(request.edge_error)
    budgets = [ErrorBudget(error, 0.0, allowances) for error in errors.tolist()]
    return solutions_from(spot_values, budgets, floors.tolist(), Size(nodes, steps))


def bond_floors(problem: Problem) -> list[float]:
    """At each spot, for a solver that does not work them out itself."""
    floor = bond_floor_of(problem)
    request = _request(floor, _FLOOR_ONLY, DEFAULT_TOLERANCE, 0, 0)
    floors: list[float] = _solve(floor, floor, request, NO_TRACE)[2].tolist()
    return floors


def solve_on_mesh(problem: Problem, nodes: int, steps: int, trace: Array = NO_TRACE) -> list[float]:
    """The lanes' values at the first spot on one mesh, with no error and no bond floor."""
    request = _request(problem, _ONE_MESH, DEFAULT_TOLERANCE, nodes, steps)
    values: list[float] = _solve(problem, problem, request, trace)[0][0, VALUES].tolist()
    return values


def continuation_values(problem: Problem, nodes: int, steps: int) -> Array:
    """By event: the stock at each node, then the value there in lane 0, just after the event."""
    solve_on_mesh(problem, nodes, steps, trace := np.empty((len(problem.events), 1, CONTINUATION + 1, nodes)))
    return trace[:, 0]


def _request(problem: Problem, task: int, tolerance: float, nodes: int, steps: int, lanes: int = 1) -> _Request:
    has_resets = problem.default.split in RESET_SPLITS
    rule = (error_budget.MOVING_GRID_WITH_RESETS if has_resets else error_budget.MOVING_GRID).rule
    edge_error = edge_error_for(min(tolerance, DEFAULT_TOLERANCE))
    return _Request(
        task, edge_error, tolerance - edge_error, nodes, steps, rule._replace(lanes=lanes) if lanes > 1 else rule
    )


@entry(release_gil=True)
def _solve(problem: Problem, floor: Problem, request: _Request, trace: Array) -> tuple[Array, Array, Array, int, int]:
    """The spot values, their errors and bond floors, and the size. One call does it all, so threads seldom wait."""
    spots, nodes, steps = len(problem.spots), request.nodes, request.steps
    spans, errors, floors = plan_spans(problem, request.edge_error), np.zeros(spots), np.zeros(spots)
    spot_values = np.zeros((spots, 2, WIDTH))
    if request.task != _ONE_MESH:
        target = max(request.target, DEFAULT_TOLERANCE - _FLOOR_EDGE)
        floor_values = _refine(floor, plan_spans(floor, _FLOOR_EDGE), request.rule, target, trace).best
        for spot in range(spots):
            floors[spot] = floor_values[spot, VALUES, 0]
    if request.task == _REFINE:
        _, spot_values, _, errors = _refine(problem, spans, request.rule, request.target, trace)
    if nodes or steps:
        refined, (refined_nodes, refined_steps, _) = spot_values, _totals(spans)
        nodes = nodes or max(min(steps * refined_nodes // refined_steps, MAX_NODES_TIMES_STEPS // steps), 10)
        steps = steps or min(nodes * refined_steps // refined_nodes, MAX_NODES_TIMES_STEPS // nodes)
        size_exactly(spans, nodes, steps)
        spot_values = _march(problem, spans, trace)
        exercise_plain_rights_today(problem, math.inf, spot_values)
        for spot in range(spots):
            errors[spot] += abs(spot_values[spot, VALUES, 0] - refined[spot, VALUES, 0])
    nodes, steps, _ = _totals(spans)
    return spot_values, errors, floors, nodes, steps


@allocating
def _refine(problem: Problem, spans: Spans, rule: ErrorRule, target: float, trace: Array) -> Tableau:
    """`richardson.refine`, in a kernel. Leaves the finest mesh in `spans`."""
    spots, meshes = len(problem.spots), 0
    shape = spots, 2, WIDTH
    tableau = Tableau(np.zeros(shape), np.zeros(shape), np.zeros((spots, 3)), np.zeros(spots))
    while True:
        refinement, meshes = 2**meshes, meshes + 1
        size_by_refinement(spans, refinement)
        if not add_mesh(tableau, _march(problem, spans, trace), meshes, _HALVING, rule) > target:
            break
        if meshes >= 3 and (4 * _totals(spans)[2] > MAX_NODES_TIMES_STEPS or refinement >= _FINEST_REFINEMENT):
            give_up(tableau, meshes)
            break
    exercise_plain_rights_today(problem, math.inf, tableau.best)
    return tableau


@allocating
def _march(problem: Problem, spans: Spans, trace: Array) -> Array:
    shape = Shape(_totals(spans)[0], 1 + (problem.default.split != NO_SPLIT), 1, 1, False)
    spot_values = np.zeros((len(problem.spots), 2, WIDTH))
    march(problem, None, spans, new_workspace(shape, None), spot_values, trace)  # type: ignore[arg-type]
    return spot_values


@kernel
def _totals(spans: Spans) -> tuple[int, int, int]:
    """The most nodes, the steps, and the nodes times the steps."""
    nodes = steps = work = 0
    for index in range(len(spans)):
        span = spans[index]
        nodes, steps, work = max(nodes, span["nodes"]), steps + span["steps"], work + span["nodes"] * span["steps"]
    return nodes, steps, work
