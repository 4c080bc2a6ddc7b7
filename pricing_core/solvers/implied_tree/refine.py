"""Chooses the implied tree's number of steps."""

import math

import numpy as np

from pricing_core.base.schema import refuse
from pricing_core.solvers.implied_tree.lattice import implied_tree
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.tree.binomial import Tree
from pricing_core.solvers.tree.checked import on_the_curve, settled
from pricing_core.solvers.tree.refine import Estimate, reference
from pricing_core.solvers.tree.soft_calls import SoftCalls

MAX_NODES_ON_ALL_PATHS = 4_000_000_000  # about a minute

_FIRST_STEPS, _MOST_STEPS = 200, 12_800
_MOST_COSTLY_STEPS = 1600  # where each is fitted to a smile, or taken on many paths


def sized_tree(
    problem: Problem, soft: SoftCalls, steps: int | None, tolerance: float, paths: int = 1
) -> tuple[Tree, Estimate]:
    """With `steps`, or else within `tolerance` on today's curve. It is to be used on at least `paths`."""
    latest: list[Tree] = []

    def solve(count: int) -> Estimate:
        latest[:] = [tree := implied_tree(problem, soft, count)]
        if (nodes := paths * int(tree.levels["nodes"].sum())) > MAX_NODES_ON_ALL_PATHS:
            refuse(
                ("method", "paths"),
                f"Their trees would have {nodes:.2g} nodes in all, and the limit is {MAX_NODES_ON_ALL_PATHS:,}. "
                "Give fewer paths, or fewer steps.",
            )
        reading, taken = on_the_curve(problem, soft, tree), np.count_nonzero(np.diff(tree.levels["time"]))
        return Estimate(reading, np.zeros(len(reading)), int(tree.levels["nodes"].max()), int(taken))

    estimate = settled(
        solve,
        lambda: reference(problem, soft, tolerance if steps else tolerance / 2),
        steps or max(_FIRST_STEPS, 2 * len(problem.events)),
        math.inf if steps else tolerance,
        _MOST_COSTLY_STEPS if paths > 1 or len(problem.smiles.ends) else _MOST_STEPS,
    )
    return latest[0], estimate
