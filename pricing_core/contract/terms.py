"""The term sheet."""

import datetime
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from pricing_core.base.schema import Input, Path, refuse, refuse_all
from pricing_core.base.units import Amount, Date, Flag, Points, whole
from pricing_core.contract.cash_flow_terms import Coupon, Repayment
from pricing_core.contract.clauses import (
    ChangeOfControl,
)
from pricing_core.contract.conventions import Holidays, TradingCalendar, is_month_end
from pricing_core.contract.embedded_options import MAX_QUALIFIED, MAX_SCHEDULE, Call, Called, Conversion, Put
from pricing_core.contract.exchanges import Calendar
from pricing_core.contract.not_supported import TermSheetPart

MAX_YEARS = 100
# Term sheets round the ratio to four decimals and the conversion price to cents.
_RATIO_AND_PRICE_AGREE = 5e-4
# In points: how far equal instalments, each rounded, may overshoot the face; and the least that maturity repays.
_ROUNDED_INSTALMENTS, _LEAST_LEFT = 0.1, 0.01


class Bond(TermSheetPart):
    """A convertible bond's terms."""

    face_value: Amount = Field(description="One bond's face, in its currency.")
    issue_date: Date = Field(description="The date from which interest accrues.")
    maturity_date: Date | None = Field(
        default=None,
        description=f"The redemption date, at most {MAX_YEARS} years after issue. Required unless it is perpetual.",
    )
    perpetual: Flag = Field(default=False, description="In place of `maturity_date`: the bond is never redeemed.")
    currency: str | None = Field(
        default=None, pattern="^[A-Z]{3}$", description="An ISO 4217 code in capitals, such as USD. It is only a label."
    )
    issue_price: Points | None = Field(
        default=None,
        description="In points. The claim in default accretes from it to `redemption_price`. Without it, the claim is "
        "100.",
    )
    redemption_price: Points = Field(default=100.0, description="Paid at maturity, in points (per 100 of face).")
    redemption_includes_coupon: Flag = Field(
        default=False, description="The last coupon is part of `redemption_price`."
    )
    coupon: Coupon | None = Field(default=None, description="Left out, a zero-coupon bond.")
    amortisation: tuple[Repayment, ...] = Field(
        default=(),
        max_length=MAX_SCHEDULE,
        description="Repayments of face, in any order. The rest is due at maturity. Results are per 100 outstanding.",
    )
    calendar: Calendar = Field(
        default="weekdays", description="Trading days, for triggers, averages, settlement and `coupon.business_day`."
    )
    holidays: Holidays = Field(default=(), description="Further dates on which the market is closed, in any order.")
    settlement_days: Annotated[int, *whole(0, 30)] = Field(
        default=0,
        description="Trading days from valuation to settlement, which is the date that the price and the accrued "
        "interest are for.",
    )
    conversion: Conversion | None = Field(default=None, description="Left out, a straight bond.")
    calls: tuple[Call, ...] = Field(
        default=(),
        max_length=MAX_SCHEDULE,
        description="The issuer's rights to redeem early. Where two overlap, the lower price holds.",
    )
    puts: tuple[Put, ...] = Field(
        default=(),
        max_length=MAX_SCHEDULE,
        description="The holder's rights to be repaid early. Where two overlap, the higher price holds.",
    )
    called: Called | None = Field(default=None, description="Left out, no notice of a call has been given.")
    change_of_control: ChangeOfControl | None = Field(default=None, description="The holder's rights in a takeover.")

    @property
    def trading_calendar(self) -> TradingCalendar:
        """What every count of the bond's trading days uses: `calendar` with `holidays`."""
        return TradingCalendar(self.calendar, self.holidays)

    @property
    def maturity(self) -> datetime.date:
        """`maturity_date`. A perpetual's is later than every date."""
        return self.maturity_date or datetime.date.max

    @property
    def cycle_anchor(self) -> datetime.date:
        """The date from which the regular coupon dates are counted."""
        if self.perpetual:
            return (self.coupon and self.coupon.first_date) or self.issue_date
        return (self.coupon and self.coupon.last_date) or self.maturity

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
        if self.perpetual and self.maturity_date:
            refuse(("maturity_date",), "A perpetual has none. Give either maturity_date or perpetual, not both.")
        if not (self.perpetual or self.maturity_date):
            refuse(("maturity_date",), "This field is required, unless perpetual is true.")
        if self.maturity <= self.issue_date:
            refuse(("maturity_date",), f"Must be after issue_date, {self.issue_date}.")
        if not self.perpetual and (self.maturity - self.issue_date).days > MAX_YEARS * 365.25 + 1:
            refuse(("maturity_date",), f"Must be at most {MAX_YEARS} years after issue_date.")
        refuse_all(
            [
                *self._coupon_problems(),
                *self._face_problems(),
                *(self._perpetual_problems() if self.perpetual else ()),
                *self._ratio_problems(),
                *self._dates_outside_life(),
                *self._clause_problems(),
            ]
        )

    def _coupon_problems(self) -> Iterator[tuple[Path, str]]:
        if (coupon := self.coupon) is None:
            return
        until = coupon.in_kind.until if coupon.in_kind else None
        dates = {("first_date",): coupon.first_date, ("last_date",): coupon.last_date, ("in_kind", "until"): until}
        for path, day in dates.items():
            if day and not self.issue_date < day <= self.maturity:
                yield ("coupon", *path), "Must be after issue_date, and not after maturity_date."
        if coupon.end_of_month and not is_month_end(self.cycle_anchor):
            name = "last_date" if coupon.last_date else "maturity_date"
            if self.perpetual:
                name = "first_date" if coupon.first_date else "issue_date"
            yield ("coupon", "end_of_month"), f"{name} is not a month's last day, and coupons are counted from it."
        starts = set()
        for index, step in enumerate(coupon.steps):
            if step.start in starts:
                yield ("coupon", "steps", index, "start"), f"Another step also starts on {step.start}."
            elif step.start > self.maturity:
                yield ("coupon", "steps", index, "start"), f"Must not be after maturity_date, {self.maturity_date}."
            starts.add(step.start)

    def _face_problems(self) -> Iterator[tuple[Path, str]]:
        """With the terms that change the face outstanding, or the claim on it."""
        in_kind = self.coupon is not None and self.coupon.in_kind is not None
        if self.conversion and self.conversion.mandatory:
            given = {
                ("amortisation",): self.amortisation,
                ("issue_price",): self.issue_price,
                ("coupon", "in_kind"): in_kind,
            }
            for path in (path for path, value in given.items() if value):
                yield path, "A mandatory's face is neither repaid nor claimed in default: it is paid in shares."
        if in_kind and self.amortisation:
            yield ("amortisation",), "It cannot be combined with coupon.in_kind: both would set the face outstanding."
        days = set()
        for index, each in enumerate(self.amortisation):
            if not self.issue_date < each.date <= self.maturity:
                yield ("amortisation", index, "date"), "Must be after issue_date, and not after maturity_date."
            elif each.date in days:
                yield ("amortisation", index, "date"), f"Another repayment is also on {each.date}."
            days.add(each.date)
        early = sum(each.amount for each in self.amortisation if each.date != self.maturity)
        if (total := sum(each.amount for each in self.amortisation)) > 100 + _ROUNDED_INSTALMENTS:
            yield ("amortisation",), f"The amounts add up to {total:g}. They are points of the original face, 100."
        elif early > 100 - _LEAST_LEFT:
            yield ("amortisation",), "Nothing is left at maturity. Make the last repayment's date the maturity_date."

    def _perpetual_problems(self) -> Iterator[tuple[Path, str]]:
        coupon, conversion = self.coupon, self.conversion
        need_maturity: dict[Path, object] = {
            ("redemption_price",): self.redemption_price != 100,
            ("redemption_includes_coupon",): self.redemption_includes_coupon,
            ("issue_price",): self.issue_price,
            ("amortisation",): self.amortisation,
            ("coupon", "last_date"): coupon and coupon.last_date,
            ("conversion", "mandatory"): conversion and conversion.mandatory,
            ("conversion", "keeps_final_coupon"): conversion and conversion.keeps_final_coupon,
            ("conversion", "settlement"): conversion and conversion.settlement and conversion.settlement.is_averaged,
        }
        for path in (path for path, value in need_maturity.items() if value):
            yield path, "It needs a maturity, and a perpetual has none. Leave it out."
        if coupon and coupon.in_kind and not coupon.in_kind.until:
            yield ("coupon", "in_kind", "until"), "A perpetual needs it: the face would otherwise grow for ever."
        for name, rights in (("calls", self.calls), ("puts", self.puts)):
            for index, right in enumerate(rights):
                if right.end_price and not right.end:
                    yield (name, index, "end"), "A perpetual needs it: the price accretes to end_price by that date."

    def _ratio_problems(self) -> Iterator[tuple[Path, str]]:
        if self.conversion and self.conversion.ratio and self.conversion.price:
            implied = conversion_price_at(self, self.conversion.ratio)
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
        if self.called and self.called.extra_shares and not self.conversion:
            yield ("called", "extra_shares"), "Extra shares need conversion, and this bond has none."
        if self.called and self.conversion and self.conversion.mandatory:
            yield ("called",), "A mandatory is paid in shares, and is not redeemed."
        if (
            self.change_of_control
            and self.change_of_control.ratchet_premium
            and (self.perpetual or not self.conversion)
        ):
            yield ("change_of_control", "ratchet_premium"), "A ratchet needs conversion and a maturity."
        table = self.change_of_control and self.change_of_control.make_whole
        if table and table.shares and not self.conversion:
            yield ("change_of_control", "make_whole"), "Extra shares need conversion, and this bond has none."

    def _dates_outside_life(self) -> Iterator[tuple[Path, str]]:
        rights: list[tuple[Path, Input | None]] = [(("conversion",), self.conversion), (("called",), self.called)]
        rights += [(("calls", index), call) for index, call in enumerate(self.calls)]
        rights += [(("puts", index), put) for index, put in enumerate(self.puts)]
        if conversion := self.conversion:
            rights += [(("conversion", "trigger"), conversion.trigger)]
            rights += [(("conversion", "steps", index), step) for index, step in enumerate(conversion.steps)]
            rights += [(("conversion", "resets", index), reset) for index, reset in enumerate(conversion.resets)]
        for path, right in rights:
            for name in ("date", "start", "end", "until", "redemption_date") if right else ():
                day = right.__dict__.get(name)
                if day and day > self.maturity:
                    yield (*path, name), f"Must not be after maturity_date, {self.maturity_date}."
                elif day and day < self.issue_date:
                    yield (*path, name), f"Must not be before issue_date, {self.issue_date}."


def ratio_on(bond: Bond, day: datetime.date) -> float:
    """Shares per bond on a date, by the schedule."""
    if bond.conversion and (begun := [step for step in bond.conversion.steps if step.start <= day]):
        return max(begun, key=lambda step: step.start).ratio
    return bond.conversion_ratio


def conversion_price_at(bond: Bond, ratio: float, fx_rate: float = 1.0) -> float:
    """In the stock's currency, for a ratio of shares per bond. The terms' `fixed_fx` takes the place of `fx_rate`."""
    return bond.face_value / ratio / ((bond.conversion and bond.conversion.fixed_fx) or fx_rate)
