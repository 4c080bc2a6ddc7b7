"""Sizes the trinomial tree, doubles its steps until the price has settled, and extrapolates.

A binomial tree's error swings too much to be told from its own refinements, so it is measured against this one.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.schema import refuse
from pricing_core.models.default import RESET_SPLITS
from pricing_core.models.links import follows_stock
from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.numerics.richardson import refine
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import Allowances, ErrorBudget
from pricing_core.solvers.method import TREE_TOLERANCE
from pricing_core.solvers.pde import plain_solver
from pricing_core.solvers.planning import step_counts
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.solution import Size, Solution, solutions_from
from pricing_core.solvers.spot_values import VALUES, exercise_plain_rights_today, prices_of
from pricing_core.solvers.tree import binomial, trinomial
from pricing_core.solvers.tree.frame import SPAN
from pricing_core.solvers.tree.outline import Outline, forwards_of, outline_of
from pricing_core.solvers.tree.soft_calls import SoftCalls
from pricing_core.solvers.tree.trinomial import NO_CLOSE, STAGE

MAX_NODES = 300_000_000  # in a whole tree: a second or two
_MOST_REFINED_NODES, _MOST_REFERENCE_NODES = 100_000_000, 20_000_000
_FIRST_STEPS = 100
_STEPS_A_VARIANCE = 12  # keeps the spacing small enough for valid probabilities
_MOST_WIDTH = 40  # nodes across, over the root of the number of steps
BINOMIAL_COST = 2.0  # of a node, against a trinomial one's
_MOST_BINOMIAL_NODES = 8_000_000  # in a tree that is refined once more


class Estimate(NamedTuple):
    spot_values: Array
    errors: Array  # by spot, of the discretisation
    allowances: Allowances
    size: Size

    def solutions(self, problem: Problem) -> list[Solution]:
        budgets = [ErrorBudget(error, 0.0, self.allowances) for error in self.errors.tolist()]
        return solutions_from(self.spot_values, budgets, plain_solver.bond_floors(problem), self.size)

    def measuring(self, spot_values: Array, size: Size) -> "Estimate":
        """Another tree's values, whose error is their distance from these plus the error of these."""
        errors = self.errors + np.abs(prices_of(spot_values - self.spot_values))
        return Estimate(spot_values, errors, self.allowances, size)


class Plan(NamedTuple):
    spans: NDArray[np.void]
    stages: NDArray[np.void]

    @property
    def steps(self) -> int:
        return int(self.stages["steps"].sum())

    @property
    def widths(self) -> Array:
        """The number of nodes across each stage, but for a few at the edges."""
        return np.repeat((self.spans["high"] - self.spans["low"]) / self.spans["spacing"] + 8, self.spans["stages"])

    @property
    def nodes(self) -> float:
        return float(self.widths @ self.stages["steps"])

    @property
    def size(self) -> Size:
        return Size(round(self.widths.max()), self.steps)

    def doubled(self) -> "Plan":
        spans, stages = self.spans.copy(), self.stages.copy()
        spans["spacing"] /= math.sqrt(2)
        stages["steps"] *= 2
        return Plan(spans, stages)


def solve_trinomial(problem: Problem, soft: SoftCalls, steps: int | None, tolerance: float) -> list[Solution]:
    """With `steps` it is one tree, not extrapolated, whose error is measured against a refined price."""
    if steps is None:
        return _refined(problem, soft, tolerance, _MOST_REFINED_NODES).solutions(problem)
    plan = plan_of(problem, soft, steps)
    refuse_size(problem, plan.nodes)
    return reference(problem, soft, tolerance).measuring(_solve(problem, soft, plan), plan.size).solutions(problem)


def coarse_trinomial(problem: Problem, soft: SoftCalls, is_fine: bool) -> list[float]:
    plan = plan_of(problem, soft).doubled()
    values: list[float] = _solve(problem, soft, plan.doubled().doubled() if is_fine else plan)[0, VALUES].tolist()
    return values


def reference(problem: Problem, soft: SoftCalls, tolerance: float) -> Estimate:
    """What another tree's error is measured against, which is worth less work than a price."""
    return _refined(problem, soft, tolerance, _MOST_REFERENCE_NODES)


def on_the_curve(problem: Problem, soft: SoftCalls, tree: binomial.Tree) -> Array:
    """A binomial tree's spot values if rates follow today's curve."""
    check_time()
    refuse_size(problem, tree.levels["nodes"].sum(), BINOMIAL_COST)
    return np.asarray(binomial.roll_back(problem, soft, tree, np.zeros((1, len(tree.levels), WIDTH)), 0.0)[0])


