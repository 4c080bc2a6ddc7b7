"""What the way from one node to the next does to a path's value: interest, default, payments, and a call in between.

Default is never drawn: each step pays its expected recovery, and the path goes on with the chance of surviving. The
same goes for touching a call's level between nodes.
"""

import numpy as np

from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT, RESET_SPLITS
from pricing_core.numerics.compiling import inlined
from pricing_core.rules.bond_part import if_converted, share_of_payments
from pricing_core.rules.default import bond_part_kept, kept_by_goldman_sachs, recovered, value_if_ruined
from pricing_core.solvers.monte_carlo.levels import BarrierHit
from pricing_core.solvers.monte_carlo.motion import growth
from pricing_core.solvers.monte_carlo.records import World
from pricing_core.solvers.monte_carlo.rights import Affine, recovery_on_path, shares_on_default


@inlined
def innovations(path: np.void, hit: BarrierHit) -> tuple[float, float]:
    """The stock's move and its square, up to any touch, each less what was expected: a delta and a gamma hedge."""
    move, variance = path["move"], path["variance"]
    square = (1 + move) ** 2 * growth(-variance) - 2 * move - 1
    if hit.chance:
        stopped = (1 + hit.move) ** 2 * growth(-variance * hit.share) - 2 * hit.move - 1
        return move + hit.chance * (hit.move - move), square + hit.chance * (stopped - square)
    return move, square


@inlined
def carry(world: World, node: np.void, path: np.void, value: float, part: float) -> Affine:
    """With no call on the way. `value` and `part` are estimates at the end, which settle what default would give."""
    rule, hazard, recovery = world.default, path["hazard"], recovery_on_path(world.default, node, path)
    if node["length"] == 0:
        paid, lasts = np.float64(path["paid"]), 0.0 if path["is_ruined"] else 1.0
        left = 0.0
        if path["is_ruined"]:
            left = max(
                value_if_ruined(recovery, shares_on_default(world, rule, node, path, path["stock"])), node["put"]
            )
        return Affine(lasts, 0.0, paid + left, 0.0, lasts, paid * share_of_payments(rule.split))
    half_discount = growth(-path["interest"] / 2)
    discount = half_discount**2
    if rule.split == CONVERSION_CHANCE:
        # The product of the value and the chance of converting, to first order about their estimates.
        chance = min(max(part, 0.0), 1.0)
        kept = discount * growth(hazard * (kept_by_goldman_sachs(recovery, chance) - 1))
        slope = kept * value * min((1 - recovery.of_value) * hazard, 1.0)
        return Affine(kept, slope, -slope * chance, 0.0, 1.0, 0.0)

    survival, has_part = growth(-hazard), rule.split != NO_SPLIT
    part_kept = discount * growth((bond_part_kept(recovery) - 1) * hazard) if has_part else 0.0
    # The default of an exchangeable's other company pays the claim.
    repaid = rule.share_hazard * node["length"] * node["claim"] * half_discount * growth(-hazard / 2)
    if rule.shares_kept:
        fallen = shares_on_default(world, rule, node, path, path["stock"])
        if fallen > recovered(recovery, value, part):
            taken = fallen / rule.shares_kept * (growth(-rule.stock_drop * hazard) - survival)
            return Affine(discount * survival, 0.0, discount * taken + repaid, 0.0, part_kept, 0.0)
    kept = discount * (growth((recovery.of_value - 1) * hazard) if recovery.of_value else survival)
    cash = recovery.cash * half_discount * (1 - survival) + repaid
    return Affine(kept, part_kept - kept if has_part else 0.0, cash, 0.0, part_kept, 0.0)


@inlined
def with_hit(step: Affine, hit: BarrierHit, split: int) -> Affine:
    chance, share, lost = hit.chance, hit.share, 1 - step.of_value
    if not chance:
        return step
    if abs(lost) > 0.01:  # the share of the step's interest and default that comes before the touch
        share = (1 - step.of_value**share) / lost
    lasting = 1 - chance * (1 - share)
    cash = lasting * step.cash + chance * hit.paid * (1 - share * lost)
    if split not in RESET_SPLITS:
        return Affine((1 - chance) * step.of_value, lasting * step.of_part, cash, 0.0, step.part_of_part, 0.0)
    part, missed = chance * if_converted(split), 1 - chance
    cash += part * share * step.of_part
    return Affine(missed * step.of_value, missed * step.of_part, cash, 0.0, missed * step.part_of_part, part)
