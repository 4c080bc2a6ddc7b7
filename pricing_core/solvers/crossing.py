"""Carries a value back through one date's rights, coupon and dividend, at a point or as a mean over a short interval.

Sampling a kink or a jump at nodes gives an error that depends on where between them it falls, which extrapolation
cannot remove. Averaging over the cell does remove it (Kreiss, Thomee and Widlund 1970).
"""

import math
from typing import NamedTuple

from pricing_core.models.default import AFV
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Lanes, absolute, broadcast, maximum, minimum
from pricing_core.rules.bond_part import Decision, after_afv, after_resets, if_put
from pricing_core.rules.coupons import before_coupon
from pricing_core.rules.default import value_if_ruined
from pricing_core.rules.dividends import Dividend, ex_dividend
from pricing_core.rules.exercise import TIE, apply_exercise, decide, payoffs_of
from pricing_core.rules.rights import Rights, none_open, shares_value
from pricing_core.solvers.problem import Problem, dividend_at, recovery_in, rights_during, rights_on

NO_EVENT = -1


class Sample(NamedTuple):
    """Means over a short interval of stock prices, which may be a point."""

    value: Lanes
    rise: Lanes  # of the value, across the interval
    bond_part: Lanes
    regime: Lanes  # a digit for each decision taken: between samples that differ in it, there is a kink


class Crossing(NamedTuple):
    """In order of time: the `before` rights, the coupon and the dividend, then the `on` rights."""

    before: Rights
    coupon: Lanes
    toggle: float
    dividend: Dividend
    on: Rights
    split: int
    value_if_ruined: Lanes


@kernel
def crossing_of(problem: Problem, event: int, coupon_growth: Lanes, discount_to_maturity: Lanes) -> Crossing:
    """With NO_EVENT it changes nothing. `coupon_growth` takes the coupon from its date to the time that is crossed."""
    split, zero = problem.default.split, broadcast(0.0)
    if event == NO_EVENT:
        nothing = none_open(rights_on(problem, 0))
        return Crossing(nothing, zero, 0.0, Dividend(1.0, 0.0, False), nothing, split, zero)
    dated = problem.events[event]
    before, on = rights_during(problem, event, dated["time"]), rights_on(problem, event)
    ruined = value_if_ruined(recovery_in(problem, event, problem.rates[-1], discount_to_maturity), 0.0)
    return Crossing(
        before, coupon_growth * dated["coupon"], dated["toggle"], dividend_at(problem, event), on, split, ruined
    )


@kernel
def undo_event(crossing: Crossing, stock: float, width: float, after: Sample) -> Sample:
    """From just after the date, at the fallen stock, to just before it, over an interval of `width` about `stock`."""
    split, fallen = crossing.split, ex_dividend(crossing.dividend, stock)
    used = exercise_in_cell(crossing.on, split, fallen, width * crossing.dividend.stock_kept * (fallen > 0), after)
    value, part, in_kind = before_coupon(split, crossing.coupon, crossing.toggle, used.value, used.bond_part)
    paid = Sample(value, used.rise * (1.0 + in_kind * crossing.toggle), part, 2.0 * used.regime + in_kind)
    return exercise_in_cell(crossing.before, split, stock, width, paid)


@kernel
def exercise_in_cell(rights: Rights, split: int, stock: float, width: float, continuation: Sample) -> Sample:
    """`rules.exercise`, averaged over an interval in which the continuation value is linear."""
    value, rise, part, regime = continuation
    if not width:
        payoffs = payoffs_of(rights, stock)
        used = decide(payoffs, value, 0.0)
        value, part = apply_exercise(payoffs, split, value, part)
        digits = used.called + used.called_into_shares + 3.0 * used.put + 6.0 * used.converted
        ended = maximum(used.called, used.put + used.converted)
        return Sample(value, rise - ended * rise, part, 9.0 * regime + digits)

    shares, shares_rise = shares_value(rights, stock), rights.parity * width
    tie = TIE * (100 + shares)
    called = into_shares = put = put_gain = converted = broadcast(0.0)
    if rights.call < math.inf:
        extra, into_shares = mean_excess(broadcast(shares - rights.call), broadcast(shares_rise))
        saving, called = mean_excess(value - tie - (rights.call + extra), rise - into_shares * shares_rise)
        value, rise = value - saving - called * tie, rise + called * (into_shares * shares_rise - rise)
    if rights.put > -math.inf:
        put_gain, put = mean_excess(rights.put - tie - value, rise)
        value, rise = value + put_gain + put * tie, rise - put * rise
    if rights.convertible:
        gain, converted = mean_excess(shares - tie - value, rise - shares_rise)
        value, rise = value + gain + converted * tie, rise + converted * (shares_rise - rise)
    if split == AFV:
        part = after_afv(part, rights.call, put_gain)
    used = Decision(called, called * into_shares, put, converted)
    return Sample(
        value, rise, after_resets(split, part, used, if_put(split, rights.put, rights.parity * stock)), regime
    )


@inlined
def mean_excess(gap: Lanes, change: Lanes) -> tuple[Lanes, Lanes]:
    """The mean of max(gap, 0) over an interval across which the gap changes linearly, and the share where it is > 0."""
    width = absolute(change) + 1e-14
    share = minimum(maximum(gap / width + 0.5, 0.0), 1.0)
    return share * (gap + 0.5 * width * (1.0 - share)), share
