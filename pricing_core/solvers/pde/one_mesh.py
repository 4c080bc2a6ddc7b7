"""One solve of a bond with clauses, on one mesh of its fixed grid."""

from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.solvers.notice_values import NoticeValues
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.fixed_mesh import MeshSize, mesh_of, notice_on, workspace_on
from pricing_core.solvers.pde.march import march
from pricing_core.solvers.pde.short_rate import POSITION
from pricing_core.solvers.pde.trace import NO_TRACE, PUT_BEFORE
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.solution import Size

MOST_WORK = 1e9  # nodes times columns times stages: a few seconds
_MOST_ROWS = 1.5e6  # nodes times columns, of which each takes 200 to 300 bytes
_SOLVE, _MEASURE, _TRACE = range(3)


class Solved(NamedTuple):
    spot_values: Array  # empty if the mesh is past a limit on work or memory
    exposures: Array  # by trigger: see `workspace.Memory`
    size: Size
    work: float
    is_affordable: bool
    trace: Array
    positions: Array  # of the short rate's lines


def solve_on(problem: Problem, clauses: Clauses, size: MeshSize, is_traced: bool = False) -> Solved:
    return _solved(problem, clauses, size, _TRACE if is_traced else _SOLVE)


def measure(problem: Problem, clauses: Clauses, size: MeshSize) -> Solved:
    """Without solving."""
    return _solved(problem, clauses, size, _MEASURE)


def _solved(problem: Problem, clauses: Clauses, size: MeshSize, task: int) -> Solved:
    spot_values, exposures, (nodes, steps, states, work), is_affordable, trace, lines = _solve(
        problem, clauses, size, task, NO_TRACE
    )
    rates = lines.shape[1]
    size_found = Size(nodes, steps, states * (states > 1), rates * (rates > 1))
    return Solved(spot_values, exposures, size_found, work, is_affordable, trace, lines[POSITION])


@entry(release_gil=True)
def _solve(
    problem: Problem, clauses: Clauses, size: MeshSize, task: int, trace: Array
) -> tuple[Array, Array, tuple[int, int, int, float], bool, Array, Array]:
    mesh, steps = mesh_of(problem, clauses, size), 0
    shape, lines = mesh.shape, mesh.blocks.lines
    for stop in range(len(mesh.spans)):
        steps += mesh.spans[stop]["steps"]
    totals = shape.nodes, steps, shape.block_width * mesh.blocks.multiples.shape[1], mesh.work
    is_affordable = (
        mesh.work <= MOST_WORK and shape.nodes * shape.parts * shape.blocks * shape.block_width <= _MOST_ROWS
    )
    if task == _MEASURE or not is_affordable:
        return np.zeros((0, 2, WIDTH)), np.zeros((2, 0)), totals, is_affordable, trace, lines
    if task == _TRACE:
        trace = np.empty((len(problem.events), lines.shape[1], PUT_BEFORE + 1, shape.nodes))
    spot_values = np.zeros((len(problem.spots), 4 if clauses.tracks_outcomes else 2, WIDTH))
    work = workspace_on(problem, clauses, mesh)
    march(problem, clauses, mesh.spans, work, spot_values, trace)
    return spot_values, work.memory.exposures, totals, is_affordable, trace, lines


@entry(release_gil=True)
def notice_table(problem: Problem, clauses: Clauses, logs: Array, refinement: int) -> NoticeValues:
    """At these logs of the stock, with no random short rate."""
    return notice_on(problem, clauses, logs, np.zeros((3, 1)), refinement)
