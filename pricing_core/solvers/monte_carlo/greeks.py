"""Delta, gamma and theta: the same paths from other spots, and with a first day of another length."""

import math

import numpy as np

from pricing_core.rules.triggers import CLOSES_A_YEAR
from pricing_core.solvers.monte_carlo.pricing import Estimate, Pricer
from pricing_core.solvers.monte_carlo.records import PLAIN_LEVEL
from pricing_core.solvers.monte_carlo.scenario import Scenario
from pricing_core.solvers.monte_carlo.sizes import Sizes
from pricing_core.solvers.problem import Problem, trigger_stocks
from pricing_core.solvers.spot_values import NUDGE, derivatives_above

_REACH = 0.2  # of the stock's standard deviation over the horizon
_SHORTEST_HORIZON = 0.12
_MOST_DAYS = 8.0


def reach_of(problem: Problem, scenario: Scenario, spot: float) -> float:
    """The logarithm by which the spot is moved. Less is noisier, so it is less only where the value bends sharply."""
    nodes, path = scenario.world.nodes, scenario.world.path
    life = float(nodes["time"][-1])
    volatility = max(math.sqrt(nodes["variance"].sum() / life), 1e-4)
    is_dated = (problem.before["call"] != problem.on["call"]) | (problem.before["put"] != problem.on["put"])
    horizon = min([1.0, *(4 * problem.events["time"][1:][is_dated[1:]])])
    for trigger, counted in zip(path.triggers, scenario.inputs.history.counted, strict=True):
        level = trigger_stocks(problem, trigger, problem.on[0])
        # A trigger's kink is rounded off by the time until it can first be met.
        wait = max(path.moments[trigger["opens"]]["time"], (trigger["days"] - sum(counted)) / CLOSES_A_YEAR)
        horizon = min(horizon, max(12 * wait, (math.log(level / spot) / (2 * _REACH * volatility)) ** 2))
    return _REACH * volatility * math.sqrt(min(max(horizon, _SHORTEST_HORIZON), life))


def slope_and_curvature(
    pricer: Pricer, continuation: Estimate, spot: float, reach: float, sizes: Sizes
) -> tuple[float, float]:
    value, _, is_used = pricer.today(spot, continuation.mean)
    if is_used:  # then the same right is used at any spot close enough
        beyond = math.copysign(1e9, continuation.mean - value)
        return derivatives_above(spot, value, *(pricer.today(spot * (1 + each * NUDGE), beyond)[0] for each in (1, 2)))
    away = _away_from_level(pricer, spot, reach)
    spots = spot * np.exp(reach * (np.array([0.6, 1.2]) * away if away else np.array([-1, 1])))
    continuations = pricer.moved(continuation, [(pricer.scenario.world, each) for each in spots.tolist()], sizes)
    near, far = (
        (pricer.today(each, kept)[0] - value) / (each - spot)
        for each, kept in zip(spots.tolist(), continuations, strict=True)
    )
    curvature = 2 * (far - near) / float(spots[1] - spots[0])
    return near - curvature * float(spots[0] - spot) / 2, curvature


def value_tomorrow(
    problem: Problem, pricer: Pricer, continuation: Estimate, spot: float, reach: float, sizes: Sizes
) -> float:
    """With a first day of no length, this is exact. Where the value is smooth, a longer one has less noise."""
    nodes = pricer.scenario.world.nodes.copy()
    is_today = nodes["time"] <= problem.events[problem.tomorrow]["time"]
    days = min(reach**2 / max(float(nodes["variance"][is_today].sum()), 1e-300), _MOST_DAYS)
    if days < 2 or pricer.today(spot, continuation.mean)[2] or _away_from_level(pricer, spot, 2 * reach):
        days = 1e-12
    for name in ("length", "interest", "hazard", "variance", "carry"):
        nodes[name][is_today] *= days
    (stretched,) = pricer.moved(continuation, [(pricer.scenario.world._replace(nodes=nodes), spot)], sizes)
    value = continuation.mean + (stretched - continuation.mean) / (1 - days)
    value -= float(problem.events["coupon"][: problem.tomorrow].sum())
    if nodes["is_close"][is_today].any() or not any(pricer.scenario.inputs.history.met_today):
        return value
    # With no close by tomorrow, a trigger that is met today is met then too.
    tomorrow = nodes[nodes["time"] >= problem.events[problem.tomorrow]["time"]]
    scenario = pricer.scenario._replace(world=pricer.scenario.world._replace(nodes=tomorrow))
    return pricer._replace(scenario=scenario).today(spot, value)[0]


def _away_from_level(pricer: Pricer, spot: float, reach: float) -> float:
    """The direction, if a level at which the value has a kink is within reach today; otherwise zero."""
    stocks, is_used = pricer.scenario.world.levels["stock"][1, :, 0], pricer.policy.calls_at_level[1].copy()
    is_used[PLAIN_LEVEL] = True
    gaps = np.log(spot / stocks[is_used & (stocks > 0)])
    nearest = min(gaps.tolist(), key=abs, default=math.inf)
    return math.copysign(1, nearest) if abs(nearest) < reach else 0.0
