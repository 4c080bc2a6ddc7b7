"""Calendars and date rolling.

The only module that uses QuantLib. Its evaluation date is shared by all threads, so it is never set or read here.
"""

from calendar import isleap
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import Literal

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

# Dates as `date.toordinal` numbers them, so that thousands of closes can be handled at once.
Ordinals = NDArray[np.int64]

Frequency = Literal["annual", "semiannual", "quarterly", "monthly"]
BusinessDay = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]
Calendar = Literal[
    "weekdays",
    "NYSE",
    "SIFMA",
    "TARGET",
    "London",
    "Tokyo",
    "Shanghai",
    "Frankfurt",
    "Paris",
    "Milan",
    "Zurich",
    "Stockholm",
    "Toronto",
    "HongKong",
    "Singapore",
    "Seoul",
    "Taipei",
    "Mumbai",
    "Sydney",
]

PERIODS_A_YEAR: dict[Frequency, int] = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}

_CALENDARS: dict[Calendar, Callable[[], ql.Calendar]] = {
    "weekdays": ql.WeekendsOnly,
    "NYSE": lambda: ql.UnitedStates(ql.UnitedStates.NYSE),
    "SIFMA": lambda: ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "TARGET": ql.TARGET,
    "London": lambda: ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "Tokyo": ql.Japan,
    "Shanghai": lambda: ql.China(ql.China.SSE),
    "Frankfurt": lambda: ql.Germany(ql.Germany.FrankfurtStockExchange),
    "Paris": lambda: ql.France(ql.France.Exchange),
    "Milan": lambda: ql.Italy(ql.Italy.Exchange),
    "Zurich": ql.Switzerland,
    "Stockholm": ql.Sweden,
    "Toronto": lambda: ql.Canada(ql.Canada.TSX),
    "HongKong": ql.HongKong,
    "Singapore": ql.Singapore,
    "Seoul": lambda: ql.SouthKorea(ql.SouthKorea.KRX),
    "Taipei": ql.Taiwan,
    "Mumbai": ql.India,
    "Sydney": lambda: ql.Australia(ql.Australia.ASX),
}
_ROLLS: dict[BusinessDay, int] = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def add_months(day: date, months: int, end_of_month: bool = False) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    last = _MONTH_DAYS[month] + (month == 1 and isleap(year))
    return date(year, month + 1, last if end_of_month else min(day.day, last))


def is_month_end(day: date) -> bool:
    return day == add_months(day, 0, end_of_month=True)


def roll(day: date, calendar: Calendar, rule: BusinessDay) -> date:
    if rule == "unadjusted" or (calendar == "weekdays" and day.weekday() < 5):
        return day
    return _from_ql(_calendar(calendar).adjust(_to_ql(day), _ROLLS[rule]))


def add_trading_days(day: date, count: int, calendar: Calendar) -> date:
    if count == 0:
        return day
    return _from_ql(_calendar(calendar).advance(_to_ql(day), count, ql.Days))


def trading_days(first: date, last: date, calendar: Calendar) -> Ordinals:
    """From `first` to `last`, both included."""
    years = range(first.year, max(first.year, last.year) + 1)
    days = np.concatenate([_trading_days_of(year, calendar) for year in years])
    return days[days.searchsorted(first.toordinal()) : days.searchsorted(last.toordinal(), "right")]


def quarter_of(day: date) -> date:
    """The first day of its calendar quarter."""
    return date(day.year, day.month - (day.month - 1) % 3, 1)


@cache  # every year of every calendar together is 11 MB
def _trading_days_of(year: int, calendar: Calendar) -> Ordinals:
    if year < ql.Date.minDate().year():
        return np.empty(0, np.int64)
    first, last = _to_ql(date(year, 1, 1)), _to_ql(date(year, 12, 31))
    return np.array([day.serialNumber() for day in _calendar(calendar).businessDayList(first, last)]) + _SERIAL_ZERO


@cache
def _calendar(name: Calendar) -> ql.Calendar:
    return _CALENDARS[name]()


def _to_ql(day: date) -> ql.Date:
    return ql.Date(day.toordinal() - _SERIAL_ZERO)


def _from_ql(day: ql.Date) -> date:
    return date.fromordinal(day.serialNumber() + _SERIAL_ZERO)
