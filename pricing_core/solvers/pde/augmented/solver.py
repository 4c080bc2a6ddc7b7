"""Finite differences on a grid augmented with state variables (Wilmott, Dewynne and Howison 1993).

Second order in space and time, then Richardson extrapolation; less regularly than the moving grid, since this one does
not follow a call level. First order for a put window, where a bond part is reset on a moving boundary, and where the
issuer defers a call. An N of M (Parisian) trigger is projected: see `counting`. Refinement stops at a
limit on work, so the error can exceed the tolerance.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricing_core.models.default import RESET_SPLITS
from pricing_core.numerics.lanes import Array
from pricing_core.numerics.richardson import add_mesh, give_up, new_tableau
from pricing_core.schedule.payments import PAR
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import ErrorBudget, Refinement, discretisation_target
from pricing_core.solvers.method import DEFAULT_TOLERANCE, RESET_TOLERANCE, TRIGGER_TOLERANCE, TWO_FACTOR_TOLERANCE
from pricing_core.solvers.pde.augmented.allowances import allowances_of, fx_allowances
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.counting import counting_for
from pricing_core.solvers.pde.augmented.first_windows import start_correction
from pricing_core.solvers.pde.augmented.grid_state import sees_stock
from pricing_core.solvers.pde.augmented.mesh import Layout, Mesh, layout_of, mesh_of
from pricing_core.solvers.pde.augmented.one_mesh import Solved, notice_on, solve_on, uncounted_march
from pricing_core.solvers.pde.augmented.rate_grid import POSITION, rate_grid_of, with_shifted_rates
from pricing_core.solvers.pde.augmented.today import ending_today, exercise_todays_rights
from pricing_core.solvers.pde.augmented.work import deferral_of, is_affordable, sized
from pricing_core.solvers.planning import mean_volatility
from pricing_core.solvers.problem import RATE, Problem, bond_floor_of
from pricing_core.solvers.solution import Size, Solution, solutions_from
from pricing_core.solvers.spot_values import CURVATURE, FIGURES, SLOPE, VALUES, prices_of

_FEW_DAYS, _LONG_WINDOW = 3, 15
_NEXT_MESH_COSTS = 3.0


class Refined(NamedTuple):
    spot_values: Array
    budgets: list[ErrorBudget]
    mesh: Mesh  # the finest
    added: Augmentation  # as it was solved
    most_states: int
    correction: Array  # see `first_windows`: the spot values have it, and a single mesh's do not


class Trace(NamedTuple):
    """For exercise boundaries: one solve with every trigger taken as met, and the ratio as scheduled."""

    stocks: Array
    short_rates: Array  # by event and line
    figures: Array  # by event and line: the value just after it, what a call and a put pay on it, and just before it


def solve(
    given: Problem, added: Augmentation, tolerance: float, nodes: int | None, steps: int | None
) -> list[Solution]:
    """Refines to `tolerance`; or solves once on the given size, and measures its error against the refined value.

    The bond floor is left at zero.
    """
    problem = with_shifted_rates(given, added.rates)
    if not (nodes or steps) and (ended := ending_today(problem, added)) is not None:
        return solutions_from(ended, [ErrorBudget(0.0)] * len(ended), [0.0] * len(ended), Size())
    layout = layout_of(problem, added)
    refined = _refine(problem, added, layout, tolerance)
    if nodes or steps:
        refined = measured_against(
            refined, problem, solve_on(problem, refined.added, sized(layout, problem, refined.added, nodes, steps))
        )
    return solutions_of(refined)


def coarse_solve(given: Problem, added: Augmentation, is_fine: bool) -> list[float]:
    problem = with_shifted_rates(given, added.rates)
    layout = layout_of(problem, added)
    added, solved, _ = first_solve(problem, added, layout, 10 * TRIGGER_TOLERANCE / (5 if is_fine else 1))
    if is_fine:
        correction = start_correction(problem, added, solved)
        solved = solve_on(problem, added, mesh_of(layout, problem, added, 1.5 * solved.mesh.refinement))
        solved.spot_values[:] += correction
    values: list[float] = _exercised(problem, added, solved)[0, VALUES].tolist()
    return values


def bond_floors(given: Problem, bare: Augmentation) -> list[float]:
    """At each spot, to about 0.02. One that depends on both factors is dear, so it may stop early."""
    floor, tolerance = bond_floor_of(given), 2 * DEFAULT_TOLERANCE
    if bare.rates.process and sees_stock(floor, bare.firm):
        problem, tolerance = with_shifted_rates(floor, bare.rates), 4 * TWO_FACTOR_TOLERANCE
        meshes = (mesh_of(layout_of(problem, bare), problem, bare, each) for each in (1.0, 2.0))
        coarse, fine = (prices_of(_exercised(problem, bare, solve_on(problem, bare, mesh))) for mesh in meshes)
        if np.abs(fine - coarse).max() < tolerance:
            return [float(value) for value in fine]
    return [each.values[0] for each in solve(floor, bare, tolerance, None, None)]


def traced(given: Problem, added: Augmentation) -> Trace | None:
    """On a mesh that reaches from the first spot to the last. None if that is past the limit on work."""
    problem, par = with_shifted_rates(given, added.rates), PAR / (given.terms.parity or PAR)
    layout, (low, high) = layout_of(problem._replace(spots=np.array([0.5, 2.0]) * par), added), np.log(given.spots)
    layout = layout._replace(low=min(layout.low, low), high=max(layout.high, high))
    rate_grid = rate_grid_of(problem, added.rates, added.firm, 1.0)
    for refinement in (2.0 if len(added.path.triggers) else 4.0, 1.5, 1.0):
        mesh = mesh_of(layout, problem, added, refinement)._replace(rate_grid=rate_grid)
        if is_affordable(problem, added, mesh):
            positions = rate_grid.table[POSITION]
            figures = np.empty((len(problem.events), len(positions), 5, len(mesh.stocks)))
            uncounted_march(problem, added, mesh, notice_on(problem, added, mesh), figures)
            shifts = problem.rates[np.searchsorted(problem.rate_times[1:-1], problem.events["time"]), RATE, 0]
            return Trace(mesh.stocks, np.add.outer(shifts, positions), figures)
    return None


def first_solve(
    problem: Problem, added: Augmentation, layout: Layout, tolerance: float
) -> tuple[Augmentation, Solved, dict[str, float]]:
    """On the coarsest mesh, once a solve with no counts has shown which closes to count. Also gives its allowances."""
    mesh = mesh_of(layout, problem, added, next(_refinements(added, tolerance)))
    notice, allowances = notice_on(problem, added, mesh), dict[str, float]()
    if len(added.path.triggers):
        pilot = uncounted_march(problem, added, mesh, notice)
        for loosening in 4.0 ** np.arange(8):  # a count too long for the limit on work is cut short
            spans, allowances = counting_for(problem, added, pilot, tolerance, loosening)
            added = added._replace(spans=spans)
            if not spans and not added.fx:
                return added, Solved(pilot.spot_values, mesh, notice, pilot.transitions.plan.most_states), allowances
            mesh = mesh_of(layout, problem, added, mesh.refinement)
            if is_affordable(problem, added, mesh, _NEXT_MESH_COSTS):
                break
    return added, solve_on(problem, added, mesh, notice), allowances


def measured_against(refined: Refined, problem: Problem, solved: Solved) -> Refined:
    """One mesh's own values, whose error is their distance from the refined ones plus the error of those."""
    solved.spot_values[:] += refined.correction
    spot_values = _exercised(problem, refined.added, solved)
    distances = np.abs(prices_of(spot_values - refined.spot_values)).tolist()
    budgets = [
        budget._replace(discretisation=budget.discretisation + distance)
        for budget, distance in zip(refined.budgets, distances, strict=True)
    ]
    return refined._replace(spot_values=spot_values, budgets=budgets, mesh=solved.mesh, most_states=solved.most_states)


