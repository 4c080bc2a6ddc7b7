"""A term sheet resolved into events on the model's clock. Solvers see these arrays, and no clause.

On a date, in order: windows that were already open can be used one last time (the `before` rights), the coupon is paid
and the stock goes ex-dividend, then that date's own rights can be used (the `on` rights).
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.schema import refuse
from pricing_core.contract.conventions import Ordinals, add_trading_days
from pricing_core.contract.coupons import CouponSchedule
from pricing_core.contract.day_counts import FIXED_YEARS, DayCount, years_between, years_from, years_to_ordinals
from pricing_core.contract.embedded_options import Right
from pricing_core.contract.terms import Bond, ratio_on
from pricing_core.schedule.payments import PAR, Payments, accretion_dates, claims
from pricing_core.schedule.windows import (
    Window,
    clause_dates,
    conversion_windows,
    exercise_windows,
    final_coupon_kept_from,
)

# Prices are clean points, infinite where there is no such right. `convertible` is 0 or 1, `ratio` is a multiple of
# today's, and `notional` is the face outstanding, in points. Only plain calls and puts are here: see
# `conditional_rights` for the rest. The `before` rights hold all the way from the previous event. On the way, accrued
# and `with_shares`, the cash that a converting holder gets, are linear from that event's `on` figures, and each price
# grows by its `rise`. `with_shares` is negative where the holder pays back a coupon that the seller keeps.
_FOLLOW_THE_FACE = ("call", "put", "accrued", "ratio", "notional", "call_rise", "put_rise")
RIGHTS = np.dtype([(name, float) for name in ("convertible", *_FOLLOW_THE_FACE, "with_shares")])
# `coupon` is all the cash that the date pays, repayments of face included. Where `toggle` is not zero, the issuer may
# raise the face by that share instead. `claim` is what the holder is owed, in points, on a default in the period that
# ends at the event, and `shares_on_default` is 0 if the right to convert has ended by then, and otherwise 1.
EVENT = np.dtype(
    [(name, float) for name in ("time", "coupon", "toggle", "stock_kept", "cash_dividend")]
    + [("claim", float), ("shares_on_default", float)]
)

# 30/360 gives the 30th and the 31st one time; they must still happen in order.
_INSTANT = 1e-9

_Floats = NDArray[np.float64]


class StockDrop(NamedTuple):
    ex_date: date
    amount: float
    fraction: float


@dataclass(frozen=True, eq=False)
class Timeline:
    """Equal only to itself, so it is a cheap key for what is worked out from it.

    Event 0 is today and the last is maturity, where the last coupon is in `final_payment` and counts as accrued.
    """

    bond: Bond
    schedule: CouponSchedule
    payments: Payments
    settlement: date
    accrued: float  # as it is quoted, at settlement
    dates: list[date]
    ordinals: Ordinals  # of those dates
    events: NDArray[np.void]
    before: NDArray[np.void]
    on: NDArray[np.void]
    final_payment: float
    settlement_time: float
    tomorrow: int  # the event at which theta is read
    life: _Floats  # the times of today and of maturity
    clock: DayCount
    ratio: float  # today's shares per bond
    drops: Sequence[StockDrop]  # as given, with those outside the bond's life
    call_windows: list[Window]  # of each of the bond's calls, plain or not, and expired or not
    put_windows: list[Window]

    def times_on(self, days: Ordinals) -> _Floats:
        """Of days in the bond's life. Where the clock gives two days one time, they keep their order among events."""
        years = years_to_ordinals(self.dates[0], days, self.clock)
        if self.clock in FIXED_YEARS:
            return years
        event, times = self.ordinals.searchsorted(days), self.events["time"]
        return np.where(self.ordinals[event] == days, times[event], years.clip(times[event - 1], times[event]))

    @property
    def nbytes(self) -> int:
        """About the memory that it keeps alive, the term sheet's included."""
        bond, conversion = self.bond, self.bond.conversion
        terms = len(bond.calls) + len(bond.puts) + (len(conversion.steps) + len(conversion.resets) if conversion else 0)
        cells = sum(len(row) for call in bond.calls if call.make_whole for row in call.make_whole.shares or ())
        terms += len(bond.amortisation) + (len(bond.coupon.steps) if bond.coupon else 0)
        return 10_000 + 2000 * terms + 1000 * len(self.dates) + 400 * len(self.schedule.dates) + 40 * cells


