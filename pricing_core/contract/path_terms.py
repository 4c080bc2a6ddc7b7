"""The clauses that a timeline's plain rights cannot hold, resolved into arrays.

Moments are the timeline's events, and the trading days' closes that some clause reads. At one moment, in order: the
`before` rights, the coupon, the dividend and its protection, then each trigger counts the close and its right can be
used, then dated resets, then the `on` rights. Every close is tested against the conversion price of its own day.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.caching import remembered
from pricing_core.base.schema import refuse
from pricing_core.contract.clauses import ConversionTrigger, Mandatory, Reset, Trigger
from pricing_core.contract.conditional_rights import (
    NONE,
    ConditionalRights,
    OpenRight,
    open_conditional_rights,
    resolve_rights,
)
from pricing_core.contract.conventions import Ordinals, quarter_of, roll, trading_days
from pricing_core.contract.day_counts import years_to_ordinals
from pricing_core.contract.embedded_options import Call
from pricing_core.contract.timeline import Timeline

CALL, PUT, RESET, QUARTERLY, DAILY, KNOCK_IN = range(6)
NO_PROTECTION, BY_RATIO, BY_CASH = range(3)

# `slot` is as in `conditional_rights`: even on an event, odd between two.
MOMENT = np.dtype([("time", float), ("slot", int), ("is_close", bool), ("ends_quarter", bool)], align=True)
TRIGGER = np.dtype(
    [
        ("use", int),
        ("days", int),
        ("window", int),
        ("includes_last_day", bool),
        ("is_below", bool),
        ("level", float),  # a multiple of the conversion price; or zero
        ("price", float),  # of the stock, in its currency; or zero
        ("first", int),  # the closes from this moment to `last` are counted
        ("opens", int),  # the first moment at which being met has an effect
        ("last", int),
    ],
    align=True,
)
# Without a trigger it happens at moment `first`; with one, at any close up to `last` that meets it.
RESET_TERMS = np.dtype(
    [(name, int) for name in ("trigger", "first", "last", "averaging_days")]
    + [(name, float) for name in ("floor", "multiple", "probability")]
)

_MODES = {"quarterly": QUARTERLY, "daily": DAILY, "knock_in": KNOCK_IN}


class Delivery(NamedTuple):
    """A mandatory's. Its average is of `days` prices: those at `moments`, and before them past closes."""

    lower_price: float  # zero if the bond is not one
    upper_price: float
    days: int
    moments: NDArray[np.int64]


class PathArrays(NamedTuple):
    """Prices are in the stock's currency. A delivery's prices and make-whole tables scale with the conversion price."""

    moments: NDArray[np.void]
    triggers: NDArray[np.void]
    rights: ConditionalRights
    resets: NDArray[np.void]
    delivery: Delivery
    conversion_price: float  # today's
    free_from: int  # the moment from whose `on` rights conversion needs no trigger
    protection: int
    threshold: float
    closes_a_year: float


class TriggerSchedule(NamedTuple):
    """A trigger, the fields that share it, and the dates between which being met has an effect."""

    fields: tuple[str, ...]
    terms: Trigger
    use: int
    opens: date
    ends: date


@dataclass(frozen=True, eq=False)
class PathTerms:
    """Equal only to itself, so it is a cheap key. `schedules` are in the order of `arrays.triggers`."""

    timeline: Timeline
    arrays: PathArrays
    days: Ordinals  # of the moments
    schedules: list[TriggerSchedule]
    averaged_until: int | None  # the day of the last close in a mandatory's average

    @property
    def nbytes(self) -> int:
        rights = self.arrays.rights
        return (
            self.timeline.nbytes + 2 * self.arrays.moments.nbytes + rights.records.nbytes + rights.tables.shares.nbytes
        )


@remembered(16, lambda terms, timeline: (terms or timeline).nbytes)
def path_terms_of(timeline: Timeline) -> PathTerms | None:
    """None where the timeline says all that is left of the bond."""
    conversion = timeline.bond.conversion
    if not any(open_conditional_rights(timeline)) and not (
        conversion
        and (conversion.trigger or conversion.mandatory or conversion.resets or conversion.dividend_protection)
    ):
        return None
    arrays = (terms := _resolved(timeline)).arrays
    is_plain = not (len(arrays.rights.records) or len(arrays.triggers) or len(arrays.resets))
    return None if is_plain and not (arrays.delivery.lower_price or arrays.protection) else terms


