"""What a bond has yet to pay, and when each of its rights is open."""

import datetime
from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from pricing_core.base.schema import Output
from pricing_core.contract.clauses import ConversionTrigger, Reset, Trigger
from pricing_core.contract.embedded_options import Call, Called, Conversion, Right
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.timeline import Timeline
from pricing_core.schedule.windows import conversion_windows, final_coupon_kept_from, settlement_days

_TESTED = {"quarterly": "In a quarter after one that ends with", "daily": "On a day with", "knock_in": "For good after"}
_ROUNDING = 1e-9


class CashFlow(Output):
    """A payment to a holder who keeps the bond, if nothing ends the bond first."""

    date: datetime.date = Field(description="The date of payment.")
    type: Literal["coupon", "repayment", "redemption"] = Field(
        description="The kind of payment. A repayment returns part of the face."
    )
    amount: float = Field(description="Points. A floater's later coupons are at today's forward rates.")


class CalendarEntry(Output):
    """A right that has not expired."""

    field: str = Field(description="Its path, such as `bond.calls[0]`.")
    type: Literal["conversion", "call", "put", "reset"] = Field(description="The kind of right.")
    start: datetime.date = Field(
        description="The first date on which it can be used; for a call, on which notice can be given."
    )
    end: datetime.date | None = Field(description="The last such date; null if a perpetual's right never ends.")
    price: float | None = Field(description="A call's or a put's clean price in points, if it is used on `start`.")
    terms: str = Field(description="Its conditions and extras, in words; empty if it has none.")


def cash_flows_of(timeline: Timeline) -> list[CashFlow]:
    """A perpetual's are listed up to the solver's horizon, and a mandatory's shares are no cash flow."""
    bond, payments, maturity = timeline.bond, timeline.payments, timeline.schedule.maturity
    flows: list[tuple[datetime.date, Literal["coupon", "repayment", "redemption"], float]] = []
    for day, cash in payments.cash.items():
        before, after = (float(payments.face_on(day.toordinal(), is_before)) for is_before in (True, False))
        repaid = PAR * max(before - after, 0.0)
        flows += [(day, "coupon", cash - repaid), (day, "repayment", repaid)]
    flows.append((maturity, "coupon", last_coupon := payments.interest.get(maturity, 0.0)))
    if not bond.perpetual:
        flows.append((maturity, "redemption", timeline.final_payment - last_coupon))
    return [CashFlow(date=day, type=kind, amount=amount) for day, kind, amount in flows if abs(amount) > _ROUNDING]


def calendar_of(timeline: Timeline, called: Called | None) -> list[CalendarEntry]:
    """In order of their starts. The timeline of a bond that has been `called` ends at its redemption."""
    horizon = timeline.schedule.maturity if timeline.bond.perpetual else None
    entries = [
        CalendarEntry.model_validate(
            {"field": field, "type": kind, "start": first, "end": None if last == horizon else last}
            | {"price": price, "terms": terms}
        )
        for field, kind, first, last, price, terms in (
            *_conversion(timeline),
            *_calls_and_puts(timeline),
            *_notice_given(called),
        )
        if last >= timeline.settlement
    ]
    return sorted(entries, key=lambda entry: entry.start)


_Entry = tuple[str, str, datetime.date, datetime.date, float | None, str]


def _conversion(timeline: Timeline) -> Iterator[_Entry]:
    bond, maturity, field = timeline.bond, timeline.schedule.maturity, "bond.conversion"
    if (conversion := bond.conversion) is None:
        return
    trigger, always = conversion.trigger, list(_terms_of_conversion(conversion))
    free_from = (trigger.until or datetime.date.max) if trigger else datetime.date.min
    for first, last, _, _ in conversion_windows(bond, maturity):
        if trigger and first < free_from:
            floor = trigger.parity_floor and f"Also when the bond trades below {trigger.parity_floor:.0%} of parity."
            terms = _joined(_condition(trigger), floor, *always)
            yield field, "conversion", first, min(last, free_from - datetime.timedelta(1)), None, terms
        if last >= free_from:
            yield field, "conversion", max(first, free_from), last, None, _joined(*always)
    if len(averaged := settlement_days(bond, maturity)):
        first, last = (datetime.date.fromordinal(day) for day in averaged[[0, -1]].tolist())
        terms = f"Conversions in this period are settled at maturity, on the mean of {len(averaged)} closes to {last}."
        yield f"{field}.settlement", "conversion", first, maturity, None, terms
    if (kept_from := final_coupon_kept_from(bond, maturity)) <= maturity:
        terms = "A holder who converts keeps the last coupon."
        yield f"{field}.keeps_final_coupon", "conversion", kept_from, maturity, None, terms
    for index, step in enumerate(() if conversion.resets else conversion.steps):  # today's reset becomes a step
        terms = f"The ratio becomes {step.ratio:g}."
        yield f"{field}.steps[{index}]", "conversion", step.start, step.start, None, terms
    if mandatory := conversion.mandatory:
        terms = f"Mandatory, at the stock price held between {mandatory.lower_price:g} and {mandatory.upper_price:g}."
        yield f"{field}.mandatory", "conversion", maturity, maturity, None, terms
    for index, reset in enumerate(conversion.resets):
        first, last = reset.date or reset.start or bond.issue_date, reset.date or reset.end or maturity
        yield f"{field}.resets[{index}]", "reset", first, last, None, _joined(*_terms_of_reset(reset))


