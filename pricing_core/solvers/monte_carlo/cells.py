"""Cuts the states at one node into cells with enough paths in each for a regression."""

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.jit import kernel
from pricing_core.base.lanes import Array
from pricing_core.solvers.monte_carlo.basis import BINS, DENSITY, START, bin_of
from pricing_core.solvers.monte_carlo.records import Policy

_USUAL_CELLS = 24
_PATHS_A_TERM = 8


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
