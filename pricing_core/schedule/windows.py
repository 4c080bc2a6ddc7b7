"""The dates between which each right is open, and its price on each of them."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.contract.conventions import BusinessDay, Ordinals, averaged_days, roll
from pricing_core.contract.embedded_options import Call, Right
from pricing_core.contract.terms import Bond

_ACCRETION_DAYS = 30  # a price that accretes at 5% is within 0.0003 of linear over this many
_NEVER = date(1900, 1, 1)  # before any valuation date
_RECORD_DAYS = 15  # from a coupon's record date to its payment, in US indentures


class Window(NamedTuple):
    first: date
    last: date
    price: float
    daily_growth: float = 1.0

    def price_on(self, days: Ordinals | int) -> NDArray[np.float64]:
        return np.asarray(self.price * self.daily_growth ** (days - self.first.toordinal()), float)


def exercise_windows(rights: Iterable[Right], bond: Bond, maturity: date) -> list[Window]:
    """When each right can be used, or notice of it given. `maturity` is the day that the bond is paid."""
    averaged = settlement_days(bond, maturity)
    calls_end = date.fromordinal(averaged[0] - 1) if len(averaged) else maturity
    return [_window_of(right, bond, maturity, calls_end) for right in rights]


def _window_of(right: Right, bond: Bond, maturity: date, calls_end: date) -> Window:
    """A single date is a window that is empty inside. The price on a day is that of a redemption on that day."""
    first, last = _paid(right.date or right.start, bond, maturity), _paid(right.date or right.end, bond, maturity)
    growth = (right.end_price / right.price) ** (1 / max((last - first).days, 1)) if right.end_price else 1.0
    priced_on, is_by_redemption = first, isinstance(right, Call) and right.dates_are == "redemption"
    if isinstance(right, Call) and is_by_redemption:
        first, last = first - timedelta(right.notice_days), last - timedelta(right.notice_days)
    if right.trigger and first == last:  # it needs a close
        rule: BusinessDay = "preceding" if is_by_redemption or first == maturity else "following"
        first = last = min(roll(first, bond.trading_calendar, rule), maturity)
    if right.trigger and right.trigger.counts_from:
        first = max(first, right.trigger.counts_from)
    if isinstance(right, Call):
        last = min(last, calls_end)
    if first > last:
        return Window(_NEVER, _NEVER, right.price)
    return Window(first, last, right.price * growth ** (first - priced_on).days, growth)


def settlement_days(bond: Bond, maturity: date) -> Ordinals:
    """The closes on whose mean the last conversions settle. From the first, every conversion does, and calls end."""
    conversion = bond.conversion
    if conversion and (terms := conversion.settlement) and terms.is_averaged:
        days = averaged_days(terms.averaging_days, terms.averaging_lag, maturity, bond.trading_calendar)
        if _paid(conversion.end, bond, maturity).toordinal() >= days[0]:
            return days
    return np.zeros(0, np.int64)


def final_coupon_kept_from(bond: Bond, maturity: date) -> date:
    """The day after the last record date, if a holder who converts from then on gets the last coupon."""
    if not (bond.coupon and bond.conversion and bond.conversion.keeps_final_coupon):
        return date.max
    return maturity - timedelta(bond.coupon.ex_days or _RECORD_DAYS - 1)


def clause_dates(bond: Bond, windows: list[Window], maturity: date, payments: list[date]) -> Iterator[date]:
    """When a clause changes what a right pays, or whether it is open. `windows` are the calls', then the puts'."""
    yield (kept_from := final_coupon_kept_from(bond, maturity))
    for right, (first, last, _, _) in zip((*bond.calls, *bond.puts), windows, strict=True):
        if right.is_plain and not right.end_price:
            continue
        check_time()
        yield from (first, last)
        if right.end_price:
            yield from (first + timedelta(days) for days in range(0, (last - first).days, _ACCRETION_DAYS))
        if isinstance(right, Call) and (notice := timedelta(right.notice_days)):
            yield from [day for paid in (*payments, kept_from) if first < (day := paid - notice) < last]
    if conversion := bond.conversion:
        yield from (step.start for step in conversion.steps)
        yield from (reset.date for reset in conversion.resets if reset.date)
        if conversion.trigger and conversion.trigger.until:
            yield conversion.trigger.until


def conversion_windows(bond: Bond, maturity: date) -> list[Window]:
    if (conversion := bond.conversion) is None:
        return []
    first, last = _paid(conversion.start or bond.issue_date, bond, maturity), _paid(conversion.end, bond, maturity)
    if not len(averaged := settlement_days(bond, maturity)):
        return [Window(first, last, 1)]
    last = date.fromordinal(averaged[0] - 1)
    return [*([Window(first, last, 1)] if first <= last else ()), Window(maturity, maturity, 1)]


def _paid(day: date | None, bond: Bond, maturity: date) -> date:
    """A right dated at maturity follows it when it moves off a holiday."""
    return maturity if day is None or day == bond.maturity else min(day, maturity)
