"""Longstaff-Schwartz simulation for a game option: fits an exercise policy on one set of paths, and prices on others.

Its noise falls with the root of the paths. Its bias is first order in the step wherever a window is used at a boundary
other than a call's level, and second order in the policy's errors, or first order where a bond part is reset. Greeks
move one input on the same random numbers and keep the policy, whose own change has no first-order effect, except where
a bond part is reset: there it is fitted again.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pricing_core.base.schema import refuse
from pricing_core.models.default import RESET_SPLITS
from pricing_core.models.links import follows_stock
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.schedule.payments import PAR
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import ErrorBudget
from pricing_core.solvers.method import SIMULATION_TOLERANCE, Method
from pricing_core.solvers.monte_carlo.closes import MAX_TRIGGERS
from pricing_core.solvers.monte_carlo.greeks import reach_of, slope_and_curvature, value_tomorrow
from pricing_core.solvers.monte_carlo.memory import room_for
from pricing_core.solvers.monte_carlo.outcomes import simulated_outcomes
from pricing_core.solvers.monte_carlo.policy import fit_policy
from pricing_core.solvers.monte_carlo.pricing import Estimate, Pricer
from pricing_core.solvers.monte_carlo.scenario import Inputs, Scenario, in_lane, scenario_of
from pricing_core.solvers.monte_carlo.schedule import SHORTEST_STEP, Stops, stops_of
from pricing_core.solvers.monte_carlo.sizes import (
    MAX_PATHS,
    MAX_PATHS_TIMES_STEPS,
    MAX_STEPS,
    USUAL_PATHS,
    Sizes,
    bytes_to_fit,
    fineness_for,
    sizes_of,
)
from pricing_core.solvers.pde import plain_solver
from pricing_core.solvers.planning import has_table_without_trigger
from pricing_core.solvers.problem import CORRELATION, HAZARD, NO_HISTORY, Problem, bond_floor_of
from pricing_core.solvers.rate_paths import check_curve
from pricing_core.solvers.solution import Size, Solution

_WIDER = 3.0
_COARSE_PATHS, _SURVEY_PATHS = 2048, 4096
_FLOOR_TOLERANCE = 0.01
_OUTCOME_PATHS = 32_768  # a chance then has a standard error under 0.003
_MOST_REMEMBERED = 200_000_000  # bytes of policies, over the spots of a grid of scenarios


class Unbumped(NamedTuple):
    """At one spot."""

    pricer: Pricer
    reach: float
    continuation: Estimate
    solution: Solution


@dataclass
class Simulation:
    """Remembers its work on the first lane, which is the same in each of a request's problems."""

    inputs: Inputs
    stops: Stops
    sizes: Sizes
    greeks: Collection[str] = ()  # delta, gamma and theta each take paths of their own, and are zero unless named
    _known: dict[tuple[float, float], Unbumped] = field(default_factory=dict)

    def solve(self, problem: Problem) -> list[Solution]:
        """Without the bond floor."""
        first, *others = (in_lane(problem, lane) for lane in range(WIDTH))
        bumped = [self._widened(each, first) if _differ(each, first) else None for each in others]
        solutions = []
        for spot in problem.spots.tolist():
            key = problem.terms.parity, spot
            known = self._known.pop(key, None) or self.unbumped(first, spot)
            if len(self._known) * known.pricer.policy.weights.nbytes < _MOST_REMEMBERED:
                self._known[key] = known
            (value,) = known.solution.values
            values = [value, *(self._bumped(*each, known, spot) if each else value for each in bumped)]
            solutions.append(known.solution._replace(values=values))
        return solutions

    def coarse_solve(self, problem: Problem, is_fine: bool) -> list[float]:
        paths = min(_SURVEY_PATHS if is_fine else _COARSE_PATHS, self.sizes.fit_paths)
        rough = Simulation(self.inputs, self.stops, Sizes(paths, paths, paths, paths, 0.0))
        return rough.solve(problem._replace(spots=problem.spots[:1]))[0].values

    def outcomes(self, problem: Problem) -> Array:
        """At the first spot, under the policy that priced it."""
        spot = float(problem.spots[0])
        known = self._known.get((problem.terms.parity, spot)) or self.unbumped(in_lane(problem, 0), spot)
        return simulated_outcomes(known.pricer, spot, max(known.continuation.paths, _OUTCOME_PATHS))

    def bond_floors(self, problem: Problem) -> list[float]:
        """From the PDE, unless a put or a link makes the floor depend on a factor that it lacks."""
        inputs = self.inputs._replace(path=self.inputs.bare_path, history=NO_HISTORY)
        feels_rates = inputs.short_rate and (inputs.market.credit.link or np.isfinite(problem.on["put"]).any())
        if not (feels_rates or (inputs.follows_fx and follows_stock(problem.link))):
            return plain_solver.bond_floors(problem)
        floor = in_lane(bond_floor_of(problem), 0)
        sizes = Sizes(_SURVEY_PATHS, _SURVEY_PATHS, _SURVEY_PATHS, 16 * _SURVEY_PATHS, _FLOOR_TOLERANCE)
        simulation = Simulation(inputs, stops_of(floor, inputs.path, 1.0, None, math.inf), sizes)
        return [each.values[0] for each in simulation.solve(floor)]

    def unbumped(self, problem: Problem, spot: float, spread: float = 0.0) -> Unbumped:
        """`spread` starts the fitted paths farther apart than Greeks need."""
        scenario, sizes = scenario_of(problem, self.inputs, self.stops), self.sizes
        reach = reach_of(problem, scenario, spot)
        pricer = self._fitted(scenario, spot, max(reach, spread))
        continuation = pricer.estimate(spot, sizes)
        value, part, is_used = pricer.today(spot, continuation.mean)
        budget = _budget_of(scenario, self.stops, sizes, continuation)
        if is_used:  # a right that is forced, or gains by a clear margin, pays exactly its price
            moves = (pricer.today(spot, continuation.mean + sign * budget.total)[0] - value for sign in (-1, 1))
            budget = ErrorBudget(0.0, max(map(abs, moves)))
        has_shape = problem.terms.parity and ("delta" in self.greeks or "gamma" in self.greeks)
        slope, curvature = slope_and_curvature(pricer, continuation, spot, reach, sizes) if has_shape else (0.0, 0.0)
        tomorrow = (
            value_tomorrow(problem, pricer, continuation, spot, reach, sizes) if "theta" in self.greeks else value
        )
        solution = Solution(
            values=[value],
            slope=slope,
            curvature=curvature,
            value_tomorrow=tomorrow,
            bond_part=part,
            budget=budget,
            bond_floor=0.0,
            size=Size(steps=int(self.stops.steps.sum()), paths=continuation.paths),
            standard_error=0.0 if is_used else continuation.standard_error,
        )
        return Unbumped(pricer, reach, continuation, solution)

    def _fitted(self, scenario: Scenario, spot: float, spread: float) -> Pricer:
        paths, steps = self.sizes.fit_paths, len(scenario.world.nodes)
        with room_for(paths * bytes_to_fit(self.inputs.path, steps, scenario.rates is not None)):
            return Pricer(scenario, fit_policy(scenario, spot, spread, paths))

    def _widened(self, bumped: Problem, first: Problem) -> tuple[Scenario, float]:
        """And its multiple of the bump. A close that crosses a trigger is a jump, whose noise a wider bump thins."""
        rates = first.rates + _WIDER * (bumped.rates - first.rates)
        is_valid = rates[:, HAZARD].min() >= 0 and (bumped.rates[:, CORRELATION:] == first.rates[:, CORRELATION:]).all()
        if len(self.inputs.path.triggers) and is_valid and not len(first.smiles.ends):
            return scenario_of(bumped._replace(rates=rates), self.inputs, self.stops), _WIDER
        return scenario_of(bumped, self.inputs, self.stops), 1.0

    def _bumped(self, scenario: Scenario, times: float, known: Unbumped, spot: float) -> float:
        pricer = known.pricer._replace(scenario=scenario)
        if scenario.world.default.split in RESET_SPLITS:
            pricer = self._fitted(scenario, spot, known.reach)
        (continuation,) = pricer.moved(known.continuation, [(scenario.world, spot)], self.sizes)
        return pricer.today(spot, known.continuation.mean + (continuation - known.continuation.mean) / times)[0]


