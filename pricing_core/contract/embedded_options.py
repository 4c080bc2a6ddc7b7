"""The options embedded in a bond: conversion, calls and puts."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_core.base.schema import Input, refuse
from pricing_core.base.units import Amount, Date, Flag, Fraction, Points, whole
from pricing_core.contract.clauses import (
    ConversionTrigger,
    CoolingDays,
    DividendProtection,
    MakeWhole,
    Mandatory,
    RatioStep,
    Reset,
    Settlement,
    Trigger,
)
from pricing_core.contract.not_supported import TermSheetPart

MAX_SCHEDULE = 2000
MAX_QUALIFIED = 100


class Conversion(TermSheetPart):
    """The holder's right to take shares. Give `ratio` or `price`."""

    ratio: Amount | None = Field(default=None, description="Shares per bond of `face_value`.")
    price: Amount | None = Field(default=None, description="The conversion price, in the stock's currency.")
    start: Date | None = Field(
        default=None, description="The first date; by default issue. A start at maturity makes conversion European."
    )
    end: Date | None = Field(default=None, description="The last date; by default maturity.")
    pays_accrued: Flag = Field(
        default=False, description="A converting holder gets accrued interest, and the last coupon."
    )
    keeps_final_coupon: Flag = Field(
        default=False, description="A holder who converts after the last record date gets the last coupon too."
    )
    make_whole: MakeWhole | None = Field(
        default=None, description="Of type `coupons`: the remaining coupons, which every converting holder gets."
    )
    settlement: Settlement | None = Field(default=None, description="Left out, the holder gets shares at once.")
    trigger: ConversionTrigger | None = Field(default=None, description="Left out, conversion is unconditional.")
    mandatory: Mandatory | None = Field(
        default=None, description="Maturity pays in shares. The conversion price defaults to its `upper_price`."
    )
    steps: tuple[RatioStep, ...] = Field(default=(), max_length=MAX_SCHEDULE, description="Later ratios, in any order.")
    resets: tuple[Reset, ...] = Field(
        default=(),
        max_length=MAX_QUALIFIED,
        description="Resets of the conversion price. Those before today are taken to be in the ratio already.",
    )
    dividend_protection: DividendProtection | None = Field(
        default=None, description="What makes up for the stock's dividends. Left out, nothing does."
    )
    exchangeable: Flag = Field(
        default=False, description="The shares are another company's, so the issuer's default does not move them."
    )
    pledged: Flag | None = Field(
        default=None,
        description="Whether an exchangeable's shares are pledged to its holders. Left out, the model says what they "
        "get on default.",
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
        if self.mandatory and self.settlement and self.settlement.is_averaged:
            refuse(("settlement",), "A mandatory has its own averaging period. Give it in mandatory.")
        if self.pledged is not None and not self.exchangeable:
            refuse(("pledged",), "Only an exchangeable's shares can be pledged. Set exchangeable too.")
        if self.make_whole and (self.make_whole.type != "coupons" or self.make_whole.on_conversion is False):
            refuse(("make_whole",), "Here it must be of type coupons, paid on conversion. A table belongs to a call.")
        for index, step in enumerate(self.steps):
            if any(step.start == other.start for other in self.steps[:index]):
                refuse(("steps", index, "start"), f"Another step also starts on {step.start}.")
        if self.start and self.end and self.end < self.start:
            refuse(("end",), f"Must not be before start, {self.start}.")


class Right(TermSheetPart):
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
    trigger: Trigger | None = Field(
        default=None, description="With a trigger, the right can be used only at a close that meets the trigger."
    )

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
    make_whole: MakeWhole | None = Field(
        default=None, description="The extra shares or coupons that a called holder gets."
    )
    dates_are: Literal["notice", "redemption"] = Field(
        default="notice",
        description="Whether `date`, `start` and `end` are dates of notice or of redemption. With `redemption`, "
        "notice comes `notice_days` earlier.",
    )
    probability: Fraction = Field(
        default=1.0, description="The chance, a decimal, that an issuer who gains by calling does so on a met trigger."
    )
    cooling_days: CoolingDays = 0

    @property
    def can_be_waived(self) -> bool:
        """Whether the issuer decides once each time that the trigger is met, after which its count starts again."""
        return self.probability < 1 or self.cooling_days > 0

    @property
    def is_plain(self) -> bool:
        """Whether it is just a price, open at every instant of its window."""
        return not (self.trigger or self.notice_days or self.make_whole)

    def _check(self) -> None:
        super()._check()
        if self.can_be_waived and not (self.trigger and not self.trigger.average):
            name = "cooling_days" if self.cooling_days else "probability"
            refuse(
                (name,), "It needs a trigger that counts closes: the issuer decides each time that the count is met."
            )


class Called(Input):
    """A call of which notice has been given. It ends all other calls and puts, and any condition on conversion."""

    redemption_date: Date = Field(description="The date on which the bond will be redeemed.")
    price: Points = Field(
        default=100.0, description="Clean, in points (per 100 of face). Accrued interest is paid on top."
    )
    extra_shares: Amount | None = Field(
        default=None, description="Per bond: the make-whole shares that the notice gives a holder who converts."
    )


class Put(Right):
    """The holder's right to be repaid early, on a `date` or from `start` to `end`."""
