"""What the way from one node to the next does to a path's value: interest, default, payments, and a call in between.

Default is never drawn: each step pays its expected recovery, and the path goes on with the chance of surviving. The
same goes for touching a call's level between nodes.
"""

import numpy as np

from pricing_core.base.jit import inlined
from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT, RESET_SPLITS
from pricing_core.solvers.exercise import bond_part_if_converted
from pricing_core.solvers.monte_carlo.levels import Touch
from pricing_core.solvers.monte_carlo.motion import growth
from pricing_core.solvers.monte_carlo.records import World
from pricing_core.solvers.monte_carlo.rights import Affine, shares_delivered


@inlined
def surprises(path: np.void, touch: Touch) -> tuple[float, float]:
    """The stock's move and its square, up to any touch, each less what was expected: a delta and a gamma hedge."""
    move, variance = path["move"], path["variance"]
    square = (1 + move) ** 2 * growth(-variance) - 2 * move - 1
    if touch.chance:
        stopped = (1 + touch.move) ** 2 * growth(-variance * touch.share) - 2 * touch.move - 1
        return move + touch.chance * (touch.move - move), square + touch.chance * (stopped - square)
    return move, square


@inlined
def carry(world: World, node: np.void, path: np.void, value: float, part: float) -> Affine:
    """With no call on the way. `value` and `part` are estimates at the end, which settle what default would give."""
    rule, hazard, recovery = world.default, path["hazard"], node["recovery"]
    if node["length"] == 0:
        paid = np.float64(path["paid"])
        return Affine(1.0, 0.0, paid, 0.0, 1.0, 0.0 if rule.split == CONVERSION_CHANCE else paid)
    half_discount = growth(-path["interest"] / 2)
    discount = half_discount**2
    if rule.split == CONVERSION_CHANCE:
        # The product of the value and the chance of converting, to first order about their estimates.
        spread, chance = (1 - recovery) * hazard, min(max(part, 0.0), 1.0)
        kept = discount * growth(-spread * (1 - chance))
        slope = kept * value * min(spread, 1.0)
        return Affine(kept, slope, -slope * chance, 0.0, 1.0, 0.0)

    survival, cash = growth(-hazard), recovery * rule.par * node["par"]
    of_value, of_part = recovery * rule.value + rule.equity_part, recovery * rule.bond_part
    part_kept = discount * growth((of_part - 1) * hazard) if rule.split != NO_SPLIT else 0.0
    if rule.shares_kept:
        point = rule.shares_kept * path["stock"] * path["multiple"]
        fallen = node["parity"] * point
        if world.path.delivery.lower_price:
            fallen = shares_delivered(world, point, point / path["fx"] * world.terms.spot)
        if fallen > cash + of_value * value + ((of_part - of_value) * part if rule.split != NO_SPLIT else 0.0):
            taken = fallen / rule.shares_kept * (growth(-rule.stock_drop * hazard) - survival)
            return Affine(discount * survival, 0.0, discount * taken, 0.0, part_kept, 0.0)
    kept = discount * (growth((of_value - 1) * hazard) if of_value else survival)
    recovered = cash * path["par"] * half_discount * (1 - survival)
    return Affine(kept, part_kept - kept if rule.split != NO_SPLIT else 0.0, recovered, 0.0, part_kept, 0.0)


@inlined
def with_touch(step: Affine, touch: Touch, split: int) -> Affine:
    chance, share, lost = touch.chance, touch.share, 1 - step.of_value
    if not chance:
        return step
    if abs(lost) > 0.01:  # the share of the step's interest and default that comes before the touch
        share = (1 - step.of_value**share) / lost
    lasting = 1 - chance * (1 - share)
    cash = lasting * step.cash + chance * touch.paid * (1 - share * lost)
    if split not in RESET_SPLITS:
        return Affine((1 - chance) * step.of_value, lasting * step.of_part, cash, 0.0, step.part_of_part, 0.0)
    part, missed = chance * bond_part_if_converted(split), 1 - chance
    cash += part * share * step.of_part
    return Affine(missed * step.of_value, missed * step.of_part, cash, 0.0, missed * step.part_of_part, part)
