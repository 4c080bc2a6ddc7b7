"""What a conversion that settles on an average pays, and how one stock can stand for that average."""

from typing import NamedTuple

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric, maximum, minimum

_LEAST_VARIANCE = 1e-8


class Settled(NamedTuple):
    cash: Numeric
    shares: Numeric  # their number: they are delivered at maturity


@shared
def net_settled(parity: Numeric, face: float, close: Numeric) -> Settled:
    """What a close fixes under net-share settlement: parity in cash up to the face, and the rest in shares."""
    return Settled(minimum(parity, face), maximum(parity - face, 0.0) / close)


@shared
def net_share_worth(mean_parity: Numeric, face: float, growth: Numeric) -> Numeric:
    """At delivery, of closes above the face, if shares are expected to grow by this factor from their closes."""
    return face + growth * (mean_parity - face)


@shared
def exposure_of(ahead: Numeric, in_shares: float) -> Numeric:
    """The share of a settlement that still moves with the stock, when this share of its closes is `ahead`.

    `in_shares` is the share of the rest that is paid in shares, and is zero under cash settlement.
    """
    return 1.0 - (1.0 - in_shares) * (1.0 - ahead)


@shared
def carry_while_averaging(carry: Numeric, drift: Numeric, exposure: Numeric) -> Numeric:
    """The carry that leaves the stock only this share of its `drift`."""
    return carry + (1.0 - exposure) * drift


@shared
def variance_while_averaging(variance: Numeric, ahead: Numeric, ahead_squared: Numeric, in_shares: float) -> Numeric:
    """The variance times the exposure's mean square, over a time in which `ahead` has this mean and mean square."""
    exposure, spread = exposure_of(ahead, in_shares), (1.0 - in_shares) ** 2 * (ahead_squared - ahead * ahead)
    return maximum(variance * (exposure * exposure + spread), _LEAST_VARIANCE)
