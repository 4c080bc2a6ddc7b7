"""The terms of the regressions.

A value is fitted as a share of 100 + parity, against parity's share of the same. That is bounded, gives every path a
like weight, and is exact for any mix of cash and shares. In each cell of that share, u runs from -1 to 1, and the terms
are 1, u and u^2, and z and z u for each other feature z. After them come the next step's surprises, which have mean
zero, each times what its hedge may depend on.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.base.jit import inlined, shared
from pricing_core.base.lanes import Array
from pricing_core.solvers.monte_carlo.motion import growth
from pricing_core.solvers.monte_carlo.records import PENDING, RATE_GAP, Policy

BINS = 256
START, DENSITY, UNIT = range(3)  # of `Policy.spans`
_FARTHEST = 1.5  # in half widths: how far a cell's polynomial is carried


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
