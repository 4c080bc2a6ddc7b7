"""How many paths a simulation takes."""

import math
from typing import NamedTuple

from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.method import SIMULATION_TOLERANCE
from pricing_core.solvers.monte_carlo.records import PATH

MAX_PATHS, MAX_STEPS, MAX_PATHS_TIMES_STEPS = 10_000_000, 15_000, 2_000_000_000
BLOCK = 1024
USUAL_PATHS = 8 * BLOCK
FEWEST_FOR_A_SPREAD = 256

_MOST_FINENESS = 3.0
_MOST_KEPT = 64 * BLOCK  # of a given number of paths, those that Greeks use
# Paths times steps: that a fit takes, that each Greek does, and up to which paths are added to reach a tolerance.
_MOST_FITTED, _MOST_FOR_A_GREEK, _MOST_PRICED = 25_000_000, 5_000_000, 150_000_000
_MOST_BYTES = 250_000_000  # of a fit's paths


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


def fineness_for(tolerance: float) -> float:
    """Less noise is worth having only with less bias, so a tight tolerance also multiplies steps and fitted paths."""
    return min(max(math.sqrt(SIMULATION_TOLERANCE / tolerance), 1.0), _MOST_FINENESS)


def closes_remembered(path: PathArrays) -> int:
    """By each path, for the longest of the resets' and the triggers' averages."""
    return int(max(each["averaging_days"].max(initial=1) for each in (path.resets, path.triggers)))


def bytes_to_fit(path: PathArrays, steps: int, has_rates: bool) -> float:
    """For each path: its checkpoints, the stretch between two that is replayed, and its rates at every step."""
    remembered = 32 * len(path.triggers) + 4 * closes_remembered(path)
    return math.sqrt(steps) * (2 * PATH.itemsize + remembered) + 12 * steps * has_rates


def sizes_of(path: PathArrays, steps: int, tolerance: float, paths: int | None, has_rates: bool) -> Sizes:
    affordable = min(_MOST_FITTED / steps, _MOST_BYTES / bytes_to_fit(path, steps, has_rates=False))
    wanted = USUAL_PATHS * (1 if paths else fineness_for(tolerance)) * (2 if has_rates else 1)
    fit = BLOCK * max(round(min(wanted, affordable) / BLOCK), 2)
    if paths:
        first = min(paths, _MOST_KEPT)
        return Sizes(fit, first, first, paths, 0.0)
    for_greeks = min(
        fit // (2 * BLOCK) * BLOCK if has_rates else fit,
        BLOCK * max(round(_MOST_FOR_A_GREEK * fineness_for(tolerance) / steps / BLOCK), 2),
    )
    return Sizes(fit, fit, for_greeks, min(_MOST_PRICED // steps, MAX_PATHS // 2), tolerance)
