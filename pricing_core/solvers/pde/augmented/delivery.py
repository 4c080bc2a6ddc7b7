"""A mandatory's shares. The value is linear in their number, so two states and the number's expectation are enough."""

import math

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array, broadcast, load, store
from pricing_core.numerics.normal import norm_cdf
from pricing_core.rules.maturity import delivered
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.pde.augmented.exchange_rate import rate_at
from pricing_core.solvers.pde.augmented.grid_state import VALUE, GridState, cell_width
from pricing_core.solvers.pde.augmented.obstacle import Clauses
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, Problem, mean_rates


@kernel
def add_shares(
    problem: Problem, path: PathArrays, is_fixed_now: bool, weights: Array, grid: GridState, states: int
) -> None:
    """At maturity: the fewest in even states and the most in odd ones, or in both the number that is fixed now."""
    fewest, most = delivered(path, problem.terms, 1.0, math.inf), delivered(path, problem.terms, 1.0, 0.0)
    for block in range(len(grid.values)):
        values = grid.values[block, VALUE]
        for row in range(len(grid.stocks) * states):
            weight = load(weights, row // states) if is_fixed_now else broadcast(1.0 * (row % 2))
            store(values, row, load(values, row) + grid.stocks[row // states] * (fewest + weight * (most - fewest)))


@kernel
def weigh_delivery(
    problem: Problem, clauses: Clauses, averaged: float, position: float, grid: GridState, weights: Array
) -> None:
    """At the average's first price: how far the expected number of shares is from the fewest towards the most.

    The shares are paid in stock, so the expectation is under the stock's own measure. The average is taken as lognormal
    with its true mean and variance, widened by half a cell so that a single price leaves no kink between nodes.
    """
    path, spot, delivery, moments = (
        clauses.path,
        problem.terms.spot,
        clauses.path.delivery,
        clauses.path.delivery.moments,
    )
    time = path.moments[moments[len(moments) // 2]]["time"] if len(moments) else 0.0
    lower, upper = delivery.lower_price, delivery.upper_price
    for lane in range(WIDTH):
        # Sums over the prices to come: of their growth, of cash dividends, and of the variance that each step adds.
        growth, paid, growths, payments, variance = 1.0, 0.0, min(len(moments), 1.0), 0.0, 0.0
        for place in range(1, len(moments)):
            start, end = path.moments[moments[place - 1]]["time"], path.moments[moments[place]]["time"]
            mean_rates(problem, start, end, grid.rates)
            rates = grid.rates[:, lane]
            drift = rates[RATE] + position - rates[CARRY] + rates[HAZARD] * problem.default.stock_drop + rates[VARIANCE]
            growth *= math.exp(drift * (end - start))
            for moment in range(moments[place - 1] + 1, moments[place] + 1):
                if path.moments[moment]["slot"] % 2 == 0:
                    event = problem.events[path.moments[moment]["slot"] // 2]
                    growth, paid = growth * event["stock_kept"], paid + event["cash_dividend"]
            growths, payments = growths + growth, payments + paid
            variance += rates[VARIANCE] * (end - start) * ((len(moments) - place) / len(moments)) ** 2
        for node in range(len(grid.stocks)):
            coming = max(grid.stocks[node] * spot * growths - payments, 0.0) / rate_at(
                clauses.fx, time, grid.stocks[node]
            )
            total = max(averaged + coming, 1e-300)
            blur = cell_width(grid.stocks, node) / grid.stocks[node] / 2
            deviation = max(coming / total * math.sqrt(variance + blur**2), 1e-9)
            mean = total / delivery.days * math.exp((coming / total * blur) ** 2)
            expected = _expected_inverse(mean, deviation, lower, upper)
            weights[node, lane] = (expected - 1 / upper) / (1 / lower - 1 / upper) if lower < upper else 0.0


@inlined
def _expected_inverse(mean: float, deviation: float, lower: float, upper: float) -> float:
    """Of a lognormal held between two bounds."""
    low, high = (math.log(lower / mean) / deviation + deviation / 2, math.log(upper / mean) / deviation + deviation / 2)
    inside = math.exp(deviation**2) / mean * (norm_cdf(high + deviation) - norm_cdf(low + deviation))
    return norm_cdf(low) / lower + norm_cdf(-high) / upper + inside
