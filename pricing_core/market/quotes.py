"""The quotes that curves are built from."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_core.base.schema import Input, check_variant, refuse
from pricing_core.base.units import Date, Fraction, Hazard, Number, Points, Rate, Spread, decimal
from pricing_core.contract.conventions import Frequency
from pricing_core.contract.day_counts import DayCount
from pricing_core.market.tenors import ONE_DAY_TENORS, MoneyMarketTenor, Tenor

_SCHEDULE = ("frequency", "day_count")
# For each type, the fields that it needs and those that it may have.
_YIELD_FIELDS = {
    "zero": (("rate",), ()),
    "discount": (("discount_factor",), ()),
    "deposit": (("rate",), ("day_count",)),
    "ois": (("rate",), _SCHEDULE),
    "swap": (("rate",), _SCHEDULE),
    "par_yield": (("rate",), ()),
    "bond": (("coupon", "clean_price"), _SCHEDULE),
}
_HAZARD_FIELDS = {
    "cds": ((), ("spread", "quoted_spread", "upfront", "coupon")),
    "bond": (("coupon", "clean_price"), _SCHEDULE),
    "hazard": (("hazard_rate",), ()),
}


class Quote(Input):
    """What yield and hazard quotes have in common."""

    type: str
    tenor: Tenor | None = Field(default=None, description="Its length, such as `6W`, `18M` or `10Y`.")
    coupon: Fraction | None = Field(
        default=None,
        description="A decimal per year: a `bond`'s, or the running one beside a CDS's `upfront` or `quoted_spread`.",
    )
    clean_price: Points | None = Field(default=None, description="For `bond`: points, per 100 of face.")
    frequency: Frequency | None = Field(
        default=None,
        description="How often the fixed payments are made; by default `semiannual`. An `ois` defaults to its "
        "market's convention.",
    )
    day_count: DayCount | None = Field(
        default=None,
        description="How the fixed payments accrue; by default `30/360`, or `ACT/360` for a `deposit`. An `ois` "
        "defaults to its market's convention.",
    )


class YieldQuote(Quote):
    """One riskless instrument. Give `tenor` or `date`."""

    type: Literal["zero", "discount", "deposit", "swap", "ois", "par_yield", "bond"] = Field(
        description="`zero` is continuous ACT/365F. `deposit` is simple. `ois` is an overnight index swap, on the "
        "conventions of the curve's `calendar`: annual ACT/360 for SOFR and ESTR, annual ACT/365F for SONIA and TONA. "
        "`par_yield` is a semiannual ACT/ACT bond at par, and simple ACT/365F under six months."
    )
    tenor: MoneyMarketTenor | None = Field(
        default=None,
        description="Its length, such as `6W`, `18M` or `10Y`. A `deposit` or an `ois` may also be `ON`, `TN` or `SN`: "
        "overnight, tom-next or spot-next.",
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
        if self.tenor in ONE_DAY_TENORS and self.type not in ("deposit", "ois"):
            refuse(("tenor",), f"Only a deposit or an ois can be {self.tenor}. Give a length, such as 1D.")


class HazardQuote(Quote):
    """One of the issuer's CDS or straight bonds, or a hazard. Give `tenor` or `maturity_date`."""

    type: Literal["cds", "bond", "hazard"] = Field(
        description="A `cds` follows the ISDA standard model, and has a par `spread`; or its `coupon`, with an "
        "`upfront` or a `quoted_spread`."
    )
    maturity_date: Date | None = Field(default=None, description="When it ends.")
    spread: Spread | None = Field(default=None, description="For `cds`: the par spread, a decimal per year.")
    quoted_spread: Spread | None = Field(
        default=None,
        exclude_if=lambda spread: spread is None,  # so that a curve stored without it reads back as it was
        description="For `cds`: the conventional spread, a decimal per year. It stands for the upfront of a contract "
        "that pays `coupon`, valued on the flat hazard rate whose par spread it is.",
    )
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
        if self.type != "cds":
            return
        if (self.spread, self.quoted_spread, self.upfront).count(None) != 2:
            refuse(("spread",), "Give exactly one of spread, quoted_spread and upfront.")
        if self.spread is None and self.coupon is None:
            refuse(("coupon",), "An upfront or a quoted_spread needs its running coupon, usually 0.01 or 0.05.")
        if self.spread is not None and self.coupon is not None:
            refuse(("coupon",), "A par spread has no running coupon. A spread quoted with one is a quoted_spread.")
