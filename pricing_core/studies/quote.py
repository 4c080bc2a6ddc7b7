"""A bond beside its market price: cheap or rich, yields, duration, breakeven, and the ASCOT on it."""

import datetime

from pydantic import Field, ValidationError

from pricing_core.assembly.bumps import Bump
from pricing_core.assembly.context import PricingContext
from pricing_core.base.public import public
from pricing_core.base.schema import InputWarning, Output, field_errors, note, refuse, refuse_all
from pricing_core.measures.analytics import bond_figures
from pricing_core.measures.breakeven import breakeven_years
from pricing_core.measures.call_yields import Workout, call_workouts, yield_for_ever
from pricing_core.pricing import result_of, set_up
from pricing_core.request import Greek, PriceRequest
from pricing_core.result import PriceResult
from pricing_core.solvers.method import Method
from pricing_core.studies.ascot import Ascot, AscotValue, ascot_value
from pricing_core.studies.market_quote import MarketQuote, MovedQuote, moved_quote, problems_with
from pricing_core.studies.scenarios import moved
from pricing_core.studies.variants import fields_for_study
from pricing_core.valuation import value

_RATE_MOVE = 0.005  # each way, for convexity
_RHO = Bump("rho")


class QuoteRequest(PriceRequest):
    """A price request, with the bond's price in the market."""

    quote: MarketQuote | None = Field(
        default=None,
        description="The bond's price in the market. Without it, the premium, the yields and breakeven are at the "
        "model's price.",
    )
    previous_quote: MarketQuote | None = Field(
        default=None, description="An earlier quote, such as yesterday's close, for the dollar-neutral move."
    )
    ascot: Ascot | None = Field(default=None, description="An ASCOT on the bond, to value.")

    def _check(self) -> None:
        super()._check()
        for name in ("quote", "previous_quote"):
            refuse_all(problems_with(given, name, self) if (given := getattr(self, name)) else ())
        if previous := self.previous_quote:
            if not self.quote:
                refuse(("quote",), "The dollar-neutral move runs from previous_quote to it. Give both.")
            if self.depends_on_stock and not previous.stock_price:
                refuse(("previous_quote", "stock_price"), "This field is required: the stock price at that time.")
            if previous.dirty_price and not previous.date:
                refuse(("previous_quote", "date"), "An earlier dirty_price needs it, for its accrued interest.")
        if self.ascot and self.bond.conversion and self.bond.conversion.mandatory:
            refuse(("ascot",), "A mandatory repays no face, so it cannot be asset-swapped.")


class Yields(Output):
    """Yields if the bond is repaid in cash, on the coupon's frequency and day count. Null where one does not apply."""

    current: float | None = Field(description="Today's annual coupon over the clean price: a decimal.")
    to_maturity: float | None = Field(description="A decimal per year.")
    to_put: float | None = Field(description="To the next put that needs no trigger: a decimal per year.")
    to_call: float | None = Field(description="To `call_date`: a decimal per year.")
    call_date: datetime.date | None = Field(description="The first date on which a call, soft or not, can redeem.")
    to_worst: float | None = Field(
        description="The lowest yield to maturity or to any date of a call that needs no trigger: a decimal per year."
    )
    worst_date: datetime.date | None = Field(description="The date that gives it; null for a perpetual held for ever.")


class Breakeven(Output):
    """The time until the bond's income, less the stock's dividends, has repaid the premium. Null if it never does."""

    outright: float | None = Field(description="The number of years, against the dividends on all the shares.")
    hedged: float | None = Field(description="The number of years, against the dividends on the hedge's shares alone.")


class QuoteResult(PriceResult):
    """The model's price result, and the bond's figures at its market price."""

    quote: MovedQuote | None = Field(description="The quote, moved to today's stock.")
    cheapness: float | None = Field(
        description="Points: the model's price less the moved quote. Positive is cheap, and negative is rich."
    )
    dollar_neutral_move: float | None = Field(
        description="Points: the quote less the previous one, both clean and moved to today's stock."
    )
    premium: float | None = Field(description="The moved clean price over parity, less one: a decimal.")
    yields: Yields = Field(description="At the moved price.")
    breakeven: Breakeven | None = Field(description="At the moved price; null for a straight bond.")
    effective_duration: float | None = Field(
        description="A number of years: -(dP/dr) / P, of the model's dirty price, for a parallel move of zero rates."
    )
    effective_convexity: float | None = Field(
        description="A number of years squared: (d2P/dr2) / P, for the same price and the same move."
    )
    ascot: AscotValue | None = Field(description="The ASCOT's value, if the request gave one.")


