"""Trees with default: a trinomial one, the textbook binomial one, Derman and Kani's implied one, and Patel's model."""

from pricing_core.solvers.tree.crr import solve_textbook
from pricing_core.solvers.tree.implied_tree import solve_implied
from pricing_core.solvers.tree.patel import LEAST_PATHS, MAX_PATHS, PatelModel
from pricing_core.solvers.tree.refinement import coarse_trinomial, solve_trinomial
from pricing_core.solvers.tree.soft_calls import SoftCalls, no_soft_calls, soft_calls_of

__all__ = [
    "LEAST_PATHS",
    "MAX_PATHS",
    "PatelModel",
    "SoftCalls",
    "coarse_trinomial",
    "no_soft_calls",
    "soft_calls_of",
    "solve_implied",
    "solve_textbook",
    "solve_trinomial",
]
