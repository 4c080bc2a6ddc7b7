"""Paths of Hull-White, Vasicek and CIR. Second order in the step."""

import numpy as np

from pricing_core.models.rate_process import decayed, forward_integrals, process_of
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.rate_paths.interface import RateInputs, RatePaths

_QUADRATIC_UP_TO = 1.5  # Andersen's switch, in variance over squared mean


def gaussian_paths(inputs: RateInputs) -> RatePaths:
    """Vasicek is Hull-White on Vasicek's own curve. The drift is fitted to these very steps, so the curve is exact."""
    lengths, reversion = np.diff(inputs.times), inputs.model.mean_reversion or 0.0
    kept, carried = np.exp(-reversion * lengths), decayed(reversion, lengths) / lengths
    # What one normal adds, in the mean, to the rate at the step's end and to its mean over the step.
    scaled = reversion * lengths
    share = np.where(scaled < 1e-4, 0.5 - scaled / 6, (1 - carried) / np.maximum(scaled, 1e-4))
    to_end, to_mean = (inputs.volatility * np.sqrt(lengths) * each for each in (carried, share))

    drifts, variance, covariance = np.diff(inputs.integrals(inputs.times)) / lengths, 0.0, 0.0
    for step, length in enumerate(lengths):  # `covariance` is of the rate with its integral
        drifts[step] += carried[step] * covariance + length * (carried[step] ** 2 * variance + to_mean[step] ** 2) / 2
        covariance = kept[step] * (covariance + length * carried[step] * variance)
        covariance += length * to_mean[step] * to_end[step]
        variance = kept[step] ** 2 * variance + to_end[step] ** 2

    def mean_rates(normals: Array) -> Array:
        rates, state = np.empty(normals.shape[:2]), np.zeros(len(normals))
        for step, normal in enumerate(normals[:, :, 0].T):
            rates[:, step] = drifts[step] + carried[step] * state + to_mean[step] * normal
            state = kept[step] * state + to_end[step] * normal
        return rates

    return RatePaths(1, mean_rates)


def square_root_paths(inputs: RateInputs) -> RatePaths:
    """CIR by Andersen's quadratic-exponential scheme (2008), which has each step's mean and variance exactly."""
    process, lengths = process_of(inputs.model), np.diff(inputs.times)
    kept, spans = np.exp(-process.reversion * lengths), decayed(process.reversion, lengths)
    own = forward_integrals(process, np.array([inputs.volatility]), inputs.curve_times)[:, 0]
    shifts = np.diff(np.interp(inputs.times, inputs.curve_times, inputs.curve_integrals - own)) / lengths

    def mean_rates(normals: Array) -> Array:
        rates, state = np.empty(normals.shape[:2]), np.full(len(normals), process.start)
        for step, normal in enumerate(normals[:, :, 0].T):
            pulled = process.mean * (1 - kept[step])
            expected = state * kept[step] + pulled
            variance = inputs.volatility**2 * spans[step] * (state * kept[step] + pulled / 2)
            reached = expected * _draw(variance / np.maximum(expected**2, 1e-300), normal)
            on_average = process.mean + (state - process.mean) * spans[step] / lengths[step]
            rates[:, step] = shifts[step] + on_average + (reached - expected) / 2
            state = reached
        return rates

    return RatePaths(1, mean_rates)


def _draw(variance: Array, normal: Array) -> Array:
    """A variable that is never negative, with mean one and this variance."""
    from scipy.special import log_ndtr  # slow to import

    half = np.minimum(variance, _QUADRATIC_UP_TO) / 2
    centre = np.sqrt(1 - half)
    drawn = (np.sqrt(centre) + np.sqrt(half / (1 + centre)) * normal) ** 2
    if (wide := variance > _QUADRATIC_UP_TO).any():
        above_zero = 2 / (variance[wide] + 1)
        drawn[wide] = np.maximum(np.log(above_zero) - log_ndtr(-normal[wide]), 0.0) / above_zero
    return np.asarray(drawn)
