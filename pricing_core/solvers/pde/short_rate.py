"""A random short rate as lines of the grid. The rate is the problem's own plus x, and each line has one x."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.firm_value import Firm
from pricing_core.models.rate_process import RateProcess, decayed, forward_integrals, shift_integrals
from pricing_core.numerics.compiling import allocating, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, broadcast, exponential, load
from pricing_core.solvers.problem import HAZARD, RATE, RATE_VOLATILITY, Problem, mean_rates

POSITION, DRIFT, SHAPE = range(3)  # the rows of a table of lines: x, its drift, and what multiplies its volatility
TO_MATURITY, REORGANISATION = range(2)
_DEVIATIONS, _CELLS = 3.8, 3  # on each side of the mean, at the coarsest refinement
_PIECES = 200  # the shift is smooth, and is flat on this many pieces of the bond's life
_NARROWEST = 1e-3


class ShortRateTerms(NamedTuple):
    is_random: bool
    is_square_root: bool
    low: float  # the range of x; or under CIR of its root, whose volatility is constant
    high: float
    reversion: float
    mean: float
    today: float  # x today, and the x that gives the same short rate tomorrow
    tomorrow: float
    link_slope: float  # of the hazard's logarithm in the short rate
    added_deviation: float  # about what the rate adds to the standard deviation of the log of the stock at maturity
    # By period, then a and b, then rate time: lanes of exp(-a - b x), by which x multiplies a discount factor.
    discounts: Array


NO_SHORT_RATE = ShortRateTerms(False, False, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, np.zeros((2, 2, 0, WIDTH)))


def with_shifted_rates(problem: Problem, model: RateProcess, link_slope: float) -> Problem:
    """With its rate and hazard those of the line x = 0."""
    process = _centred(model)
    even = np.linspace(0.0, problem.rate_times[-1], _PIECES + 1)
    nearest = np.abs(even[:, np.newaxis] - problem.rate_times).min(axis=1)
    times = np.sort(np.concatenate([problem.rate_times, even[nearest > 1e-6]]))
    rates = problem.rates[np.searchsorted(problem.rate_times, times[1:]) - 1]
    volatilities, lengths = problem.rates[0, RATE_VOLATILITY], np.diff(times)[:, np.newaxis]
    shifts = shift_integrals(model, volatilities, problem.rate_times, problem.rates[:, RATE], times)
    own = forward_integrals(process, volatilities, times)
    shifts += forward_integrals(model, volatilities, times) - own
    # The link was given the unbumped forward rate. A line's hazard is the same whatever the curve is bumped by.
    forwards, rates[:, RATE] = rates[:, RATE, 0].copy(), np.diff(shifts, axis=0) / lengths
    if link_slope:
        level = rates[:, RATE] - rates[:, RATE, :1] if process.is_fitted else np.zeros((len(rates), WIDTH))
        level *= volatilities != volatilities[0]
        rates[:, HAZARD] *= np.exp(link_slope * (level + (rates[:, RATE, 0] - forwards)[:, np.newaxis]))
    return problem._replace(rate_times=times, rates=rates)


def short_rate_terms(problem: Problem, model: RateProcess, link_slope: float, firm: Firm) -> ShortRateTerms:
    """`problem` has been shifted."""
    process, times = _centred(model), problem.events["time"]
    life, volatility = float(times[-1]), float(problem.rates[0, RATE_VOLATILITY, 0])
    low, high = _range_of(process, volatility, life)
    drifted = (model.mean - model.start) * model.reversion * float(times[problem.tomorrow])
    volatility *= math.sqrt(max(model.start, model.mean)) if model.is_square_root else 1.0
    return ShortRateTerms(
        is_random=True,
        is_square_root=process.is_square_root,
        low=low,
        high=high,
        reversion=process.reversion,
        mean=process.mean,
        today=process.start,
        tomorrow=process.start if process.is_square_root else -drifted,
        link_slope=link_slope,
        added_deviation=volatility * float(decayed(model.reversion, life / 2)) * math.sqrt(life),
        discounts=_discounts(problem, process, firm),
    )


@allocating
def lay_out_lines(terms: ShortRateTerms, fineness: float) -> Array:
    """Without a random rate there is one, at x = 0. A CIR rate's are closest at zero, where the rate can stay."""
    count = 2 * max(round(_CELLS * fineness), 2) + 1 if terms.is_random else 1
    lines = np.zeros((3, count))
    for line in range(count):
        place = terms.low + (terms.high - terms.low) * line / max(count - 1, 1)
        lines[POSITION, line] = place * place if terms.is_square_root else place
        lines[DRIFT, line] = terms.reversion * (terms.mean - lines[POSITION, line])
        lines[SHAPE, line] = place if terms.is_square_root else 1.0
    return lines


@kernel
def discount_on_curve(problem: Problem, start: float, end: float, scratch: Array) -> Lanes:
    mean_rates(problem, start, end, scratch)
    discount: Lanes = exponential(load(scratch, RATE) * (start - end))
    return discount


@kernel
def discount_by_line(problem: Problem, terms: ShortRateTerms, period: int, time: float, position: float) -> Lanes:
    """What multiplies the discount factor of the problem's own rates, from `time` to the period's end."""
    discounts, times = terms.discounts[period], problem.rate_times
    if not discounts.shape[1]:
        return broadcast(1.0)
    piece = min(max(cell_of(times, len(times), time), 0), len(times) - 2)
    share = (time - times[piece]) / (times[piece + 1] - times[piece])
    early = load(discounts[0], piece) + position * load(discounts[1], piece)
    late = load(discounts[0], piece + 1) + position * load(discounts[1], piece + 1)
    discount: Lanes = exponential((share - 1) * early - share * late)
    return discount


def _centred(process: RateProcess) -> RateProcess:
    """A Gaussian rate's mean goes into the shift, which leaves x about zero."""
    return process if process.is_square_root else process._replace(start=0.0, mean=0.0)


def _range_of(process: RateProcess, volatility: float, life: float) -> tuple[float, float]:
    deviation = volatility * math.sqrt(decayed(2 * process.reversion, life))
    if not process.is_square_root:
        # Discounting weighs the low rates more, and moves the mean that matters down by this.
        tilt = (volatility * float(decayed(process.reversion, life))) ** 2 / 2
        reach = max(_DEVIATIONS * deviation + tilt, _NARROWEST)
        return -reach, reach
    reached = process.start - (process.mean - process.start) * math.expm1(-process.reversion * life)
    low, high = sorted((math.sqrt(process.start), math.sqrt(reached)))
    margin = max((_DEVIATIONS + 0.5) * deviation / 2, (high - low) / 4, _NARROWEST)
    return max(low - margin, 0.0), high + margin


def _discounts(problem: Problem, process: RateProcess, firm: Firm) -> Array:
    if not (problem.default.par_is_discounted or firm.assets):
        return NO_SHORT_RATE.discounts
    times, volatilities = problem.rate_times, problem.rates[0, RATE_VOLATILITY]
    discounts = []
    for lengths in (
        np.maximum(problem.events["time"][-1] - times, 0.0),
        np.full(len(times), firm.reorganisation_years),
    ):
        at_zero, at_one = (forward_integrals(process._replace(start=x), volatilities, lengths) for x in (0.0, 1.0))
        discounts.append([at_zero, at_one - at_zero])
    return np.array(discounts)
