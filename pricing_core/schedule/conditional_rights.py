"""Calls and puts with a trigger, a notice period or a make-whole, resolved into what each pays in each slot."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.schema import refuse
from pricing_core.contract.clauses import MakeWhole
from pricing_core.contract.day_counts import years_from
from pricing_core.contract.embedded_options import Call, Right
from pricing_core.schedule.slots import closing_event, opening_event, slot_on
from pricing_core.schedule.timeline import Timeline
from pricing_core.schedule.windows import Window

NONE = -1
_MOST_RECORDS = 200_000

_Floats = NDArray[np.float64]

# One right in one slot. Each pair is for using it at the slot's start and at its end; between them it is linear.
CONDITIONAL_RIGHT = np.dtype(
    [
        ("is_put", bool),
        ("has_notice", bool),
        ("trigger", int),  # or NONE. With one, the right can be used only at a close that meets it
        ("table", int),  # of extra shares, or NONE
        ("last_inside", int),  # the last event whose coupon and dividend fall within the notice period
        ("ties_from", float),  # see `_ties_from`
        ("time", float, 2),
        ("redeemed", float, 2),  # the time of payment
        ("price", float, 2),  # clean points
        ("with_cash", float, 2),  # accrued or make-whole, on top of the price
        ("with_shares", float, 2),  # likewise, for a holder who converts instead
    ],
    align=True,
)


class MakeWholeTables(NamedTuple):
    """Padded to one size. Prices are restated for today's ratio; shares are parts of it."""

    sizes: NDArray[np.int64]  # rows and columns
    times: _Floats
    prices: _Floats
    shares: _Floats


class ConditionalRights(NamedTuple):
    """Slot s has the records from `starts[s]` to `starts[s + 1]`."""

    records: NDArray[np.void]
    starts: NDArray[np.int64]
    tables: MakeWholeTables


_NO_TABLES = MakeWholeTables(np.zeros((0, 2), int), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0, 0)))


def slots_of(rights: ConditionalRights) -> NDArray[np.int64]:
    """By record."""
    return np.repeat(np.arange(len(rights.starts) - 1), np.diff(rights.starts))


class OpenRight(NamedTuple):
    field: str
    right: Right
    window: Window


def open_conditional_rights(timeline: Timeline) -> Iterator[OpenRight]:
    """Those that have not expired."""
    bond = timeline.bond
    for name, rights, windows in (
        ("calls", bond.calls, timeline.call_windows),
        ("puts", bond.puts, timeline.put_windows),
    ):
        for index, (right, window) in enumerate(zip(rights, windows, strict=True)):
            if not right.is_plain and window.last >= timeline.settlement:
                yield OpenRight(f"bond.{name}[{index}]", right, window)


def resolve_rights(timeline: Timeline, rights: list[OpenRight], triggers: Mapping[str, int]) -> ConditionalRights:
    """`triggers` gives the index of the trigger of each right, by its field."""
    spans = [_slots_within(timeline, each.window) for each in rights]
    if sum(map(len, spans)) > _MOST_RECORDS:
        refuse(
            ("bond", "calls" if timeline.bond.calls else "puts"),
            f"Too many with a trigger, a notice period or a make-whole overlap: between them they span more than "
            f"{_MOST_RECORDS // 2:,} periods from one of the bond's dates to the next.",
        )
    tables: dict[MakeWhole, int] = {}
    slots = np.array([slot for span in spans for slot in span], int)
    records, first = np.zeros(len(slots), CONDITIONAL_RIGHT), 0
    for (field, right, window), span in zip(rights, spans, strict=True):
        check_time()
        own = records[first : first + len(span)]
        first += len(span)
        _describe(own, timeline, right, window, span)
        make_whole = right.make_whole if isinstance(right, Call) else None
        own["trigger"] = triggers.get(field, NONE)
        own["table"] = tables.setdefault(make_whole, len(tables)) if make_whole and make_whole.shares else NONE
    order = slots.argsort(kind="stable")
    starts = slots[order].searchsorted(np.arange(slot_on(len(timeline.dates))))
    return ConditionalRights(records.take(order), starts, tables_of(timeline, list(tables)))


