"""The choice of a random short rate."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_core.schema import Input, Path, refuse_all
from pricing_core.units import Correlation, Number, Rate, decimal

# For each name, the fields that it needs besides `correlation`.
_FIELDS = {
    "hull_white": ("mean_reversion", "volatility"),
    "vasicek": ("rate", "mean", "mean_reversion", "volatility"),
    "cir": ("rate", "mean", "mean_reversion", "volatility"),
}


class ShortRate(Input):
    """dr = mean_reversion (mean - r) dt + volatility dW, the last times the root of r under `cir`.

    `hull_white` has the mean, moving in time, that fits `market.yield_curve`. `vasicek` and `cir` make their own curve.
    """

    name: Literal["hull_white", "vasicek", "cir"] = Field(description="The model.")
    rate: Rate | None = Field(default=None, description="Today's short rate, a decimal per year.")
    mean: Rate | None = Field(default=None, description="The rate that it reverts to, a decimal per year.")
    mean_reversion: Annotated[Number, Field(ge=0, le=20)] | None = Field(default=None, description="Per year.")
    volatility: Annotated[Number, decimal(0, 1)] | None = Field(
        default=None, description="A decimal per year: 0.01 is 100 basis points."
    )
    correlation: Correlation = Field(default=0.0, description="Of the rate with the stock, a decimal.")

    @property
    def makes_its_curve(self) -> bool:
        """Whether it takes the place of the market's yield curve, and is not fitted to it."""
        return self.name in ("vasicek", "cir")

    def _check(self) -> None:
        needed = _FIELDS[self.name]
        given = {name for name, value in self.__dict__.items() if value is not None} - {"name", "correlation"}
        problems: list[tuple[Path, str]] = [((name,), f"{self.name} needs it.") for name in needed if name not in given]
        takes = f"{self.name} takes only {', '.join(needed)} and correlation."
        problems += [((name,), takes) for name in sorted(given.difference(needed))]
        for name in ("rate", "mean") if self.name == "cir" else ():
            if (getattr(self, name) or 0.0) < 0:
                problems.append(((name,), "A CIR rate cannot be negative. Use vasicek or hull_white."))
        refuse_all(problems)
