"""The regressions at one node: their terms, their cells, and least squares in each.

A value is fitted as a share of 100 + parity, against parity's share of the same. That is bounded, gives every path a
like weight, and is exact for any mix of cash and shares. In each cell of that share, u runs from -1 to 1, and the terms
are 1, u and u^2, and z and z u for each other feature z. After them come the next step's innovations, which have mean
zero, each times what its hedge may depend on.

Two things are fitted for each part. The first is the next node's fitted value, with the hedges among the terms: it has
almost no noise, but its errors could add up from node to node. The second is what the paths really paid beyond that,
which has more noise but no such drift. It corrects the first as far as it stands out from its noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import inlined, kernel, shared
from pricing_core.numerics.lanes import Array, load, store
from pricing_core.solvers.monte_carlo.motion import growth
from pricing_core.solvers.monte_carlo.records import PENDING, RATE_GAP, Policy, Singles

BINS = 256
START, DENSITY, UNIT = range(3)  # of `Policy.spans`
_FARTHEST = 1.5  # in half widths: how far a cell's polynomial is carried
_USUAL_CELLS = 24
_PATHS_A_TERM = 8
_RIDGE = 0.02  # of a path: it keeps a term that few paths have from taking a wild weight
_SIGNIFICANCE = 2.0  # a correction counts once it explains this many times what noise would


class Place(NamedTuple):
    share: float
    scale: float


@shared
def term_counts(features: int, shocks: int) -> tuple[int, int]:
    """Of the value, and in all."""
    return 3 + 2 * features, 6 + 3 * features + 2 * shocks


@inlined
def place_of(node: np.void, path: np.void) -> Place:
    """Parity is taken with the reset that is expected. A straight bond's stock counts as a parity of 100."""
    parity = (node["parity"] or 100.0) * path["stock"] * path["multiple"]
    if path["features"][PENDING]:
        parity *= growth(path["features"][PENDING])
    return Place(parity / (100 + parity), 100 + parity if node["parity"] else 100.0)


@inlined
def banded(policy: Policy, index: int, kind: int, path: np.void) -> int:
    """A call or a put that the short rate brings on bends the value too sharply for one polynomial in that rate."""
    edges = policy.bands.shape[1]
    kind *= edges + 1
    for edge in range(edges):
        kind += path["features"][RATE_GAP] > policy.bands[index, edge]
    return kind


@inlined
def bin_of(policy: Policy, index: int, share: float) -> int:
    position = (share - policy.spans[index, START]) * policy.spans[index, DENSITY]
    return int(min(position, BINS - 1.0)) if position > 0 else 0


@inlined
def set_value_terms(policy: Policy, index: int, kind: int, share: float, path: np.void, terms: Array) -> int:
    """Gives the cell."""
    cell = int(policy.cell_of[index, kind, bin_of(policy, index, share)])
    u = min(max((share - policy.frames[index, cell, 0]) * policy.frames[index, cell, 1], -_FARTHEST), _FARTHEST)
    terms[0], terms[1], terms[2] = 1.0, u, u * u
    for place in range(len(policy.features)):
        feature = path["features"][policy.features[place]]
        terms[3 + 2 * place], terms[4 + 2 * place] = feature, feature * u
    return cell


@inlined
def set_hedge_terms(policy: Policy, index: int, move: float, square: float, later: np.void, terms: Array) -> None:
    """For the way from node `index`, whose value terms are in place, to the state `later`."""
    features, unit, u = len(policy.features), policy.spans[index, UNIT], terms[1]
    first, move = 3 + 2 * features, move * unit
    terms[first], terms[first + 1], terms[first + 2] = move, move * u, square * unit * unit
    for place in range(features):
        terms[first + 3 + place] = move * terms[3 + 2 * place]
    for place in range(len(policy.shocks)):
        shock, term = later["shocks"][policy.shocks[place]], first + 3 + features + 2 * place
        terms[term], terms[term + 1] = shock, shock * u


