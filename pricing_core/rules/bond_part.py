"""What exercise and payments do to the bond part W, under each way of splitting the value V.

split               W is                                       call    put             conversion
bond_floor          the straight bond                          -       -               -
afv                 as in Ayache, Forsyth and Vetzal (2003)    capped  rises with V    -
cash_only           what is paid in cash (TF 1998)             0       put             0
premium             V less parity (Bermudez 2004)              0       put - parity    0
conversion chance   the chance of converting (GS 1994)         1 or -  -               1
"""

from typing import NamedTuple

from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT, PREMIUM, RESET_SPLITS
from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric, if_positive, minimum


class Decision(NamedTuple):
    """Each is 1 where the right is used and 0 where it is not, or over a range of stock prices the share of it."""

    called: Numeric
    called_into_shares: Numeric
    put: Numeric
    converted: Numeric


@shared
def share_of_payments(split: int) -> float:
    """Of a coupon or the redemption, what goes to the bond part."""
    return 0.0 if split in (NO_SPLIT, CONVERSION_CHANCE) else 1.0


@shared
def if_converted(split: int) -> float:
    return 1.0 if split == CONVERSION_CHANCE else 0.0


@shared
def if_put(split: int, put: Numeric, parity: float) -> Numeric:
    return put - (parity if split == PREMIUM else 0.0)


@shared
def resets_on_cash(split: int) -> bool:
    """The chance of converting is reset by conversion alone, not by a put or a call that is paid in cash."""
    return split != CONVERSION_CHANCE


@shared
def after_resets(split: int, part: Numeric, used: Decision, put_part: Numeric) -> Numeric:
    if split not in RESET_SPLITS:
        return part
    if resets_on_cash(split):
        part = _moved(_moved(part, if_converted(split), used.called), put_part, used.put)
    else:
        part = _moved(part, if_converted(split), used.called_into_shares)
    return _moved(part, if_converted(split), used.converted)


@shared
def after_afv(part: Numeric, call_cash: float, put_gain: Numeric) -> Numeric:
    return minimum(part, call_cash) + put_gain


@shared
def _moved(old: Numeric, new: Numeric, share: Numeric) -> Numeric:
    """The one that has no share may be infinite."""
    return if_positive(share, new + if_positive(1.0 - share, (1.0 - share) * (old - new), 0.0), old)
