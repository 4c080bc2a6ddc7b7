"""Stops a figure that cannot be a price, whichever method gave it."""

import math

import numpy as np

from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import refuse
from pricing_core.contract.terms import conversion_price_at
from pricing_core.engines.engine import Engine
from pricing_core.models.default import BOND_FLOOR, NO_SPLIT
from pricing_core.models.links import hazard_factor
from pricing_core.rules.exercise import payoffs_of
from pricing_core.schedule.path_terms import BY_PRICE
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, RECOVERY, Problem, rights_on
from pricing_core.solvers.solution import Solution

_MANY_POINTS, _LARGE_SHARE = 2.0, 0.02  # an error is too large once it is above both
_MOST_DOUBT = 0.2  # the share of a lower bound that even a stated error cannot excuse


class Impossible(Exception):
    """The method, and what it gave: "a figure that is not finite"."""


def guarded(engine: Engine, context: PricingContext, method: Method) -> Engine:
    """Its solves raise `Impossible`. A caller who fixes the size, or asks for a wide tolerance, accepts the error."""
    accepted = math.inf if method.size_is_fixed or method.paths else max(_MANY_POINTS, 5 * engine.tolerance)

    def check(problem: Problem, spot: float, values: list[float], error: float, floor: float, others: float) -> None:
        price, size = values[0], sum(map(abs, values)) / len(values)
        if not abs(size + error + floor + others) < 1e100:  # false for NaN too
            if _most(context, problem, spot) > 1e30:
                message = "These rates over this life take the value beyond the range of numbers. Check their units."
                refuse(("market",), message)
            raise Impossible(engine.name, "a figure that is not finite")
        if size > 3 * (problem.terms.final_payment + problem.terms.parity * spot) and (
            size > 3 * _most(context, problem, spot)
        ):
            raise Impossible(engine.name, f"{max(values, key=abs):,.0f} points, beyond all that the bond can pay")
        if error > max(accepted, _LARGE_SHARE * price):
            raise Impossible(engine.name, f"an error of {error:.3g} points on a price of {price:.4g}")
        if price > max(floor, problem.terms.parity * spot, problem.on["put"][0]):
            return  # as most do: working out which bounds hold would add a twentieth to a plain price's time
        least, name = _least(context, problem, spot, floor)
        if price < least - 1 - min(error + _LARGE_SHARE * least, _MOST_DOUBT * least):
            raise Impossible(engine.name, f"{price:.4g} points, below {name}, {least:.4g}")

    def solve(problem: Problem) -> list[Solution]:
        solutions = engine.solve(problem)
        for spot, each in zip(problem.spots.tolist(), solutions, strict=True):
            others = each.slope + each.curvature + each.value_tomorrow + each.bond_part
            check(problem, spot, each.values, each.budget.total, each.bond_floor, others)
        return solutions

    def coarse_solve(problem: Problem, is_fine: bool) -> list[float]:
        values = engine.coarse_solve(problem, is_fine)
        check(problem, float(problem.spots[0]), values, _MANY_POINTS, 0.0, 0.0)
        return values

    return engine._replace(solve=solve, coarse_solve=coarse_solve)


def _least(context: PricingContext, problem: Problem, spot: float, floor: float) -> tuple[float, str]:
    """The highest lower bound that holds for this bond and model, and its name."""
    bounds, conversion = [(0.0, "the least that a bond is worth")], context.bond.conversion
    if context.model.name == "firm_value" or (conversion and conversion.mandatory):
        return bounds[0]  # the firm may be unable to pay, and a mandatory is never redeemed
    today = payoffs_of(rights_on(problem, 0), spot)
    bounds.append((today.put, "today's put"))
    if conversion and not (conversion.trigger or conversion.settlement):
        bounds.append((today.conversion, "what converting pays today"))
    # A call or the other company's default can end the bond below its floor, and exercise can lower a bond part.
    if problem.default.split in (NO_SPLIT, BOND_FLOOR) and not (context.bond.calls or context.has_share_credit):
        bounds.append((floor, "the bond floor"))
    return max(bounds)


def _most(context: PricingContext, problem: Problem, spot: float) -> float:
    """All the cash and the most shares together, discounted only where a rate is negative."""
    bond, shares = context.bond, problem.terms.parity * spot * problem.on["ratio"].max()
    cash = problem.terms.final_payment + problem.events["coupon"].sum()
    cash += problem.on["notional"].max() / 100 * max([100, *(put.price or 0.0 for put in bond.puts)])
    if (conversion := bond.conversion) and context.path:
        price = conversion_price_at(bond, context.timeline.ratio)
        lowest = [reset.floor for reset in conversion.resets]
        lowest += [conversion.mandatory.lower_price] if conversion.mandatory else []
        extra = [max(row) for call in bond.calls if call.make_whole for row in call.make_whole.shares or ()]
        shares *= price / min([price, *lowest]) * (1 + max(extra, default=0.0) / bond.conversion_ratio)
        shares *= 10 if context.path.arrays.protection == BY_PRICE else 1
    rates, rule = problem.rates[:, :, 0], problem.default
    # The stock's drift pays for its fall on default. A bond that recovers a share of its value may fall by less.
    gain = (rule.value * rates[:, RECOVERY] + rule.stock_drop - 1).clip(0) * hazard_factor(problem.link, 1.0, 0.0)
    growths = gain * rates[:, HAZARD].clip(0) - rates[:, [RATE, HAZARD, CARRY]].clip(max=0).sum(axis=1)
    return float(cash + shares) * math.exp(min(np.diff(problem.rate_times) @ growths, 500))
