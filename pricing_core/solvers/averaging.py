"""Settlement on an average, for a solver that keeps no average.

From the first close of the period the solver's stock stands for the expected mean of the closes that were then to come.
With a share w(t) of those still ahead, that mean has w times the stock's drift and dividends, and w^2 times its
variance. So it is lognormal at maturity, and to first order in the period's length has the true mean and variance
(Turnbull and Wakeman 1991). Closes that are already fixed are cash, which is paid beside the rest.

Under net-share settlement a close also fixes shares, which go on moving with the stock until maturity. Those of past
closes join the solver's stock, with their whole exposure. Those of later closes multiply the mean's excess over the
face by their expected growth.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.links import hazard_factor
from pricing_core.numerics.lanes import Array
from pricing_core.numerics.normal import norm_cdf
from pricing_core.rules.settlement import (
    Settled,
    carry_while_averaging,
    exposure_of,
    net_settled,
    net_share_worth,
    variance_while_averaging,
)
from pricing_core.schedule.path_terms import BY_RATIO, PathArrays
from pricing_core.solvers import error_budget
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, History, Problem

# Given the mean of a random walk, the deviation of its earlier points about that mean, over that of the whole walk.
_DEVIATION_ABOUT_MEAN = 0.35
_NET_SHARE_SKEW = 1.5  # the error over that under cash settlement, against a simulation of every close


class _LaterShares(NamedTuple):
    """Of the shares that later closes will fix, given that the holder converts. Cash settlement has none."""

    chance: float = 0.0  # that a close fixes any
    expected: float = 0.0  # their share of its worth
    at_the_margin: float = 0.0  # the same where converting ties with redemption, which is where variance matters
    stock: float = 1.0  # their worth over their number


def already_settled(problem: Problem, path: PathArrays, history: History) -> Settled:
    """The sum over the past closes in a final average, for each share of the ratio. Cash is in the stock's currency."""
    if not (path.settlement.is_net_share and history.fixings):
        return Settled(history.averaged, 0.0)
    closes, last = np.array(history.fixings), problem.on[-1]
    cash, shares = net_settled(
        closes, problem.terms.spot * last["notional"] / (problem.terms.parity * last["ratio"]), closes
    )
    return Settled(float(cash.sum()), float(shares.sum()))


def settling_on_average(problem: Problem, path: PathArrays, history: History) -> Problem:
    closes, days = path.moments["time"][path.delivery.moments], path.delivery.days
    (cash, shares), terms, on = already_settled(problem, path, history), problem.terms, problem.on.copy()
    last, count = on[-1], len(closes)
    parity, face = terms.parity * float(last["ratio"]), float(last["notional"])
    paid = float(last["with_shares"]) + parity * cash / (days * terms.spot)
    if not (count or shares):
        last["convertible"], last["with_shares"] = 0.0, paid
        return problem._replace(on=on, terms=terms._replace(final_payment=max(terms.final_payment, paid)))

    times = np.array(sorted({*problem.rate_times.tolist(), *closes[:1].tolist()}))
    rates = problem.rates[problem.rate_times.searchsorted(times[:-1], "right") - 1]
    lengths, ahead, ahead_squared = _closes_ahead(times, closes)
    jump_drift = problem.default.stock_drop * hazard_factor(problem.link, 1.0, 0.0) * rates[:, HAZARD]
    drift = rates[:, RATE] - rates[:, CARRY] + jump_drift + problem.default.share_hazard
    in_shares, later, growth = shares / (shares + count), _LaterShares(), 1.0
    if path.settlement.is_net_share and count:
        until_fixed = float((lengths * ahead)[:, 0] @ drift[:, 0])
        growth = math.exp(min(float(lengths[:, 0] @ drift[:, 0]) - until_fixed, 100.0))
        later = _later_shares(
            forward=math.exp(min(max(until_fixed, -100.0), 100.0)),
            variance=float((lengths * ahead_squared)[:, 0] @ rates[:, VARIANCE, 0]),
            own_variance=float(rates[-1, VARIANCE, 0] * (closes[-1] - closes[0])),
            at_face=face / parity,
            at_margin=(terms.final_payment - paid) * days / (parity * (shares + count)),
        )
    # The growth is the first lane's. What a bump adds to it goes through that lane's drift.
    bumped = exposure_of(ahead, exposure_of(later.expected, in_shares))
    carry = carry_while_averaging(rates[:, CARRY], drift[:, :1], exposure_of(ahead, in_shares))
    rates[:, CARRY] = carry_while_averaging(carry, drift - drift[:, :1], bumped)
    at_the_margin = exposure_of(later.at_the_margin, in_shares)
    rates[:, VARIANCE] = variance_while_averaging(rates[:, VARIANCE], ahead, ahead_squared, at_the_margin)

    events, kept, later_kept = _dividends_while_averaging(problem, path, closes.tolist(), in_shares, later.stock)
    growth = 1 + later.chance * (growth * later_kept - 1)
    last["ratio"] *= (shares * kept + count * growth) / days
    last["with_shares"] = paid + net_share_worth(0.0, face, growth) * count / days
    return problem._replace(events=events, on=on, rate_times=times, rates=rates)


