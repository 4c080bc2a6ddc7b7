"""A request in, a result out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pricing_core.assembly.augmentation import augmented
from pricing_core.assembly.context import PricingContext, context_for
from pricing_core.base.public import public
from pricing_core.base.schema import InputWarning, as_messages
from pricing_core.contract.terms import Bond
from pricing_core.market.data import Market
from pricing_core.measures.analytics import analytics, bond_figures
from pricing_core.measures.greeks import greeks
from pricing_core.models.choices import Model
from pricing_core.request import DEFAULT_GREEKS, Greek, PriceRequest
from pricing_core.result import Analytics, Greeks, MethodUsed, Price, PriceDistribution, PriceResult
from pricing_core.solvers.method import Method
from pricing_core.solvers.pde import clause_solver
from pricing_core.solvers.problem import Problem
from pricing_core.valuation import Valuation, value
from pricing_core.warnings.method import about_method
from pricing_core.warnings.model import about_model
from pricing_core.warnings.request import about_request
from pricing_core.warnings.terms import about_terms

_DEFAULT_MODEL, _DEFAULT_METHOD = Model(), Method()
_PERCENTILES = (0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100)


def price(
    bond: Bond | Mapping[str, Any],
    market: Market | Mapping[str, Any],
    *,
    model: Model | Mapping[str, Any] | str = _DEFAULT_MODEL,
    method: Method | Mapping[str, Any] | str = _DEFAULT_METHOD,
    greeks: Sequence[Greek] = DEFAULT_GREEKS,
) -> PriceResult:
    """Prices a bond. Safe to call from many threads, which run in parallel.

    Raises pydantic's `ValidationError`, a `ValueError`, for input that cannot be priced.
    """
    request: dict[str, object] = {"bond": bond, "market": market}
    # What is left out takes its default without being validated again.
    if model is not _DEFAULT_MODEL:
        request["model"] = model
    if method is not _DEFAULT_METHOD:
        request["method"] = method
    if greeks is not DEFAULT_GREEKS:
        request["greeks"] = greeks
    return price_request(PriceRequest.model_validate(request))


@public
def price_request(request: PriceRequest) -> PriceResult:
    """As `price`, for a whole request such as `json.load(file)`."""
    context, notes = set_up(request)
    return result_of(request, context, value(context, request.method, request.greeks), notes)


def result_of(
    request: PriceRequest, context: PricingContext, valuation: Valuation, notes: list[InputWarning]
) -> PriceResult:
    """`notes` are the warnings from `set_up`."""
    quote, analytics, greeks = measures_at(0, context, valuation, request.greeks)
    used = method_used(request.method, valuation)
    notes += (*valuation.warnings, *about_method(request.method, used, valuation.solutions[0].budget.total))
    notes += about_model(request.model, context, valuation)
    return PriceResult(
        price=quote,
        currency=request.bond.currency,
        settlement_date=context.timeline.settlement,
        analytics=analytics,
        greeks=greeks,
        triggers=context.past.statuses if context.past else (),
        distribution=_distribution(valuation, quote.accrued),
        model=context.model,
        method=used,
        curves=context.state.curves,
        warnings=as_messages(notes),
    )


def set_up(request: PriceRequest) -> tuple[PricingContext, list[InputWarning]]:
    """The context, and every warning that is known before solving."""
    context = context_for(request)
    return context, [
        *about_terms(context.timeline),
        *context.state.warnings,
        *about_request(request, context.model, context.timeline),
        *(context.past.warnings if context.past else ()),
    ]


def measures_at(
    index: int, context: PricingContext, valuation: Valuation, names: Sequence[Greek]
) -> tuple[Price, Analytics, Greeks]:
    """At one of the context's spots."""
    problem, solutions, growth, derivatives, _, _ = valuation
    solution, spot, figures = solutions[index], float(context.spots[index]), bond_figures(context.timeline)
    dirty, parity = growth * solution.values[0], problem.terms.parity * spot
    quote = Price(
        clean=dirty - figures.accrued, dirty=dirty, accrued=figures.accrued, error=growth * solution.budget.total
    )
    market, floor, slope = context.state.market, growth * solution.bond_floor, growth * solution.slope * spot
    recovery = _implied_recovery(context, problem, index) if context.model.name == "firm_value" else None
    return (
        quote,
        analytics(context.timeline, market, quote, market.spot * spot, parity, floor, slope, recovery),
        greeks(names, context, problem, spot, solution, derivatives[index], growth, recovery),
    )


def method_used(method: Method, valuation: Valuation) -> MethodUsed:
    engine, solution = valuation.engine, valuation.solutions[0]
    is_fixed = method.paths is not None if solution.size.paths else method.size_is_fixed
    return MethodUsed(
        name=engine.name,
        scheme=engine.scheme,
        tolerance=None if is_fixed else engine.tolerance,
        nodes=solution.size.nodes or None,
        steps=solution.size.steps or None,
        states=solution.size.states or None,
        rate_nodes=solution.size.rate_nodes or None,
        paths=solution.size.paths or None,
        standard_error=valuation.growth * solution.standard_error if solution.size.paths else None,
        seed=engine.seed,
    )


def _implied_recovery(context: PricingContext, problem: Problem, index: int) -> float:
    return clause_solver.recoveries_today(*augmented(context, problem)[:2])[index] / float(problem.events["claim"][0])


def _distribution(valuation: Valuation, accrued: float) -> PriceDistribution | None:
    if (outcomes := valuation.solutions[0].outcomes) is None:
        return None
    cleans = valuation.growth * outcomes - accrued
    percentiles = dict(zip(map(str, _PERCENTILES), np.percentile(cleans, _PERCENTILES).tolist(), strict=True))
    return PriceDistribution(standard_deviation=float(cleans.std()), percentiles=percentiles)
