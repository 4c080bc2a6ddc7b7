"""How the hazard depends on the stock."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_core.base.schema import Input, check_variant, refuse
from pricing_core.base.units import Amount, Number, Volatility, decimal

# Finkelstein and others (2002) estimate these from US defaults of 1987 to 1997.
GLOBAL_RECOVERY, BARRIER_DEVIATION = 0.5, 0.3

GlobalRecovery = Annotated[Number, decimal(0.01, 1)]
BarrierDeviation = Annotated[Number, decimal(0, 2)]
_Slope = Annotated[Number, Field(le=10)]
_Weight = Annotated[Number, Field(ge=-100, le=100)]

# For each type, the fields that it needs and those that it may have.
_FIELDS = {
    "power": (("exponent",), ("reference_spot",)),
    "exponential": ((), ("stock", "rate")),
    "das_sundaram": (("a2",), ("a0", "a1", "a3", "reference_spot")),
    "credit_grades": (
        ("debt_per_share", "volatility"),
        ("global_recovery", "barrier_deviation", "horizon", "reference_spot"),
    ),
}


class Link(Input):
    """Multiplies the hazard by a function of the stock S, the short rate r and the time t.

    With S* the `reference_spot`: `power` is (S / S*)^-exponent; `exponential` is exp(-stock S - rate r); `das_sundaram`
    is exp(a0 + a1 r + a3 t) (S / S*)^-a2; `credit_grades` is that model's hazard at S over its hazard at S*.
    """

    type: Literal["power", "exponential", "das_sundaram", "credit_grades"] = Field(description="The link's form.")
    reference_spot: Amount | None = Field(
        default=None,
        description="The stock price at which the hazard is as given, in the stock's currency; by default `spot`.",
    )
    exponent: _Slope | None = Field(
        default=None, description="For `power`: zero or more, with no unit. Typically 0.5 to 2."
    )
    stock: Annotated[Number, Field(le=1e6)] | None = Field(
        default=None, description="For `exponential`: zero (the default) or more, per unit of the stock's currency."
    )
    rate: _Weight | None = Field(
        default=None, description="For `exponential`: per unit of the interest rate as a decimal; by default zero."
    )
    a0: _Weight | None = Field(default=None, description="For `das_sundaram`: no unit; by default zero.")
    a1: _Weight | None = Field(default=None, description="For `das_sundaram`: per unit of the rate; by default zero.")
    a2: _Slope | None = Field(default=None, description="For `das_sundaram`: zero or more, with no unit.")
    a3: Annotated[Number, Field(ge=-2, le=2)] | None = Field(
        default=None, description="For `das_sundaram`: per year; by default zero."
    )
    debt_per_share: Amount | None = Field(default=None, description="For `credit_grades`: in the stock's currency.")
    global_recovery: GlobalRecovery | None = Field(
        default=None,
        description=f"For `credit_grades`: the mean recovery on all debt, a decimal; by default {GLOBAL_RECOVERY}.",
    )
    barrier_deviation: BarrierDeviation | None = Field(
        default=None,
        description="For `credit_grades`: the standard deviation of the barrier's log, "
        f"a decimal; by default {BARRIER_DEVIATION}.",
    )
    volatility: Volatility | None = Field(
        default=None,
        description="For `credit_grades`: the stock's volatility at S*, a decimal per year. Vega does not move it.",
    )
    horizon: Annotated[Number, Field(ge=0.1, le=100)] | None = Field(
        default=None,
        description="For `credit_grades`: the number of years that its hazard is averaged over; by default 5.",
    )

    @property
    def follows_stock(self) -> bool:
        return bool(self.exponent or self.stock or self.a2 or self.debt_per_share)

    def _check(self) -> None:
        check_variant(self, f"{self.type} link", *_FIELDS[self.type])
        if self.type == "exponential" and self.stock is None and self.rate is None:
            refuse(("stock",), "An exponential link needs stock, rate or both.")
        for name in ("exponent", "stock", "a2"):
            if (slope := getattr(self, name) or 0) < 0:
                refuse((name,), f"Must not be negative: the link's formula holds the minus sign. Write {-slope:g}.")
