"""What conversion, a plain call and a plain put pay at one instant."""

import math
from typing import NamedTuple

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric


class Terms(NamedTuple):
    parity: float  # today's; zero for a straight bond
    spot: float
    final_payment: float
    parity_floor: float  # the share of parity that the bond is worth while a condition closes conversion; or zero
    call_delay: float


class Rights(NamedTuple):
    """What can be done at one instant. A call that is closed is infinite, and a put minus infinity."""

    convertible: bool
    parity: float  # of a stock at today's price
    with_shares: float  # the cash that a converting holder gets too
    call: float
    put: float
    notional: float


@shared
def rights_of(terms: Terms, period: Numeric, accrued: Numeric, with_shares: Numeric, share_left: Numeric) -> Rights:
    """From a timeline's record, when this share of its period is still to come."""
    return Rights(
        period["convertible"] > 0,
        terms.parity * period["ratio"],
        with_shares,
        call_amount(terms, period["call"] - share_left * period["call_rise"], accrued),
        period["put"] - share_left * period["put_rise"] + accrued,
        period["notional"],
    )


@shared
def call_amount(terms: Terms, clean_price: Numeric, interest: Numeric) -> Numeric:
    """An issuer who delays is modelled as one who pays a multiple of the price."""
    return clean_price * terms.call_delay + interest


@shared
def replacing(rights: Rights, convertible: bool, call: float, put: float) -> Rights:
    return Rights(convertible, rights.parity, rights.with_shares, call, put, rights.notional)


@shared
def none_open(rights: Rights) -> Rights:
    return replacing(rights, False, math.inf, -math.inf)


@shared
def shares_value(rights: Rights, stock: Numeric) -> Numeric:
    return rights.parity * stock + rights.with_shares


@shared
def forced_conversion_level(rights: Rights) -> float:
    """The stock from which a called holder converts. It is infinite where a call leaves no such kink."""
    if rights.parity > 0 and rights.call > max(rights.put, rights.with_shares):
        return (rights.call - rights.with_shares) / rights.parity
    return math.inf
