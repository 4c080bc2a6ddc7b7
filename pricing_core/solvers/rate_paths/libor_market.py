"""Paths of the LIBOR market model: lognormal forward rates under the rolling spot measure.

Each forward covers one period, whose ends are moved to the nearest steps. The forwards move once a period, with their
drift averaged over its two ends (Hunter, Jaeckel and Joshi 2001). Inside a period the short rate keeps the shape of
today's curve, at the level of that period's fixing.
"""

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.contract.conventions import PERIODS_A_YEAR
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.rate_paths.interface import RateInputs, RatePaths


def libor_market_paths(inputs: RateInputs) -> RatePaths:
    model, times, lengths = inputs.model, inputs.times, np.diff(inputs.times)
    factors, shift, period = model.factors or 1, model.shift or 0.0, 1 / PERIODS_A_YEAR[model.frequency or "quarterly"]
    nearest = np.rint(np.interp(np.arange(0, times[-1], period), times, np.arange(len(times)))).astype(int)
    edges = np.unique([*nearest, len(lengths)])
    accruals, integrals = np.diff(times[edges]), inputs.integrals(times)
    growths = np.diff(integrals[edges])
    # In units of one period's interest. A bump may take a forward below the shift, and that part is then not random.
    start = np.maximum(np.expm1(growths) + shift * accruals, 1e-12)
    floors = np.expm1(growths) - start
    fixings = times[edges[:-1]]
    loadings = inputs.volatilities(fixings)[:, np.newaxis] * _loadings(fixings, model.decorrelation or 0.0, factors)
    covariances = loadings @ loadings.T

    def mean_rates(normals: Array) -> Array:
        moves = np.add.reduceat(normals * np.sqrt(lengths)[:, np.newaxis], edges[:-1], axis=1)
        forwards = np.tile(start, (len(normals), 1))
        for fixed, accrual in enumerate(accruals[:-1]):
            check_time()
            live, floor = forwards[:, fixed + 1 :], floors[fixed + 1 :]
            pulls = accrual * np.triu(covariances[fixed + 1 :, fixed + 1 :])
            diffused = moves[:, fixed] @ loadings[fixed + 1 :].T - np.diag(pulls) / 2
            weights = live / (1 + floor + live)
            guess = live * np.exp(diffused + weights @ pulls)
            live *= np.exp(diffused + (weights + guess / (1 + floor + guess)) @ pulls / 2)
            np.minimum(live, 1e6, out=live)  # nothing after such a rate is worth anything
        surprises = (np.log1p(forwards + floors) - growths) / accruals
        return np.asarray(np.diff(integrals) / lengths + np.repeat(surprises, np.diff(edges), axis=1))

    return RatePaths(factors, mean_rates)


def _loadings(fixings: Array, decorrelation: float, factors: int) -> Array:
    """The leading principal components, a column each, scaled so that every forward keeps its whole variance."""
    variances, vectors = np.linalg.eigh(np.exp(-decorrelation * np.abs(np.subtract.outer(fixings, fixings))))
    leading = (vectors * np.sqrt(np.maximum(variances, 0.0)))[:, ::-1][:, :factors]
    leading = leading * np.where(leading[0] < 0, -1.0, 1.0) / np.linalg.norm(leading, axis=1, keepdims=True)
    return np.pad(leading, ((0, 0), (0, factors - leading.shape[1])))
