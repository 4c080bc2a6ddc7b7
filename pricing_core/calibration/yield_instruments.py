"""Riskless quotes as cash flows. Each quote is a ratio of two sums of discount factors."""

from datetime import date
from itertools import pairwise
from math import exp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.schema import Path
from pricing_core.calibration.pillars import bond_flows
from pricing_core.contract.conventions import PERIODS_A_YEAR, Calendar, add_months, add_trading_days, roll
from pricing_core.contract.day_counts import years_between
from pricing_core.market.quotes import YieldQuote
from pricing_core.market.shape import DAYS_A_YEAR
from pricing_core.market.tenors import add_tenor, check_horizon, months_in
from pricing_core.numerics.lanes import Array

Flow = tuple[date, float, float]  # a date, and the weights of its discount factor above and below the line


class Instrument(NamedTuple):
    flows: list[Flow]  # the last is on the latest date
    value: float  # what the ratio must come to
    unit: float = 1.0  # of the quote, for each of the ratio


class Instruments(NamedTuple):
    """All the flows end to end; instrument i has those from `starts[i]` to `starts[i + 1]`."""

    times: Array
    above: Array
    below: Array
    starts: NDArray[np.intp]
    values: Array
    units: Array


class Scheduler:
    """Quotes share most of their dates, so each is rolled once."""

    def __init__(self, today: date, calendar: Calendar, spot_days: int) -> None:
        self._today, self._calendar = today, calendar
        self._spot = roll(add_trading_days(today, spot_days, calendar), calendar, "following")
        self._settlement = self._spot if spot_days else today
        self._payments: dict[tuple[date, int], date] = {}

    def instrument(self, quote: YieldQuote, path: Path) -> Instrument:
        start = {"deposit": self._spot, "swap": self._spot, "bond": self._settlement}.get(quote.type, self._today)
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
        if quote.type == "par_yield":
            accruals = self._par_accruals(quote, end)
        else:
            if quote.tenor and quote.tenor.endswith("D"):
                check_horizon(path, start, add_tenor(end, f"{int(quote.tenor[:-1])}D"))
                end = add_trading_days(start, int(quote.tenor[:-1]), self._calendar)
            accruals = self._swap_accruals(quote, end)
            check_horizon(path, start, accruals[-1][0] if accruals else start)
        return Instrument(
            [(start, 1, 0), *((day, 0, years) for day, years in accruals), (accruals[-1][0], -1, 0)], rate
        )

    def _swap_accruals(self, quote: YieldQuote, end: date) -> list[tuple[date, float]]:
        """A deposit is a swap with one period."""
        months = (quote.tenor and months_in(quote.tenor)) or 0
        origin, last = (self._spot, months) if months else (end, 0)
        days = [self._payment(origin, last)]
        if quote.frequency:
            step = 12 // PERIODS_A_YEAR[quote.frequency]
            while (day := self._payment(origin, last - step * len(days))) > self._spot:
                days.append(day)
        if days[0] <= self._spot:
            return []
        days = [self._spot, *reversed(days)]
        return [(day, years_between(since, day, quote.day_count or "ACT/360")) for since, day in pairwise(days)]

    def _payment(self, origin: date, months: int) -> date:
        if (day := self._payments.get((origin, months))) is None:
            day = self._payments[origin, months] = roll(
                add_months(origin, months), self._calendar, "modified_following"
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
