"""What a buyer is paid before maturity, and the face that is left outstanding. All is per 100 of face at settlement."""

import math
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.contract.clauses import MakeWhole
from pricing_core.contract.conventions import Ordinals, roll
from pricing_core.contract.coupons import CouponSchedule
from pricing_core.contract.day_counts import years_between
from pricing_core.contract.terms import Bond

PAR = 100.0  # today's face, in points

# The claim in default is level between two dates. They are so close that its rate of accretion times the square of
# the years between them is this, which makes the price's error about a millionth of what is recovered.
_ACCRETION_TIMES_SQUARED_YEARS = 0.001


class Payments:
    """By date of payment: `interest`, in cash and in kind; the `cash` paid before maturity, repayments included; and
    `toggles`, the share by which the issuer may raise the face instead of paying that date's cash. `sellers` are the
    coupons after today that the seller keeps.
    """

    def __init__(self, bond: Bond, schedule: CouponSchedule, today: date, settlement: date) -> None:
        repaid = dict.fromkeys(sorted(paid for paid, _ in _repayments(bond, schedule)), 0.0)
        for paid, amount in _repayments(bond, schedule):
            repaid[paid] += amount
        left = PAR - sum(amount for paid, amount in repaid.items() if paid <= settlement)
        self.face_outstanding = bond.face_value * left / PAR  # of one bond, in its currency
        repaid = {paid: amount / left for paid, amount in repaid.items() if paid > settlement}
        owed: dict[date, int] = {}
        self.sellers: dict[date, float] = {}
        for each in range(schedule.period_of(today), len(schedule.amounts)) if bond.coupon else ():
            if not owed and schedule.is_sellers(each, settlement):
                self.sellers[schedule.dates[each + 1]] = schedule.amounts[each]
            else:
                owed[schedule.dates[each + 1]] = each

        self.interest: dict[date, float] = {}
        self.cash: dict[date, float] = {}
        self.toggles: dict[date, float] = {}
        changes, multiples = [], [1.0]
        for day in sorted({*owed, *repaid}):
            multiple = multiples[-1]
            if (period := owed.get(day)) is not None:
                self.interest[day] = multiple * schedule.amounts[period]
                if day == schedule.maturity:  # bonds paid in kind then are redeemed at once, so they are cash
                    self.interest[day] = multiple * min(schedule.amounts[period], schedule.toggles[period] or math.inf)
                    break
                self.cash[day] = self.interest[day] - multiple * schedule.in_kind[period]
                multiple *= 1 + schedule.in_kind[period] / PAR
                if schedule.toggles[period]:
                    self.toggles[day] = schedule.toggles[period] / PAR
            if day in repaid:
                accrued = 0.0 if day in schedule.dates else schedule.accrued_to_buyer(day, settlement)
                self.cash[day] = self.cash.get(day, 0.0) + repaid[day] * (PAR + accrued)
                multiple -= repaid[day]
            if multiple != multiples[-1]:
                changes.append(day.toordinal())
                multiples.append(multiple)
        self._periods_a_year, self._maturities = schedule.periods_a_year, (bond.maturity, schedule.maturity)
        self.face_changes = bool(changes)
        self.last_face = multiples[-1]
        self._changes, self._multiples = np.array(changes, np.int64), np.array(multiples)

    def face_on(self, days: Ordinals | int, is_before: NDArray[np.bool_] | bool = False) -> NDArray[np.float64]:
        """As a multiple of the face at settlement: after each day's payments, or just before them."""
        return np.asarray(self._multiples[self._changes.searchsorted(np.subtract(days, is_before, dtype=int), "right")])

    def paid_back(self, day: date, is_before: bool, after: date = date.min) -> float:
        """By a holder who converts: the period's coupon, if the seller keeps it and it is due `after` this date."""
        due = next((paid for paid in self.sellers if self._is_to_come(paid, day, is_before)), date.min)
        return self.sellers[due] if due > after else 0.0

    def coupons_left(self, make_whole: MakeWhole, day: date, is_before: bool = False) -> float:
        """Those that a make-whole pays, discounted to `day`, less a seller's coupon that it does not cover."""
        check_time()
        (dated, maturity), until = self._maturities, make_whole.until or date.max
        until = maturity if until >= dated else until
        growth = max((1 + (make_whole.discount_rate or 0.0) / self._periods_a_year) ** self._periods_a_year, 1e-3)
        covered = sum(
            amount / growth ** years_between(day, paid, "30/360")
            for paid, amount in self.interest.items()
            if paid <= until and self._is_to_come(paid, day, is_before)
        )
        return float(covered) - self.paid_back(day, is_before, until)

    def _is_to_come(self, paid: date, day: date, is_before: bool) -> bool:
        """A coupon is still to come just before its own date, and the last one on that date too."""
        return day < paid or (day == paid and (is_before or day == self._maturities[1]))


def accretion_rate(bond: Bond) -> float:
    """Of the claim in default: continuous, per calendar day."""
    if bond.issue_price is None:
        return 0.0
    return math.log(bond.redemption_price / bond.issue_price) / (bond.maturity - bond.issue_date).days


def accretion_dates(bond: Bond, today: date) -> list[date]:
    if not (rate := abs(accretion_rate(bond)) * 365):
        return []
    days_apart = max(round(365 * math.sqrt(_ACCRETION_TIMES_SQUARED_YEARS / rate)), 1)
    start = max(today, bond.issue_date)
    return [start + timedelta(days) for days in range(days_apart, (bond.maturity - start).days, days_apart)]


def claims(bond: Bond, days: Ordinals) -> NDArray[np.float64] | float:
    """Points of the face outstanding: the claim in default on the first day, then its mean on the way to each other."""
    if bond.issue_price is None:
        return PAR
    logs = accretion_rate(bond) * np.maximum(days - bond.issue_date.toordinal(), 0)
    rises = logs - np.concatenate([logs[:1], logs[:-1]])
    below_end = np.divide(-np.expm1(-rises), rises, out=np.ones(len(days)), where=rises != 0)
    return np.asarray(bond.issue_price * np.exp(logs) * below_end)


def _repayments(bond: Bond, schedule: CouponSchedule) -> Iterator[tuple[date, float]]:
    """They move off holidays as coupons do. One at maturity is part of the redemption."""
    for each in bond.amortisation:
        paid = roll(each.date, bond.trading_calendar, bond.coupon.business_day) if bond.coupon else each.date
        if paid < schedule.maturity:
            yield paid, each.amount
