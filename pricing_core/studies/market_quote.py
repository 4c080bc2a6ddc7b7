"""A market price against a reference stock price, and the same price moved to today's stock ("nuked")."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import Input, InputWarning, Output, Path, no_effect, refuse
from pricing_core.base.units import Amount, Date, Number, decimal
from pricing_core.contract.conventions import add_trading_days
from pricing_core.measures.analytics import bond_figures
from pricing_core.request import Greek, PriceRequest
from pricing_core.solvers.method import Method
from pricing_core.valuation import value

MOST_POINTS = 1e7
MarketPrice = Annotated[Number, Field(gt=0, le=MOST_POINTS)]

_FARTHEST = 3.0  # a multiple of the spot, or of the reference
_WORTH_NAMING = 0.1  # points


class MarketQuote(Input):
    """A price in the market. Give `clean_price` or `dirty_price`."""

    clean_price: MarketPrice | None = Field(default=None, description="In points (per 100 of face), without accrued.")
    dirty_price: MarketPrice | None = Field(default=None, description="In points, with accrued interest, as in China.")
    stock_price: Amount | None = Field(
        default=None, description="The stock price that it is quoted against, in its currency; by default the spot."
    )
    fx_rate: Amount | None = Field(
        default=None,
        description="The exchange rate that it is quoted against, in bond currency per unit of the stock's; by "
        "default `market.fx.rate`.",
    )
    delta: Annotated[Number, decimal(-5, 5)] | None = Field(
        default=None,
        description="The quoted delta, a decimal. By default the model's delta and gamma at `stock_price` are used.",
    )
    date: Date | None = Field(
        default=None,
        description="The trade date of a `dirty_price`, for its accrued interest; by default the valuation date.",
    )

    def _check(self) -> None:
        if (self.clean_price is None) == (self.dirty_price is None):
            refuse(("clean_price",), "Give exactly one of clean_price and dirty_price.")


class MovedQuote(Output):
    """A quote at today's stock: P + delta * move + gamma * move^2 / 2, where the move is that of parity."""

    clean: float = Field(description="Points.")
    dirty: float = Field(description="Points, with today's accrued interest.")
    change: float = Field(description="Points: what the stock's move added to the quote.")
    parity_move: float | None = Field(
        description="Points: the change in parity from the quote's stock price to today's."
    )
    delta: float | None = Field(description="Points per point of parity: the one used. Null if nothing has moved.")
    gamma: float | None = Field(
        description="The change in delta per point of parity; zero if the quote has its own delta."
    )


def problems_with(quote: MarketQuote, name: str, request: PriceRequest) -> Iterator[tuple[Path, str]]:
    """`name` is the quote's field in the request."""
    market = request.market
    if quote.fx_rate and not market.fx:
        yield (name, "fx_rate"), "The market has no fx, so the stock is in the bond's currency. Leave it out."
    elif not 1 / _FARTHEST <= (multiple := _reference(quote, request)) <= _FARTHEST:
        field = "stock_price" if quote.stock_price else "fx_rate"
        yield (name, field), f"It is {multiple:.3g} times today's, too far for a quote to be moved. Check its units."
    if quote.delta is not None and not request.bond.conversion:
        yield (name, "delta"), "It is per point of parity, and a straight bond has none. Leave it out."
    if quote.date and quote.date > market.valuation_date:
        yield (name, "date"), f"Must not be after valuation_date, {market.valuation_date}."


def _reference(quote: MarketQuote, request: PriceRequest) -> float:
    """The stock in the bond's currency, as a multiple of today's."""
    market = request.market
    by_fx = quote.fx_rate / market.fx.rate if quote.fx_rate and market.fx else 1.0
    return (quote.stock_price or market.spot) / market.spot * by_fx


def moved_quote(
    quote: MarketQuote, name: str, request: PriceRequest, context: PricingContext, parity: float | None
) -> tuple[MovedQuote, list[InputWarning]]:
    reference, notes = _reference(quote, request), []
    move, delta, gamma, change = 1 - reference, quote.delta, None, 0.0
    if delta is not None and parity:
        gamma, change = 0.0, delta * parity * move
    elif move:
        slope, curvature, repriced = _shape_at(reference, context, request.method)
        change = slope * move + curvature * move**2 / 2
        delta, gamma = (slope / parity, curvature / parity**2) if parity else (None, None)
        if abs(change - repriced) > _WORTH_NAMING:
            message = (
                f"Delta and gamma move the quote by {change:+.2f}, but the model's price moves by {repriced:+.2f}."
            )
            notes.append((f"{name}.stock_price", f"It is far from the spot. {message}"))
    if quote.delta is not None and not move:
        notes.append(no_effect(f"{name}.delta", "the quote is against today's stock price."))
    if move and not request.depends_on_stock:
        notes.append(no_effect(f"{name}.stock_price", "the bond does not depend on the stock."))
    if quote.date and quote.clean_price:
        notes.append(no_effect(f"{name}.date", "it only sets the accrued interest in a dirty_price."))
    clean, accrued = _clean(quote, context) + change, bond_figures(context.timeline).accrued
    if min(clean, clean + accrued) <= 0:
        refuse(
            (name,), f"Moved to today's stock, its clean price is {clean:.4g}. A price is in points, per 100 of face."
        )
    figures = {"parity_move": parity and parity * move, "delta": delta, "gamma": gamma}
    return MovedQuote(clean=clean, dirty=clean + accrued, change=change, **figures), notes


def _clean(quote: MarketQuote, context: PricingContext) -> float:
    if quote.dirty_price is None:
        return quote.clean_price or 0.0
    bond, timeline = context.bond, context.timeline
    settlement = add_trading_days(quote.date or timeline.dates[0], bond.settlement_days, bond.trading_calendar)
    return quote.dirty_price - timeline.schedule.accrued_to_buyer(settlement, settlement)


def _shape_at(reference: float, context: PricingContext, method: Method) -> tuple[float, float, float]:
    """The price's two derivatives by the stock, in multiples of the spot; and its change from there to the spot."""
    greeks: tuple[Greek, ...] = ("delta", "gamma")
    valuation = value(context._replace(spots=np.sort([reference, 1.0]), greeks=greeks), method, greeks)
    (then, now), growth = valuation.solutions[:: 1 if reference < 1 else -1], valuation.growth
    return growth * then.slope, growth * then.curvature, growth * (now.values[0] - then.values[0])
