"""Market data on the valuation date."""

from typing import Annotated

from pydantic import Field

from pricing_core.base.schema import Input, refuse
from pricing_core.base.units import (
    MAX_HAZARD,
    Amount,
    Correlation,
    Date,
    Fraction,
    Hazard,
    Number,
    Rate,
    Spread,
    decimal,
)
from pricing_core.contract.day_counts import DayCount
from pricing_core.contract.terms import Bond, conversion_price_at, ratio_on
from pricing_core.market.curve_inputs import DEFAULT_RECOVERY, HazardInput, YieldInput
from pricing_core.market.link import Link
from pricing_core.market.volatility import VolatilityInput

MAX_DIVIDENDS, MAX_CLOSES = 1200, 2000


class Credit(Input):
    """The issuer's default risk. Give `hazard_rate`, `spread` or `curve`."""

    hazard_rate: Hazard | None = Field(default=None, description="The default intensity, a decimal per year.")
    spread: Spread | None = Field(
        default=None,
        description="A decimal per year (0.025 is 250 basis points). The hazard is spread / (1 - recovery).",
    )
    curve: HazardInput | None = Field(
        default=None, description="A hazard curve, or a flat hazard as a decimal per year. A link is refitted to it."
    )
    recovery: Fraction = Field(default=DEFAULT_RECOVERY, description="The share recovered on default, a decimal.")
    link: Link | None = Field(default=None, description="Left out, the hazard does not depend on the stock.")

    @property
    def hazard(self) -> float:
        """The flat default intensity, however it was quoted. Zero if there is a curve instead."""
        return self.hazard_rate if self.hazard_rate is not None else (self.spread or 0.0) / (1 - self.recovery)

    def _check(self) -> None:
        if (self.hazard_rate, self.spread, self.curve).count(None) != 2:
            refuse((), "Give exactly one of hazard_rate, spread and curve.")
        if self.spread is not None and self.recovery > 0.999:
            refuse(("recovery",), "With a spread it must be at most 0.999: the hazard is spread / (1 - recovery).")
        if self.hazard > MAX_HAZARD:
            refuse(("spread",), f"With this recovery it means a hazard of {self.hazard:g}; the limit is {MAX_HAZARD}.")


class Dividend(Input):
    """One dividend. Give `amount` or `fraction`."""

    ex_date: Date = Field(description="The date on which the stock drops.")
    amount: Annotated[Number, Field(ge=0, le=1e15)] | None = Field(
        default=None, description="Cash per share, in the stock's currency. The stock does not drop below zero."
    )
    fraction: Annotated[Number, decimal(0, 0.999)] | None = Field(
        default=None, description="A decimal of the stock price."
    )

    def _check(self) -> None:
        if (self.amount is None) == (self.fraction is None):
            refuse((), "Give exactly one of amount and fraction.")


class Fx(Input):
    """The exchange rate, where the stock is in another currency than the bond."""

    rate: Amount = Field(description="Bond currency per unit of the stock's currency.")
    volatility: Annotated[Number, decimal(0, 5)] = Field(
        description="The exchange rate's volatility, a decimal per year."
    )
    correlation: Correlation = Field(description="The exchange rate's correlation with the stock, a decimal.")
    rate_differential: Rate = Field(
        default=0.0, description="The bond currency's interest rate less the stock's, a decimal per year."
    )


class Market(Input):
    """The stock, interest rates and credit on one date."""

    valuation_date: Date = Field(description="Today. A coupon or dividend dated today is already gone.")
    spot: Amount = Field(description="The stock price, in its currency.")
    volatility: VolatilityInput = Field(
        description="The stock's volatility before default, a decimal per year (0.35 is 35%); or the implied "
        "volatilities of options."
    )
    yield_curve: YieldInput | None = Field(
        default=None,
        description="A curve, or a flat continuous rate, a decimal per year. Required, except under a Vasicek or CIR "
        "short rate.",
    )
    credit: Credit = Field(description="The issuer's default risk.")
    dividend_yield: Rate = Field(default=0.0, description="Continuous, a decimal per year.")
    borrow_rate: Annotated[Number, decimal(-1, 100)] = Field(
        default=0.0, description="The cost of borrowing the stock: continuous, a decimal per year."
    )
    dividends: tuple[Dividend, ...] = Field(
        default=(), max_length=MAX_DIVIDENDS, description="Dated dividends, in any order."
    )
    day_count: DayCount = Field(
        default="ACT/365F",
        description="The model's clock, on which flat rates and volatility accrue. Curves are read by date.",
    )
    past_closes: tuple[Amount, ...] = Field(
        default=(),
        max_length=MAX_CLOSES,
        description="Stock closes in its currency, oldest first, up to today's. By default all are `spot`.",
    )
    share_hazard_rate: Hazard = Field(
        default=0.0,
        description="For an exchangeable: the default intensity of the shares' own company, a decimal per year. On "
        "that default the shares are worthless, and the bond is repaid.",
    )
    fx: Fx | None = Field(default=None, description="Left out, the stock is in the bond's currency.")

    def _check(self) -> None:
        if self.fx and not isinstance(self.volatility, float):
            refuse(("volatility",), "With fx it must be one number: option quotes are not fitted in another currency.")


def parity_of(bond: Bond, market: Market) -> float:
    in_bond_currency = market.spot * market.fx.rate if market.fx else market.spot
    return 100 * ratio_on(bond, market.valuation_date) * in_bond_currency / bond.face_value


def conversion_price_of(bond: Bond, market: Market) -> float:
    """Today's, in the stock's currency."""
    return conversion_price_at(bond, ratio_on(bond, market.valuation_date), market.fx.rate if market.fx else 1.0)
