"""The nodes at one time, and how to read a solution between them without crossing the kink at a call level."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import Cubic, cubic_in_cell
from pricing_core.numerics.lanes import Array

NO_LEVEL = -1
# The rows of a grid's geometry, which has a column a node. POINT is the stock over the anchor. RISE and FALL are the
# relative distances to the two neighbours, and the two scales are the denominators of the second difference.
POINT, LOG_POINT, RISE, FALL, DOWN_SCALE, UP_SCALE = range(6)
GEOMETRY_ROWS = 6
_ROUNDING = 1e-13


class Grid(NamedTuple):
    nodes: int
    level: int  # the node on the forced-conversion level, or NO_LEVEL
    anchor: float


@kernel
def lay_out_evenly(span: np.void, geometry: Array) -> None:
    """A moving grid, which is uniform in the log of the stock."""
    rise = math.expm1(span["spacing"])
    fall = rise / (1 + rise)
    down_scale, up_scale = 1 / (fall * (rise + fall)), 1 / (rise * (rise + fall))
    for node in range(span["nodes"]):
        geometry[LOG_POINT, node] = (span["first"] + node) * span["spacing"]
        # A fresh exponential now and then stops rounding from building up.
        is_fresh = node % 32 == 0
        geometry[POINT, node] = (
            math.exp(geometry[LOG_POINT, node]) if is_fresh else geometry[POINT, node - 1] * (1 + rise)
        )
        geometry[RISE, node], geometry[FALL, node] = rise, fall
        geometry[DOWN_SCALE, node], geometry[UP_SCALE, node] = down_scale, up_scale


@kernel
def lay_out_at(logs: Array, geometry: Array) -> None:
    """A fixed grid, from the logs of its points. An edge node has its one neighbour's distance on both sides."""
    points, last = geometry[POINT], len(logs) - 1
    for node in range(last + 1):
        geometry[LOG_POINT, node], points[node] = logs[node], math.exp(logs[node])
    for node in range(last + 1):
        above, below = min(node + 1, last), max(node - 1, 0)
        rise, fall = points[above] / points[above - 1] - 1, 1 - points[below] / points[below + 1]
        geometry[RISE, node], geometry[FALL, node] = rise, fall
        geometry[DOWN_SCALE, node] = 1 / (fall * (rise + fall))
        geometry[UP_SCALE, node] = 1 / (rise * (rise + fall))


@inlined
def find_cell(points: Array, nodes: int, point: float, near: int) -> int:
    """The last node at or below `point`, or -1; searched from `near`."""
    cell = near
    while cell + 1 < nodes and points[cell + 1] <= point:
        cell += 1
    while cell >= 0 and points[cell] > point:
        cell -= 1
    return cell


@inlined
def smooth_side(grid: Grid, cell: int) -> tuple[int, int]:
    """The range of nodes that lie on the same side of the call level as this cell."""
    if grid.level == NO_LEVEL:
        return 0, grid.nodes
    return (0, grid.level + 1) if cell < grid.level else (grid.level, grid.nodes)


@inlined
def cubic_near(grid: Grid, points: Array, point: float, near: int) -> tuple[Cubic, int]:
    """Also gives the point's cell, from which the next search can start."""
    cell = find_cell(points, grid.nodes, point * (1 + _ROUNDING), near)
    if 0 <= cell < grid.nodes - 3 and point < points[cell] * (1 + _ROUNDING):
        return (cell, 0.0, 0.0, 0.0), cell
    first, stop = smooth_side(grid, cell)
    return cubic_in_cell(points, first, stop, cell, point), cell


@inlined
def cell_width(points: Array, nodes: int, node: int) -> float:
    """From halfway to the node below to halfway to the one above. It is zero at the edges."""
    return float(points[node + 1] - points[node - 1]) / 2 if 0 < node < nodes - 1 else 0.0
