"""Price and Greeks over a grid of market moves. All the spots of one set of other moves come from one solve."""

import datetime
import math
import re
from collections.abc import Iterable, Iterator
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from pricing_core.assembly.context import PricingContext, context_of
from pricing_core.assembly.market_state import MarketState
from pricing_core.base.listing import Listing
from pricing_core.base.public import public
from pricing_core.base.schema import (
    FieldWarning,
    Input,
    InputWarning,
    Output,
    as_messages,
    blamed_on,
    no_effect,
    note,
    refuse,
    refuse_all,
)
from pricing_core.base.units import MAX_HAZARD, Amount, Flag, Number, Rate, Within, decimal, whole
from pricing_core.contract.day_counts import years_between
from pricing_core.market.shape import Shape
from pricing_core.models.choices import Model
from pricing_core.pricing import measures_at, method_used, set_up
from pricing_core.request import PriceRequest
from pricing_core.result import Analytics, CurvesUsed, Greeks, Price
from pricing_core.schedule.path_terms import BY_RATIO
from pricing_core.studies.boundaries import Boundary, exercise_boundaries
from pricing_core.valuation import value
from pricing_core.warnings.method import about_method

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_SOLVES, MAX_SCENARIOS = 500, 10_000

_LENGTH: Any = Field(min_length=1, max_length=500)
_LOWEST_MOVE, _HIGHEST_MOVE = -0.99, 9
_FOR_PRICES = "For stock prices, give spot_prices instead."


def _spot_hint(move: float) -> str:
    return f"It is a decimal of the spot: for {move:g}% write {move / 100:g}. {_FOR_PRICES}".rstrip(".")


class Moves(Input):
    """Every combination is priced. An input that is left out does not move."""

    spot: Annotated[tuple[Annotated[Number, Within(_LOWEST_MOVE, _HIGHEST_MOVE, _spot_hint)], ...], _LENGTH] = Field(
        default=(0.0,), description="Relative moves of the stock, as decimals: -0.1 is a fall of 10%."
    )
    spot_prices: Annotated[tuple[Amount, ...], _LENGTH] | None = Field(
        default=None, description="In place of `spot`: stock prices, in the stock's currency."
    )
    volatility: Annotated[tuple[Annotated[Number, decimal(-2, 2)], ...], _LENGTH] = Field(
        default=(0.0,), description="Added to the volatility, or to every implied one: decimals, 0.01 being a point."
    )
    spread: Annotated[tuple[Annotated[Number, decimal(-2, 2)], ...], _LENGTH] = Field(
        default=(0.0,), description="Added to the spread at every date: decimals, 0.0001 being a basis point."
    )
    rate: Annotated[tuple[Rate, ...], _LENGTH] = Field(
        default=(0.0,), description="Added to every zero rate, with the hazard rate held fixed: decimals."
    )
    days: Annotated[tuple[Annotated[int, *whole(0, 40_000)], ...], _LENGTH] = Field(
        default=(0,),
        description="Calendar days by which the valuation date advances. Curves roll along their forwards; options "
        "keep their quotes.",
    )

    def _check(self) -> None:
        if self.spot_prices and self.spot != (0.0,):
            refuse(("spot_prices",), "Give either spot or spot_prices, not both.")
        solves = math.prod(map(len, (self.volatility, self.spread, self.rate, self.days)))
        if solves > MAX_SOLVES or solves * len(self.spot_prices or self.spot) > MAX_SCENARIOS:
            refuse((), f"Too many: at most {MAX_SCENARIOS:,} combinations, and {MAX_SOLVES} of all but spot.")


class ScenarioRequest(PriceRequest):
    """A price request, and how to move its market."""

    moves: Moves = Field(default=Moves(), description="The grid of scenarios.")
    boundaries: Flag = Field(
        default=False, description="Whether to give the exercise boundaries too. They are for the unmoved market."
    )

    def _check(self) -> None:
        super()._check()
        lowest, highest = (self.market.spot * (1 + move) for move in (_LOWEST_MOVE, _HIGHEST_MOVE))
        message = f"Must be between {lowest:g} and {highest:g}: from a hundredth of market.spot to ten times it."
        refuse_all(
            (("moves", "spot_prices", index), message)
            for index, price in enumerate(self.moves.spot_prices or ())
            if not lowest * (1 - 1e-12) <= price <= highest * (1 + 1e-12)
        )