def solutions_of(refined: Refined) -> list[Solution]:
    mesh = refined.mesh
    states, rates = refined.most_states * len(mesh.multiples), mesh.rate_grid.table.shape[1]
    size = Size(len(mesh.stocks), int(mesh.times.steps.sum()), states * (states > 1), rates * (rates > 1))
    return solutions_from(refined.spot_values, refined.budgets, [0.0] * len(refined.budgets), size)


def _exercised(problem: Problem, added: Augmentation, solved: Solved) -> Array:
    exercise_todays_rights(problem, added, solved.notice, solved.spot_values)
    return solved.spot_values


def _refinements(added: Augmentation, tolerance: float) -> Iterator[float]:
    """A counted trigger has a step a day, and its cost goes with the square of the refinement or more."""
    triggers = added.path.triggers
    # A long count blurs its trigger over many days' moves, which a coarser mesh can follow.
    is_blurred = triggers["window"] >= _LONG_WINDOW
    refinement = 1.0 if is_blurred.all() else 2.0 if triggers["days"].min() > _FEW_DAYS else 3.0
    refinement *= 2 / 3 if len(triggers) and tolerance >= RESET_TOLERANCE else 1.0
    while True:
        yield refinement
        refinement *= _convergence_of(added, False).convergence.ratio