def _terms_of_conversion(conversion: Conversion) -> Iterator[str]:
    if conversion.make_whole:
        yield "A make-whole pays the remaining coupons."
    elif conversion.pays_accrued:
        yield "Accrued interest is paid."


def _terms_of_reset(reset: Reset) -> Iterator[str]:
    yield _condition(reset.trigger, "below")
    bounds = f"between {reset.floor:g} and {reset.cap:g}" if reset.cap else f"at or above {reset.floor:g}"
    yield f"The conversion price stays {bounds}."
    yield from _discretion(reset)


def _notice_given(called: Called | None) -> Iterator[_Entry]:
    if called:
        extra = called.extra_shares and f"A holder who converts gets {called.extra_shares:g} extra shares."
        terms = _joined("Notice has been given, and the bond is redeemed on this date.", extra)
        yield "bond.called", "call", called.redemption_date, called.redemption_date, called.price, terms


def _calls_and_puts(timeline: Timeline) -> Iterator[_Entry]:
    bond = timeline.bond
    for kind, rights, windows in ("call", bond.calls, timeline.call_windows), ("put", bond.puts, timeline.put_windows):
        for index, (right, window) in enumerate(zip(rights, windows, strict=True)):
            redeemed = window.first.toordinal() + (right.notice_days if isinstance(right, Call) else 0)
            price = float(window.price_on(min(redeemed, timeline.schedule.maturity.toordinal())))
            yield f"bond.{kind}s[{index}]", kind, window.first, window.last, price, _joined(*_terms_of(right))


def _terms_of(right: Right) -> Iterator[str]:
    yield _condition(right.trigger, "at or above" if isinstance(right, Call) else "below")
    if right.end_price:
        yield f"The price accretes to {right.end_price:g}."
    if isinstance(right, Call):
        if right.notice_days:
            yield f"Redemption follows {right.notice_days} days after notice."
        if right.make_whole:
            yield f"A make-whole pays {'extra shares' if right.make_whole.shares else 'the remaining coupons'}."
        yield from _discretion(right)


def _discretion(right: Call | Reset) -> Iterator[str]:
    if right.probability < 1:
        yield f"The issuer is taken to use it on {100 * right.probability:g}% of occasions."
    if right.cooling_days:
        yield f"After it goes unused, closes do not count for {right.cooling_days} days."


def _condition(trigger: Trigger | None, side: str = "at or above") -> str:
    if trigger is None:
        return ""
    window, base = trigger.window or trigger.days, "accreted " * trigger.accreted + "conversion price"
    level = f"{trigger.price:g}" if trigger.price else f"{100 * (trigger.level or 0):g}% of the {base}"
    closes = "a close" if window == 1 else f"{trigger.days} of the last {window} closes"
    if trigger.average:
        closes = f"the mean of {trigger.days} closes in a row, within the last {window},"
    when = _TESTED[trigger.mode] if isinstance(trigger, ConversionTrigger) else "Only with"
    latest = ", the latest among them" * (trigger.includes_last_day and window > trigger.days)
    since = f"Closes count from {trigger.counts_from}." if trigger.counts_from else ""
    return _joined(f"{when} {closes} {side} {level}{latest}.", since)


def _joined(*sentences: object) -> str:
    return " ".join(each for each in sentences if each and isinstance(each, str))
