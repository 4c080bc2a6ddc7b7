"""Runs a paper's scheme between the augmented PDE's events, on finer meshes, and extrapolates from first order."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.schema import refuse
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.numerics.richardson import refine, richardson
from pricing_core.rules.rights import call_amount
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import ErrorBudget
from pricing_core.solvers.method import Method
from pricing_core.solvers.pde.augmented import equation
from pricing_core.solvers.pde.augmented.allowances import allowances_of
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.first_windows import start_correction
from pricing_core.solvers.pde.augmented.grid_state import PART, VALUE, GridState
from pricing_core.solvers.pde.augmented.march import March, march
from pricing_core.solvers.pde.augmented.mesh import Layout, Mesh, layout_of, mesh_of
from pricing_core.solvers.pde.augmented.one_mesh import Solved, solve_on
from pricing_core.solvers.pde.augmented.rate_grid import DRIFT, POSITION, SHAPE, rate_grid_of, with_shifted_rates
from pricing_core.solvers.pde.augmented.solver import Refined, first_solve, measured_against, solutions_of
from pricing_core.solvers.pde.augmented.time_step import Stretch
from pricing_core.solvers.pde.augmented.today import exercise_todays_rights
from pricing_core.solvers.pde.augmented.work import deferral_of, sized, states_bound
from pricing_core.solvers.pde.reference_schemes import system as kinds
from pricing_core.solvers.pde.reference_schemes import yanenko
from pricing_core.solvers.pde.reference_schemes.system import Advance, System, describe
from pricing_core.solvers.planning import mean_volatility, per_hundred
from pricing_core.solvers.problem import CORRELATION, RATE_VOLATILITY, Problem
from pricing_core.solvers.solution import Solution

_MOST_WORK = {"yanenko": 1e7, "finite_element": 8e5}  # nodes times states times steps: about ten seconds a lane
_AT_CALL = 0.03  # the spacing there, in logs, at the coarsest refinement
_MORE_STEPS = 2


def solve(given: Problem, added: Augmentation, method: Method, tolerance: float, lanes: int) -> list[Solution]:
    """Only the first `lanes` are solved, and the bond floor is left at zero.

    With a fixed size, the error is measured against the refined value.
    """
    problem, scheme = with_shifted_rates(given, added.rates), str(method.scheme)
    layout = _finer_at_call(layout_of(problem, added), problem)
    # Which closes to count is a matter of the bond, which the default scheme finds sooner.
    added, first, of_projection = first_solve(problem, added, layout_of(problem, added), tolerance)
    fixed = sized(layout, problem, added, method.nodes, method.steps) if method.size_is_fixed else None
    if _work(added, fixed or _mesh(layout, problem, added, 2)) > _MOST_WORK[scheme]:
        field = "nodes" if method.nodes else "steps" if method.steps else "scheme"
        refuse(("method", field), f"It takes {scheme} past its limit on work. Use adi, or a smaller grid.")
    deferral = deferral_of(problem, added.path).of(
        error_budget.DEFERRAL_IN_REFERENCE_SCHEMES * mean_volatility(problem)
    )
    allowances = allowances_of(problem, added, tolerance) | deferral | of_projection
    solves: list[Solved] = []

    def on_each_mesh() -> Iterator[Array]:
        for count in itertools.count():
            if _work(added, mesh := _mesh(layout, problem, added, 2**count)) >= _MOST_WORK[scheme] and count >= 2:
                return
            solves.append(_solve_on(problem, added, mesh, scheme, lanes))
            yield solves[-1].spot_values

    convergence, rule, _ = error_budget.REFERENCE_SCHEMES
    _, best, _, errors = refine(on_each_mesh(), convergence, rule, tolerance)
    if len(solves) > 2:  # what is then left is of second order
        earlier = richardson(solves[-3].spot_values, solves[-2].spot_values, convergence)
        best = richardson(earlier, best, convergence._replace(order=2))
    best += (correction := start_correction(problem, added, first))
    exercise_todays_rights(problem, added, solves[-1].notice, best)
    budgets = [ErrorBudget(error, 0.0, allowances) for error in errors.tolist()]
    refined = Refined(best, budgets, solves[-1].mesh, added, solves[-1].most_states, correction)
    return solutions_of(
        measured_against(refined, problem, _solve_on(problem, added, fixed, scheme, lanes)) if fixed else refined
    )


def _mesh(layout: Layout, problem: Problem, added: Augmentation, refinement: int) -> Mesh:
    times = mesh_of(layout, problem, added, 1.0).times
    is_single = times.is_short | (times.steps == 1) & (times.stops[1:] == 1)
    steps = np.where(times.is_short, times.steps > 0, times.steps) * refinement * np.where(is_single, 1, _MORE_STEPS)
    rate_grid = rate_grid_of(problem, added.rates, added.firm, refinement * 2 / 3)
    return mesh_of(layout, problem, added, float(refinement))._replace(
        times=times._replace(steps=steps), rate_grid=rate_grid
    )


def _solve_on(problem: Problem, added: Augmentation, mesh: Mesh, scheme: str, lanes: int) -> Solved:
    advance: Advance = yanenko.advance
    if scheme == "finite_element":
        # Imported here because scipy.sparse is slow to load.
        from pricing_core.solvers.pde.reference_schemes.finite_element import FiniteElements

        advance = FiniteElements()
    moments, stops, steps = added.path.moments, mesh.times.stops, mesh.times.steps

    def stepping(solve: March, first: int, last: int) -> None:
        events_only, grid = solve._replace(times=solve.times._replace(steps=0 * steps)), solve.grid
        terms = np.empty((6, len(grid.values), grid.half, WIDTH))
        for stop in range(first, last - 1, -1):
            march(events_only, stop, stop)
            if stop == 0:
                return
            states, event = int(solve.transitions.plan.states[stop - 1]), (int(moments["slot"][stops[stop]]) + 1) // 2
            later, earlier = moments["time"][stops[[stop, stop - 1]]].tolist()
            for end, start in itertools.pairwise(np.linspace(later, earlier, steps[stop - 1] + 1).tolist()):
                check_time()
                kept = describe(
                    problem, solve.clauses, Stretch(start, end, event, 2 * event - 1, 1, False), grid, states, terms
                )
                for lane in range(lanes):
                    _step(
                        advance,
                        _system(problem, grid, grid.coefficients[kept], lane),
                        end - start,
                        grid,
                        terms,
                        states,
                        lane,
                    )
                grid.values[..., lanes:] = grid.values[..., :1]

    return solve_on(problem, added, mesh, stepping=stepping)


def _step(
    advance: Advance, system: System, length: float, grid: GridState, terms: Array, states: int, lane: int
) -> None:
    rates, rows = len(system.rates), len(system.stocks) * states
    given = terms[:, :, :rows, lane].reshape(len(terms), rates, -1, states)
    old = grid.values[:, :, :rows, lane].reshape(rates, -1, len(system.stocks), states)
    low, high = given[kinds.LOW], given[kinds.HIGH]
    values = advance(system, length, old[:, VALUE].copy(), given[kinds.VALUE_SOURCE], low, high, (lane, VALUE))
    if old.shape[1] > 1:
        # The bond part is pinned wherever the value is held by a right that resets it.
        pinned = np.where(values <= low, given[kinds.PART_IF_RAISED], np.nan)
        pinned = np.where((values >= high) & np.isnan(pinned), given[kinds.PART_IF_LOWERED], pinned)
        bounds = np.nan_to_num(pinned, nan=-np.inf), np.nan_to_num(pinned, nan=np.inf)
        part = advance(system, length, old[:, PART].copy(), given[kinds.PART_SOURCE], *bounds, (lane, PART))
        grid.values[:, PART, :rows, lane] = part.reshape(rates, rows)
    grid.values[:, VALUE, :rows, lane] = values.reshape(rates, rows)


def _system(problem: Problem, grid: GridState, coefficients: Array, lane: int) -> System:
    rows, table, stocks = coefficients[..., lane].swapaxes(0, 1), grid.rate_grid.table[..., np.newaxis], grid.stocks
    of_stock = np.sqrt(rows[equation.DIFFUSION]) * stocks
    of_rate = np.broadcast_to(problem.rates[0, RATE_VOLATILITY, lane] * table[SHAPE], of_stock.shape)
    return System(
        stocks,
        table[POSITION, :, 0],
        of_stock**2 / 2,
        problem.rates[0, CORRELATION, lane] * of_stock * of_rate / 2,
        of_rate**2 / 2,
        rows[equation.GROWTH] * stocks,
        np.broadcast_to(table[DRIFT], of_stock.shape),
        rows[equation.INTEREST] + rows[equation.DEFAULTS],
    )


def _finer_at_call(layout: Layout, problem: Problem) -> Layout:
    """These schemes hold the call at nodes, which is first order in the spacing there."""
    calls = per_hundred(problem.before["call"], problem.before)[np.isfinite(problem.before["call"])]
    if not (len(calls) and problem.terms.parity):
        return layout
    level = math.log(call_amount(problem.terms, np.median(calls), 0.0) / problem.terms.parity)
    if not layout.low < level < layout.high:
        return layout
    return layout._replace(places=np.insert(layout.places, 0, level), spacings=np.insert(layout.spacings, 0, _AT_CALL))


def _work(added: Augmentation, mesh: Mesh) -> float:
    states = states_bound(added, mesh.times.stops[1:])
    return float(len(mesh.stocks) * mesh.rate_grid.table.shape[1] * (mesh.times.steps @ states))
