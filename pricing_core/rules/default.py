"""What a holder is left with on default. With recovery rate R, value V and bond part W, it is the larger of

    R (par * claim + value * V + bond_part * W) + equity_part * (V - W)    and    shares_kept * parity,

where the weights are those of the model's `DefaultRule`.
"""

from typing import NamedTuple

from pricing_core.models.default import DefaultRule
from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric, maximum, minimum
from pricing_core.rules.maturity import delivered
from pricing_core.rules.rights import Terms
from pricing_core.schedule.path_terms import PathArrays


class Recovery(NamedTuple):
    """`cash + of_value V + of_bond_part W`."""

    cash: Numeric
    of_value: Numeric
    of_bond_part: Numeric


@shared
def recovery_of(rule: DefaultRule, rate: Numeric, claim: float, discount_to_maturity: Numeric) -> Recovery:
    discount = 1.0 + (discount_to_maturity - 1.0) * (1.0 if rule.par_is_discounted else 0.0)
    return Recovery(
        rate * discount * (rule.par * claim),
        rate * rule.value + rule.equity_part,
        rate * rule.bond_part - rule.equity_part,
    )


@shared
def recovered(recovery: Recovery, value: Numeric, part: Numeric) -> Numeric:
    return recovery.cash + recovery.of_value * value + recovery.of_bond_part * part


@shared
def bond_part_kept(recovery: Recovery) -> Numeric:
    """The share of W that default leaves."""
    return recovery.of_value + recovery.of_bond_part


@shared
def kept_by_goldman_sachs(recovery: Recovery, conversion_chance: Numeric) -> Numeric:
    """That model has no default. It discounts at the spread times the chance of not converting, which is the same as a
    default that leaves this share of V.
    """
    return recovery.of_value + (1.0 - recovery.of_value) * minimum(conversion_chance, 1.0)


@shared
def fallen_shares(rule: DefaultRule, parity: Numeric) -> Numeric:
    """Zero if the holder cannot convert on default. `parity` is multiplied by the period's `shares_on_default`."""
    return rule.shares_kept * parity


@shared
def pledged_shares(parity: Numeric, rate: Numeric, recovered_claim: Numeric) -> Numeric:
    """A secured holder keeps the shares, and recovers on the rest of the claim N: parity + R max(N - parity, 0)."""
    return parity + maximum(recovered_claim - rate * parity, 0.0)


@shared
def fallen_delivery(rule: DefaultRule, path: PathArrays, terms: Terms, stock: float, fx: float) -> float:
    """A mandatory recovers only what its own rule delivers on the fallen stock. `fx` is a multiple of today's rate."""
    fallen = fallen_shares(rule, stock)
    return delivered(path, terms, fallen, fallen / fx * terms.spot)


@shared
def value_if_ruined(recovery: Recovery, shares: Numeric) -> Numeric:
    """At a stock of zero, where the hazard has no limit. Any share of V or W is lost at once to the next default."""
    return maximum(recovery.cash, shares)


@shared
def value_on_default(recovery: Recovery, value: Numeric, part: Numeric, shares: Numeric) -> Numeric:
    return maximum(recovered(recovery, value, part), shares)
