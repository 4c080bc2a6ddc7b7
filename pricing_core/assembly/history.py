"""What past closes mean for a bond's triggers and averages."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.schema import InputWarning, no_effect
from pricing_core.contract.clauses import MAX_WINDOW, ConversionTrigger
from pricing_core.contract.conventions import Ordinals, quarter_of, trading_days
from pricing_core.market.data import Market, parity_of
from pricing_core.numerics.lanes import Array
from pricing_core.result import TriggerStatus
from pricing_core.rules.triggers import CLOSES_A_YEAR, close_counts, is_met, trigger_stock
from pricing_core.schedule.path_terms import PathTerms
from pricing_core.schedule.trigger_schedules import KNOCK_IN, QUARTERLY, TriggerSchedule
from pricing_core.solvers.problem import History

_FIELD = "market.past_closes"
_ROUNDING = 1e-12  # a close typed at the trigger price is at it
_DEVIATIONS = 3.5  # a trigger farther from the spot than this cannot have been crossed within its window


class Past(NamedTuple):
    history: History
    statuses: tuple[TriggerStatus, ...]
    warnings: list[InputWarning]


def past_of(terms: PathTerms, market: Market) -> Past:
    """A history that is too short is extended with its oldest close."""
    bond, today = terms.timeline.bond, market.valuation_date
    given = market.past_closes or (market.spot,)
    days = trading_days(today - timedelta(2 * len(given) + 600), today, bond.trading_calendar)
    closes = np.concatenate([np.full(max(2 * MAX_WINDOW - len(given), 0), given[0]), given])[-len(days) :]
    days = days[-len(closes) :]

    counted, met_today, statuses, is_open, needed = [], [], [], False, [0]
    parity, notional = parity_of(bond, market), terms.timeline.on["notional"][0]
    for schedule, trigger in zip(terms.schedules, terms.arrays.triggers, strict=True):
        check_time()
        window, price = int(trigger["window"]), float(trigger_stock(trigger, notional, parity / market.spot, 1.0, 0.0))
        averaged_days = int(trigger["averaging_days"])
        tested_prices = _trailing_means(closes, averaged_days) if averaged_days > 1 else closes
        hits = close_counts(trigger, tested_prices, price * (1 - _ROUNDING)) & (
            days >= schedule.counts_from.toordinal()
        )
        counts = np.convolve(hits, np.ones(window, int))[: len(hits)]
        met = is_met(trigger["days"], trigger["includes_last_day"], counts, hits)
        is_continued = (back := _closes_read(terms, schedule, window + averaged_days - 1)) > 0
        if isinstance(schedule.terms, ConversionTrigger) and schedule.use in (QUARTERLY, KNOCK_IN):
            tested = (
                _quarter_tested(terms, days, schedule.terms.year_end_month)
                if schedule.use == QUARTERLY
                else int(days.searchsorted(bond.issue_date.toordinal()))
            )
            shown = met[tested] if schedule.use == QUARTERLY else met[tested:].any()
            is_open = bool(shown) if schedule.terms.already_met is None else schedule.terms.already_met
            if schedule.use == QUARTERLY:  # only a test that has begun reaches back
                ends = np.flatnonzero(terms.arrays.moments["ends_quarter"][1:])
                back = (
                    _closes_read(terms, schedule._replace(opens=date.fromordinal(terms.days[ends[0] + 1])), window)
                    if len(ends)
                    else 0
                )
            if schedule.terms.already_met is None and schedule.opens <= today:
                real = np.convolve(hits[-len(given) :], np.ones(window, int))  # what the given closes show alone
                since_issue = 0 if is_open and real.max() >= trigger["days"] else len(days) - tested
                back = max(back, len(days) - tested + window - 1 if schedule.use == QUARTERLY else since_issue)
        back = min(back, len(days) - int(days.searchsorted(schedule.counts_from.toordinal())))
        if back > 1 and _is_within_reach(price / given[0], market, back):
            needed.append(back)
        counted.append(tuple(hits[-window:].tolist()) if is_continued else (False,) * window)
        # The issuer decides on a count that is already met at the next close, after which it starts again.
        met_today.append(bool(met[-1]) and not trigger["restarts"] and bool(days[-1] == today.toordinal()))
        statuses += [
            TriggerStatus(
                field=f"{field}.trigger",
                price=price,
                days=schedule.terms.days,
                window=window + averaged_days - 1,
                days_met=int(counts[-1]),
                is_met=is_open if schedule.use in (QUARTERLY, KNOCK_IN) else bool(met[-1]),
            )
            for field in schedule.fields
        ]

    delivery, averaged = terms.arrays.delivery, 0.0
    if terms.averaged_until and (count := delivery.days - len(delivery.moments)):
        stop = int(days.searchsorted(terms.averaged_until, "right"))
        averaged = float(closes[stop - count : stop].sum())
        needed.append(len(days) - stop + count)
    needed += [
        int(reset["averaging_days"] - terms.arrays.moments["is_close"][: reset["first"] + 1].sum())
        for reset in terms.arrays.resets
        if reset["averaging_days"] > 1
    ]
    history = History(tuple(counted), tuple(met_today), is_open, averaged, tuple(closes[-MAX_WINDOW:].tolist()))
    statuses.sort(key=lambda status: (len(status.field), status.field))
    return Past(history, tuple(statuses), list(_about(market, max(needed), bool(terms.schedules))))


def _trailing_means(closes: Array, count: int) -> Array:
    padded = np.concatenate([np.full(count - 1, closes[0]), closes])
    return np.convolve(padded, np.full(count, 1 / count), "valid")


def _closes_read(terms: PathTerms, schedule: TriggerSchedule, window: int) -> int:
    """The number of past closes in the window of the first close at which the trigger has an effect."""
    today = terms.timeline.dates[0]
    return max(
        window - len(trading_days(today + timedelta(1), schedule.opens, terms.timeline.bond.trading_calendar)), 0
    )


def _quarter_tested(terms: PathTerms, days: Ordinals, year_end_month: int) -> int:
    """The place in `days` of the latest close that ended a quarter."""
    today = terms.timeline.dates[0]
    following = trading_days(today + timedelta(1), today + timedelta(30), terms.timeline.bond.trading_calendar)[0]
    return int(days.searchsorted(quarter_of(date.fromordinal(following), year_end_month).toordinal())) - 1


def _is_within_reach(ratio: float, market: Market, closes: int) -> bool:
    volatility = market.volatility if isinstance(market.volatility, float) else 1.0
    return abs(math.log(ratio)) < _DEVIATIONS * volatility * math.sqrt(closes / CLOSES_A_YEAR)


def _about(market: Market, needed: int, has_triggers: bool) -> Iterator[InputWarning]:
    given = market.past_closes
    if needed > max(len(given), 1):
        taken = f"There are {len(given)}, and the earlier ones are taken to equal the oldest"
        yield _FIELD, f"The last {needed} closes matter. {taken if given else 'All are taken to equal the spot'}."
    if given and not (needed > 0 or has_triggers):
        yield no_effect(_FIELD, "no trigger or average reaches back to it.")
    elif given and not 0.5 < given[-1] / market.spot < 2:
        yield _FIELD, f"The last is {given[-1]:g}, far from the spot. They run oldest first, in the stock's currency."
