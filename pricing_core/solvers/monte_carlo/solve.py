"""The simulation solver: fits a policy on one set of paths, and prices with it on others.

Its noise falls with the root of the paths. Its bias is first order in the step wherever a window is used at a boundary
other than a call's level, and second order in the policy's errors, or first order where a bond part is reset. Greeks
move one input on the same random numbers and keep the policy, whose own change has no first-order effect.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pricing_core.solvers.lanes import WIDTH, Array
from pricing_core.solvers.monte_carlo.forward import price_paths, use_todays_rights
from pricing_core.solvers.monte_carlo.policy import PRICING, fit_policy
from pricing_core.solvers.monte_carlo.records import Policy, World
from pricing_core.solvers.monte_carlo.scenario import Scenario, Task, block_of, in_lane, sample_of, scenario_of
from pricing_core.solvers.monte_carlo.schedule import Stops
from pricing_core.solvers.monte_carlo.sizes import Sizes, error_of
from pricing_core.solvers.monte_carlo.workers import in_parallel
from pricing_core.solvers.pde.refine import bond_floors
from pricing_core.solvers.problem import Problem, Solution

BLOCK = 1024
_FEWEST_FOR_A_SPREAD = 256
_NUDGE = 1e-6
_MOST_DAYS_FOR_THETA = 8.0


class Estimate(NamedTuple):
    """Of holding on today."""

    mean: float
    standard_error: float
    paths: int


class _Base(NamedTuple):
    """The unbumped scenario at one spot."""

    policy: Policy
    held: Estimate
    compared: float  # its mean on the paths that Greeks use
    solution: Solution


@dataclass
class Simulation:
    """Remembers its work on the unbumped scenario, which each of a request's problems has in its first lane."""

    task: Task
    stops: Stops
    sizes: Sizes
    wants_shape: bool = True  # delta and gamma
    wants_theta: bool = True
    worst_standard_error: float = 0.0
    _bases: dict[tuple[float, float], _Base] = field(default_factory=dict)

    def solve(self, problem: Problem) -> list[Solution]:
        lanes = [in_lane(problem, lane) for lane in range(WIDTH)]
        scenarios = [
            scenario_of(each, self.task, self.stops) if each is lanes[0] or _differ(each, lanes[0]) else None
            for each in lanes
        ]
        assert scenarios[0]
        solutions = []
        for spot, floor in zip(problem.spots.tolist(), bond_floors(problem), strict=True):
            if (key := (problem.terms.parity, spot)) not in self._bases:
                self._bases[key] = self._base(problem, scenarios[0], spot)
            policy, held, compared, solution = self._bases[key]
            values = solution.values * WIDTH
            for lane, scenario in enumerate(scenarios):
                if lane and scenario:
                    (moved,) = _means(scenario, policy, [(scenario.world, spot)], self.sizes.greek_paths)
                    values[lane] = _today(scenario, policy, spot, held.mean + moved - compared)[0]
            solutions.append(solution._replace(values=values, bond_floor=floor))
        return solutions

    def _base(self, problem: Problem, scenario: Scenario, spot: float) -> _Base:
        world, reach = scenario.world, reach_of(scenario.world)
        policy = fit_policy(scenario, spot, reach, self.sizes.fit_paths)
        held, compared = self._estimate(scenario, policy, spot)
        value, part, is_used = _today(scenario, policy, spot, held.mean)

        def values_at(starts: Sequence[tuple[World, float]]) -> list[float]:
            means = _means(scenario, policy, starts, self.sizes.greek_paths)
            return [held.mean + mean - compared for mean in means]

        slope, curvature, tomorrow = 0.0, 0.0, value
        level = world.nodes[1]["level"][0] if world.nodes[1]["is_forcing"] or policy.calls_at_level[1] else 0.0
        is_near = level > 0 and abs(math.log(level / spot)) < reach
        if self.wants_shape and problem.terms.parity:
            # Beside a call's level the value has a kink, so the stock is moved only away from it.
            moves = np.array([1.0, 2.0]) * math.copysign(1, spot - level) if is_near else np.array([-1.0, 1.0])
            spots = spot * np.exp(moves * (_NUDGE * 100 if is_used else reach))
            helds = [held.mean] * 2 if is_used else values_at([(world, each) for each in spots.tolist()])
            if is_used:  # then it stays used, however little by
                helds = [math.copysign(1e9, held.mean - value)] * 2
            near, far = (
                (_today(scenario, policy, each, kept)[0] - value) / (each - spot)
                for each, kept in zip(spots.tolist(), helds, strict=True)
            )
            curvature = 2 * (far - near) / float(spots[1] - spots[0])
            slope = near - curvature * float(spots[0] - spot) / 2
            curvature *= abs(curvature) > 1e-4
        if self.wants_theta:
            days = _days_for_theta(problem, world, reach) * (not (is_used or is_near))
            (stretched,) = values_at([(_stretched(problem, world, days), spot)])
            tomorrow = (
                held.mean + (stretched - held.mean) / (1 - days) - problem.events["coupon"][: problem.tomorrow].sum()
            )

        self.worst_standard_error = max(self.worst_standard_error, held.standard_error)
        error = error_of(world, self.sizes, held.standard_error, value)
        # A right that is used by a clear margin pays exactly its price.
        error = max(error - abs(held.mean - value), 0.0) if is_used else error
        steps = int(self.stops.steps.sum())
        solution = Solution([value], slope, curvature, float(tomorrow), part, error, 0.0, steps=steps, paths=held.paths)
        return _Base(policy, held, compared, solution)

    def _estimate(self, scenario: Scenario, policy: Policy, spot: float) -> tuple[Estimate, float]:
        """On more paths until the standard error is reached; and the mean on those that Greeks use."""
        sizes = self.sizes
        first = np.concatenate(
            _paid(scenario, policy, [(scenario.world, spot)], max(sizes.first_paths, _FEWEST_FOR_A_SPREAD)), axis=1
        )[0]
        centre, paths = float(first[: sizes.first_paths].mean()), sizes.first_paths
        total, squares = 0.0, float(first.var(ddof=1)) * paths

        def sums(job: tuple[int, int]) -> tuple[float, float]:
            gaps = _paid_in_block(scenario, policy, [(scenario.world, spot)], *job)[0] - centre
            return float(gaps.sum()), float(np.square(gaps).sum())

        while (wanted := sizes.paths_for(squares / paths)) > paths:
            for block_total, block_squares in in_parallel(sums, _blocks(paths, wanted)):
                total, squares = total + block_total, squares + block_squares
            paths = wanted
        variance = max(squares / paths - (total / paths) ** 2, 0.0)
        held = Estimate(centre + total / paths, math.sqrt(variance / paths), paths)
        return held, float(first[: sizes.greek_paths].mean())