def tables_of(timeline: Timeline, make_wholes: list[MakeWhole]) -> MakeWholeTables:
    if not make_wholes:
        return _NO_TABLES
    ratio, count = timeline.bond.conversion_ratio, len(make_wholes)
    sizes = [(len(each.dates or ()), len(each.stock_prices or ())) for each in make_wholes]
    rows, columns = map(max, zip(*sizes, strict=True))
    times, prices, shares = np.zeros((count, rows)), np.zeros((count, columns)), np.zeros((count, rows, columns))
    for index, (each, (rows, columns)) in enumerate(zip(make_wholes, sizes, strict=True)):
        times[index, :rows] = years_from(timeline.dates[0], list(each.dates or ()), timeline.clock)
        prices[index, :columns] = each.stock_prices
        shares[index, :rows, :columns] = each.shares
    return MakeWholeTables(np.array(sizes), times, prices * ratio / timeline.ratio, shares / ratio)


def _slots_within(timeline: Timeline, window: Window) -> range:
    first, last = bisect_left(timeline.dates, window.first), bisect_right(timeline.dates, window.last) - 1
    return range(slot_on(first), slot_on(last) + 1)


def _describe(records: NDArray[np.void], timeline: Timeline, right: Right, window: Window, span: range) -> None:
    """Fills in when a right is used and paid in each of its slots, and what it pays."""
    notice, make_whole = (right.notice_days, right.make_whole) if isinstance(right, Call) else (0, None)
    ordinals, times = timeline.ordinals, timeline.events["time"]
    # One more slot, that of maturity, says whether a notice that ends there ties with waiting.
    slots = np.array([*span, slot_on(len(times) - 1)])
    ends = np.empty((len(slots), 2), int)
    ends[:, 0], ends[:, 1] = opening_event(slots), closing_event(slots)
    is_before = ends > ends[:, :1]  # an interval ends just before its closing event
    paid_on = np.minimum(ordinals[ends] + notice, ordinals[-1])
    redeemed, price = timeline.times_on(paid_on), window.price_on(paid_on)
    if timeline.payments.face_changes:
        price *= timeline.payments.face_on(paid_on, is_before)

    later = ordinals.searchsorted(paid_on)
    earlier, is_event = later - 1, ordinals[later] == paid_on
    is_on, share_left = is_event & ~is_before, (times[later] - redeemed) / (times[later] - times[earlier])

    def when_paid(name: str) -> _Floats:
        """A figure of the timeline's rights that is linear between events."""
        on, before = timeline.on[name], timeline.before[name][later]
        return np.asarray(np.where(is_on, on[later], before - (before - on[earlier]) * share_left))

    with_cash, with_shares = when_paid("accrued"), when_paid("with_shares")
    if make_whole and make_whole.type == "coupons":
        days = zip(map(date.fromordinal, paid_on.ravel().tolist()), is_before.ravel().tolist(), strict=True)
        coupons = np.array([timeline.payments.coupons_left(make_whole, *day) for day in days]).reshape(-1, 2)
        with_cash = np.maximum(with_cash, coupons)  # accrued interest is part of the next coupon, and is not paid twice
        if make_whole.on_conversion is not False:
            with_shares = np.maximum(with_shares, coupons)
    records["is_put"], records["has_notice"] = not isinstance(right, Call), notice > 0
    records["last_inside"] = (earlier + is_event)[:-1, 0]
    records["ties_from"] = _ties_from(timeline, notice, price[-1, 0] + with_cash[-1, 0])
    records["time"], records["redeemed"] = times[ends[:-1]], redeemed[:-1]
    records["price"], records["with_cash"], records["with_shares"] = price[:-1], with_cash[:-1], with_shares[:-1]


def _ties_from(timeline: Timeline, notice: int, paid_at_maturity: float) -> float:
    """The time from which a call changes nothing: its notice ends at maturity, for no less than is due then.

    It is a day early, or a solver's noise would decide the last call that does change something.
    """
    if not notice or paid_at_maturity < timeline.final_payment - 1e-9:
        return math.inf
    day = max(timeline.ordinals[-1] - notice - 1, timeline.ordinals[0])
    return float(timeline.times_on(np.array([day]))[0])
