"""Yields to a call, and to worst."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from pricing_core.base.budget import check_time
from pricing_core.contract.embedded_options import Call
from pricing_core.measures.yields import cash_flows, flows_to_early_redemption, yield_from_flows
from pricing_core.schedule.timeline import Timeline
from pricing_core.schedule.windows import Window

# A yield needs some time to run over, so a call that is open now and states no notice is given the usual one.
_USUAL_NOTICE = timedelta(30)
_LOWEST_PERIODIC_YIELD, _HIGHEST_PERIODIC_YIELD = 1e-12, 1e6


class Workout(NamedTuple):
    """A date on which the bond may be redeemed in cash, and the yield to it."""

    day: date
    rate: float
    needs_trigger: bool = False


def call_workouts(timeline: Timeline, dirty: float) -> Iterator[Workout]:
    """Between coupon dates a yield moves one way, so those in a window, and its two ends, hold the lowest."""
    for call, window in zip(timeline.bond.calls, timeline.call_windows, strict=True):
        days = _redemption_dates(timeline, call, window)
        for day in days[:1] if call.trigger else days:
            check_time()
            make_whole = call.make_whole if call.make_whole and call.make_whole.type == "coupons" else None
            coupons = timeline.payments.coupons_left(make_whole, day) if make_whole else None
            flows = flows_to_early_redemption(timeline, day, float(window.price_on(day.toordinal())), coupons)
            if (rate := yield_from_flows(flows, dirty, timeline.schedule.periods_a_year)) is not None:
                yield Workout(day, rate, call.trigger is not None)


def yield_for_ever(timeline: Timeline, dirty: float) -> float | None:
    """A perpetual's, if it is never called. At a yield y a period, the coupons c past the horizon are worth c / y."""
    from scipy.optimize import brentq  # slow to import

    horizon, periods_a_year = timeline.schedule.maturity, timeline.schedule.periods_a_year
    coupon = timeline.payments.interest.get(horizon, 0.0)
    years, amounts = cash_flows(timeline, horizon, coupon).T

    def miss(periodic_yield: float) -> float:
        discounts = (1 + periodic_yield) ** (-periods_a_year * years)
        return float(amounts @ discounts + discounts[-1] * coupon / periodic_yield - dirty)

    if not miss(_LOWEST_PERIODIC_YIELD) > 0 > miss(_HIGHEST_PERIODIC_YIELD):
        return None
    return periods_a_year * float(brentq(miss, _LOWEST_PERIODIC_YIELD, _HIGHEST_PERIODIC_YIELD, maxiter=200))


def _redemption_dates(timeline: Timeline, call: Call, window: Window) -> list[date]:
    """Rising, and before maturity."""
    notice, settlement, maturity = timedelta(call.notice_days), timeline.settlement, timeline.schedule.maturity
    if window.last < settlement:
        return []
    first, last = max(window.first, timeline.dates[0]) + notice, window.last + notice
    if first <= settlement:
        first = min(settlement + _USUAL_NOTICE, last)
    inside = (day for day in timeline.schedule.dates if first < day < last)
    return [day for day in sorted({first, *inside, last}) if settlement < day < maturity]
