"""No value appears or vanishes overnight.

A price at an unchanged spot may rightly jump: a close adds to a count, a right expires, the stock goes ex. But the
pricing equation allows no jump in expectation. So today's price must equal the discounted expectation of tomorrow's,
with the cash received, over tomorrow's close, the issuer's draws and default. It can be more only if the holder does
better by exercising, and less only if the issuer can call.

Theta must equal the change at an unchanged spot. A day with no close and no event brings no news, so on its eve theta
must also be no more than gamma and carry explain, and delta must not jump.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

from benchmarks.referee.checks.income import holding, payment_gone_ex
from benchmarks.referee.day import DAYS_A_YEAR, ONE_DAY, Day
from benchmarks.referee.night import Outcome, decisions, dividend_on, next_morning
from benchmarks.referee.pricer import Fault, greek, is_within, priced, shown
from benchmarks.referee.seams import Visit
from pricing_core import Call, PriceResult

_NIGHT = 1 / DAYS_A_YEAR
_NORMAL = NormalDist()
_FARTHEST = 5.0  # standard deviations of one night's move
_FINE_EDGES = tuple(each / 2 for each in range(-6, 7))

_SLACK = 0.01  # points: for the quadrature, and for rights that are used in the course of the night
_THETA_SLACK = 0.02  # points
_GAMMA_ERROR = 0.3  # relative: beside a trigger, gamma changes by this much within a day
_DELTA_SLACK = 0.03


class Tomorrow(NamedTuple):
    """The value of today's holding tomorrow, at one stock price or in expectation."""

    least: float  # the two differ by the cash that a holder who converts first may or may not get
    most: float
    error: float
    delta: float  # per point of today's parity
    may_be_called: bool


class _CountsChanged(Exception):
    """A new conversion price changes which past closes count. No request can say that they counted on their own day."""


def check(visit: Visit) -> Iterator[Fault]:
    # Settlement at once puts both prices on their own dates. A yield's dividends are fixed, or they would move along
    # with the valuation date.
    day = visit.day.with_bond(settlement_days=0).with_dated_dividends()
    if day.date + ONE_DAY >= day.maturity:
        return
    today, morning = priced(day), next_morning(day, day.market.spot)[0]
    try:
        broken = list(_broken(day, morning, today))
    except _CountsChanged:
        return
    for what, figures in broken:
        yield Fault(what, figures, (day.request(), *(_as_bond(each).request() for each in decisions(morning))))


def _broken(day: Day, morning: Day, today: PriceResult) -> Iterator[tuple[str, str]]:
    still, is_quiet = _tomorrow(day, day.market.spot), _is_quiet(day, morning)
    if list(_in_expectation(day, today, still, is_quiet, edges=())):
        # Two points miss a kink in tomorrow's value, so a suspicion is tried again on many.
        yield from _in_expectation(day, today, still, is_quiet, _FINE_EDGES)

    theta, value = greek(today, "theta"), today.price.dirty
    # Theta is read before a dividend, and allows for a call that forestalls tomorrow's coupon or new ratio.
    is_costly = payment_gone_ex(day, morning) or any(each.day.ratio != day.ratio for each in decisions(morning))
    is_comparable = not (dividend_on(day, morning.date) or (still.may_be_called and is_costly))
    slack = today.price.error + still.error + _SLACK
    if is_comparable and not is_within(value + theta, still.least, still.most, slack=slack):
        yield "theta is not the change", f"theta is {theta:+.4f}, and the price moves by {still.least - value:+.4f}"
    if is_quiet:
        gammas = (greek(each, "gamma") for each in (today, priced(morning)))
        decays = [-(1 + _GAMMA_ERROR) * gamma * day.parity**2 * day.parity_variance * _NIGHT / 2 for gamma in gammas]
        carry = (day.carry * max(value, day.parity) + _yearly_coupon(day)) * _NIGHT
        if not is_within(theta, 0, *decays, slack=carry + _THETA_SLACK):
            explained = f"gamma explains {decays[0] / (1 + _GAMMA_ERROR):+.4f}, and carry at most {carry:.4f}"
            yield "theta jumps at a weekend", f"theta is {theta:+.4f}; {explained}"


