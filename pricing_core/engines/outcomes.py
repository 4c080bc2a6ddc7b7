"""How a bond ends: by simulation where that prices it, and otherwise on the fixed grid, which takes any rights."""

from pricing_core.assembly.augmentation import augmented
from pricing_core.assembly.context import PricingContext, problem_of
from pricing_core.engines.engine import Engine
from pricing_core.engines.settlement import as_settled
from pricing_core.engines.unsupported import fitted_without_short_rate, unsupported_by_pde
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.pde import clause_solver


def outcomes_of(context: PricingContext, engine: Engine) -> Array | None:
    """In the order of `rules.outcomes`. None under the firm-value model, or one that only an implied tree prices."""
    problem, _ = problem_of(context, {})
    if engine.outcomes:
        return engine.outcomes(problem)
    is_fitted = context.model.short_rate and any(fitted_without_short_rate(context))
    if is_fitted or context.model.name == "firm_value" or any(unsupported_by_pde(context, problem)):
        return None
    return clause_solver.outcomes(*augmented(context, as_settled(context, problem))[:2])
