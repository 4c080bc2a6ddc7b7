"""Greeks against repricing, and the price's smoothness in volatility.

A Greek must lie between the slopes of a move down and a move up, which holds at a kink too.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from benchmarks.referee.day import Day
from benchmarks.referee.pricer import Fault, greek, is_within, priced
from benchmarks.referee.seams import Visit

_NAMES = ("delta", "gamma", "vega", "rho", "credit", "dividend")
_BASIS_POINT, _POINT = 1e-4, 0.01
_SPOT_MOVE = 0.01
_DELTA_SLACK = 0.02
_GAMMA_SLACK, _GAMMA_SHARE = 0.004, 0.2
# A move in price may miss its Greek by these points, this share of itself, and this share of the stated error. Most of
# that error is common to two nearby prices, and cancels.
_SLACK, _SHARE, _SHARE_OF_ERROR = 0.002, 0.05, 0.2
_SWEEP_STEP, _SWEEP_STEPS, _SWEEP_SHARE = 0.1, 4, 0.2  # the step is in volatility points
_NO_DIVIDEND_RISK = 0.001  # points per basis point, a twentieth of what an unprotected bond has


class Bump(NamedTuple):
    name: str
    units: float  # of the Greek, in one move
    moved: Callable[[Day, float], Day]  # by a number of those units


def _with_spread_moved(day: Day, basis_points: float) -> Day:
    credit = day.market.credit
    spread = (credit.spread or 0.0) + basis_points * _BASIS_POINT
    return day.with_market(credit=credit.model_copy(update={"spread": spread}))


def _with_volatility_moved(day: Day, points: float) -> Day:
    return day.with_market(volatility=day.volatility + points * _POINT)


def _with_yield_moved(day: Day, basis_points: float) -> Day:
    return day.with_market(dividend_yield=day.market.dividend_yield + basis_points * _BASIS_POINT)


_BUMPS = (
    Bump("vega", 1, _with_volatility_moved),
    Bump("rho", 25, lambda day, basis_points: day.with_market(yield_curve=day.rate + basis_points * _BASIS_POINT)),
    Bump("credit", 25, _with_spread_moved),
    Bump("dividend", 25, _with_yield_moved),
)


def check(visit: Visit) -> Iterator[Fault]:
    if visit.rank == 0:
        for kind in (_in_the_spot, _in_other_inputs, _under_full_protection, _volatility_swept):
            yield from kind(visit.day)


def _requests(*days: Day) -> tuple[dict[str, object], ...]:
    return tuple(day.request(greeks=list(_NAMES)) for day in days)


def _in_the_spot(day: Day) -> Iterator[Fault]:
    """Past closes stay as they are, and so do the dividends that stand for a yield."""
    day = day.with_dated_dividends()
    days = [day.with_market(spot=day.market.spot * (1 + side * _SPOT_MOVE)) for side in (-1, 0, 1)]
    results, move = [priced(each) for each in days], _SPOT_MOVE * day.parity
    delta, gamma = greek(results[1], "delta"), greek(results[1], "gamma")
    slopes = [(high.price.dirty - low.price.dirty) / move for low, high in pairwise(results)]
    if not is_within(delta, *slopes, slack=_DELTA_SLACK):
        figures = f"{delta:.4f}, and repricing gives {slopes[0]:.4f} and {slopes[1]:.4f}"
        yield Fault("delta against repricing", figures, _requests(*days))
    bends = [(greek(high, "delta") - greek(low, "delta")) / move for low, high in pairwise(results)]
    if not is_within(gamma, *bends, slack=_GAMMA_SLACK + _GAMMA_SHARE * abs(gamma)):
        figures = f"{gamma:.4f}, and the deltas give {bends[0]:.4f} and {bends[1]:.4f}"
        yield Fault("gamma against repricing", figures, _requests(*days))


def _in_other_inputs(day: Day) -> Iterator[Fault]:
    base = priced(day, _NAMES)
    for name, units, moved in _BUMPS:
        if name == "dividend" and day.conversion.dividend_protection and not day.market.dividend_yield:
            continue  # a first basis point of yield brings new dividend dates, which thresholds treat differently
        down, up = moved(day, -units), moved(day, units)
        moves = [base.price.dirty - priced(down, ()).price.dirty, priced(up, ()).price.dirty - base.price.dirty]
        predicted = units * greek(base, name)
        if not is_within(
            predicted, *moves, slack=_SLACK + _SHARE * abs(predicted) + _SHARE_OF_ERROR * base.price.error
        ):
            figures = (
                f"{predicted / units:+.5f}, and repricing gives {moves[0] / units:+.5f} and {moves[1] / units:+.5f}"
            )
            yield Fault(f"{name} against repricing", figures, _requests(down, day, up))


def _under_full_protection(day: Day) -> Iterator[Fault]:
    """A ratio that makes up for every dividend leaves parity as it was, so a bond that reads only parity is unmoved."""
    conversion, protection = day.conversion, day.conversion.dividend_protection
    if not (protection and protection.type == "ratio") or protection.threshold or protection.yearly_thresholds:
        return
    triggers = (conversion.trigger, *(right.trigger for right in day.calls_and_puts))
    reads_the_stock = conversion.resets or day.market.credit.link or any(each and each.price for each in triggers)
    if not reads_the_stock and abs(found := greek(priced(day, _NAMES), "dividend")) > _NO_DIVIDEND_RISK:
        yield Fault("dividend risk under full protection", f"the Greek is {found:+.5f}", _requests(day))


def _volatility_swept(day: Day) -> Iterator[Fault]:
    days = [_with_volatility_moved(day, step * _SWEEP_STEP) for step in range(_SWEEP_STEPS + 1)]
    results = [priced(each, ("vega",)) for each in days]
    for step, (low, high) in enumerate(pairwise(results)):
        move, predicted = (
            high.price.dirty - low.price.dirty,
            [_SWEEP_STEP * greek(each, "vega") for each in (low, high)],
        )
        if not is_within(move, *predicted, slack=_SLACK + _SWEEP_SHARE * abs(predicted[0])):
            figures = f"{_SWEEP_STEP} points of volatility move it by {move:+.4f}, and vega gives {predicted[0]:+.4f}"
            yield Fault("not smooth in volatility", figures, _requests(*days[step : step + 2]))
            return