@public
def quote(request: QuoteRequest) -> QuoteResult:
    """Moves a market price to today's stock, sets the model's beside it, and gives the figures quoted with it."""
    needed: tuple[Greek, ...] = (*request.greeks, "delta", "rho")
    with_greeks = request.model_copy(update={"greeks": needed})
    context, notes = set_up(with_greeks)
    valuation = value(context, request.method, with_greeks.greeks)
    result = result_of(with_greeks, context, valuation, notes)
    model, parity, notes = result.price, result.analytics.parity, []

    def at_spot(name: str) -> MovedQuote | None:
        if (given := getattr(request, name)) is None:
            return None
        found, about = moved_quote(given, name, request, context, parity)
        notes.extend(about)
        return found

    now, before = at_spot("quote"), at_spot("previous_quote")
    price, dirty = now or model, now.dirty if now else None
    if now and not 0.5 < model.clean / now.clean < 2:
        notes.append(("quote", f"It is far from the model's {model.clean:.2f}. It is in points, per 100 of face."))
    has_value, ascot = model.dirty > 1e-9, request.ascot
    convexity = _convexity(context, request.method, model.dirty, notes) if has_value else None
    return QuoteResult(
        **fields_for_study(result, request, notes),
        quote=now,
        cheapness=model.clean - now.clean if now else None,
        dollar_neutral_move=now.clean - before.clean if now and before else None,
        premium=price.clean / parity - 1 if parity else None,
        yields=_yields(context, price.clean, price.dirty, request.bond.called is not None),
        breakeven=_breakeven(context, price.dirty, parity, result.greeks.delta or 0.0) if parity else None,
        effective_duration=-valuation.derivatives[0][_RHO] / model.dirty if has_value else None,
        effective_convexity=convexity,
        ascot=ascot_value(ascot, context.timeline, valuation.problem, model.dirty, dirty) if ascot else None,
    )


def _yields(context: PricingContext, clean: float, dirty: float, is_called: bool) -> Yields:
    figures = bond_figures(context.timeline)
    to_maturity = figures.yield_of(figures.flows_to_maturity, dirty)
    held = [] if to_maturity is None else [Workout(context.timeline.schedule.maturity, to_maturity)]
    if context.bond.perpetual and (for_ever := yield_for_ever(context.timeline, dirty)) is not None:
        held = [Workout(context.bond.maturity, for_ever)]
    calls = held if is_called else list(call_workouts(context.timeline, dirty))
    first = min(calls, default=None)
    worst = min((each for each in (*held, *calls) if not each.needs_trigger), key=lambda each: each.rate, default=None)
    return Yields(
        current=figures.current_yield(clean),
        to_maturity=to_maturity,
        to_put=figures.yield_of(figures.flows_to_put, dirty),
        to_call=first.rate if first else None,
        call_date=first.day if first else None,
        to_worst=worst.rate if worst else None,
        worst_date=worst.day if worst and worst.day < datetime.date.max else None,
    )


def _breakeven(context: PricingContext, dirty: float, parity: float, delta: float) -> Breakeven:
    """The buyer pays accrued interest and gets the whole coupon back, so the premium is the dirty price's."""
    outright, hedged = (breakeven_years(context, dirty - parity, parity, shares) for shares in (1.0, delta))
    return Breakeven(outright=outright, hedged=hedged)


def _convexity(context: PricingContext, method: Method, dirty: float, notes: list[InputWarning]) -> float | None:
    """From the change in rho, which a solver's error disturbs far less than a second difference of prices."""
    try:
        up, down = (
            value(moved(context._replace(greeks=("rho",)), rate=rate), method, ("rho",)).derivatives[0][_RHO]
            for rate in (_RATE_MOVE, -_RATE_MOVE)
        )
    except ValidationError as refusal:
        why = field_errors(refusal)[0].message
        notes.append(note("market.yield_curve", f"It cannot be moved by 50 basis points, so convexity is null. {why}"))
        return None
    return (up - down) / (2 * _RATE_MOVE * dirty)
