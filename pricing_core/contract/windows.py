"""The dates between which each right is open, and its price on each of them."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.contract.conventions import Ordinals, roll
from pricing_core.contract.embedded_options import Right
from pricing_core.contract.terms import Bond

_ACCRETION_DAYS = 30  # a price that accretes at 5% is within 0.0003 of linear over this many


class Window(NamedTuple):
    first: date
    last: date
    price: float
    daily_growth: float = 1.0

    def price_on(self, days: Ordinals) -> NDArray[np.float64]:
        return np.asarray(self.price * self.daily_growth ** (days - self.first.toordinal()), float)


def exercise_windows(rights: Iterable[Right], bond: Bond, maturity: date) -> list[Window]:
    """Each right as a window, which for a single date is empty inside. `maturity` is the day that the bond is paid."""
    windows = []
    for right in rights:
        first, last = _paid(right.date or right.start, bond, maturity), _paid(right.date or right.end, bond, maturity)
        if right.trigger and first == last:  # it needs a close
            first = last = roll(first, bond.trading_calendar, "following" if first < maturity else "preceding")
            first = last = min(first, maturity)
        growth = (right.end_price / right.price) ** (1 / max((last - first).days, 1)) if right.end_price else 1.0
        windows.append(Window(first, last, right.price, growth))
    return windows


def clause_dates(bond: Bond, maturity: date, payments: list[date]) -> Iterator[date]:
    """The dates on which a clause changes what a right pays, or whether it is open."""
    for right in (*bond.calls, *bond.puts):
        if right.is_plain and not right.end_price:
            continue
        check_time()
        ((first, last, _, _),) = exercise_windows([right], bond, maturity)
        yield from (first, last)
        if right.end_price:
            yield from (first + timedelta(days) for days in range(0, (last - first).days, _ACCRETION_DAYS))
        if notice := getattr(right, "notice_days", 0):
            yield from (day for paid in payments if first < (day := paid - timedelta(notice)) < last)
    if conversion := bond.conversion:
        yield from (step.start for step in conversion.steps)
        yield from (reset.date for reset in conversion.resets if reset.date)
        if conversion.trigger and conversion.trigger.until:
            yield conversion.trigger.until


def conversion_windows(bond: Bond, maturity: date) -> list[Window]:
    if (conversion := bond.conversion) is None:
        return []
    return [
        Window(_paid(conversion.start or bond.issue_date, bond, maturity), _paid(conversion.end, bond, maturity), 1)
    ]


def _paid(day: date | None, bond: Bond, maturity: date) -> date:
    """A right dated at maturity follows it when it moves off a holiday."""
    return maturity if day is None or day == bond.maturity else min(day, maturity)
