"""Trading days, and how dates move by months and off holidays."""

from bisect import bisect_left
from calendar import isleap
from collections import Counter
from datetime import date, timedelta
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from pricing_core.base.units import Date
from pricing_core.contract.exchanges import Calendar, exchange_holidays

# Dates as `date.toordinal` numbers them, so that thousands of closes can be handled at once.
Ordinals = NDArray[np.int64]

Frequency = Literal["annual", "semiannual", "quarterly", "monthly"]
BusinessDay = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]

PERIODS_A_YEAR: dict[Frequency, int] = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}

# Counts of closes rely on every month and year keeping enough trading days.
_MOST_HOLIDAYS_IN_31_DAYS, _MOST_HOLIDAYS_A_YEAR = 10, 30
_SATURDAY = 5
_DAY = timedelta(1)
_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_TRADING_DAYS: dict[Calendar, tuple[range, Ordinals]] = {}  # every year of every calendar together is 11 MB


def _read_holidays(given: tuple[date, ...]) -> tuple[date, ...]:
    days = sorted(set(given))
    weekdays = [day for day in days if day.weekday() < _SATURDAY]
    for first, last in zip(weekdays, weekdays[_MOST_HOLIDAYS_IN_31_DAYS:], strict=False):
        if (last - first).days < 31:
            raise ValueError(f"At most {_MOST_HOLIDAYS_IN_31_DAYS} weekdays can be added in the 31 days from {first}")
    for year, count in Counter(day.year for day in weekdays).items():
        if count > _MOST_HOLIDAYS_A_YEAR:
            raise ValueError(f"At most {_MOST_HOLIDAYS_A_YEAR} weekdays can be added in a year, and {year} has {count}")
    return tuple(days)


Holidays = Annotated[tuple[Date, ...], Field(max_length=2000), AfterValidator(_read_holidays)]


class TradingCalendar(NamedTuple):
    """A named calendar with a user's own holidays, which are in order. A bare name stands for one with none."""

    name: Calendar
    holidays: tuple[date, ...] = ()


def add_months(day: date, months: int, end_of_month: bool = False) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    last = _MONTH_DAYS[month] + (month == 1 and isleap(year))
    return date(year, month + 1, last if end_of_month else min(day.day, last))


def is_month_end(day: date) -> bool:
    return day == add_months(day, 0, end_of_month=True)


def roll(day: date, calendar: TradingCalendar | Calendar, rule: BusinessDay) -> date:
    if rule == "unadjusted" or _is_trading_day(day, calendar):
        return day
    direction = 1 if rule.endswith("following") else -1
    rolled = add_trading_days(day, direction, calendar)
    leaves_month = rule.startswith("modified") and rolled.month != day.month
    return add_trading_days(day, -direction, calendar) if leaves_month else rolled


def add_trading_days(day: date, count: int, calendar: TradingCalendar | Calendar) -> date:
    step = _DAY if count > 0 else -_DAY
    for _ in range(abs(count)):
        day += step
        while not _is_trading_day(day, calendar):
            day += step
    return day


def trading_days(first: date, last: date, calendar: TradingCalendar | Calendar) -> Ordinals:
    """From `first` to `last`, both included."""
    name, added = (calendar, ()) if isinstance(calendar, str) else calendar
    days = _trading_days_covering(name, first.year, max(first.year, last.year))
    days = days[days.searchsorted(first.toordinal()) : days.searchsorted(last.toordinal(), "right")]
    return days[~np.isin(days, [day.toordinal() for day in added])] if added else days


def averaged_days(days: int, lag: int, maturity: date, calendar: TradingCalendar) -> Ordinals:
    """The closes in a final average of this many `days`, which ends `lag` trading days before maturity."""
    if days == 1 and not lag:
        return np.array([maturity.toordinal()])
    trading = trading_days(maturity - timedelta(400), maturity - _DAY if lag else maturity, calendar)
    stop = len(trading) - max(lag - 1, 0)
    return trading[stop - days : stop]


def quarter_of(day: date, year_end_month: int = 12) -> date:
    """The first day of its fiscal quarter."""
    return add_months(day.replace(day=1), -((day.month - 1 - year_end_month) % 3))


def _is_trading_day(day: date, calendar: TradingCalendar | Calendar) -> bool:
    name, added = (calendar, ()) if isinstance(calendar, str) else calendar
    if day.weekday() >= _SATURDAY or day in exchange_holidays(name, day.year):
        return False
    return not added or added[bisect_left(added, day) % len(added)] != day


def _trading_days_covering(calendar: Calendar, first_year: int, last_year: int) -> Ordinals:
    """One array a calendar, which grows to cover the years asked for. Callers get views of it, so it is read-only."""
    if known := _TRADING_DAYS.get(calendar):
        years, days = known
        if first_year in years and last_year in years:
            return days
        first_year, last_year = min(first_year, years[0]), max(last_year, years[-1])
    years = range(first_year, last_year + 1)
    days = np.arange(date(first_year, 1, 1).toordinal(), date(last_year + 1, 1, 1).toordinal(), dtype=np.int64)
    is_open = (days - 1) % 7 < _SATURDAY  # the first ordinal is a Monday
    closed = [day.toordinal() for year in years for day in exchange_holidays(calendar, year) if day.year == year]
    is_open[np.array(closed, int) - days[0]] = False
    days = days[is_open]
    days.flags.writeable = False
    _TRADING_DAYS[calendar] = years, days
    return days
