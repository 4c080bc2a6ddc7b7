"""Yields to maturity, a put or a call, by the street convention: compounded each coupon period, the first fractional.

With one payment left, the yield is simple.
"""

import math
from datetime import date
from itertools import accumulate

import numpy as np

from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import Array
from pricing_core.schedule.timeline import Timeline


def yield_from_flows(flows: Array, dirty: float, periods_a_year: int) -> float | None:
    """None where no yield gives the price: the clock shows no time left, or the figure overflows."""
    if not dirty > 0:
        return None
    if flows[0, 0] == flows[-1, 0]:
        years, gain = float(flows[0, 0]), sum(flows[:, 1].tolist()) / dirty - 1
        return gain / years if years > 0 and gain < 1e20 else None
    growth = _continuous_yield(flows, dirty) / periods_a_year
    return periods_a_year * math.expm1(growth) if abs(growth) < 50 else None


def cash_flows(timeline: Timeline, end: date, last_payment: float) -> Array:
    """The years from settlement and the points of each payment up to `end`, then of `last_payment`.

    Every coupon date has a row, whether or not the buyer is paid on it.
    """
    schedule, settlement, cash = timeline.schedule, timeline.settlement, timeline.payments.cash
    current = schedule.period_of(settlement)
    starts = list(accumulate(schedule.lengths[current:], initial=-schedule.years_accrued(settlement)))
    years_to = dict(zip(schedule.dates[current + 1 :], starts[1:], strict=True))
    for day in {*cash, end}.difference(years_to):
        years_to[day] = starts[schedule.period_of(day) - current] + schedule.years_accrued(day)
    flows = [(years, cash.get(day, 0.0)) for day, years in sorted(years_to.items()) if day <= end]
    return np.array([*flows, (years_to[end], last_payment)])


def flows_to_early_redemption(timeline: Timeline, day: date, price: float, coupons: float | None = None) -> Array:
    """To a call or a put at a clean `price`. `coupons` are a make-whole's, which include the accrued interest."""
    face = float(timeline.payments.face_on(day.toordinal()))
    accrued = face * timeline.schedule.accrued_to_buyer(day, timeline.settlement)
    return cash_flows(timeline, day, face * price + (accrued if coupons is None else max(accrued, coupons)))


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
