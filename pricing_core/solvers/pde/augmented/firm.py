"""What the firm-value model changes: what default pays, and that the firm can pay only what it has."""

from pricing_core.models.firm_value import deviation_of, firm_recovery
from pricing_core.numerics.compiling import kernel
from pricing_core.numerics.interpolation import cubic_at, read_cubic
from pricing_core.numerics.lanes import WIDTH, absolute, any_positive, load, maximum, minimum, store
from pricing_core.solvers.pde.augmented.grid_state import (
    AFTER_JUMP,
    SOLVENT,
    START,
    VALUE,
    GridState,
    copy_rows,
    position_of,
)
from pricing_core.solvers.pde.augmented.rate_grid import REORGANISATION, discount_at
from pricing_core.solvers.problem import VARIANCE, Problem

_DISCOUNT_MOVED = 2e-5


@kernel
def update_recoveries(problem: Problem, time: float, claim: float, grid: GridState) -> None:
    """Of the claim, after a jump and without one. They follow the discount factor, which seldom moves much."""
    discount = discount_at(grid.rate_grid.discounts[REORGANISATION], problem.rate_times, time, 0.0)
    if any_positive(absolute(claim * discount - load(grid.made_for[2], 0)) - claim * _DISCOUNT_MOVED):
        store(grid.made_for[2], 0, claim * discount)
        for block in range(len(grid.values)):
            _recover(problem, time, claim, grid, block, AFTER_JUMP)
            _recover(problem, time, claim, grid, block, SOLVENT)


@kernel
def pay_or_default(problem: Problem, event: int, grid: GridState, states: int) -> None:
    """From just after a payment to just before it. The firm pays out of its assets, or defaults if that costs less."""
    is_maturity, time, stocks = event + 1 == len(problem.events), problem.events[event]["time"], grid.stocks
    coupon = problem.events[event]["coupon"]
    claim = problem.terms.final_payment if is_maturity else problem.events[event + 1]["claim"] + coupon
    shares = (
        0.0 if is_maturity or not problem.default.shares_kept else problem.terms.parity * problem.on[event]["ratio"]
    )
    for block in range(len(grid.values)):
        values, paid = grid.values[block, VALUE], grid.work[START, VALUE]
        _recover(problem, time, claim, grid, block, SOLVENT)
        for node in range(len(stocks)):
            left = cubic_at(stocks, max(stocks[node] - coupon / grid.firm.assets, 0.0))
            defaulted = maximum(load(grid.recoveries[block, SOLVENT], node), shares * stocks[node])
            for state in range(states):
                kept = defaulted if is_maturity else read_cubic(values, left, states, state) + coupon
                store(paid, node * states + state, minimum(kept, defaulted))
        copy_rows(paid, 0, values, len(stocks) * states)
    store(grid.made_for[2], 0, -1.0)
    update_recoveries(problem, time, problem.events[event]["claim"], grid)


@kernel
def _recover(problem: Problem, time: float, claim: float, grid: GridState, block: int, row: int) -> None:
    firm, found, discounts = grid.firm, grid.recoveries[block, row], grid.work[START, VALUE]
    kept, by_time = 1 - problem.default.stock_drop * (row == AFTER_JUMP), grid.rate_grid.discounts[REORGANISATION]
    store(discounts, 0, discount_at(by_time, problem.rate_times, time, position_of(grid, block)))
    for lane in range(WIDTH):
        variances = problem.rates[0, VARIANCE]
        is_bumped = lane == 0 or discounts[0, lane] != discounts[0, 0] or variances[lane] != variances[0]
        deviation = deviation_of(firm, variances[lane])
        for node in range(len(grid.stocks)):
            assets = kept * firm.assets * grid.stocks[node]
            found[node, lane] = (
                firm_recovery(assets, claim, discounts[0, lane], deviation) if is_bumped else found[node, 0]
            )
