"""What a coupon date adds to the value and to its bond part."""

from typing import NamedTuple

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric, if_positive
from pricing_core.rules.bond_part import share_of_payments


class Paid(NamedTuple):
    value: Numeric
    bond_part: Numeric
    in_kind: Numeric  # 1 where the issuer pays in more bonds, and 0 where it pays cash


@shared
def before_coupon(split: int, coupon: Numeric, toggle: float, value: Numeric, part: Numeric) -> Paid:
    """From the figures just after it. With a toggle k the issuer pays the cheaper of the cash and k more bonds:

    V + min(coupon, k V)
    """
    in_kind = if_positive(toggle * (coupon - toggle * value), 1.0, 0.0)
    cash, growth = (1.0 - in_kind) * coupon, in_kind * toggle
    return Paid(value + cash + growth * value, part + share_of_payments(split) * (cash + growth * part), in_kind)
