"""How a bond's state passes from one date to the next, given the stock's move.

The walk follows one outcome of each night, and the check of continuity takes the expectation over all of them.
The order is that of the term sheet: the dividend and its protection, the close, the triggers, then dated resets.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from statistics import fmean
from typing import NamedTuple

from benchmarks.referee.day import ONE_DAY, Count, Day
from pricing_core import Call, Dividend, DividendProtection, MakeWhole, Reset
from pricing_core.contract.conventions import add_months, add_trading_days, quarter_of

CLOSES_KEPT = 130  # a quarter and its test's window, with some to spare


class Outcome(NamedTuple):
    probability: float
    day: Day
    may_call: Call | None = None  # the issuer has not waived this call, and uses it now if that pays


def next_morning(day: Day, stock: float) -> tuple[Day, float]:
    """Tomorrow before anyone decides anything, and the points that dividend protection pays in cash.

    `stock` is tomorrow's price before any dividend.
    """
    tomorrow, cash, fallen = day.date + ONE_DAY, 0.0, stock
    dividend = dividend_on(day, tomorrow)
    if dividend:
        fallen = stock * (1 - (dividend.fraction or 0.0)) - (dividend.amount or 0.0)
    closes = day.market.past_closes
    if day.has_close(tomorrow):
        closes = (*closes[1 - CLOSES_KEPT :], fallen)
    market = day.market.model_copy(update={"valuation_date": tomorrow, "spot": fallen, "past_closes": closes})
    after = Day(day.bond, market, day.model, day.payments)

    if dividend and (protection := day.conversion.dividend_protection):
        excess = max(stock - fallen - _threshold(protection, dividend, day.market.dividends), 0.0)
        if protection.type == "cash":
            cash = excess * day.parity_per_unit
        else:
            base = fallen if protection.type == "ratio" else after.conversion_price - excess
            after = _with_more_shares(after, (base + excess) / base)
    return _with_condition_tested(after), cash


def decisions(day: Day) -> list[Outcome]:
    """What the issuer's draws and the day's resets can make of a morning."""
    outcomes = [Outcome(1.0, day)]
    for count in day.counts if day.has_close(day.date) else ():
        owner = count.owner
        is_decided_once = isinstance(owner, Reset) or (isinstance(owner, Call) and owner.can_be_waived)
        if is_decided_once and count.is_met and count.opens <= day.date:
            outcomes = [branch for outcome in outcomes for branch in _on_met_trigger(outcome, count)]
    for reset in () if day.bond.called else day.conversion.resets:
        if reset.date == day.date and reset.trigger is None:
            outcomes = [branch for outcome in outcomes for branch in _on_reset_date(outcome, reset)]
    return [outcome for outcome in outcomes if outcome.probability > 0]


def dividend_on(day: Day, ex_date: date) -> Dividend | None:
    return next((each for each in day.market.dividends if each.ex_date == ex_date), None)


def ends_quarter(day: Day) -> bool:
    """Whether today's close is the one that a quarterly condition on conversion tests."""
    condition = day.conversion.trigger
    if not (condition and condition.mode == "quarterly" and day.has_close(day.date)):
        return False
    next_close = add_trading_days(day.date, 1, day.bond.trading_calendar)
    return quarter_of(next_close, condition.year_end_month) > day.date


def _threshold(protection: DividendProtection, dividend: Dividend, dividends: tuple[Dividend, ...]) -> float:
    """The part of this dividend that is not protected. A year's dividends use up its threshold in turn."""
    begun = [each for each in protection.yearly_thresholds if each.start <= dividend.ex_date]
    if not begun:
        return protection.threshold
    start = begun[-1].start
    while add_months(start, 12) <= dividend.ex_date:
        start = add_months(start, 12)
    end = min([add_months(start, 12), *(each.start for each in protection.yearly_thresholds[len(begun) :])])
    of_year = [each for each in dividends if start <= each.ex_date < end]
    if dividend.fraction:  # their amounts are not known in advance, so they share it equally
        return begun[-1].amount / len(of_year)
    return max(begun[-1].amount - sum(each.amount or 0.0 for each in of_year if each.ex_date < dividend.ex_date), 0.0)