def simulation_of(
    problem: Problem, inputs: Inputs, method: Method, greeks: Collection[str], longest_step: float = math.inf
) -> Simulation:
    """Refuses a size past the limits, before any path is drawn. Delta is always worked out, if only roughly."""
    path, tolerance = inputs.path, method.tolerance or SIMULATION_TOLERANCE
    if inputs.short_rate:
        check_curve(inputs.short_rate, problem)
    if len(path.triggers) > MAX_TRIGGERS:
        refuse(
            ("bond",), f"Simulation counts at most {MAX_TRIGGERS} different triggers, and it has {len(path.triggers)}."
        )
    if method.steps and method.steps > MAX_STEPS:
        refuse(("method", "steps"), f"Must be at most {MAX_STEPS:,} for simulation.")
    if method.paths and method.paths > MAX_PATHS:
        refuse(("method", "paths"), f"Must be at most {MAX_PATHS:,}.")

    if inputs.follows_fx and has_table_without_trigger(path):
        longest_step = min(longest_step, SHORTEST_STEP / 2)
    longest_step = max(longest_step, 2 * float(problem.events["time"][-1]) / MAX_STEPS)
    stops = stops_of(problem, path, 1.0 if method.paths else fineness_for(tolerance), method.steps, longest_step)
    if (steps := int(stops.steps.sum())) > MAX_STEPS:
        refuse(("bond",), f"Its dates and closes need {steps:,} steps, and simulation takes at most {MAX_STEPS:,}.")
    if method.paths and method.paths * steps > MAX_PATHS_TIMES_STEPS:
        refuse(
            ("method", "paths"),
            f"paths times steps must be at most {MAX_PATHS_TIMES_STEPS:,}. With these {steps:,} steps, that is "
            f"{MAX_PATHS_TIMES_STEPS // steps:,} paths.",
        )
    sizes = sizes_of(path, steps, tolerance, method.paths, inputs.short_rate is not None)
    if not greeks:  # only `hedge_shares` reads delta
        sizes = sizes._replace(greek_paths=min(sizes.greek_paths, _COARSE_PATHS))
    return Simulation(inputs, stops, sizes, ("delta", *greeks))


