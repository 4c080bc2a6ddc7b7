"""A Markov chain of at most sixteen states that stands for the window of an N of M (Parisian) trigger.

The true state is the pattern of the last M closes. Call a close a hit if it counts, and a miss otherwise. The trigger
is met when the window has at most M - N misses, so all that matters is the hits since the (M - N + 1)-th latest miss.
Three figures describe those: their number, which is met at N; their mean age, counted in later misses; and once the
trigger is met, its margin, which is the number of misses that would make it lapse.

A value is taken as a spline in the number, a quadratic in the age, and piecewise linear in the margin. Each state is a
node of that interpolation. What a hit or a miss does to the nodes is a matrix, found by least squares (a Galerkin
projection) on the windows of seeded random walks. The matrices depend on N and M alone, so they serve any spot, history
and market. Some entries are negative, as interpolation weights are.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.caching import remembered
from pricing_core.numerics.lanes import Array

MOST_STATES = 16
MISS, HIT = range(2)
EMPTY, FIRMLY_MET = range(2)  # the first two states. The other met states follow, and then the unmet ones
AGES = np.array([0.0, 0.5, 1.0])  # as shares of the greatest age that a hit can have
# The met states have the widest margin, this one, and one. A margin of one is exact: an issuer who waits calls there.
MIDDLE_MARGIN = 2

_COUNT_NODES = (0.0, 0.3, 0.6, 0.85, 1.0)  # as shares of N - 1
_IN_A_ROW = (0.0, 0.1, 0.2, 0.32, 0.44, 0.56, 0.68, 0.8, 0.88, 0.95, 1.0)  # with no ages there is room for more
_SAMPLED_CLOSES = 300_000
_FOLLOWED = 8  # one walk in this many goes on after it is met
_OVERSHOOT = 0.73  # times the absolute value of a normal has the mean, 0.58, by which a walk from afar passes a level
_RIDGE = 1e-6

_Counts = NDArray[np.int64]


class Window(NamedTuple):
    days: int
    length: int
    lingers: int = 0  # the closes for which it stays met after its count has lapsed

    @property
    def spare(self) -> int:
        """The misses that a window which meets the trigger may have."""
        return self.length - self.days


class Chain(NamedTuple):
    states: int
    met_states: int
    moves: Array  # by outcome, state before the close and state after it
    # The states after one miss too many, by the number of hits and their age, for a path that has been counted exactly.
    joining: Array


@remembered(4, lambda chain, _: chain.moves.nbytes + chain.joining.nbytes)
def chain_of(window: Window) -> Chain:
    check_time()
    basis = _Basis(window)
    moves = np.zeros((2, MOST_STATES, MOST_STATES))
    moves[:, : basis.size, : basis.size] = _fitted_moves(window, basis)
    hits = np.arange(window.length + 1).repeat(len(AGES))
    ages = np.tile(AGES, window.length + 1)
    margins = np.where(hits >= window.days, 1 + np.rint((1 - ages) * window.spare).astype(int) + window.lingers, 0)
    joining = basis.weights(hits, ages, margins) @ moves[MISS, : basis.size]
    return Chain(basis.size, basis.met_states, moves, joining.reshape(-1, len(AGES), MOST_STATES))


class _Basis:
    """The weight of each state in the value of a window."""

    def __init__(self, window: Window) -> None:
        counts = np.unique(np.rint(np.multiply(_COUNT_NODES if window.spare else _IN_A_ROW, window.days - 1)))
        self._by_count = _natural_splines(counts, np.arange(window.days))
        self._ages = np.linspace(0, 1, min(len(AGES), window.spare + 1))
        widest = window.spare + 1 + window.lingers
        margins = np.unique([1, min(MIDDLE_MARGIN, widest), widest])
        hats = [np.interp(np.arange(widest + 1), margins, each) for each in np.eye(len(margins))[::-1]]
        self._by_margin = np.column_stack(hats) * (np.arange(widest + 1) > 0)[:, np.newaxis]
        self.met_states = len(margins)
        self.size = 1 + self.met_states + (len(counts) - 1) * len(self._ages)

    def weights(self, hits: _Counts, ages: Array, margins: _Counts) -> Array:
        """A row a window. The margin is zero where the trigger is not met."""
        by_count = self._by_count[np.minimum(hits, len(self._by_count) - 1)] * (margins == 0)[:, np.newaxis]
        powers = len(self._ages)
        by_age = np.vander(ages, powers) @ np.linalg.inv(np.vander(self._ages, powers))
        unmet = (by_count[:, 1:, np.newaxis] * by_age[:, np.newaxis]).reshape(len(hits), -1)
        return np.hstack([by_count[:, :1], self._by_margin[margins], unmet])


def _natural_splines(nodes: Array, points: _Counts) -> Array:
    """A column for each node: the natural cubic spline that is one there, and zero at the others."""
    if len(nodes) == 1:
        return np.ones((len(points), 1))

    def terms(at: Array | _Counts) -> Array:
        return np.column_stack([np.abs(np.subtract.outer(at, nodes)) ** 3, np.ones(len(at)), at])

    straight_ends = np.hstack([terms(nodes)[:, -2:].T, np.zeros((2, 2))])
    return np.asarray(terms(points) @ np.linalg.inv(np.vstack([terms(nodes), straight_ends]))[:, : len(nodes)])


def _fitted_moves(window: Window, basis: _Basis) -> Array:
    """Regresses each state's weight after a close on the weights before it. An empty window's moves are known."""
    products = np.zeros((2, basis.size, 2 * basis.size))
    walks = _Walks(window)
    for _ in range(walks.closes):
        before = basis.weights(*walks.summary())
        is_hit = walks.close()
        both = np.hstack([before, basis.weights(*walks.summary())])
        products[MISS] += (before * ~is_hit[:, np.newaxis]).T @ both
        products[HIT] += (before * is_hit[:, np.newaxis]).T @ both
        walks.restart_finished()
    first_margin = (window.spare + 1 + window.lingers) * (window.days == 1)
    moves = np.zeros((2, basis.size, basis.size))
    moves[:, EMPTY] = basis.weights(np.array([0, 1]), np.zeros(2), np.array([0, first_margin]))
    for outcome in (MISS, HIT):
        with_before, with_after = np.hsplit(products[outcome, 1:], 2)
        explained = with_after - np.outer(with_before[:, EMPTY], moves[outcome, EMPTY])
        moves[outcome, 1:] = np.linalg.solve(with_before[:, 1:] + _RIDGE * np.eye(basis.size - 1), explained)
    moves[:, :, EMPTY] += 1 - moves.sum(axis=2)  # so that a state which no walk saw still keeps a constant
    return moves


class _Walks:
    """Each starts as the stock crosses the trigger with an empty window. A position is in daily standard deviations."""

    def __init__(self, window: Window) -> None:
        self.closes = 4 * window.length + 20
        count = _SAMPLED_CLOSES // self.closes
        self._window, self._random = window, np.random.default_rng(1)
        self._positions = np.zeros(count)
        self._runs = np.zeros((count, window.spare + 1), np.int64)  # the hits of each age
        self._lingering = np.zeros(count, np.int64)
        self._is_followed = np.arange(count) % _FOLLOWED == 0
        self.restart_finished()

    def summary(self) -> tuple[_Counts, Array, _Counts]:
        """The hits, their mean age and the margin."""
        days, _, lingers = self._window
        totals, oldest = self._runs.cumsum(axis=1), max(self._window.spare, 1)
        ages = self._runs @ np.arange(self._runs.shape[1]) / (oldest * np.maximum(totals[:, -1], 1))
        margins = (totals >= days).sum(axis=1)
        return totals[:, -1], ages, np.where(margins > 0, margins + lingers, self._lingering)

    def close(self) -> NDArray[np.bool_]:
        was_met, top = self._runs.sum(axis=1) >= self._window.days, 2 * math.sqrt(self._window.length)
        moved = self._positions + self._random.standard_normal(len(self._positions))
        self._positions = np.minimum(moved, 2 * top - moved)  # reflected, where nothing changes until it is back
        is_hit = self._positions >= 0
        self._runs[~is_hit, 1:] = self._runs[~is_hit, :-1]
        self._runs[:, 0] = (self._runs[:, 0] + 1) * is_hit
        self._lingering = np.where(was_met, self._window.lingers, np.maximum(self._lingering - 1, 0))
        return is_hit

    def restart_finished(self) -> None:
        hits = self._runs.sum(axis=1)
        is_over = (hits + self._lingering == 0) | ((hits >= self._window.days) & ~self._is_followed)
        self._positions[is_over] = _OVERSHOOT * np.abs(self._random.standard_normal(is_over.sum()))
        self._runs[is_over] = self._lingering[is_over] = 0
        self._runs[is_over, 0] = 1