def settled(
    solve: Callable[[int], tuple[Array, Size]],
    target: Callable[[], Estimate],
    steps: int,
    tolerance: float,
    most_steps: int,
) -> Estimate:
    """Multiplies a binomial tree's steps until the tolerance, or as near as the target can tell, or a limit on work."""
    (spot_values, size), refined = solve(steps), target()
    own_errors = refined.errors + sum(refined.allowances.values())
    while True:
        found = refined.measuring(spot_values, size)
        excess = ((found.errors - refined.errors) / np.maximum(tolerance - own_errors, own_errors / 2)).max()
        if not excess > 1 or size.steps >= most_steps or size.nodes * size.steps > _MOST_BINOMIAL_NODES:
            return found
        spot_values, size = solve(min(size.steps * (2 if excess < 2 else 4), most_steps))


def _refined(problem: Problem, soft: SoftCalls, tolerance: float, most_nodes: int) -> Estimate:
    """Stops at a limit on work, so the error can exceed the tolerance."""
    plans = [plan_of(problem, soft)]
    refuse_size(problem, plans[0].doubled().doubled().nodes)

    def on_each_tree() -> Iterator[Array]:
        yield _solve(problem, soft, plans[0])
        while len(plans) < 3 or 3 * plans[-1].nodes <= most_nodes:
            plans.append(plans[-1].doubled())
            yield _solve(problem, soft, plans[-1])

    convergence, rule, _ = error_budget.TREE_WITH_RESETS if problem.default.split in RESET_SPLITS else error_budget.TREE
    allowances = error_budget.GRID_EDGES.of(error_budget.edge_error_for(min(tolerance, TREE_TOLERANCE)))
    _, best, _, errors = refine(on_each_tree(), convergence, rule, tolerance - sum(allowances.values()))
    _exercise_today(problem, soft.today, best)
    return Estimate(best, errors, allowances, plans[-1].size)


@entry(release_gil=False, allocates=False)
def _exercise_today(problem: Problem, soft_call: float, spot_values: Array) -> None:
    """Again, since a tree that holds on and one that does not can extrapolate past a bound."""
    exercise_plain_rights_today(problem, soft_call, spot_values)


def refuse_size(problem: Problem, nodes: float, cost: float = 1.0) -> None:
    """`cost` is of a node, against a trinomial one's. A hazard link triples it."""
    if nodes > (limit := MAX_NODES / cost / (3 if follows_stock(problem.link) else 1)):
        refuse(
            ("method", "steps"),
            f"The tree would have {nodes:.2g} nodes, and the limit is {limit:.2g}. Give fewer steps, or use pde.",
        )


def _solve(problem: Problem, soft: SoftCalls, plan: Plan) -> Array:
    check_time()
    return trinomial.roll_back(problem, soft, *plan)


def plan_of(problem: Problem, soft: SoftCalls, steps: int | None = None) -> Plan:
    """By default, the coarsest that is worth solving."""
    outline = outline_of(problem)
    times = np.union1d(outline.times, soft.close_times)
    lengths, owners = np.diff(times), np.searchsorted(outline.times, times[1:]) - 1
    weights = lengths / outline.paces[owners]
    stages = np.zeros(len(lengths), STAGE)
    stages["start"], stages["end"], stages["slot"] = times[:-1], times[1:], NO_CLOSE
    stages["slot"][np.searchsorted(times[1:], soft.close_times)] = soft.close_slots
    if steps is None:
        variance = (outline.variances * outline.widest).max() * times[-1]
        steps = max(_FIRST_STEPS, len(lengths), min(round(_STEPS_A_VARIANCE * variance), 5000))
        stages["steps"] = np.ceil(weights * (steps / weights.sum()) - 0.1).clip(1)
    else:
        stages["steps"] = step_counts(weights, steps)
    longest = float((weights / stages["steps"]).max())
    return Plan(_spans(problem, outline, longest, np.bincount(owners), int(stages["steps"].sum())), stages)


def _spans(
    problem: Problem, outline: Outline, longest: float, stages: NDArray[np.int64], steps: int
) -> NDArray[np.void]:
    spans, forwards = np.zeros(len(outline.events), SPAN), forwards_of(problem, outline)
    spans["start"], spans["end"], spans["event"] = outline.times[:-1], outline.times[1:], outline.events
    spans["forward_start"], spans["forward_end"] = forwards[:-1] + outline.dropped, forwards[1:] + outline.dropped
    spans["low"], spans["high"], spans["stages"] = outline.lows, outline.highs, stages
    # Three times the variance matches the fourth moment too. A smile's wings need room for a valid middle branch.
    spacings = np.sqrt(np.maximum(3.0, 1.6 * outline.widest) * outline.variances * outline.paces * longest)
    covered = outline.highs - outline.lows + np.abs(np.diff(forwards))
    spans["spacing"] = np.maximum(np.minimum(spacings, 3.0), covered / (_MOST_WIDTH * math.sqrt(max(steps, 25))))
    return spans
