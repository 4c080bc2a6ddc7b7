"""Two ways of writing one contract have one price. A new pair joins by being one more `@spelling` function."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from benchmarks.referee.day import DAYS_A_YEAR, ONE_DAY, Day
from benchmarks.referee.pricer import Fault, priced
from benchmarks.referee.seams import Visit
from pricing_core import Call, Conversion, Credit, Put, Reset, Trigger
from pricing_core.contract.conventions import add_trading_days, quarter_of

_ROUNDING = 0.002  # points
_NEVER = 1e-9  # a probability


class Quote(NamedTuple):
    value: float
    error: float
    days: tuple[Day, ...] = ()  # those that were priced for it


class Pair(NamedTuple):
    """The first may rightly be below or above the second by these many points, besides their errors."""

    first: Quote
    second: Quote
    below: float = 0.0
    above: float = 0.0


Spelling = Callable[[Day], Iterator[Pair]]
_ON_ANY_VISIT: list[Spelling] = []
_ON_FIRST_VISIT: list[Spelling] = []


def spelling(pairs: Spelling) -> Spelling:
    """For one that applies on most dates, and so is tried once a bond."""
    _ON_FIRST_VISIT.append(pairs)
    return pairs


def rare_spelling(pairs: Spelling) -> Spelling:
    """For one that applies on few dates, and so is tried at every visit."""
    _ON_ANY_VISIT.append(pairs)
    return pairs


def check(visit: Visit) -> Iterator[Fault]:
    for pairs in (*_ON_ANY_VISIT, *(_ON_FIRST_VISIT if visit.rank == 0 else ())):
        for first, second, below, above in pairs(visit.day):
            slack = first.error + second.error + _ROUNDING
            if not -below - slack <= first.value - second.value <= above + slack:
                figures = " against ".join(f"{each.value:.4f} ± {each.error:.4f}" for each in (first, second))
                requests = tuple(day.request() for day in (*first.days, *second.days))
                yield Fault(pairs.__name__.replace("_", " "), figures, requests)


def _quote(day: Day) -> Quote:
    price = priced(day).price
    return Quote(price.dirty, price.error, (day,))


def _same(first: Day, second: Day) -> Pair:
    return Pair(_quote(first), _quote(second))


def _calls_ahead(day: Day) -> list[Call]:
    return [] if day.bond.called else [call for call in day.bond.calls if day.dates_of(call)[1] > day.settlement]


@rare_spelling
def call_due_against_recorded(day: Day) -> Iterator[Pair]:
    """An issuer whose call lapses after today takes the cheaper of the called bond and the bond with no call."""
    day = day.with_bond(settlement_days=0).with_dated_dividends()
    for call in day.bond.calls:
        if call.can_be_waived or not (day.can_use(call) and day.has_close(day.date)):
            continue
        today_only = {"date": day.date, "start": None, "end": None, "dates_are": "notice"}
        last_chance = call.model_copy(update=today_only | {"price": day.price_of(call), "end_price": None})
        due = day.with_bond(calls=(last_chance,))
        if recorded := due.after_notice(last_chance):
            # Whichever is cheaper, a put that is open today comes first.
            cheaper = min(_quote(recorded), _quote(day.with_bond(calls=())), key=lambda quote: quote.value)
            can_put = any(day.can_use(put) for put in day.bond.puts)
            yield Pair(_quote(due), cheaper, above=math.inf if can_put else 0.0)


@rare_spelling
def reset_today_against_new_price(day: Day) -> Iterator[Pair]:
    if day.before_reset:
        later = tuple(reset for reset in day.conversion.resets if reset.date != day.date)
        yield _same(replace(day, bond=day.before_reset), day.with_conversion(resets=later))


@rare_spelling
def fixed_average_against_its_shares(day: Day) -> Iterator[Pair]:
    """Once the last close is averaged, a bond that is well in the money is worth the cash and shares that it owes."""
    settlement, averaged, coupon = day.conversion.settlement, day.averaged_days, day.bond.coupon
    if not (settlement and averaged and day.date >= averaged[-1]) or day.bond.called or day.market.fx:
        return
    since = sum(day.has_close(averaged[-1] + timedelta(days + 1)) for days in range((day.date - averaged[-1]).days))
    closes = day.market.past_closes[-len(averaged) - since :][: len(averaged)]
    owed = 0.0
    for close in closes:
        parity = day.parity_per_unit * close
        cash = min(parity, 100.0) if settlement.method == "net_share" else parity
        owed += (cash + (parity - cash) * day.market.spot / close) / len(closes)
    last_coupon = day.payments[-1].coupon
    has_dividend = any(day.date < each.ex_date <= day.maturity for each in day.market.dividends)
    if owed > 1.1 * (day.bond.redemption_price + last_coupon) and not (has_dividend or (coupon and coupon.ex_days)):
        terms = day.conversion
        owed += last_coupon if terms.keeps_final_coupon or terms.pays_accrued or terms.make_whole else 0.0
        carry = owed * day.carry * (day.maturity - day.date).days / DAYS_A_YEAR
        yield Pair(_quote(day), Quote(owed, 0.0), below=carry, above=carry)


@spelling
def waiver_that_never_happens(day: Day) -> Iterator[Pair]:
    """The two are one contract where the issuer always gains by calling at once: with no notice and no make-whole."""
    calls = [call for call in _calls_ahead(day) if call.trigger and not call.trigger.average]
    is_met = any(count.is_met and isinstance(count.owner, Call) for count in day.counts)
    if len(calls) != 1 or is_met or day.model == "tsiveriotis_fernandes" or day.conversion.make_whole:
        return
    at_once = {"notice_days": 0, "make_whole": None, "cooling_days": 0}
    day = day.with_conversion(trigger=None, start=None)
    first, second = (calls[0].model_copy(update=at_once | {"probability": each}) for each in (1 - _NEVER, 1.0))
    yield _same(day.with_bond(calls=(first,)), day.with_bond(calls=(second,)))


@spelling
def yield_against_its_dividends(day: Day) -> Iterator[Pair]:
    if day.conversion.dividend_protection and day.market.dividend_yield:
        yield _same(day, day.with_dated_dividends())


@spelling
def yield_against_borrow(day: Day) -> Iterator[Pair]:
    market = day.market
    if market.dividend_yield and not day.conversion.dividend_protection:
        yield _same(day, day.with_market(dividend_yield=0.0, borrow_rate=market.borrow_rate + market.dividend_yield))


@spelling
def spread_against_hazard_rate(day: Day) -> Iterator[Pair]:
    credit = day.market.credit
    yield _same(day, day.with_market(credit=Credit(hazard_rate=credit.hazard, link=credit.link)))


@spelling
def trigger_price_against_level(day: Day) -> Iterator[Pair]:
    """They are the same while the conversion price cannot move."""
    calls = [call for call in _calls_ahead(day) if call.trigger and call.trigger.level and not call.trigger.accreted]
    if len(calls) == 1 and (trigger := calls[0].trigger) and trigger.level and not day.market.fx:
        fixed = day.with_conversion(ratio=day.ratio, price=None, steps=(), resets=(), dividend_protection=None)
        by_price = trigger.model_copy(update={"level": None, "price": trigger.level * day.conversion_price})
        yield _same(fixed, fixed.with_bond(calls=(calls[0].model_copy(update={"trigger": by_price}),)))


@spelling
def expired_conversion_against_straight_bond(day: Day) -> Iterator[Pair]:
    if day.date > day.bond.issue_date and not (day.bond.called or day.market.fx or day.conversion.exchangeable):
        puts = tuple(put for put in day.bond.puts if put.is_plain)
        straight = day.with_bond(conversion=None, calls=(), puts=puts, change_of_control=None)
        yield _same(straight.with_bond(conversion=Conversion(ratio=day.ratio, end=day.date - ONE_DAY)), straight)


@spelling
def worthless_clause_against_none(day: Day) -> Iterator[Pair]:
    """Each makes the solver carry a count or a ratio that it otherwise would not."""
    bond, conversion = day.bond, day.conversion
    if bond.called or bond.perpetual or conversion.mandatory:
        return
    low = Trigger(level=0.85, days=15, window=30)
    if not any(put.trigger for put in bond.puts):
        yield _same(day.with_bond(puts=(*bond.puts, Put(start=bond.issue_date, price=0.01, trigger=low))), day)
    if not (conversion.resets or conversion.steps):
        reset = Reset(trigger=low, floor=0.7 * day.conversion_price, probability=_NEVER)
        yield _same(day.with_conversion(resets=(reset,)), day)


@spelling
def one_day_of_notice_against_none(day: Day) -> Iterator[Pair]:
    """The notice gives the holder a one-day option at most, and costs a day's carry at most."""
    if not (calls := _calls_ahead(day)):
        return
    day = day.with_conversion(settlement=None)  # or the notice would also bring in an average
    first, second = (
        day.with_bond(
            calls=tuple(call.model_copy(update={"notice_days": days, "dates_are": "notice"}) for call in calls)
        )
        for days in (1, 0)
    )
    highest = max(day.parity, *(call.end_price or call.price for call in calls))
    option, carry = highest * math.sqrt(day.parity_variance / DAYS_A_YEAR / (2 * math.pi)), day.carry / DAYS_A_YEAR
    # Here a call with no notice ends the charge for credit risk, and a notice of any length keeps it.
    below = math.inf if day.model == "tsiveriotis_fernandes" else 2 * highest * carry
    # A call that is due today may be a day too late to save the issuer a coupon.
    coupon = max(day.coupons_ahead()) if any(day.can_use(call) for call in calls) else 0.0
    yield Pair(_quote(first), _quote(second), below, above=option + highest * carry + coupon)


