"""The `implied_tree` method: Derman and Kani's tree, and with a short rate Patel's model."""

import math
from collections.abc import Iterator

import numpy as np

from pricing_core.assembly import Setting
from pricing_core.engines.engine import Engine, Obstacle, refuse_obstacles
from pricing_core.engines.lattices import obstacles, soft_calls_of, solutions_of
from pricing_core.engines.one_factor import resets_on_a_boundary
from pricing_core.engines.tree import sketch
from pricing_core.models.short_rates import ShortRate
from pricing_core.schema import Caution, refuse
from pricing_core.solvers.implied_tree import patel
from pricing_core.solvers.implied_tree.lattice import implied_tree
from pricing_core.solvers.method import SIMULATION_TOLERANCE, TREE_TOLERANCE, TRIGGER_TOLERANCE, Method
from pricing_core.solvers.problem import CARRY, CORRELATION, RATE_VOLATILITY, Problem, Solution
from pricing_core.solvers.tree.binomial import Tree
from pricing_core.solvers.tree.checked import on_the_curve, settled
from pricing_core.solvers.tree.refine import Estimate, reference
from pricing_core.solvers.tree.soft_calls import SoftCalls

_FIRST_STEPS, _MOST_STEPS, _MOST_FITTED_STEPS, _MOST_STEPS_A_PATH = 200, 12_800, 1600, 1600
_DEFAULT_SEED = 0
_FORESIGHT = (
    "method.name",
    "Each path of rates is priced with its future known, so early exercise has foresight. That bias is not in "
    "price.error: pde and monte_carlo are free of it.",
)


def implied_tree_engine(setting: Setting, problem: Problem, method: Method) -> Engine:
    refuse_obstacles("The implied tree", _obstacles(setting))
    model, is_wide = setting.model.short_rate, resets_on_a_boundary(problem)
    is_random = model is not None and bool(model.volatility or model.volatilities)
    default = SIMULATION_TOLERANCE if is_random else TRIGGER_TOLERANCE if setting.path else TREE_TOLERANCE
    tolerance = method.tolerance or default
    seed = None if model is None else _DEFAULT_SEED if method.seed is None else method.seed

    def solve(each: Problem) -> list[Solution]:
        soft = soft_calls_of(setting, each)
        if model is None or seed is None:
            return solutions_of(each, _on_the_curve(each, soft, method.steps, tolerance, _MOST_STEPS)[1])
        return _on_paths(setting, each, soft, model, method, tolerance, seed)

    cautions: tuple[Caution, ...] = (_FORESIGHT,) * (is_random and _can_be_exercised_early(setting, problem))
    return Engine(
        "implied_tree", tolerance, solve, lambda *wanted: sketch(setting, *wanted), None, is_wide, seed, cautions
    )


def _on_the_curve(
    problem: Problem, soft: SoftCalls, steps: int | None, tolerance: float, most_steps: int
) -> tuple[Tree, Estimate]:
    trees: list[Tree] = []

    def solve(count: int) -> Estimate:
        trees[:] = [tree := implied_tree(problem, soft, count)]
        reading, taken = on_the_curve(problem, soft, tree), np.count_nonzero(np.diff(tree.levels["time"]))
        return Estimate(reading, np.zeros(len(reading)), int(tree.levels["nodes"].max()), int(taken))

    estimate = settled(
        solve,
        lambda: reference(problem, soft, tolerance / 2),
        steps or max(_FIRST_STEPS, 2 * len(problem.events)),
        math.inf if steps else tolerance,
        min(most_steps, _MOST_FITTED_STEPS) if len(problem.smiles.ends) else most_steps,
    )
    return trees[0], estimate


def _on_paths(
    setting: Setting, problem: Problem, soft: SoftCalls, model: ShortRate, method: Method, tolerance: float, seed: int
) -> list[Solution]:
    """The error is three standard errors, plus the tree's own on today's curve."""
    if problem.rates[0, CORRELATION].any():
        refuse(("greeks",), "The implied tree keeps rates independent of the stock, so it has no correlation Greek.")
    if method.paths and not patel.LEAST_PATHS <= method.paths <= patel.MAX_PATHS:
        refuse(("method", "paths"), f"Must be between {patel.LEAST_PATHS} and {patel.MAX_PATHS:,}: each has a tree.")
    is_random = bool(model.volatility or model.volatilities)
    share, most_steps = (0.5, _MOST_STEPS_A_PATH) if is_random else (1.0, _MOST_STEPS)
    tree, estimate = _on_the_curve(problem, soft, method.steps, share * tolerance, most_steps)
    link = setting.state.market.credit.link
    world = patel.RateWorld(problem, soft, tree, model, (link.a1 or 0.0) - (link.rate or 0.0) if link else 0.0)
    if not (is_random or problem.rates[0, RATE_VOLATILITY].any()):
        outcomes = estimate.reading[:, :1].repeat(method.paths or 1, axis=1)
    else:
        if (nodes := world.size * (method.paths or 0)) > patel.MAX_NODES:
            refuse(
                ("method", "paths"),
                f"Their trees have {nodes:.2g} nodes, and the limit is {patel.MAX_NODES:,}. Lower paths or steps.",
            )
        reading, standard_errors, outcomes = world.simulate(method.paths, tolerance, seed)
        estimate = estimate._replace(reading=reading, errors=estimate.errors + 3 * standard_errors)
    solutions = zip(solutions_of(problem, estimate), outcomes, strict=True)
    return [solution._replace(paths=len(prices), outcomes=prices) for solution, prices in solutions]


def _obstacles(setting: Setting) -> Iterator[Obstacle]:
    yield from obstacles(setting)
    model, credit = setting.model.short_rate, setting.state.market.credit
    if model and model.correlation:
        yield ("model", "short_rate", "correlation"), "rates that are correlated with the stock"
    for name in ("rate", "a1") if model and credit.curve is not None else ():
        if getattr(credit.link, name, None):
            yield ("market", "credit", "link", name), "a hazard that follows a random rate and is refitted to a curve"


def _can_be_exercised_early(setting: Setting, problem: Problem) -> bool:
    events, rights = problem.events, problem.on[:-1]
    pays_out = problem.rates[:, CARRY, 0].max() > 0 or events["cash_dividend"].any() or (events["stock_kept"] < 1).any()
    is_offered = setting.path or np.isfinite(rights["call"]).any() or np.isfinite(rights["put"]).any()
    return bool(is_offered or (pays_out and rights["convertible"].any()))