def resolve(bond: Bond, today: date, clock: DayCount, drops: Sequence[StockDrop], marks: Iterable[date]) -> Timeline:
    """`marks` are further dates that solvers must step on."""
    schedule = CouponSchedule(bond)
    settlement, maturity = add_trading_days(today, bond.settlement_days, bond.trading_calendar), schedule.maturity
    if maturity <= max(today, bond.issue_date):
        refuse(("bond", "coupon", "business_day"), f"It moves maturity to {maturity}, which leaves nothing to price.")
    if maturity <= settlement:
        refuse(("bond", "settlement_days"), f"Settlement, {settlement}, must be before maturity, {maturity}.")

    windows = exercise_windows((*bond.calls, *bond.puts), bond, maturity)
    call_windows, put_windows = windows[: len(bond.calls)], windows[len(bond.calls) :]
    conversion = [window for window in conversion_windows(bond, maturity) if window.last >= settlement]
    calls = _plain_windows(bond.calls, call_windows, settlement)
    puts = _plain_windows(bond.puts, put_windows, settlement)
    given_drops, drops = drops, [drop for drop in drops if today < drop.ex_date <= maturity]
    payments = Payments(bond, schedule, today, settlement)
    paid = [*(schedule.dates[1:] if bond.coupon else ()), *payments.cash]
    tomorrow = min(_next_day(today, clock), maturity)
    edges = (day for window in (*conversion, *calls, *puts) for day in (window.first, window.last))
    marked = {today, tomorrow, maturity, bond.issue_date, *paid, *edges, *(drop.ex_date for drop in drops)}
    marked.update(marks, clause_dates(bond, windows, maturity, [*paid, *(drop.ex_date for drop in drops), maturity]))
    marked.update(accretion_dates(bond, today))
    if any(window.first <= settlement for window in (*calls, *puts)):
        marked.add(settlement)  # so that the right pays the very accrued that is quoted
    dates = sorted(day for day in marked if today <= day <= maturity)

    events = np.zeros(len(dates), EVENT)
    *times, settlement_time = years_from(today, [*dates, settlement], clock)
    for index in range(1, len(times)):
        times[index] = max(times[index], times[index - 1] + _INSTANT)
    events["time"] = times
    events["coupon"] = [payments.cash.get(day, 0.0) for day in dates]
    if payments.toggles:
        events["toggle"] = [payments.toggles.get(day, 0.0) for day in dates]
    events["claim"] = claims(bond, ordinals := _ordinals(dates))
    _add_drops(events, dates, drops)
    is_mandatory = bond.conversion and bond.conversion.mandatory
    shares_end = maturity if is_mandatory else conversion[-1].last if conversion else date.min
    events["shares_on_default"][: bisect_right(dates, shares_end)] = 1.0

    before, on = np.zeros(len(dates), RIGHTS), np.zeros(len(dates), RIGHTS)
    _set_prices(before["convertible"], on["convertible"], dates, conversion, 0.0, np.maximum)
    for name, plain, absent, best in (("call", calls, np.inf, np.minimum), ("put", puts, -np.inf, np.maximum)):
        _set_prices(before[name], on[name], dates, plain, absent, best)
        if any(window.daily_growth != 1 for window in plain):
            before[f"{name}_rise"] = _rises(dates, plain, absent, best, before[name])
    ratio = ratio_on(bond, today)
    before["ratio"] = on["ratio"] = 1.0
    before["notional"] = on["notional"] = PAR
    if bond.conversion and bond.conversion.steps:
        steps = sorted((step.start, step.ratio) for step in bond.conversion.steps)
        begun = _ordinals([day for day, _ in steps]).searchsorted(ordinals, "right")
        on["ratio"] = np.array([bond.conversion_ratio, *(each for _, each in steps)])[begun] / ratio
        before["ratio"][1:] = on["ratio"][:-1]
    accrued = schedule.accrued_to_buyer(settlement, settlement) if bond.coupon else 0.0
    if bond.coupon:
        before["accrued"], on["accrued"] = _accrued(schedule, dates, times, settlement, accrued, clock)
    if payments.face_changes:
        events["claim"] *= payments.face_on(ordinals, True)
        for rights, is_before in ((before, True), (on, False)):
            for name in _FOLLOW_THE_FACE:
                rights[name] *= payments.face_on(ordinals, is_before)
    for rights, is_before in ((before, True), (on, False)) if bond.coupon else ():
        rights["with_shares"] = _cash_on_conversion(bond, payments, dates, rights["accrued"], is_before)

    redemption = bond.redemption_price - schedule.amounts[-1] * bond.redemption_includes_coupon
    if is_mandatory:
        on["convertible"][-1] = 0.0
    return Timeline(
        bond,
        schedule,
        payments,
        settlement,
        accrued,
        dates,
        ordinals,
        events,
        before,
        on,
        (0.0 if is_mandatory else redemption * payments.last_face) + payments.interest.get(maturity, 0.0),
        settlement_time,
        dates.index(tomorrow),
        np.array([0.0, times[-1]]),
        clock,
        ratio,
        given_drops,
        call_windows,
        put_windows,
    )


