"""The pricing equation along the stock, as factored tridiagonal rows for one implicit stage.

The value and its bond part share the rows: what default pays of either is a source, taken from the latest values.
Differences are in the stock, and at both edges the value is taken as linear in it.
"""

import math
from typing import NamedTuple

from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT, DefaultRule
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, absolute, any_positive, broadcast, load, maximum, minimum, store
from pricing_core.rules.default import (
    Recovery,
    bond_part_kept,
    fallen_delivery,
    fallen_shares,
    kept_by_goldman_sachs,
    pledged_shares,
    recovery_of,
    value_on_default,
)
from pricing_core.solvers.pde.augmented.exchange_rate import is_foreign, rate_at
from pricing_core.solvers.pde.augmented.firm import update_recoveries
from pricing_core.solvers.pde.augmented.grid_state import (
    AFTER_JUMP,
    SOURCE,
    VALUE,
    GridState,
    multiple_of,
    position_of,
    sees_stock,
)
from pricing_core.solvers.pde.augmented.obstacle import Clauses
from pricing_core.solvers.pde.augmented.rate_grid import TO_MATURITY, discount_at
from pricing_core.solvers.pde.differences import bottom_weight, neighbour_weights, top_weights
from pricing_core.solvers.problem import (
    CARRY,
    HAZARD,
    RATE,
    RATE_ROWS,
    RECOVERY,
    VARIANCE,
    Problem,
    across_strikes,
    mean_rates,
    recovery_in,
    strikes_at,
)

# A row is x[j] = DOWN x[j - 1] + UP x[j + 1] + the right side, which the first four weigh. All are over the pivot.
FROM_BELOW, FROM_HERE, FROM_ABOVE, FROM_SOURCE, DOWN, UP = range(6)
# Default pays the larger of FALLEN and a recovery whose cash is CASH. The rest are rates times the stage's length.
CASH, FALLEN, DEFAULTS, DIFFUSION, GROWTH, INTEREST = range(6, 12)
_LONG_DAY = 1.1 / 365


class Step(NamedTuple):
    """With `is_centred`, a Crank-Nicolson step whose mass matrix gives a day's move the right kurtosis; else Euler."""

    time: float
    length: float
    is_centred: bool
    event: int  # the next one


@inlined
def pays_by_value(rule: DefaultRule) -> bool:
    return rule.split != NO_SPLIT or rule.value > 0


@kernel
def discretise(problem: Problem, clauses: Clauses, step: Step, grid: GridState) -> int:
    """The set of `grid.coefficients` for `grid.rates`. Days and weekends alternate, so the last of each is kept."""
    kept = int(step.length > _LONG_DAY)
    made_for, coefficients = grid.made_for[kept], grid.coefficients[kept]
    parity = problem.terms.parity * problem.before[step.event]["ratio"]
    strike, claim = strikes_at(problem.smiles, step.time)[0], problem.events[step.event]["claim"]
    is_stale = problem.default.par_is_discounted or grid.firm.assets > 0
    is_stale |= clauses.path.delivery.lower_price > 0 and is_foreign(clauses.fx)
    for row in range(RATE_ROWS + 2):
        given = load(grid.rates, row) if row < RATE_ROWS else broadcast(parity + 1e3 * claim + 1e7 * strike)
        given = broadcast(step.length + step.is_centred) if row == RATE_ROWS else given
        is_stale |= any_positive(absolute(given - load(made_for, row)) - 1e-12)
        store(made_for, row, given)
    if grid.firm.assets:
        update_recoveries(problem, step.time, claim, grid)
    if is_stale:
        for block in range(len(coefficients)):
            _set_rates(problem, clauses, step, grid, block, coefficients[block])
            _factor(step.is_centred, grid.stocks, coefficients[block])
    return kept


@inlined
def forget_coefficients(grid: GridState) -> None:
    for kept in range(2):
        store(grid.made_for[kept], RATE_ROWS, -1.0)


@kernel
def set_sources(rule: DefaultRule, rows: Array, grid: GridState, block: int, states: int) -> None:
    values, parts = grid.values[block, VALUE], grid.values[block, -1]
    _, of_value, of_bond_part = recovery_of(rule, load(grid.rates, RECOVERY), 0.0, 1.0)
    for j in range(len(grid.stocks)):
        hazard, recovery = load(rows[DEFAULTS], j), Recovery(load(rows[CASH], j), of_value, of_bond_part)
        for row in range(j * states, (j + 1) * states):
            value, part = load(values, row), load(parts, row)
            left, part_kept = (
                value_on_default(recovery, value, part, load(rows[FALLEN], j)),
                hazard * bond_part_kept(recovery),
            )
            if rule.split == CONVERSION_CHANCE:  # a chance is neither discounted nor lost
                left, part_kept = value * kept_by_goldman_sachs(recovery, part), hazard + load(rows[INTEREST], j)
            store(grid.work[SOURCE, -1], row, part_kept * part)
            store(grid.work[SOURCE, VALUE], row, hazard * left)


