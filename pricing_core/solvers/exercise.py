"""What calls, puts and conversion do to a value and to its bond part."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.base.jit import inlined
from pricing_core.base.lanes import Lanes, Operand, absolute, if_positive, larger, same, smaller
from pricing_core.models.default import AFV, CONVERSION_CHANCE, PREMIUM, RESET_SPLITS
from pricing_core.solvers.problem import Problem, Terms

# A right is used only if it gains more than this share of the value: a tie is not an exercise.
TIE = 1e-11


class Rights(NamedTuple):
    """What can be done at one instant, in dirty points. Shares are worth `parity * stock + with_shares`."""

    convertible: bool
    parity: float
    with_shares: float
    call: float
    put: float


class Sample(NamedTuple):
    """Means over a short interval of stock prices, which may be a point."""

    value: Lanes
    rise: Lanes  # of the value, across the interval
    bond_part: Lanes
    regime: Lanes  # a binary digit for each decision taken: between samples that differ in it, there is a kink


@inlined
def rights_on(problem: Problem, event: int) -> Rights:
    """What is open on an event's date, once its coupon and dividend are gone."""
    return _rights(problem.terms, problem.on[event], problem.on[event]["accrued"], 0.0)


@inlined
def rights_during(problem: Problem, event: int, time: float) -> Rights:
    """The windows that are open between an event and the one before it."""
    start, end = problem.events[event - 1]["time"], problem.events[event]["time"]
    first, last = problem.on[event - 1]["accrued"], problem.before[event]["accrued"]
    share = (time - start) / (end - start)
    return _rights(problem.terms, problem.before[event], first + (last - first) * share, 1 - share)


@inlined
def _rights(terms: Terms, open_rights: np.void, accrued: float, share_left: float) -> Rights:
    return Rights(
        open_rights["convertible"] > 0,
        terms.parity * open_rights["ratio"],
        terms.accrued_on_conversion * accrued,
        (open_rights["call"] - share_left * open_rights["call_rise"]) * terms.call_delay + accrued,
        open_rights["put"] - share_left * open_rights["put_rise"] + accrued,
    )


@inlined
def shares_value(rights: Rights, stock: float) -> float:
    return rights.parity * stock + rights.with_shares


@inlined
def forced_conversion_level(rights: Rights) -> float:
    """The stock price above which a called holder converts."""
    return (rights.call - rights.with_shares) / rights.parity


@inlined
def bounds(rights: Rights, stock: float) -> tuple[float, float]:
    """The least and the most that the bond can be worth. Where they conflict, the holder's right wins."""
    shares = shares_value(rights, stock)
    low = max(shares, rights.put) if rights.convertible else rights.put
    return low, max(shares, rights.call, low)


@inlined
def bond_part_if_converted(split: int) -> float:
    return 1.0 if split == CONVERSION_CHANCE else 0.0


@inlined
def resets_on_cash(split: int) -> bool:
    """The chance of converting is reset by conversion alone, not by a put or a call that is paid in cash."""
    return split != CONVERSION_CHANCE


@inlined
def bond_part_if_put(split: int, rights: Rights, stock: float) -> float:
    return rights.put - (rights.parity * stock if split == PREMIUM else 0.0)


@inlined
def mean_excess(gap: Lanes, change: Lanes) -> tuple[Lanes, Lanes]:
    """The mean of max(gap, 0) over an interval across which the gap changes linearly, and the share where it is > 0."""
    width = absolute(change) + 1e-14
    share = smaller(larger(gap / width + 0.5, 0.0), 1.0)
    return share * (gap + 0.5 * width * (1.0 - share)), share


@inlined
def exercise(rights: Rights, split: int, stock: float, width: float, held: Sample) -> Sample:
    """The bond once everyone has used these rights as suits them, over an interval of `width` about `stock`."""
    value, rise, bond_part, regime = held
    shares, shares_rise = shares_value(rights, stock), rights.parity * width
    resets, tie = split in RESET_SPLITS, TIE * (100 + shares)
    if rights.call < math.inf:
        extra, converting = _excess(width, same(shares - rights.call), same(shares_rise))
        excess, called = _excess(width, value - tie - (rights.call + extra), rise - converting * shares_rise)
        value, rise = value - excess - called * tie, _mix(rise, converting * shares_rise, called)
        if resets:
            reset = called if resets_on_cash(split) else called * converting
            bond_part = _mix(bond_part, bond_part_if_converted(split), reset)
        elif split == AFV:
            bond_part = smaller(bond_part, rights.call)
        regime = 4.0 * regime + called * (2.0 + converting)
    if rights.put > -math.inf:
        gain, put = _excess(width, rights.put - tie - value, rise)
        value, rise = value + gain + put * tie, _mix(rise, 0.0, put)
        if resets and resets_on_cash(split):
            bond_part = _mix(bond_part, bond_part_if_put(split, rights, stock), put)
        elif split == AFV:
            bond_part = bond_part + gain
        regime = 2.0 * regime + put
    if rights.convertible:
        gain, converted = _excess(width, shares - tie - value, rise - shares_rise)
        value, rise = value + gain + converted * tie, _mix(rise, shares_rise, converted)
        if resets:
            bond_part = _mix(bond_part, bond_part_if_converted(split), converted)
        regime = 2.0 * regime + converted
    return Sample(value, rise, bond_part, regime)


@inlined
def _excess(width: float, gap: Lanes, change: Lanes) -> tuple[Lanes, Lanes]:
    return mean_excess(gap, change) if width else (larger(gap, 0.0), if_positive(gap, 1.0, 0.0))


@inlined
def _mix(old: Lanes, new: Operand, share: Lanes) -> Lanes:
    return old + share * (new - old)
