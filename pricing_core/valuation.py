"""Picks a solver, and runs it once for each set of bumped lanes that the Greeks need."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pydantic import ValidationError

from pricing_core.assembly.bumps import Bump, Shifts, tiny_shifts, wide_shifts
from pricing_core.assembly.context import PricingContext, context_of, growth_until, problem_of
from pricing_core.assembly.projection import Nudge
from pricing_core.base.schema import InputWarning, note, refuse
from pricing_core.engines.choice import engine_for
from pricing_core.engines.engine import Engine
from pricing_core.engines.guard import Impossible
from pricing_core.measures.greeks import bumps_for, is_bumped, sensitivities
from pricing_core.numerics.lanes import WIDTH
from pricing_core.request import Greek
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.solution import Solution

# These always ride beside the price, which therefore does not depend on the Greeks asked for.
_USUAL_BUMPS = (Bump("vega"), Bump("rho"), Bump("credit"))
(_USUAL_SHIFTS,) = tiny_shifts(_USUAL_BUMPS)
_FX_MOVE = 0.01
_CASH_FLOW_MOVE = 1e-3  # wide enough for the change in price to dwarf that in the solver's error
_LEAST_YIELD = 1e-6  # it still has ex-dates, so that the two solves of a difference step on the same dates


class Valuation(NamedTuple):
    """The lists have an entry a spot."""

    problem: Problem
    solutions: list[Solution]
    growth: float  # carries the solutions' figures from today to settlement
    derivatives: list[dict[Bump, float]]  # of the price at settlement
    warnings: list[InputWarning]
    engine: Engine


def value(context: PricingContext, method: Method, greeks: Sequence[Greek]) -> Valuation:
    """An impossible figure is never passed on: under `auto` simulation takes over, or else the request is refused."""
    try:
        return _value(context, method, greeks)
    except Impossible as fault:
        name, what = fault.args
    if method.name == "auto" and name != "monte_carlo" and not (method.nodes or method.scheme):
        with suppress(Impossible, ValidationError):
            found = _value(context, method.model_copy(update={"name": "monte_carlo"}), greeks)
            found.warnings.append(note("method.name", f"Priced by simulation, since {name} gave {what}."))
            return found
    advice = "Check the market's units." if method == Method() else "Use auto, with no nodes, steps or paths."
    refuse(("method", "name"), f"There is no price to rely on: {name} gave {what}. {advice}")


def _value(context: PricingContext, method: Method, greeks: Sequence[Greek]) -> Valuation:
    problem, warnings = problem_of(context, _USUAL_SHIFTS)
    engine = engine_for(context, problem, method)
    is_wide = engine.bumps_widely

    def sides_of(bumps: Sequence[Bump]) -> Sequence[Shifts]:
        return wide_shifts(bumps, context.state, context.grid) if is_wide else tiny_shifts(bumps)

    def at_settlement(problem: Problem, solutions: list[Solution]) -> list[list[float]]:
        growths = growth_until(problem, context.timeline.settlement_time)
        return [[growth * today for growth, today in zip(growths, each.values, strict=True)] for each in solutions]

    def values_under(shifts: Shifts) -> list[list[float]]:
        shifted, _ = problem_of(context, shifts)
        return at_settlement(shifted, engine.solve(shifted))

    if is_wide:
        is_needed = engine.bumps_are_free or is_bumped(greeks)
        problem, _ = problem_of(context, sides_of(_USUAL_BUMPS)[0] if is_needed else {})
    solutions = engine.solve(problem)
    derivatives: list[dict[Bump, float]] = [{} for _ in solutions]
    if wanted := bumps_for(greeks, context.state, context.timeline.schedule.maturity):
        others = [bump for bump in wanted if bump not in _USUAL_BUMPS]
        batches: list[Sequence[Bump]] = [
            others[first : first + WIDTH - 1] for first in range(0, len(others), WIDTH - 1)
        ]
        for batch in [_USUAL_BUMPS, *batches] if len(others) < len(wanted) else batches:
            sides = sides_of(batch)
            up = at_settlement(problem, solutions) if batch is _USUAL_BUMPS else values_under(sides[0])
            for found, *values in zip(derivatives, up, *map(values_under, sides[1:]), strict=True):
                found |= sensitivities(sides, values)
    growth = growth_until(problem, context.timeline.settlement_time)[0]
    for bump in (bump for bump in dict.fromkeys(wanted) if bump.input in context.projection.moves_with):
        for found, slope in zip(derivatives, _through_cash_flows(context, method, bump), strict=True):
            found[bump] += growth * slope
    if context.state.market.fx and problem.terms.parity:
        for found, slope in zip(derivatives, _by_fx(engine, problem) if "fx" in greeks else (), strict=False):
            found[Bump("fx")] = growth * slope
    return Valuation(problem, solutions, growth, derivatives, [*warnings, *engine.warnings], engine)


def _through_cash_flows(context: PricingContext, method: Method, bump: Bump) -> list[float]:
    """Lanes share one timeline, so what an input does to the cash flows themselves takes two more solves."""

    def values_at(size: float) -> list[float]:
        moved = context_of(context.bond, context.state, context.model, nudge=Nudge(bump, size))
        moved = moved._replace(spots=context.spots)
        problem, _ = problem_of(moved, {})
        try:
            engine = engine_for(moved, problem, method)
        except ValidationError:  # a first dividend brings in protection, which the method asked for may lack
            engine = engine_for(moved, problem, Method(tolerance=method.tolerance))
        return [each.values[0] for each in engine.solve(problem)]

    up, down = _CASH_FLOW_MOVE, -_CASH_FLOW_MOVE
    if bump.input == "dividend" and context.state.undated:
        down = max(down, _LEAST_YIELD - context.state.undated.dividend_yield)
    return [(high - low) / (up - down) for high, low in zip(values_at(up), values_at(down), strict=True)]


def _by_fx(engine: Engine, problem: Problem) -> list[float]:
    """Parity moves with the exchange rate, and nothing else does."""
    up, down = (
        engine.solve(problem._replace(terms=problem.terms._replace(parity=problem.terms.parity * (1 + move))))
        for move in (_FX_MOVE, -_FX_MOVE)
    )
    return [(high.values[0] - low.values[0]) / (2 * _FX_MOVE) for high, low in zip(up, down, strict=True)]
