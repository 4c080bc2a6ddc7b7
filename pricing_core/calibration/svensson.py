"""The Nelson-Siegel-Svensson curve that best fits a set of quotes, by least squares in yield."""

from itertools import permutations

import numpy as np

from pricing_core.calibration.yield_instruments import Instruments, repricing_errors
from pricing_core.market.shape import Shape, svensson_basis
from pricing_core.numerics.lanes import Array

LEAST_QUOTES = 6

_DECAYS = np.geomspace(0.08, 25, 10)
_STARTS = 6
_BOUNDS = [-1.5] * 4 + [0.05] * 2, [1.5] * 4 + [30.0] * 2


def fit_svensson(instruments: Instruments, exact: Shape) -> tuple[tuple[float, ...], list[float]]:
    """The betas and taus, and the basis points of yield by which each quote is missed.

    `exact` is a curve through the quotes, or most of them. The fit has many local minima, so it starts from the best
    few of a grid of taus.
    """
    from scipy.optimize import least_squares  # slow to import, and most curves do without

    times, pillars = instruments.times, exact.knots[1:]
    # Over its response to a parallel shift, any quote's error is an error in yield.
    shifted, unshifted = (repricing_errors(instruments, exact.integral(times) + shift * times) for shift in (1e-6, 0))
    response = (shifted - unshifted) / 1e-6
    zeros = exact.integrals[1:] / pillars

    def misses(parameters: Array) -> Array:
        return repricing_errors(instruments, svensson_basis(times, *parameters[4:]) @ parameters[:4]) / response * 1e4

    def start(decays: tuple[float, ...]) -> tuple[float, Array]:
        basis = svensson_basis(pillars, *decays) / pillars[:, np.newaxis]
        betas = np.clip(np.linalg.lstsq(basis, zeros)[0], -1.4, 1.4)
        return float(np.sum((basis @ betas - zeros) ** 2)), np.array([*betas, *decays])

    starts = sorted(map(start, permutations(_DECAYS, 2)), key=lambda pair: pair[0])[:_STARTS]
    with np.errstate(over="ignore", invalid="ignore"):
        fits = [least_squares(misses, first, bounds=_BOUNDS, x_scale="jac", max_nfev=80) for _, first in starts]
    best = min(fits, key=lambda fit: fit.cost)
    return tuple(best.x.tolist()), best.fun.tolist()
