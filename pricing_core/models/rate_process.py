"""Hull-White, Vasicek and CIR as one thing: a process x with constant parameters, plus a known shift.

    r = x + shift(t),    dx = reversion (mean - x) dt + volatility dW    (times the root of x under CIR)

The shift is whatever makes the model's discount factors those of `Problem.rates`. It fits Hull-White to its curve, and
carries rho's bump under all three.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.models.short_rates import ShortRate
from pricing_core.numerics.lanes import Array


class RateProcess(NamedTuple):
    start: float
    mean: float
    reversion: float
    is_square_root: bool
    is_fitted: bool


def process_of(model: ShortRate) -> RateProcess:
    return RateProcess(
        model.rate or 0.0,
        model.mean or 0.0,
        model.mean_reversion or 0.0,
        model.name == "cir",
        not model.makes_its_curve,
    )


def decayed(reversion: float | Array, times: float | Array) -> Array:
    """(1 - exp(-reversion t)) / reversion, which is t with no reversion."""
    exponent = np.maximum(np.multiply(reversion, times), 1e-300)
    return np.asarray(-np.expm1(-exponent) / exponent * times)


def forward_integrals(process: RateProcess, volatilities: Array, times: Array) -> Array:
    """Minus the log of the discount factors of x alone: a row a time, and a column a volatility."""
    start, mean, reversion, is_square_root, _ = process
    time, variance = times[:, np.newaxis], volatilities**2
    if is_square_root:
        root = np.sqrt(reversion**2 + 2 * variance)
        length = decayed(root, time)
        # The usual formula, arranged so that it holds as the volatility or the reversion goes to zero.
        small = np.maximum(length * variance / np.maximum(root + reversion, 1e-300), 1e-300)
        pull = 2 * reversion * mean / np.maximum(root + reversion, 1e-300)
        return np.asarray(start * length / (1 - small) + pull * (time + length * np.log1p(-small) / small))
    length, scaled = decayed(reversion, time), reversion * time
    exact = (time - 2 * length + decayed(2 * reversion, time)) / max(reversion, 1e-100) ** 2
    cubed = np.where(scaled < 0.01, time**3 * (1 / 3 - scaled / 4 + 7 * scaled**2 / 60 - scaled**3 / 24), exact)
    return np.asarray(mean * time + (start - mean) * length - variance * cubed / 2)


def shift_integrals(process: RateProcess, volatilities: Array, rate_times: Array, rates: Array, times: Array) -> Array:
    """The shift's integral up to each time, by lane. `rates` are the lanes of forward rates between `rate_times`."""
    totals = np.vstack([np.zeros(len(volatilities)), np.cumsum(rates * np.diff(rate_times)[:, np.newaxis], axis=0)])
    if not process.is_fitted:
        totals -= forward_integrals(process, volatilities, rate_times)
    shifts = np.stack([np.interp(times, rate_times, lane) for lane in totals.T], axis=1)
    return shifts - forward_integrals(process, volatilities, times) if process.is_fitted else shifts
