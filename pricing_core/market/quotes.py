"""The quotes that curves are built from."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_core.base.schema import Input, check_variant, refuse
from pricing_core.base.units import Date, Fraction, Hazard, Number, Points, Rate, Spread, decimal
from pricing_core.contract.conventions import Frequency
from pricing_core.contract.day_counts import DayCount
from pricing_core.market.tenors import Tenor

_SCHEDULE = ("frequency", "day_count")
# For each type, the fields that it needs and those that it may have.
_YIELD_FIELDS = {
    "zero": (("rate",), ()),
    "discount": (("discount_factor",), ()),
    "deposit": (("rate",), ()),
    "swap": (("rate",), _SCHEDULE),
    "par_yield": (("rate",), ()),
    "bond": (("coupon", "clean_price"), _SCHEDULE),
}
_HAZARD_FIELDS = {
    "cds": ((), ("spread", "upfront", "coupon")),
    "bond": (("coupon", "clean_price"), _SCHEDULE),
    "hazard": (("hazard_rate",), ()),
}


class Quote(Input):
    """What yield and hazard quotes have in common."""

    type: str
    tenor: Tenor | None = Field(default=None, description="Its length, such as `6W`, `18M` or `10Y`.")
    coupon: Fraction | None = Field(
        default=None, description="A decimal per year: a `bond`'s, or the running coupon beside a CDS's `upfront`."
    )
    clean_price: Points | None = Field(default=None, description="For `bond`: points, per 100 of face.")
    frequency: Frequency | None = Field(default=None, description="Of the fixed payments; by default `semiannual`.")
    day_count: DayCount | None = Field(default=None, description="Of the fixed payments; by default `30/360`.")


class YieldQuote(Quote):
    """One riskless instrument. Give `tenor` or `date`."""

    type: Literal["zero", "discount", "deposit", "swap", "par_yield", "bond"] = Field(
        description="`zero` is continuous ACT/365F. `deposit` is simple ACT/360. `swap` also serves for OIS. "
        "`par_yield` is a semiannual ACT/ACT bond at par, and simple ACT/365F under six months."
    )
    date: Date | None = Field(default=None, description="When it ends.")
    rate: Rate | None = Field(default=None, description="A decimal per year; for all but `discount` and `bond`.")
    discount_factor: Annotated[Number, decimal(1e-12, 5)] | None = Field(
        default=None, description="For `discount`: today's value per unit paid then."
    )

    def _check(self) -> None:
        required, optional = _YIELD_FIELDS[self.type]
        check_variant(self, f"{self.type} quote", required, (*optional, "tenor", "date"))
        if (self.tenor is None) == (self.date is None):
            refuse(("tenor",), "Give exactly one of tenor and date.")


class HazardQuote(Quote):
    """One of the issuer's CDS or straight bonds, or a hazard. Give `tenor` or `maturity_date`."""

    type: Literal["cds", "bond", "hazard"] = Field(
        description="A `cds` follows the ISDA standard model, and has a `spread`, or an `upfront` with its `coupon`."
    )
    maturity_date: Date | None = Field(default=None, description="When it ends.")
    spread: Spread | None = Field(default=None, description="For `cds`: the par spread, a decimal per year.")
    upfront: Rate | None = Field(
        default=None, description="For `cds`: clean, a decimal of notional, positive when the buyer of protection pays."
    )
    hazard_rate: Hazard | None = Field(
        default=None, description="For `hazard`: a decimal per year, from the previous quote's end to this one's."
    )

    def _check(self) -> None:
        required, optional = _HAZARD_FIELDS[self.type]
        check_variant(self, f"{self.type} quote", required, (*optional, "tenor", "maturity_date"))
        if (self.tenor is None) == (self.maturity_date is None):
            refuse(("tenor",), "Give exactly one of tenor and maturity_date.")
        if self.type == "cds" and (self.spread is None) == (self.upfront is None):
            refuse(("spread",), "Give exactly one of spread and upfront.")
        if self.type == "cds" and (self.coupon is None) != (self.upfront is None):
            refuse(("coupon",), "An upfront needs its running coupon, and a par spread has none.")
