"""Markovian projection (Gyongy 1986) of an N of M (Parisian) trigger's window, onto its count or onto the stock alone.

The true state is the pattern of the last M closes. With only the count kept, the close that leaves the window had
counted with a chance that depends on the count and the stock. With only two states kept, met and not met, the count is
in effect held to N and N - 1, and the same chance says when it passes from one to the other.

Were these chances exact, the day and the price at which the trigger is first met would have their true law. They are
measured on random walks with a fixed seed, by the stock's distance x past the trigger in daily standard deviations. In
those units they depend on the rule alone, and on no rate, drift or spot.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.caching import remembered
from pricing_core.numerics.compiling import entry, inlined, shared
from pricing_core.numerics.lanes import Array, Numeric, maximum, minimum
from pricing_core.schedule.trigger_schedules import CALL, DAILY, QUARTERLY

BINS = 41
_BINS_A_WINDOW = 8.0  # to the standard deviation of the stock over a window
# The rows of a table. After the two states' chances of leaving come the chance of being met on a given day; the mean
# and spread of a reset's average, less the close that triggers it; and then the chance of leaving at each count.
NOT_MET, MET, MET_ON_A_DAY, AVERAGE_MEAN, AVERAGE_SPREAD, COUNTS = range(6)
_STEPS = 6_000_000
_FOLLOWED = 8  # one walk in this many goes on after it is met, for a right that is not used at once
_OVERSHOOT = 0.73  # times the absolute value of a normal has the mean, 0.58, by which a walk from afar passes a level
_LEAST_WEIGHT = 0.01


class Walk(NamedTuple):
    """What the chances depend on."""

    days: int
    window: int
    keeps_on: bool  # being met does not end the bond
    restarts: bool
    cooling: int  # closes
    survival: float  # the share of bonds that a restart leaves outstanding
    averaging_days: int  # of a reset


def walk_of(trigger: np.void, averaging_days: int) -> Walk:
    use, days, window, restarts, cooling = trigger[["use", "days", "window", "restarts", "cooling_closes"]].item()
    survival = 1 - float(trigger["probability"]) if use == CALL and restarts else 1.0
    return Walk(days, window, use in (QUARTERLY, DAILY), bool(restarts), cooling, survival, averaging_days)


@shared
def bin_of(distance: Numeric, window: int) -> Numeric:
    return minimum(maximum(distance * (_BINS_A_WINDOW / math.sqrt(window)) + float(BINS // 2), 0.0), BINS - 1 - 1e-9)


@remembered(4, lambda table, *_: table.nbytes)
def projection_table(walk: Walk) -> Array:
    """By row and bin."""
    check_time()
    window, averaging_days = walk.window, walk.averaging_days
    table = np.zeros((COUNTS + window + 1, BINS))
    table[MET], table[MET_ON_A_DAY] = 1.0, 1.0
    if window + walk.cooling == 1 and averaging_days == 1:
        return table
    seen, sums = _walk(walk, half_normals())
    # The stock is spread evenly, but below the trigger a walk is followed only until its window is empty.
    seen[MET_ON_A_DAY, : BINS // 2 + 1] = seen[MET_ON_A_DAY, BINS // 2 + 1 : -1].mean()
    # Where few walks have been, an estimate leans on the nearest bins, and where none have, on the prior.
    nearness = 0.1 ** np.abs(np.subtract.outer(np.arange(BINS), np.arange(BINS)))
    prior = np.concatenate([np.zeros(COUNTS), np.linspace(0, 1, window + 1)])[:, np.newaxis]
    table = (sums + (sums @ nearness + 1e-6 * prior) / (seen @ nearness + 1e-6)) / (seen + 1)
    table[AVERAGE_SPREAD] = np.sqrt(np.maximum(table[AVERAGE_SPREAD] - table[AVERAGE_MEAN] ** 2, 0.0))
    table[AVERAGE_MEAN:COUNTS, -1] = 0.0, table[AVERAGE_SPREAD, -8]  # the last bin has the walks' reflection in it
    table[AVERAGE_MEAN] -= _pull_on_average(1 - table[NOT_MET], window, averaging_days)
    table[COUNTS], table[-1], table[MET_ON_A_DAY, 0], table[MET_ON_A_DAY, -1] = 0.0, 1.0, 0.0, 1.0
    return np.asarray(table)


def _pull_on_average(rates: Array, window: int, averaging_days: int) -> Array:
    """The walks are spread evenly, but a real stock's earlier closes lie towards where its density p is higher.

    That moves the average by lag (log p)'. Integrating by parts trades it for a move where the rate of resets rises,
    about the trigger, and for one at the floor, and neither depends on the spot.
    """
    bins, lag = np.arange(BINS) - BINS // 2, (averaging_days - 1) / 2
    near = np.exp(-2 * np.abs(bins) / _BINS_A_WINDOW) * (bins < bins[-1])
    measure = (np.sign(bins) + 1) / 2 * math.sqrt(window) / _BINS_A_WINDOW
    return np.asarray(near * lag * rates[-1] / max((near * rates) @ measure, 1e-9))


@cache
def half_normals() -> Array:
    """The difference of two is a standard normal."""
    return np.random.default_rng(1).standard_normal(2**16) * math.sqrt(0.5)


@entry(release_gil=True)
def _walk(terms: Walk, normals: Array) -> Array:
    """By row and bin: how often each case was seen, and the sum of what was measured in it.

    Each walk starts as the stock crosses the trigger with an empty window, and ends when the window is empty again. Two
    stretches of `normals` make a fresh walk, which costs far less than drawing it.
    """
    days, window, keeps_on, restarts, cooling, survival, averaging_days = terms
    followed = 1 if keeps_on else _FOLLOWED
    tallies, mask = np.zeros((2, COUNTS + window + 1, BINS)), len(normals) - 1
    closes, positions = np.zeros(window, np.int64), np.zeros(128)
    top, steps, walk = (BINS // 2 + 8) / _BINS_A_WINDOW * math.sqrt(max(window, averaging_days) + cooling), 0, 0
    while steps < _STEPS:
        walk, count, oldest, has_met, day = walk + 1, 0, 0, False, 0
        weight = 1.0
        one, other = walk * 40_503, walk * walk * 7 + walk * 104_729 + 12_345
        for age in range(averaging_days):
            positions[-1 - age] = -1.25 * math.sqrt(age)  # the mean of a walk that has yet to reach the trigger
        for place in range(window):
            closes[place] = 0
        position = _OVERSHOOT * abs(normals[one & mask] - normals[other & mask])
        while True:
            place, counts, left, was_met = bin_of(position, window), int(position >= 0), closes[oldest], count >= days
            if count >= 0 and (was_met or followed == 1 or not has_met):
                _tally(tallies, COUNTS + count, place, left, weight)
            positions[day & 127] = position
            if count < 0:
                count += 1
            else:
                closes[oldest], oldest = counts, oldest + 1 if oldest + 1 < window else 0
                count = count + counts - left if days < window else min(count + 1, days) * counts
            if was_met and not counts:
                _tally(tallies, MET, place, count < days, weight)
            elif counts and not was_met and (followed == 1 or not has_met):
                _tally(tallies, NOT_MET, place, count < days, weight)
            if followed == 1:
                _tally(tallies, MET_ON_A_DAY, place, count >= days, weight)
            if count >= days and restarts:
                gap = -position
                for age in range(averaging_days):
                    gap += positions[(day - age) & 127] / averaging_days
                _tally(tallies, AVERAGE_MEAN, place, gap, weight)
                _tally(tallies, AVERAGE_SPREAD, place, gap * gap, weight)
                for place_in_window in range(window):
                    closes[place_in_window] = 0
                count, weight = -cooling, weight * survival
            has_met, day = has_met or count >= days, day + 1
            if (count == 0 and not counts) or (has_met and walk % followed) or weight < _LEAST_WEIGHT:
                break
            position += normals[(one + day) & mask] - normals[(other + 3 * day) & mask]
            position = min(position, 2 * top - position)  # reflected, where nothing changes until it is back
        steps += day
    return tallies


@inlined
def _tally(tallies: Array, row: int, place: float, measured: float, weight: float) -> None:
    low = int(place)
    for bin_, share in ((low, low + 1 - place), (low + 1, place - low)):
        tallies[0, row, bin_] += weight * share
        tallies[1, row, bin_] += weight * share * measured
