"""What the augmented PDE adds to a problem."""

from typing import NamedTuple

from pricing_core.contract.path_terms import PathArrays, PathTerms
from pricing_core.models.firm_value import Firm
from pricing_core.solvers.pde.augmented.rate_grid import RateModel
from pricing_core.solvers.pde.augmented.states import Plan, has_too_many_states, plan_of
from pricing_core.solvers.pde.augmented.window_projection import Count
from pricing_core.solvers.problem import History


class Augmentation(NamedTuple):
    path: PathArrays
    history: History
    plan: Plan
    counts: dict[int, Count]  # by state variable: the N of M triggers whose windows are projected
    rates: RateModel
    firm: Firm


def augmentation_of(
    terms: PathTerms, history: History, needs_condition: bool, rates: RateModel, firm: Firm
) -> Augmentation | None:
    """None if its triggers have too many states between them, which is told by counting, before any is laid out.

    Unless it `needs_condition`, conversion is taken to be free of its trigger.
    """
    path = terms.arrays if needs_condition else terms.arrays._replace(free_from=0)
    if has_too_many_states(path):
        return None
    plan, counts = plan_of(terms, history.counted, history.is_convertible, path.free_from)
    return Augmentation(path, history, plan, counts, rates, firm)
