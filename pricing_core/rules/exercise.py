"""Who uses which right. The issuer calls to lower the value, the holder puts or converts to raise it, and where they
conflict the holder wins:

    V = max(min(continuation value, call), put, conversion)
"""

import math
from typing import NamedTuple

from pricing_core.models.default import AFV, NO_SPLIT, RESET_SPLITS
from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric, any_positive, if_positive, maximum, minimum
from pricing_core.rules import bond_part
from pricing_core.rules.bond_part import Decision
from pricing_core.rules.rights import Rights, shares_value

# A right is used only if it gains more than this share of the value: a tie is not an exercise.
TIE = 1e-11


class Payoffs(NamedTuple):
    """What each right pays at one stock price."""

    parity: float
    conversion: float  # minus infinity if the holder cannot convert unasked
    put: Numeric
    call: Numeric  # what a called holder gets, in cash or shares
    call_cash: float
    is_called_into_shares: bool
    call_is_tie: bool  # that call changes nothing: its notice ends at maturity, for no less than is due then
    has_notice: bool
    part_under_notice: Numeric  # the bond part of `call`, if it has notice


@shared
def payoffs_of(rights: Rights, stock: float) -> Payoffs:
    shares = shares_value(rights, stock)
    conversion = shares if rights.convertible else -math.inf
    call, takes_shares = max(shares, rights.call), prefers_shares(shares, rights.call)
    return Payoffs(rights.parity * stock, conversion, rights.put, call, rights.call, takes_shares, False, False, 0.0)


@shared
def if_convertible(payoffs: Payoffs, can_convert: bool, parity_floor: float) -> Payoffs:
    """For a holder whose conversion is contingent. A price under `parity_floor` times parity would open it."""
    parity, conversion, put, call, cash, takes_shares, is_tie, has_notice, part = payoffs
    if not can_convert:
        conversion = min(conversion, parity_floor * parity) if parity_floor else -math.inf
    return Payoffs(parity, conversion, put, call, cash, takes_shares, is_tie, has_notice, part)


@shared
def prefers_shares(shares: float, cash: float) -> bool:
    """At exactly the level where a call forces conversion, the holder converts."""
    return shares > cash * (1 - TIE)


@shared
def prefers_put(payoffs: Payoffs) -> bool:
    return any_positive(payoffs.put - payoffs.conversion)


@shared
def exercise_bounds(payoffs: Payoffs) -> tuple[Numeric, Numeric]:
    """The least and the most that the bond can be worth: the obstacles of the linear complementarity problem."""
    lowest = maximum(payoffs.put, payoffs.conversion)
    return lowest, maximum(payoffs.call, lowest)


@shared
def is_forced(lowest: Numeric, highest: Numeric) -> Numeric:
    """1 where the bounds meet, so that the bond ends whatever holding on would be worth; otherwise 0."""
    return if_positive(lowest - highest * (1 - TIE), 1.0, 0.0)


@shared
def decide(payoffs: Payoffs, continuation: Numeric, least_saving: float) -> Decision:
    """The issuer calls only to save more than `least_saving`, a share of the value that stands for its noise."""
    lowest, tie = maximum(payoffs.put, payoffs.conversion), TIE * (100 + payoffs.parity)
    saves = if_positive(continuation - tie - payoffs.call * (1 + least_saving), 1.0, 0.0)
    called = if_positive(lowest - tie - continuation, 0.0, maximum(saves, is_forced(lowest, payoffs.call)))
    by_holder = if_positive(lowest - tie - minimum(continuation, payoffs.call), 1.0, 0.0)
    put = if_positive(payoffs.put - payoffs.conversion, by_holder, 0.0)
    return Decision(called, called * (1.0 if payoffs.is_called_into_shares else 0.0), put, by_holder - put)


@shared
def apply_exercise(payoffs: Payoffs, split: int, value: Numeric, part: Numeric) -> tuple[Numeric, Numeric]:
    """The value and its bond part once everyone has used these rights as suits them."""
    if split == AFV:
        put_gain = if_positive(payoffs.put - payoffs.conversion, payoffs.put - minimum(value, payoffs.call), 0.0)
        part = bond_part.after_afv(part, payoffs.call_cash, maximum(put_gain, 0.0))
    elif split != NO_SPLIT:
        part = bond_part_after(payoffs, split, decide(payoffs, value, 0.0), part)
    return maximum(minimum(value, payoffs.call), maximum(payoffs.put, payoffs.conversion)), part


@shared
def bond_part_after(payoffs: Payoffs, split: int, used: Decision, part: Numeric) -> Numeric:
    """A bond under notice is still a bond, with cash of its own at risk, so it keeps its own bond part."""
    if payoffs.has_notice and split in RESET_SPLITS:
        part = if_positive(used.called, payoffs.part_under_notice, part)
        used = Decision(0.0 * used.called, 0.0 * used.called, used.put, used.converted)
    return bond_part.after_resets(split, part, used, bond_part.if_put(split, payoffs.put, payoffs.parity))
