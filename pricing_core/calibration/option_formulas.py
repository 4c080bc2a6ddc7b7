"""Undiscounted European options on a forward. A deviation is the volatility times the root of the time."""

import math

import numpy as np

from pricing_core.numerics.lanes import Array

_erfc = np.vectorize(math.erfc, otypes=[float])  # SciPy's is slow to import


def black(
    forward: Array | float, strikes: Array | float, deviations: Array, is_call: Array | bool = True
) -> tuple[Array, Array]:
    """Prices, and their slopes by the deviation."""
    sign, d1 = np.where(is_call, 1.0, -1.0), np.log(forward / strikes) / deviations + deviations / 2
    return sign * (forward * _below(sign * d1) - strikes * _below(sign * (d1 - deviations))), forward * _density(d1)


def bachelier(forwards: Array, strike: float, deviations: Array) -> Array:
    """Calls."""
    distances = (forwards - strike) / deviations
    return np.asarray(deviations * (distances * _below(distances) + _density(distances)))


def _below(distances: Array) -> Array:
    return np.asarray(_erfc(-distances / math.sqrt(2)) / 2)


def _density(distances: Array) -> Array:
    return np.asarray(np.exp(-distances * distances / 2) / math.sqrt(2 * math.pi))
