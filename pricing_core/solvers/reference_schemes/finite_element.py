"""Characteristics and linear triangles, with a Lagrange multiplier for the bounds (Bermudez 2004, chapter 2).

The equation is put in divergence form. What is left of the drift is followed back along its characteristics, and the
Bermudez-Moreno iteration finds the multiplier with one factorisation a step. First order in time and space.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pricing_core.numerics.lanes import Array
from pricing_core.solvers.reference_schemes.system import System

_SETTLED, _MOST_ITERATIONS = 1e-6, 400
_RELAXATION = 1.7  # it converges for any below 2


class FiniteElements:
    """Remembers each lane's factorisation while its matrix holds, and each multiplier to start the next step from."""

    def __init__(self) -> None:
        self._factored: dict[int, tuple[Array, Array, Any, Any]] = {}
        self._forces: dict[tuple[int, int], Array] = {}

    def __call__(
        self, system: System, length: float, values: Array, source: Array, low: Array, high: Array, key: tuple[int, int]
    ) -> Array:
        weight, solver = self._factorise(system, length, key[0])
        right, low, high, old = (
            each.reshape(system.a.size, -1)
            for each in (_at_feet(system, length, values) / length + source, low, high, values)
        )
        force = self._forces.get(key, 0 * right)
        multiplier = (force if force.shape == right.shape else 0.0) - weight * old
        for _ in range(_MOST_ITERATIONS):
            found = solver.solve(right - multiplier)
            probe = found + multiplier / (2 * weight)
            bounded = np.clip(2 * probe, low, high)
            multiplier += _RELAXATION * weight * (found - bounded)
            if (np.abs(found - bounded) / (100 + np.abs(found))).max() < _SETTLED:
                break
        self._forces[key] = multiplier + weight * bounded
        return np.asarray(bounded.reshape(values.shape))

    def _factorise(self, system: System, length: float, lane: int) -> tuple[Array, Any]:
        diagonal, diffusion = 1 / length + system.decay.ravel(), np.array([system.a, system.b, system.c])
        old_diagonal, old_diffusion, stiffness, factored = self._factored.get(
            lane, (0 * diagonal, -diffusion, None, None)
        )
        if not np.array_equal(diffusion, old_diffusion):
            stiffness, factored = _stiffness(system), None
        if factored is None or not np.allclose(diagonal, old_diagonal, rtol=1e-11):
            # The iteration is quickest with a weight midway, in logs, between a row's slowest and fastest modes.
            weight = np.sqrt(diagonal * (diagonal + np.abs(stiffness.diagonal())))
            factored = weight[:, np.newaxis], splu((stiffness + sparse.diags(diagonal + weight)).tocsc())
        self._factored[lane] = diagonal, diffusion, stiffness, factored
        return factored[0], factored[1]


def _stiffness(system: System) -> Any:
    """Over the lumped mass. On the stock's edges the value is linear, so their rows are empty."""
    index = np.arange(system.a.size).reshape(system.a.shape)
    index = index[::-1] if system.b.sum() < 0 else index  # each cell is cut along the correlation
    corner, beside, across, above = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    triangles = np.concatenate(
        [np.stack(each, -1).reshape(-1, 3) for each in ((corner, beside, across), (corner, across, above))]
    )
    points = np.stack(np.meshgrid(system.stocks, system.rates), -1).reshape(-1, 2)[triangles]
    sides = np.roll(points, -1, 1) - np.roll(points, 1, 1)
    twice_area = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
    gradients, areas = sides[..., ::-1] * [1, -1] / twice_area[:, None, None], np.abs(twice_area) / 2
    tensor = np.array([[system.a, system.b], [system.b, system.c]]).reshape(2, 2, -1)[..., triangles].mean(-1)
    entries = np.einsum("t,tia,abt,tjb->tij", areas, gradients, tensor, gradients)
    matrix = sparse.csr_matrix((entries.ravel(), (triangles.repeat(3, 1).ravel(), np.tile(triangles, 3).ravel())))
    inverse_mass = 3 / np.bincount(triangles.ravel(), areas.repeat(3)).reshape(system.a.shape)
    inverse_mass[:, [0, -1]] = 0.0
    return sparse.diags(inverse_mass.ravel()) @ matrix


def _at_feet(system: System, length: float, values: Array) -> Array:
    """The values where each node's characteristic is a step later. Beyond the grid they are linear."""
    stocks, rates = system.stocks, system.rates
    by_stock = np.gradient(system.a, stocks, axis=1) + np.gradient(system.b, rates, axis=0)
    by_rate = np.gradient(system.b, stocks, axis=1) + np.gradient(system.c, rates, axis=0)
    by_stock[:, [0, -1]] = by_rate[:, [0, -1]] = 0.0
    node, along = _cells(stocks, stocks + length * (system.stock_drift - by_stock))
    line, across = _cells(rates, rates[:, np.newaxis] + length * (system.rate_drift - by_rate))
    near, far = ((1 - along) * values[each, node] + along * values[each, node + 1] for each in (line, line + 1))
    return np.asarray(near + across * (far - near))


def _cells(points: Array, places: Array) -> tuple[Any, Array]:
    cells = np.clip(np.searchsorted(points, places) - 1, 0, len(points) - 2)
    return cells, ((places - points[cells]) / np.diff(points)[cells])[..., np.newaxis]
