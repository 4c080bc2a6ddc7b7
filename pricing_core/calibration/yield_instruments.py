"""Riskless quotes as cash flows. Each quote is a ratio of two sums of discount factors."""

from datetime import date, timedelta
from itertools import pairwise
from math import exp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.schema import Path
from pricing_core.calibration.pillars import bond_flows, with_defaults
from pricing_core.contract.conventions import PERIODS_A_YEAR, TradingCalendar, add_months, add_trading_days, roll
from pricing_core.contract.day_counts import years_between
from pricing_core.contract.exchanges import Calendar
from pricing_core.market.quotes import YieldQuote
from pricing_core.market.shape import DAYS_A_YEAR
from pricing_core.market.tenors import ONE_DAY_TENORS, add_tenor, check_horizon, months_in
from pricing_core.numerics.lanes import Array

_DAY = timedelta(1)

Flow = tuple[date, float, float]  # a date, and the weights of its discount factor above and below the line

# Overnight rates accrue on ACT/365F in these markets, as SONIA does, and elsewhere on ACT/360, as SOFR and ESTR do.
_ACT_365_MARKETS = (
    "London", "Tokyo", "Toronto", "Sydney", "Singapore", "Mumbai", "HongKong", "Shanghai", "Seoul", "Taipei"
)  # fmt: skip


class Instrument(NamedTuple):
    flows: list[Flow]  # the last is on the latest date
    value: float  # what the ratio must come to
    unit: float = 1.0  # of the quote, for each of the ratio

    @property
    def end(self) -> date:
        return self.flows[-1][0]


class Instruments(NamedTuple):
    """All the flows end to end; instrument i has those from `starts[i]` to `starts[i + 1]`."""

    times: Array
    above: Array
    below: Array
    starts: NDArray[np.intp]
    values: Array
    units: Array


def with_conventions(quote: YieldQuote, calendar: Calendar) -> YieldQuote:
    """The quote with its defaults filled in."""
    if quote.type != "ois":
        return with_defaults(quote)
    day_count = quote.day_count or ("ACT/365F" if calendar in _ACT_365_MARKETS else "ACT/360")
    return quote.model_copy(update={"frequency": quote.frequency or "annual", "day_count": day_count})


