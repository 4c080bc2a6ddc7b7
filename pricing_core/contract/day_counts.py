"""Day counts: the years between two dates."""

from calendar import isleap
from datetime import date, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pricing_core.contract.conventions import Ordinals

# These can be a model's clock or a curve's. A coupon has two more, which depend on the bond's own schedule.
DayCount = Literal["30/360", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT"]
CouponDayCount = Literal[DayCount, "30/360 US", "ACT/365 Canadian"]
FIXED_YEARS = {"ACT/360": 360, "ACT/365F": 365}  # the days in a year, where they are fixed


def years_between(start: date, end: date, day_count: DayCount) -> float:
    """With no coupon period to refer to, ACT/ACT is ISDA's."""
    if day_count == "ACT/ACT":
        return end.year - start.year + _share_of_year(end) - _share_of_year(start)
    if year := FIXED_YEARS.get(day_count):
        return (end - start).days / year
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 or day_count == "30E/360" else end.day
    return _thirty_360(start, end, first, last)


def years_30_360_us(start: date, end: date) -> float:
    """Bond basis, except that a period which starts on February's last day starts on its 30th."""
    if not _ends_february(start):
        return years_between(start, end, "30/360")
    return _thirty_360(start, end, 30, 30 if _ends_february(end) else min(end.day, 30))


def years_from(start: date, days: list[date], day_count: DayCount) -> list[float]:
    return [years_between(start, day, day_count) for day in days]


def years_to_ordinals(start: date, days: Ordinals, day_count: DayCount) -> NDArray[np.float64]:
    if year := FIXED_YEARS.get(day_count):
        return (days - start.toordinal()) / year
    years = years_from(start, [date.fromordinal(day) for day in days.ravel().tolist()], day_count)
    return np.array(years).reshape(days.shape)


def _thirty_360(start: date, end: date, first_day: int, last_day: int) -> float:
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last_day - first_day) / 360


def _ends_february(day: date) -> bool:
    return day.month == 2 and (day + timedelta(1)).month == 3


def _share_of_year(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / (365 + isleap(day.year))
