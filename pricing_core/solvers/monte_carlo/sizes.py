"""How many paths a simulation takes, and how far off its price may be."""

import math
from typing import NamedTuple

from pricing_core.solvers.monte_carlo.records import World

MAX_PATHS, MAX_STEPS, MAX_PATHS_TIMES_STEPS = 10_000_000, 15_000, 2_000_000_000
_MOST_WORK = 200_000_000  # paths times steps, when paths are added to reach a tolerance
_USUAL_PATHS = 8192


class Sizes(NamedTuple):
    fit_paths: int
    first_paths: int  # priced before the standard error is looked at
    greek_paths: int
    most_paths: int
    tolerance: float  # zero where the paths are fixed

    def paths_for(self, variance: float) -> int:
        if not self.tolerance:
            return self.most_paths
        needed = min(variance / self.tolerance**2, self.most_paths) if math.isfinite(variance) else 0
        return self.first_paths * math.ceil(needed / self.first_paths)


def sizes_of(steps: int, fineness: float, tolerance: float, paths: int | None) -> Sizes:
    fit = int(_USUAL_PATHS * fineness)
    if paths:
        first = min(paths, 8 * _USUAL_PATHS)
        return Sizes(fit, first, first, paths, 0.0)
    return Sizes(fit, fit, fit, max(_MOST_WORK // steps, fit), tolerance)


def error_of(world: World, sizes: Sizes, standard_error: float, value: float) -> float:
    return 3 * standard_error
