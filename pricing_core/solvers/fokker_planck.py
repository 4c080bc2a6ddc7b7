"""The Fokker-Planck (forward Kolmogorov) equation for the stock's distribution, on a stretched grid.

One solve prices every strike, which is what fitting Dupire's local volatility or a hazard link needs. The scheme is the
transpose of the pricing one, second order in space and time, and is extrapolated from two grids. `alive` is the chance
of being at each node with no default so far. `fallen` is the same after default, when the stock has dropped and
diffuses on with the same local volatility. What is in neither has gone to zero.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.links import HazardLink, follows_stock, hazard_factor, zero_is_default
from pricing_core.numerics.compiling import entry, inlined, kernel
from pricing_core.numerics.lanes import (
    WIDTH,
    Array,
    Lanes,
    absolute,
    any_positive,
    broadcast,
    load,
    logarithm,
    maximum,
    store,
)
from pricing_core.numerics.richardson import Convergence, richardson
from pricing_core.numerics.tridiagonal import Rows, factor, new_rows, substitute
from pricing_core.rules.dividends import Dividend, ex_dividend, is_ruined
from pricing_core.solvers.differences import REACH, STAGE, neighbour_weights
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, across_strikes

# One piece of time. The grid is scaled by exp(frame), which moves steadily, then jumps with any dividend.
PIECE = np.dtype(
    [
        (name, float)
        for name in ("length", "frame_start", "frame_end", "frame_after", "stock_kept", "cash_dividend", "steps")
    ]
)

_NO_SURVIVORS = 1e-12
_STRETCH = 0.06  # on the coarse grid, the spacing over the distance from the centre


class Dynamics(NamedTuple):
    pieces: NDArray[np.void]
    rates: Array  # a piece each
    # Lanes, a piece each: the log of the survival to meet at its end by scaling the hazard. Empty to take it as it is.
    log_survivals: Array
    log_strikes: Array
    volatilities: Array  # lanes, a strike each
    link: HazardLink
    stock_drop: float
    follows_fallen: bool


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
        levels = [_advance(dynamics, log_points, refinement, state) for refinement, (log_points, state) in grids]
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
    return np.asarray(richardson(results[0], results[-1], Convergence(order=2, ratio=2)))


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


class _Work(NamedTuple):
    alive_rows: Rows
    fallen_rows: Rows
    hazards: Array
    start: Array  # of the step, alive then fallen
    saved: Array  # at the start of the piece, likewise


@entry(release_gil=True)
def _advance(dynamics: Dynamics, log_points: Array, refinement: int, state: Array) -> Array:
    """Moves `state`, which is `alive` then `fallen`, through the pieces. Gives the hazard's level in each."""
    nodes, points = len(log_points), np.exp(log_points)
    work = _Work(new_rows(nodes), new_rows(nodes), np.zeros((nodes, WIDTH)), np.zeros_like(state), np.zeros_like(state))
    levels, scale = np.zeros((len(dynamics.pieces), WIDTH)), broadcast(1.0)
    for index in range(len(dynamics.pieces)):
        piece, level = dynamics.pieces[index], load(dynamics.rates[index], HAZARD)
        before = _total(state[0])
        refits = len(dynamics.log_survivals) > 0 and any_positive(before - _NO_SURVIVORS)
        needed = maximum(logarithm(before) - load(dynamics.log_survivals, index), 0.0) if refits else broadcast(0.0)
        _copy(state, work.saved)
        for attempt in range(50):
            if refits:
                level = scale * needed / piece["length"]
            _cross(dynamics, index, level, refinement * int(piece["steps"]), log_points, points, state, work)
            if not refits:
                break
            achieved = maximum(logarithm(before / maximum(_total(state[0]), 1e-300)), 0.0)
            correction = (needed + 1e-12) / (achieved + 1e-12)
            scale = scale * correction
            if attempt == 49 or (attempt and not any_positive(absolute(needed - achieved) - 1e-6 * needed - 1e-13)):
                level = level * correction
                break
            _copy(work.saved, state)
        store(levels, index, level)
        if piece["cash_dividend"]:
            _pay_dividend(piece, zero_is_default(dynamics.link), points, state, work.saved)
    return levels


