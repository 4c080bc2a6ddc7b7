"""Sees whether the issuer calls as soon as an N of M trigger lets it, or defers the call."""

import math

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cubic_at, read_cubic
from pricing_core.numerics.lanes import Array, base
from pricing_core.rules.triggers import CLOSES_A_YEAR
from pricing_core.solvers.pde.augmented.grid_state import VALUE, GridState
from pricing_core.solvers.pde.augmented.obstacle import StateRange

_TIE, _WELL_WORTH = 4e-4, 0.02  # savings by waiting: too little to move the price, and enough to move it fully
# The middles of the thirds of where a count is met, and where it lapses: past the trigger, in a window's deviations.
_MET_AT, _LAPSES_AT = (0.15, 0.45, 0.9), (-0.15, -0.45, -0.9)
# Weighted sums over closes: of all; of those at which the issuer waits though the window is full; and lets it lapse.
CLOSES, WAITED, LET_LAPSE = range(3)


@kernel
def note_deferral(
    trigger: np.void, age: float, made_for: Array, used: StateRange, inner: int, grid: GridState, tallies: Array
) -> None:
    """`used` has the states in which the count is met. Most are met soon after the call opens, at a low `age`."""
    barrier, variance, stocks, calls, states = made_for[0], made_for[1], grid.stocks, grid.obstacle.value, used.states
    if not barrier:
        return
    middle_line = len(grid.values) // len(grid.multiples) // 2
    values, weight = grid.values[middle_line * len(grid.multiples), VALUE], 1 / (age + 0.25)
    move = math.sqrt(variance * trigger["window"] / CLOSES_A_YEAR)

    met, full, waited, let_lapse = used.first, used.stop - inner, 0.0, 0.0
    for third in range(3):
        waited += (_saving(values, calls, stocks, barrier * math.exp(_MET_AT[third] * move), states, met) > _TIE) / 3
        # With `includes_last_day` the last chance is a close at the trigger.
        stock = barrier * math.exp(_LAPSES_AT[third] * move * (not trigger["includes_last_day"]))
        let_lapse += (_saving(values, calls, stocks, stock, states, max(met - inner, 0)) > _TIE) / 3
    saving = _saving(values, calls, stocks, barrier * math.exp(_MET_AT[2] * move), states, full)
    tallies[CLOSES] += weight
    tallies[WAITED] += weight * min(max(saving / _WELL_WORTH, 0.0), 1.0)
    tallies[LET_LAPSE] += weight * waited * let_lapse


@inlined
def _saving(values: Array, calls: Array, stocks: Array, stock: float, states: int, state: int) -> float:
    """The issuer's, by not calling, as a share of the call's cost.

    A holder who expects the call may convert first, for a dividend. That saves nothing, and ends the bond too.
    """
    near = cubic_at(stocks, stock)
    return 1 - base(read_cubic(values, near, states, state)) / base(read_cubic(calls, near, 1, 0))