@remembered(4, lambda terms, timeline: terms.nbytes)
def without_clauses(timeline: Timeline) -> PathTerms:
    """For a bond that has none, or for a bond floor, which leaves them out."""
    moments = np.zeros(len(timeline.dates), MOMENT)
    moments["time"], moments["slot"] = timeline.events["time"], 2 * np.arange(len(moments))
    records = moments, np.zeros(0, TRIGGER), resolve_rights(timeline, [], {}), np.zeros(0, RESET_TERMS)
    arrays = PathArrays(*records, Delivery(0.0, 0.0, 0, np.zeros(0, int)), 0.0, 0, NO_PROTECTION, 0.0, 0.0)
    return PathTerms(timeline, arrays, timeline.ordinals, [], None)


def _resolved(timeline: Timeline) -> PathTerms:
    bond, today, conversion = timeline.bond, timeline.dates[0], timeline.bond.conversion
    rights, resets = list(open_conditional_rights(timeline)), _open_resets(timeline)
    schedules = _trigger_schedules(timeline, rights, resets)
    mandatory = conversion and conversion.mandatory
    protection, events = conversion.dividend_protection if conversion else None, timeline.events
    if protection and not ((events["stock_kept"] < 1) | (events["cash_dividend"] > protection.threshold)).any():
        protection = None

    # Enough days back for any window, so that a count can be cut from these wherever it starts.
    trading = trading_days(today - timedelta(400), timeline.dates[-1], bond.trading_calendar)
    counted = [_closes(trading, each.opens, each.ends, each.terms.window or each.terms.days) for each in schedules]
    averaged = _averaged_days(trading, mandatory, timeline.ordinals[-1]) if mandatory else trading[:0]
    is_read = np.isin(trading, averaged)
    for span in (*counted, *(_closes(trading, first, last, each.averaging_days) for _, each, first, last in resets)):
        is_read[span] = True
    closes = trading[is_read & (trading > today.toordinal())]
    days = np.union1d(closes, timeline.ordinals)

    def moment_from(day: date) -> int:
        return int(days.searchsorted(day.toordinal()))

    def moment_until(day: date) -> int:
        return int(days.searchsorted(day.toordinal(), "right")) - 1

    triggers = [
        (
            *(use, terms.days, terms.window or terms.days, terms.includes_last_day, use in (PUT, RESET)),
            *(terms.level or 0.0, terms.price or 0.0),
            *(max(days.searchsorted(trading[span.start]), 1), moment_from(opens), moment_until(ends)),
        )
        for (_, terms, use, opens, ends), span in zip(schedules, counted, strict=True)
    ]
    index_of = {field: index for index, schedule in enumerate(schedules) for field in schedule.fields}
    reset_terms = [
        (
            *(index_of.get(field, NONE), max(moment_from(first), 1), moment_until(last), each.averaging_days),
            *(each.floor, each.multiple, each.probability),
        )
        for field, each, first, last in resets
    ]
    delivery = Delivery(
        *((mandatory.lower_price, mandatory.upper_price, mandatory.averaging_days) if mandatory else (0.0, 0.0, 0)),
        days.searchsorted(averaged[averaged > today.toordinal()]),
    )
    condition = conversion.trigger if conversion and "bond.conversion" in index_of else None
    arrays = PathArrays(
        _moments(timeline, days, closes, trading),
        np.array(triggers, TRIGGER),
        resolve_rights(timeline, rights, index_of),
        np.array(reset_terms, RESET_TERMS),
        delivery,
        bond.face_value / timeline.ratio / (conversion.fixed_fx or 1.0) if conversion else 0.0,
        moment_from(condition.until or date.max) if condition else 0,
        NO_PROTECTION if protection is None else BY_RATIO if protection.type == "ratio" else BY_CASH,
        protection.threshold if protection else 0.0,
        365 * (len(trading) - 1) / float(trading[-1] - trading[0]),
    )
    return PathTerms(timeline, arrays, days, schedules, int(averaged[-1]) if len(averaged) else None)


_OpenReset = tuple[str, Reset, date, date]


