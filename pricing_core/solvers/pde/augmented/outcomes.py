"""How the bond ends, from solves that carry `chances` beside the value."""

import numpy as np

from pricing_core.numerics.lanes import Array
from pricing_core.rules.outcomes import CALLED, CONVERTED, LEAST_GAIN, LIFE, PUT
from pricing_core.solvers.method import RESET_TOLERANCE, TRIGGER_TOLERANCE
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.chances import outcomes_in
from pricing_core.solvers.pde.augmented.first_windows import start_correction
from pricing_core.solvers.pde.augmented.mesh import layout_of, mesh_of
from pricing_core.solvers.pde.augmented.one_mesh import solve_on
from pricing_core.solvers.pde.augmented.rate_grid import with_shifted_rates
from pricing_core.solvers.pde.augmented.solver import first_solve
from pricing_core.solvers.pde.augmented.today import ending_today, exercise_todays_rights
from pricing_core.solvers.pde.augmented.work import is_affordable
from pricing_core.solvers.planning import mean_volatility
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.spot_values import FIGURES, SLOPE, prices_of

# A chance is needed to a few thousandths, which one mesh gives. With a trigger it is finer than the coarsest by a half.
_REFINEMENT, _WITH_TWO_FACTORS, _WITH_TRIGGERS = 4.0, 2.0, 1.5
# In a year's standard deviations. The value meets a call smoothly and needs no such nodes, but a chance has a kink.
_AT_SPOT = 0.1


def outcomes(given: Problem, added: Augmentation) -> Array:
    """At the first spot, in the order of `rules.outcomes`."""
    problem = with_shifted_rates(given, added.rates)
    if ending_today(problem, added) is not None:
        return _today(CALLED)
    layout, added = layout_of(problem, added), added._replace(tracks_outcomes=True)
    refinement, correction = _WITH_TWO_FACTORS if added.rates.process else _REFINEMENT, np.zeros(1)
    if len(added.path.triggers):
        added, coarse, _ = first_solve(
            problem, added, layout, RESET_TOLERANCE if len(added.path.resets) else TRIGGER_TOLERANCE
        )
        refinement, correction = _WITH_TRIGGERS * coarse.mesh.refinement, start_correction(problem, added, coarse)
    elif np.isfinite(problem.before["call"]).any() or len(added.path.rights.records):
        places, spacing = np.append(layout.places, np.log(problem.spots[0])), _AT_SPOT * mean_volatility(problem)
        layout = layout._replace(places=places, spacings=np.append(layout.spacings, spacing))
    while not is_affordable(problem, added, mesh := mesh_of(layout, problem, added, refinement)) and refinement > 1:
        refinement /= _WITH_TRIGGERS
    solved = solve_on(problem, added, mesh)
    spot_values = solved.spot_values + correction

    continuation = prices_of(spot_values)[0]
    exercise_todays_rights(problem, added, solved.notice, spot_values)
    gain = prices_of(spot_values)[0] / continuation - 1
    if gain < -LEAST_GAIN / 100:
        return _today(CALLED)
    if gain > LEAST_GAIN:
        return _today(CONVERTED if spot_values[0, FIGURES, SLOPE] else PUT)
    return outcomes_in(spot_values[0])


def _today(outcome: int) -> Array:
    return np.asarray(np.eye(LIFE + 1)[outcome])
