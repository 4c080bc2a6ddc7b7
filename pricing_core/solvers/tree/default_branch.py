"""One step of a tree back in time: discounting, and the branch on which the issuer defaults.

The stock's drift makes up for its drop, and whatever is recovered in proportion to the shares or to the bond decays
exponentially over the step. So shares are worth exactly their price, and a spread discounts exactly as a spread.
"""

from typing import NamedTuple

from pricing_core.models.default import CONVERSION_CHANCE, DefaultRule
from pricing_core.models.links import HazardLink, hazard_factor, steepness
from pricing_core.numerics.compiling import inlined
from pricing_core.numerics.lanes import Array, Lanes, absolute, base, broadcast, exponential, load, logarithm, maximum
from pricing_core.rules.default import Recovery, bond_part_kept, kept_by_goldman_sachs
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, Problem, recovery_in

_SERIES_BELOW = 0.05
_MOST_EXPOSURE = 200.0  # default is certain long before, and the arithmetic stays finite


class Step(NamedTuple):
    """What is the same at every node."""

    discount: Lanes
    growth: Lanes  # of the stock, default included
    exposure: Lanes  # the hazard times the length, before any link
    recovery: Recovery  # its cash is as of the step's end
    shares_on_default: float  # 0 once the right to convert has ended, and otherwise 1


class DefaultBranch(NamedTuple):
    """At one node. Each share is of what the branches without default lead to."""

    growth: Lanes  # of the stock, if the issuer survives
    survival: Lanes
    equity_kept: Lanes
    bond_kept: Lanes
    shares_taken: Lanes  # times today's parity, if the holder converts on default


@inlined
def step_of(problem: Problem, event: int, rates: Array, length: float, to_maturity: Lanes, pays_late: bool) -> Step:
    """`to_maturity` discounts from the step's end. The claim is recovered at that end if `pays_late`, else mid-step."""
    interest, (cash, of_value, of_bond_part) = (
        load(rates, RATE) * length,
        recovery_in(problem, event, rates, to_maturity),
    )
    if not (pays_late or problem.default.par_is_discounted):
        cash = cash * (1.0 + 0.5 * interest)
    growth = exponential(interest - load(rates, CARRY) * length)
    recovery, shares_on_default = Recovery(cash, of_value, of_bond_part), problem.events[event]["shares_on_default"]
    return Step(_decay(interest), growth, load(rates, HAZARD) * length, recovery, shares_on_default)


@inlined
def a_step_earlier(step: Step) -> Step:
    """Where it is the claim's present value that is recovered."""
    cash, of_value, of_bond_part = step.recovery
    recovery = Recovery(cash * step.discount, of_value, of_bond_part)
    return Step(step.discount, step.growth, step.exposure, recovery, step.shares_on_default)


@inlined
def default_branch(
    rule: DefaultRule, step: Step, link: HazardLink, stock: float, log_stock: float, is_local: bool
) -> DefaultBranch:
    """Unless `is_local`, a large linked hazard is eased, because its own drift soon lifts the stock away from it."""
    exposure = step.exposure * hazard_factor(link, stock, log_stock)
    easing = 0.0 if is_local else rule.stock_drop * steepness(link, stock)
    if easing * base(exposure) > _SERIES_BELOW:
        exposure = logarithm(1.0 + easing * exposure) / easing
    elif easing:
        exposure = exposure / (1.0 + 0.5 * easing * exposure)
    if base(exposure) > _MOST_EXPOSURE:
        exposure = broadcast(_MOST_EXPOSURE)
    survival = _decay(exposure)
    undropped = survival if rule.stock_drop == 1 else _decay(exposure * rule.stock_drop)
    equity_kept = bond_kept = survival
    if rule.value or rule.equity_part or rule.bond_part:
        equity_kept = _decay(exposure * (1.0 - step.recovery.of_value))
        bond_kept = _decay(exposure * (1.0 - bond_part_kept(step.recovery)))
    shares_taken = step.growth * (1.0 - survival / undropped) if rule.shares_kept else broadcast(0.0)
    return DefaultBranch(step.growth / undropped, survival, equity_kept, bond_kept, shares_taken)


@inlined
def continuation_value(
    rule: DefaultRule, step: Step, branch: DefaultBranch, parity: float, value: Lanes, part: Lanes
) -> tuple[Lanes, Lanes]:
    """The bond and its bond part at a step's start, from their means at its end if there is no default."""
    if rule.split == CONVERSION_CHANCE:
        return step.discount * value * kept_by_goldman_sachs(Recovery(0.0, branch.equity_kept, 0.0), part), part
    kept = branch.equity_kept * (value - part) + branch.bond_kept * part + (1.0 - branch.survival) * step.recovery.cash
    if rule.shares_kept and step.shares_on_default:
        kept = maximum(kept, branch.survival * value + branch.shares_taken * parity)
    return step.discount * kept, step.discount * branch.bond_kept * part


@inlined
def _decay(x: Lanes) -> Lanes:
    """exp(-x). A linked hazard needs it at every node, where the series is several times faster."""
    if base(absolute(x)) < _SERIES_BELOW:
        return 1.0 / (1.0 + x * (1.0 + x * (0.5 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))))
    decayed: Lanes = exponential(0.0 - x)
    return decayed
