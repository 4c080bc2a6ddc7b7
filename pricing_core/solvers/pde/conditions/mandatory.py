"""A mandatory's shares. The value is linear in their number, so two states and the number's expectation are enough."""

import math

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array, load, store
from pricing_core.numerics.normal import norm_cdf
from pricing_core.rules.maturity import delivered
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.exchange_rate import rate_at
from pricing_core.solvers.pde.grid import POINT, Grid, cell_width
from pricing_core.solvers.pde.short_rate import POSITION
from pricing_core.solvers.pde.states import DELIVERY, column_of, fibres_of
from pricing_core.solvers.pde.workspace import VALUE, Workspace, block_count, line_of
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, Problem, mean_rates


@kernel
def add_shares(problem: Problem, clauses: Clauses, grid: Grid, work: Workspace) -> None:
    """At maturity: the fewest in the state at rest, and the most in the other."""
    variable = work.memory.variables[DELIVERY]
    fibres = fibres_of(variable, work)
    for first in range(0, len(work.values), work.block_width):
        for place in range(2 * len(fibres)):
            values = work.values[column_of(variable, first + fibres[place // 2], place % 2), VALUE]
            shares = delivered(clauses.path, problem.terms, grid.anchor, 0.0 if place % 2 else math.inf)
            for j in range(grid.nodes):
                store(values, j, load(values, j) + shares * work.geometry[POINT, j])


@kernel
def fix_shares(problem: Problem, clauses: Clauses, grid: Grid, work: Workspace) -> None:
    """At the average's first close, the state at rest takes the expected number."""
    variable, blocks, weights = work.memory.variables[DELIVERY], work.memory.blocks, work.lanes[0]
    fibres = fibres_of(variable, work)
    for block in range(block_count(work)):
        if block % blocks.multiples.shape[1] == 0:
            _weigh(problem, clauses, blocks.lines[POSITION, line_of(blocks, block)], grid, weights, work)
        for place in range(len(fibres)):
            rest = block * work.block_width + fibres[place]
            for part in range(work.values.shape[1]):
                fewest, most = work.values[rest, part], work.values[column_of(variable, rest, 1), part]
                for j in range(grid.nodes):
                    store(fewest, j, load(fewest, j) + load(weights, j) * (load(most, j) - load(fewest, j)))


@kernel
def _weigh(problem: Problem, clauses: Clauses, position: float, grid: Grid, weights: Array, work: Workspace) -> None:
    """How far the expected number of shares is from the fewest towards the most.

    The shares are paid in stock, so the expectation is under the stock's own measure. The average is taken as lognormal
    with its true mean and variance, widened by half a cell so that a single price leaves no kink between nodes.
    """
    path, points, delivery, closes = (
        clauses.path,
        work.geometry[POINT],
        clauses.path.delivery,
        clauses.path.delivery.moments,
    )
    time = path.moments[closes[len(closes) // 2]]["time"] if len(closes) else 0.0
    lower, upper, sums = delivery.lower_price, delivery.upper_price, work.lanes[1]
    # Sums over the closes to come: of their growth, of cash dividends, and of the variance that each step adds.
    growth, growths, variance, paid, payments = sums[0], sums[1], sums[2], 0.0, 0.0
    for lane in range(WIDTH):
        growth[lane], growths[lane], variance[lane] = 1.0, min(len(closes), 1.0), 0.0
    for place in range(1, len(closes)):
        start, end, kept = path.moments[closes[place - 1]]["time"], path.moments[closes[place]]["time"], 1.0
        for moment in range(closes[place - 1] + 1, closes[place] + 1):
            if path.moments[moment]["is_event"]:
                event = problem.events[path.moments[moment]["event"]]
                kept, paid = kept * event["stock_kept"], paid + event["cash_dividend"]
        payments += paid
        mean_rates(problem, start, end, work.scratch_rates)
        for lane in range(WIDTH):
            rates = work.scratch_rates[:, lane]
            drift = rates[RATE] + position - rates[CARRY] + rates[HAZARD] * problem.default.stock_drop + rates[VARIANCE]
            growth[lane] *= kept * math.exp(drift * (end - start))
            growths[lane] += growth[lane]
            variance[lane] += rates[VARIANCE] * (end - start) * ((len(closes) - place) / len(closes)) ** 2
    for j in range(grid.nodes):
        stock, blur = grid.anchor * points[j], cell_width(points, grid.nodes, j) / points[j] / 2
        for lane in range(WIDTH):
            coming = max(stock * problem.terms.spot * growths[lane] - payments, 0.0) / rate_at(clauses.fx, time, stock)
            total = max(clauses.averaged + coming, 1e-300)
            deviation = max(coming / total * math.sqrt(variance[lane] + blur**2), 1e-9)
            mean = total / delivery.days * math.exp((coming / total * blur) ** 2)
            expected = _expected_inverse(mean, deviation, lower, upper)
            weights[j, lane] = (expected - 1 / upper) / (1 / lower - 1 / upper) if lower < upper else 0.0


@inlined
def _expected_inverse(mean: float, deviation: float, lower: float, upper: float) -> float:
    """Of a lognormal held between two bounds."""
    low, high = (math.log(lower / mean) / deviation + deviation / 2, math.log(upper / mean) / deviation + deviation / 2)
    if low > 8 or high < -8:
        return 1 / lower if low > 0 else 1 / upper
    inside = math.exp(deviation**2) / mean * (norm_cdf(high + deviation) - norm_cdf(low + deviation))
    return norm_cdf(low) / lower + norm_cdf(-high) / upper + inside
