"""The errors of a fixed grid that no refinement shows."""

import numpy as np

from pricing_core.numerics.lanes import Array
from pricing_core.schedule.trigger_schedules import CALL, RESET
from pricing_core.solvers import error_budget
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.exchange_rate import RandomExchangeRate
from pricing_core.solvers.pde.workspace import DEFERRAL, IN_LONG_RUN, STAKE, UNCOUNTED
from pricing_core.solvers.planning import mean_volatility
from pricing_core.solvers.problem import Problem

# Against induction over whole windows, the deferral of an issuer who waits costs this share of itself in the long run.
# When counted, it costs the chain as much as a stake this many times as large.
_LOST_BY_WAITING, _MARGIN_AS_CHAIN = 0.1, 20.0
_REPEATED = 5.0  # points: a likely reset is made many times, and so has more at stake than any one of them


def allowances_of(clauses: Clauses, exposures: Array, refinement: int) -> dict[str, float]:
    """For `exposures` see `workspace.Memory`."""
    triggers = clauses.path.triggers
    if not len(triggers):
        return {}
    stakes, has_window = exposures[STAKE], triggers["window"] > 1
    at_resets = (stakes + _REPEATED * triggers["probability"] * (stakes * has_window > 0.1)) @ (
        triggers["use"] == RESET
    )
    is_projected = ~clauses.counts.terms["is_counted_for_life"]
    in_long_run = (exposures[IN_LONG_RUN] + is_projected * stakes / 2) @ has_window
    return {
        **error_budget.WINDOW_AS_CHAIN.of(
            stakes @ has_window + _MARGIN_AS_CHAIN * exposures[DEFERRAL] @ (triggers["use"] == CALL)
        ),
        **error_budget.LONG_RUN.of((in_long_run + 2 * stakes @ (triggers["cooling_days"] > 0)) / refinement**2),
        **error_budget.UNCOUNTED.of(uncounted_errors(clauses, exposures).sum()),
        **error_budget.TRIGGERED_RESET.of(at_resets),
        **error_budget.MEAN_AS_MEDIAN.of(stakes @ (triggers["averaging_days"] > 1)),
    }


def uncounted_errors(clauses: Clauses, exposures: Array) -> Array:
    """By trigger, in points: of a quarterly test that is not counted, or of an issuer who waits in the long run."""
    errors: Array = _LOST_BY_WAITING * exposures[DEFERRAL] + exposures[UNCOUNTED]
    errors[clauses.counts.terms["is_counted_for_life"]] = 0.0
    return errors


def fx_allowances(
    problem: Problem, clauses: Clauses, fx: RandomExchangeRate, moves: tuple[float, float]
) -> dict[str, float]:
    """For holding the exchange rate's own factor on smooth paths, which cross a trigger less and do not average."""
    (slope, convexity), path = moves, clauses.path
    crossing = slope * fx.volatility / mean_volatility(problem) * path.triggers["price"].any()
    averaging = np.ptp(path.moments["time"][[*path.delivery.moments[:1], -1]])
    return {
        **error_budget.FORESIGHT_OF_FX.of(convexity),
        **error_budget.TRIGGER_UNDER_FX.of(crossing),
        **error_budget.AVERAGE_UNDER_FX.of(fx.volatility**2 * averaging),
    }
