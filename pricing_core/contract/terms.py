"""The term sheet."""

import datetime
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from pricing_core.base.schema import Input, Path, refuse, refuse_all
from pricing_core.base.units import Amount, Date, Flag, Fraction, Points, whole
from pricing_core.contract.clauses import (
    ChangeOfControl,
)
from pricing_core.contract.conventions import BusinessDay, Frequency, Holidays, TradingCalendar, is_month_end
from pricing_core.contract.day_counts import DayCount
from pricing_core.contract.embedded_options import MAX_QUALIFIED, MAX_SCHEDULE, Call, Conversion, Put
from pricing_core.contract.exchanges import Calendar

MAX_YEARS = 100
# Term sheets round the ratio to four decimals and the conversion price to cents.
_RATIO_AND_PRICE_AGREE = 5e-4


class CouponStep(Input):
    """A change of coupon rate."""

    start: Date = Field(description="The date from which this rate accrues.")
    rate: Fraction = Field(description="The annual rate, a decimal of face.")


class Coupon(Input):
    """A fixed or stepped coupon. Its dates roll back from maturity."""

    rate: Fraction = Field(description="The annual rate until the first step, a decimal of face (0.025 is 2.5%).")
    frequency: Frequency = Field(default="semiannual", description="How often it is paid.")
    day_count: DayCount = Field(
        default="30/360", description="How it accrues. `30/360` is bond basis, `ACT/ACT` is ICMA."
    )
    first_date: Date | None = Field(
        default=None, description="The first payment date, for a long or short first period."
    )
    steps: tuple[CouponStep, ...] = Field(default=(), max_length=MAX_SCHEDULE, description="Later rates, in any order.")
    business_day: BusinessDay = Field(
        default="unadjusted",
        description="How a payment date, maturity included, moves off a holiday. Accrual moves with it.",
    )
    end_of_month: Flag = Field(default=False, description="Pay on each month's last day. Maturity must be one.")