def _plain_windows(rights: Sequence[Right], windows: list[Window], settlement: date) -> list[Window]:
    """Those that have not expired."""
    return [each for right, each in zip(rights, windows, strict=True) if right.is_plain and each.last >= settlement]


def _cash_on_conversion(
    bond: Bond, payments: Payments, dates: list[date], accrued: _Floats, is_before: bool
) -> _Floats:
    """The largest of accrued, the last coupon and a make-whole, where the terms give them: each includes the less.

    Without them a converting holder forfeits the period's coupon, and so pays it back if the seller keeps it.
    """
    conversion, cash = bond.conversion, np.zeros(len(dates))
    if conversion and conversion.pays_accrued:
        cash = accrued.copy()
    elif conversion and payments.sellers:
        cash -= [payments.paid_back(day, is_before) for day in dates]
    if conversion and conversion.keeps_final_coupon:
        kept_from = (bisect_right if is_before else bisect_left)(dates, final_coupon_kept_from(bond, dates[-1]))
        cash[kept_from:] = payments.interest.get(dates[-1], 0.0)
    if conversion and conversion.make_whole:
        cash = np.maximum(cash, [payments.coupons_left(conversion.make_whole, day, is_before) for day in dates])
    return cash


def _next_day(today: date, clock: DayCount) -> date:
    """Tomorrow, or the day after where the clock does not count tomorrow."""
    tomorrow = today + timedelta(1)
    return tomorrow if years_between(today, tomorrow, clock) > 0 else tomorrow + timedelta(1)


def _add_drops(events: NDArray[np.void], dates: list[date], drops: Iterable[StockDrop]) -> None:
    kept, cash = events["stock_kept"], events["cash_dividend"]
    kept[:] = 1.0
    for drop in drops:
        index = bisect_left(dates, drop.ex_date)
        kept[index] *= 1 - drop.fraction
        cash[index] += drop.amount


def _set_prices(
    before: _Floats, on: _Floats, dates: list[date], windows: Iterable[Window], absent: float, best: np.ufunc
) -> None:
    before[:] = on[:] = absent
    for window in windows:
        first, stop = bisect_left(dates, window.first), bisect_right(dates, window.last)
        prices = _prices_on(window, dates[first:stop]) if window.daily_growth != 1 else None
        best(on[first:stop], window.price if prices is None else prices, out=on[first:stop])
        best(before[first + 1 : stop], window.price if prices is None else prices[1:], out=before[first + 1 : stop])


def _rises(dates: list[date], windows: Iterable[Window], absent: float, best: np.ufunc, before: _Floats) -> _Floats:
    opening = np.full(len(dates), absent)
    for window in windows:
        first, stop = bisect_left(dates, window.first), bisect_right(dates, window.last)
        best(opening[first + 1 : stop], _prices_on(window, dates[first : stop - 1]), out=opening[first + 1 : stop])
    rises: _Floats = np.subtract(before, opening, out=np.zeros(len(dates)), where=np.isfinite(before))
    return rises


def _prices_on(window: Window, dates: list[date]) -> _Floats:
    check_time()  # thousands of windows may overlap
    return window.price_on(_ordinals(dates))


def _ordinals(dates: list[date]) -> Ordinals:
    return np.array([day.toordinal() for day in dates], np.int64)


def _accrued(
    schedule: CouponSchedule, dates: list[date], times: list[float], settlement: date, quoted: float, clock: DayCount
) -> tuple[list[float], list[float]]:
    """Accrued interest just before and on each date.

    It is linear on the clock between coupon dates, but for one bend: at settlement it is the `quoted` figure.
    """
    period, current = schedule.period_of(dates[0]), schedule.period_of(settlement)
    time_of = dict(zip(dates, times, strict=True))
    for day in (schedule.dates[period], settlement):
        time_of.setdefault(day, years_between(dates[0], day, clock))

    def earned(period: int, time: float) -> float:
        start = time_of[schedule.dates[period]]
        end = time_of[schedule.dates[period + 1]]
        whole = schedule.amounts[period]
        # The buyer is owed what has yet to accrue of a coupon that the seller keeps.
        first, last = (-whole, 0.0) if period <= current and schedule.is_sellers(period, settlement) else (0.0, whole)
        if period == current and settlement >= schedule.dates[period]:
            if time >= time_of[settlement]:
                start, first = time_of[settlement], quoted
            else:
                end, last = time_of[settlement], quoted
        return first + (last - first) * (max(time - start, 0.0) / (end - start) if end > start else 1.0)

    before, on = [], []
    for day, time in zip(dates, times, strict=True):
        before.append(accrued := earned(period, time))
        if schedule.dates[period + 1] <= day < schedule.maturity:
            period += 1
            accrued = earned(period, time)
        on.append(accrued)
    return before, on