def _open_resets(timeline: Timeline) -> list[_OpenReset]:
    """A reset dated today has happened, and is in the ratio."""
    bond, maturity, found = timeline.bond, timeline.dates[-1], []
    for index, reset in enumerate(bond.conversion.resets if bond.conversion else ()):
        first, last = reset.date or reset.start or bond.issue_date, reset.date or reset.end or maturity
        if reset.trigger and reset.date:
            first = last = roll(reset.date, bond.trading_calendar, "following")
        if last > timeline.dates[0] and reset.probability:
            found.append((f"bond.conversion.resets[{index}]", reset, min(first, maturity), min(last, maturity)))
    return found


def _trigger_schedules(timeline: Timeline, rights: list[OpenRight], resets: list[_OpenReset]) -> list[TriggerSchedule]:
    """In the order in which rights are used at one close: the holder's before the issuer's."""
    conversion = timeline.bond.conversion
    condition = _conversion_schedule(timeline, conversion.trigger) if conversion and conversion.trigger else None
    shared: dict[tuple[Trigger, int], TriggerSchedule] = {}
    for field, right, window in reversed(rights):
        if right.trigger:
            key = right.trigger, (CALL if isinstance(right, Call) else PUT)
            fields, _, _, first, last = shared.get(key, TriggerSchedule((), *key, window.first, window.last))
            shared[key] = TriggerSchedule((field, *fields), *key, min(first, window.first), max(last, window.last))
    of_resets = [TriggerSchedule((field,), each.trigger, RESET, *span) for field, each, *span in resets if each.trigger]
    return [*([condition] if condition else []), *shared.values(), *of_resets]


def _conversion_schedule(timeline: Timeline, trigger: ConversionTrigger) -> TriggerSchedule | None:
    open_on = [day for day, is_open in zip(timeline.dates, timeline.on["convertible"], strict=True) if is_open]
    if not open_on or (trigger.until and trigger.until <= open_on[0]):
        return None
    first = {"daily": open_on[0], "quarterly": quarter_of(open_on[0]) - timedelta(7)}.get(trigger.mode, date.min)
    last = min(open_on[-1], (trigger.until or date.max) - timedelta(1))
    first = max(first, timeline.bond.issue_date, timeline.dates[0])
    is_ahead = trigger.mode == "daily" and not trigger.until and first > timeline.dates[0]
    if is_ahead and not len(trading_days(first, last, timeline.bond.trading_calendar)):
        refuse(
            ("bond", "conversion", "start"), "A daily trigger needs a close, and conversion is open on no trading day."
        )
    return TriggerSchedule(("bond.conversion",), trigger, _MODES[trigger.mode], min(first, last), last)


def _closes(trading: Ordinals, first: date, last: date, window: int) -> slice:
    """The trading days from `first` to `last`, and those that a window ending at `first` reaches back to."""
    opened, stop = trading.searchsorted([first.toordinal(), last.toordinal()], "right").tolist()
    return slice(max(opened - window, 0), max(stop, 1))


def _averaged_days(trading: Ordinals, mandatory: Mandatory, maturity: int) -> Ordinals:
    if mandatory.averaging_days == 1 and not mandatory.averaging_lag:
        return np.array([maturity])
    stop = trading.searchsorted(maturity) + 1 - mandatory.averaging_lag if mandatory.averaging_lag else len(trading)
    return trading[stop - mandatory.averaging_days : stop]


def _moments(timeline: Timeline, days: Ordinals, closes: Ordinals, trading: Ordinals) -> NDArray[np.void]:
    moments, event_times, today = np.zeros(len(days), MOMENT), timeline.events["time"], timeline.dates[0]
    events = timeline.ordinals.searchsorted(days)
    is_event = timeline.ordinals[events] == days
    moments["slot"] = 2 * events - ~is_event
    times = years_to_ordinals(today, days, timeline.clock).clip(event_times[events - ~is_event], event_times[events])
    moments["time"] = np.where(is_event, event_times[events], times)
    moments["is_close"][days.searchsorted(closes)] = True
    years = range(today.year, timeline.dates[-1].year + 1)
    quarters = np.array([date(year, month, 1).toordinal() for year in years for month in (1, 4, 7, 10)])
    moments["ends_quarter"] = np.isin(days, trading[trading.searchsorted(quarters[quarters <= days[-1]]) - 1])
    return moments
