"""Calls and puts with a trigger, a notice period or a make-whole, resolved into what each pays when.

Time is cut into slots: slot 2e is event e itself, and slot 2e - 1 the open interval that leads up to it.
"""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.schema import refuse
from pricing_core.contract.clauses import MakeWhole
from pricing_core.contract.conventions import Ordinals
from pricing_core.contract.day_counts import years_from, years_to_ordinals
from pricing_core.contract.embedded_options import Call, Right
from pricing_core.schedule.timeline import Timeline
from pricing_core.schedule.windows import Window, exercise_windows

NONE = -1
_MOST_RECORDS = 200_000

_Floats = NDArray[np.float64]
_Flags = NDArray[np.bool_]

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


class OpenRight(NamedTuple):
    field: str
    right: Right
    window: Window


def open_conditional_rights(timeline: Timeline) -> Iterator[OpenRight]:
    """Those that have not expired."""
    bond = timeline.bond
    for name, rights in (("calls", bond.calls), ("puts", bond.puts)):
        windows = exercise_windows(rights, bond, timeline.schedule.maturity)
        for index, (right, window) in enumerate(zip(rights, windows, strict=True)):
            if not right.is_plain and window.last >= timeline.settlement:
                yield OpenRight(f"bond.{name}[{index}]", right, window)


def resolve_rights(timeline: Timeline, rights: list[OpenRight], triggers: Mapping[str, int]) -> ConditionalRights:
    """`triggers` gives the index of the trigger of each right, by its field."""
    spans = [_slots_of(timeline, each.window) for each in rights]
    if sum(map(len, spans)) > _MOST_RECORDS:
        refuse(
            ("bond", "calls" if timeline.bond.calls else "puts"),
            f"Too many with a trigger, a notice period or a make-whole overlap: between them they span more than "
            f"{_MOST_RECORDS // 2:,} periods from one of the bond's dates to the next.",
        )
    tables: dict[MakeWhole, int] = {}
    records, slots = [np.zeros(0, CONDITIONAL_RIGHT)], [np.zeros(0, int)]
    for (field, right, window), span in zip(rights, spans, strict=True):
        check_time()
        slots.append(np.array(span, int))
        records.append(own := _records_of(timeline, right, window, slots[-1]))
        make_whole = right.make_whole if isinstance(right, Call) else None
        own["trigger"] = triggers.get(field, NONE)
        own["table"] = tables.setdefault(make_whole, len(tables)) if make_whole and make_whole.shares else NONE
    order = np.argsort(all_slots := np.concatenate(slots), kind="stable")
    starts = all_slots[order].searchsorted(np.arange(2 * len(timeline.dates)))
    in_order = np.concatenate(records, dtype=CONDITIONAL_RIGHT)[order]
    return ConditionalRights(in_order, starts, tables_of(timeline, list(tables)))


def tables_of(timeline: Timeline, make_wholes: list[MakeWhole]) -> MakeWholeTables:
    bond, today = timeline.bond, timeline.dates[0]
    shapes = [(len(each.dates or ()), len(each.stock_prices or ())) for each in make_wholes]
    sizes = np.array(shapes, int).reshape(-1, 2)
    count, (rows, columns) = len(sizes), sizes.max(axis=0, initial=0)
    times, prices, shares = np.zeros((count, rows)), np.zeros((count, columns)), np.zeros((count, rows, columns))
    for index, (each, (rows, columns)) in enumerate(zip(make_wholes, sizes, strict=True)):
        times[index, :rows] = years_from(today, list(each.dates or ()), timeline.clock)
        prices[index, :columns] = np.array(each.stock_prices) * bond.conversion_ratio / timeline.ratio
        shares[index, :rows, :columns] = np.array(each.shares) / bond.conversion_ratio
    return MakeWholeTables(sizes, times, prices, shares)


def _slots_of(timeline: Timeline, window: Window) -> range:
    first = timeline.ordinals.searchsorted(window.first.toordinal())
    return range(2 * first, 2 * timeline.ordinals.searchsorted(window.last.toordinal(), "right") - 1)


def _records_of(timeline: Timeline, right: Right, window: Window, slots: NDArray[np.int64]) -> NDArray[np.void]:
    notice, make_whole = (right.notice_days, right.make_whole) if isinstance(right, Call) else (0, None)
    # One more slot, that of maturity, says whether a notice that ends there ties with waiting.
    slots = np.append(slots, 2 * len(timeline.dates) - 2)
    days = timeline.ordinals[(slots[:, np.newaxis] + [0, 1]) // 2]
    is_before = (slots[:, np.newaxis] * [0, 1]) % 2 == 1
    paid_on = np.minimum(days + notice, timeline.ordinals[-1])

    records = np.zeros(len(slots), CONDITIONAL_RIGHT)
    records["is_put"], records["has_notice"] = not isinstance(right, Call), notice > 0
    records["last_inside"] = timeline.ordinals.searchsorted(days[:, 0] + notice, "right") - 1
    records["time"] = timeline.events["time"][(slots[:, np.newaxis] + [0, 1]) // 2]
    records["redeemed"], records["price"] = _times_of(timeline, paid_on), window.price_on(paid_on)
    records["with_cash"] = _on_days(timeline, "accrued", paid_on, is_before)
    records["with_shares"] = _on_days(timeline, "with_shares", paid_on, is_before)
    records["price"] *= timeline.payments.face_on(paid_on, is_before)
    if make_whole and make_whole.type == "coupons":
        ends = zip(map(date.fromordinal, paid_on.ravel().tolist()), is_before.ravel().tolist(), strict=True)
        coupons = np.array([timeline.payments.coupons_left(make_whole, *end) for end in ends]).reshape(-1, 2)
        # Accrued interest is part of the next coupon, and is not paid twice.
        for name in ("with_cash",) if make_whole.on_conversion is False else ("with_cash", "with_shares"):
            records[name] = np.maximum(records[name], coupons)
    records["ties_from"] = _ties_from(timeline, notice, records["price"][-1, 0] + records["with_cash"][-1, 0])
    return records[:-1]


def _ties_from(timeline: Timeline, notice: int, paid_at_maturity: float) -> float:
    """The time from which a call changes nothing: its notice ends at maturity, for no less than is due then.

    It is a day early, or a solver's noise would decide the last call that does change something.
    """
    if not notice or paid_at_maturity < timeline.final_payment - 1e-9:
        return math.inf
    day = np.maximum(timeline.ordinals[-1:] - notice - 1, timeline.ordinals[0])
    return float(_times_of(timeline, day)[0])


def _times_of(timeline: Timeline, days: Ordinals) -> _Floats:
    event, times = timeline.ordinals.searchsorted(days), timeline.events["time"]
    between = years_to_ordinals(timeline.dates[0], days, timeline.clock).clip(times[event - 1], times[event])
    return np.where(timeline.ordinals[event] == days, times[event], between)


def _on_days(timeline: Timeline, name: str, days: Ordinals, is_before: _Flags) -> _Floats:
    """A figure of the timeline's rights that is linear between events."""
    event, times = timeline.ordinals.searchsorted(days), timeline.events["time"]
    first, last = timeline.on[name][event - 1], timeline.before[name][event]
    between = last - (last - first) * (times[event] - _times_of(timeline, days)) / (times[event] - times[event - 1])
    return np.where((timeline.ordinals[event] == days) & ~is_before, timeline.on[name][event], between)