def _closes_ahead(times: Array, closes: Array) -> tuple[Array, Array, Array]:
    """Columns, by piece between these times: its length, and the mean and mean square of the share of closes ahead."""
    count, reached = max(len(closes), 1), np.minimum(times[:, np.newaxis], closes)
    lengths = (times[1:] - times[:-1])[:, np.newaxis]
    is_ahead = (reached[1:] - reached[:-1]) / lengths  # by piece and close, for this share of the time
    # The last k closes are ahead together, and the first k odd numbers add up to k^2.
    odd = np.arange(2.0 * len(closes) - 1, 0, -2)[:, np.newaxis]
    return lengths, is_ahead.sum(axis=1, keepdims=True) / count, is_ahead @ odd / count**2


def _later_shares(
    forward: float, variance: float, own_variance: float, at_face: float, at_margin: float
) -> _LaterShares:
    """By Black's formula. Parity is the face at a stock of `at_face`, and converting gains above `at_margin`.

    `variance` is that of the mean of the closes, and `own_variance` the stock's from the first of them to the last.
    """
    chance, excess = _above(forward, at_face, math.sqrt(variance))
    converts, _ = _above(forward, at_margin, math.sqrt(variance))
    _, at_the_margin = _above(max(at_margin, 1e-9), at_face, _DEVIATION_ABOUT_MEAN * math.sqrt(own_variance))
    _, number = _above(forward * math.exp(-min(variance, 100.0)), at_face, math.sqrt(variance))
    if min(excess, number) < 1e-9:
        return _LaterShares(at_the_margin=at_the_margin)
    converts = max(converts, chance)
    return _LaterShares(chance / converts, excess / converts, at_the_margin, forward * excess / number)


def _above(forward: float, strike: float, deviation: float) -> tuple[float, float]:
    """The shares of a lognormal stock's worth that lie in outcomes above the strike, and in its excess over it."""
    if strike <= 0:
        return 1.0, 1.0
    high = math.log(forward / strike) / max(deviation, 1e-9) + deviation / 2
    return (chance := norm_cdf(high)), chance - strike / forward * norm_cdf(high - deviation)


def _dividends_while_averaging(
    problem: Problem, path: PathArrays, closes: list[float], in_shares: float, later_stock: float
) -> tuple[NDArray[np.void], float, float]:
    """The events, with only the dividends that closes ahead lose; and what the rest leave of past and later shares."""
    events, kept, later_kept = problem.events.copy(), 1.0, 1.0
    for index in ((events["stock_kept"] < 1) | (events["cash_dividend"] > 0)).nonzero()[0].tolist():
        event = events[index]
        ahead = 1 - bisect_left(closes, event["time"]) / len(closes) if closes else 0.0
        fraction, cash, scale = 1 - event["stock_kept"], event["cash_dividend"], ahead * (1 - in_shares)
        kept *= max(1 - fraction - cash / problem.terms.spot, 0.0)
        later_kept *= 1 - (1 - ahead) * min(fraction + cash / (problem.terms.spot * later_stock), 1.0)
        if scale < 1:
            if path.protection == BY_RATIO:  # its threshold is for a whole dividend, so only what is lost is scaled
                cash = min(cash, path.thresholds[index])
            event["stock_kept"], event["cash_dividend"] = 1 - scale * fraction, scale * cash
    return events, kept, later_kept


def averaging_allowances(problem: Problem, path: PathArrays) -> dict[str, float]:
    """The mean's skew is missed. That matters less the more of parity's variance comes before the period."""
    closes = path.moments["time"][path.delivery.moments]
    before, *_, by_end = (
        integral(problem, problem.rates[:, VARIANCE, 0], closes).tolist() if len(closes) > 1 else (0, 0)
    )
    variance = by_end - before
    own_share = variance / max(variance + 3 * before, 1e-8)
    weight = _NET_SHARE_SKEW if path.settlement.is_net_share else 1.0
    return error_budget.LOGNORMAL_AVERAGE.of(weight * variance * own_share**0.5 * len(closes) / path.delivery.days)
