"""One level of Derman and Kani's tree (1994; Patel 2006, equations 6.1 to 6.8), with default.

The later nodes are placed so that each earlier node has its forward, and an option struck at it has its price: calls
above the centre, and puts below. Values are undiscounted, and count only the paths that have not defaulted.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import entry, kernel
from pricing_core.numerics.lanes import Array


class Nodes(NamedTuple):
    """The earlier level, lowest first."""

    stocks: Array
    forwards: Array  # if the issuer survives the step
    chances: Array  # of reaching the node and then surviving the step: Arrow-Debreu prices, grown at the rate
    spacings: Array  # the ratio between its two branches, should its option be overridden


def intrinsic_values(nodes: Nodes) -> tuple[Array, Array]:
    """The calls and the puts struck at the nodes, from the other nodes alone: the sums in equations 6.3 and 6.8."""
    stocks, forwards, chances, _ = nodes
    weighted = chances * forwards
    calls = np.cumsum(weighted[::-1])[::-1] - weighted - stocks * (np.cumsum(chances[::-1])[::-1] - chances)
    return calls, stocks * (np.cumsum(chances) - chances) - (np.cumsum(weighted) - weighted)


def next_level(nodes: Nodes, calls: Array, puts: Array, centre: float) -> tuple[Array, Array, Array]:
    """The later stocks and their chances, and each earlier node's up probability. A price of NaN is overridden."""
    call_sums, put_sums = intrinsic_values(nodes)
    chances = np.maximum(nodes.chances, 1e-300)
    return _place(nodes, (calls - call_sums) / chances, (puts - put_sums) / chances, centre)


@entry(release_gil=False)
def _place(nodes: Nodes, own_calls: Array, own_puts: Array, centre: float) -> tuple[Array, Array, Array]:
    """`own_calls` and `own_puts` are what each node's two branches must give its own option."""
    stocks, forwards, count = nodes.stocks, nodes.forwards, len(nodes.stocks)
    later, middle = np.empty(count + 1), count // 2
    later[middle] = centre
    if count % 2:
        own = own_calls[middle]
        up = centre * (own + centre) / (forwards[middle] - own)
        if not (_is_free_of_arbitrage(nodes, middle + 1, up) and _is_free_of_arbitrage(nodes, middle, centre**2 / up)):
            up = centre * math.sqrt(nodes.spacings[middle])
        later[middle], later[middle + 1] = centre**2 / up, up
    for node in range(middle + count % 2, count):
        own, gap = own_calls[node], forwards[node] - later[node]
        fitted = (later[node] * own - stocks[node] * gap) / (own - gap)
        later[node + 1] = _overridden(nodes, node + 1, fitted, later[node] * nodes.spacings[node])
    for node in range(middle - 1, -1, -1):
        own, gap = own_puts[node], forwards[node] - later[node + 1]
        fitted = (later[node + 1] * own + stocks[node] * gap) / (own + gap)
        later[node] = _overridden(nodes, node, fitted, later[node + 1] / nodes.spacings[node])

    chances, ups, cell = np.zeros(count + 1), np.empty(count), 0
    for node in range(count):
        # Far down, a linked hazard's drift can carry a node past its own two branches.
        cell = min(cell, node)
        while cell < count - 1 and later[cell + 1] <= forwards[node]:
            cell += 1
        ups[node] = min(max((forwards[node] - later[cell]) / (later[cell + 1] - later[cell]), 0.0), 1.0)
        chances[cell] += nodes.chances[node] * (1 - ups[node])
        chances[cell + 1] += nodes.chances[node] * ups[node]
    return later, chances, ups


@kernel
def _is_free_of_arbitrage(nodes: Nodes, place: int, stock: float) -> bool:
    """Between the forwards of the two nodes that branch to it, so that both have a probability, and their strikes."""
    low = max(nodes.forwards[place - 1], nodes.stocks[place - 1]) if place else 0.0
    high = min(nodes.forwards[place], nodes.stocks[place]) if place < len(nodes.stocks) else math.inf
    return bool(low < stock < high)


@kernel
def _overridden(nodes: Nodes, place: int, fitted: float, spaced: float) -> float:
    """The fitted stock if it allows no arbitrage; else the one that keeps the spacing; else halfway between nodes."""
    if _is_free_of_arbitrage(nodes, place, fitted):
        return fitted
    if _is_free_of_arbitrage(nodes, place, spaced) or place in (0, len(nodes.stocks)):
        return spaced
    return math.sqrt(nodes.stocks[place - 1] * nodes.stocks[place])