def _budget_of(scenario: Scenario, stops: Stops, sizes: Sizes, continuation: Estimate) -> ErrorBudget:
    world, step, budget = scenario.world, stops.coarseness, error_budget
    nodes, path, has_resets = world.nodes, world.path, world.default.split in RESET_SPLITS
    life, has_table = nodes["time"][-1], has_table_without_trigger(path)
    rates = (abs(nodes["interest"]).sum() + nodes["hazard"].sum() + abs(nodes["carry"]).sum()) / life
    is_gated = ((world.levels["stock"][..., 0] > 0).any(axis=1) & nodes["is_gated"]).any()
    of_policy, of_levels = math.sqrt(USUAL_PATHS / sizes.fit_paths), budget.LEVELS_WITH_RESETS if has_resets else 1.0
    units = {
        budget.EXERCISE_AT_STEPS: step,
        budget.CARRY_UNTIL_A_STEP: step * min(rates, 1.0),
        budget.KINKS_BETWEEN_STEPS: math.sqrt(step * nodes["variance"].sum() / life)
        * (has_table and world.fx.is_simulated),
        budget.RARE_PATHS: nodes["variance"].max() ** 2,
        budget.POLICY: of_policy,
        budget.POLICY_WITH_RESETS: of_policy * has_resets,
        budget.POLICY_WITH_STATES: of_policy * bool(len(path.triggers) or len(path.resets) or scenario.rates),
        budget.POLICY_WITH_AVERAGE: path.delivery.lower_price > 0
        and path.delivery.days > 1
        and bool(nodes["convertible"][:-1].any()),
        budget.LEVELS_OF_TABLE: of_levels * has_table,
        budget.LEVELS_WITH_CONDITION: of_levels * bool(is_gated and (has_table or scenario.rates)),
    }
    allowances = {
        each.name: float(each.size * count * abs(continuation.mean) / PAR) for each, count in units.items() if count
    }
    return ErrorBudget(0.0, budget.STANDARD_ERRORS * continuation.standard_error, allowances)


def _differ(one: Problem, other: Problem) -> bool:
    smiles = one.smiles.root_factors, other.smiles.root_factors
    return not (np.array_equal(one.rates, other.rates) and np.array_equal(*smiles))