def _convergence_of(added: Augmentation, has_resets: bool) -> Refinement:
    if len(added.path.triggers):
        return error_budget.TRIGGERS_WITH_RESETS if has_resets else error_budget.TRIGGERS
    if added.rates.process:
        return error_budget.TWO_FACTORS_WITH_RESETS if has_resets else error_budget.TWO_FACTORS
    return error_budget.AUGMENTED_WITH_RESETS if has_resets else error_budget.AUGMENTED


def _refine(problem: Problem, added: Augmentation, layout: Layout, tolerance: float) -> Refined:
    added, solved, allowances = first_solve(problem, added, layout, tolerance)
    allowances |= allowances_of(problem, added, tolerance) | fx_allowances(problem, added, solved.by_fx)
    has_triggers, correction = bool(len(added.path.triggers)), start_correction(problem, added, solved)
    meshes = (
        mesh_of(layout, problem, added, each) for each in itertools.islice(_refinements(added, tolerance), 1, None)
    )
    convergence, rule, _ = _convergence_of(added, problem.default.split in RESET_SPLITS)
    if has_triggers and tolerance < error_budget.AGREEING_BY_CHANCE:
        rule = rule._replace(least_meshes=3)
    # One factor with no trigger has enough meshes to show a deferred call's error.
    deferral = deferral_of(problem, added.path)
    share = 1.0 if has_triggers else error_budget.DEFERRAL_WITH_TWO_FACTORS if added.rates.process else 0.0
    target = discretisation_target(tolerance, allowances, 0.4 * max(tolerance, TRIGGER_TOLERANCE))
    tableau = new_tableau(solved.spot_values.shape)
    for count in itertools.count(1):
        first_order = deferral.of(share * mean_volatility(problem) / solved.mesh.refinement)
        if not add_mesh(tableau, solved.spot_values, count, convergence, rule) + sum(first_order.values()) > target:
            break
        if count > 1 and not is_affordable(problem, added, mesh := next(meshes)):
            give_up(tableau, count, target, rule)
            break
        solved = solve_on(problem, added, mesh if count > 1 else next(meshes))
    if has_triggers:
        # A close's jump is a day from today, and the derivatives converge unevenly, so only half is extrapolated.
        derivatives = np.s_[:, FIGURES, [SLOPE, CURVATURE]]
        tableau.best[derivatives] = (tableau.best + tableau.finest)[derivatives] / 2
    if has_triggers and count == 2:
        room = target - sum(first_order.values())
        tableau.errors.clip(min(error_budget.AGREEING_BY_CHANCE, room) / 2, out=tableau.errors)
    tableau.best[:] += correction
    exercise_todays_rights(problem, added, solved.notice, tableau.best)
    budgets = [ErrorBudget(error, 0.0, allowances | first_order) for error in tableau.errors.tolist()]
    return Refined(tableau.best, budgets, solved.mesh, added, solved.most_states, correction)
