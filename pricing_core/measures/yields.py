"""Yields to maturity and to a put, by the street convention: compounded each coupon period, the first fractional."""

import math
from datetime import date

from pricing_core.contract.coupons import CouponSchedule
from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import Array


def yield_from_flows(flows: Array, dirty: float, periods_a_year: int) -> float | None:
    """None where no yield gives the price: the clock shows no time left, or the figure overflows."""
    growth = _continuous_yield(flows, dirty) / periods_a_year if dirty > 0 else math.nan
    return periods_a_year * math.expm1(growth) if abs(growth) < 50 else None


def cash_flows(schedule: CouponSchedule, settlement: date, end: date, last_payment: float) -> list[tuple[float, float]]:
    """The years from settlement and the points of each coupon paid before `end`, then of `last_payment`."""
    flows, years = [], -schedule.years_accrued(settlement)
    for period in range(schedule.period_of(settlement), schedule.period_of(end)):
        years += schedule.lengths[period]
        flows.append((years, schedule.amounts[period]))
    return [*flows, (years + schedule.years_accrued(end), last_payment)]


@entry(release_gil=False)
def _continuous_yield(flows: Array, dirty: float) -> float:
    # The log of the value is convex in the rate, so Newton's method converges from any start.
    rate = 0.0
    for _ in range(100):
        value = weighted = 0.0
        for row in range(len(flows)):
            present = flows[row, 1] * math.exp(-rate * flows[row, 0])
            value, weighted = value + present, weighted + present * flows[row, 0]
        step = math.log(value / dirty) * value / weighted
        rate += step
        if abs(step) < 1e-12 * (1 + abs(rate)):
            return rate
    return math.nan