def _in_expectation(
    day: Day, today: PriceResult, still: Tomorrow, is_quiet: bool, edges: Sequence[float]
) -> Iterator[tuple[str, str]]:
    value, expected = today.price.dirty, _expected(day, today, edges)
    puts = [day.price_of(put) + today.price.accrued for put in day.bond.puts if day.can_use(put)]
    most = max([expected.most, _converted(day, day.market.spot, is_today=True)[1], *puts])
    least = -math.inf if expected.may_be_called or _may_be_called(day, today) else expected.least
    if not is_within(value, least, most, slack=today.price.error + expected.error + _SLACK):
        figures = f"{shown(today)} today, and {expected.least:.4f} ± {expected.error:.4f} expected of tomorrow"
        yield "value appears overnight" if value < least else "value vanishes overnight", figures
    # Where a right is used today, it is used tomorrow too, and delta stays that of the same spot.
    delta = greek(today, "delta")
    if is_quiet and not is_within(delta, expected.delta, still.delta, slack=_DELTA_SLACK):
        figures = f"{delta:.4f} today; tomorrow {still.delta:.4f} at the same spot and {expected.delta:.4f} on average"
        yield "delta jumps at a weekend", figures


def _expected(day: Day, today: PriceResult, edges: Sequence[float]) -> Tomorrow:
    """One step of the pricing equation."""
    market, hazard = day.market, day.hazard
    stock_drop = 0.0 if day.conversion.exchangeable else today.model.stock_drop or 0.0
    drift = day.rate - market.dividend_yield - market.borrow_rate + hazard * stock_drop + market.share_hazard_rate

    def stock_at(deviations: float) -> float:
        variance = day.parity_variance * _NIGHT
        return market.spot * math.exp(drift * _NIGHT - variance / 2 + deviations * math.sqrt(variance))

    def latest_hits(deviations: float) -> list[bool]:
        return [count.hits[-1] for count in next_morning(day, stock_at(deviations))[0].counts]

    def steps_between(low: float, high: float) -> list[float]:
        """By bisection, the moves at which tomorrow's close begins to count towards some trigger."""
        if latest_hits(low) == latest_hits(high):
            return []
        middle = (low + high) / 2
        return [middle] if high - low < 1e-4 else steps_between(low, middle) + steps_between(middle, high)

    nodes = _normal_nodes([*edges, *steps_between(-_FARTHEST, _FARTHEST)])
    mean = _mean([(weight, _tomorrow(day, stock_at(deviations))) for weight, deviations in nodes])
    discount = math.exp(-(day.rate + hazard + market.share_hazard_rate) * _NIGHT)
    on_default = (
        hazard * (today.price.dirty + greek(today, "jump_to_default")) + market.share_hazard_rate * 100
    ) * _NIGHT
    return mean._replace(least=discount * mean.least + on_default, most=discount * mean.most + on_default)


def _normal_nodes(edges: Sequence[float]) -> list[tuple[float, float]]:
    """Weights and points for a standard normal: two between each pair of edges, with that piece's mean and variance."""
    nodes = []
    for low, high in pairwise([-_FARTHEST - 1, *sorted(edges), _FARTHEST + 1]):
        if (weight := _NORMAL.cdf(high) - _NORMAL.cdf(low)) < 1e-5:
            continue
        mean = (_NORMAL.pdf(low) - _NORMAL.pdf(high)) / weight
        variance = 1 + (low * _NORMAL.pdf(low) - high * _NORMAL.pdf(high)) / weight - mean**2
        nodes += [(weight / 2, mean + side * math.sqrt(max(variance, 0.0))) for side in (-1, 1)]
    return nodes


def _mean(weighted: Sequence[tuple[float, Tomorrow]]) -> Tomorrow:
    total = sum(weight for weight, _ in weighted)
    return Tomorrow(
        least=sum(weight * each.least for weight, each in weighted) / total,
        most=sum(weight * each.most for weight, each in weighted) / total,
        error=sum(weight * each.error for weight, each in weighted) / total,
        delta=sum(weight * each.delta for weight, each in weighted) / total,
        may_be_called=any(each.may_be_called for _, each in weighted),
    )


