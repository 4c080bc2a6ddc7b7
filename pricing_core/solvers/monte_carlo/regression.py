"""Least squares in one cell, from its sums of products.

Two things are fitted for each part. The first is the next node's fitted value, with the hedges among the terms: it has
almost no noise, but its errors could add up from node to node. The second is what the paths really paid beyond that,
which has more noise but no such drift. It corrects the first as far as it stands out from its noise.
"""

import math

from pricing_core.base.jit import inlined, kernel
from pricing_core.base.lanes import Array, load, store
from pricing_core.solvers.monte_carlo.records import Singles

_RIDGE = 0.02  # of a path: it keeps a term that few paths have from taking a wild weight
_DOUBT = 2.0  # a correction counts once it explains this many times what noise would


@inlined
def add_products(row: Array, row_lanes: Array, sums_lanes: Array) -> None:
    """To the lower triangle of a cell's sums. The last two are the row and the sums, seen four numbers at a time."""
    for term in range(len(row)):
        value = row[term]
        if value:
            for group in range(term // 4 + 1):
                place = term * len(row_lanes) + group
                store(sums_lanes, place, load(sums_lanes, place) + value * load(row_lanes, group))


@kernel
def solve_cell(sums: Array, value_terms: int, smooth: Array, weights: Singles) -> None:
    """After the terms, `sums` has a pair of rows a part. `smooth` takes the first fit, and `weights` the corrected."""
    (parts, terms), paths = weights.shape, sums[0, 0]
    for row in range(terms + 2 * parts):
        for column in range(min(row + 1, terms)):
            rest = sums[row, column]
            for earlier in range(column):
                rest -= sums[row, earlier] * sums[column, earlier]
            if row == column:
                sums[row, row] = math.sqrt(max(rest, 0.0) + (_RIDGE if row > 2 else 1e-7))
            else:
                sums[row, column] = rest / sums[column, column]
    for part in range(parts):
        fitted, beyond = terms + 2 * part, terms + 2 * part + 1
        explained = 0.0
        for term in range(value_terms):
            explained += sums[beyond, term] ** 2
        noise = max(sums[beyond, beyond] - explained, 0.0) * value_terms / max(paths - value_terms, 1.0)
        trust = max(1 - _DOUBT * noise / max(explained, 1e-300), 0.0)
        _substitute(sums, fitted, terms)
        _substitute(sums, beyond, value_terms)
        for term in range(terms):
            smooth[part, term] = sums[fitted, term]
            weights[part, term] = sums[fitted, term] + (trust * sums[beyond, term] if term < value_terms else 0.0)


@inlined
def _substitute(factor: Array, row: int, terms: int) -> None:
    for term in range(terms - 1, -1, -1):
        for later in range(term + 1, terms):
            factor[row, term] -= factor[later, term] * factor[row, later]
        factor[row, term] /= factor[term, term]
