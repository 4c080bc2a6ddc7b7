"""The `tree` and `implied_tree` methods. With a short rate, the second is Patel's model."""

from collections.abc import Iterator

import numpy as np

from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import InputWarning, note, refuse
from pricing_core.engines.engine import Engine, Unsupported, refuse_unsupported
from pricing_core.engines.one_factor import resets_on_a_boundary
from pricing_core.engines.unsupported import unsupported_by_trees
from pricing_core.models.links import rate_slope
from pricing_core.solvers import tree
from pricing_core.solvers.method import SIMULATION_TOLERANCE, TREE_TOLERANCE, TRIGGER_TOLERANCE, Method
from pricing_core.solvers.planning import converting_early_may_pay
from pricing_core.solvers.problem import CORRELATION, RATE_VOLATILITY, Problem
from pricing_core.solvers.rate_paths import check_curve
from pricing_core.solvers.solution import Solution

_FORESIGHT = (
    "method.name",
    "Each path of rates is priced with its future known, so early exercise has foresight. That bias is not in "
    "price.error: pde and monte_carlo are free of it.",
)


def tree_engine(context: PricingContext, problem: Problem, method: Method) -> Engine:
    is_textbook, tolerance = method.scheme == "crr", method.tolerance or TREE_TOLERANCE
    refuse_unsupported("The crr tree" if is_textbook else "A tree", _unsupported_by_tree(context, is_textbook))

    def solve(each: Problem) -> list[Solution]:
        if is_textbook:
            return tree.solve_textbook(each, method.steps, tolerance)
        return tree.solve_trinomial(each, _soft_calls(context, each), method.steps, tolerance)

    def coarse_solve(each: Problem, is_fine: bool) -> list[float]:
        return tree.coarse_trinomial(each, _soft_calls(context, each), is_fine)

    return Engine("tree", tolerance, solve, coarse_solve, method.scheme, bumps_widely=resets_on_a_boundary(problem))


def implied_tree_engine(context: PricingContext, problem: Problem, method: Method) -> Engine:
    refuse_unsupported("The implied tree", _unsupported_by_implied_tree(context))
    model, is_wide = context.model.short_rate, resets_on_a_boundary(problem)
    is_random = model is not None and any([model.volatility, *(each.volatility for each in model.volatilities or ())])
    default = SIMULATION_TOLERANCE if is_random else TRIGGER_TOLERANCE if context.path else TREE_TOLERANCE
    # A fixed number of paths takes the tolerance's place, for their tree too.
    tolerance = default if is_random and method.paths else method.tolerance or default
    seed = method.seed or 0
    rates = model and tree.PatelModel(model, rate_slope(context.state.market.credit.link), seed)
    if model and is_random:
        check_curve(model, problem)
    if rates and method.paths and not tree.LEAST_PATHS <= method.paths <= tree.MAX_PATHS:
        refuse(("method", "paths"), f"Must be between {tree.LEAST_PATHS} and {tree.MAX_PATHS:,}: each has a tree.")

    def solve(each: Problem) -> list[Solution]:
        soft = _soft_calls(context, each)
        if rates and each.rates[0, CORRELATION].any():
            refuse(
                ("greeks",), "The implied tree keeps rates independent of the stock, so it has no correlation Greek."
            )
        if rates and (is_random or each.rates[0, RATE_VOLATILITY].any()):
            return rates.solve(each, soft, method, tolerance)
        solutions = tree.solve_implied(each, soft, method.steps, tolerance)
        return [one._replace(outcomes=np.array(one.values[:1])) for one in solutions] if rates else solutions

    def coarse_solve(each: Problem, is_fine: bool) -> list[float]:
        solver = rates.coarse_solve if rates and is_random else tree.coarse_trinomial
        return solver(each, _soft_calls(context, each), is_fine)

    warnings = tuple(_warnings(context, problem)) if is_random else ()
    used_seed = seed if is_random else None
    return Engine(
        "implied_tree", tolerance, solve, coarse_solve, bumps_widely=is_wide, seed=used_seed, warnings=warnings
    )


def _soft_calls(context: PricingContext, problem: Problem) -> tree.SoftCalls:
    if context.path is None:
        return tree.no_soft_calls(len(problem.events))
    return tree.soft_calls_of(problem, context.path.arrays, context.history)


def _unsupported_by_tree(context: PricingContext, is_textbook: bool) -> Iterator[Unsupported]:
    yield from unsupported_by_trees(context, takes_soft_calls=not is_textbook)
    if context.model.short_rate:
        yield ("model", "short_rate"), "with a random short rate"
    if is_textbook and context.state.expiries:
        yield ("market", "volatility"), "with more than one volatility"


def _warnings(context: PricingContext, problem: Problem) -> Iterator[InputWarning]:
    """Under random rates."""
    if _can_be_exercised_early(context, problem):
        yield _FORESIGHT
    if context.state.expiries:
        yield note(
            "market.volatility",
            "The quotes are matched on each path of rates, so over all paths options are a little dearer.",
        )
    if context.state.refits:
        yield note("market.credit.link", "It is refitted to the curve at today's forward rates, and not on each path.")


def _unsupported_by_implied_tree(context: PricingContext) -> Iterator[Unsupported]:
    yield from unsupported_by_trees(context, takes_soft_calls=True)
    model, credit = context.model.short_rate, context.state.market.credit
    if model and model.correlation:
        yield ("model", "short_rate", "correlation"), "rates that are correlated with the stock"
    for name in ("rate", "a1") if model and credit.curve is not None else ():
        if getattr(credit.link, name, None):
            yield ("market", "credit", "link", name), "a hazard that follows a random rate and is refitted to a curve"


def _can_be_exercised_early(context: PricingContext, problem: Problem) -> bool:
    rights, ends_early = problem.on[:-1], not problem.on[-1]["convertible"]
    is_offered = context.path or np.isfinite(rights["call"]).any() or np.isfinite(rights["put"]).any()
    return bool(is_offered or (rights["convertible"].any() and (ends_early or converting_early_may_pay(problem))))