@inlined
def weighted(policy: Policy, index: int, cell: int, terms: Array, first: int, stop: int) -> tuple[float, float]:
    """The sum of some terms, for the value and for the bond part."""
    value = part = 0.0
    for term in range(first, stop):
        value += policy.weights[index, cell, 0, term] * terms[term]
    for term in range(first, stop if policy.weights.shape[2] > 1 else first):
        part += policy.weights[index, cell, 1, term] * terms[term]
    return value, part


@inlined
def stock_hedge(policy: Policy, index: int, cell: int, terms: Array) -> float:
    """The value's change, over its scale, for a unit of the stock's next move. The value terms must be in place."""
    weights, first = policy.weights[index, cell, 0], 3 + 2 * len(policy.features)
    slope = weights[first] + weights[first + 1] * terms[1]
    for place in range(len(policy.features)):
        slope += weights[first + 3 + place] * terms[3 + 2 * place]
    return float(slope * policy.spans[index, UNIT])


@kernel
def cut_cells(policy: Policy, index: int, shares: Array, kinds: NDArray[np.int64], tally: NDArray[np.int64]) -> int:
    """Says how many. They hold like numbers of paths, but fewer towards the tails, which would otherwise be wide.

    `tally` is scratch, by kind and bin, with one more column for the total.
    """
    low, high, all_kinds = 1.0, 0.0, len(tally)
    for path in range(len(shares)):
        low, high = min(low, shares[path]), max(high, shares[path])
    policy.spans[index, START], policy.spans[index, DENSITY] = low, BINS / max(high - low, 1e-13)
    for kind in range(all_kinds):
        for place in range(BINS + 1):
            tally[kind, place] = 0
    for path in range(len(shares)):
        tally[kinds[path], bin_of(policy, index, shares[path])] += 1
        tally[kinds[path], BINS] += 1

    least = min(_PATHS_A_TERM * policy.weights.shape[3], len(shares) // all_kinds)
    usual, cells = max(len(shares) // (_USUAL_CELLS * (2 if policy.bands.shape[1] else 1)), least), 0
    for kind in range(all_kinds):
        host = _host(tally, kind, least)
        for place in range(BINS if host != kind else 0):
            tally[host, place] += tally[kind, place]
    for kind in range(all_kinds):
        if tally[kind, BINS] >= least:
            cells = _cut(policy, index, kind, tally[kind], least, usual, cells)
    for kind in range(all_kinds):
        host = _host(tally, kind, least)
        for place in range(BINS if host != kind else 0):
            policy.cell_of[index, kind, place] = policy.cell_of[index, host, place]
    return cells


@kernel
def _host(tally: NDArray[np.int64], kind: int, least: int) -> int:
    """A kind with too few paths joins the one most like it."""
    difference = 0
    while tally[kind ^ difference, BINS] < least:
        difference += 1
    return kind ^ difference


@kernel
def _cut(policy: Policy, index: int, kind: int, tally: NDArray[np.int64], least: int, usual: int, cell: int) -> int:
    below, left, inside, first, last = 0, 0, 0, 0, 0
    most = policy.frames.shape[1] - policy.cell_of.shape[1] + kind  # each later kind may need one
    for place in range(BINS):
        left += tally[place]
    for place in range(BINS):
        policy.cell_of[index, kind, place] = cell
        if tally[place]:
            first, last = first if inside else place, place
            inside, left = inside + tally[place], left - tally[place]
        is_full = inside >= max(min(below, left, usual), least) and left >= least and cell < most
        if is_full or place == BINS - 1:
            width = (last + 1 - first) / policy.spans[index, DENSITY]
            policy.frames[index, cell, 0] = (
                policy.spans[index, START] + first / policy.spans[index, DENSITY] + width / 2
            )
            policy.frames[index, cell, 1] = 2 / width
            below, inside, cell = below + inside, 0, cell + 1
    return cell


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
        trust = max(1 - _SIGNIFICANCE * noise / max(explained, 1e-300), 0.0)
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
