"""The PDE for a bond with path-dependent clauses, under a short rate, or in the firm-value model."""

from collections.abc import Iterator

import numpy as np

from pricing_core.assembly.augmentation import augmented, condition_is_idle, reads_stock_alone
from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import NO_EFFECT, note
from pricing_core.engines.engine import Engine, Unsupported, refuse_unsupported
from pricing_core.measures.greeks import is_bumped
from pricing_core.models.default import AFV, RESET_SPLITS
from pricing_core.models.links import follows_stock
from pricing_core.numerics.lanes import WIDTH
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import BY_RATIO
from pricing_core.solvers import reference_schemes
from pricing_core.solvers.method import (
    DEFAULT_TOLERANCE,
    PERPETUAL_TOLERANCE,
    RESET_TOLERANCE,
    TRIGGER_TOLERANCE,
    TWO_FACTOR_TOLERANCE,
    Method,
)
from pricing_core.solvers.pde import Clauses, clause_solver, plain_solver
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.solution import Solution

_IDLE_CONDITION = note(
    "bond.conversion.trigger", f"{NO_EFFECT} on the price: with no dividend, converting early never pays."
)


def augmented_engine(context: PricingContext, problem: Problem, method: Method) -> Engine:
    is_reference, resets_part = method.scheme in ("yanenko", "finite_element"), problem.default.split in RESET_SPLITS
    tolerance = method.tolerance or default_tolerance(context, problem)
    if is_reference:
        refuse_unsupported(str(method.scheme), _beyond_the_papers(context, problem), "Use adi.")

    def solve(given: Problem) -> list[Solution]:
        each, clauses, fx = augmented(context, given)
        if is_reference:
            solutions = reference_schemes.solve(
                each, clauses, method, tolerance, WIDTH if is_bumped(context.greeks) else 1
            )
        else:
            solutions = clause_solver.solve(each, clauses, fx, tolerance, (method.nodes, method.steps), context.lanes)
        floors = (
            clause_solver.bond_floors(each, clauses)
            if _floor_sees_model(given, clauses)
            else plain_solver.bond_floors(given)
        )
        return [found._replace(bond_floor=floor) for found, floor in zip(solutions, floors, strict=True)]

    return Engine(
        "pde",
        tolerance,
        solve,
        lambda each, is_fine: clause_solver.coarse_solve(*augmented(context, each)[:2], is_fine),
        method.scheme or ("adi" if context.model.short_rate else None),
        bumps_widely=resets_part or is_reference,
        bumps_are_free=True,
        warnings=(_IDLE_CONDITION,) if condition_is_idle(context, problem) else (),
    )


def default_tolerance(context: PricingContext, problem: Problem) -> float:
    """The PDE's; and any method's that prices a settlement on an average without keeping the average."""
    tolerance = TWO_FACTOR_TOLERANCE if context.model.short_rate else DEFAULT_TOLERANCE
    if context.path:
        path = context.path.arrays
        resets = path.resets[["trigger", "averaging_days"]].tolist()
        if any(trigger != NONE for trigger, _ in resets):
            return RESET_TOLERANCE
        is_foreign = context.state.market.fx and any(reads_stock_alone(context))
        if len(path.triggers) or path.delivery.is_settlement or is_foreign or any(days > 1 for _, days in resets):
            return TRIGGER_TOLERANCE
        if context.needs_augmenting and problem.default.split in RESET_SPLITS:  # its bond part converges at first order
            return TWO_FACTOR_TOLERANCE
    return max(tolerance, PERPETUAL_TOLERANCE * context.bond.perpetual)


def _floor_sees_model(problem: Problem, clauses: Clauses) -> bool:
    """A straight bond's value depends on the short rate only through the curve, unless a put or its hazard sees it."""
    if not clauses.short_rate.is_random:
        return clauses.firm.assets > 0
    return bool(
        clauses.firm.assets
        or clauses.short_rate.link_slope
        or follows_stock(problem.link)
        or np.isfinite(problem.on["put"]).any()
    )


def _beyond_the_papers(context: PricingContext, problem: Problem) -> Iterator[Unsupported]:
    if problem.default.split == AFV:
        yield ("model", "split"), "the afv split"
    if context.state.market.fx:
        yield from ((path, f"{what} in another currency") for path, what in reads_stock_alone(context))
    if context.path:
        if len(context.path.arrays.resets):
            yield ("bond", "conversion", "resets"), "a reset"
        if context.path.arrays.protection >= BY_RATIO:
            yield ("bond", "conversion", "dividend_protection"), "a ratio that dividends move"
