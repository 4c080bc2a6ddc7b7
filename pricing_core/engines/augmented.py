"""The PDE for a bond with path-dependent clauses, under a short rate, or in the firm-value model."""

from collections.abc import Iterator

import numpy as np

from pricing_core.assembly.augmentation import augmentation_for, bare_augmentation, condition_is_idle
from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import NO_EFFECT, note
from pricing_core.engines.engine import Engine, Unsupported, refuse_unsupported
from pricing_core.measures.greeks import is_bumped
from pricing_core.models.default import AFV, RESET_SPLITS
from pricing_core.models.links import follows_stock
from pricing_core.numerics.lanes import WIDTH
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import BY_RATIO
from pricing_core.solvers.method import (
    DEFAULT_TOLERANCE,
    PERPETUAL_TOLERANCE,
    RESET_TOLERANCE,
    TRIGGER_TOLERANCE,
    TWO_FACTOR_TOLERANCE,
    Method,
)
from pricing_core.solvers.pde import augmented, moving_grid, reference_schemes
from pricing_core.solvers.pde.augmented import Augmentation
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.solution import Solution

_IDLE_CONDITION = note(
    "bond.conversion.trigger", f"{NO_EFFECT} on the price: with no dividend, converting early never pays."
)


def augmented_engine(context: PricingContext, problem: Problem, method: Method) -> Engine:
    added, is_reference = augmentation_for(context, problem), method.scheme in ("yanenko", "finite_element")
    tolerance = method.tolerance or max(_usual_tolerance(added), PERPETUAL_TOLERANCE * context.bond.perpetual)
    if is_reference:
        refuse_unsupported(str(method.scheme), _beyond_the_papers(context, problem), "Use adi.")

    def solve(each: Problem) -> list[Solution]:
        if is_reference:
            solutions = reference_schemes.solve(
                each, added, method, tolerance, WIDTH if is_bumped(context.greeks) else 1
            )
        else:
            solutions = augmented.solve(each, added, tolerance, method.nodes, method.steps)
        floors = _floors(context, each, added)
        return [found._replace(bond_floor=floor) for found, floor in zip(solutions, floors, strict=True)]

    return Engine(
        "pde",
        tolerance,
        solve,
        lambda each, is_fine: augmented.coarse_solve(each, added, is_fine),
        method.scheme or ("adi" if added.rates.process else None),
        bumps_widely=problem.default.split in RESET_SPLITS or is_reference,
        bumps_are_free=True,
        warnings=(_IDLE_CONDITION,) if condition_is_idle(context, problem) else (),
    )


def _usual_tolerance(added: Augmentation) -> float:
    resets = added.path.resets
    if (resets["trigger"] != NONE).any():
        return RESET_TOLERANCE
    if len(added.path.triggers) or added.fx or (resets["averaging_days"] > 1).any():
        return TRIGGER_TOLERANCE
    return TWO_FACTOR_TOLERANCE if added.rates.process else DEFAULT_TOLERANCE


def _floors(context: PricingContext, problem: Problem, added: Augmentation) -> list[float]:
    """A straight bond's value depends on the short rate only through the curve, unless a put or its hazard sees it."""
    is_seen = added.rates.link_slope or follows_stock(problem.link) or np.isfinite(problem.on["put"]).any()
    if added.firm.assets or (added.rates.process and is_seen):
        return augmented.bond_floors(problem, bare_augmentation(context))
    return moving_grid.bond_floors(problem)


def _beyond_the_papers(context: PricingContext, problem: Problem) -> Iterator[Unsupported]:
    if problem.default.split == AFV:
        yield ("model", "split"), "the afv split"
    if context.path:
        if len(context.path.arrays.resets):
            yield ("bond", "conversion", "resets"), "a reset"
        if context.path.arrays.protection >= BY_RATIO:
            yield ("bond", "conversion", "dividend_protection"), "a ratio that dividends move"
