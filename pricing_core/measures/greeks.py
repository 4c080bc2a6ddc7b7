"""Greeks in the units that a desk quotes, from solutions with one bumped input a lane."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from pricing_core.assembly.bumps import Bump, Input, Shifts
from pricing_core.assembly.context import PricingContext, growth_until
from pricing_core.assembly.market_state import MarketState
from pricing_core.market.shape import DAYS_A_YEAR, Shape
from pricing_core.models.default import CONVERSION_CHANCE
from pricing_core.request import Greek
from pricing_core.result import Greeks, PillarSensitivity
from pricing_core.rules.default import fallen_delivery, fallen_shares, pledged_shares, recovery_of, value_on_default
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.solution import Solution

_BASIS_POINT, _POINT = 1e-4, 0.01

_PARALLEL: dict[Greek, Bump] = {
    "vega": Bump("vega"),
    "rho": Bump("rho"),
    "credit": Bump("credit"),
    "dividend": Bump("dividend"),
    "recovery": Bump("recovery"),
}
_OF_SHORT_RATE: dict[Greek, Bump] = {"rate_vega": Bump("rate_vega"), "correlation": Bump("correlation")}
_BY_PILLAR: dict[Greek, Input] = {"rho_by_pillar": "rho", "credit_by_pillar": "credit"}


def is_bumped(names: Sequence[Greek]) -> bool:
    """Whether any of these needs a lane besides the first."""
    return any(name in _PARALLEL or name in _OF_SHORT_RATE or name in _BY_PILLAR for name in names)


def bumps_for(names: Sequence[Greek], state: MarketState, maturity: date) -> list[Bump]:
    """A pillar moves the curve from the one before it on, so those wholly after the bond need no solve."""
    bumps = [_PARALLEL[name] for name in names if name in _PARALLEL]
    for name in names:
        if name in _OF_SHORT_RATE and state.short_rate:
            bumps.append(_OF_SHORT_RATE[name])
        if name in _BY_PILLAR:
            horizon = max([maturity, *(expiry.date for expiry in state.expiries)])
            if name == "rho_by_pillar" and isinstance(state.rates, Shape) and state.rates.interpolation == "log_cubic":
                horizon = date.max  # every pillar bends the whole spline
            starts = [date.min, *_pillars(_BY_PILLAR[name], state, maturity)[:-1]]
            bumps += [Bump(_BY_PILLAR[name], index) for index, start in enumerate(starts) if start < horizon]
    return bumps


def sensitivities(sides: Sequence[Shifts], values: Sequence[Sequence[float]]) -> dict[Bump, float]:
    """The derivative by each bumped input, from the lanes' values under shifts up and, if there are any, down."""
    derivatives = {}
    for lane, (bump, size) in enumerate(sides[0].items(), 1):
        rise = values[0][lane] - values[0][0]
        if len(sides) > 1:
            rise, size = rise - (values[1][lane] - values[1][0]), size - sides[1][bump]
        derivatives[bump] = rise / size
    return derivatives


def greeks(
    names: Sequence[Greek],
    context: PricingContext,
    problem: Problem,
    spot: float,
    solution: Solution,
    derivatives: Mapping[Bump, float],
    growth: float,
    implied_recovery: float | None,
) -> Greeks:
    """`derivatives` are of the price at settlement; `growth` carries the solution's other figures there."""
    state, maturity = context.state, context.timeline.schedule.maturity
    parity, per_spread = problem.terms.parity, _BASIS_POINT / state.loss if state.loss else None
    found: dict[str, Any] = {}
    for name in names:
        match name:
            case "delta":
                found[name] = growth * solution.slope / parity if parity else None
            case "gamma":
                found[name] = growth * solution.curvature / parity**2 if parity else None
            case "theta":
                coupons = sum(problem.events["coupon"][: problem.tomorrow].tolist()) if problem.tomorrow > 1 else 0.0
                found[name] = growth * (solution.value_tomorrow + coupons - solution.values[0])
            case "vega" | "recovery":
                found[name] = derivatives[_PARALLEL[name]] * _POINT
            case "fx" | "rate_vega" | "correlation":
                found[name] = derivatives[Bump(name)] * _POINT if Bump(name) in derivatives else None
            case "rho" | "dividend":
                found[name] = derivatives[_PARALLEL[name]] * _BASIS_POINT
            case "credit":
                found[name] = per_spread and derivatives[_PARALLEL[name]] * per_spread
            case "rho_by_pillar":
                found[name] = _by_pillar("rho", state, maturity, derivatives, _BASIS_POINT)
            case "credit_by_pillar":
                found[name] = per_spread and _by_pillar("credit", state, maturity, derivatives, per_spread)
            case "jump_to_default":
                found[name] = _jump_to_default(context, problem, spot, solution, growth, implied_recovery)
    return Greeks(**found)


def _pillars(moved: Input, state: MarketState, maturity: date) -> list[date]:
    """A flat rate has one, at maturity."""
    curve, label = (
        (state.rates, state.curves.yield_curve) if moved == "rho" else (state.hazard, state.curves.hazard_curve)
    )
    if label is None or not isinstance(curve, Shape):
        return [maturity]
    return [curve.start + timedelta(round(knot * DAYS_A_YEAR)) for knot in curve.knots[1:].tolist()]


def _by_pillar(
    moved: Input, state: MarketState, maturity: date, derivatives: Mapping[Bump, float], unit: float
) -> list[PillarSensitivity]:
    pillars = _pillars(moved, state, maturity)
    onwards = [derivatives.get(Bump(moved, index), 0.0) for index in range(len(pillars) + 1)]
    return [
        PillarSensitivity(date=day, value=(onwards[index] - onwards[index + 1]) * unit)
        for index, day in enumerate(pillars)
    ]


def _jump_to_default(
    context: PricingContext,
    problem: Problem,
    spot: float,
    solution: Solution,
    growth: float,
    implied_recovery: float | None,
) -> float | None:
    rule, claim, value = problem.default, problem.events["claim"][0], solution.values[0]
    if rule.split == CONVERSION_CHANCE:
        return None
    discount = 1 / growth_until(problem, problem.events["time"][-1])[0]
    recovery = recovery_of(rule, context.state.market.credit.recovery, claim, discount)
    if implied_recovery is not None:
        recovery = recovery._replace(cash=claim * implied_recovery)
    shares = fallen_shares(rule, problem.terms.parity * spot * problem.events["shares_on_default"][0])
    if rule.is_secured:
        shares = pledged_shares(shares, context.state.market.credit.recovery, recovery.cash)
    if context.path and context.path.arrays.delivery.lower_price:
        shares = fallen_delivery(rule, context.path.arrays, problem.terms, spot, 1.0)
    return float(value_on_default(recovery, value, solution.bond_part, shares) - growth * value)