class Move(Output):
    """One combination."""

    spot: float = Field(description="The stock's relative move, a decimal.")
    volatility: float = Field(description="A decimal.")
    spread: float = Field(description="A decimal.")
    rate: float = Field(description="A decimal.")
    days: int = Field(description="Calendar days.")


class Scenario(Output):
    """The bond in one moved market."""

    move: Move = Field(description="What was moved.")
    spot: float = Field(description="The stock price, in its currency.")
    valuation_date: datetime.date = Field(description="The date.")
    price: Price = Field(description="The price and its error.")
    analytics: Analytics = Field(description="Parity, premium, bond floor and yields.")
    greeks: Greeks = Field(description="Sensitivities of the price.")


class ScenarioResult(Output):
    """The grid, flattened."""

    scenarios: Listing[Scenario] = Field(
        description="By days, then rate, spread, volatility and spot, which varies fastest. Each in the order given."
    )
    boundaries: Listing[Boundary] | None = Field(description="By date, if they were asked for.")
    model: Model = Field(description="The model used, with its name's choices filled in.")
    curves: CurvesUsed = Field(description="The curves used, by id.")
    warnings: tuple[FieldWarning, ...] = Field(description="Inputs that are odd or had no effect; a missed tolerance.")

    def to_frame(self) -> "DataFrame":
        """A row for each scenario."""
        return self.scenarios.to_frame()


@public
def scenarios(request: ScenarioRequest) -> ScenarioResult:
    """A hazard link and a local volatility stay as they are at the market's spot while the spot moves."""
    base, notes = set_up(request)
    moves, ladder = request.moves, _ladder(request)
    spots, places = np.unique([1 + move for move, _ in ladder], return_inverse=True)
    for name in ("volatility", "spread", "rate", "days"):
        for index, size in enumerate(getattr(moves, name)):
            with blamed_on("moves", name, index):
                moved(base, **{name: size})

    boundaries = Listing(exercise_boundaries(base)) if request.boundaries else None  # first, since they may be refused
    found, worst = [], 0.0
    for days, rate, spread, volatility in product(moves.days, moves.rate, moves.spread, moves.volatility):
        is_moved = any((days, rate, spread, volatility))
        with blamed_on(*["moves"] * is_moved):
            context = moved(base, volatility, spread, rate, days)._replace(spots=spots)
            valuation = value(context, request.method, request.greeks)
        market, notes = context.state.market, notes + valuation.warnings
        for (spot, stock), place in zip(ladder, places.tolist(), strict=True):
            price, analytics, greeks = measures_at(place, context, valuation, request.greeks)
            move = Move(spot=spot, volatility=volatility, spread=spread, rate=rate, days=days)
            where = {"spot": stock, "valuation_date": market.valuation_date}
            found.append(
                Scenario.model_validate(
                    {"move": move, "price": price, "analytics": analytics, "greeks": greeks} | where
                )
            )
            worst = max(worst, price.error)
    notes += about_method(request.method, method_used(request.method, valuation), worst)
    return ScenarioResult(
        scenarios=Listing(found),
        boundaries=boundaries,
        model=base.model,
        curves=base.state.curves,
        warnings=as_messages(_distinct([*notes, *_about_moves(request, base)])),
    )


def _ladder(request: ScenarioRequest) -> list[tuple[float, float]]:
    """Each move of the spot, as a decimal of it, with the stock price that the move leads to."""
    spot, moves = request.market.spot, request.moves
    if moves.spot_prices:
        return [(price / spot - 1, price) for price in moves.spot_prices]
    return [(move, spot * (1 + move)) for move in moves.spot]


