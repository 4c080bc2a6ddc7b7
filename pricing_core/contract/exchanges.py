"""The days on which each exchange is closed. docs/calendars.md compares the sources.

The only module that uses QuantLib. Its evaluation date is shared by all threads, so it is never set or read here.
"""

from collections.abc import Callable
from datetime import date, timedelta
from functools import cache
from typing import Literal, NamedTuple

import QuantLib as ql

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


class _Exchange(NamedTuple):
    quantlib: Callable[[], ql.Calendar]
    # Where the `holidays` package knows the exchange better: its code there. QuantLib serves the years that it lacks.
    code: str | None = None
    # Where holidays are announced a year at a time: the last year that the package has from an announcement.
    known_through: int | None = None


_EXCHANGES: dict[Calendar, _Exchange] = {
    "weekdays": _Exchange(ql.WeekendsOnly),
    "NYSE": _Exchange(lambda: ql.UnitedStates(ql.UnitedStates.NYSE)),
    "SIFMA": _Exchange(lambda: ql.UnitedStates(ql.UnitedStates.GovernmentBond)),
    "TARGET": _Exchange(ql.TARGET),
    "London": _Exchange(lambda: ql.UnitedKingdom(ql.UnitedKingdom.Exchange)),
    "Tokyo": _Exchange(ql.Japan),
    "Shanghai": _Exchange(lambda: ql.China(ql.China.SSE), "XSHG", 2027),
    "Frankfurt": _Exchange(lambda: ql.Germany(ql.Germany.FrankfurtStockExchange), "XFRA"),
    "Paris": _Exchange(ql.TARGET),  # Euronext closes on TARGET's days, and trades on 24 and 31 December
    "Milan": _Exchange(lambda: ql.Italy(ql.Italy.Exchange)),
    "Zurich": _Exchange(ql.Switzerland, "XSWX"),
    "Stockholm": _Exchange(ql.Sweden),
    "Toronto": _Exchange(lambda: ql.Canada(ql.Canada.TSX)),
    "HongKong": _Exchange(ql.HongKong, "XHKG", 2027),
    "Singapore": _Exchange(ql.Singapore, "XSES", 2027),
    "Seoul": _Exchange(lambda: ql.SouthKorea(ql.SouthKorea.KRX), "XKRX", 2027),
    "Taipei": _Exchange(ql.Taiwan, "XTAI", 2026),
    "Mumbai": _Exchange(ql.India, "XBOM", 2026),
    "Sydney": _Exchange(lambda: ql.Australia(ql.Australia.ASX), "XASX"),
}
# Closures since 2005 that those sources lack, from exchange_calendars 4.13.4: typhoons, elections, an outage, and
# holidays before the `holidays` package's first year.
_ALSO_CLOSED: dict[Calendar, str] = {
    "Tokyo": "2020-10-01",
    "Shanghai": "2005-02-07 2005-02-08 2006-01-26 2006-01-27",
    "Frankfurt": """2007-05-28 2007-12-31 2008-12-31 2009-12-31 2010-12-31 2012-12-31 2013-12-31 2014-10-03 2014-12-31
        2015-05-25 2015-12-31""",
    "HongKong": "2005-12-27 2008-08-06 2008-08-22 2010-12-27 2011-09-29 2012-10-02 2013-08-14",
    "Taipei": """2005-02-04 2005-07-18 2005-08-05 2005-09-01 2006-01-26 2006-01-27 2006-10-09 2007-02-15 2007-02-16
        2007-09-18 2008-07-28 2008-09-29 2009-08-07 2012-08-02 2013-08-21 2014-07-23 2015-07-10 2015-09-29 2016-07-08
        2016-09-27 2016-09-28 2019-08-09 2019-09-30 2023-08-03 2024-07-24 2024-07-25 2024-10-02 2024-10-03""",
    "Mumbai": """2005-07-28 2008-11-27 2009-04-30 2009-10-13 2014-04-24 2014-10-15 2019-04-29 2019-10-21 2024-01-22
        2024-05-20 2024-11-20""",
}


@cache
def exchange_holidays(calendar: Calendar, year: int) -> frozenset[date]:
    """Some may fall on weekends, when every exchange is closed."""
    exchange = _EXCHANGES[calendar]
    closed = _from_package(exchange.code, year) or _from_quantlib(exchange.quantlib(), year)
    if calendar == "Shanghai" and is_estimated(calendar, year):
        closed |= _golden_weeks(year, closed)
    also = map(date.fromisoformat, _ALSO_CLOSED.get(calendar, "").split())
    return frozenset(closed.union(day for day in also if day.year == year))


def is_estimated(calendar: Calendar, year: int) -> bool:
    return year > (_EXCHANGES[calendar].known_through or year)


def about_estimate(calendar: Calendar, settlement: date) -> str:
    """The warning for a settlement date in a year that `is_estimated`."""
    return (
        f"{calendar}'s holidays are known through {_EXCHANGES[calendar].known_through}, and settlement is on "
        f"{settlement}. Later ones are estimated from the fixed and lunar holidays. Add any that are missing to "
        "holidays; or list them all there, with the weekdays calendar."
    )


def _from_package(code: str | None, year: int) -> set[date]:
    """Empty outside the years that the package covers."""
    if code is None:
        return set()
    from holidays import financial_holidays  # most calendars do without it

    return set(financial_holidays(code, years=year))


def _from_quantlib(calendar: ql.Calendar, year: int) -> set[date]:
    if not ql.Date.minDate().year() <= year < ql.Date.maxDate().year():
        return set()
    return {day.to_date() for day in calendar.holidayList(ql.Date(1, 1, year), ql.Date(31, 12, year))}


def _golden_weeks(year: int, statutory: set[date]) -> set[date]:
    """China's State Council stretches three statutory holidays each year. These are their lengths since 2025."""
    breaks = {date(year, 5, 1): 5, date(year, 10, 1): 7}
    if spring_festival := [day for day in statutory if date(year, 1, 15) < day < date(year, 3, 1)]:
        breaks[min(spring_festival)] = 8  # from the eve of the lunar new year
    return {first + timedelta(offset) for first, length in breaks.items() for offset in range(length)}
