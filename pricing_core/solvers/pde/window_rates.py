"""A trigger in the long run: the chances that it is met, and that it lapses, given the stock alone.

Once the stock has had several windows in which to spread, the window's distribution at each stock price no longer
depends on today. Two states, met and not met, then give the day and the price at which the trigger is met their true
distribution: this is a Markovian projection (Gyongy 1986). The chances come from the stationary distribution of
`window_chain` on a random walk, by the distance x past the trigger in daily standard deviations. In those units they
depend on no rate, drift or spot.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.caching import remembered
from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.pde.window_chain import EMPTY, HIT, MISS, Window, chain_of

# The rows of a table: the chance that a hit meets the trigger, that a miss makes it lapse, and that it is met on a
# given day; and how far, in daily standard deviations, the stock is past a reset's average because the trigger is met.
MEETS, LAPSES, IS_MET, SELECTION = range(4)
RATE_ROWS = 4
BINS = 81
REACH = 4.0  # of the table on each side of the trigger, in standard deviations of the stock over a window

_SPACING = 0.4
_SETTLING_WINDOWS = 25
_NEGLIGIBLE = 1e-4


class Population(NamedTuple):
    """What becomes of a bond whose trigger is met, which decides the mix of windows among those that are not."""

    goes_on: bool = False  # being met ends nothing, as for a condition on conversion
    survival: float = 0.0  # otherwise, the share that are left with an empty window
    cooling_closes: int = 0
    averaging_days: int = 1  # of a reset


@shared
def bin_of(distance: float, length: int) -> float:
    return min(max((distance / (REACH * math.sqrt(length)) + 1) * (BINS // 2), 0.0), BINS - 1 - 1e-9)


@remembered(2, lambda table, *_: table.nbytes)
def long_run_rates(window: Window, population: Population) -> Array:
    """By row and bin."""
    check_time()
    walk = _Walk(window, population)
    bins = np.linspace(-REACH, REACH, BINS) * math.sqrt(window.length)
    is_hit, is_met = walk.positions > 0, walk.is_met

    def chance(flow: Array, mass: Array, side: NDArray[np.bool_]) -> Array:
        """It is held level wherever the walk says nothing of it."""
        is_known = side & (mass > _NEGLIGIBLE * mass[side].max())
        return np.asarray(np.interp(bins, walk.positions[is_known], (flow[is_known] / mass[is_known]).clip(0, 1)))

    table, free = np.zeros((RATE_ROWS, BINS)), walk.left_alone()
    table[LAPSES] = chance(walk.closed(free * is_met) @ ~is_met, free @ is_met, ~is_hit)
    side = is_hit | bool(window.spare or window.lingers)
    table[IS_MET] = chance(walk.closed(free) @ is_met, free.sum(axis=1), side)
    unmet = free * ~is_met if population.goes_on else walk.until_met()
    meeting = walk.closed(unmet) @ is_met
    table[MEETS] = chance(meeting, unmet.sum(axis=1), is_hit)
    if population.averaging_days > 1:
        # Far past the trigger, being met says nothing of the latest moves. So their total is spread about the trigger.
        nearness = np.exp(-(np.maximum(walk.positions, 0) ** 2) / (2 * window.length))
        share = walk.selected_moves(unmet) / (meeting @ nearness)
        table[SELECTION] = np.interp(bins, walk.positions, share * nearness)
    return table


class _Walk:
    """A walk on a grid, with the chain's states. A distribution is by position and state, just before a close."""

    def __init__(self, window: Window, population: Population) -> None:
        self._population, chain = population, chain_of(window)
        self._moves = chain.moves[:, : chain.states, : chain.states]
        self._closes = window.length + window.lingers + population.cooling_closes
        top = (5.0 if population.survival else 3.5) * math.sqrt(self._closes) + 3
        self._misses = round((2.5 * math.sqrt(window.length + window.lingers) + 3) / _SPACING)
        self.positions = (np.arange(-self._misses, round(top / _SPACING)) + 0.5) * _SPACING
        self.is_met = np.isin(np.arange(chain.states), 1 + np.arange(chain.met_states))
        self._a_day = self._diffusion(1)

    def closed(self, before: Array) -> Array:
        return np.vstack([before[: self._misses] @ self._moves[MISS], before[self._misses :] @ self._moves[HIT]])

    def left_alone(self) -> Array:
        """With the stock spread evenly, and nothing done when the trigger is met."""
        masses = self._spread_evenly()
        for _ in range(4 * self._closes):
            masses = self._a_day @ self.closed(masses)
        return masses

    def until_met(self) -> Array:
        """The bonds that end are replaced from far below. Those that survive come back after their cooling period."""
        masses, survival = self._spread_evenly(), self._population.survival
        cooled = survival * self._diffusion(self._population.cooling_closes)
        for _ in range(_SETTLING_WINDOWS * (self._closes + 5)):
            masses = self.closed(masses)
            met = masses @ self.is_met
            masses *= ~self.is_met
            masses[:, EMPTY] += cooled @ met
            masses[0, EMPTY] += (1 - survival) * met.sum()
            masses = self._a_day @ masses
        return masses

    def selected_moves(self, unmet: Array) -> float:
        """Over all the closes that meet the trigger, the total of the stock less the mean of the latest closes."""
        days, survival = self._population.averaging_days, self._population.survival
        by_move = self._a_day * np.subtract.outer(self.positions, self.positions).T
        by_move -= np.diag(by_move.sum(axis=1))  # a move that changes nothing has a mean of zero, at the edges too
        start, total = self.closed(unmet) * ~self.is_met, 0.0
        start[:, EMPTY] += (not self._population.cooling_closes) * survival * (self.closed(unmet) @ self.is_met)
        meets_later = np.tile(self.is_met.astype(float), (len(self.positions), 1))
        for lag in range(1, days):
            misses, hits = np.vsplit(meets_later, [self._misses])
            at_close = np.vstack([misses @ self._moves[MISS].T, hits @ self._moves[HIT].T])
            total += (1 - lag / days) * float((start * (by_move @ at_close)).sum())
            meets_later = self._a_day @ at_close
            meets_later[:, self.is_met] = (not self._population.cooling_closes) * survival * meets_later[:, :1]
        return total

    def _spread_evenly(self) -> Array:
        return np.outer(np.ones(len(self.positions)), np.arange(len(self.is_met)) == EMPTY)

    def _diffusion(self, closes: int) -> Array:
        """Reflected at both edges, so it is symmetric."""
        edges = self.positions[0] - _SPACING / 2, self.positions[-1] + _SPACING / 2
        images = self.positions, 2 * edges[0] - self.positions, 2 * edges[1] - self.positions
        kernel = sum(np.exp(-(np.subtract.outer(self.positions, each) ** 2) / (2 * closes + 1e-9)) for each in images)
        return np.asarray(kernel / np.sum(kernel, axis=1, keepdims=True))
