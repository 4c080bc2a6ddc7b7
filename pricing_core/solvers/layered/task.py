"""What the layered solver is given besides a problem, and one solve of it."""

from typing import NamedTuple

import numpy as np

from pricing_core.budget import check_time
from pricing_core.contract.path_terms import PathArrays
from pricing_core.models.default import NO_SPLIT
from pricing_core.models.firm_value import recovered
from pricing_core.solvers.called import Claims
from pricing_core.solvers.lanes import Array
from pricing_core.solvers.layered.lines import Economy, lines_of
from pricing_core.solvers.layered.march import NO_TRACE, Progress, march, new_progress
from pricing_core.solvers.layered.mesh import Mesh
from pricing_core.solvers.layered.notice import anchors_of, notice_claims
from pricing_core.solvers.layered.sheet import REORGANISATION, Sheet, new_sheet
from pricing_core.solvers.layered.states import Plan
from pricing_core.solvers.layered.today import use_todays_rights
from pricing_core.solvers.problem import History, Problem

_MOST_WORK = 8e8  # rows times stages: about three seconds
_MOST_ROWS = 400_000  # under 100 MB
_OVERHEAD = 8  # setting up a node costs as much as this many layers


class Task(NamedTuple):
    path: PathArrays
    history: History
    plan: Plan
    economy: Economy


def prepare(problem: Problem, task: Task, mesh: Mesh, trace: Array = NO_TRACE) -> tuple[Claims, Sheet, Progress]:
    check_time()
    economy, layers = task.economy, int(task.plan.layers.max())
    return (
        notice_claims(problem, task.path, mesh.stocks, round(mesh.refinement), economy),
        new_sheet(problem, mesh.stocks, mesh.multiples, mesh.lines, economy.firm, economy.link_slope, layers),
        new_progress(task.plan, len(mesh.stocks), len(problem.spots), task.history.averaged, trace),
    )


def solve_on(problem: Problem, task: Task, mesh: Mesh, trace: Array = NO_TRACE) -> tuple[Array, Claims]:
    """The reading before today's rights are used, and the claims that using them needs."""
    claims, sheet, progress = prepare(problem, task, mesh, trace)
    march(problem, task.path, task.plan, claims, mesh.times, sheet, progress, len(mesh.times.stops) - 1, 0)
    return progress.reading, claims


def use_today(problem: Problem, task: Task, claims: Claims, reading: Array) -> None:
    most_put = (
        recoveries_today(problem, task.economy, 1.0) if task.economy.firm.assets else [np.inf] * len(problem.spots)
    )
    use_todays_rights(problem, task.path, claims, task.history, np.array(most_put), reading)


def recoveries_today(problem: Problem, economy: Economy, kept: float) -> list[float]:
    """By spot: what face recovers from a firm that defaults now, and keeps this share of its assets."""
    lines, firm = lines_of(problem, economy, 1.0), economy.firm
    level, slope = lines.discounts[REORGANISATION, :, 0, 0]
    discount = float(np.exp(-level - slope * lines.today))
    return [recovered(kept * firm.assets * spot, 100.0, discount, firm.deviation) for spot in problem.spots.tolist()]


def is_affordable(problem: Problem, task: Task, mesh: Mesh) -> bool:
    parts, lines = 1 if problem.default.split == NO_SPLIT else 2, mesh.lines.table.shape[1]
    nodes, layers = len(mesh.stocks) * len(mesh.multiples) * lines * parts, task.plan.layers[mesh.times.stops[1:]]
    stages = mesh.times.steps * np.where(mesh.times.is_daily, 1.0, 2.0) * (1.5 if lines > 1 else parts)
    claims = len(mesh.stocks) * anchors_of(task.path, round(mesh.refinement)).sum()
    work = nodes * (stages @ (layers + _OVERHEAD)) + claims * 4 * mesh.refinement * _OVERHEAD
    return bool(work < _MOST_WORK and nodes * (layers.max() + 4) + claims / 3 < _MOST_ROWS)
