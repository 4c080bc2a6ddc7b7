"""What past closes mean for a bond's triggers and averages."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.assembly.projection import unvalidated
from pricing_core.base.budget import check_time
from pricing_core.base.schema import InputWarning, no_effect
from pricing_core.contract.clauses import MAX_WINDOW, ConversionTrigger, RatioStep, Trigger
from pricing_core.contract.conventions import Ordinals, quarter_of, trading_days
from pricing_core.contract.terms import Bond, conversion_price_at
from pricing_core.market.data import Market, parity_of
from pricing_core.numerics.lanes import Array, Numeric
from pricing_core.result import TriggerStatus
from pricing_core.rules.triggers import CLOSES_A_YEAR, close_counts, is_met, multiple_after_reset, trigger_stock
from pricing_core.schedule.path_terms import TRIGGER, PathTerms
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.trigger_schedules import (
    KNOCK_IN,
    QUARTERLY,
    RESET,
    TriggerSchedule,
    accreted_level,
    resets_on,
)
from pricing_core.solvers.problem import History

_FIELD = "market.past_closes"
_UNCERTAIN_RESET = "It is dated today and is not certain, so its outcome is taken to be in the ratio already."
_ROUNDING = 1e-12  # a close typed at the trigger price is at it
_DEVIATIONS = 3.5  # a trigger farther from the spot than this cannot have been crossed within its window


class Past(NamedTuple):
    history: History
    statuses: tuple[TriggerStatus, ...]
    warnings: list[InputWarning]


class _Closes(NamedTuple):
    """Oldest first, up to the latest close. A history that is too short is extended with its oldest close."""

    days: Ordinals
    prices: Array
    given: int  # how many of them are not that extension

    def since(self, day: date) -> int:
        """The place of the first on or after a day."""
        return int(self.days.searchsorted(day.toordinal()))


def after_todays_resets(bond: Bond, market: Market) -> Bond:
    """With a step of the ratio for each reset that is dated today and is certain.

    A reset leads to a conversion price, and not by a factor, so it changes nothing if it is in the ratio already.
    """
    today, multiple = market.valuation_date, 1.0
    for _, reset, _, _ in resets_on(bond, today):
        closes = _closes_of(bond, market)
        if reset.probability == 1 and (reset.trigger is None or _allows_reset(reset.trigger, closes, bond, market)):
            terms = {"floor": reset.floor, "cap": reset.cap, "multiple": reset.multiple}
            average = closes.prices[-reset.averaging_days :].mean()
            multiple = multiple_after_reset(terms, conversion_price_at(bond, bond.conversion_ratio), multiple, average)
    if multiple == 1 or bond.conversion is None:
        return bond
    step = RatioStep.model_construct(start=today, ratio=multiple * bond.conversion_ratio)
    return unvalidated(bond, conversion=unvalidated(bond.conversion, steps=(step,)))


def _allows_reset(terms: Trigger, closes: _Closes, bond: Bond, market: Market) -> bool:
    level, _ = accreted_level(terms, bond, market.valuation_date)
    trigger = {"level": level, "accretion": 0.0, "price": terms.price or 0.0, "is_below": True, "averaging_days": 1}
    _, hits = _tested(trigger, closes, terms.counts_from or date.min, bond, market)
    return bool(is_met(terms.days, terms.includes_last_day, hits[-(terms.window or terms.days) :].sum(), hits[-1]))


def past_of(terms: PathTerms, market: Market) -> Past:
    bond, arrays = terms.timeline.bond, terms.arrays
    closes = _closes_of(bond, market)
    counted, met_today, is_due, statuses = [], [], [], []
    is_open, needed = False, [0]
    for schedule, record in zip(terms.schedules, arrays.triggers.tolist(), strict=True):
        check_time()
        trigger = dict(zip(TRIGGER.names or (), record, strict=True))
        price, hits = _tested(trigger, closes, schedule.counts_from, bond, market)
        window = tuple(hits[-trigger["window"] :].tolist())
        days_met, span = sum(window), schedule.terms.window or schedule.terms.days
        is_met_now = bool(is_met(trigger["days"], trigger["includes_last_day"], days_met, window[-1]))
        back = _closes_read(terms, schedule.opens, span)
        counted.append(window if back else (False,) * len(window))
        # Where the count restarts, the issuer decides at the next close. One who never waives a call need not wait.
        must_wait = trigger["restarts"] and (schedule.use == RESET or trigger["probability"] < 1)
        met_today.append(is_met_now and not must_wait)
        is_due.append(is_met_now and trigger["restarts"] and schedule.opens.toordinal() <= int(closes.days[-1]))
        if schedule.use in (QUARTERLY, KNOCK_IN):
            is_open, back = _condition(terms, schedule, trigger, closes, hits, back)
            is_met_now = is_open
        back = min(back, len(hits) - closes.since(schedule.counts_from))
        if back > 1 and _is_within_reach(price / closes.prices[0], market, back):
            needed.append(back)
        status = {"price": price, "days": schedule.terms.days, "window": span, "days_met": days_met}
        statuses += [TriggerStatus(field=f"{field}.trigger", is_met=is_met_now, **status) for field in schedule.fields]

    fixings: tuple[float, ...] = ()
    if terms.averaged_until and (count := arrays.delivery.days - len(arrays.delivery.moments)):
        stop = int(closes.days.searchsorted(terms.averaged_until, "right"))
        fixings = tuple(closes.prices[stop - count : stop].tolist())
        needed.append(len(closes.days) - stop + count)
    for reset in arrays.resets:
        if reset["averaging_days"] > 1:
            needed.append(int(reset["averaging_days"] - arrays.moments["is_close"][: reset["first"] + 1].sum()))
    warnings = []
    for field, dated, _, _ in resets_on(bond, market.valuation_date):
        trigger_days = (dated.trigger.window or dated.trigger.days) if dated.trigger else 0
        if dated.probability == 1:
            needed.append(max(dated.averaging_days, trigger_days))
        else:
            warnings.append((field, _UNCERTAIN_RESET))
    latest = tuple(closes.prices[-MAX_WINDOW:].tolist())
    history = History(tuple(counted), tuple(met_today), is_open, math.fsum(fixings), latest, tuple(is_due), fixings)
    statuses.sort(key=lambda status: (len(status.field), status.field))
    return Past(history, tuple(statuses), [*warnings, *_about(market, max(needed), bool(terms.schedules))])


def _closes_of(bond: Bond, market: Market) -> _Closes:
    given, today = market.past_closes or (market.spot,), market.valuation_date
    days = trading_days(today - timedelta(2 * len(given) + 600), today, bond.trading_calendar)
    days = days[-max(len(given), 2 * MAX_WINDOW) :]
    prices = np.full(len(days), given[0])
    prices[-len(given) :] = given[-len(days) :]
    return _Closes(days, prices, len(given))


def _tested(
    trigger: Numeric, closes: _Closes, counts_from: date, bond: Bond, market: Market
) -> tuple[float, NDArray[np.bool_]]:
    """A trigger's stock price today, and whether each close counts towards it."""
    price = float(trigger_stock(trigger, PAR, parity_of(bond, market) / market.spot, 1.0, 0.0))
    tested = closes.prices
    if (count := trigger["averaging_days"]) > 1:
        tested = np.convolve(
            np.concatenate([np.full(count - 1, tested[0]), tested]), np.full(count, 1 / count), "valid"
        )
    hits = close_counts(trigger, tested, price * (1 - _ROUNDING))
    hits[: closes.since(counts_from)] = False
    return price, hits


