"""The solution at one time, and how to read it between nodes without crossing the kink at the call level."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.interpolation import polynomial_at
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, load
from pricing_core.rules.exercise import TIE

NO_LEVEL = -1


class Buffers(NamedTuple):
    points: Array  # the stock at each node, over the anchor
    value: Array
    bond_part: Array


class Grid(NamedTuple):
    nodes: int
    first: int
    spacing: float
    level: int  # the node on the forced-conversion level
    # The first four points of a geometric grid, less one, and their Lagrange denominators serve every cubic on it.
    offsets: tuple[float, float, float]
    scales: tuple[float, float, float]


@allocating
def new_buffers(nodes: int) -> Buffers:
    return Buffers(np.zeros(nodes), np.zeros((nodes, WIDTH)), np.zeros((nodes, WIDTH)))


@kernel
def lay_out(size: np.void, on_level: bool, points: Array) -> Grid:
    spacing, first = size["spacing"], size["first"]
    a = math.expm1(spacing)
    for node in range(size["nodes"]):
        # A fresh exponential now and then stops rounding from building up.
        points[node] = points[node - 1] * (1 + a) if node % 32 else math.exp((first + node) * spacing)
    b = a * (2 + a)
    c = a + b * (1 + a)
    scales = 1 / (a * (a - b) * (a - c)), 1 / (b * (b - a) * (b - c)), 1 / (c * (c - a) * (c - b))
    return Grid(size["nodes"], first, spacing, -first if on_level else NO_LEVEL, (a, b, c), scales)


@inlined
def find_cell(grid: Grid, points: Array, point: float, near: int) -> int:
    """The last node at or below `point`, or -1; searched from `near`."""
    cell = near
    while cell + 1 < grid.nodes and points[cell + 1] <= point:
        cell += 1
    while cell >= 0 and points[cell] > point:
        cell -= 1
    return cell


@inlined
def cubic_weights(grid: Grid, points: Array, point: float, cell: int) -> tuple[int, float, float, float]:
    """The first of four nodes, and the weights of the other three's excess over it. Linear outside the grid."""
    if cell < 0:
        return 0, (point - points[0]) / (points[1] - points[0]), 0.0, 0.0
    last = grid.nodes - 1
    if cell == last:
        beyond = (point - points[last]) / (points[last] - points[last - 1])
        return last - 3, 0.0, -beyond, 1 + beyond
    first, _ = _stencil(grid, cell, 4)
    x = point / points[first] - 1
    a, b, c = x - grid.offsets[0], x - grid.offsets[1], x - grid.offsets[2]
    return first, x * b * c * grid.scales[0], x * a * c * grid.scales[1], x * a * b * grid.scales[2]


@inlined
def interpolate(values: Array, weights: tuple[int, float, float, float]) -> Lanes:
    first, a, b, c = weights
    start = load(values, first)
    rest = a * (load(values, first + 1) - start) + b * (load(values, first + 2) - start)
    return start + (rest + c * (load(values, first + 3) - start))


@inlined
def value_and_derivatives(grid: Grid, points: Array, values: Array, point: float) -> tuple[Lanes, float, float]:
    """From up to six nodes about `point`. On the call level itself, they are those above it."""
    first, stop = _stencil(grid, find_cell(grid, points, point * (1 + TIE), 0), 6)
    return polynomial_at(points, values, first, stop, point)


@inlined
def _stencil(grid: Grid, cell: int, count: int) -> tuple[int, int]:
    low, stop = 0, grid.nodes
    if grid.level != NO_LEVEL:
        low, stop = (0, grid.level + 1) if cell < grid.level else (grid.level, grid.nodes)
    first = max(min(cell + 1 - count // 2, stop - count), low)
    return first, min(first + count, stop)
