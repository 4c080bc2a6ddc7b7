"""The stock's distribution on a coarse and a fine grid, from which option prices and hazard levels are extrapolated."""

import math
from typing import NamedTuple, Self

import numpy as np

from pricing_core.base.lanes import WIDTH, Array
from pricing_core.solvers.pde.forward import Dynamics, advance

_STRETCH = 0.06  # on the coarse grid, the spacing over the distance from the centre


class Distribution(NamedTuple):
    """Each is a pair, coarse then fine. `frame` scales the points to multiples of the spot."""

    log_points: tuple[Array, ...]
    states: tuple[Array, ...]
    frame: float = 0.0

    @classmethod
    def today(cls, narrowest: float, below: float, above: float) -> Self:
        """The grid is even within `narrowest` of its centre, and reaches `below` and `above` it. All are in logs."""
        down, up = (math.ceil(math.asinh(reach / narrowest) / _STRETCH) for reach in (below, above))
        grids, states = [], []
        for refinement in (1, 2):
            grids.append(
                narrowest * np.sinh(np.arange(-refinement * down, refinement * up + 1) * _STRETCH / refinement)
            )
            states.append(np.zeros((2, len(grids[-1]), WIDTH)))
            states[-1][0, refinement * down] = 1.0
        return cls(tuple(grids), tuple(states))

    def rough_base(self) -> "Distribution":
        """The coarse grid alone, with lane 0 in every lane."""
        return Distribution(self.log_points[:1], (self.states[0][..., :1].repeat(WIDTH, axis=-1),), self.frame)

    def advanced(self, dynamics: Dynamics) -> tuple["Distribution", Array]:
        """Also gives the hazard's level in each piece."""
        states = tuple(state.copy() for state in self.states)
        grids = enumerate(zip(self.log_points, states, strict=True), 1)
        levels = [advance(dynamics, log_points, refinement, state) for refinement, (log_points, state) in grids]
        later = Distribution(self.log_points, states, float(dynamics.pieces["frame_after"][-1]))
        return later, np.maximum(_extrapolated(levels), 0.0)

    def survival(self) -> Array:
        return _extrapolated([state[0].sum(axis=0) for state in self.states])

    def prices(self, strikes: Array, is_call: Array) -> Array:
        """Undiscounted, in lanes. `strikes` are lanes too."""
        grids = zip(self.log_points, self.states, strict=True)
        return _extrapolated(
            [_prices(np.exp(self.frame + logs), state.sum(axis=0), strikes, is_call) for logs, state in grids]
        )


def _extrapolated(results: list[Array]) -> Array:
    return np.asarray(results[-1] + (results[-1] - results[0]) / 3)


def _prices(points: Array, masses: Array, strikes: Array, is_call: Array) -> Array:
    """Struck at a node the error is smooth, so prices are taken there and a cubic is put through them."""
    gaps, zero = np.diff(points)[:, np.newaxis], np.zeros((1, WIDTH))
    at_zero = 1 - masses.sum(axis=0)
    puts = (
        np.concatenate([zero, np.cumsum(gaps * np.cumsum(masses, axis=0)[:-1], axis=0)])
        + at_zero * points[:, np.newaxis]
    )
    calls = np.concatenate([np.cumsum(gaps[::-1] * np.cumsum(masses[::-1], axis=0)[:-1], axis=0)[::-1], zero])

    nodes = np.clip(np.searchsorted(points, strikes[:, 0]) - 2, 0, len(points) - 4)[:, np.newaxis] + np.arange(4)
    near, values = points[nodes], np.where(is_call[:, np.newaxis, np.newaxis], calls[nodes], puts[nodes])
    for order in range(1, 4):  # Neville's scheme
        low, high = near[:, :-order, np.newaxis], near[:, order:, np.newaxis]
        values = values[:, :-1] + (strikes[:, np.newaxis] - low) / (high - low) * np.diff(values, axis=1)
    return np.asarray(values[:, 0])