@inlined
def recovery_at(problem: Problem, event: int, time: float, grid: GridState, block: int) -> Recovery:
    discount = broadcast(1.0)
    if problem.default.par_is_discounted:
        discount = discount_at(
            grid.rate_grid.discounts[TO_MATURITY], problem.rate_times, time, position_of(grid, block)
        )
    return recovery_in(problem, event, problem.rates[-1], discount)


@inlined
def _set_rates(problem: Problem, clauses: Clauses, step: Step, grid: GridState, block: int, rows: Array) -> None:
    stocks, rates, length, smiles, rule = grid.stocks, grid.rates, step.length, problem.smiles, problem.default
    parity, cash = (
        problem.terms.parity * problem.before[step.event]["ratio"],
        recovery_at(problem, step.event, step.time, grid, block).cash,
    )
    interest = (load(rates, RATE) + position_of(grid, block)) * length
    growth, (strike, strikes_stop) = interest - load(rates, CARRY) * length, strikes_at(smiles, step.time)
    # Where the value is the same at every node, a drift could only disturb it, at the edges.
    drifts = 1.0 if sees_stock(problem, grid.firm) else 0.0
    share_hazard = rule.share_hazard * length
    for j in range(len(stocks)):
        variance = load(rates, VARIANCE) * length
        hazard = load(rates, HAZARD) * (grid.hazard_factors[block, j] * length)
        if strikes_stop > strike:
            log_stock = math.log(stocks[j] / multiple_of(grid, block))
            root, strike = across_strikes(smiles.log_strikes, smiles.root_factors, strike, strikes_stop, log_stock)
            variance = variance * root * root
        fallen = fallen_shares(rule, parity * stocks[j] * problem.events[step.event]["shares_on_default"])
        if clauses.path.delivery.lower_price:
            fallen = fallen_delivery(
                rule, clauses.path, problem.terms, stocks[j], rate_at(clauses.fx, step.time, stocks[j])
            )
        recovered, shares = load(grid.recoveries[block, AFTER_JUMP], j) if grid.firm.assets else cash, broadcast(fallen)
        if rule.is_secured:
            shares = pledged_shares(shares, load(rates, RECOVERY), cash)
        store(rows[GROWTH], j, drifts * (growth + rule.stock_drop * hazard + share_hazard))
        if share_hazard:  # the two defaults make one, which pays their mean
            on_issuers, hazard = hazard * maximum(recovered, shares), hazard + share_hazard
            recovered = shares = (on_issuers + share_hazard * problem.events[step.event]["claim"]) / hazard
        store(rows[CASH], j, recovered)
        store(rows[FALLEN], j, shares)
        store(rows[DEFAULTS], j, hazard)
        store(rows[DIFFUSION], j, variance)
        store(rows[INTEREST], j, interest)


@inlined
def _factor(is_centred: bool, stocks: Array, rows: Array) -> None:
    carried, last = broadcast(0.0), len(stocks) - 1
    for j in range(last + 1):
        variance, drift, hazard = load(rows[DIFFUSION], j), load(rows[GROWTH], j), load(rows[DEFAULTS], j)
        decay, scale = load(rows[INTEREST], j) + hazard, 1 / stocks[j]
        rise, fall = stocks[min(j + 1, last)] * scale - 1, 1 - stocks[max(j - 1, 0)] * scale
        down = up = old_down = old_up = old_decay = broadcast(0.0)
        if j == 0:
            up = bottom_weight(drift, rise)
        elif j == last:
            down, growth = top_weights(drift, fall, hazard)
            decay = decay - growth
        else:
            down, up = neighbour_weights(variance, drift, rise, fall)
        if is_centred:
            old = minimum(1.0 / maximum(decay, 1.0), 0.5)  # where default is nearly certain, the step is implicit
            old_down, old_up, old_decay = old * down, old * up, old * decay
            if 0 < j < last:
                mass = old * minimum(variance, rise * fall / 3) * (1 / (rise + fall))
                old_down, old_up = old_down + mass * (1 / fall), old_up + mass * (1 / rise)
            down, up = down - old_down, up - old_up
        inverse = 1.0 / (1.0 + down + up + decay - old_decay - down * carried)
        carried = up * inverse
        store(rows[FROM_BELOW], j, old_down * inverse)
        store(rows[FROM_HERE], j, (1.0 - old_down - old_up - old_decay) * inverse)
        store(rows[FROM_ABOVE], j, old_up * inverse)
        store(rows[FROM_SOURCE], j, inverse)
        store(rows[DOWN], j, down * inverse)
        store(rows[UP], j, carried)


@inlined
def local_variance(problem: Problem, time: float, stock: float, rates: Array) -> Lanes:
    """Over the last week or so. Overwrites `rates`."""
    mean_rates(problem, max(time - 0.02, 0.0), time, rates)
    variance, (first, stop) = load(rates, VARIANCE), strikes_at(problem.smiles, time)
    if stop == first:
        return variance
    root, _ = across_strikes(problem.smiles.log_strikes, problem.smiles.root_factors, first, stop, math.log(stock))
    return variance * root * root
