"""What the PDE needs of a request with clauses, a short rate or a firm, besides its problem."""

from collections.abc import Iterator
from typing import NamedTuple

from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import Path
from pricing_core.models.default import NO_SPLIT
from pricing_core.models.firm_value import NO_FIRM, Firm
from pricing_core.models.links import rate_slope
from pricing_core.models.rate_process import process_of
from pricing_core.schedule.path_terms import BY_PRICE, NO_DELIVERY, without_clauses
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.trigger_schedules import KNOCK_IN, QUARTERLY
from pricing_core.solvers.pde import (
    NO_SHORT_RATE,
    Clauses,
    RandomExchangeRate,
    clauses_of,
    random_exchange_rate,
    short_rate_terms,
    with_shifted_rates,
)
from pricing_core.solvers.planning import converting_early_may_pay, opens_after_condition
from pricing_core.solvers.problem import NO_HISTORY, Problem


class Augmented(NamedTuple):
    problem: Problem  # under a short rate, with its rates shifted
    clauses: Clauses
    fx: RandomExchangeRate | None  # only where some clause reads the stock in its own currency


def augmented(context: PricingContext, problem: Problem) -> Augmented:
    model, market, firm, short_rate, fx = context.model, context.state.market, NO_FIRM, NO_SHORT_RATE, None
    path, history = (
        (context.path.arrays, context.history)
        if context.path
        else (without_clauses(context.timeline).arrays, NO_HISTORY)
    )
    if path.delivery.is_settlement:  # the problem's dynamics stand for it
        path = path._replace(delivery=NO_DELIVERY)
    has_knocked_in = path.free_from and path.triggers[0]["use"] == KNOCK_IN and history.is_convertible
    if has_knocked_in or condition_is_idle(context, problem):
        path = path._replace(free_from=0)
    if market.fx and isinstance(market.volatility, float) and any(reads_stock_alone(context)):
        fx = random_exchange_rate(problem, path, market.fx, market.volatility)
    if model.name == "firm_value":
        years, variance = model.reorganisation_years or 0.0, (model.volatility_after_default or 0.0) ** 2
        firm = Firm(PAR * market.spot / context.bond.face_value, years, variance)
    if model.short_rate:
        process, slope = process_of(model.short_rate), rate_slope(market.credit.link)
        problem = with_shifted_rates(problem, process, slope)
        short_rate = short_rate_terms(problem, process, slope, firm)
    clauses = clauses_of(problem, path, history, short_rate, firm)
    return Augmented(problem, clauses._replace(fx=fx.central) if fx else clauses, fx)


def condition_is_idle(context: PricingContext, problem: Problem) -> bool:
    """A condition on conversion matters only if the holder could want to convert before it ends."""
    if context.path is None or context.model.name == "firm_value":
        return False
    arrays = context.path.arrays
    if not 0 < arrays.free_from < len(arrays.moments) or arrays.triggers[0]["use"] < QUARTERLY:
        return False
    # Converting just before an average begins, or before the conversion price is reset upwards, can pay.
    fixings = arrays.delivery.moments if len(arrays.delivery.moments) == arrays.delivery.days else [0]
    first = min([*fixings[:1], *arrays.resets["first"][arrays.resets["cap"] > 0], len(arrays.moments)])
    opens_later = arrays.free_from < first and opens_after_condition(problem, arrays)
    return opens_later and problem.default.split == NO_SPLIT and not converting_early_may_pay(problem)


def reads_stock_alone(context: PricingContext) -> Iterator[tuple[Path, str]]:
    """The inputs that look at the stock in its own currency, and not just at parity."""
    bond, link = context.bond, context.state.market.credit.link
    if link and link.follows_stock:
        yield ("market", "credit", "link"), "a hazard linked to a stock"
    if not (context.path and (conversion := bond.conversion)):
        return
    for name, rights in (("calls", bond.calls), ("puts", bond.puts)):
        for index, right in enumerate(rights):
            if right.trigger and right.trigger.price:
                yield ("bond", name, index, "trigger", "price"), "a trigger on a stock price"
    for index, call in enumerate(bond.calls):
        if call.make_whole and call.make_whole.shares:
            yield ("bond", "calls", index, "make_whole"), "a make-whole table on a stock"
    if conversion.trigger and conversion.trigger.price:
        yield ("bond", "conversion", "trigger", "price"), "a trigger on a stock price"
    if context.path.arrays.protection == BY_PRICE:
        yield ("bond", "conversion", "dividend_protection"), "a dividend taken off the conversion price"
    elif context.path.arrays.thresholds.any():
        yield ("bond", "conversion", "dividend_protection", "threshold"), "a threshold on a dividend"
    for name, what in (("resets", "a reset to a stock"), ("mandatory", "a mandatory on a stock")):
        if getattr(conversion, name):
            yield ("bond", "conversion", name), what
