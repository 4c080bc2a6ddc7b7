"""When a close counts towards a trigger, when the trigger is met, and what a reset then does to the ratio."""

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric, maximum

CLOSES_A_YEAR = 252


@shared
def trigger_stock(trigger: Numeric, notional: Numeric, parity: Numeric, currency_unit: float) -> Numeric:
    """The stock that a trigger tests, where a stock of one has this parity and a price of 1 / `currency_unit`.

    Only one of a trigger's `level` and `price` is not zero.
    """
    return trigger["level"] * (notional / parity) + trigger["price"] * currency_unit


@shared
def close_counts(trigger: Numeric, stock: Numeric, barrier: float) -> Numeric:
    """At or above the barrier; below it, for puts and resets."""
    return (stock >= barrier) != trigger["is_below"]


@shared
def is_met(days: int, includes_last_day: bool, count: Numeric, latest_counts: Numeric) -> Numeric:
    """`count` is that of the window which ends at the latest close."""
    return (count >= days) & (latest_counts | (not includes_last_day))


@shared
def multiple_after_reset(reset: Numeric, conversion_price: float, multiple: float, average: Numeric) -> Numeric:
    """The ratio, as a multiple of today's. The conversion price falls towards the `average` close, and never rises."""
    return maximum(multiple, conversion_price / maximum(reset["floor"], reset["multiple"] * average))
