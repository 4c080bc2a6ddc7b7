"""How a tree's time is cut into spans, and which stock prices each must cover.

Every date ends a span. Steps shorten towards today, where the stock has had least time to smooth anything over.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.schema import refuse
from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, Problem

_DEVIATIONS = 5.5
_FARTHEST, _FARTHEST_FORWARD = 25.0, 300.0  # in logs
_AS_GOOD_AS_ZERO = -7.0  # in logs: below it the bond is taken as linear in the stock. A power link needs more room
_LONGEST_RATIO = 4.0  # of a span's end to its start; steps halve with each such ratio


class Outline(NamedTuple):
    """Stocks are logs. All but `times` have an entry a span."""

    times: Array
    events: NDArray[np.int64]  # the first at or after its end
    paces: Array  # its steps' length, relative to the last span's
    variances: Array  # per year, at the money
    widest: Array  # the most that a smile multiplies that by
    dropped: Array  # what proportional dividends have added to the stock by then
    lows: Array  # about the forward
    highs: Array


def drifts(problem: Problem) -> Array:
    """By piece, of the forward that a tree follows. A linked hazard's drift differs by node, and is left out."""
    rates, link = problem.rates[:, :, 0], problem.link
    drop = 0.0 if follows_stock(link) else problem.default.stock_drop * hazard_factor(link, 1.0, 0.0)
    return np.asarray(rates[:, RATE] - rates[:, CARRY] + drop * rates[:, HAZARD])


def outline_of(problem: Problem) -> Outline:
    dated, life = problem.events["time"], problem.events["time"][-1]
    cuts = life / _LONGEST_RATIO ** np.arange(1, 10)
    cuts = cuts[(cuts > dated[1]) & (np.abs(np.log(cuts[:, np.newaxis] / dated[1:])).min(axis=1) > 0.2)]
    times = np.sort(np.concatenate([dated, cuts]))
    ends, lengths = times[1:], np.diff(times)
    events = np.searchsorted(dated, ends)
    paces = 0.5 ** np.minimum(np.floor(np.log(life / ends) / np.log(_LONGEST_RATIO) + 0.15), 6)
    variances = problem.rates[np.searchsorted(problem.rate_times, ends - lengths / 2) - 1, VARIANCE, 0]
    widest = _widest_factors(problem, ends)
    spread = np.cumsum(variances * widest * lengths)
    reach = np.minimum(_DEVIATIONS * np.sqrt(spread) + spread / 2, _FARTHEST)

    dropped = np.cumsum(np.log(np.maximum(problem.events["stock_kept"], 1e-6)))[events - 1]
    lows = np.log(problem.spots[0]) - reach
    if (cash := problem.events["cash_dividend"][events] * (dated[events] == ends)).any():
        lowest = integral(problem, drifts(problem), ends) + dropped + lows
        shares = cash / problem.terms.spot / problem.events["stock_kept"][events].clip(1e-6) * np.exp(-lowest)
        left = np.maximum(1 - (np.cumsum(shares) - shares), 1e-300)
        lows += np.maximum(
            np.log(left), np.minimum(_AS_GOOD_AS_ZERO * (1.6 if problem.link.power else 1.0) - lowest, -0.5)
        )
    highs = np.log(problem.spots[-1]) + reach + _linked_lift(problem, ends)
    return Outline(times, events, paces, variances, widest, dropped, lows, highs)


def forwards_of(problem: Problem, outline: Outline) -> Array:
    """The log of the forward at the outline's times, dividends aside."""
    forwards = integral(problem, drifts(problem), outline.times)
    if forwards.max() > _FARTHEST_FORWARD or forwards.min() + outline.dropped[-1] < -_FARTHEST_FORWARD:
        refuse(("method", "name"), "These rates take the stock beyond the range of a tree. Check them, or use pde.")
    return forwards


def _widest_factors(problem: Problem, ends: Array) -> Array:
    smiles = problem.smiles
    if not len(smiles.ends):
        return np.ones(len(ends))
    largest = np.maximum.reduceat(smiles.root_factors[:, 0] ** 2, smiles.starts[:-1])
    return np.asarray(largest[np.minimum(np.searchsorted(smiles.ends, ends), len(largest) - 1)])


def _linked_lift(problem: Problem, ends: Array) -> Array:
    """The most that a linked hazard's drift raises the stock, given that the hazard falls as it does."""
    link = problem.link
    if not follows_stock(link):
        return np.zeros(len(ends))
    stock, log_stock = float(problem.spots[-1]), float(np.log(problem.spots[-1]))
    hazards = problem.rates[:, HAZARD, 0] * hazard_factor(link, stock, log_stock)
    lift, steepness = problem.default.stock_drop * integral(problem, hazards, ends), link.power + link.slope * stock
    return np.asarray(np.minimum(np.log1p(steepness * lift) / steepness if steepness else lift, _FARTHEST))
