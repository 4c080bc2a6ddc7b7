"""One solve on one mesh: a march for each count that overlaps another, and for each path of the exchange rate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.notice_values import NoticeValues
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.counting import separate_solves
from pricing_core.solvers.pde.augmented.exchange_rate import NO_EXCHANGE, ExchangeRate, averaged_over_fx
from pricing_core.solvers.pde.augmented.grid_state import GridState, new_grid_state
from pricing_core.solvers.pde.augmented.march import NO_TRACE, March, march
from pricing_core.solvers.pde.augmented.mesh import Mesh
from pricing_core.solvers.pde.augmented.notice import notice_values
from pricing_core.solvers.pde.augmented.obstacle import Clauses
from pricing_core.solvers.pde.augmented.plan import Plan
from pricing_core.solvers.pde.augmented.states import Stops, plan_of
from pricing_core.solvers.pde.augmented.transitions import new_transitions
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.spot_values import new_spot_values

# Takes a march from one stop back through an earlier one.
Stepping = Callable[[March, int, int], None]


class Solved(NamedTuple):
    spot_values: Array  # before today's rights are used
    mesh: Mesh
    notice: NoticeValues
    most_states: int
    by_fx: tuple[float, float] = (0.0, 0.0)  # see `averaged_over_fx`


def notice_on(problem: Problem, added: Augmentation, mesh: Mesh) -> NoticeValues:
    return notice_values(problem, added.path, mesh.stocks, round(mesh.refinement), added.rates)


def plans_on(problem: Problem, added: Augmentation, mesh: Mesh) -> list[Plan]:
    """With the counts that overlap none; then with each of the others too."""
    common, rivals = separate_solves(added.path, added.spans)
    stops = Stops(mesh.times.stops, mesh.times.closes)
    return [plan_of(added, stops, [*common, *own], problem.tomorrow) for own in ([], *rivals)]


def _new_spot_values(problem: Problem, added: Augmentation) -> Array:
    """Outcomes take two more rows."""
    spot_values = new_spot_values(len(problem.spots))
    return np.tile(spot_values, (1, 2, 1)) if added.tracks_outcomes else spot_values


def _grid_on(problem: Problem, added: Augmentation, mesh: Mesh, states: int) -> GridState:
    grid = new_grid_state(
        problem, mesh.stocks, mesh.multiples, mesh.rate_grid, added.firm, states, added.tracks_outcomes
    )
    return grid._replace(floor_multiple=mesh.floor_multiple)


def new_march(
    problem: Problem, added: Augmentation, mesh: Mesh, notice: NoticeValues, plan: Plan, records_stakes: bool = False
) -> March:
    """On the exchange rate's central path."""
    clauses = Clauses(added.path, notice, added.fx.central if added.fx else NO_EXCHANGE)
    grid = _grid_on(problem, added, mesh, plan.most_states)
    transitions = new_transitions(added, plan, len(mesh.stocks), records_stakes)
    return March(problem, clauses, mesh.times, grid, transitions, _new_spot_values(problem, added), NO_TRACE)


def uncounted_march(
    problem: Problem, added: Augmentation, mesh: Mesh, notice: NoticeValues, trace: Array = NO_TRACE
) -> March:
    """Carried out with every trigger projected, and its stakes recorded."""
    (plan,) = plans_on(problem, added, mesh)
    solve = new_march(problem, added, mesh, notice, plan, records_stakes=True)._replace(trace=trace)
    march(solve, len(mesh.times.stops) - 1, 0)
    return solve


def solve_on(
    problem: Problem, added: Augmentation, mesh: Mesh, notice: NoticeValues | None = None, stepping: Stepping = march
) -> Solved:
    notice, plans = notice or notice_on(problem, added, mesh), plans_on(problem, added, mesh)
    most_states = max(plan.most_states for plan in plans)
    grid = _grid_on(problem, added, mesh, most_states)
    by_plan = [new_transitions(added, plan, len(mesh.stocks), records_stakes=False) for plan in plans]
    # The solves are the same from maturity back to the last close that they count differently.
    split = max((int((plan.steps != plans[0].steps).any(axis=1).nonzero()[0][-1]) for plan in plans[1:]), default=-1)
    last = len(mesh.times.stops) - 1

    def on_path(fx: ExchangeRate) -> Array:
        clauses, found = Clauses(added.path, notice, fx), []
        solves = [
            March(problem, clauses, mesh.times, grid, each, _new_spot_values(problem, added), NO_TRACE)
            for each in by_plan
        ]
        check_time()
        stepping(solves[0], last, min(split + 2, last + 1) if split >= 0 else 0)
        if split < 0:
            return solves[0].spot_values
        shared = grid.values.copy()
        for solve in solves:
            check_time()
            grid.values[:] = shared
            stepping(solve, min(split + 1, last), 0)
            found.append(solve.spot_values)
        return np.asarray(found[0] + sum(each - found[0] for each in found[1:]))

    if added.fx is None:
        return Solved(on_path(NO_EXCHANGE), mesh, notice, most_states)
    spot_values, by_fx = averaged_over_fx(on_path, added.fx, problem.spots)
    return Solved(spot_values, mesh, notice, most_states, by_fx)
