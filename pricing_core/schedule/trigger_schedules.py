"""The triggers that a bond has left: what each is for, and the dates between which it counts and has an effect."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from pricing_core.base.schema import refuse
from pricing_core.contract.clauses import ConversionTrigger, Reset, Trigger
from pricing_core.contract.conventions import quarter_of, roll, trading_days
from pricing_core.contract.embedded_options import Call
from pricing_core.contract.terms import Bond
from pricing_core.schedule.conditional_rights import OpenRight
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.timeline import Timeline

CALL, PUT, RESET, QUARTERLY, DAILY, KNOCK_IN = range(6)
_MODES = {"quarterly": QUARTERLY, "daily": DAILY, "knock_in": KNOCK_IN}


class Waiver(NamedTuple):
    """The issuer decides once each time that the trigger is met, and its count then starts again."""

    probability: float
    cooling_days: int


class TriggerSchedule(NamedTuple):
    """A trigger, the fields that share it, and the dates between which being met has an effect."""

    fields: tuple[str, ...]
    terms: Trigger
    use: int
    waiver: Waiver | None
    opens: date
    ends: date
    counts_from: date = date.min


class OpenReset(NamedTuple):
    field: str
    terms: Reset
    first: date
    last: date


def open_resets(timeline: Timeline) -> list[OpenReset]:
    """A reset dated today has happened, and is in the ratio."""
    today, maturity = timeline.dates[0], timeline.dates[-1]
    return [each for each in _resets(timeline.bond, maturity) if each.last > today]


def resets_on(bond: Bond, day: date) -> list[OpenReset]:
    """Those that are dated on a day."""
    return [each for each in _resets(bond, bond.maturity) if each.terms.date and each.last == day]


def _resets(bond: Bond, maturity: date) -> Iterator[OpenReset]:
    for index, reset in enumerate(bond.conversion.resets if bond.conversion else ()):
        first, last = reset.date or reset.start or bond.issue_date, reset.date or reset.end or maturity
        if reset.trigger and reset.date:
            first = last = roll(reset.date, bond.trading_calendar, "following")
        if reset.trigger and reset.trigger.counts_from:
            first = max(first, reset.trigger.counts_from)
        if first <= last and reset.probability:
            yield OpenReset(f"bond.conversion.resets[{index}]", reset, min(first, maturity), min(last, maturity))


def trigger_schedules(timeline: Timeline, rights: list[OpenRight], resets: list[OpenReset]) -> list[TriggerSchedule]:
    """In the order in which rights are used at one close: the holder's before the issuer's."""
    conversion = timeline.bond.conversion
    condition = _conversion_schedule(timeline, conversion.trigger) if conversion and conversion.trigger else None
    shared: dict[tuple[Trigger, int, Waiver | None], TriggerSchedule] = {}
    for field, right, window in reversed(rights):
        if right.trigger:
            is_waivable = isinstance(right, Call) and right.can_be_waived
            waiver = Waiver(right.probability, right.cooling_days) if isinstance(right, Call) and is_waivable else None
            key = right.trigger, (CALL if isinstance(right, Call) else PUT), waiver
            known = shared.get(key, TriggerSchedule((), *key, window.first, window.last))
            opens, ends = min(known.opens, window.first), max(known.ends, window.last)
            shared[key] = TriggerSchedule((field, *known.fields), *key, opens, ends)
    of_resets = [
        TriggerSchedule((field,), each.trigger, RESET, Waiver(each.probability, each.cooling_days), first, last)
        for field, each, first, last in resets
        if each.trigger
    ]
    found = [*([condition] if condition else []), *shared.values(), *of_resets]
    return [each._replace(counts_from=_counts_from(each, timeline)) for each in found]


def accreted_level(trigger: Trigger, bond: Bond, today: date) -> tuple[float, float]:
    """A trigger's level today, or zero if it is on a price; and the logarithm of its growth until maturity."""
    if not (trigger.level and trigger.accreted) or bond.perpetual:
        return trigger.level or 0.0, 0.0
    share_left = (bond.maturity - today) / (bond.maturity - bond.issue_date)
    to_come = share_left * math.log(bond.redemption_price / (bond.issue_price or PAR))
    return trigger.level * (bond.redemption_price / PAR * math.exp(-to_come)), to_come


def _counts_from(schedule: TriggerSchedule, timeline: Timeline) -> date:
    """An A-share prospectus counts a put's closes within the put's own period."""
    is_a_share_put = schedule.use == PUT and timeline.bond.calendar == "Shanghai" and not schedule.terms.average
    starts_with_period = is_a_share_put and schedule.opens < schedule.ends
    return schedule.terms.counts_from or (schedule.opens if starts_with_period else date.min)


def _conversion_schedule(timeline: Timeline, trigger: ConversionTrigger) -> TriggerSchedule | None:
    open_on = [day for day, is_open in zip(timeline.dates, timeline.on["convertible"].tolist(), strict=True) if is_open]
    if not open_on or (trigger.until and trigger.until <= open_on[0]):
        return None
    last_test = quarter_of(open_on[0], trigger.year_end_month) - timedelta(7)
    first = {"daily": open_on[0], "quarterly": last_test}.get(trigger.mode, date.min)
    last = min(open_on[-1], (trigger.until or date.max) - timedelta(1))
    first = max(first, timeline.bond.issue_date, timeline.dates[0])
    is_ahead = trigger.mode == "daily" and not trigger.until and first > timeline.dates[0]
    if is_ahead and not len(trading_days(first, last, timeline.bond.trading_calendar)):
        refuse(
            ("bond", "conversion", "start"), "A daily trigger needs a close, and conversion is open on no trading day."
        )
    return TriggerSchedule(("bond.conversion",), trigger, _MODES[trigger.mode], None, min(first, last), last)