def _condition(
    terms: PathTerms, schedule: TriggerSchedule, trigger: Numeric, closes: _Closes, hits: NDArray[np.bool_], back: int
) -> tuple[bool, int]:
    """Whether a quarterly or knock-in trigger has opened conversion, and the number of past closes that matter to it.

    `back` is the number in the window of its first close.
    """
    condition, window, is_quarterly = schedule.terms, trigger["window"], schedule.use == QUARTERLY
    assert isinstance(condition, ConversionTrigger)
    if is_quarterly:  # only a test that has begun reaches back
        tests = terms.days[1:][terms.arrays.moments["ends_quarter"][1:]]
        back = _closes_read(terms, date.fromordinal(tests[0]), window) if len(tests) else 0
    if condition.already_met is not None:
        return condition.already_met, back
    counts = np.convolve(hits, np.ones(window, int))[: len(hits)]
    met = is_met(trigger["days"], trigger["includes_last_day"], counts, hits)
    if is_quarterly:
        tested = closes.since(_quarter_after(terms, condition.year_end_month)) - 1
        is_open, read = bool(met[tested]), len(hits) - tested + window - 1
    else:
        issued = closes.since(terms.timeline.bond.issue_date)
        is_open = bool(met[issued:].any())
        given_suffice = is_open and np.convolve(hits[-closes.given :], np.ones(window, int)).max() >= trigger["days"]
        read = 0 if given_suffice else len(hits) - issued
    return is_open, max(back, read) if schedule.opens <= terms.timeline.dates[0] else back


def _closes_read(terms: PathTerms, day: date, window: int) -> int:
    """The number of past closes in a window that ends on a day."""
    to_come = trading_days(terms.timeline.dates[0] + timedelta(1), day, terms.timeline.bond.trading_calendar)
    return max(window - len(to_come), 0)


def _quarter_after(terms: PathTerms, year_end_month: int) -> date:
    """The first day of the quarter that the next close is in."""
    today = terms.timeline.dates[0]
    following = trading_days(today + timedelta(1), today + timedelta(30), terms.timeline.bond.trading_calendar)[0]
    return quarter_of(date.fromordinal(following), year_end_month)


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
