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
from pricing_core.contract.conventions import Ordinals, averaged_days, trading_days
from pricing_core.contract.terms import conversion_price_at
from pricing_core.schedule.conditional_rights import (
    NONE,
    ConditionalRights,
    OpenRight,
    open_conditional_rights,
    resolve_rights,
)
from pricing_core.schedule.dividend_thresholds import thresholds_of
from pricing_core.schedule.slots import slot_before, slot_on
from pricing_core.schedule.timeline import Timeline
from pricing_core.schedule.trigger_schedules import (
    PUT,
    RESET,
    TriggerSchedule,
    Waiver,
    accreted_level,
    open_resets,
    resets_on,
    trigger_schedules,
)
from pricing_core.schedule.windows import settlement_days

NO_PROTECTION, BY_CASH, BY_RATIO, BY_PRICE = range(4)  # from BY_RATIO on, dividends move the ratio
LEAD_IN = 0.4  # of a window: the closes before it are moments too, so that an approximate count can settle
_PROTECTIONS = {"cash": BY_CASH, "ratio": BY_RATIO, "price": BY_PRICE}

MOMENT = np.dtype(
    [
        ("time", float),
        ("day", int),
        ("event", int),  # the timeline's first event at or after this moment
        ("slot", int),  # of the conditional rights that are open: see `slots`
        ("is_event", bool),
        ("is_close", bool),
        ("ends_quarter", bool),
    ],
    align=True,
)
TRIGGER = np.dtype(
    [
        ("use", int),
        ("days", int),
        ("window", int),
        ("includes_last_day", bool),
        ("is_below", bool),
        ("restarts", bool),  # its count does each time that it is met
        ("averaging_days", int),  # if more than one, what is tested at each close is the mean of this many
        ("probability", float),  # that a met trigger is used, if it restarts
        ("cooling_days", int),
        ("cooling_closes", int),  # in those days, on average
        ("level", float),  # a multiple of the conversion price, today; or zero
        ("accretion", float),  # of the level: continuous, per year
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
    + [(name, float) for name in ("floor", "cap", "multiple", "probability")]  # a cap of zero: it never rises
)


class Delivery(NamedTuple):
    """A mandatory's or a settlement's final average, of `days` prices: those at `moments`, and past closes before."""

    lower_price: float  # zero if the bond is not a mandatory
    upper_price: float
    days: int
    moments: NDArray[np.int64]

    @property
    def is_settlement(self) -> bool:
        return self.days > 0 and not self.lower_price


NO_DELIVERY = Delivery(0.0, 0.0, 0, np.zeros(0, int))


class SettlementTerms(NamedTuple):
    """How a conversion is averaged, at maturity or after notice of a call."""

    days: int = 0  # zero if it is not
    lag: int = 0
    is_net_share: bool = False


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
    thresholds: NDArray[np.float64]  # of that protection, by event
    closes_a_year: float
    settlement: SettlementTerms = SettlementTerms()


@dataclass(frozen=True, eq=False)
class PathTerms:
    """Equal only to itself, so it is a cheap key. `schedules` are in the order of `arrays.triggers`."""

    timeline: Timeline
    arrays: PathArrays
    days: Ordinals  # of the moments
    schedules: list[TriggerSchedule]
    averaged_until: int | None  # the day of the last close in a final average

    @property
    def needs_states(self) -> bool:
        """A settlement's average needs none, since a change of dynamics stands for it. Nor does today's reset."""
        arrays = self.arrays
        has_rights = len(arrays.rights.records) or len(arrays.triggers) or len(arrays.resets)
        return bool(has_rights or arrays.delivery.lower_price or arrays.protection)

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
    clauses = ("trigger", "mandatory", "resets", "dividend_protection", "settlement") if conversion else ()
    rights = list(open_conditional_rights(timeline))
    if not (rights or any(getattr(conversion, name) for name in clauses)):
        return None
    terms = _resolved(timeline, rights)
    reads_closes = terms.arrays.delivery.days or resets_on(timeline.bond, timeline.dates[0])
    return terms if terms.needs_states or reads_closes else None


@remembered(4, lambda terms, timeline: terms.nbytes)
def without_clauses(timeline: Timeline) -> PathTerms:
    """For a bond that has none, or for a bond floor, which leaves them out."""
    moments = _moments(timeline, timeline.ordinals)
    records = moments, np.zeros(0, TRIGGER), resolve_rights(timeline, [], {}), np.zeros(0, RESET_TERMS)
    arrays = PathArrays(*records, NO_DELIVERY, 0.0, 0, NO_PROTECTION, np.zeros(len(moments)), 0.0)
    return PathTerms(timeline, arrays, timeline.ordinals, [], None)


def _resolved(timeline: Timeline, rights: list[OpenRight]) -> PathTerms:
    bond, today, conversion = timeline.bond, timeline.dates[0], timeline.bond.conversion
    maturity, resets = timeline.dates[-1], open_resets(timeline)
    schedules = trigger_schedules(timeline, rights, resets)
    mandatory = conversion and conversion.mandatory
    protection, events = conversion.dividend_protection if conversion else None, timeline.events
    thresholds = thresholds_of(protection, timeline) if protection else np.zeros(len(events))
    if protection and not ((events["stock_kept"] < 1) | (events["cash_dividend"] > thresholds)).any():
        protection, thresholds = None, np.zeros(len(events))

    # Enough days back for any window, so that a count can be cut from these wherever it starts.
    trading = trading_days(today - timedelta(400), maturity, bond.trading_calendar)
    closes_a_year = 365 * (len(trading) - 1) / float(trading[-1] - trading[0])
    if mandatory:
        averaged = averaged_days(mandatory.averaging_days, mandatory.averaging_lag, maturity, bond.trading_calendar)
    else:
        averaged = settlement_days(bond, maturity)
    counted = [_closes(trading, each.opens, each.ends, each.terms.window or each.terms.days) for each in schedules]
    read = [
        slice(max(span.start - round(LEAD_IN * (each.terms.window or 0)), 0), span.stop)
        for span, each in zip(counted, schedules, strict=True)
    ]
    read += [_closes(trading, first, last, each.averaging_days) for _, each, first, last in resets]
    if len(averaged):
        read.append(slice(trading.searchsorted(averaged[0]), trading.searchsorted(averaged[-1], "right")))
    days, is_close = _days_of_moments(timeline, trading, read)
    moments = _moments(timeline, days)
    moments["is_close"], moments["ends_quarter"] = is_close, _ends_quarter(timeline, days, trading)

    def moment_from(day: date) -> int:
        return int(days.searchsorted(day.toordinal()))

    def moment_until(day: date) -> int:
        return int(days.searchsorted(day.toordinal(), "right")) - 1

    triggers = [
        (
            *_described(schedule, timeline, closes_a_year),
            moment_from(max(date.fromordinal(trading[span.start]), schedule.counts_from, today + timedelta(1))),
            moment_from(schedule.opens),
            moment_until(schedule.ends),
        )
        for schedule, span in zip(schedules, counted, strict=True)
    ]
    index_of = {field: index for index, schedule in enumerate(schedules) for field in schedule.fields}
    reset_terms = [
        (
            *(index_of.get(field, NONE), max(moment_from(first), 1), moment_until(last), each.averaging_days),
            *(each.floor, each.cap or 0.0, each.multiple, each.probability),
        )
        for field, each, first, last in resets
    ]
    delivery = Delivery(
        *((mandatory.lower_price, mandatory.upper_price) if mandatory else (0.0, 0.0)),
        len(averaged),
        days.searchsorted(averaged[averaged > today.toordinal()]),
    )
    settlement = SettlementTerms()
    if conversion and (terms := conversion.settlement) and terms.is_averaged:
        settlement = SettlementTerms(terms.averaging_days, terms.averaging_lag, terms.method == "net_share")
    condition = conversion.trigger if conversion and "bond.conversion" in index_of else None
    arrays = PathArrays(
        moments,
        np.array(triggers, TRIGGER),
        resolve_rights(timeline, rights, index_of),
        np.array(reset_terms, RESET_TERMS),
        delivery,
        conversion_price_at(bond, timeline.ratio) if conversion else 0.0,
        moment_from(condition.until or date.max) if condition else 0,
        _PROTECTIONS[protection.type] if protection else NO_PROTECTION,
        thresholds,
        closes_a_year,
        settlement,
    )
    return PathTerms(timeline, arrays, days, schedules, int(averaged[-1]) if len(averaged) else None)


def _described(schedule: TriggerSchedule, timeline: Timeline, closes_a_year: float) -> tuple[float, ...]:
    """The fields of a TRIGGER up to its price. A mean of N closes within M is met if any of the last M - N + 1 is."""
    terms, (probability, cooling_days) = schedule.terms, schedule.waiver or Waiver(1.0, 0)
    averaged = terms.days if terms.average else 1
    days, window = terms.days - averaged + 1, (terms.window or terms.days) - averaged + 1
    is_below, restarts = schedule.use in (PUT, RESET), schedule.waiver is not None
    cooling_closes = round(cooling_days * closes_a_year / 365)
    level, to_accrete = accreted_level(terms, timeline.bond, timeline.dates[0])
    return (
        *(schedule.use, days, window, terms.includes_last_day, is_below, restarts, averaged),
        *(probability, cooling_days, cooling_closes, level, to_accrete / timeline.life[-1], terms.price or 0.0),
    )


def _closes(trading: Ordinals, first: date, last: date, window: int) -> slice:
    """The trading days from `first` to `last`, and those that a window ending at `first` reaches back to."""
    opened, stop = trading.searchsorted([first.toordinal(), last.toordinal()], "right").tolist()
    return slice(max(opened - window, 0), max(stop, 1))


def _days_of_moments(timeline: Timeline, trading: Ordinals, read: list[slice]) -> tuple[Ordinals, NDArray[np.bool_]]:
    """Those of the events, and of the closes after today in these spans of `trading`; and which are such closes."""
    start, today = trading[0], timeline.ordinals[0]
    is_close = np.zeros(timeline.ordinals[-1] + 1 - start, bool)  # by calendar day from the start
    for span in read:
        is_close[trading[span] - start] = True
    is_close[: today + 1 - start] = False
    is_moment = is_close.copy()
    is_moment[timeline.ordinals - start] = True
    (places,) = is_moment.nonzero()
    return start + places, is_close[places]


def _moments(timeline: Timeline, days: Ordinals) -> NDArray[np.void]:
    moments, events = np.zeros(len(days), MOMENT), timeline.ordinals.searchsorted(days)
    is_event = timeline.ordinals[events] == days
    moments["time"], moments["day"] = timeline.times_on(days), days
    moments["event"], moments["is_event"] = events, is_event
    moments["slot"] = np.where(is_event, slot_on(events), slot_before(events))
    return moments


def _ends_quarter(timeline: Timeline, days: Ordinals, trading: Ordinals) -> NDArray[np.bool_]:
    """Whether each day is the last close of a fiscal quarter that ends before maturity."""
    condition, maturity = timeline.bond.conversion and timeline.bond.conversion.trigger, timeline.dates[-1]
    months = range(1 + (condition.year_end_month if condition else 12) % 3, 13, 3)
    quarters = (date(year, month, 1) for year in range(timeline.dates[0].year, maturity.year + 1) for month in months)
    last_closes = trading[trading.searchsorted([day.toordinal() for day in quarters if day <= maturity]) - 1]
    places, is_last = days.searchsorted(last_closes), np.zeros(len(days), bool)
    is_last[places[days[places] == last_closes]] = True
    return is_last
