"""Warnings about the credit model that need a valuation."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pricing_core.assembly.context import PricingContext, context_of, problem_of
from pricing_core.base.schema import InputWarning
from pricing_core.engines.choice import engine_for
from pricing_core.models.choices import DESK_STOCK_DROP, Model
from pricing_core.models.default import RESET_SPLITS
from pricing_core.models.links import hazard_factor
from pricing_core.numerics.normal import norm_cdf
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, RECOVERY, VARIANCE, Problem
from pricing_core.valuation import Valuation, value

_WORTH_NAMING = 1.75  # points: two, less the error of a coarse solve
_CLEARLY_NEAR, _CLEARLY_FAR = 1.25, 5.0  # points, by the closed form
_COARSE_ERROR = 0.5  # points, of an engine's coarse solve


def about_model(asked: Model, context: PricingContext, valuation: Valuation) -> Iterator[InputWarning]:
    problem = valuation.problem
    is_at_default = asked.is_left_out and problem.default.stock_drop == 1
    if is_at_default and problem.terms.parity and _is_far_from_desk(context, valuation):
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


def _is_far_from_desk(context: PricingContext, valuation: Valuation) -> bool:
    """A closed form settles the clear cases, since even a coarse solve adds a quarter to a price's cost."""
    problem, solution = valuation.problem, valuation.solutions[0]
    if context.state.expiries or (estimate := _gap_to_desk(context, problem)) < _CLEARLY_NEAR:
        return False
    if estimate > _CLEARLY_FAR and abs(solution.curvature) > 1e-9 and not context.bond.puts:
        return True
    rule = problem.default
    rule = rule._replace(
        stock_drop=DESK_STOCK_DROP, shares_kept=(1 - DESK_STOCK_DROP) * bool(context.model.convert_on_default)
    )
    by_desk = valuation.engine.coarse_solve(problem._replace(default=rule), False)[0]
    return abs(by_desk - solution.values[0]) > _WORTH_NAMING


def _gap_to_desk(context: PricingContext, problem: Problem) -> float:
    """In points, to within about a half of itself."""
    rates = [sum(row) / len(row) for row in problem.rates[:, :, 0].T.tolist()]
    terms, life = problem.terms, context.timeline.life[-1].item()
    hazard = rates[HAZARD] * hazard_factor(problem.link, 1.0, 0.0)
    if hazard * life * terms.parity < _WORTH_NAMING:
        return 0.0
    means = _Means(rates[RATE], rates[CARRY], rates[VARIANCE], hazard, rates[RECOVERY] * PAR)
    if mandatory := context.bond.conversion and context.bond.conversion.mandatory:  # a stock and two calls on it
        at_lower, at_upper = (
            means._replace(recovered=strike).gap(life, terms.spot, strike) / strike
            for strike in (mandatory.lower_price, mandatory.upper_price)
        )
        return PAR * abs(at_upper - at_lower)
    return abs(means.gap(_life_under_calls(context, problem, means), terms.parity, terms.final_payment))


def _life_under_calls(context: PricingContext, problem: Problem, means: _Means) -> float:
    """The bond lasts until a call that costs the issuer nothing extra, and then while it is out of the money."""
    timeline, years = context.timeline, float(context.timeline.life[-1])
    for call in (each for each in context.bond.calls[:1] if not (each.make_whole or each.can_be_waived)):
        first = call.date or call.start or timeline.dates[0]
        opens = min(max((first - timeline.dates[0]).days / 365, 0.0), years)
        level = max(call.price, 100 * (call.trigger.level or 1.3) if call.trigger else 0.0)
        deviation = math.sqrt(means.variance * (opens + years) / 2)
        uncalled = 2 * norm_cdf(max(math.log(level / problem.terms.parity), 0.0) / deviation) - 1
        years = max(opens + (years - opens) * uncalled, 1e-3)
    return years


def _gain_from_calls(context: PricingContext, valuation: Valuation) -> float:
    """Zero unless it is beyond the two prices' errors."""
    uncalled = context_of(context.bond.model_copy(update={"calls": ()}), context.state, context.model)
    problem, solution = problem_of(uncalled, {})[0], valuation.solutions[0]
    if engine_for(uncalled, problem, Method()).coarse_solve(problem, False)[0] > solution.values[0] + _COARSE_ERROR:
        return 0.0
    other = value(uncalled, Method(), ()).solutions[0]
    gain = solution.values[0] - other.values[0]
    return valuation.growth * gain if gain > solution.budget.total + other.budget.total else 0.0
