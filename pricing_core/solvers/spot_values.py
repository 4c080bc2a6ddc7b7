"""What a grid or a tree gives at today's spots: one array, so that it can be extrapolated as a whole.

Each spot has two rows of lanes. The first is the value in each scenario, and the second four more figures of lane 0.
"""

import numpy as np

from pricing_core.numerics.compiling import kernel, shared
from pricing_core.numerics.lanes import WIDTH, Array, base, broadcast, load, store
from pricing_core.rules.exercise import Payoffs, apply_exercise, decide, payoffs_of
from pricing_core.rules.rights import replacing
from pricing_core.solvers.problem import Problem, rights_on

VALUES, FIGURES = range(2)
SLOPE, CURVATURE, VALUE_TOMORROW, BOND_PART = range(4)
NUDGE = 1e-5


def new_spot_values(spots: int) -> Array:
    return np.zeros((spots, 2, WIDTH))


def prices_of(spot_values: Array) -> Array:
    return spot_values[..., VALUES, 0]


@kernel
def exercise_today(payoffs: Payoffs, split: int, slopes: tuple[float, float, float], spot_values: Array) -> None:
    """At one spot, after extrapolation, so that a bond that ends today is worth exactly what that pays.

    `slopes` are the slope of parity, and the slope and the curvature of what a called holder gets.
    """
    continuation, figures = load(spot_values, VALUES), spot_values[FIGURES]
    value, part = apply_exercise(payoffs, split, continuation, broadcast(figures[BOND_PART]))
    store(spot_values, VALUES, value)
    figures[BOND_PART], used = base(part), decide(payoffs, continuation, 0.0)
    if base(used.put + used.converted):
        figures[SLOPE], figures[CURVATURE] = slopes[0] * base(used.converted), 0.0
    elif base(used.called):
        figures[SLOPE], figures[CURVATURE] = slopes[1], slopes[2]


@kernel
def exercise_plain_rights_today(problem: Problem, other_call: float, spot_values: Array) -> None:
    """`other_call` is the price of one that today's close has triggered, or infinite."""
    rights = rights_on(problem, 0)
    rights = replacing(rights, rights.convertible, min(rights.call, other_call), rights.put)
    for spot in range(len(problem.spots)):
        payoffs = payoffs_of(rights, problem.spots[spot])
        slopes = rights.parity, rights.parity * payoffs.is_called_into_shares, 0.0
        exercise_today(payoffs, problem.default.split, slopes, spot_values[spot])


@shared
def derivatives_above(stock: float, at: float, nudged: float, twice_nudged: float) -> tuple[float, float]:
    """The slope and the curvature of a payoff, from its values at the stock and at one and two of `NUDGE` above it.

    Looking only upwards gives the called side's Greeks at exactly the level where a call forces conversion.
    """
    nudge = NUDGE * stock
    curvature = (twice_nudged - 2 * nudged + at) / nudge**2
    curvature *= 1e-3 * at < abs(curvature) * stock**2 < 1e3 * at  # less is rounding, and more is a kink
    return (nudged - at) / nudge - curvature * nudge / 2, curvature
