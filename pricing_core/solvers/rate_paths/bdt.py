"""Paths of Black-Derman-Toy in continuous time: the annually compounded short rate is u(t) exp(volatility(t) W(t)).

u is fitted to these very steps, so the curve is exact. Volatilities of yields are turned into the short rate's on a
quarterly tree.
"""

import math
from functools import cache

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.caching import remembered
from pricing_core.base.schema import refuse
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.rate_paths.bdt_lattice import NoTree, fit_lattice, level_for
from pricing_core.solvers.rate_paths.interface import RateInputs, RatePaths

_TREE_STEP = 0.25
_QUADRATURE_NODES = 64
_LEAST_FORWARD = 1e-9


def bdt_paths(inputs: RateInputs) -> RatePaths:
    times, lengths = inputs.times, np.diff(inputs.times)
    forwards = np.diff(inputs.integrals(times)) / lengths
    lognormal = np.maximum(forwards + (inputs.model.shift or 0.0), _LEAST_FORWARD)  # a bump may take it below zero
    volatilities = _short_rate_volatilities(inputs)
    levels = _levels(times, lognormal, volatilities)

    def mean_rates(normals: Array) -> Array:
        moves = normals[:, :, 0] * np.sqrt(lengths)
        middles = np.cumsum(moves, axis=1) - moves / 2
        return np.asarray(np.log1p(levels * np.exp(volatilities * middles)) + forwards - lognormal)

    return RatePaths(1, mean_rates)


def _short_rate_volatilities(inputs: RateInputs) -> Array:
    middles = (inputs.times[1:] + inputs.times[:-1]) / 2
    if inputs.model.volatilities is None:
        return inputs.volatilities(middles)
    maturities = _TREE_STEP * np.arange(1, max(math.ceil(inputs.times[-1] / _TREE_STEP), 2) + 1)
    increments = np.diff(inputs.integrals(maturities), prepend=0.0) + (inputs.model.shift or 0.0) * _TREE_STEP
    discounts = np.exp(-np.cumsum(np.maximum(increments, _LEAST_FORWARD)))
    try:
        fitted = _fitted(tuple(discounts), tuple(inputs.volatilities(maturities)))
    except NoTree as error:
        refuse(("model", "short_rate", "volatilities"), str(error))
    return np.asarray(np.interp(middles, maturities[1:] - _TREE_STEP / 2, fitted[1:]))


@remembered(1, lambda fitted, *_: 1000 + 100 * len(fitted))
def _fitted(discounts: tuple[float, ...], volatilities: tuple[float, ...]) -> list[float]:
    return [level.volatility for level in fit_lattice(np.array(discounts), np.array(volatilities), _TREE_STEP)]


@cache
def _hermite() -> tuple[Array, Array]:
    """The nodes of a standard normal, and each Hermite polynomial there times the root of the node's weight."""
    from scipy.linalg import eigh_tridiagonal  # slow to import

    nodes, basis = eigh_tridiagonal(np.zeros(_QUADRATURE_NODES), np.sqrt(np.arange(1.0, _QUADRATURE_NODES)))
    return nodes, basis


def _levels(times: Array, forwards: Array, volatilities: Array) -> Array:
    """Carries the mean discount factor given W forwards in time, which only scales each of its Hermite terms.

    A step's rate reads the mean of W at its two ends. That moves with the other steps' as W at the middle does, but has
    a quarter of the step less variance, which the last line makes up for.
    """
    nodes, basis = _hermite()
    lengths, variances, orders = np.diff(times), (times[1:] + times[:-1]) / 2, np.arange(len(nodes))
    levels, terms = np.empty(len(lengths)), (orders == 0).astype(float)
    for step, length in enumerate(lengths):
        check_time()
        terms *= math.sqrt(variances[max(step - 1, 0)] / variances[step]) ** orders
        ratios, held = np.exp(volatilities[step] * math.sqrt(variances[step]) * nodes), terms @ basis
        levels[step] = level_for(held * basis[0], ratios, length, terms[0] * math.exp(-forwards[step] * length))
        terms = basis @ (held * (1 + levels[step] * ratios) ** -length)
    return np.asarray(levels * np.exp(volatilities**2 * lengths / 8))
