"""Warnings about the credit model. They read the inputs and the valuation that was made, and price nothing."""

import math
from collections.abc import Iterator

import numpy as np

from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import InputWarning, note
from pricing_core.market.shape import DAYS_A_YEAR
from pricing_core.models.choices import Model
from pricing_core.models.default import RESET_SPLITS
from pricing_core.models.links import hazard_factor
from pricing_core.valuation import Valuation

_HORIZON = 5  # years: over a long enough life, even a strong credit is likely to default
# Chances of default within that horizon. Over five years, they are those of spreads of about 270 and 600 basis points.
_LOW_CHANCE, _HIGH_CHANCE = 0.2, 0.4
_EXPOSED = 0.11  # that chance times delta, from which afv and desk are usually two points apart or more


def about_model(asked: Model, context: PricingContext, valuation: Valuation) -> Iterator[InputWarning]:
    problem, today = valuation.problem, context.state.market.valuation_date
    # A fit to option quotes takes the fall on default out of the volatility, so the size of that fall matters little.
    is_assumed = asked.is_left_out and problem.default.stock_drop == 1 and not context.state.expiries
    is_split = problem.default.split in RESET_SPLITS
    if not (problem.terms.parity and (is_assumed or is_split)):
        return
    years = min((context.bond.maturity - today).days / DAYS_A_YEAR, _HORIZON)
    chance = _default_chance(context, valuation, years)
    risk = f"The chance of default within {years:.2g} years is {chance:.0%}"
    if is_assumed and chance * abs(valuation.solutions[0].slope) / problem.terms.parity > _EXPOSED:
        message = (
            "It is left out, so the stock is taken to lose everything on default (afv). Desks quote volatilities for a "
            f"loss of 40%. {risk}, so the choice can move the price by points. Name desk or afv."
        )
        yield note("model", message, unless=chance > _HIGH_CHANCE)
    is_callable = any((call.date or call.end or today) >= today for call in context.bond.calls)
    if is_split and is_callable and chance > _LOW_CHANCE:
        message = (
            "The issuer's calls can raise the price, since the model stops charging the spread on whatever a call "
            f"turns into shares. desk and afv do not. {risk}. explain gives what the calls are worth."
        )
        yield note("model", message, unless=chance > _HIGH_CHANCE)


def _default_chance(context: PricingContext, valuation: Valuation, years: float) -> float:
    """Risk-neutral, with a hazard that follows the stock held at today's spot."""
    hazard = context.state.hazard
    if isinstance(hazard, float):
        return -math.expm1(-hazard * hazard_factor(valuation.problem.link, 1.0, 0.0) * years)
    start, end = hazard.integral(hazard.years_to([context.state.market.valuation_date]) + np.array([0.0, years]))
    return -math.expm1(start - end)