def _distinct(notes: list[InputWarning]) -> Iterable[InputWarning]:
    """Each scenario may repeat a warning, with figures of its own."""
    return {(field, re.sub(r"[-\d.,]+", "", message)): (field, message) for field, message in notes}.values()


def moved(
    base: PricingContext, volatility: float = 0, spread: float = 0, rate: float = 0, days: int = 0
) -> PricingContext:
    state, market = base.state, base.state.market
    today = market.valuation_date + datetime.timedelta(days)
    if today >= base.bond.maturity:
        refuse((), f"It reaches {today}, which must be before maturity.")
    for reset in base.bond.conversion.resets if base.bond.conversion else ():
        if reset.date and market.valuation_date < reset.date <= today:
            refuse(
                (), f"It passes the reset of {reset.date}, whose outcome is not known. Price that day with its ratio."
            )
    changes: dict[str, Any] = {"valuation_date": today}
    if isinstance(market.volatility, float):
        changes["volatility"] = market.volatility + volatility
    if spread and market.credit.spread is not None:
        changes["credit"] = market.credit.model_copy(update={"spread": market.credit.spread + spread})
    expiries = tuple(
        expiry._replace(volatilities=tuple(quoted + volatility for quoted in expiry.volatilities))
        for expiry in state.expiries
        if expiry.date > today
    )
    if state.expiries and min((quoted for expiry in expiries for quoted in expiry.volatilities), default=0) < 0.001:
        refuse((), "It leaves no option that has not expired, or takes a volatility below 0.001.")
    state = state._replace(
        market=market.model_copy(update=changes),
        rates=_raised(state.rates, rate),
        hazard=_moved_hazard(state, spread),
        expiries=expiries,
        rate_moved=rate,
        years_moved=years_between(market.valuation_date, today, market.day_count),
    )
    return context_of(base.bond, state, base.model, base.greeks)


def _moved_hazard(state: MarketState, spread: float) -> float | Shape:
    if spread == 0:
        return state.hazard
    hazard = _raised(state.hazard, spread / state.loss if state.loss else math.inf)
    hazards = hazard.rate(hazard.knots) if isinstance(hazard, Shape) else np.array(hazard)
    if hazards.min() < -1e-12 or hazards.max() > MAX_HAZARD:
        refuse((), f"It takes the hazard below zero, or above {MAX_HAZARD}.")
    return hazard


def _raised(curve: float | Shape, rate: float) -> float | Shape:
    return curve + rate if isinstance(curve, float) else curve.shifted(rate) if rate else curve


def _about_moves(request: ScenarioRequest, base: PricingContext) -> Iterator[InputWarning]:
    path = base.path.arrays if base.path else None
    if path and any(request.moves.days) and (path.moments["is_close"].any() or path.protection == BY_RATIO):
        yield note("moves.days", "Nothing happens meanwhile: past closes, `already_met` and the ratio stay the same.")
    last_day = base.timeline.settlement.toordinal() + max(request.moves.days)
    if (face := float(base.timeline.payments.face_on(last_day))) != 1:
        change = f"Repayments or interest in kind take the face to {face:.1%} of today's in those days."
        yield "moves.days", f"{change} Each price is per 100 of the face then, and leaves out what was paid."
    if not request.depends_on_stock:
        for name in ("spot", "spot_prices", "volatility"):
            if any(getattr(request.moves, name) or ()):
                yield no_effect(f"moves.{name}", "the bond does not depend on the stock.")
    elif _look_like_prices(request.moves.spot, spot := request.market.spot):
        move = max(request.moves.spot)
        example = f"{move:g} is a rise of {move:.0%}, from {spot:g} to {spot * (1 + move):g}"
        yield "moves.spot", f"These are read as decimals of the spot: {example}. {_FOR_PRICES}"


def _look_like_prices(moves: tuple[float, ...], spot: float) -> bool:
    """No price is negative. A ladder of moves has a fall, or starts with a zero and a modest rise, or stays small."""
    if min(moves) < 0 or not (rises := [move for move in moves if move]):
        return False
    return min(rises) >= 1 or (0 not in moves and max(rises) >= min(1, spot / 2))
