"""Finite differences with step conditions and state variables (Wilmott, Dewynne and Howison 1993).

Second order in space and time, then Richardson extrapolation; less regularly than on the moving grid, since this one
does not follow a call level. The order falls towards one for a put window, and where a bond part is reset on a moving
boundary. For an N of M (Parisian) trigger see `window_chain`. Refinement stops at a limit on work, so the error can
exceed the tolerance.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.schema import refuse
from pricing_core.models.default import RESET_SPLITS
from pricing_core.models.firm_value import deviation_of, firm_recovery
from pricing_core.numerics.lanes import Array
from pricing_core.numerics.richardson import add_mesh, give_up, new_tableau
from pricing_core.rules.exercise import exercise_bounds, if_convertible, payoffs_of
from pricing_core.rules.outcomes import CALLED, CONVERTED, LEAST_GAIN, LIFE, PUT
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.trigger_schedules import QUARTERLY
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import Allowances, ErrorBudget, Refinement, discretisation_target, edge_error_for
from pricing_core.solvers.method import (
    DEFAULT_TOLERANCE,
    MAX_NODES_TIMES_STEPS,
    TRIGGER_TOLERANCE,
    TWO_FACTOR_TOLERANCE,
)
from pricing_core.solvers.pde.allowances import allowances_of, fx_allowances, uncounted_errors
from pricing_core.solvers.pde.clauses import Clauses, counting, without_clauses
from pricing_core.solvers.pde.exchange_rate import RandomExchangeRate, added_by_fx
from pricing_core.solvers.pde.fixed_mesh import MeshSize
from pricing_core.solvers.pde.one_mesh import Solved, measure, solve_on
from pricing_core.solvers.pde.reading import CHANCES_ROW, YEARS_ROW, can_convert_today
from pricing_core.solvers.pde.short_rate import REORGANISATION
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import RATE, VARIANCE, Problem, bond_floor_of, rights_on
from pricing_core.solvers.solution import Size, Solution, solutions_from
from pricing_core.solvers.spot_values import CURVATURE, FIGURES, SLOPE, VALUE_TOMORROW, VALUES, prices_of

_FINEST = 1024
_LONG_LIFE = 40.0  # years: beyond it the coarsest meshes are too coarse to extrapolate from
_LEFT_UNCOUNTED = 0.3  # of the tolerance
_USUAL_EDGE = edge_error_for(DEFAULT_TOLERANCE)


class Refined(NamedTuple):
    spot_values: Array
    budgets: list[ErrorBudget]
    size: Size  # of the finest mesh
    refinement: int


def solve(
    problem: Problem,
    clauses: Clauses,
    fx: RandomExchangeRate | None,
    tolerance: float,
    size: tuple[int | None, int | None] = (None, None),
    lanes: int = 1,
) -> list[Solution]:
    """Refines the first `lanes` to `tolerance`; or solves once on a given number of nodes or steps, and measures its
    error against that. The bond floor is left at zero.
    """
    edge_error = edge_error_for(min(tolerance, TWO_FACTOR_TOLERANCE))
    by_fx, allowances = None, error_budget.GRID_EDGES.of(edge_error)
    if fx:
        mesh = MeshSize(2 if _is_dear(clauses) else 4, edge_error)
        by_fx, moves = added_by_fx(
            lambda path: _solved(problem, clauses._replace(fx=path), mesh).spot_values, fx, problem.spots
        )
        allowances |= fx_allowances(problem, clauses, fx, moves)
    refined = _refine(problem, clauses, edge_error, tolerance, allowances, lanes)
    if any(size):
        fixed = _solved(problem, clauses, fixed_size(refined, edge_error, *size))
        refined = measured_against(refined, fixed.spot_values, fixed.size)
    if by_fx is not None:
        refined.spot_values[:] += by_fx
    keep_within_plain_rights(problem, clauses, refined.spot_values)
    return solutions_from(refined.spot_values, refined.budgets, [0.0] * len(refined.budgets), refined.size)


def refined(problem: Problem, clauses: Clauses, tolerance: float) -> Refined:
    """With the exchange rate on its central path."""
    edge_error = edge_error_for(min(tolerance, TWO_FACTOR_TOLERANCE))
    return _refine(problem, clauses, edge_error, tolerance, error_budget.GRID_EDGES.of(edge_error), 1)


def fixed_size(refined: Refined, edge_error: float, nodes: int | None, steps: int | None) -> MeshSize:
    """What is not given is in the proportion of the refined mesh."""
    scale = nodes / refined.size.nodes if nodes else (steps or 1) / refined.size.steps
    nodes = nodes or max(min(round(scale * refined.size.nodes), MAX_NODES_TIMES_STEPS // (steps or 1)), 10)
    steps = steps or max(min(round(scale * refined.size.steps), MAX_NODES_TIMES_STEPS // nodes), 1)
    return MeshSize(min(max(round(scale * refined.refinement), 2), 2 * refined.refinement), edge_error, nodes, steps)


def measured_against(refined: Refined, spot_values: Array, size: Size) -> Refined:
    """One mesh's own values, whose error is their distance from the refined ones plus the error of those."""
    distances = np.abs(prices_of(spot_values - refined.spot_values)).tolist()
    budgets = [
        budget._replace(discretisation=budget.discretisation + distance)
        for budget, distance in zip(refined.budgets, distances, strict=True)
    ]
    return refined._replace(spot_values=spot_values, budgets=budgets, size=size)


