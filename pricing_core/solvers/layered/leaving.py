"""For N of M days: the chance that the close leaving the window had counted, given the count and the stock.

Were this chance exact, the count and the stock would have their true joint law at every close (Gyongy's projection),
and with it the true day and price at which the trigger is first met. It is measured once for each rule, on a random
walk with a fixed seed that has not yet met the trigger. In daily standard deviations it depends on no market input.
"""

import math
from functools import lru_cache

import numpy as np

from pricing_core.jit import entry, inlined
from pricing_core.solvers.lanes import Array

BINS = 41
_BINS_A_WINDOW = 8.0  # to the standard deviation of the stock over a window
_STEPS, _REUSES = 250_000, 16


@lru_cache(maxsize=64)
def leaving_chances(days: int, window: int) -> Array:
    """By count, and by the bin of the new close's distance past the trigger."""
    seen, left = _walk(days, window, np.random.default_rng(1).standard_normal(_STEPS))
    chances = np.zeros((window + 1, BINS))
    for count in range(1, window):
        # Where few walks have been, it leans on the nearest bins that they have.
        nearness = 0.1 ** np.abs(np.subtract.outer(np.arange(BINS), np.arange(BINS)))
        guess = (nearness @ left[count] + 1e-30 * count / window) / (nearness @ seen[count] + 1e-30)
        chances[count] = (left[count] + 3 * guess) / (seen[count] + 3)
    chances[window] = 1.0
    return chances


@inlined
def bin_of(distance: float, window: int) -> float:
    return min(max(distance / math.sqrt(window) * _BINS_A_WINDOW + BINS // 2, 0.0), BINS - 1 - 1e-9)


@entry(release_gil=True)
def _walk(days: int, window: int, normals: Array) -> Array:
    """Each walk starts as the stock crosses the trigger with an empty window, and ends when it is empty again.

    Once it has met the trigger it is followed only while it still does, for a right that was not used at once.
    """
    tallies, closes = np.zeros((2, window + 1, BINS)), np.zeros(window, np.int64)
    position, count, oldest, has_met = -1.0, 0, 0, False
    for reuse in range(_REUSES):
        for index in range(len(normals)):
            # Two far-apart draws make a fresh one, which costs far less than drawing it.
            step = (
                normals[index] + normals[(index + 7919 * (reuse + 1)) % len(normals)] * (1 - 2 * (reuse % 2))
            ) * 0.5**0.5
            if count == 0:
                # The overshoot of a walk that comes from far below has a mean of 0.58.
                position = 0.73 * abs(step)
            else:
                position += step if reuse % 4 < 2 else -step
                place = bin_of(position, window)
                low, share = int(place), place - int(place)
                for kind in range(1 + closes[oldest]):
                    tallies[kind, count, low] += 1 - share
                    tallies[kind, count, low + 1] += share
            counts = int(position >= 0)
            count += counts - closes[oldest]
            closes[oldest], oldest = counts, oldest + 1 if oldest + 1 < window else 0
            if count == window or (has_met and count < days):
                closes[:], count = 0, 0
            has_met = count >= days
    return tallies