def reach_of(world: World) -> float:
    """The logarithm by which delta and gamma move the spot: a fifth of a year's move, or of a shorter life's."""
    nodes = world.nodes
    return max(0.2 * math.sqrt(nodes["variance"].sum() / max(nodes["time"][-1], 1.0)), 1e-5)


def _differ(one: Problem, other: Problem) -> bool:
    return not (
        np.array_equal(one.rates, other.rates) and np.array_equal(one.smiles.root_factors, other.smiles.root_factors)
    )


def _blocks(first: int, stop: int) -> list[tuple[int, int]]:
    """The number and the size of each."""
    return [(start // BLOCK, min(BLOCK, stop - start)) for start in range(first, stop, BLOCK)]


def _paid_in_block(
    scenario: Scenario, policy: Policy, starts: Sequence[tuple[World, float]], number: int, count: int
) -> Array:
    sample = sample_of(scenario, PRICING, number, count)
    return np.array(
        [price_paths(world, policy, block_of(scenario.task, sample, spot))["paid"] for world, spot in starts]
    )


def _paid(scenario: Scenario, policy: Policy, starts: Sequence[tuple[World, float]], paths: int) -> list[Array]:
    return in_parallel(lambda job: _paid_in_block(scenario, policy, starts, *job), _blocks(0, paths))


def _means(scenario: Scenario, policy: Policy, starts: Sequence[tuple[World, float]], paths: int) -> list[float]:
    means: list[float] = np.concatenate(_paid(scenario, policy, starts, paths), axis=1).mean(axis=1).tolist()
    return means


def _today(scenario: Scenario, policy: Policy, spot: float, held: float) -> tuple[float, float, bool]:
    block = block_of(scenario.task, sample_of(scenario._replace(rates=None), PRICING, 0, 1), spot)
    return use_todays_rights(scenario.world, policy, block, held)


def _days_for_theta(problem: Problem, world: World, reach: float) -> float:
    """One day's effect is small beside the noise, so it is read from several; or from none, which is exact."""
    variance = world.nodes["variance"][world.nodes["time"] <= problem.events[problem.tomorrow]["time"]].sum()
    days = min(reach**2 / max(float(variance), 1e-300), _MOST_DAYS_FOR_THETA)
    return days if days > 2 else 0.0


def _stretched(problem: Problem, world: World, days: float) -> World:
    """With the market moving for so many days on the way to tomorrow, and every date where it was."""
    nodes = world.nodes.copy()
    today = nodes["time"] <= problem.events[problem.tomorrow]["time"]
    for name in ("length", "interest", "hazard", "variance", "carry"):
        nodes[name][today] *= max(days, 1e-12)
    return world._replace(nodes=nodes)
