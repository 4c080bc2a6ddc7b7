"""The choice of a random short rate."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from pricing_core.base.schema import Input, Path, refuse, refuse_all
from pricing_core.base.units import Correlation, Number, Rate, decimal, whole
from pricing_core.contract.conventions import Frequency
from pricing_core.market.tenors import Tenor, months_in

# For each name, the fields that it needs, and those that it may have besides `correlation`.
_FIELDS = {
    "hull_white": (("mean_reversion", "volatility"), ()),
    "vasicek": (("rate", "mean", "mean_reversion", "volatility"), ()),
    "cir": (("rate", "mean", "mean_reversion", "volatility"), ()),
    "bdt": ((), ("volatility", "volatilities", "shift")),
    "libor_market": ((), ("volatility", "volatilities", "shift", "frequency", "factors", "decorrelation")),
}


def years_in(tenor: str) -> float:
    """With no dates: a month is a twelfth of a year."""
    months = months_in(tenor)
    return int(tenor[:-1]) * (7 if tenor[-1] == "W" else 1) / 365 if months is None else months / 12


class TenorVolatility(Input):
    """One point of a curve of volatilities, which is linear between points and flat outside them."""

    tenor: Tenor = Field(description="Such as `6M` or `5Y`.")
    volatility: Annotated[Number, decimal(0, 2)] = Field(description="Lognormal, a decimal per year.")


def by_tenor(points: tuple[Any, ...]) -> tuple[Any, ...]:
    years = [years_in(point.tenor) for point in points]
    refuse_all(((index, "tenor"), "It is given twice.") for index, each in enumerate(years) if each in years[:index])
    return tuple(sorted(points, key=lambda point: years_in(point.tenor)))


VolatilityCurve = Annotated[tuple[TenorVolatility, ...], Field(min_length=1, max_length=200), AfterValidator(by_tenor)]


class ShortRate(Input):
    """dr = mean_reversion (mean - r) dt + volatility dW. Under `cir`, the last term is multiplied by sqrt(r).

    `hull_white` has the mean, moving in time, that fits `market.yield_curve`. `vasicek` and `cir` make their own curve.
    `bdt` (Black-Derman-Toy) and `libor_market` are lognormal, fit `market.yield_curve`, and can only be simulated.
    """

    name: Literal["hull_white", "vasicek", "cir", "bdt", "libor_market"] = Field(description="The model.")
    rate: Rate | None = Field(default=None, description="Today's short rate, a decimal per year.")
    mean: Rate | None = Field(default=None, description="The rate that it reverts to, a decimal per year.")
    mean_reversion: Annotated[Number, Field(ge=0, le=20)] | None = Field(default=None, description="Per year.")
    volatility: Annotated[Number, decimal(0, 1)] | None = Field(
        default=None,
        description="A decimal per year: 0.01 is 100 basis points. Under `bdt` and `libor_market` it is lognormal, of "
        "the short rate or of every forward rate: 0.2 is a fifth of the rate.",
    )
    correlation: Correlation = Field(
        default=0.0,
        description="The rate's correlation with the stock, a decimal. Under `libor_market`, that of the first factor.",
    )
    volatilities: VolatilityCurve | None = Field(
        default=None,
        description="Instead of `volatility`. Under `bdt`, of zero-coupon yields by maturity; under `libor_market`, of "
        "forward rates by the time of their fixing, as caplets are quoted.",
    )
    shift: Annotated[Number, decimal(0, 0.2)] | None = Field(
        default=None, description="The rate plus this shift is lognormal: a decimal per year. Left out, 0."
    )
    frequency: Frequency | None = Field(
        default=None, description="How often the forward rates reset. Left out, quarterly."
    )
    factors: Annotated[int, *whole(1, 10)] | None = Field(
        default=None, description="The number of principal components that move the forward rates. Left out, 3."
    )
    decorrelation: Annotated[Number, Field(ge=0, le=20)] | None = Field(
        default=None,
        description="Per year: forwards t years apart have correlation exp(-decorrelation * t). Left out, 0.1.",
    )

    @property
    def makes_its_curve(self) -> bool:
        """Whether it takes the place of the market's yield curve, and is not fitted to it."""
        return self.name in ("vasicek", "cir")

    @property
    def is_lognormal(self) -> bool:
        """Such a model has no PDE here, and is only simulated."""
        return self.name in ("bdt", "libor_market")

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and data.get("name") == "libor_market"):
            return data
        defaults = {"frequency": "quarterly", "factors": 3, "decorrelation": None if data.get("factors") == 1 else 0.1}
        return data | {name: value for name, value in defaults.items() if data.get(name) is None}

    def _check(self) -> None:
        needed, optional = _FIELDS[self.name]
        given = {name for name, value in self.__dict__.items() if value is not None} - {"name", "correlation"}
        problems: list[tuple[Path, str]] = [((name,), f"{self.name} needs it.") for name in needed if name not in given]
        takes = f"{self.name} takes only {', '.join((*needed, *optional))} and correlation."
        problems += [((name,), takes) for name in sorted(given.difference(needed, optional))]
        for name in ("rate", "mean") if self.name == "cir" else ():
            if (getattr(self, name) or 0.0) < 0:
                problems.append(((name,), "A CIR rate cannot be negative. Use vasicek or hull_white."))
        refuse_all(problems)
        if self.is_lognormal and len(given & {"volatility", "volatilities"}) != 1:
            refuse(("volatility",), f"{self.name} needs exactly one of volatility and volatilities.")
        if self.factors == 1 and self.decorrelation:
            refuse(("decorrelation",), "One factor moves all forward rates together. Leave it out, or add factors.")
