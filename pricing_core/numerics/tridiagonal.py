"""Tridiagonal systems in lanes: the Thomas algorithm, and the linear complementarity problem between two bounds."""

from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.lanes import (
    WIDTH,
    Array,
    Lanes,
    absolute,
    any_positive,
    broadcast,
    if_positive,
    load,
    maximum,
    minimum,
    store,
)

_RESCALE_EVERY = 16
_SOLVED = 1e-9  # a row that is out by less than this, for an unknown of about 100, holds


class Rows(NamedTuple):
    """Row j is diagonal x[j] - down x[j - 1] - up x[j + 1] = right. The first `down` and the last `up` are zero."""

    down: Array
    diagonal: Array
    up: Array
    right: Array
    inverse_pivot: Array


class Bounds(NamedTuple):
    """In lanes. Where they cross, the lower bound holds."""

    low: Array
    high: Array


@allocating
def new_rows(nodes: int) -> Rows:
    block = np.empty((5, nodes, WIDTH))
    return Rows(block[0], block[1], block[2], block[3], block[4])


@kernel
def factor(rows: Rows, nodes: int) -> None:
    """A pivot is the ratio of two leading minors, whose recurrence waits on no division. Rescaling keeps it finite."""
    minor, previous, up = broadcast(1.0), broadcast(0.0), broadcast(0.0)
    for block in range(0, nodes, _RESCALE_EVERY):
        inverse = previous
        for j in range(block, min(block + _RESCALE_EVERY, nodes)):
            minor, previous = load(rows.diagonal, j) * minor - load(rows.down, j) * up * previous, minor
            inverse, up = previous / minor, load(rows.up, j)
            store(rows.inverse_pivot, j, inverse)
        minor, previous = broadcast(1.0), inverse


@kernel
def solve(rows: Rows, nodes: int, x: Array) -> None:
    factor(rows, nodes)
    substitute(rows, nodes, x)


@kernel
def substitute(rows: Rows, nodes: int, x: Array) -> None:
    """`rows` must be factored."""
    _eliminate(rows, nodes, x)
    above = broadcast(0.0)
    for j in range(nodes - 1, -1, -1):
        above = load(x, j) + load(rows.up, j) * load(rows.inverse_pivot, j) * above
        store(x, j, above)


@kernel
def solve_between(rows: Rows, bounds: Bounds, nodes: int, x: Array, scratch: Rows) -> None:
    """Each row holds, unless that would take its unknown past a bound. `rows` must be factored.

    Clamping during back-substitution (Brennan and Schwartz) is exact if no node below a free one is clamped, as with
    calls and conversion. Otherwise, as with a put window, policy iteration finishes from there.
    """
    _eliminate(rows, nodes, x)
    above = most_slack = inexact = broadcast(0.0)
    for j in range(nodes - 1, -1, -1):
        free = load(x, j) + load(rows.up, j) * load(rows.inverse_pivot, j) * above
        low, high = load(bounds.low, j), load(bounds.high, j)
        above = maximum(minimum(free, high), low)
        store(x, j, above)
        most_slack = maximum(most_slack, minimum(above - low, high - above))
        inexact = maximum(inexact, minimum(most_slack, absolute(above - free)))
    if any_positive(inexact - _SOLVED):
        _iterate_policy(rows, bounds, nodes, x, scratch)


@inlined
def residual(rows: Rows, nodes: int, x: Array, j: int) -> Lanes:
    """The force that holds node j where it is: positive on a lower bound, negative on an upper one."""
    neighbours = load(rows.down, j) * load(x, max(j - 1, 0)) + load(rows.up, j) * load(x, min(j + 1, nodes - 1))
    return load(rows.diagonal, j) * load(x, j) - neighbours - load(rows.right, j)


@inlined
def _eliminate(rows: Rows, nodes: int, x: Array) -> None:
    below = broadcast(0.0)
    for j in range(nodes):
        inverse = load(rows.inverse_pivot, j)
        below = load(rows.down, j) * inverse * below + load(rows.right, j) * inverse
        store(x, j, below)


@kernel
def _iterate_policy(rows: Rows, bounds: Bounds, nodes: int, x: Array, scratch: Rows) -> None:
    for _ in range(nodes):
        unsettled = broadcast(-1.0)
        for j in range(nodes):
            value, diagonal = load(x, j), load(rows.diagonal, j)
            free = value - residual(rows, nodes, x, j) / diagonal
            clamped = maximum(minimum(free, load(bounds.high, j)), load(bounds.low, j))
            unsettled = maximum(unsettled, absolute(clamped - value) - _SOLVED / 1000 * (100.0 + absolute(value)))
            held = absolute(clamped - free)
            store(scratch.down, j, if_positive(held, 0.0, load(rows.down, j)))
            store(scratch.up, j, if_positive(held, 0.0, load(rows.up, j)))
            store(scratch.diagonal, j, if_positive(held, 1.0, diagonal))
            store(scratch.right, j, if_positive(held, clamped, load(rows.right, j)))
        if not any_positive(unsettled):
            return
        solve(scratch, nodes, x)
