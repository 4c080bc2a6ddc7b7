"""How long a bond's extra income takes to repay its premium, as Kynex defines it."""

import numpy as np

from pricing_core.assembly.context import PricingContext
from pricing_core.numerics.lanes import Numeric
from pricing_core.rules.dividends import Dividend, ex_dividend, protected
from pricing_core.schedule.path_terms import BY_CASH


def breakeven_years(context: PricingContext, premium: float, parity: float, shares_held: float) -> float | None:
    """From settlement to the first payment at which income less expense covers `premium`, in points; else None.

    Income is coupons and dividends passed through. Expense is the dividends on `shares_held`, a share of those that the
    bond converts into. The stock stays at its spot, and nothing is discounted.
    """
    if premium <= 0:
        return 0.0
    timeline, market, path = context.timeline, context.state.market, context.path
    events: Numeric = timeline.events  # the rules take every event at once
    spot, shares = market.spot, timeline.before["ratio"] * parity / market.spot
    income = np.array([timeline.payments.interest.get(day, 0.0) for day in timeline.dates])
    fallen = ex_dividend(Dividend(events["stock_kept"], events["cash_dividend"], False), spot)
    if path and path.arrays.protection == BY_CASH:
        thresholds: Numeric = path.arrays.thresholds
        income += shares * protected(BY_CASH, thresholds, 1.0, 1.0, spot, fallen).cash
    dividends = spot - fallen + spot * market.dividend_yield * np.diff(events["time"], prepend=0.0)
    is_covered = (income > 0) & (np.cumsum(income - shares_held * shares * dividends) >= premium - 1e-9)
    if not is_covered.any():
        return None
    return max((timeline.dates[int(is_covered.argmax())] - timeline.settlement).days / 365.25, 0.0)
