"""Warnings about the credit model that need a valuation."""

import math
from collections.abc import Iterator

from pricing_core.assembly.context import PricingContext, context_of, problem_of
from pricing_core.base.schema import InputWarning
from pricing_core.contract.windows import exercise_windows
from pricing_core.engines.choice import engine_for
from pricing_core.models.choices import DESK_STOCK_DROP, Model
from pricing_core.models.default import RESET_SPLITS
from pricing_core.models.links import hazard_factor
from pricing_core.numerics.normal import norm_cdf
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, RECOVERY, VARIANCE, Problem
from pricing_core.valuation import Valuation, value

_WORTH_NAMING = 1.5  # points, by an estimate that can be a quarter too low
_COARSE_ERROR = 0.5  # points, of an engine's coarse solve


def about_model(asked: Model, context: PricingContext, valuation: Valuation) -> Iterator[InputWarning]:
    problem = valuation.problem
    if asked.is_left_out and problem.terms.parity and problem.default.stock_drop == 1:
        has_ended = abs(valuation.solutions[0].curvature) < 1e-9
        if not has_ended and _gap_to_desk(context, problem) > _WORTH_NAMING:
            yield (
                "model",
                "It is left out, so the stock is taken to lose everything on default (afv). Desks quote volatilities "
                "for a loss of 40%, which here moves the price by about two points or more. Name desk or afv.",
            )
    if problem.default.split in RESET_SPLITS and context.bond.calls and (gain := _gain_from_calls(context, valuation)):
        yield (
            "model",
            f"The issuer's calls raise this price by {gain:.2f} points, which no issuer's right should. This model "
            "stops charging the credit spread on whatever a call turns into shares. desk and afv do not.",
        )


def _gap_to_desk(context: PricingContext, problem: Problem) -> float:
    """In closed form, as a second solve would double a price's cost: conversion is taken as one European option.

    A bond that can be called is taken to last until then, and after that for as long as it is out of the money.
    """
    rates, terms, years = problem.rates[:, :, 0].mean(axis=0).tolist(), problem.terms, context.timeline.life[-1].item()
    hazard, recovered = (
        rates[HAZARD] * hazard_factor(problem.link, 1.0, 0.0),
        rates[RECOVERY] * problem.events["claim"][0],
    )
    if hazard * years * terms.parity < _WORTH_NAMING:
        return 0.0
    for call in context.bond.calls[:1]:
        (window,) = exercise_windows([call], context.timeline.bond, context.timeline.dates[-1])
        opens = min(max((window.first - context.timeline.dates[0]).days / 365, 0.0), years)
        level = max(call.price, 100 * (call.trigger.level or 1.3) if call.trigger else 0.0)
        deviation = math.sqrt(rates[VARIANCE] * (opens + years) / 2)
        uncalled = 2 * norm_cdf(max(math.log(level / terms.parity), 0.0) / deviation) - 1
        years = max(opens + (years - opens) * uncalled, 1e-3)

    def option(drop: float, time: float, parity: float, strike: float) -> float:
        forward, deviation = (
            parity * math.exp(min((rates[RATE] - rates[CARRY] + drop * hazard) * time, 50)),
            math.sqrt(rates[VARIANCE] * time),
        )
        high = math.log(forward / max(strike, 1e-9)) / deviation + deviation / 2
        return (forward * norm_cdf(high) - strike * norm_cdf(high - deviation)) * math.exp(
            -(rates[RATE] + hazard) * time
        )

    on_default = option(DESK_STOCK_DROP, years / 2, (1 - DESK_STOCK_DROP) * terms.parity, recovered) * hazard * years
    on_survival = [option(drop, years, terms.parity, terms.final_payment) for drop in (1.0, DESK_STOCK_DROP)]
    return float(on_survival[0] - on_survival[1] - on_default)


def _gain_from_calls(context: PricingContext, valuation: Valuation) -> float:
    """Zero unless it is beyond the two prices' errors."""
    uncalled = context_of(context.bond.model_copy(update={"calls": ()}), context.state, context.model)
    problem, solution = problem_of(uncalled, {})[0], valuation.solutions[0]
    if engine_for(uncalled, problem, Method()).coarse_solve(problem, False)[0] > solution.values[0] + _COARSE_ERROR:
        return 0.0
    other = value(uncalled, Method(), ()).solutions[0]
    gain = solution.values[0] - other.values[0]
    return valuation.growth * gain if gain > solution.budget.total + other.budget.total else 0.0
