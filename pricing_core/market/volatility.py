"""Implied volatilities of European options on the stock."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from pricing_core.base.schema import Input, refuse
from pricing_core.base.units import Amount, Date, Number, Volatility, decimal, one_of
from pricing_core.market.tenors import Tenor

_MAX_EXPIRIES, _MAX_STRIKES = 30, 40


class Expiry(Input):
    """What the entries of a term structure and of a surface have in common."""

    tenor: Tenor | None = Field(default=None, description="From the valuation date to expiry, such as `6M` or `2Y`.")
    date: Date | None = Field(default=None, description="The expiry, instead of `tenor`.")

    def _check(self) -> None:
        if (self.tenor is None) == (self.date is None):
            refuse(("tenor",), "Give exactly one of tenor and date.")


class TermVolatility(Expiry):
    """The option struck at the forward, for one expiry."""

    volatility: Volatility = Field(description="Its Black implied volatility, a decimal per year.")


class Smile(Expiry):
    """The options of one expiry. Give `strikes` or `moneyness`, in any order."""

    strikes: tuple[Amount, ...] | None = Field(
        default=None, max_length=_MAX_STRIKES, description="In the stock's currency."
    )
    moneyness: tuple[Annotated[Number, decimal(0.01, 10)], ...] | None = Field(
        default=None, max_length=_MAX_STRIKES, description="Each strike as a multiple of `spot`."
    )
    volatilities: tuple[Volatility, ...] = Field(
        min_length=1,
        max_length=_MAX_STRIKES,
        description="The Black implied volatility at each strike: decimals per year.",
    )

    def _check(self) -> None:
        super()._check()
        if (self.strikes is None) == (self.moneyness is None):
            refuse(("strikes",), "Give exactly one of strikes and moneyness.")
        name, strikes = ("moneyness", self.moneyness or ()) if self.strikes is None else ("strikes", self.strikes)
        if len(strikes) != len(self.volatilities):
            refuse(("volatilities",), f"There are {len(self.volatilities)}, for {len(strikes)} in {name}.")
        for index, strike in enumerate(strikes):
            if strike in strikes[:index]:
                refuse((name, index), f"{strike:g} is there twice.")


class ImpliedVolatilities(Input):
    """Market quotes, which the model reprices with default risk in it. Give `term_structure` or `surface`."""

    term_structure: tuple[TermVolatility, ...] | None = Field(
        default=None,
        min_length=1,
        max_length=_MAX_EXPIRIES,
        description="One volatility for each expiry, in any order.",
    )
    surface: tuple[Smile, ...] | None = Field(
        default=None, min_length=1, max_length=_MAX_EXPIRIES, description="One smile for each expiry, in any order."
    )

    def _check(self) -> None:
        if (self.term_structure is None) == (self.surface is None):
            refuse((), "Give exactly one of term_structure and surface.")


_FLAT: TypeAdapter[float] = TypeAdapter(Volatility, config={"allow_inf_nan": False})


def _choose(value: Any) -> Any:
    if isinstance(value, list):
        refuse((), 'Must be a number, {"term_structure": [...]} or {"surface": [...]}.')
    is_quotes = isinstance(value, dict | ImpliedVolatilities)
    return ImpliedVolatilities.model_validate(value) if is_quotes else _FLAT.validate_python(value)


VolatilityInput = Annotated[Volatility | ImpliedVolatilities, one_of(_choose)]