def _tomorrow(day: Day, stock: float) -> Tomorrow:
    """`stock` is tomorrow's, before any dividend. The holder may convert just before tomorrow's events."""
    morning, passed_through = next_morning(day, stock)
    outcomes = []
    for outcome in decisions(morning):
        _require_same_history(day, outcome.day)
        result = priced(_as_bond(outcome))
        held, doubt = holding(day, morning, result.price.dirty)
        value, delta = held + passed_through, greek(result, "delta") * outcome.day.parity / day.parity
        tomorrow = Tomorrow(
            value - doubt, value, result.price.error, delta, _may_be_called(day, result, passed_through)
        )
        outcomes.append((outcome.probability, tomorrow))
    held_on, (least, most) = _mean(outcomes), _converted(day, stock, is_today=False)
    return held_on._replace(least=max(held_on.least, least), most=max(held_on.most, most))


def _as_bond(outcome: Outcome) -> Day:
    """A call that the issuer has not waived is, for that one day, a call with no trigger."""
    day, call = outcome.day, outcome.may_call
    if call is None:
        return day
    now = Call(date=day.date, price=day.price_of(call), notice_days=call.notice_days, make_whole=call.make_whole)
    return day.with_bond(calls=(*day.bond.calls, now))


def _converted(day: Day, stock: float, is_today: bool) -> tuple[float, float]:
    """The least and the most that converting gives, today or just before tomorrow's events."""
    conversion, coupons = day.conversion, day.coupons_ahead()
    shares = day.share_of_parity(day.date if is_today else day.date + ONE_DAY) * day.parity_per_unit * stock
    cash = 0.0
    if conversion.make_whole:
        cash = sum(coupons)
    elif conversion.pays_accrued or (conversion.keeps_final_coupon and len(coupons) == 1):
        cash = max(coupons[:2])
    paid_back = day.ex_coupon() * max(shares / 100, 1.0)  # a coupon in kind is paid back in bonds
    return shares - paid_back, shares + cash


def _may_be_called(day: Day, result: PriceResult, cash: float = 0.0) -> bool:
    """Whether a call that is usable on `day` could cost the issuer as little as the bond is worth in `result`."""
    return any(
        result.price.dirty + cash + max(day.coupons_ahead()) >= day.price_of(call) * _over_notice(day, call)
        for call in day.bond.calls
        if day.can_use(call)
    )


def _over_notice(day: Day, call: Call) -> float:
    """The least that cash due at the end of the notice period is worth, as a share of its amount."""
    return math.exp(-day.carry * call.notice_days / DAYS_A_YEAR)


def _require_same_history(day: Day, after: Day) -> None:
    if after.bond.conversion_ratio == day.bond.conversion_ratio and after.ratio == day.ratio:
        return
    on_old_terms = after.with_conversion(ratio=day.ratio, price=None, steps=())
    hits_changed = any(
        new.hits[:-1] != old.hits[:-1] for new, old in zip(after.counts, on_old_terms.counts, strict=True)
    )
    # The closes that are fixed in a final average were each settled on the ratio of their own day, too.
    if hits_changed or any(each <= day.date for each in day.averaged_days):
        raise _CountsChanged


def _is_quiet(day: Day, morning: Day) -> bool:
    """Whether tomorrow has no close, and nothing is paid, opens or expires on it."""
    tomorrow, conversion = morning.date, day.conversion
    if day.has_close(tomorrow) or day.ratio != morning.ratio:
        return False
    if day.share_of_parity(day.date) != morning.share_of_parity(tomorrow):
        return False
    if any(day.can_use(right) != morning.can_use(right) for right in day.calls_and_puts):
        return False
    events = {each for payment in day.payments for each in (payment.date, payment.record_date)}
    events |= {dividend.ex_date for dividend in day.market.dividends}
    # A call given tomorrow instead of today also brings one more day into its notice period.
    notices = [call.notice_days for call in day.bond.calls if day.can_use(call)]
    has_event = any(tomorrow + timedelta(days) in events for days in (0, *notices))
    return not (has_event or any(reset.date == tomorrow for reset in conversion.resets))


def _yearly_coupon(day: Day) -> float:
    """In points. The value of a bond that is called or put grows by its accrual."""
    coupon = day.bond.coupon
    return 100 * max([coupon.rate, *(step.rate for step in coupon.steps)]) if coupon else 0.0
