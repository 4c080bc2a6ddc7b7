"""One solve on one mesh. Near an N of M trigger it depends on where the stock starts: see `window_projection`."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.numerics.lanes import Array
from pricing_core.rules.triggers import CLOSES_A_YEAR
from pricing_core.solvers import error_budget
from pricing_core.solvers.notice_values import NoticeValues
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.call_deferral import CLOSES, LET_LAPSE, WAITED
from pricing_core.solvers.pde.augmented.grid_state import new_grid_state
from pricing_core.solvers.pde.augmented.march import NO_TRACE, March, march
from pricing_core.solvers.pde.augmented.mesh import Mesh
from pricing_core.solvers.pde.augmented.notice import notice_values
from pricing_core.solvers.pde.augmented.obstacle import Clauses
from pricing_core.solvers.pde.augmented.states import IDLE
from pricing_core.solvers.pde.augmented.transitions import Transitions, new_transitions
from pricing_core.solvers.pde.augmented.window_projection import (
    SETTLED,
    Count,
    depends_on_start,
    leaving_chances,
    start_spacing,
)
from pricing_core.solvers.planning import mean_volatility
from pricing_core.solvers.problem import VARIANCE, Problem, trigger_stocks
from pricing_core.solvers.spot_values import CURVATURE, FIGURES, SLOPE, VALUES, new_spot_values, prices_of


class Solved(NamedTuple):
    """On one mesh."""

    spot_values: Array  # before today's rights are used
    mesh: Mesh
    notice: NoticeValues
    deferrals: Array  # see `Transitions`


def new_march(problem: Problem, added: Augmentation, mesh: Mesh, trace: Array = NO_TRACE) -> March:
    check_time()
    clauses = Clauses(added.path, notice_values(problem, added.path, mesh.stocks, round(mesh.refinement), added.rates))
    grid = new_grid_state(problem, mesh.stocks, mesh.multiples, mesh.rate_grid, added.firm, added.plan.most_states)
    windows = [each.window for each in added.counts.values()]
    transitions = new_transitions(added.plan, windows, len(mesh.stocks), added.history.averaged)
    return March(problem, clauses, mesh.times, grid, transitions, new_spot_values(len(problem.spots)), trace)


def solve_on(problem: Problem, added: Augmentation, mesh: Mesh, trace: Array = NO_TRACE) -> Solved:
    """The first few windows are solved again for each spot, and to each side of it for the slope and the curvature."""
    solve = new_march(problem, added, mesh, trace)
    spots, stops, values, transitions = problem.spots.tolist(), mesh.times.stops, solve.spot_values, solve.transitions

    def march_through(first: int, last: int, spot: float) -> None:
        set_start(problem, added, transitions, spot)
        march(solve, first, last)

    near = [] if len(trace) else near_variables(problem, added)
    if not near:
        march_through(len(stops) - 1, 0, spots[0])
        return Solved(values, mesh, solve.clauses.notice, transitions.deferrals)
    is_early = (added.plan.phase_of[stops][:, near] != IDLE) & (added.plan.ages[stops][:, near] < SETTLED)
    early = int(np.flatnonzero(is_early.any(axis=1))[-1])
    march_through(len(stops) - 1, early + 1, spots[0])
    changing = (
        solve.grid.values,
        solve.grid.convertible,
        transitions.sizes,
        transitions.open_from,
        transitions.deferrals,
    )
    saved, found = [each.copy() for each in changing], values.copy()
    move = min(start_spacing(added.counts[variable]) * daily_deviations(problem)[0] / 2 for variable in near)
    for index, spot in enumerate(spots):
        check_time()
        prices, slopes = [], []
        for side in (-1, 1, 0):
            for each, copy in zip(changing, saved, strict=True):
                each[:] = copy
            march_through(early, 0, spot * math.exp(side * move))
            prices.append(values[index, VALUES, 0])
            slopes.append(values[index, FIGURES, SLOPE])
        found[index] = values[index]
        found[index, FIGURES, SLOPE] += (prices[1] - prices[0]) / (2 * move * spot)
        bend = (prices[0] + prices[1] - 2 * prices[2]) / (move * spot) + slopes[1] - slopes[0]
        found[index, FIGURES, CURVATURE] += bend / (move * spot)
    return Solved(found, mesh, solve.clauses.notice, transitions.deferrals)


def first_solve(problem: Problem, added: Augmentation, mesh: Mesh) -> tuple[Augmentation, Solved, dict[str, float]]:
    """Solves on a coarse mesh, and again if that shows the issuer deferring a call, for which the walks must run on.

    Gives what the finer meshes are to solve, and the allowances for keeping counts in place of windows.
    """
    prompt = solve_on(problem, added, mesh)
    counts = {variable: _running_on(count, prompt.deferrals[variable]) for variable, count in added.counts.items()}
    volatility = mean_volatility(problem) if counts else 0.0
    if counts == added.counts:
        return added, prompt, error_budget.WINDOW_PROJECTION.of(volatility)
    added, most = added._replace(counts=counts), max(count.waits + count.goes_on for count in counts.values())
    deferred = solve_on(problem, added, mesh)
    allowances = error_budget.WINDOW_PROJECTION.of(volatility * (1 + math.sqrt(most / error_budget.WALKS_RUNNING_ON)))
    moved = np.abs(prices_of(deferred.spot_values - prompt.spot_values)).max()
    return added, deferred, allowances | error_budget.WAITING_AFTER_TRIGGER.of(moved)


def _running_on(count: Count, tallies: Array) -> Count:
    # Each fades in, so that the price does not jump where the issuer starts to wait.
    shares = np.maximum(tallies / max(tallies[CLOSES], 1e-9) - error_budget.RARE_WAITING, 0.0) * (
        error_budget.WALKS_RUNNING_ON / (1 - error_budget.RARE_WAITING)
    )
    return count._replace(waits=float(max(shares[WAITED] - shares[LET_LAPSE], 0.0)), goes_on=float(shares[LET_LAPSE]))


def near_variables(problem: Problem, added: Augmentation) -> list[int]:
    """Those whose leaving closes depend on which of the problem's spots the stock starts from."""
    deviation, found = daily_deviations(problem)[0], []
    for variable, count in added.counts.items():
        distances = [_distance(problem, added, variable, spot) / deviation for spot in problem.spots.tolist()]
        if depends_on_start(count, min(max(0.0, min(distances)), max(distances))):
            found.append(variable)
    return found


def set_start(problem: Problem, added: Augmentation, transitions: Transitions, spot: float) -> None:
    transitions.made_for[:] = 0.0
    deviations = daily_deviations(problem) if added.counts else []
    for variable, count in added.counts.items():
        tables = {
            each: leaving_chances(count, _distance(problem, added, variable, spot) / each) for each in set(deviations)
        }
        for lane, deviation in enumerate(deviations):
            transitions.chances[variable, :, : count.window + 1, :, lane] = tables[deviation]


def _distance(problem: Problem, added: Augmentation, variable: int, spot: float) -> float:
    trigger = added.path.triggers[variable]
    barrier = trigger_stocks(problem, trigger, problem.on[added.path.moments[trigger["first"]]["slot"] // 2])
    return math.log(spot / barrier) * (-1 if trigger["is_below"] else 1)


def daily_deviations(problem: Problem) -> list[float]:
    """By lane, over the next two months."""
    lengths = np.diff(np.minimum(problem.rate_times, 1 / 6))
    deviations: list[float] = np.sqrt(lengths @ problem.rates[:, VARIANCE] / lengths.sum() / CLOSES_A_YEAR).tolist()
    return deviations
