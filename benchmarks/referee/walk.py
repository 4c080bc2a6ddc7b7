"""A bond's life along one simulated stock path."""

import math
import random
from collections.abc import Iterator
from datetime import timedelta

from benchmarks.referee.day import ONE_DAY, Day
from benchmarks.referee.night import CLOSES_KEPT, decisions, next_morning
from pricing_core import Call

_CLOSES_A_YEAR = 252
_LONGEST_WALK = timedelta(8 * 365)  # for a perpetual

# The path's drift is free, since prices do not depend on it. It pulls parity towards one of these levels for some
# months at a time, so that the stock lingers at the usual triggers and never leaves an ordinary range.
_PARITIES = (55, 70, 85, 85, 100, 130, 130, 130, 140, 180)
_CLOSES_AT_A_LEVEL = 110
_PULL_A_CLOSE = 0.025

_CHANCE_OF_DELAY = 0.3  # that the issuer has not yet decided on a met trigger at the day's close
_DAILY_CHANCE_OF_A_CALL = 0.03


def walk(rng: random.Random, start: Day) -> Iterator[Day]:
    """Every date from issue until the bond is called or matures, each with its own past closes."""
    # Half of the issuers never call, so that the last months of callable bonds are visited too.
    is_keen, level = rng.random() < 0.5, rng.choice(_PARITIES)
    deviation = start.volatility / math.sqrt(_CLOSES_A_YEAR)
    day = _at_issue(rng, start.with_dated_dividends(), deviation)
    as_quoted = {"dividend_yield": start.market.dividend_yield, "dividends": start.market.dividends}

    while day.settlement < day.maturity and day.date < start.date + _LONGEST_WALK:
        yield day.with_market(**as_quoted) if start.market.dividend_yield else day
        stock = day.market.spot
        if day.has_close(day.date + ONE_DAY):
            level = rng.choice(_PARITIES) if rng.random() < 1 / _CLOSES_AT_A_LEVEL else level
            # Measured on the first ratio, or each reset would drag the stock further down.
            pull = _PULL_A_CLOSE * math.log(level / (start.parity_per_unit * stock))
            stock *= math.exp(pull + rng.gauss(0, deviation))
        day, call = _one_night(rng, day, stock)
        if call and is_keen and day.parity > day.price_of(call):
            if (called := day.after_notice(call)) is None:
                return
            day = called


def _at_issue(rng: random.Random, day: Day, deviation: float) -> Day:
    closes = [day.market.spot]
    for _ in range(CLOSES_KEPT - 1):
        closes.append(closes[-1] * math.exp(rng.gauss(0, deviation)))
    condition = day.conversion.trigger
    if condition and condition.mode != "daily":
        day = day.with_conversion(trigger=condition.model_copy(update={"already_met": False}))
    return day.with_market(past_closes=tuple(closes[::-1]))


def _one_night(rng: random.Random, day: Day, stock: float) -> tuple[Day, Call | None]:
    """Tomorrow, and the call that the issuer is then inclined to use."""
    morning, _ = next_morning(day, stock)
    is_reset_date = any(reset.date == morning.date for reset in day.conversion.resets)
    if rng.random() < _CHANCE_OF_DELAY and not is_reset_date:
        return morning, None
    outcomes = decisions(morning)
    _, day, call = rng.choices(outcomes, [each.probability for each in outcomes])[0]
    if rng.random() < _DAILY_CHANCE_OF_A_CALL:
        call = next((each for each in day.bond.calls if day.can_use(each) and not each.can_be_waived), call)
    return day, call
