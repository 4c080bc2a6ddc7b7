"""The few figures of a new issue that its press release gives."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from pricing_core.base.schema import Input, Path, refuse, refuse_all
from pricing_core.base.units import (
    Amount,
    Date,
    Fraction,
    Number,
    Points,
    Rate,
    Spread,
    Volatility,
    decimal,
    multiple_of,
)
from pricing_core.contract.conventions import add_months
from pricing_core.market.tenors import Tenor, add_tenor, check_horizon

IssueType = Literal["us_144a", "european", "a_share", "mandatory"]

_USUAL_FACE: dict[IssueType, float] = {"us_144a": 1000, "european": 100_000, "a_share": 100, "mandatory": 50}
_FOR_A_TABLE = ("interest_rate", "spread", "volatility")
_CALL = ("call_date", "call_protection", "call_level")
_NOT_READ: dict[IssueType, tuple[str, ...]] = {
    "us_144a": ("yearly_coupons",),
    "european": ("yearly_coupons", *_FOR_A_TABLE),
    "a_share": ("first_coupon_date", "dividend_threshold", *_FOR_A_TABLE),
    "mandatory": ("yearly_coupons", "redemption_price", "put_date", "put_tenor", *_CALL),
}
_LEAST_PREMIUM, _MOST_PREMIUM = -0.2, 3
_FIGURES_AGREE = 0.005  # a release rounds its premium to a percent or so
_LEAST_MONTHS = 12


class PressRelease(Input):
    """A new issue's headline terms. Whatever is left out follows the custom of its market."""

    type: IssueType = Field(
        description="A US Rule 144A note, a European bond, a Chinese A-share bond, or a US mandatory preferred."
    )
    issue_date: Date = Field(description="The date on which the sale settles.")
    maturity_date: Date | None = Field(default=None, description="Give this or `tenor`.")
    tenor: Tenor | None = Field(default=None, description="From issue to maturity, such as 5Y.")
    coupon: Fraction | None = Field(default=None, description="The annual rate, a decimal; 0 for none.")
    yearly_coupons: tuple[Fraction, ...] | None = Field(
        default=None,
        max_length=100,
        description="For an A-share bond, in place of `coupon`: each year's rate, a decimal.",
    )
    stock_price: Amount = Field(description="The reference price of the stock, in the bond's currency.")
    premium: Annotated[Number, decimal(_LEAST_PREMIUM, _MOST_PREMIUM)] | None = Field(
        default=None, description="The premium of the conversion price over `stock_price`, a decimal."
    )
    conversion_price: Amount | None = Field(
        default=None, description="In the bond's currency, in place of `premium`. For a mandatory, the upper price."
    )
    conversion_ratio: Amount | None = Field(
        default=None,
        description="Shares per bond, in place of `premium` or `conversion_price`. For a mandatory, the minimum.",
    )
    call_date: Date | None = Field(
        default=None,
        description="The first date of a soft call. Without it or `call_protection`, only an A-share bond has a call.",
    )
    call_protection: Tenor | None = Field(
        default=None, description="In place of `call_date`: the tenor from issue to it, such as 3Y."
    )
    call_level: Annotated[Number, multiple_of(1, 5, "the conversion price")] | None = Field(
        default=None, description="The call's trigger, a multiple of the conversion price; by default 1.3."
    )
    put_date: Date | None = Field(
        default=None, description="The date of the holder's put. For an A-share bond, the start of its conditional put."
    )
    put_tenor: Tenor | None = Field(
        default=None, description="In place of `put_date`: the tenor from issue to it, such as 3Y."
    )
    redemption_price: Points | None = Field(
        default=None, description="In points; by default 100. An A-share bond needs it, with the last coupon included."
    )
    face_value: Amount | None = Field(
        default=None, description="One bond's face, in its currency; by default the usual one of its market."
    )
    currency: str | None = Field(
        default=None, pattern="^[A-Z]{3}$", description="An ISO 4217 code in capitals; by default USD, EUR or CNY."
    )
    first_coupon_date: Date | None = Field(
        default=None,
        description="The first payment date. By default a very short first period is joined to the second.",
    )
    dividend_threshold: Annotated[Number, Field(ge=0, le=1e15)] | None = Field(
        default=None,
        description="The part of each dividend, per share, that does not adjust the ratio; by default none.",
    )
    interest_rate: Rate | None = Field(
        default=None, description="For the make-whole table: the riskless rate at issue, a decimal; by default 0.04."
    )
    spread: Spread | None = Field(
        default=None, description="For the make-whole table: the credit spread at issue, a decimal; by default 0.03."
    )
    volatility: Volatility | None = Field(
        default=None,
        description="For the make-whole table: the stock's volatility, a decimal; by default the one that gives par "
        "at issue.",
    )

    @property
    def maturity(self) -> date:
        """`maturity_date`, or the end of `tenor`."""
        return self._day(self.maturity_date, self.tenor) or self.issue_date

    @property
    def first_call(self) -> date | None:
        """`call_date`, or the end of `call_protection`."""
        return self._day(self.call_date, self.call_protection)

    @property
    def first_put(self) -> date | None:
        """`put_date`, or the end of `put_tenor`."""
        return self._day(self.put_date, self.put_tenor)

    @property
    def face(self) -> float:
        """`face_value`, or the usual one."""
        return self.face_value or _USUAL_FACE[self.type]

    @property
    def strike(self) -> float:
        """The conversion price, from the most exact of the figures that give it."""
        return next(iter(self._strikes().values()))

    def _day(self, day: date | None, tenor: str | None) -> date | None:
        return add_tenor(self.issue_date, tenor) if tenor else day

    def _strikes(self) -> dict[str, float]:
        given = {
            "conversion_ratio": self.conversion_ratio and self.face / self.conversion_ratio,
            "conversion_price": self.conversion_price,
            "premium": self.premium is not None and self.stock_price * (1 + self.premium),
        }
        return {name: price for name, price in given.items() if price}

    def _check(self) -> None:
        unread = (name for name in _NOT_READ[self.type] if getattr(self, name) is not None)
        refuse_all(((name,), f"The type {self.type} has no use for it. Leave it out.") for name in unread)
        self._check_dates()
        refuse_all([*self._coupon_problems(), *self._strike_problems()])

    def _check_dates(self) -> None:
        if (self.maturity_date is None) == (self.tenor is None):
            refuse(("maturity_date",), "Give exactly one of maturity_date and tenor.")
        check_horizon(path := ("tenor" if self.tenor else "maturity_date",), self.issue_date, self.maturity)
        if self.maturity < add_months(self.issue_date, _LEAST_MONTHS):
            refuse(path, "The market's usual clauses need a life of a year or more. Write a shorter bond's terms out.")
        for dated, counted, day in (
            ("call_date", "call_protection", self.first_call),
            ("put_date", "put_tenor", self.first_put),
            ("first_coupon_date", "", self.first_coupon_date),
        ):
            if getattr(self, dated) and getattr(self, counted, None):
                refuse((dated,), f"Give either {dated} or {counted}, not both.")
            if day and not self.issue_date < day < self.maturity:
                message = f"It is {day}, which must be after issue and before maturity, {self.maturity}."
                refuse((dated if getattr(self, dated) else counted,), message)
        if self.call_level and not (self.first_call or self.type == "a_share"):
            refuse(("call_level",), "There is no call for it to trigger. Give call_date or call_protection.")

    def _coupon_problems(self) -> Iterator[tuple[Path, str]]:
        if (self.coupon is None) == (self.yearly_coupons is None):
            either = "Give exactly one of coupon and yearly_coupons."
            yield ("coupon",), either if self.type == "a_share" else "This field is required. Write 0 for none."
        if self.first_coupon_date and not self.coupon:
            yield ("first_coupon_date",), "There is no coupon. Leave it out."
        years = round((self.maturity - self.issue_date).days / 365.25)
        if self.yearly_coupons is not None and len(self.yearly_coupons) != years:
            yield ("yearly_coupons",), f"There are {len(self.yearly_coupons)}, for {years} years. Give one a year."
        if self.type == "a_share" and self.redemption_price is None:
            yield ("redemption_price",), "An A-share bond needs it: its last payment with the coupon, such as 110."

    def _strike_problems(self) -> Iterator[tuple[Path, str]]:
        if not (strikes := self._strikes()):
            yield ("premium",), "Give premium, conversion_price or conversion_ratio."
            return
        (source, strike), *others = strikes.items()
        for name, other in others:
            if abs(other / strike - 1) > _FIGURES_AGREE:
                yield (name,), f"It means a conversion price of {other:.6g}, but {source} means {strike:.6g}."
        if not _LEAST_PREMIUM - 1e-9 <= (premium := strike / self.stock_price - 1) <= _MOST_PREMIUM + 1e-9:
            yield (
                (source,),
                f"It means a premium of {premium:.0%} over stock_price. Check it, and the face of {self.face:g}.",
            )
        elif premium < -1e-3 and self.type in ("us_144a", "mandatory"):
            yield (source,), "It puts the conversion price below stock_price, which leaves no room for a make-whole."
