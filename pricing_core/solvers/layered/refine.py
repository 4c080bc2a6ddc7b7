"""The layered PDE solver, in one factor or two: solves on finer meshes, extrapolates, and estimates what error is left.

Second order in space and time, less regularly than the plain solver since its grid does not move with a call level.
First order for a put window and where a bond part is reset on a moving boundary. An N of M trigger is reduced to its
count (see `states` and `leaving`), and the error allows for that. Refinement stops at a limit on work.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricing_core.base.lanes import Array
from pricing_core.base.schema import refuse
from pricing_core.models.default import RESET_SPLITS
from pricing_core.solvers.called import Claims
from pricing_core.solvers.layered.mesh import Layout, Mesh, layout_of, mesh_of
from pricing_core.solvers.layered.sheet import sees_stock
from pricing_core.solvers.layered.task import Task, allowing_for_waits, is_affordable, solve_on, use_today
from pricing_core.solvers.method import DEFAULT_TOLERANCE, TRIGGER_TOLERANCE, TWO_FACTOR_TOLERANCE
from pricing_core.solvers.pde.march import CURVATURE, SLOPE
from pricing_core.solvers.problem import VARIANCE, Problem, Solution

_REDUCED_STATE = 0.045  # points per unit of volatility. benchmarks/ measures it against exact counting
_DOUBT = 0.4  # of what an issuer's waiting moves the price by


class Refined(NamedTuple):
    reading: Array
    errors: Array  # by spot
    mesh: Mesh  # the finest
    claims: Claims
    task: Task  # as it was solved


def solve(problem: Problem, task: Task, tolerance: float, nodes: int | None, steps: int | None) -> Refined:
    """Refines to `tolerance`; or solves once on the given size, and measures its error against the refined value."""
    layout = layout_of(problem, task.path, task.plan, task.economy)
    refined = _refine(problem, task, layout, tolerance)
    use_today(problem, task, refined.claims, refined.reading)
    if not (nodes or steps):
        return refined
    mesh, task = sized(layout, problem, task, nodes, steps), refined.task
    reading, claims, _ = solve_on(problem, task, mesh)
    use_today(problem, task, claims, reading)
    return Refined(reading, refined.errors + np.abs(reading - refined.reading)[::2, 0], mesh, claims, task)


def sketch(problem: Problem, task: Task, is_fine: bool) -> list[float]:
    layout = layout_of(problem, task.path, task.plan, task.economy)
    refinement = next(_refinements(task)) * (1.5 if is_fine else 1.0)
    reading, claims, _ = solve_on(problem, task, mesh_of(layout, problem, task.economy, refinement))
    use_today(problem, task, claims, reading)
    values: list[float] = reading[0].tolist()
    return values


def floors_of(problem: Problem, task: Task) -> list[float]:
    """A bond floor at each spot, to about 0.02. One that depends on both factors is dear, so it may stop early."""
    tolerance = 2 * DEFAULT_TOLERANCE
    if task.economy.process and sees_stock(problem, task.economy.firm):
        tolerance, layout = 4 * TWO_FACTOR_TOLERANCE, layout_of(problem, task.path, task.plan, task.economy)
        coarse, fine = (solve_on(problem, task, mesh_of(layout, problem, task.economy, each)) for each in (1.0, 2.0))
        for each in (coarse, fine):
            use_today(problem, task, each.claims, each.reading)
        if np.abs(fine.reading - coarse.reading)[::2, 0].max() < tolerance:
            return [float(value) for value in fine.reading[::2, 0]]
    return [float(value) for value in solve(problem, task, tolerance, None, None).reading[::2, 0]]


def unseen_error(problem: Problem, task: Task, tolerance: float) -> float:
    """What no refinement shows: the edges of the grid, and a reduced state."""
    edges = 0.1 * min(tolerance, TRIGGER_TOLERANCE if len(task.path.triggers) else DEFAULT_TOLERANCE)
    return edges + (_REDUCED_STATE * math.sqrt(problem.rates[:, VARIANCE, 0].mean()) if task.counts else 0.0)


def solutions_of(refined: Refined, task: Task, floors: list[float]) -> list[Solution]:
    mesh, rows, lines = refined.mesh, refined.reading.tolist(), refined.mesh.lines.table.shape[1]
    states = task.plan.most_layers * len(mesh.multiples)
    size = len(mesh.stocks), int(mesh.times.steps.sum()), states * (states > 1), lines * (lines > 1), 0, None, 0.0
    return [
        Solution._make([rows[2 * spot], *rows[2 * spot + 1], error, floor, *size])
        for spot, (error, floor) in enumerate(zip(refined.errors.tolist(), floors, strict=True))
    ]


def is_too_large(problem: Problem, task: Task) -> bool:
    if task.plan.most_layers < 100 and not len(task.path.resets) and not task.economy.process:
        return False
    layout = layout_of(problem, task.path, task.plan, task.economy)
    return not is_affordable(problem, task, mesh_of(layout, problem, task.economy, 1.5))


def sized(layout: Layout, problem: Problem, task: Task, nodes: int | None, steps: int | None) -> Mesh:
    """As near as it can be to the size asked for. Every event, and every close that is counted, needs a step."""
    unit = mesh_of(layout, problem, task.economy, 4.0)
    refinement = 4 * (nodes / len(unit.stocks) if nodes else math.sqrt((steps or 1) / unit.times.steps.sum()))
    mesh = mesh_of(layout, problem, task.economy, min(refinement, 16.0))
    if nodes:
        logs = np.interp(np.linspace(0, 1, nodes), np.linspace(0, 1, len(mesh.stocks)), np.log(mesh.stocks))
        mesh = mesh._replace(stocks=np.exp(logs))
    if steps:
        own = mesh.times.steps
        shares = np.round(np.cumsum(own) * (max(steps - np.count_nonzero(own), 0) / own.sum())).astype(int)
        mesh = mesh._replace(times=mesh.times._replace(steps=np.diff(shares, prepend=0) + (own > 0)))
    if not is_affordable(problem, task, mesh):
        refuse(
            ("method", "nodes" if nodes else "steps"),
            "With this bond's states and rates that grid is past the limit on work. Lower it.",
        )
    return mesh


def _refinements(task: Task) -> Iterator[float]:
    """A trigger's mesh already has a step a day, and its cost goes with the square of the refinement or more."""
    triggers = task.path.triggers
    refinement = 1.0 if (triggers["days"] < triggers["window"]).all() else 2.0
    while True:
        yield refinement
        refinement *= 1.5 if len(triggers) else 2.0


