"""Runs a paper's scheme between the PDE engine's stops, on finer meshes, and extrapolates from first order."""

import itertools
from collections.abc import Iterator

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.schema import refuse
from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.numerics.richardson import refine, richardson
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import edge_error_for
from pricing_core.solvers.method import TWO_FACTOR_TOLERANCE, Method
from pricing_core.solvers.pde import clause_solver
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.fixed_mesh import MeshSize, mesh_of, workspace_on
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.march import pass_stop, read_today, start_at_maturity
from pricing_core.solvers.pde.one_mesh import measure
from pricing_core.solvers.pde.short_rate import DRIFT, POSITION, SHAPE
from pricing_core.solvers.pde.spans import Spans
from pricing_core.solvers.pde.workspace import LIVE_COLUMNS, PART, VALUE, Workspace
from pricing_core.solvers.problem import CORRELATION, RATE_VOLATILITY, Problem
from pricing_core.solvers.reference_schemes import system as kinds
from pricing_core.solvers.reference_schemes import yanenko
from pricing_core.solvers.reference_schemes.system import Advance, Described, Step, System, describe
from pricing_core.solvers.solution import Size, Solution, solutions_from
from pricing_core.solvers.spot_values import new_spot_values

_MOST_WORK = {"yanenko": 2e7, "finite_element": 1.6e6}  # of `fixed_mesh.Mesh`: about ten seconds a lane
_EDGE_ERROR = edge_error_for(TWO_FACTOR_TOLERANCE)
_AT_CALL = 0.06  # these schemes hold a call at nodes, which is first order in this spacing of the log of the stock


def solve(problem: Problem, clauses: Clauses, method: Method, tolerance: float, lanes: int) -> list[Solution]:
    """Only the first `lanes` are solved, and the bond floor is left at zero.

    A call held at nodes converges too irregularly to show its own error. So the error is the distance from the default
    scheme's price, plus that price's error.
    """
    scheme, default = str(method.scheme), clause_solver.refined(problem, clauses, tolerance / 4)
    sizes = [MeshSize(2**power, _EDGE_ERROR, at_call=_AT_CALL) for power in range(1, 8)]
    if method.size_is_fixed:
        sizes = [clause_solver.fixed_size(default, _EDGE_ERROR, method.nodes, method.steps)._replace(at_call=_AT_CALL)]
    if measure(problem, clauses, sizes[min(len(sizes) - 1, 1)]).work > _MOST_WORK[scheme]:
        field = "nodes" if method.nodes else "steps" if method.steps else "scheme"
        refuse(("method", field), f"It takes {scheme} past its limit on work. Use adi, or a smaller grid.")
    solves: list[tuple[Array, Size]] = []

    def on_each_mesh() -> Iterator[Array]:
        for size in sizes:
            if (measured := measure(problem, clauses, size)).work > _MOST_WORK[scheme]:
                return
            solves.append((_solve_on(problem, clauses, size, scheme, lanes), measured.size))
            yield solves[-1][0]

    convergence, rule, _ = error_budget.REFERENCE_SCHEMES
    best = refine(on_each_mesh(), convergence, rule, tolerance).best
    if len(solves) > 2:  # what is then left is of second order
        best = richardson(richardson(solves[-3][0], solves[-2][0], convergence), best, convergence._replace(order=2))
    clause_solver.keep_within_plain_rights(problem, clauses, best)
    _, budgets, size, _ = clause_solver.measured_against(default, best, solves[-1][1])
    return solutions_from(best, budgets, [0.0] * len(budgets), size)


@entry(release_gil=True)
def _begin(problem: Problem, clauses: Clauses, size: MeshSize) -> tuple[Spans, Workspace, Grid]:
    mesh = mesh_of(problem, clauses, size)
    work = workspace_on(problem, clauses, mesh)
    return mesh.spans, work, start_at_maturity(problem, clauses, mesh.spans, work)


