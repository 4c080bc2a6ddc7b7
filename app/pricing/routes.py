"""Prices, and the studies that are made of them."""

from fastapi import APIRouter, Request, Response

import pricing_core as core
from app.examples import ATTRIBUTIONS, COMPARISONS, EXPLANATIONS, IMPLIED, PRICES, QUOTES, RELEASES, SCENARIOS
from app.web.descriptions import computing
from app.web.engine import answer

router = APIRouter(prefix="/v1", tags=["pricing"])


@router.post("/price", summary="Price a bond", **computing(core.PriceRequest, core.PriceResult, PRICES))
async def price(request: Request) -> Response:
    """Prices a term sheet in a market. An input that cannot be honoured is refused; one with no effect is warned of."""
    return await answer(request, core.PriceRequest, core.price_request)


@router.post(
    "/implied", summary="Find what a price implies", **computing(core.ImpliedRequest, core.ImpliedResult, IMPLIED)
)
async def implied(request: Request) -> Response:
    """Finds the volatility, spread, borrow rate, coupon or conversion price that gives a price, or says why not."""
    return await answer(request, core.ImpliedRequest, core.implied)


@router.post("/explain", summary="Explain a price", **computing(core.ExplainRequest, core.ExplainResult, EXPLANATIONS))
async def explain(request: Request) -> Response:
    """The price, with the bond's cash flows and rights, how it ends, and what each clause and default is worth."""
    return await answer(request, core.ExplainRequest, core.explain)


@router.post(
    "/term-sheet",
    summary="Write a term sheet from a press release",
    **computing(core.PressRelease, core.TermSheet, RELEASES),
)
async def term_sheet(request: Request) -> Response:
    """A new issue's full terms, from its headline figures and its market's custom. It lists what it assumed."""
    return await answer(request, core.PressRelease, core.term_sheet)


@router.post(
    "/quote", summary="Set a market price beside the model's", **computing(core.QuoteRequest, core.QuoteResult, QUOTES)
)
async def quote(request: Request) -> Response:
    """Moves a quote to today's stock. Gives cheap or rich, yields, duration, breakeven, and an ASCOT's value."""
    return await answer(request, core.QuoteRequest, core.quote)


@router.post(
    "/attribution",
    summary="Say why a price moved",
    **computing(core.AttributionRequest, core.AttributionResult, ATTRIBUTIONS),
)
async def attribution(request: Request) -> Response:
    """Splits the change in value between two markets into stock, volatility, credit, rates, time and coupons."""
    return await answer(request, core.AttributionRequest, core.attribute)


@router.post("/scenarios", summary="Move the market", **computing(core.ScenarioRequest, core.ScenarioResult, SCENARIOS))
async def scenarios(request: Request) -> Response:
    """Price and Greeks over a grid of spot, volatility, spread, rate and date moves, and exercise boundaries."""
    return await answer(request, core.ScenarioRequest, core.scenarios)


@router.post(
    "/compare", summary="Compare models and methods", **computing(core.CompareRequest, core.CompareResult, COMPARISONS)
)
async def compare(request: Request) -> Response:
    """Prices one bond under each model by each method, and flags methods that differ by more than their errors."""
    return await answer(request, core.CompareRequest, core.compare)
