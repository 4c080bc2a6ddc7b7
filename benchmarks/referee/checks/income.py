"""What a holder receives overnight, for the checks that compare two dates."""

import math
from typing import NamedTuple

from benchmarks.referee.day import DAYS_A_YEAR, Day, Payment


class Holding(NamedTuple):
    """What 100 of yesterday's face is worth today, with its income."""

    value: float
    doubt: float  # a coupon that has gone ex is worth a little less than its amount, by how much depends on the model


def payment_gone_ex(before: Day, after: Day) -> Payment | None:
    """The payment that goes to a buyer on the first date, and not to a buyer on the second."""
    gone = (each for each in before.payments if before.settlement < each.record_date <= after.settlement)
    return next((each for each in gone if each.date <= after.maturity), None)


def holding(before: Day, after: Day, dirty: float) -> Holding:
    """`dirty` is the price on the second date."""
    payment, coupon = payment_gone_ex(before, after), before.bond.coupon
    if payment is None:
        return Holding(dirty, 0.0)
    income = payment.coupon
    if coupon and (terms := coupon.in_kind) and payment.date < after.maturity:
        in_kind = payment.coupon * (terms.rate or coupon.rate) / coupon.rate * dirty / 100
        income = {"instead": in_kind, "besides": income + in_kind, "toggle": min(income, in_kind)}[terms.type]
    wait = max((payment.date - after.settlement).days, 0) / DAYS_A_YEAR
    doubt = -income * math.expm1(-before.carry * wait)
    if wait and coupon and coupon.in_kind:
        doubt += income * payment.coupon / 100  # the new bonds themselves earn no part of this coupon
    return Holding((1 - payment.repaid / 100) * dirty + payment.repaid + income, doubt)
