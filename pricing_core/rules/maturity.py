"""What maturity pays a holder who does not convert: cash, and on a mandatory, shares."""

from pricing_core.models.default import PREMIUM
from pricing_core.numerics.compiling import shared
from pricing_core.rules import bond_part
from pricing_core.rules.rights import Terms
from pricing_core.schedule.path_terms import PathArrays


@shared
def bond_part_of_redemption(split: int, payment: float, parity: float, can_convert: bool) -> float:
    """A premium over parity is cut off at zero: by conversion itself where that is open, which keeps the kink exact."""
    if split == PREMIUM:
        return payment - parity if can_convert else max(payment - parity, 0.0)
    return payment * bond_part.share_of_payments(split)


@shared
def delivered(path: PathArrays, terms: Terms, stock: float, average: float) -> float:
    """A mandatory's shares, in points: face over the `average` price, which is held between its two bounds."""
    held = min(max(average, path.delivery.lower_price), path.delivery.upper_price)
    return terms.parity * stock * path.conversion_price / held
