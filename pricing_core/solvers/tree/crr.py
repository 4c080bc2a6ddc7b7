"""The textbook tree of Cox, Ross and Rubinstein: equal steps, u = exp(volatility root(dt)), and nothing smoothed.

A date between two steps moves to the nearer one, though never to today, and its coupon is carried there at the rate
plus the hazard. The error swings with the number of steps, and under a call falls only as its root.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.schema import refuse
from pricing_core.models.links import hazard_factor
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.crossing import NO_EVENT
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, Problem
from pricing_core.solvers.solution import Size, Solution
from pricing_core.solvers.tree.binomial import LEVEL, Tree
from pricing_core.solvers.tree.outline import drifts, outline_of
from pricing_core.solvers.tree.refinement import on_the_curve, reference, refuse_size, settled
from pricing_core.solvers.tree.soft_calls import SoftCalls, no_soft_calls

_FIRST_STEPS, _MOST_STEPS = 200, 25_600


def least_steps(problem: Problem) -> int:
    """With fewer, the drift at today's stock outruns the up move, and its probability passes one."""
    rates, drop = problem.rates[:, :, 0], problem.default.stock_drop * hazard_factor(problem.link, 1.0, 0.0)
    drift = np.abs(rates[:, RATE] - rates[:, CARRY] + drop * rates[:, HAZARD]).max()
    return int(problem.events["time"][-1] * drift**2 / rates[0, VARIANCE]) + 1


def solve_textbook(problem: Problem, steps: int | None, tolerance: float) -> list[Solution]:
    """With no `steps`, adds more until it is within `tolerance` of the refined trinomial tree."""
    least = least_steps(problem)
    if (steps or _MOST_STEPS) < least:
        refuse(
            ("method", "steps" if steps else "scheme"),
            f"With this drift and hazard, crr needs at least {least:,} steps for its probabilities to lie between 0 "
            "and 1. Give more, or leave out scheme.",
        )
    soft = no_soft_calls(len(problem.events))
    return settled(
        lambda count: _solve(problem, soft, count),
        lambda: reference(problem, soft, tolerance if steps else tolerance / 2),
        steps or max(_FIRST_STEPS, least),
        math.inf if steps else tolerance,
        _MOST_STEPS,
    ).solutions(problem)


def _solve(problem: Problem, soft: SoftCalls, steps: int) -> tuple[Array, Size]:
    """From a tree for each spot."""
    by_spot, nodes = [], 0
    for spot in range(len(problem.spots)):
        alone = problem._replace(spots=problem.spots[spot : spot + 1])
        tree = textbook_tree(alone, steps)
        by_spot.append(on_the_curve(alone, soft, tree)[0])
        nodes = max(nodes, min(tree.levels["nodes"].max(), steps + 1))
    return np.array(by_spot), Size(int(nodes), steps)


def textbook_tree(problem: Problem, steps: int) -> Tree:
    """It has further nodes about today's, for the Greeks, and none that the stock cannot reach."""
    dated, outline = problem.events["time"], outline_of(problem)
    length = dated[-1] / steps
    move = math.sqrt(problem.rates[0, VARIANCE, 0] * length)
    dates = _dates_that_matter(problem)
    places = np.clip(np.rint(dated[dates] / length - 1e-9).astype(int), 1, steps)
    # A step has one level, and one more after each of its dates.
    at = np.sort(np.concatenate([np.arange(steps + 1), places]))
    before_dates = places + np.arange(len(places))
    levels = np.zeros(len(at), LEVEL)
    levels["time"] = at * length
    levels["event"] = np.searchsorted(dated, levels["time"]).clip(1, len(dated) - 1)
    levels["event"][np.append(before_dates + 1, 0)] = NO_EVENT
    levels["event"][before_dates] = dates
    dropped = np.zeros(len(at))
    dropped[before_dates + 1] = np.log(np.maximum(problem.events["stock_kept"][dates], 1e-6))
    levels["scale"] = problem.spots[0] * np.exp(np.cumsum(dropped))

    spans = (np.searchsorted(outline.times, levels["time"] + length / 2) - 1).clip(0, len(outline.lows) - 1)
    centres = integral(problem, drifts(problem), levels["time"]) - math.log(problem.spots[0])
    lowest = np.floor((centres + np.minimum.accumulate(outline.lows)[spans]) / (2 * move)).astype(int) - 3
    highest = np.ceil((centres + outline.highs[spans]) / (2 * move)).astype(int) + 3
    refuse_size(problem, highest.max() - lowest.min(), 300)  # for memory
    moves = 2 * np.arange(lowest.min(), highest.max() + 1)
    levels["first"], levels["nodes"] = lowest - lowest.min() + len(moves) * (at % 2), highest - lowest + 1
    return Tree(levels, np.exp(move * np.concatenate([moves, moves + 1])), True)


def _dates_that_matter(problem: Problem) -> NDArray[np.int64]:
    """Those after today on which anything is paid, or a right opens, closes or changes by a jump."""
    events, before, on = problem.events[1:-1], problem.before, problem.on[1:-1]
    matters = (events["coupon"] != 0) | (events["stock_kept"] != 1) | (events["cash_dividend"] != 0)
    for name in ("convertible", "ratio", "call", "put"):
        opening = before[name][2:] - (before[f"{name}_rise"][2:] if name in ("call", "put") else 0.0)
        matters |= ~(np.isclose(before[name][1:-1], on[name], 1e-12) & np.isclose(opening, on[name], 1e-12))
    return np.flatnonzero(np.concatenate([[False], matters, [True]]))