def _with_more_shares(day: Day, multiple: float) -> Day:
    """Everything that a prospectus adjusts along with the conversion ratio."""

    def adjusted(table: MakeWhole | None) -> MakeWhole | None:
        if not (table and table.stock_prices and table.shares):
            return table
        prices = tuple(price / multiple for price in table.stock_prices)
        shares = tuple(tuple(each * multiple for each in row) for row in table.shares)
        return table.model_copy(update={"stock_prices": prices, "shares": shares})

    bond, conversion = day.bond, day.conversion
    mandatory, called = conversion.mandatory, bond.called
    if mandatory:
        bounds = {"lower_price": mandatory.lower_price / multiple, "upper_price": mandatory.upper_price / multiple}
        mandatory = mandatory.model_copy(update=bounds)
    if called and called.extra_shares:
        called = called.model_copy(update={"extra_shares": called.extra_shares * multiple})
    steps = tuple(step.model_copy(update={"ratio": step.ratio * multiple}) for step in conversion.steps)
    calls = tuple(call.model_copy(update={"make_whole": adjusted(call.make_whole)}) for call in bond.calls)
    day = day.with_conversion(ratio=bond.conversion_ratio * multiple, price=None, steps=steps, mandatory=mandatory)
    return day.with_bond(calls=calls, called=called)


def _with_condition_tested(day: Day) -> Day:
    condition = day.conversion.trigger
    count = next((each for each in day.counts if each.trigger is condition), None)
    if not (condition and count and day.has_close(day.date)):
        return day
    if ends_quarter(day) or (condition.mode == "knock_in" and count.is_met and not condition.already_met):
        return day.with_conversion(trigger=condition.model_copy(update={"already_met": count.is_met}))
    return day


def _on_met_trigger(outcome: Outcome, count: Count) -> Iterator[Outcome]:
    """The issuer decides once, and the count starts again: after the cooling period, unless a reset was made."""
    probability, day, may_call = outcome
    owner = count.owner
    assert isinstance(owner, Call | Reset)
    cooled = _restarted(day, count, day.date + timedelta(owner.cooling_days + 1))
    yield Outcome(probability * (1 - owner.probability), cooled, may_call)
    if isinstance(owner, Call):
        yield Outcome(probability * owner.probability, cooled, owner)
    else:
        reset = _after_reset(_restarted(day, count, day.date + ONE_DAY), owner)
        yield Outcome(probability * owner.probability, reset, may_call)


def _on_reset_date(outcome: Outcome, reset: Reset) -> Iterator[Outcome]:
    probability, day, may_call = outcome
    after = replace(_after_reset(day, reset), before_reset=day.bond if reset.probability == 1 else None)
    yield Outcome(probability * reset.probability, after, may_call)
    yield Outcome(probability * (1 - reset.probability), day, may_call)


def _after_reset(day: Day, reset: Reset) -> Day:
    target = max(reset.floor, reset.multiple * fmean(day.market.past_closes[-reset.averaging_days :]))
    highest = max(day.conversion_price, reset.cap or 0.0)
    return _with_more_shares(day, day.conversion_price / min(target, highest))


def _restarted(day: Day, count: Count, counts_from: date) -> Day:
    restart = {"trigger": count.trigger.model_copy(update={"counts_from": counts_from})}
    if isinstance(count.owner, Call):
        calls = (each.model_copy(update=restart) if each.trigger is count.trigger else each for each in day.bond.calls)
        return day.with_bond(calls=tuple(calls))
    resets = day.conversion.resets
    return day.with_conversion(
        resets=tuple(each.model_copy(update=restart) if each.trigger is count.trigger else each for each in resets)
    )
