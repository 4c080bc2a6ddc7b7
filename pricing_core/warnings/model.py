"""Warnings about the credit model that need a valuation."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricing_core.assembly.context import PricingContext, context_of, problem_of
from pricing_core.base.schema import InputWarning
from pricing_core.contract.payments import PAR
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
_QUINTILES = (-1.28, -0.52, 0.0, 0.52, 1.28)  # their middles, for a standard normal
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


class _Means(NamedTuple):
    """Of the market over the bond's life, for a closed form in which conversion is one European option."""

    rate: float
    carry: float
    variance: float
    hazard: float
    recovered: float  # points

    def option(self, stock_drop: float, years: float, parity: float, strike: float) -> float:
        """A call on parity that is lost on default."""
        forward = parity * math.exp(min((self.rate - self.carry + stock_drop * self.hazard) * years, 50))
        deviation = math.sqrt(self.variance * years)
        high = math.log(forward / max(strike, 1e-9)) / deviation + deviation / 2
        return self.discount(years) * (forward * norm_cdf(high) - strike * norm_cdf(high - deviation))

    def discount(self, years: float) -> float:
        return math.exp(-(self.rate + self.hazard) * years)

    def gap(self, years: float, parity: float, strike: float) -> float:
        by_afv, by_desk = (self.option(drop, years, parity, strike) for drop in (1.0, DESK_STOCK_DROP))
        defaults = -math.expm1(-self.hazard * years)
        when = 1 / self.hazard - years * (1 - defaults) / defaults  # the mean time of a default
        fallen = self.option(DESK_STOCK_DROP, when, (1 - DESK_STOCK_DROP) * parity, self.recovered)
        return by_afv - by_desk - defaults * fallen * math.exp(self.hazard * when)


def _gap_to_desk(context: PricingContext, problem: Problem) -> float:
    """In closed form, as a second solve would double a price's cost."""
    rates, terms, life = problem.rates[:, :, 0].mean(axis=0).tolist(), problem.terms, context.timeline.life[-1].item()
    hazard = rates[HAZARD] * hazard_factor(problem.link, 1.0, 0.0)
    if hazard * life * terms.parity < _WORTH_NAMING:
        return 0.0
    means = _Means(rates[RATE], rates[CARRY], rates[VARIANCE], hazard, rates[RECOVERY] * problem.events["claim"][0])
    if mandatory := context.bond.conversion and context.bond.conversion.mandatory:  # a stock and two calls on it
        at_lower, at_upper = (
            means._replace(recovered=strike).gap(life, terms.spot, strike) / strike
            for strike in (mandatory.lower_price, mandatory.upper_price)
        )
        return PAR * abs(at_upper - at_lower)
    gap = means.gap(_life_under_calls(context, problem, means), terms.parity, terms.final_payment)
    for event in np.isfinite(problem.on["put"][1:-1]).nonzero()[0][:1] + 1:
        chance, put = _chance_of_put(problem, means, event), problem.on["put"][event]
        gap += chance * (means.gap(problem.events["time"][event], terms.parity, put) - gap)
    return float(gap)


def _life_under_calls(context: PricingContext, problem: Problem, means: _Means) -> float:
    """The bond lasts until its first call, and after that for as long as it is out of the money."""
    timeline, years = context.timeline, float(context.timeline.life[-1])
    for call in context.bond.calls[:1]:
        (window,) = exercise_windows([call], timeline.bond, timeline.dates[-1])
        opens = min(max((window.first - timeline.dates[0]).days / 365, 0.0), years)
        level = max(call.price, 100 * (call.trigger.level or 1.3) if call.trigger else 0.0)
        deviation = math.sqrt(means.variance * (opens + years) / 2)
        uncalled = 2 * norm_cdf(max(math.log(level / problem.terms.parity), 0.0) / deviation) - 1
        years = max(opens + (years - opens) * uncalled, 1e-3)
    return years


def _chance_of_put(problem: Problem, means: _Means, event: int) -> float:
    """The share of the stock's quintiles at which the put pays more than the bond and its option to maturity."""
    time, terms = float(problem.events["time"][event]), problem.terms
    left = float(problem.events["time"][-1]) - time
    later = problem.events[event + 1 :]
    discounts = np.exp(-(means.rate + means.hazard) * (later["time"] - time))
    paid = later["coupon"] + means.hazard * means.recovered * np.diff(later["time"], prepend=time)
    floor = terms.final_payment * discounts[-1] + paid @ discounts
    parities = (terms.parity * math.exp(each * math.sqrt(means.variance * time)) for each in _QUINTILES)
    held = [floor + means.option(1.0, left, parity, terms.final_payment) for parity in parities]
    return float(np.mean(np.less(held, problem.on["put"][event])))


def _gain_from_calls(context: PricingContext, valuation: Valuation) -> float:
    """Zero unless it is beyond the two prices' errors."""
    uncalled = context_of(context.bond.model_copy(update={"calls": ()}), context.state, context.model)
    problem, solution = problem_of(uncalled, {})[0], valuation.solutions[0]
    if engine_for(uncalled, problem, Method()).coarse_solve(problem, False)[0] > solution.values[0] + _COARSE_ERROR:
        return 0.0
    other = value(uncalled, Method(), ()).solutions[0]
    gain = solution.values[0] - other.values[0]
    return valuation.growth * gain if gain > solution.budget.total + other.budget.total else 0.0
