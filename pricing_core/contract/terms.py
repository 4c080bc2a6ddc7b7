"""The term sheet."""

import datetime
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from pricing_core.base.schema import Input, Path, refuse, refuse_all
from pricing_core.base.units import Amount, Date, Flag, Fraction, Points, whole
from pricing_core.contract.clauses import (
    ChangeOfControl,
    ConversionTrigger,
    DividendProtection,
    MakeWhole,
    Mandatory,
    RatioStep,
    Reset,
    Trigger,
)
from pricing_core.contract.conventions import BusinessDay, Calendar, DayCount, Frequency, is_month_end

MAX_YEARS = 100
MAX_SCHEDULE = 2000
_MAX_QUALIFIED = 100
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


class Conversion(Input):
    """The holder's right to take shares. Give `ratio` or `price`."""

    ratio: Amount | None = Field(default=None, description="Shares per bond of `face_value`.")
    price: Amount | None = Field(default=None, description="The conversion price, in the stock's currency.")
    start: Date | None = Field(
        default=None, description="The first date; by default issue. At maturity, it is European."
    )
    end: Date | None = Field(default=None, description="The last date; by default maturity.")
    pays_accrued: Flag = Field(
        default=False, description="A converting holder gets accrued interest, and the last coupon."
    )

    trigger: ConversionTrigger | None = Field(default=None, description="Left out, conversion is unconditional.")
    mandatory: Mandatory | None = Field(
        default=None, description="Maturity pays in shares. The conversion price defaults to its `upper_price`."
    )
    steps: tuple[RatioStep, ...] = Field(default=(), max_length=MAX_SCHEDULE, description="Later ratios, in any order.")
    resets: tuple[Reset, ...] = Field(
        default=(), max_length=_MAX_QUALIFIED, description="Those that have passed are taken to be in the ratio."
    )
    dividend_protection: DividendProtection | None = Field(default=None, description="Left out, there is none.")
    exchangeable: Flag = Field(
        default=False, description="The shares are another company's, so the issuer's default does not move them."
    )
    fixed_fx: Amount | None = Field(
        default=None, description="Bond currency per unit of the stock's: it turns a conversion price into a ratio."
    )

    def _check(self) -> None:
        if self.ratio is None and self.price is None and self.mandatory is None:
            refuse(("ratio",), "Give ratio (shares per bond) or price (the conversion price).")
        for one, other in (("resets", "steps"), ("mandatory", "steps"), ("mandatory", "resets")):
            if getattr(self, one) and getattr(self, other):
                refuse((other,), f"It cannot be combined with {one}: both would set the number of shares.")
        for index, step in enumerate(self.steps):
            if any(step.start == other.start for other in self.steps[:index]):
                refuse(("steps", index, "start"), f"Another step also starts on {step.start}.")
        if self.start and self.end and self.end < self.start:
            refuse(("end",), f"Must not be before start, {self.start}.")


class Right(Input):
    """What calls and puts have in common."""

    date: Date | None = Field(default=None, description="The one date on which it can be used.")
    start: Date | None = Field(
        default=None, description="The first date of a window, in which it can be used at any instant."
    )
    end: Date | None = Field(default=None, description="The window's last date; by default maturity.")
    price: Points = Field(description="Clean, in points (per 100 of face). Accrued interest is paid on top.")
    end_price: Points | None = Field(
        default=None, description="In points: the price accretes to this at a constant rate, from `start` to `end`."
    )
    trigger: Trigger | None = Field(default=None, description="With one, it can be used only at a close that meets it.")

    @property
    def is_plain(self) -> bool:
        """Whether it is just a price, open at every instant of its window."""
        return self.trigger is None

    def _check(self) -> None:
        if self.date and self.end_price:
            refuse(("end_price",), "A price accretes over a window. Give start instead of date.")
        if self.date and (self.start or self.end):
            refuse(("date",), "Give either date, or a window with start and end, not both.")
        if not (self.date or self.start):
            refuse(("start" if self.end else "date",), "Give date for one day, or start for a window.")
        if self.start and self.end and self.end < self.start:
            refuse(("end",), f"Must not be before start, {self.start}.")


class Call(Right):
    """The issuer's right to redeem early, on a `date` or from `start` to `end`. A called holder may convert."""

    notice_days: Annotated[int, *whole(0, 366)] = Field(
        default=0, description="Calendar days from the call to redemption, during which the holder may convert."
    )
    make_whole: MakeWhole | None = Field(default=None, description="What a called holder gets besides.")

    @property
    def is_plain(self) -> bool:
        """Whether it is just a price, open at every instant of its window."""
        return not (self.trigger or self.notice_days or self.make_whole)


class Put(Right):
    """The holder's right to be repaid early, on a `date` or from `start` to `end`."""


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
            if len(qualified) > _MAX_QUALIFIED:
                yield (name,), f"At most {_MAX_QUALIFIED} may have a trigger, a notice period or a make-whole."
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
