"""How many nodes and steps each span gets in one solve."""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.jit import kernel
from pricing_core.solvers.pde.mesh import ignores_stock

# Node j of a span lies (first + j) * spacing from its anchor.
SIZE = np.dtype([("first", int), ("nodes", int), ("spacing", float), ("steps", int)])

STENCIL = 3  # nodes kept on each side of the level, so that a cubic never straddles its kink


@kernel
def size_by_refinement(spans: NDArray[np.void], refinement: int, sizes: NDArray[np.void]) -> None:
    """Each refinement covers the same range, and scales the spacing and the time step alike."""
    for index in range(len(spans)):
        span, size = spans[index], sizes[index]
        size["steps"] = refinement * max(round(span["steps"]), 1)
        if ignores_stock(span):
            size["first"], size["nodes"], size["spacing"] = -1, STENCIL + 1, 1.0
            continue
        below, above = math.ceil(-span["low"] / span["spacing"]), math.ceil(span["high"] / span["spacing"])
        if span["on_level"]:
            below, above = max(below, STENCIL), max(above, STENCIL)
        size["first"], size["spacing"] = -refinement * below, span["spacing"] / refinement
        size["nodes"] = refinement * below + 1 + (STENCIL if span["ends_at_level"] else refinement * above)


@kernel
def size_exactly(spans: NDArray[np.void], nodes: int, steps: int, sizes: NDArray[np.void]) -> None:
    """`nodes` in every grid, and `steps` in all, or one a span if that is more."""
    weight_left, steps_left = 0.0, steps
    for index in range(len(spans)):
        weight_left += spans[index]["steps"]
    for index in range(len(spans)):
        span, size = spans[index], sizes[index]
        share = round(steps_left * span["steps"] / weight_left)
        size["steps"] = max(min(share, steps_left - (len(spans) - 1 - index)), 1)
        weight_left, steps_left = weight_left - span["steps"], steps_left - size["steps"]
        size["nodes"] = nodes
        if ignores_stock(span):
            size["first"], size["spacing"] = -nodes // 2, 4 / nodes
            continue
        size["spacing"] = max(span["high"] - span["low"], span["spacing"]) / (nodes - 1 - STENCIL * span["on_level"])
        size["first"] = round(span["low"] / size["spacing"])
        if span["on_level"]:
            size["first"] = max(min(size["first"], -STENCIL), STENCIL + 1 - nodes)


@kernel
def totals(sizes: NDArray[np.void]) -> tuple[int, int, int]:
    """The nodes of the largest grid, the time steps, and the work: nodes times steps, span by span."""
    nodes = steps = work = 0
    for index in range(len(sizes)):
        size = sizes[index]
        nodes, steps, work = max(nodes, size["nodes"]), steps + size["steps"], work + size["nodes"] * size["steps"]
    return nodes, steps, work
