"""When a close counts towards a trigger, when the trigger is met, and what a reset then does to the ratio."""

import numpy as np

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric

CLOSES_A_YEAR = 252


@shared
def trigger_stock(trigger: Numeric, notional: Numeric, parity: Numeric, currency_unit: float, time: Numeric) -> Numeric:
    """The stock that a trigger tests, where a stock of one has this parity and a price of 1 / `currency_unit`.

    Only one of a trigger's `level` and `price` is not zero.
    """
    return (
        trigger["level"] * np.exp(trigger["accretion"] * time) * (notional / parity) + trigger["price"] * currency_unit
    )


@shared
def close_counts(trigger: Numeric, stock: Numeric, barrier: float) -> Numeric:
    """At or above the barrier; below it, for puts and resets."""
    return (stock >= barrier) != trigger["is_below"]


@shared
def is_met(days: int, includes_last_day: bool, count: Numeric, latest_counts: Numeric) -> Numeric:
    """`count` is that of the window which ends at the latest close."""
    return (count >= days) & (latest_counts | (not includes_last_day))


@shared
def multiple_after_reset(reset: Numeric, conversion_price: float, multiple: float, average: float) -> float:
    """The ratio, as a multiple of today's. The price moves towards the `average` close, and rises only up to a cap."""
    least = min(multiple, conversion_price / reset["cap"]) if reset["cap"] else multiple
    return float(max(least, conversion_price / max(reset["floor"], reset["multiple"] * average)))
