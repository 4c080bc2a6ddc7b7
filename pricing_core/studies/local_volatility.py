"""Shows the local volatility that pricing would fit to a market's option quotes."""

import datetime
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from pricing_core.assembly.dynamics import fitted_dynamics
from pricing_core.assembly.market_state import grid_of, market_state
from pricing_core.base.public import public
from pricing_core.base.schema import NO_EFFECT, FieldWarning, Input, Output, as_messages, note, refuse
from pricing_core.base.units import OrItsName
from pricing_core.calibration.joint_fit import FittedExpiry
from pricing_core.market.data import Market
from pricing_core.models.choices import Model, filled_in
from pricing_core.models.default import default_rule
from pricing_core.models.links import hazard_link
from pricing_core.result import CurvesUsed


class VolatilityRequest(Input):
    """The market and model of a price request."""

    market: Market = Field(description="Its `volatility` must be a term structure or a surface.")
    model: Annotated[Model, OrItsName] = Field(
        default=Model(), description="Option prices depend on the model only through the stock's drop on default."
    )

    def _check(self) -> None:
        if isinstance(self.market.volatility, float):
            refuse(("market", "volatility"), "One number needs no fitting. Give a term_structure or a surface.")
        if self.model.short_rate:
            refuse(("model", "short_rate"), "The local volatility is fitted with interest rates known. Leave it out.")
        if self.model.name == "firm_value":
            refuse(("model", "name"), "firm_value has no share price for options to be on. Pick another model.")


class FittedOption(Output):
    """One quote."""

    strike: float = Field(description="In the stock's currency.")
    implied_volatility: float = Field(description="As quoted, a decimal per year.")
    local_volatility: float = Field(description="At this stock price, since the previous expiry: a decimal per year.")
    repricing_error: float = Field(description="The model's implied volatility less the quote, a decimal.")


class FittedSmile(Output):
    """One expiry. The local volatility is linear in the log of the stock between strikes, and flat outside them."""

    date: datetime.date = Field(description="The expiry.")
    forward: float = Field(description="In the stock's currency.")
    options: tuple[FittedOption, ...] = Field(description="By strike.")


class VolatilityResult(Output):
    """The stock's volatility before default."""

    expiries: tuple[FittedSmile, ...] = Field(description="By date.")
    stock_drop: float = Field(description="The share of its price that the stock loses on default, a decimal.")
    curves: CurvesUsed = Field(description="The curves used, by id.")
    warnings: tuple[FieldWarning, ...] = Field(description="Quotes that were missed or had no effect.")


@public
def calibrate_volatility(request: VolatilityRequest) -> VolatilityResult:
    """Raises pydantic's `ValidationError`, naming the quotes, if they allow arbitrage or cannot be met."""
    market, drop = request.market, default_rule(filled_in(request.model)).stock_drop
    state = market_state(market, None)
    fit = fitted_dynamics(state, grid_of(state, None), hazard_link(market), drop, {})
    notes = [*state.warnings, *fit.warnings, *(note(field, f"{NO_EFFECT} on options.") for field in _unread(request))]
    smiles = tuple(_smile(each, market.spot) for each in fit.expiries)
    return VolatilityResult(expiries=smiles, stock_drop=drop, curves=state.curves, warnings=as_messages(notes))


def _unread(request: VolatilityRequest) -> Iterator[str]:
    for name in ("recovery_of", "split", "convert_on_default"):
        if getattr(request.model, name) is not None:
            yield f"model.{name}"
    if request.model.call_delay != 1:
        yield "model.call_delay"
    if request.market.past_closes:
        yield "market.past_closes"


def _smile(fitted: FittedExpiry, spot: float) -> FittedSmile:
    options = fitted.options
    rows = zip(options.strikes, options.expiry.volatilities, fitted.volatilities[:, 0], fitted.misses, strict=True)
    return FittedSmile(
        date=options.expiry.date,
        forward=options.forward * spot,
        options=tuple(
            FittedOption(strike=strike * spot, implied_volatility=quoted, local_volatility=local, repricing_error=miss)
            for strike, quoted, local, miss in rows
        ),
    )
