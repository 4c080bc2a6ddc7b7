"""What the firm-value model changes: what default pays, and that the firm can pay only what it has."""

from pricing_core.base.jit import kernel
from pricing_core.base.lanes import WIDTH, absolute, any_positive, larger, load, smaller, store
from pricing_core.models.firm_value import deviation_of, recovered
from pricing_core.solvers.cubic import cubic_at, read_cubic
from pricing_core.solvers.layered.sheet import (
    AFTER_JUMP,
    REORGANISATION,
    SOLVENT,
    START,
    VALUE,
    Sheet,
    copy_rows,
    discount_at,
    position_of,
)
from pricing_core.solvers.problem import VARIANCE, Problem

_DISCOUNT_MOVED = 2e-5


@kernel
def update_recoveries(problem: Problem, time: float, sheet: Sheet) -> None:
    """Of face, after a jump and without one. They follow the discount factor, which seldom moves enough to matter."""
    discount = discount_at(sheet.lines.discounts[REORGANISATION], problem.rate_times, time, 0.0)
    if any_positive(absolute(discount - load(sheet.made_for[2], 0)) - _DISCOUNT_MOVED):
        store(sheet.made_for[2], 0, discount)
        for block in range(len(sheet.values)):
            _recover(problem, time, 1 - problem.default.stock_drop, 100.0, sheet, block, AFTER_JUMP)
            _recover(problem, time, 1.0, 100.0, sheet, block, SOLVENT)


@kernel
def pay_or_default(problem: Problem, event: int, sheet: Sheet, layers: int) -> None:
    """From just after a payment to just before it. The firm pays out of its assets, or defaults if that costs less."""
    is_maturity, time, stocks = event + 1 == len(problem.events), problem.events[event]["time"], sheet.stocks
    coupon = problem.events[event]["coupon"]
    claim = problem.terms.final_payment if is_maturity else 100 + coupon
    shares = (
        0.0 if is_maturity or not problem.default.shares_kept else problem.terms.parity * problem.on[event]["ratio"]
    )
    for block in range(len(sheet.values)):
        values, paid = sheet.values[block, VALUE], sheet.work[START, VALUE]
        _recover(problem, time, 1.0, claim, sheet, block, SOLVENT)
        for node in range(len(stocks)):
            left = cubic_at(stocks, max(stocks[node] - coupon / sheet.firm.assets, 0.0))
            defaulted = larger(load(sheet.recoveries[block, SOLVENT], node), shares * stocks[node])
            for layer in range(layers):
                kept = defaulted if is_maturity else read_cubic(values, left, layers, layer) + coupon
                store(paid, node * layers + layer, smaller(kept, defaulted))
        copy_rows(paid, 0, values, len(stocks) * layers)
    store(sheet.made_for[2], 0, -1.0)
    update_recoveries(problem, time, sheet)


@kernel
def _recover(problem: Problem, time: float, kept: float, claim: float, sheet: Sheet, block: int, row: int) -> None:
    firm, found, discounts = sheet.firm, sheet.recoveries[block, row], sheet.work[START, VALUE]
    store(
        discounts,
        0,
        discount_at(sheet.lines.discounts[REORGANISATION], problem.rate_times, time, position_of(sheet, block)),
    )
    for lane in range(WIDTH):
        variances = problem.rates[0, VARIANCE]
        is_bumped = lane == 0 or discounts[0, lane] != discounts[0, 0] or variances[lane] != variances[0]
        deviation = deviation_of(firm, variances[lane])
        for node in range(len(sheet.stocks)):
            assets = kept * firm.assets * sheet.stocks[node]
            found[node, lane] = recovered(assets, claim, discounts[0, lane], deviation) if is_bumped else found[node, 0]
