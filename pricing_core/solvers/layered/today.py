"""The rights that can be used today."""

import numpy as np
from numpy.typing import NDArray

from pricing_core.contract.offers import NONE
from pricing_core.contract.path_terms import PathArrays
from pricing_core.jit import entry
from pricing_core.solvers.called import Claims
from pricing_core.solvers.exercise import rights_on
from pricing_core.solvers.lanes import Array, base, load, same, store
from pricing_core.solvers.layered.limits import new_caps, set_caps, settle
from pricing_core.solvers.pde.march import BOND_PART, CURVATURE, SLOPE
from pricing_core.solvers.problem import Problem

_NUDGE = 1e-5


@entry(release_gil=False)
def use_todays_rights(
    problem: Problem, path: PathArrays, claims: Claims, met: NDArray[np.bool_], can_convert: bool, reading: Array
) -> None:
    """After extrapolation, so that a bond that is exercised today is worth exactly what that pays."""
    caps, split, stocks, near = new_caps(3), problem.default.split, np.empty(3), np.empty(3)
    for spot in range(len(problem.spots)):
        figures, nudge = reading[2 * spot + 1], _NUDGE * problem.spots[spot]
        for node in range(3):
            stocks[node] = problem.spots[spot] + (node - 1) * nudge
        # The holder's triggers come first, and so have the last word here.
        for trigger in range(len(met) - 1, NONE - 1, -1):
            if trigger != NONE and not met[trigger]:
                continue
            edge = set_caps(rights_on(problem, 0), path.offers, claims, 0, trigger, 0.0, problem.terms, stocks, caps)
            held, part = load(reading, 2 * spot), same(figures[BOND_PART])
            for node in (0, 2, 1):
                value = held + (node - 1) * nudge * figures[SLOPE]
                value, used_part = settle(edge.rights, caps, node, stocks[node], can_convert, split, value, part)
                near[node] = base(value)
            if abs(near[1] - base(held)) > 1e-9 * near[1]:
                store(reading, 2 * spot, value)
                figures[SLOPE], figures[BOND_PART] = (near[2] - near[0]) / (2 * nudge), base(used_part)
                curvature = (near[2] - 2 * near[1] + near[0]) / nudge**2
                figures[CURVATURE] = curvature if 1e-4 * near[1] < abs(curvature) < 1e3 * near[1] else 0.0
