"""The rights that can be used today."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.firm_value import deviation_of, firm_recovery
from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import Array, broadcast, load
from pricing_core.rules.exercise import TIE, if_convertible
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.trigger_schedules import DAILY
from pricing_core.solvers.notice_values import NO_NOTICE, NoticeValues
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.exchange_rate import NO_EXCHANGE
from pricing_core.solvers.pde.augmented.grid_state import UpperObstacle, new_obstacle
from pricing_core.solvers.pde.augmented.obstacle import Clauses, Instant, payoffs_under, set_obstacle
from pricing_core.solvers.pde.augmented.rate_grid import REORGANISATION, rate_grid_of, with_shifted_rates
from pricing_core.solvers.problem import VARIANCE, Problem, rights_on
from pricing_core.solvers.spot_values import (
    FIGURES,
    NUDGE,
    VALUE_TOMORROW,
    VALUES,
    derivatives_above,
    exercise_today,
    new_spot_values,
    prices_of,
)


def exercise_todays_rights(problem: Problem, added: Augmentation, notice: NoticeValues, spot_values: Array) -> None:
    path, history = added.path, added.history
    is_open = (
        not path.free_from or history.is_convertible or (path.triggers[0]["use"] == DAILY and history.met_today[0])
    )
    # The holder's triggers come first among them, and so have the last word here.
    met = np.array([NONE, *np.flatnonzero(history.met_today)[::-1]], np.int64)
    most_put = _firm_recoveries(problem, added, 1.0) if added.firm.assets else [np.inf] * len(problem.spots)
    near = np.outer(problem.spots, 1 + NUDGE * np.arange(3))
    _exercise(
        problem,
        Clauses(path, notice, NO_EXCHANGE),
        _Today(met, bool(is_open), near, np.array(most_put)),
        new_obstacle(3),
        spot_values,
    )


def ending_today(problem: Problem, added: Augmentation) -> Array | None:
    """The spot values if a trigger that is met forces conversion at every spot, whatever holding on would be worth."""
    rights = added.path.rights
    if not any(added.history.met_today) or rights.records[: rights.starts[1]]["has_notice"].any():
        return None
    low, high = new_spot_values(len(problem.spots)), new_spot_values(len(problem.spots))
    high[:, VALUES] = 1e30
    for spot_values in (low, high):
        exercise_todays_rights(problem, added, NO_NOTICE, spot_values)
    high[:, FIGURES, VALUE_TOMORROW] = prices_of(high)
    return high if np.allclose(low[:, VALUES], high[:, VALUES], rtol=10 * TIE) else None


def recoveries_today(problem: Problem, added: Augmentation) -> list[float]:
    """By spot: the points that the bond recovers from a firm that defaults now."""
    return _firm_recoveries(with_shifted_rates(problem, added.rates), added, 1 - problem.default.stock_drop)


def _firm_recoveries(problem: Problem, added: Augmentation, assets_kept: float) -> list[float]:
    rate_grid, firm = rate_grid_of(problem, added.rates, added.firm, 1.0), added.firm
    level, slope = rate_grid.discounts[REORGANISATION, :, 0, 0]
    discount, claim = float(np.exp(-level - slope * rate_grid.today)), float(problem.events["claim"][0])
    deviation = deviation_of(firm, problem.rates[0, VARIANCE, 0])
    return [
        firm_recovery(assets_kept * firm.assets * spot, claim, discount, deviation) for spot in problem.spots.tolist()
    ]


class _Today(NamedTuple):
    triggers: NDArray[np.int64]  # those that are met, after NONE
    can_convert: bool
    stocks: Array  # by spot: itself, and two nudges above it
    most_put: Array  # by spot: what the firm can pay


@entry(release_gil=False, allocates=False)
def _exercise(problem: Problem, clauses: Clauses, today: _Today, obstacle: UpperObstacle, spot_values: Array) -> None:
    now, calls = Instant(0, 0.0, rights_on(problem, 0)), obstacle.value
    for spot in range(len(spot_values)):
        stocks = today.stocks[spot]
        for index in range(len(today.triggers)):
            rights = set_obstacle(problem, clauses, now, today.triggers[index], stocks, obstacle).rights
            put = broadcast(min(rights.put, today.most_put[spot]))
            payoffs = if_convertible(
                payoffs_under(rights, obstacle, 0, stocks[0], put, load(calls, 0)),
                today.can_convert,
                problem.terms.parity_floor,
            )
            slope, curvature = derivatives_above(stocks[0], calls[0, 0], calls[1, 0], calls[2, 0])
            exercise_today(
                payoffs,
                problem.default.split,
                (rights.parity * (1.0 if today.can_convert else problem.terms.parity_floor), slope, curvature),
                spot_values[spot],
            )