@spelling
def one_day_of_notice_on_a_hard_call(day: Day) -> Iterator[Pair]:
    """A soft call forces conversion. A call that pays cash, as it does ahead of a put at the same price, shows what
    notice does to a risky cash part.
    """
    third = (day.maturity - day.date) / 3
    if day.model == "tsiveriotis_fernandes" and not (day.bond.called or day.conversion.mandatory):
        hard = day.with_bond(
            conversion=Conversion(ratio=day.ratio, fixed_fx=day.conversion.fixed_fx),
            calls=(Call(start=day.date + third, price=100),),
            puts=(Put(date=day.date + 2 * third, price=100),),
        )
        yield from one_day_of_notice_against_none(hard)


@spelling
def call_window_against_its_two_parts(day: Day) -> Iterator[Pair]:
    calls = _calls_ahead(day)
    if len(calls) != 1 or day.bond.perpetual or not calls[0].start or calls[0].end_price or calls[0].can_be_waived:
        return
    call, first = calls[0], max(calls[0].start, day.date)
    middle = first + ((calls[0].end or day.bond.maturity) - first) / 2
    if middle > first:
        parts = (call.model_copy(update={"end": middle}), call.model_copy(update={"start": middle}))
        yield _same(day.with_bond(calls=parts), day)


@spelling
def already_met_against_past_closes(day: Day) -> Iterator[Pair]:
    """Past closes are tested against today's conversion price, so that price must not have moved."""
    conversion, condition = day.conversion, day.conversion.trigger
    if not (condition and condition.mode == "quarterly" and day.has_close(day.date)):
        return
    next_close = add_trading_days(day.date, 1, day.bond.trading_calendar)
    was_tested = quarter_of(next_close, condition.year_end_month) > day.bond.issue_date + timedelta(7)
    if was_tested and not (conversion.dividend_protection or conversion.resets or conversion.steps):
        yield _same(day.with_conversion(trigger=condition.model_copy(update={"already_met": None})), day)


@spelling
def later_settlement_against_carry(day: Day) -> Iterator[Pair]:
    """With nothing due or expiring in between, the price for settlement is today's, grown at the riskless rate."""
    rights = day.calls_and_puts
    dates = [each for right in rights for each in day.dates_of(right)]
    dates += [each for payment in day.payments for each in (payment.date, payment.record_date)]
    dates += [day.conversion.end or day.maturity, *(each - ONE_DAY for each in day.averaged_days[:1])]
    is_eventful = any(day.date <= each <= day.settlement for each in dates) or any(map(day.can_use, rights))
    if day.bond.settlement_days and not is_eventful:
        now = _quote(day.with_bond(settlement_days=0))
        growth = math.exp(day.rate * (day.settlement - day.date).days / DAYS_A_YEAR)
        # Accrued interest is the quoted figure at settlement, and can differ by two days' worth from the linear one.
        accrual = 2 * sum(day.coupons_ahead()[:4]) / DAYS_A_YEAR
        yield Pair(_quote(day), now._replace(value=now.value * growth), accrual, accrual)