class Bond(Input):
    """A convertible bond's terms."""

    face_value: Amount = Field(description="One bond's face, in its currency.")
    issue_date: Date = Field(description="The date from which interest accrues.")
    maturity_date: Date = Field(description=f"The redemption date, at most {MAX_YEARS} years after issue.")
    currency: str | None = Field(
        default=None, pattern="^[A-Z]{3}$", description="An ISO 4217 code in capitals, such as USD. It is only a label."
    )
    redemption_price: Points = Field(default=100.0, description="Paid at maturity, in points (per 100 of face).")
    redemption_includes_coupon: Flag = Field(
        default=False, description="The last coupon is part of `redemption_price`."
    )
    coupon: Coupon | None = Field(default=None, description="Left out, a zero-coupon bond.")
    calendar: Calendar = Field(
        default="weekdays", description="Trading days, for triggers, averages, settlement and `coupon.business_day`."
    )
    holidays: Holidays = Field(default=(), description="Further dates on which the market is closed, in any order.")
    settlement_days: Annotated[int, *whole(0, 30)] = Field(
        default=0, description="Trading days from valuation to settlement, the date that price and accrued are for."
    )
    conversion: Conversion | None = Field(default=None, description="Left out, a straight bond.")
    calls: tuple[Call, ...] = Field(
        default=(), max_length=MAX_SCHEDULE, description="Where two overlap, the lower holds."
    )
    puts: tuple[Put, ...] = Field(
        default=(), max_length=MAX_SCHEDULE, description="Where two overlap, the higher holds."
    )
    change_of_control: ChangeOfControl | None = Field(default=None, description="The holder's rights in a takeover.")

    @property
    def trading_calendar(self) -> TradingCalendar:
        """What every count of the bond's trading days uses: `calendar` with `holidays`."""
        return TradingCalendar(self.calendar, self.holidays)

    @property
    def conversion_ratio(self) -> float:
        """Shares per bond, before any of `conversion.steps`; zero for a straight bond."""
        if (conversion := self.conversion) is None:
            return 0.0
        if conversion.ratio:
            return conversion.ratio
        price = conversion.price or (conversion.mandatory.upper_price if conversion.mandatory else 0.0)
        return self.face_value / (price * (conversion.fixed_fx or 1.0))

    def _check(self) -> None:
        if self.maturity_date <= self.issue_date:
            refuse(("maturity_date",), f"Must be after issue_date, {self.issue_date}.")
        if (self.maturity_date - self.issue_date).days > MAX_YEARS * 365.25 + 1:
            refuse(("maturity_date",), f"Must be at most {MAX_YEARS} years after issue_date.")
        refuse_all(
            [*self._coupon_problems(), *self._ratio_problems(), *self._dates_outside_life(), *self._clause_problems()]
        )

    def _coupon_problems(self) -> Iterator[tuple[Path, str]]:
        if (coupon := self.coupon) is None:
            return
        if coupon.first_date and not self.issue_date < coupon.first_date <= self.maturity_date:
            yield ("coupon", "first_date"), "Must be after issue_date, and not after maturity_date."
        if coupon.end_of_month and not is_month_end(self.maturity_date):
            yield ("coupon", "end_of_month"), "maturity_date is not a month's last day, and coupons roll back from it."
        starts = set()
        for index, step in enumerate(coupon.steps):
            if step.start in starts:
                yield ("coupon", "steps", index, "start"), f"Another step also starts on {step.start}."
            elif step.start > self.maturity_date:
                yield ("coupon", "steps", index, "start"), f"Must not be after maturity_date, {self.maturity_date}."
            starts.add(step.start)

    def _ratio_problems(self) -> Iterator[tuple[Path, str]]:
        if self.conversion and self.conversion.ratio and self.conversion.price:
            implied = self.face_value / self.conversion.ratio / (self.conversion.fixed_fx or 1.0)
            if abs(self.conversion.price / implied - 1) > _RATIO_AND_PRICE_AGREE:
                yield ("conversion", "price"), f"Disagrees with ratio: face_value / ratio is {implied:.6g}. Give one."

    def _clause_problems(self) -> Iterator[tuple[Path, str]]:
        for name, rights in (("calls", self.calls), ("puts", self.puts)):
            qualified = [(index, right) for index, right in enumerate(rights) if not right.is_plain]
            if len(qualified) > MAX_QUALIFIED:
                yield (name,), f"At most {MAX_QUALIFIED} may have a trigger, a notice period or a make-whole."
            for index, right in () if self.conversion else qualified:
                if right.trigger:
                    yield (name, index, "trigger"), "A trigger needs conversion, and this bond has none."
                if isinstance(right, Call) and right.make_whole and right.make_whole.shares:
                    yield (name, index, "make_whole"), "Extra shares need conversion, and this bond has none."
        if self.redemption_includes_coupon and self.conversion and self.conversion.mandatory:
            yield ("redemption_includes_coupon",), "A mandatory has no redemption to include it: it is paid in shares."
        table = self.change_of_control and self.change_of_control.make_whole
        if table and table.shares and not self.conversion:
            yield ("change_of_control", "make_whole"), "Extra shares need conversion, and this bond has none."

    def _dates_outside_life(self) -> Iterator[tuple[Path, str]]:
        rights: list[tuple[Path, Input | None]] = [(("conversion",), self.conversion)]
        rights += [(("calls", index), call) for index, call in enumerate(self.calls)]
        rights += [(("puts", index), put) for index, put in enumerate(self.puts)]
        if conversion := self.conversion:
            rights += [(("conversion", "trigger"), conversion.trigger)]
            rights += [(("conversion", "steps", index), step) for index, step in enumerate(conversion.steps)]
            rights += [(("conversion", "resets", index), reset) for index, reset in enumerate(conversion.resets)]
        for path, right in rights:
            for name in ("date", "start", "end", "until") if right else ():
                day = right.__dict__.get(name)
                if day and day > self.maturity_date:
                    yield (*path, name), f"Must not be after maturity_date, {self.maturity_date}."
                elif day and day < self.issue_date:
                    yield (*path, name), f"Must not be before issue_date, {self.issue_date}."


def ratio_on(bond: Bond, day: datetime.date) -> float:
    """Shares per bond on a date, by the schedule."""
    if bond.conversion and (begun := [step for step in bond.conversion.steps if step.start <= day]):
        return max(begun, key=lambda step: step.start).ratio
    return bond.conversion_ratio
