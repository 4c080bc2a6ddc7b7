"""What a perpetual's horizon and an accreting claim in default add to any method's error."""

import numpy as np

from pricing_core.assembly.context import PricingContext
from pricing_core.engines.engine import Engine
from pricing_core.models.links import hazard_factor
from pricing_core.schedule.payments import accretion_rate
from pricing_core.solvers.error_budget import LEVEL_CLAIM, PAST_THE_HORIZON
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import HAZARD, RATE, RECOVERY, Problem

_WORTH_A_WARNING = 0.01


def allowing_for_cash_flows(engine: Engine, context: PricingContext, problem: Problem) -> Engine:
    if not (context.bond.perpetual or context.bond.issue_price):
        return engine
    doubt, warnings = context.projection.doubt, engine.warnings
    allowances = PAST_THE_HORIZON.of(doubt) | LEVEL_CLAIM.of(_error_of_level_claims(context, problem))
    if doubt > max(engine.tolerance, _WORTH_A_WARNING):
        message = f"It is solved to {context.timeline.dates[-1]}. What follows is known only to {doubt:.2g} points."
        warnings += (("bond.perpetual", f"{message} They are in price.error."),)
    return engine.allowing(allowances)._replace(warnings=warnings)


def _error_of_level_claims(context: PricingContext, problem: Problem) -> float:
    """Between two dates d years apart the claim is its mean, but early defaults weigh more. With accretion at a rate g
    and a risky discount rate k, what is recovered is too high by the share g k d^2 / 12.
    """
    times, rates = problem.events["time"], problem.rates[:, :, 0]
    hazards = rates[:, HAZARD] * hazard_factor(problem.link, 1.0, 0.0)
    decay, defaults = (integral(problem, each, times) for each in (rates[:, RATE] + hazards, hazards))
    claims = problem.default.par * rates[0, RECOVERY] * problem.events["claim"][1:]
    recovered = claims * np.exp(-decay[:-1].clip(-50)) * -np.expm1(-np.diff(defaults))
    shares = 365 * accretion_rate(context.bond) * np.diff(times) * np.diff(decay) / 12
    return float(recovered @ np.abs(shares))