@entry(release_gil=True, allocates=False)
def _pass(
    problem: Problem, clauses: Clauses, spans: Spans, stop: int, grid: Grid, work: Workspace, spot_values: Array
) -> Grid:
    """Stop -1 is today."""
    if stop >= 0:
        return pass_stop(problem, clauses, spans, stop, grid, work, spot_values)
    read_today(problem, clauses, grid, work, spot_values)
    return grid


def _solve_on(problem: Problem, clauses: Clauses, size: MeshSize, scheme: str, lanes: int) -> Array:
    advance: Advance = yanenko.advance
    if scheme == "finite_element":
        # Imported here because scipy.sparse is slow to load.
        from pricing_core.solvers.reference_schemes.finite_element import FiniteElements

        advance = FiniteElements()
    (spans, work, grid), spot_values = _begin(problem, clauses, size), new_spot_values(len(problem.spots))
    lines = work.memory.blocks.lines.shape[1]
    for stop in range(len(spans) - 1, -1, -1):
        grid, span = _pass(problem, clauses, spans, stop, grid, work, spot_values), spans[stop]
        live = work.live[: work.tally[LIVE_COLUMNS]]
        found = Described(np.empty((3, lines, grid.nodes, WIDTH)), np.empty((6, lines, len(live), grid.nodes, WIDTH)))
        steps = span["steps"] * (1 if size.steps else size.refinement // 2 if span["is_short"] else 2)
        for end, start in itertools.pairwise(np.linspace(span["end"], span["start"], steps + 1).tolist()):
            check_time()
            describe(problem, clauses, Step(span, start, end), grid, work, found)
            columns = work.values.reshape(lines, work.block_width, *work.values.shape[1:])
            for lane in range(lanes):
                system, old = _system(problem, work, found.coefficients[..., lane], lane), columns[..., lane][:, live]
                columns[..., lane][:, live] = _step(advance, system, end - start, old, found.terms[..., lane], lane)
            work.values[..., lanes:] = work.values[..., :1]
    _pass(problem, clauses, spans, -1, grid, work, spot_values)
    return spot_values


def _step(advance: Advance, system: System, length: float, columns: Array, terms: Array, lane: int) -> Array:
    """`columns` are by line, column, part and node."""
    given, old = np.ascontiguousarray(terms.swapaxes(2, 3)), np.ascontiguousarray(columns.transpose(2, 0, 3, 1))
    low, high = given[kinds.LOW], given[kinds.HIGH]
    parts = [values := advance(system, length, old[VALUE], given[kinds.VALUE_SOURCE], low, high, (lane, VALUE))]
    if len(old) > 1:
        # The bond part is pinned wherever the value is held by a right that resets it.
        pinned = np.where(values <= low, given[kinds.PART_IF_RAISED], np.nan)
        pinned = np.where((values >= high) & np.isnan(pinned), given[kinds.PART_IF_LOWERED], pinned)
        bounds = np.nan_to_num(pinned, nan=-np.inf), np.nan_to_num(pinned, nan=np.inf)
        parts.append(advance(system, length, old[PART], given[kinds.PART_SOURCE], *bounds, (lane, PART)))
    return np.array(parts).transpose(1, 3, 0, 2)


def _system(problem: Problem, work: Workspace, coefficients: Array, lane: int) -> System:
    lines, stocks = work.memory.blocks.lines[..., np.newaxis], work.geometry[POINT]
    of_stock = np.sqrt(coefficients[kinds.DIFFUSION]) * stocks
    of_rate = np.broadcast_to(problem.rates[0, RATE_VOLATILITY, lane] * lines[SHAPE], of_stock.shape)
    return System(
        stocks,
        lines[POSITION, :, 0],
        of_stock**2 / 2,
        problem.rates[0, CORRELATION, lane] * of_stock * of_rate / 2,
        of_rate**2 / 2,
        coefficients[kinds.GROWTH] * stocks,
        np.broadcast_to(lines[DRIFT], of_stock.shape),
        coefficients[kinds.DECAY],
    )
