"""Prices on a binomial tree, whose error swings too much to be told from its own refinements.

It is measured against the refined trinomial tree instead.
"""

from collections.abc import Callable

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.lanes import WIDTH, Array
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.tree.binomial import Tree, roll_back
from pricing_core.solvers.tree.refine import Estimate, errors_against, refuse_size
from pricing_core.solvers.tree.soft_calls import SoftCalls

BINOMIAL_COST = 2.0
_MOST_REFINED_NODES = 8_000_000  # in a tree that is refined once more


def on_the_curve(problem: Problem, soft: SoftCalls, tree: Tree) -> Array:
    """The reading if rates follow today's curve."""
    check_time()
    refuse_size(problem, tree.levels["nodes"].sum(), BINOMIAL_COST)
    return np.asarray(roll_back(problem, soft, tree, np.zeros((1, len(tree.levels), WIDTH)), 0.0)[0])


def settled(
    solve: Callable[[int], Estimate], reference: Callable[[], Estimate], steps: int, tolerance: float, most_steps: int
) -> Estimate:
    """Multiplies the steps until the tolerance, or as near as the reference can tell, or a limit on work."""
    found, target = solve(steps), reference()
    while True:
        errors = errors_against(target, found.reading)
        excess = ((errors - target.errors) / np.maximum(tolerance - target.errors, target.errors / 2)).max()
        if not excess > 1 or found.steps >= most_steps or found.nodes * found.steps > _MOST_REFINED_NODES:
            return found._replace(errors=errors)
        found = solve(min(found.steps * (2 if excess < 2 else 4), most_steps))
