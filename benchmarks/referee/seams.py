"""The dates on which to price a bond: those where one clause meets another, or meets the calendar."""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import NamedTuple

from benchmarks.referee.day import ONE_DAY, Count, Day
from benchmarks.referee.night import dividend_on, ends_quarter
from pricing_core.contract.conventions import add_trading_days

PARTLY_MET, LEAVING = "partly met window", "old closes about to leave"
SETTLES_EX_COUPON = "eve of settling ex-coupon"
_ANY_DAY = "any day"
_CHANCE_OF_A_WINDOW_FIRST = 0.8
_NEAR = 0.15  # of a year's standard deviation: a little over two days' move
_OLDEST_CLOSES = 5


class Visit(NamedTuple):
    seam: str
    day: Day
    rank: int  # the costly checks are made only on a bond's first visit or two


def visits(rng: random.Random, life: Iterable[Day]) -> list[Visit]:
    """One date for each kind of seam that the walk met. The first is usually beside a partly met window."""
    by_seam: dict[str, list[Day]] = defaultdict(list)
    for day in life:
        for seam in dict.fromkeys(_seams(day)):
            by_seam[seam].append(day)
    seams = rng.sample(list(by_seam), len(by_seam))
    windows = [seam for seam in seams if seam in (PARTLY_MET, LEAVING)]
    if windows and rng.random() < _CHANCE_OF_A_WINDOW_FIRST:
        seams.sort(key=lambda seam: seam != windows[0])
    return [Visit(seam, rng.choice(by_seam[seam]), rank) for rank, seam in enumerate(seams)]


def _seams(day: Day) -> Iterator[str]:
    yield _ANY_DAY
    is_eve_of_holiday = not day.has_close(day.date + ONE_DAY)
    if is_eve_of_holiday:
        yield "weekend or holiday"
    for count in day.counts:
        yield from _of_trigger(day, count, is_eve_of_holiday)
    yield from _of_payments(day)
    yield from _of_rights(day)
    yield from _of_averaging(day)


def _of_trigger(day: Day, count: Count, is_eve_of_holiday: bool) -> Iterator[str]:
    is_near = abs(math.log(day.market.spot / count.barrier)) < _NEAR * day.volatility
    if count.owner is day.conversion and day.conversion.trigger and day.conversion.trigger.mode == "quarterly":
        # Only the window that ends the quarter is tested.
        next_close = add_trading_days(day.date, 1, day.bond.trading_calendar)
        if day.date.day > 20 and ends_quarter(day.with_market(valuation_date=next_close)):
            yield "eve of a quarter's test"
    elif count.is_met and count.opens <= day.date:
        yield "met trigger before a weekend" if is_eve_of_holiday and day.has_close(day.date) else "met trigger"
    elif is_near and sum(count.hits) >= count.needed // 2:
        yield PARTLY_MET
        if len(count.hits) > _OLDEST_CLOSES and all(count.hits[:_OLDEST_CLOSES]):
            yield LEAVING
        if sum(count.hits[1:]) == count.needed - 1:
            yield "one close short"


def _of_payments(day: Day) -> Iterator[str]:
    tomorrow = day.date + ONE_DAY
    if dividend_on(day, tomorrow):
        yield "eve of ex-dividend"
    for payment in day.payments:
        if not day.date < payment.date < tomorrow + timedelta(70):
            continue
        if payment.date == tomorrow:
            yield "eve of a payment"
        elif payment.record_date == tomorrow:
            yield "eve of a record date" + (", in the money" if day.parity > 125 else "")
        elif payment.record_date <= day.date:
            yield "ex-coupon period"
        if day.settlement < payment.record_date <= day.with_market(valuation_date=tomorrow).settlement:
            yield SETTLES_EX_COUPON


def _of_rights(day: Day) -> Iterator[str]:
    if day.bond.called:
        yield "called"
        return
    conversion, tomorrow = day.conversion, day.date + ONE_DAY
    for name, rights in (("call", day.bond.calls), ("put", day.bond.puts)):
        for right in rights:
            first, last = day.dates_of(right)
            if first == tomorrow:
                yield f"eve of a {name}'s opening"
            if last == day.date:
                yield f"last day of a {name}"
    for reset in conversion.resets:
        if reset.date and 0 <= (days_ahead := (reset.date - day.date).days) <= max(reset.averaging_days, 1):
            yield {0: "reset date", 1: "eve of a reset"}.get(days_ahead, "averaging for a reset")
    until = conversion.trigger.until if conversion.trigger else None
    if tomorrow in (conversion.start, until, *(step.start for step in conversion.steps)):
        yield "eve of a change in conversion"
    if conversion.end and conversion.end <= day.date:
        yield "last day of conversion" if conversion.end == day.date else "conversion has expired"


def _of_averaging(day: Day) -> Iterator[str]:
    if not (averaged := day.averaged_days):
        return
    if day.date + ONE_DAY == averaged[0]:
        yield "eve of averaging"
    elif day.date >= averaged[0]:
        yield "average is fixed" if day.date >= averaged[-1] else "averaging"
