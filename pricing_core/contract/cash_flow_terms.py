"""The terms that say what a bond pays while it lasts: its coupon and its repayments."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_core.base.schema import Input, refuse
from pricing_core.base.units import Date, Flag, Fraction, Number, Rate, Within, whole
from pricing_core.contract.conventions import PERIODS_A_YEAR, BusinessDay, Frequency
from pricing_core.contract.day_counts import CouponDayCount
from pricing_core.contract.embedded_options import MAX_SCHEDULE

_MOST_EX_DAYS_A_MONTH = 20  # so that an ex-coupon period begins after the coupon before it


class CouponStep(Input):
    """A change of coupon rate."""

    start: Date = Field(description="The date from which this rate accrues.")
    rate: Fraction = Field(description="The annual rate, a decimal of face.")


class Floating(Input):
    """Each period after the current one pays the simple forward of `market.yield_curve` over it, plus a spread."""

    spread: Rate = Field(default=0.0, description="Added to the forward: a decimal per year, which may be negative.")
    floor: Rate | None = Field(default=None, description="The lowest rate paid, the spread included: a decimal.")
    cap: Rate | None = Field(default=None, description="The highest rate paid, the spread included: a decimal.")

    def _check(self) -> None:
        if self.floor is not None and self.cap is not None and self.cap < self.floor:
            refuse(("cap",), f"Must not be below floor, {self.floor:g}.")


class InKind(Input):
    """Interest that is paid in more bonds, which earn interest, convert and are redeemed like the rest."""

    type: Literal["instead", "besides", "toggle"] = Field(
        description="`instead` pays in kind in place of the cash coupon, and `besides` pays both. With `toggle`, the "
        "issuer picks cash or kind each time."
    )
    rate: Fraction | None = Field(
        default=None, description="The annual rate in kind, a decimal of face; by default the cash coupon's."
    )
    until: Date | None = Field(
        default=None,
        description="Coupons after this date are paid wholly in cash. By default, payment in kind lasts to maturity.",
    )

    def _check(self) -> None:
        if self.type == "besides" and self.rate is None:
            refuse(("rate",), "Give the rate that is paid in kind besides the cash coupon.")


class Coupon(Input):
    """A fixed, stepped or floating coupon. Its dates roll back from maturity."""

    rate: Fraction = Field(
        description="The annual rate until the first step, or a floater's current one: a decimal (0.025 is 2.5%)."
    )
    frequency: Frequency = Field(default="semiannual", description="How often it is paid.")
    day_count: CouponDayCount = Field(
        default="30/360", description="How it accrues. `30/360` is bond basis, `ACT/ACT` is ICMA."
    )
    first_date: Date | None = Field(
        default=None, description="The first payment date, for a long or short first period."
    )
    last_date: Date | None = Field(
        default=None, description="The last regular payment date. An odd period runs from it to maturity."
    )
    steps: tuple[CouponStep, ...] = Field(default=(), max_length=MAX_SCHEDULE, description="Later rates, in any order.")
    business_day: BusinessDay = Field(
        default="unadjusted", description="How a payment date, maturity included, moves off a holiday."
    )
    adjust_accrual: Flag = Field(
        default=True, description="Accrual moves with a payment. If false, it stays on the unadjusted dates."
    )
    end_of_month: Flag | None = Field(
        default=None,
        description="Whether coupons are paid on the last day of the month; by default false. If true, maturity or "
        "`last_date` must be a month's last day.",
    )
    ex_days: Annotated[int, *whole(0, 60)] = Field(
        default=0,
        description="The length of the ex-coupon period, in calendar days before a payment. In it the seller keeps "
        "the coupon, and accrued interest is negative.",
    )
    floating: Floating | None = Field(default=None, description="Left out, the rate is fixed.")
    in_kind: InKind | None = Field(default=None, description="Left out, all interest is paid in cash.")

    def _check(self) -> None:
        if self.floating and self.steps:
            refuse(("steps",), "They cannot be combined with floating: both would set the later rates.")
        if self.first_date and self.last_date and self.last_date < self.first_date:
            refuse(("last_date",), f"Must not be before first_date, {self.first_date}.")
        if self.ex_days > (most := _MOST_EX_DAYS_A_MONTH * 12 // PERIODS_A_YEAR[self.frequency]):
            refuse(("ex_days",), f"Must be at most {most} for a {self.frequency} coupon.")


class Repayment(Input):
    """A part of the face that is repaid at par, with its accrued interest."""

    date: Date = Field(description="The date of payment.")
    amount: Annotated[Number, Within(1e-6, 100, lambda _: "It is in points, per 100 of original face")] = Field(
        description="In points of the original face."
    )