def coarse_solve(problem: Problem, clauses: Clauses, is_fine: bool) -> list[float]:
    refinement = next(itertools.islice(_refinements(clauses), is_fine, None))
    values: list[float] = _solved(problem, clauses, MeshSize(refinement, _USUAL_EDGE)).spot_values[0, VALUES].tolist()
    return values


def is_too_large(problem: Problem, clauses: Clauses) -> bool:
    """Whether the two coarsest meshes are past the limits on work and memory."""
    return not measure(
        problem, clauses, MeshSize(next(itertools.islice(_refinements(clauses), 1, None)), _USUAL_EDGE)
    ).is_affordable


def bond_floors(problem: Problem, clauses: Clauses) -> list[float]:
    """At each spot, under the model in `clauses`."""
    tolerance = 2 * TWO_FACTOR_TOLERANCE if clauses.short_rate.is_random else 2 * DEFAULT_TOLERANCE
    return [each.values[0] for each in solve(bond_floor_of(problem), without_clauses(clauses), None, tolerance)]


def outcomes(problem: Problem, clauses: Clauses) -> Array:
    """At the first spot, in the order of `rules.outcomes`. One mesh gives a chance to a few thousandths."""
    clauses = counting(clauses, clauses.path.triggers["use"] == QUARTERLY)._replace(tracks_outcomes=True)
    (found, *_) = _finest_of(problem, clauses, (4, 3, 2) if _is_dear(clauses) else (16, 8, 4, 2), 0.0).spot_values
    gain = found[VALUES, 0] / found[FIGURES, VALUE_TOMORROW] - 1  # of today's rights: see `march.read_today`
    if -LEAST_GAIN / 100 <= gain <= LEAST_GAIN:
        return np.append(found[CHANCES_ROW], found[YEARS_ROW, 0])
    return np.asarray(np.eye(LIFE + 1)[CALLED if gain < 0 else CONVERTED if found[FIGURES, SLOPE] else PUT])


def traced(problem: Problem, clauses: Clauses) -> tuple[Array, Array]:
    """A `trace` on a mesh that reaches from the first spot to the last, and the short rate by event and line."""
    about_par = np.array([0.5, 2.0]) * PAR / (problem.terms.parity or PAR)
    refinements = (6, 4, 3, 2) if _is_dear(clauses) else (8, 4, 2)
    solved = _finest_of(
        problem._replace(spots=about_par), clauses, refinements, float(np.abs(np.log(problem.spots)).max())
    )
    shifts = problem.rates[np.searchsorted(problem.rate_times[1:-1], problem.events["time"]), RATE, 0]
    return solved.trace, np.add.outer(shifts, solved.positions)


def recoveries_today(problem: Problem, clauses: Clauses) -> list[float]:
    """By spot: the points that the bond recovers from a firm that defaults now."""
    firm, rate, years = clauses.firm, clauses.short_rate, clauses.firm.reorganisation_years
    beyond = max(years - problem.rate_times[-1], 0.0) * problem.rates[-1, RATE, 0]
    exponent = integral(problem, problem.rates[:, RATE, 0], np.array([years]))[0] + beyond
    if rate.is_random:
        exponent += rate.discounts[REORGANISATION, :, 0, 0] @ [1.0, rate.today]
    claim, deviation = float(problem.events["claim"][0]), deviation_of(firm, problem.rates[0, VARIANCE, 0])
    assets = (1 - problem.default.stock_drop) * firm.assets * problem.spots
    return [firm_recovery(each, claim, math.exp(-exponent), deviation) for each in assets.tolist()]


def _is_dear(clauses: Clauses) -> bool:
    return bool(len(clauses.path.triggers) or clauses.short_rate.is_random)


