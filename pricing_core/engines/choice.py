"""Picks the method for a request."""

from contextlib import suppress

from pydantic import ValidationError

from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import dotted, note, refuse
from pricing_core.engines.augmented import augmented_engine
from pricing_core.engines.cash_flows import allowing_for_cash_flows
from pricing_core.engines.engine import Engine, refuse_unsupported
from pricing_core.engines.foreign import allowing_for_fx
from pricing_core.engines.guard import guarded
from pricing_core.engines.monte_carlo import monte_carlo_engine
from pricing_core.engines.one_factor import exact_engine, pde_engine
from pricing_core.engines.settlement import allowing_for_settlement
from pricing_core.engines.trees import implied_tree_engine, tree_engine
from pricing_core.engines.unsupported import fitted_without_short_rate, unsupported_by_pde
from pricing_core.models.default import RESET_SPLITS
from pricing_core.models.links import rate_slope
from pricing_core.solvers import closed_form
from pricing_core.solvers.method import Method
from pricing_core.solvers.planning import has_table_without_trigger
from pricing_core.solvers.problem import Problem

_BY_NAME = {"tree": tree_engine, "monte_carlo": monte_carlo_engine, "implied_tree": implied_tree_engine}
_LAST_RESORT = note("method.name", "Priced by the implied tree, since neither the PDE nor simulation can price it.")
_KNIFE_EDGE = (
    "model",
    (
        "This model sets the bond part to zero on a call. With a make-whole table and no trigger, many "
        "calls nearly tie with waiting, so the price can be a point off, beyond its error. A model such "
        "as afv has no such ties."
    ),
)


def engine_for(context: PricingContext, problem: Problem, method: Method) -> Engine:
    """`auto` takes the closed form where it is exact, the PDE where it can, then simulation, then the implied tree."""
    engine = allowing_for_settlement(_able(context, problem, method), context, problem, method)
    if context.path and problem.default.split in RESET_SPLITS and has_table_without_trigger(context.path.arrays):
        engine = engine._replace(warnings=(*engine.warnings, _KNIFE_EDGE))
    engine = allowing_for_cash_flows(allowing_for_fx(engine, context, problem), context, problem)
    return guarded(engine, context, method)


def _able(context: PricingContext, problem: Problem, method: Method) -> Engine:
    try:
        return _chosen(context, problem, method)
    except ValidationError:
        if method.name == "auto" and not (method.nodes or method.scheme) and context.model.short_rate:
            with suppress(ValidationError):  # the first refusal is the one to give
                engine = _chosen(context, problem, method.model_copy(update={"name": "implied_tree"}))
                return engine._replace(warnings=(_LAST_RESORT, *engine.warnings))
        raise


def _chosen(context: PricingContext, problem: Problem, method: Method) -> Engine:
    short_rate, is_firm = context.model.short_rate, context.model.name == "firm_value"
    if short_rate and method.name != "implied_tree":
        refuse_unsupported(
            "A short rate", fitted_without_short_rate(context), "Give a flat figure, or use implied_tree."
        )
    if method.name in _BY_NAME:
        if is_firm:
            refuse_unsupported(method.name, [(("model", "name"), "the firm-value model")], "Use pde.")
        return _BY_NAME[method.name](context, problem, method)
    if method.scheme and not short_rate:
        refuse(("method", "scheme"), f"{method.scheme} is for two factors, and model has no short_rate.")
    if method.name != "pde" and not (method.size_is_fixed or method.scheme):
        if (feature := _without_closed_form(context, problem)) is None:
            return exact_engine(method)
        if method.name == "closed_form":
            refuse(("method", "name"), f"There is no closed form with {feature}. Use auto or pde.")
    if unsupported := list(unsupported_by_pde(context, problem)):
        if is_firm or context.timeline.payments.toggles:
            refuse_unsupported("The PDE", unsupported, "" if is_firm else "Simulation cannot price a toggle coupon.")
        if method.name == "pde" or method.nodes or method.scheme:
            refuse_unsupported("The PDE", unsupported, "Use monte_carlo, or auto with no nodes.")
        path, what = unsupported[0]
        return _simulating(context, problem, method, f"cannot price {what} ({dotted(path)})")
    if context.needs_augmenting:
        return augmented_engine(context, problem, method)
    return pde_engine(problem, method, context.bond.perpetual, context.lanes)


def _simulating(context: PricingContext, problem: Problem, method: Method, reason: str) -> Engine:
    engine, why = monte_carlo_engine(context, problem, method), f"Priced by simulation, since the PDE {reason}."
    return engine._replace(warnings=(note("method.name", why), *engine.warnings))


def _without_closed_form(context: PricingContext, problem: Problem) -> str | None:
    if context.has_share_credit or (context.path and context.path.needs_states):
        return "this bond's clauses"
    if context.model.name == "firm_value":
        return "the firm-value model"
    # A straight bond sees a short rate only through its curve.
    if context.model.short_rate and (problem.terms.parity or rate_slope(context.state.market.credit.link)):
        return "a short rate"
    return closed_form.unsupported_feature(problem)
