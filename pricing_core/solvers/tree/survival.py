"""One step of a tree back in time: discounting, and the branch on which the issuer defaults.

The stock's drift makes up for its drop, and whatever is recovered in proportion to the shares or to the bond decays
exponentially over the step. So shares are worth exactly their price, and a spread discounts exactly as a spread.
"""

from typing import NamedTuple

from pricing_core.base.jit import inlined
from pricing_core.base.lanes import Array, Lanes, absolute, base, exponential, larger, load, logarithm, same
from pricing_core.models.default import CONVERSION_CHANCE, DefaultRule
from pricing_core.models.links import HazardLink, hazard_factor, steepness
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, RECOVERY

_SERIES_BELOW = 0.05
_MOST_EXPOSURE = 200.0  # default is certain long before, and the arithmetic stays finite


class Step(NamedTuple):
    """What is the same at every node."""

    discount: Lanes
    growth: Lanes  # of the stock, default included
    exposure: Lanes  # the hazard times the length, before any link
    recovery: Lanes
    cash: Lanes  # recovered on default, as of the step's end


class Fate(NamedTuple):
    """At one node. Each share is of what the branches without default lead to."""

    growth: Lanes  # of the stock, if the issuer survives
    survival: Lanes
    equity_kept: Lanes
    bond_kept: Lanes
    shares_taken: Lanes  # times today's parity, if the holder converts on default


@inlined
def step_of(rule: DefaultRule, rates: Array, length: float, to_maturity: Lanes, pays_late: bool) -> Step:
    """`to_maturity` discounts from the step's end. Par is recovered at that end if `pays_late`, else in the middle."""
    interest, recovery = load(rates, RATE) * length, load(rates, RECOVERY)
    par = to_maturity if rule.par_is_discounted else 1.0 + interest * (0.0 if pays_late else 0.5)
    growth = exponential(interest - load(rates, CARRY) * length)
    return Step(_decay(interest), growth, load(rates, HAZARD) * length, recovery, recovery * par * (100 * rule.par))


@inlined
def fate_of(rule: DefaultRule, step: Step, link: HazardLink, stock: float, log_stock: float, is_local: bool) -> Fate:
    """Unless `is_local`, a large linked hazard is eased, because its own drift soon lifts the stock away from it."""
    exposure = step.exposure * hazard_factor(link, stock, log_stock)
    easing = 0.0 if is_local else rule.stock_drop * steepness(link, stock)
    if easing * base(exposure) > _SERIES_BELOW:
        exposure = logarithm(1.0 + easing * exposure) / easing
    elif easing:
        exposure = exposure / (1.0 + 0.5 * easing * exposure)
    if base(exposure) > _MOST_EXPOSURE:
        exposure = same(_MOST_EXPOSURE)
    survival = _decay(exposure)
    undropped = survival if rule.stock_drop == 1 else _decay(exposure * rule.stock_drop)
    equity_kept = bond_kept = survival
    if rule.value or rule.equity_part or rule.bond_part:
        equity_kept = _decay(exposure * (1.0 - rule.equity_part - step.recovery * rule.value))
        bond_kept = _decay(exposure * (1.0 - step.recovery * (rule.value + rule.bond_part)))
    shares_taken = step.growth * (1.0 - survival / undropped) if rule.shares_kept else same(0.0)
    return Fate(step.growth / undropped, survival, equity_kept, bond_kept, shares_taken)


@inlined
def held_value(
    rule: DefaultRule, step: Step, fate: Fate, parity: float, value: Lanes, part: Lanes
) -> tuple[Lanes, Lanes]:
    """The bond and its bond part at a step's start, from their means at its end if there is no default."""
    if rule.split == CONVERSION_CHANCE:
        return step.discount * value * (fate.equity_kept + (1.0 - fate.equity_kept) * part), part
    kept = fate.equity_kept * (value - part) + fate.bond_kept * part + (1.0 - fate.survival) * step.cash
    if rule.shares_kept:
        kept = larger(kept, fate.survival * value + fate.shares_taken * parity)
    return step.discount * kept, step.discount * fate.bond_kept * part


@inlined
def _decay(x: Lanes) -> Lanes:
    """exp(-x). A linked hazard needs it at every node, where the series is several times faster."""
    if base(absolute(x)) < _SERIES_BELOW:
        return 1.0 / (1.0 + x * (1.0 + x * (0.5 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))))
    return exponential(0.0 - x)
