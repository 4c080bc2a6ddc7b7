"""What a stock in another currency adds to any method's error and warnings."""

import math

from pricing_core.assembly.augmentation import reads_stock_alone
from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import no_effect, note
from pricing_core.engines.engine import Engine
from pricing_core.numerics.normal import norm_pdf
from pricing_core.solvers.error_budget import DIVIDENDS_AT_FORWARD_FX
from pricing_core.solvers.problem import VARIANCE, Problem


def allowing_for_fx(engine: Engine, context: PricingContext, problem: Problem) -> Engine:
    """All but simulation convert cash dividends at the forward exchange rate."""
    fx, volatility = context.state.market.fx, context.state.market.volatility
    if fx is None or not isinstance(volatility, float):
        return engine
    if fx.rate_differential and not (problem.events["cash_dividend"].any() or any(reads_stock_alone(context))):
        why = "there is no cash dividend, and nothing reads the stock in its own currency."
        return engine._replace(warnings=(*engine.warnings, no_effect("market.fx.rate_differential", why)))
    # A dividend follows parity as far as the exchange rate does, which acts as a change of volatility.
    shared = fx.volatility * abs(fx.volatility + fx.correlation * volatility) / math.sqrt(problem.rates[0, VARIANCE, 0])
    most_vega = (
        norm_pdf(0.0) * min(problem.terms.parity, problem.terms.final_payment) * math.sqrt(problem.events["time"][-1])
    )
    allowances = DIVIDENDS_AT_FORWARD_FX.of(
        most_vega * shared * problem.events["cash_dividend"].sum() / problem.terms.spot
    )
    if engine.follows_fx or not allowances:
        return engine
    message = (
        f"They are converted at the forward exchange rate, which may move the price by {sum(allowances.values()):.2g} "
        "points. monte_carlo converts them on each path."
    )
    return engine.allowing(allowances)._replace(warnings=(*engine.warnings, note("market.dividends", message)))
