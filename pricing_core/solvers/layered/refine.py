"""The layered PDE solver: solves on finer meshes in turn, extrapolates, and estimates what error is left.

Second order in space and time, less regularly than the plain solver since its grid does not move with a call level.
First order for a put window and where a bond part is reset on a moving boundary. An N of M trigger is reduced to its
count (see `states` and `leaving`), and the error allows for that. Refinement stops at a limit on work.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.budget import check_time
from pricing_core.contract.path_terms import DAILY, PathArrays
from pricing_core.models.default import NO_SPLIT, RESET_SPLITS
from pricing_core.solvers.called import Claims
from pricing_core.solvers.lanes import WIDTH, Array
from pricing_core.solvers.layered.march import Mesh, march
from pricing_core.solvers.layered.mesh import Layout, layout_of, mesh_of
from pricing_core.solvers.layered.notice import anchors_of, notice_claims
from pricing_core.solvers.layered.states import Plan
from pricing_core.solvers.layered.today import use_todays_rights
from pricing_core.solvers.method import DEFAULT_TOLERANCE
from pricing_core.solvers.pde.refine import bond_floors
from pricing_core.solvers.problem import History, Problem, Solution

_MOST_WORK = 1.5e9  # rows times steps: a few seconds
_MOST_ROWS = 400_000  # about 65 MB
_OVERHEAD = 12  # setting up a node costs as much as this many layers
_REDUCED_STATE = 0.025
NO_TRACE = np.empty((0, 5, 0))


class Task(NamedTuple):
    path: PathArrays
    history: History
    plan: Plan


def solve(problem: Problem, task: Task, tolerance: float, nodes: int | None, steps: int | None) -> list[Solution]:
    layout = layout_of(problem, task.path, task.plan)
    reading, errors, mesh, claims = _refine(problem, task, layout, tolerance)
    _use_today(problem, task, claims, reading)
    if nodes or steps:
        refined, mesh = reading, _sized(layout, task, nodes, steps)
        reading, claims = solve_on(problem, task, mesh, 4)
        _use_today(problem, task, claims, reading)
        errors = errors + np.abs(reading - refined)[::2, 0]
    size = len(mesh.stocks), int(mesh.steps.sum()), int(task.plan.layers.max()) * len(mesh.multiples)
    rows = reading.tolist()
    return [
        Solution(rows[2 * spot], *rows[2 * spot + 1], error, floor, *size)  # type: ignore[call-arg]
        for spot, (error, floor) in enumerate(zip(errors.tolist(), bond_floors(problem), strict=True))
    ]


def sketch(problem: Problem, task: Task, is_fine: bool) -> list[float]:
    mesh = mesh_of(layout_of(problem, task.path, task.plan), task.path, task.plan, 2.0 if is_fine else 1.0)
    reading, claims = solve_on(problem, task, mesh, 1 + is_fine)
    _use_today(problem, task, claims, reading)
    values: list[float] = reading[0].tolist()
    return values


def is_too_large(problem: Problem, task: Task) -> bool:
    return not _is_affordable(
        problem, task, mesh_of(layout_of(problem, task.path, task.plan), task.path, task.plan, 2.0), 2
    )


def solve_on(
    problem: Problem, task: Task, mesh: Mesh, refinement: int, trace: Array = NO_TRACE
) -> tuple[Array, Claims]:
    check_time()
    claims = notice_claims(problem, task.path, mesh.stocks, refinement)
    return march(problem, task.path, task.plan, claims, mesh, task.history.averaged, trace), claims


def _refine(problem: Problem, task: Task, layout: Layout, tolerance: float) -> tuple[Array, Array, Mesh, Claims]:
    """The best reading, the error at each spot, and the finest mesh with its claims."""
    counts_days = bool(len(task.path.triggers))
    is_regular = problem.default.split not in RESET_SPLITS
    unseen = 0.1 * min(tolerance, DEFAULT_TOLERANCE) + _REDUCED_STATE * task.plan.phases["is_uncertain"].any()
    coarse = best = np.zeros((2 * len(problem.spots), WIDTH))
    refinement, mesh = 1, mesh_of(layout, task.path, task.plan, 1.0)
    while True:
        fine, claims = solve_on(problem, task, mesh, refinement)
        change = np.abs(fine - coarse)[::2, 0]
        if counts_days:
            # A mesh that does not resolve one day's move is too far off to extrapolate from.
            best, errors = fine, change / (3 if is_regular else 1)
        else:
            previous, best = best, fine + (fine - coarse) / 3
            errors = np.maximum(np.abs(best - previous)[::2, 0], change / 6) * (1 if is_regular else 3)
        finer = mesh_of(layout, task.path, task.plan, 2.0 * refinement)
        if refinement >= (2 if counts_days else 4) and (
            not errors.max() > max(tolerance - unseen, unseen / 4)
            or not _is_affordable(problem, task, finer, 2 * refinement)
        ):
            return best, errors + unseen, mesh, claims
        coarse, mesh, refinement = fine, finer, 2 * refinement


def _is_affordable(problem: Problem, task: Task, mesh: Mesh, refinement: int) -> bool:
    parts = 1 if problem.default.split == NO_SPLIT else 2
    nodes, layers = len(mesh.stocks) * len(mesh.multiples) * parts, task.plan.layers[mesh.stops[1:]]
    stages = mesh.steps * np.where(mesh.is_daily, 1, 2) * parts
    anchors = anchors_of(task.path, refinement).sum()
    work = nodes * (stages @ (layers + _OVERHEAD)) + len(mesh.stocks) * anchors * 4 * refinement * _OVERHEAD
    return bool(work < _MOST_WORK and nodes * layers.max() + len(mesh.stocks) * anchors / 5 < _MOST_ROWS)


def _sized(layout: Layout, task: Task, nodes: int | None, steps: int | None) -> Mesh:
    """As near as it can be to the size asked for. Every close that is counted needs a step."""
    unit = mesh_of(layout, task.path, task.plan, 4.0)
    refinement = 4 * ((nodes - 2) / len(unit.stocks) if nodes else math.sqrt((steps or 1) / unit.steps.sum()))
    mesh = mesh_of(layout, task.path, task.plan, min(refinement, 100.0))
    if steps:
        shares = np.round(np.cumsum(mesh.steps) * (steps / mesh.steps.sum())).astype(int)
        mesh = mesh._replace(steps=np.maximum(np.diff(shares, prepend=0), np.minimum(mesh.steps, 1)))
    return mesh


def _use_today(problem: Problem, task: Task, claims: Claims, reading: Array) -> None:
    path, history = task.path, task.history
    is_open = (
        not path.free_from or history.is_convertible or (path.triggers[0]["use"] == DAILY and history.met_today[0])
    )
    use_todays_rights(problem, path, claims, np.array(history.met_today, bool), bool(is_open), reading)
