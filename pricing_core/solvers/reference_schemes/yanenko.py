"""Yanenko's splitting with projected SOR (Suh 2013).

Each step is two implicit ones: along the stock, then along the rate with discounting and default. Each takes half the
cross term explicitly. First order in time, and in space at a call level.
"""

import math

import numpy as np

from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.reference_schemes.system import System

_SETTLED, _MOST_SWEEPS = 1e-9, 5000


def advance(
    system: System, length: float, values: Array, source: Array, low: Array, high: Array, _: tuple[int, int]
) -> Array:
    down, up = _weights(system.stocks, system.a * length, system.stock_drift * length)
    halfway = np.clip(values, low, high)
    _relax(down, up, 1 + down + up, values + length * _half_cross(system, values), low.copy(), high.copy(), halfway)

    right = halfway + length * (_half_cross(system, halfway) + source)
    down, up = _weights(system.rates, system.c.T * length, system.rate_drift.T * length)
    across = [each.swapaxes(0, 1).copy() for each in (right, low, high, halfway)]
    _relax(down, up, np.ascontiguousarray(1 + down + up + length * system.decay.T), *across)
    return across[-1].swapaxes(0, 1)


def _half_cross(system: System, values: Array) -> Array:
    return system.b[..., np.newaxis] * np.gradient(np.gradient(values, system.rates, axis=0), system.stocks, axis=1)


def _weights(points: Array, diffusion: Array, drift: Array) -> tuple[Array, Array]:
    """Of each point's neighbours, along the last axis. Diffusion is raised, if need be, to keep both positive."""
    gaps, down, up = np.diff(points), np.zeros(drift.shape), np.zeros(drift.shape)
    fall, rise, inner = gaps[:-1], gaps[1:], drift[:, 1:-1]
    spread = np.maximum(2 * diffusion[:, 1:-1], np.maximum(inner * rise, -inner * fall))
    down[:, 1:-1] = (spread - inner * rise) / fall / (rise + fall)
    up[:, 1:-1] = (spread + inner * fall) / rise / (rise + fall)
    # At the edges the value is linear. A difference against the drift must leave the diagonal dominant.
    up[:, 0], down[:, -1] = np.maximum(drift[:, 0] / gaps[0], -0.25), np.maximum(-drift[:, -1] / gaps[-1], -0.25)
    return down, up


@entry(release_gil=True)
def _relax(down: Array, up: Array, diagonal: Array, right: Array, low: Array, high: Array, x: Array) -> None:
    """Projected SOR on each line's tridiagonal system, with the factor that is best for its stiffest row."""
    lines, count, states = x.shape
    for line in range(lines):
        radius = 0.0
        for j in range(1, count - 1):
            radius = max(radius, 2 * math.sqrt(max(down[line, j] * up[line, j], 0.0)) / diagonal[line, j])
        factor = 2 / (1 + math.sqrt(max(1 - radius**2, 1e-3)))
        for _ in range(_MOST_SWEEPS):
            change = 0.0
            for j in range(count):
                below, above, inverse = max(j - 1, 0), min(j + 1, count - 1), 1 / diagonal[line, j]
                # A row that is not stiff would only be made to overshoot.
                own = min(factor, 1 + (down[line, j] + up[line, j]) * inverse) if 0 < j < count - 1 else 1.0
                for state in range(states):
                    old = x[line, j, state]
                    pulled = (
                        right[line, j, state]
                        + down[line, j] * x[line, below, state]
                        + up[line, j] * x[line, above, state]
                    )
                    new = min(max(old + own * (pulled * inverse - old), low[line, j, state]), high[line, j, state])
                    x[line, j, state], change = new, max(change, abs(new - old) / (100 + abs(new)))
            if change < _SETTLED:
                break
