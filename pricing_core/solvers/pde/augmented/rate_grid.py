"""The grid of short rates. The rate is the problem's own plus x, and each line of the grid has one x."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.firm_value import Firm
from pricing_core.models.rate_process import RateProcess, decayed, forward_integrals, shift_integrals
from pricing_core.numerics.compiling import kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, exponential, load
from pricing_core.solvers.problem import HAZARD, RATE, RATE_VOLATILITY, Problem

_DEVIATIONS, _CELLS = 3.8, 3  # on each side of the mean, at the coarsest refinement
_PIECES = 200  # the shift is smooth, and is flat on this many pieces of the bond's life
_NARROWEST = 1e-3

POSITION, DRIFT, SHAPE = range(3)  # the rows of `ShortRateGrid.table`
TO_MATURITY, REORGANISATION = range(2)


class RateModel(NamedTuple):
    process: RateProcess | None = None
    link_slope: float = 0.0  # of the hazard's logarithm in the short rate


class ShortRateGrid(NamedTuple):
    """Without a random short rate there is one line, at x = 0."""

    table: Array  # by line: x, its drift, and what its volatility is multiplied by
    today: float  # x today, and the x that gives the same short rate tomorrow
    tomorrow: float
    link_slope: float
    discounts: Array  # by period, then a and b, then rate time: lanes of the discount factor exp(-a - b x)
    scratch: Array  # lanes by line


def with_shifted_rates(problem: Problem, model: RateModel) -> Problem:
    """With its rate and hazard those of the line x = 0."""
    if (process := _centred(model.process)) is None or model.process is None:
        return problem
    even = np.linspace(0.0, problem.rate_times[-1], _PIECES + 1)
    nearest = np.abs(even[:, np.newaxis] - problem.rate_times).min(axis=1)
    times = np.sort(np.concatenate([problem.rate_times, even[nearest > 1e-6]]))
    rates = problem.rates[np.searchsorted(problem.rate_times, times[1:]) - 1]
    volatilities, lengths = problem.rates[0, RATE_VOLATILITY], np.diff(times)[:, np.newaxis]
    shifts = shift_integrals(model.process, volatilities, problem.rate_times, problem.rates[:, RATE], times)
    own = forward_integrals(process, volatilities, times)
    shifts += forward_integrals(model.process, volatilities, times) - own
    # The link was given the unbumped forward rate. A line's hazard is the same whatever the curve is bumped by.
    forwards, rates[:, RATE] = rates[:, RATE, 0].copy(), np.diff(shifts, axis=0) / lengths
    if model.link_slope:
        level = rates[:, RATE] - rates[:, RATE, :1] if process.is_fitted else np.zeros((len(rates), WIDTH))
        level *= volatilities != volatilities[0]
        rates[:, HAZARD] *= np.exp(model.link_slope * (level + (rates[:, RATE, 0] - forwards)[:, np.newaxis]))
    return problem._replace(rate_times=times, rates=rates)


def rate_grid_of(problem: Problem, model: RateModel, firm: Firm, refinement: float) -> ShortRateGrid:
    """`problem` has been shifted."""
    process, table, tomorrow = _centred(model.process), np.zeros((3, 1)), 0.0
    if process and model.process:
        life, volatility = float(problem.events["time"][-1]), float(problem.rates[0, RATE_VOLATILITY, 0])
        positions = _positions(process, volatility, life, max(round(_CELLS * refinement), 2))
        shapes = np.sqrt(positions) if process.is_square_root else np.ones(len(positions))
        table = np.array([positions, process.reversion * (process.mean - positions), shapes])
        start, mean, reversion, _, _ = model.process
        drifted = (mean - start) * reversion * float(problem.events["time"][problem.tomorrow])
        tomorrow = process.start if process.is_square_root else -drifted
    today, scratch = process.start if process else 0.0, np.empty((table.shape[1], WIDTH))
    return ShortRateGrid(table, today, tomorrow, model.link_slope, _discounts(problem, model, firm), scratch)


@kernel
def discount_at(discounts: Array, times: Array, time: float, position: float) -> Lanes:
    piece = min(max(cell_of(times, len(times), time), 0), len(times) - 2)
    share = (time - times[piece]) / (times[piece + 1] - times[piece])
    early = load(discounts[0], piece) + position * load(discounts[1], piece)
    late = load(discounts[0], piece + 1) + position * load(discounts[1], piece + 1)
    discount: Lanes = exponential((share - 1) * early - share * late)
    return discount


def added_deviation(problem: Problem, model: RateModel) -> float:
    """About what the short rate adds to the standard deviation of the log of the stock at maturity."""
    if (process := model.process) is None:
        return 0.0
    life, volatility = float(problem.events["time"][-1]), float(problem.rates[0, RATE_VOLATILITY, 0])
    volatility *= math.sqrt(max(process.start, process.mean)) if process.is_square_root else 1.0
    return volatility * float(decayed(process.reversion, life / 2)) * math.sqrt(life)


def _centred(process: RateProcess | None) -> RateProcess | None:
    """A Gaussian rate's mean goes into the shift, which leaves x about zero."""
    return process._replace(start=0.0, mean=0.0) if process and not process.is_square_root else process


def _positions(process: RateProcess, volatility: float, life: float, cells: int) -> Array:
    deviation = volatility * math.sqrt(decayed(2 * process.reversion, life))
    if not process.is_square_root:
        # Discounting weighs the low rates more, and moves the mean that matters down by this.
        tilt = (volatility * float(decayed(process.reversion, life))) ** 2 / 2
        return np.linspace(-1, 1, 2 * cells + 1) * max(_DEVIATIONS * deviation + tilt, _NARROWEST)
    # The root of a CIR rate has a constant volatility. A grid even in it is finest at zero, where the rate can stay.
    reached = process.start - (process.mean - process.start) * math.expm1(-process.reversion * life)
    low, high = sorted((math.sqrt(process.start), math.sqrt(reached)))
    margin = max((_DEVIATIONS + 0.5) * deviation / 2, (high - low) / 4, _NARROWEST)
    return np.linspace(max(low - margin, 0.0), high + margin, 2 * cells + 1) ** 2


def _discounts(problem: Problem, model: RateModel, firm: Firm) -> Array:
    times, process = problem.rate_times, _centred(model.process)
    discounts = np.zeros((2, 2, len(times), WIDTH))
    if not (problem.default.par_is_discounted or firm.assets):
        return discounts
    totals = np.vstack([np.zeros(WIDTH), np.cumsum(problem.rates[:, RATE] * np.diff(times)[:, np.newaxis], axis=0)])
    ends = np.full(len(times), problem.events["time"][-1]), times + firm.reorganisation_years
    for (level, slope), end in zip(discounts, ends, strict=True):
        level += np.stack([np.interp(end, times, lane) for lane in totals.T], axis=1) - totals
        level += np.maximum(end - times[-1], 0.0)[:, np.newaxis] * problem.rates[-1, RATE]
        if process:
            volatilities, lengths = problem.rates[0, RATE_VOLATILITY], np.maximum(end - times, 0.0)
            at_zero, at_one = (forward_integrals(process._replace(start=x), volatilities, lengths) for x in (0.0, 1.0))
            level += at_zero
            slope += at_one - at_zero
    return discounts