class Scheduler:
    """Quotes share most of their dates, so each is rolled once."""

    def __init__(self, today: date, calendar: TradingCalendar, spot_days: int) -> None:
        self._today, self._calendar = today, calendar
        self.spot = roll(add_trading_days(today, spot_days, calendar), calendar, "following")
        self._settlement = self.spot if spot_days else today
        self._payments: dict[tuple[date, int, bool], date] = {}

    def instrument(self, quote: YieldQuote, path: Path) -> Instrument:
        if quote.type in ("deposit", "swap", "ois"):
            start, accruals = self._fixed_leg(quote, path)
            return _at_par(start, accruals, quote.rate or 0.0)
        start = self._settlement if quote.type == "bond" else self._today
        end = quote.date or add_tenor(start, quote.tenor or "")
        check_horizon(path, start, end)
        rate = quote.rate or 0.0
        if quote.type in ("zero", "discount"):
            years = (end - start).days / DAYS_A_YEAR
            discount = quote.discount_factor or exp(-rate * years)
            return Instrument(
                [(start, 0, 1), (end, 1, 0)], discount, 1 if quote.discount_factor else -1 / (years * discount)
            )
        if quote.type == "bond":
            flows, accrued = bond_flows(quote, start, end)
            return Instrument(
                [(start, -accrued, 1), *((day, amount, 0) for day, amount in flows)], quote.clean_price or 0.0
            )
        return _at_par(start, self._par_accruals(quote, end), rate)

    def _fixed_leg(self, quote: YieldQuote, path: Path) -> tuple[date, list[tuple[date, float]]]:
        """The start, and each payment's date and year fraction. A deposit is a swap with one period."""
        if start := self._one_day_start(quote):
            days = [start, add_trading_days(start, 1, self._calendar)]
        else:
            days = [self.spot, *self._payment_dates(quote, path)]
        check_horizon(path, days[0], days[-1])
        day_count = quote.day_count or "ACT/360"
        return days[0], [(day, years_between(since, day, day_count)) for since, day in pairwise(days)]

    def _one_day_start(self, quote: YieldQuote) -> date | None:
        """When an overnight, tom-next or spot-next loan starts. A deposit whose date is not after spot is one."""
        if quote.tenor not in ONE_DAY_TENORS and not (quote.type == "deposit" and quote.date):
            return None
        today = roll(self._today, self._calendar, "following")
        if quote.date:
            is_before_spot = today < quote.date <= self.spot
            return roll(quote.date - _DAY, self._calendar, "preceding") if is_before_spot else None
        return self.spot if quote.tenor == "SN" else add_trading_days(today, int(quote.tenor == "TN"), self._calendar)

    def _payment_dates(self, quote: YieldQuote, path: Path) -> list[date]:
        """They roll back from the end, so that an odd period comes first."""
        spot, tenor = self.spot, quote.tenor or ""
        end = quote.date or add_tenor(spot, tenor)
        check_horizon(path, spot, end)
        if quote.type == "deposit" and tenor.endswith("D"):
            check_horizon(path, spot, add_tenor(end, tenor))
            return [add_trading_days(spot, int(tenor[:-1]), self._calendar)]
        months = (tenor and months_in(tenor)) or 0
        origin, last = (spot, months) if months else (end, 0)
        # An OIS that starts on a month's last trading day pays on such days.
        month_ends = quote.type == "ois" and months > 0 and self._payment(spot, 0, True) == spot
        days = [self._payment(origin, last, month_ends)]
        if tenor and days[0] <= spot:  # a day or two, rolled back from the next month
            return [add_trading_days(spot, 1, self._calendar)]
        if quote.frequency:
            step = 12 // PERIODS_A_YEAR[quote.frequency]
            while (day := self._payment(origin, last - step * len(days), month_ends)) > spot:
                days.append(day)
        return days[::-1]

    def _payment(self, origin: date, months: int, at_month_end: bool) -> date:
        if (day := self._payments.get((origin, months, at_month_end))) is None:
            day = self._payments[origin, months, at_month_end] = roll(
                add_months(origin, months, at_month_end), self._calendar, "modified_following"
            )
        return day

    def _par_accruals(self, quote: YieldQuote, end: date) -> list[tuple[date, float]]:
        if end < add_months(self._today, 6):
            return [(end, (end - self._today).days / DAYS_A_YEAR)]
        months = (quote.tenor and months_in(quote.tenor)) or 0
        origin, last = (self._today, months) if months else (end, 0)
        days = [end]
        while days[-1] > self._today:
            days.append(add_months(origin, last - 6 * len(days)))
        periods = pairwise(reversed(days))
        return [(day, 0.5 * (day - max(since, self._today)).days / (day - since).days) for since, day in periods]


def _at_par(start: date, accruals: list[tuple[date, float]], rate: float) -> Instrument:
    """rate = (P(start) - P(end)) / sum of year fraction times P(payment date)."""
    return Instrument([(start, 1, 0), *((day, 0, years) for day, years in accruals), (accruals[-1][0], -1, 0)], rate)


def stacked(instruments: list[Instrument], today: date) -> Instruments:
    days, above, below = zip(*(flow for instrument in instruments for flow in instrument.flows), strict=True)
    return Instruments(
        (np.fromiter(map(date.toordinal, days), float) - today.toordinal()) / DAYS_A_YEAR,
        np.array(above, float),
        np.array(below, float),
        np.cumsum([0, *(len(instrument.flows) for instrument in instruments)]),
        np.array([instrument.value for instrument in instruments]),
        np.array([instrument.unit for instrument in instruments], float),
    )


def repricing_errors(instruments: Instruments, integrals: Array) -> Array:
    """In each quote's unit, given the curve's integral at the time of each flow. For a zero rate, to first order."""
    discounts, starts = np.exp(-integrals), instruments.starts[:-1]
    above, below = (np.add.reduceat(weights * discounts, starts) for weights in (instruments.above, instruments.below))
    return np.asarray((above / below - instruments.values) * instruments.units)