def _refinements(clauses: Clauses) -> Iterator[int]:
    """A counted trigger's work grows with about the cube of the refinement, so its meshes are closer together."""
    first = 2 if len(clauses.path.triggers) and clauses.path.moments[-1]["time"] > _LONG_LIFE else 1
    for doubled in (2**power for power in range(first, _FINEST.bit_length())):
        yield from (doubled, 3 * doubled // 2) if len(clauses.path.triggers) else (doubled,)


def _solved(problem: Problem, clauses: Clauses, size: MeshSize) -> Solved:
    check_time()
    if not (solved := solve_on(problem, clauses, size)).is_affordable:
        refuse(
            ("method", "nodes") if size.nodes else ("method",),
            "This grid takes the PDE past its limit on work. Use a smaller one, or monte_carlo.",
        )
    return solved


def _finest_of(problem: Problem, clauses: Clauses, refinements: tuple[int, ...], traced_reach: float) -> Solved:
    for refinement in refinements:
        solved = solve_on(problem, clauses, MeshSize(refinement, _USUAL_EDGE, reach=traced_reach), traced_reach > 0)
        if solved.is_affordable:
            return solved
    refuse(("bond",), "It has too many triggers and resets at once for the PDE.")


def _refinement_of(problem: Problem, clauses: Clauses) -> Refinement:
    has_resets = problem.default.split in RESET_SPLITS
    if len(clauses.path.triggers):
        return error_budget.TRIGGERS_WITH_RESETS if has_resets else error_budget.TRIGGERS
    if clauses.short_rate.is_random:
        return error_budget.TWO_FACTORS_WITH_RESETS if has_resets else error_budget.TWO_FACTORS
    return error_budget.FIXED_GRID_WITH_RESETS if has_resets else error_budget.FIXED_GRID


def _counting_more(clauses: Clauses, exposures: Array, tolerance: float) -> Clauses:
    """Where a first solve shows that leaving closes uncounted would cost too much of the tolerance."""
    at_stake, most = uncounted_errors(clauses, exposures), _LEFT_UNCOUNTED * tolerance
    return counting(clauses, at_stake > most) if at_stake.max(initial=0.0) > most else clauses


def _refine(
    problem: Problem, clauses: Clauses, edge_error: float, tolerance: float, allowances: Allowances, lanes: int
) -> Refined:
    convergence, rule, _ = _refinement_of(problem, clauses)
    rule, refinements = rule._replace(lanes=lanes), _refinements(clauses)
    refinement = next(refinements)
    solved = _solved(problem, clauses, MeshSize(refinement, edge_error))
    if (counted := _counting_more(clauses, solved.exposures, tolerance)) is not clauses:
        clauses, solved = counted, _solved(problem, counted, MeshSize(refinement, edge_error))
    tableau, given = new_tableau(solved.spot_values.shape), allowances
    for meshes in itertools.count(1):
        if meshes > 1:
            allowances = {**given, **allowances_of(clauses, solved.exposures, refinement)}
        target = discretisation_target(tolerance, allowances, 0.4 * max(tolerance, TRIGGER_TOLERANCE))
        is_settled = not add_mesh(tableau, solved.spot_values, meshes, convergence, rule) > target
        # Finer meshes count more closes, and so shrink one of the allowances.
        if is_settled and allowances.get(error_budget.LONG_RUN.name, 0.0) < max(tolerance, target) / 1.5:
            break
        check_time()
        finer = next(refinements, 0)
        size = MeshSize(finer, edge_error)
        following = (
            _solved(problem, clauses, size) if meshes == 1 else solve_on(problem, clauses, size) if finer else None
        )
        if following is None or not following.is_affordable:
            give_up(tableau, meshes)
            break
        solved, refinement, convergence = following, finer, convergence._replace(ratio=finer / refinement)
    if len(clauses.path.triggers):  # a close's jump is a day away, and derivatives converge unevenly
        derivatives = tableau.best[:, FIGURES, : CURVATURE + 1]
        derivatives += (tableau.finest[:, FIGURES, : CURVATURE + 1] - derivatives) / 2
    budgets = [ErrorBudget(error, 0.0, allowances) for error in tableau.errors.tolist()]
    return Refined(tableau.best, budgets, solved.size, refinement)


def keep_within_plain_rights(problem: Problem, clauses: Clauses, spot_values: Array) -> None:
    """Each mesh has used today's rights, but extrapolation can overshoot them."""
    rights, is_open = rights_on(problem, 0), can_convert_today(clauses)
    for spot, found in zip(problem.spots.tolist(), spot_values, strict=True):
        lowest, highest = exercise_bounds(if_convertible(payoffs_of(rights, spot), is_open, problem.terms.parity_floor))
        found[VALUES].clip(-math.inf if clauses.firm.assets else lowest, highest, out=found[VALUES])
