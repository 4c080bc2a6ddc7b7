"""Lets a method that keeps no average price a conversion that settles on one."""

from pricing_core.assembly.context import PricingContext
from pricing_core.engines.augmented import default_tolerance
from pricing_core.engines.engine import Engine
from pricing_core.solvers.averaging import averaging_allowances, settling_on_average
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import Problem


def as_settled(context: PricingContext, problem: Problem) -> Problem:
    if context.path and context.path.arrays.delivery.is_settlement:
        return settling_on_average(problem, context.path.arrays, context.history)
    return problem


def allowing_for_settlement(engine: Engine, context: PricingContext, problem: Problem, method: Method) -> Engine:
    if engine.keeps_averages or not (context.path and context.path.arrays.delivery.is_settlement):
        return engine
    return engine._replace(
        solve=lambda each: engine.solve(as_settled(context, each)),
        coarse_solve=lambda each, is_fine: engine.coarse_solve(as_settled(context, each), is_fine),
        # No refinement shrinks the allowances, which are above the other defaults.
        tolerance=method.tolerance or max(engine.tolerance, default_tolerance(context, problem)),
    ).allowing(averaging_allowances(problem, context.path.arrays))
