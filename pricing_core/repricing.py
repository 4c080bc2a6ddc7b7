"""Prices one resolved bond under many markets, a lane each."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from pricing_core.assembly.context import PricingContext, growth_until, problem_of
from pricing_core.engines.choice import engine_for
from pricing_core.engines.guard import Impossible
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import CARRY, HAZARD, VARIANCE, Problem
from pricing_core.valuation import value


def repriced(contexts: Sequence[PricingContext], method: Method) -> tuple[Array, Array]:
    """Dirty prices and their errors, by context and spot, with no Greeks or warnings.

    The contexts are of one bond and model, at the same spots. Those that differ only in volatility, rates, credit or
    carry share a solve of the PDE, which states their largest error. Any other is priced alone.
    """
    problems = [problem_of(context, {})[0] for context in contexts]
    found = np.empty((2, len(contexts), len(contexts[0].spots)))
    groups: dict[Hashable, list[int]] = {}
    # The grid is laid out from lane 0, which must therefore reach the farthest.
    for index in sorted(range(len(contexts)), key=lambda each: -problems[each].rates[:, VARIANCE, 0].mean()):
        context, problem = contexts[index], problems[index]
        shared = context.timeline, context.history, problem.terms, problem.link, problem.rate_times.tobytes()
        signs = problem.rates[:, HAZARD].any(), problem.rates[:, CARRY].max() > 0  # these choose rules, in lane 0
        is_alone = context.state.expiries or context.state.market.fx or method.size_is_fixed or method.scheme
        groups.setdefault(index if is_alone else (*shared, *signs), []).append(index)
    for batch in (group[first : first + WIDTH] for group in groups.values() for first in range(0, len(group), WIDTH)):
        if together := len(batch) > 1 and _in_lanes(contexts[batch[0]], [problems[each] for each in batch], method):
            found[:, batch] = together
            continue
        for index in batch:
            _, solutions, growth, *_ = value(contexts[index]._replace(greeks=()), method, ())
            found[:, index] = growth * np.array([(each.values[0], each.budget.total) for each in solutions]).T
    return found[0], found[1]


def _in_lanes(context: PricingContext, problems: list[Problem], method: Method) -> tuple[Array, Array] | None:
    """None unless the PDE can price them."""
    count, first = len(problems), problems[0]
    problem = first._replace(rates=first.rates.copy())
    problem.rates[:, :, :count] = np.stack([each.rates[:, :, 0] for each in problems], axis=-1)
    # Lanes share their rights, in which a final coupon that is kept is discounted as in lane 0.
    slip = [[np.abs(each.on["with_shares"] - first.on["with_shares"]).max()] for each in problems]
    growths = np.array(growth_until(problem, context.timeline.settlement_time))[:count, np.newaxis]
    if (engine := engine_for(context._replace(lanes=count), problem, method)).name == "pde":
        with suppress(Impossible):
            solutions = engine.solve(problem)
            values, errors = [each.values[:count] for each in solutions], [each.budget.total for each in solutions]
            return growths * np.transpose(values), growths * np.add(errors, slip)
    return None
