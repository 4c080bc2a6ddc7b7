"""What the augmented PDE needs of a request besides its problem."""

from pricing_core.assembly.context import PricingContext
from pricing_core.contract.path_terms import QUARTERLY, PathTerms, without_clauses
from pricing_core.contract.timeline import PAR
from pricing_core.models.default import NO_SPLIT
from pricing_core.models.firm_value import NO_FIRM, Firm
from pricing_core.models.links import rate_slope
from pricing_core.models.rate_process import process_of
from pricing_core.solvers.pde.augmented import Augmentation, RateModel, augmentation_of
from pricing_core.solvers.planning import converting_early_may_pay, opens_after_condition
from pricing_core.solvers.problem import NO_HISTORY, History, Problem


def augmentation_for(context: PricingContext, problem: Problem) -> Augmentation | None:
    """None if the bond has too many states."""
    return _augmentation(context, context.path, context.history, not condition_is_idle(context, problem))


def bare_augmentation(context: PricingContext) -> Augmentation:
    """With no clause, as for a bond floor."""
    bare = _augmentation(context, None, NO_HISTORY, False)
    assert bare
    return bare


def _augmentation(
    context: PricingContext, path: PathTerms | None, history: History, needs_condition: bool
) -> Augmentation | None:
    model, market, firm = context.model, context.state.market, NO_FIRM
    if model.name == "firm_value":
        years, variance = model.reorganisation_years or 0.0, (model.volatility_after_default or 0.0) ** 2
        firm = Firm(PAR * market.spot / context.bond.face_value, years, variance)
    rates = RateModel(process_of(model.short_rate), rate_slope(market.credit.link)) if model.short_rate else RateModel()
    return augmentation_of(path or without_clauses(context.timeline), history, needs_condition, rates, firm)


def condition_is_idle(context: PricingContext, problem: Problem) -> bool:
    """A condition on conversion matters only if the holder could want to convert before it ends."""
    if context.path is None or context.model.name == "firm_value":
        return False
    arrays = context.path.arrays
    if not 0 < arrays.free_from < len(arrays.moments) or arrays.triggers[0]["use"] < QUARTERLY:
        return False
    opens_later = opens_after_condition(problem, arrays)
    return opens_later and problem.default.split == NO_SPLIT and not converting_early_may_pay(problem)