def _refine(problem: Problem, task: Task, layout: Layout, tolerance: float) -> Refined:
    counts_days, is_regular = bool(len(task.path.triggers)), problem.default.split not in RESET_SPLITS
    unseen = unseen_error(problem, task, tolerance)
    meshes = (mesh_of(layout, problem, task.economy, each) for each in _refinements(task))
    mesh = next(meshes)
    (coarse, _, waits), earlier = solve_on(problem, task, mesh), None
    if (patient := allowing_for_waits(task, waits)).counts != task.counts:
        task, (hasty, coarse) = patient, (coarse, solve_on(problem, patient, mesh).reading)
        unseen += _DOUBT * float(np.abs(coarse - hasty)[::2, 0].max())
    finer = next(meshes)
    while True:
        gain, mesh = (finer.refinement / mesh.refinement) ** 2 - 1, finer
        fine, claims, _ = solve_on(problem, task, mesh)
        best, change = fine + (fine - coarse) / gain, np.abs(fine - coarse)[::2, 0]
        if counts_days:
            # Until a mesh resolves one day's move it converges faster than that, so the whole would often overshoot.
            best, errors = 0.75 * best + 0.25 * fine, change / gain * (0.5 if is_regular else 1.5)
            best[1::2, [SLOPE, CURVATURE]] = fine[1::2, [SLOPE, CURVATURE]]
        elif earlier is not None:
            # Most of the change in the extrapolation is the earlier one's error, and with two factors a mesh is dear.
            moved = np.abs(best - earlier)[::2, 0] / (2 if task.economy.process else 1)
            errors = np.maximum(moved, change / (5 if is_regular else 2))
        else:
            errors = np.full(len(change), np.inf)
        if not errors.max() > max(tolerance - unseen, unseen / 4):
            return Refined(best, errors + unseen, mesh, claims, task)
        if not is_affordable(problem, task, finer := next(meshes)):
            return Refined(best, np.where(np.isinf(errors), change, errors) + unseen, mesh, claims, task)
        coarse, earlier = fine, best