@kernel
def _cross(
    dynamics: Dynamics,
    index: int,
    level: Lanes,
    steps: int,
    log_points: Array,
    points: Array,
    state: Array,
    work: _Work,
) -> None:
    piece, nodes = dynamics.pieces[index], len(points)
    length, frame_drift = STAGE * piece["length"] / steps, (piece["frame_end"] - piece["frame_start"]) / piece["length"]
    riskless = (load(dynamics.rates[index], RATE) - load(dynamics.rates[index], CARRY) - frame_drift) * length
    for step in range(steps):
        frame = piece["frame_start"] + (piece["frame_end"] - piece["frame_start"]) * (step + 0.5) / steps
        _discretise(dynamics, level * length, riskless, length, frame, log_points, points, work)
        for stage in range(2):
            _start_stage(stage, state[0], work.start[0], work.alive_rows.right)
            substitute(work.alive_rows, nodes, state[0])
            if dynamics.follows_fallen:
                _start_stage(stage, state[1], work.start[1], work.fallen_rows.right)
                cell = 0
                for node in range(nodes):
                    defaults = load(work.hazards, node) * load(state[0], node)
                    cell = _deposit(
                        points, (1 - dynamics.stock_drop) * points[node], defaults, cell, work.fallen_rows.right
                    )
                substitute(work.fallen_rows, nodes, state[1])


@kernel
def _discretise(
    dynamics: Dynamics,
    level: Lanes,
    riskless: Lanes,
    length: float,
    frame: float,
    log_points: Array,
    points: Array,
    work: _Work,
) -> None:
    """What reaches an edge of the grid stays there."""
    nodes, link, strike, scale = len(points), dynamics.link, 0, math.exp(frame)
    zero, hazard = broadcast(0.0), level * hazard_factor(link, 1.0, 0.0)
    for node in range(nodes):
        log_stock = frame + log_points[node]
        if follows_stock(link):
            hazard = level * hazard_factor(link, scale * points[node], log_stock)
        store(work.hazards, node, hazard)
        alive = fallen = zero, zero
        if 0 < node < nodes - 1:
            volatility, strike = across_strikes(
                dynamics.log_strikes, dynamics.volatilities, strike, len(dynamics.log_strikes), log_stock
            )
            variance = volatility * volatility * length
            rise, fall = points[node + 1] / points[node] - 1, 1 - points[node - 1] / points[node]
            alive = neighbour_weights(variance, riskless + dynamics.stock_drop * hazard, rise, fall)
            fallen = neighbour_weights(variance, riskless, rise, fall)
        _set_column(work.alive_rows, nodes, node, alive, hazard)
        _set_column(work.fallen_rows, nodes, node, fallen, zero)
    factor(work.alive_rows, nodes)
    if dynamics.follows_fallen:
        factor(work.fallen_rows, nodes)


@inlined
def _set_column(rows: Rows, nodes: int, node: int, weights: tuple[Lanes, Lanes], lost: Lanes) -> None:
    # The edges' weights are zero, and wrap round to the two entries that must be.
    down, up = weights
    store(rows.diagonal, node, 1.0 + down + up + lost)
    store(rows.up, node - 1 if node else nodes - 1, down)
    store(rows.down, node + 1 if node + 1 < nodes else 0, up)


@kernel
def _start_stage(stage: int, masses: Array, start: Array, right: Array) -> None:
    reach = REACH if stage else 0.0
    for node in range(len(masses)):
        mass = load(masses, node)
        store(right, node, mass + reach * (mass - load(start, node)))
        store(start, node, mass)


@kernel
def _pay_dividend(piece: np.void, can_ruin: bool, points: Array, state: Array, saved: Array) -> None:
    _copy(state, saved)
    frames = math.exp(piece["frame_end"] - piece["frame_after"]), math.exp(-piece["frame_after"])
    dividend = Dividend(piece["stock_kept"] * frames[0], piece["cash_dividend"] * frames[1], can_ruin)
    for side in range(2):
        for node in range(len(points)):
            store(state[side], node, 0.0)
        cell = 0
        for node in range(len(points)):
            point = ex_dividend(dividend, points[node])
            if not is_ruined(dividend, point):
                cell = _deposit(points, point, load(saved[side], node), cell, state[side])


@kernel
def _deposit(points: Array, point: float, mass: Lanes, cell: int, masses: Array) -> int:
    """Shares `mass` among four nodes so that its first three moments are kept. Gives the cell, for the next search."""
    last = len(points) - 1
    if not points[0] < point < points[last]:
        edge = 0 if point <= points[0] else last
        store(masses, edge, load(masses, edge) + mass)
        return cell
    while points[cell + 1] < point:
        cell += 1
    # Towards the edges the grid is too uneven for a cubic.
    is_even = 0 < cell < last - 1 and points[cell + 2] < 3 * points[cell - 1]
    first, stop = (cell - 1, cell + 3) if is_even else (cell, cell + 2)
    for node in range(first, stop):
        above = below = 1.0
        for other in range(first, stop):
            if other != node:
                above, below = above * (point - points[other]), below * (points[node] - points[other])
        store(masses, node, load(masses, node) + mass * (above / below))
    return cell


@kernel
def _total(masses: Array) -> Lanes:
    total = broadcast(0.0)
    for node in range(len(masses)):
        total = total + load(masses, node)
    return total


@kernel
def _copy(source: Array, target: Array) -> None:
    for side in range(2):
        for node in range(source.shape[1]):
            store(target[side], node, load(source[side], node))
