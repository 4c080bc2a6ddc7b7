"""Markovian projection (Gyongy 1986) of an N of M (Parisian) trigger's window onto its count.

The projection is the chance that the close leaving the window had counted, given the count and the stock. Were this
chance exact, the count and the stock would have their true joint law at every close, and with it the true day and price
at which the trigger is first met. So it is measured, on random walks with a fixed seed. In daily standard deviations it
depends on no rate or drift: only on the rule, and for the first few windows on where the walks start.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.caching import remembered
from pricing_core.numerics.compiling import entry, shared
from pricing_core.numerics.lanes import Array

BINS = 41
_BINS_A_WINDOW = 8.0  # to the standard deviation of the stock over a window
# The chance is taken as constant between these ages of the count, in windows. After the last it has settled.
_AGES = np.array([0.99, 1.03, 1.08, 1.16, 1.28, 1.45, 1.7, 2.0, 2.4, 3.0, 4.0])
WINDOWS_MEASURED = 4
SETTLED = len(_AGES)
_STARTS_A_WINDOW, _FARTHEST_START = 4.0, 3.0
_LONG_LEAD = 4.0  # windows: when counting starts later than this, it is as if the stock could then be anywhere
_WALKS, _EPISODE_STEPS = 60_000, 6_000_000

# What meeting the trigger does to a walk. One that WAITS is stopped only when the trigger lapses again.
STOPS, RESTARTS, GOES_ON, WAITS = range(4)


class Count(NamedTuple):
    days: int
    window: int
    when_met: int
    history: tuple[bool, ...]
    lead: int  # the closes from today until the first that is counted
    opens: int  # the closes counted before the first at which being met has an effect
    moves: tuple[float, ...]  # to each of the first closes, in daily standard deviations: more over a weekend
    waits: float = 0.0  # the shares of walks that wait or go on, where `when_met` would stop them
    goes_on: float = 0.0


def ages_of(window: int, closes: int) -> NDArray[np.int64]:
    """The table that holds at each close that is counted."""
    return np.searchsorted(_AGES * window, np.arange(closes), "right")


def depends_on_start(count: Count, distance: float) -> bool:
    return count.lead < _LONG_LEAD * count.window and abs(_place(count, distance)) < _FARTHEST_START * _STARTS_A_WINDOW


def start_spacing(count: Count) -> float:
    return math.sqrt(count.window + count.lead) / _STARTS_A_WINDOW


def leaving_chances(count: Count, distance: float) -> Array:
    """By age, count and bin. `distance` is the spot's past the trigger, in daily standard deviations."""
    if count.waits or count.goes_on:
        plain = count._replace(waits=0.0, goes_on=0.0)
        shares = {count.when_met: 1 - count.waits - count.goes_on, WAITS: count.waits, GOES_ON: count.goes_on}
        return np.asarray(
            sum(
                share * leaving_chances(plain._replace(when_met=rule), distance)
                for rule, share in shares.items()
                if share
            )
        )
    if count.lead >= _LONG_LEAD * count.window:
        return _from_start(count._replace(lead=round(_LONG_LEAD * count.window), moves=()), 0)
    most = _FARTHEST_START * _STARTS_A_WINDOW
    place = min(max(_place(count, distance), -most), most)
    low = math.floor(place)
    below = _from_start(count, low)
    return below if place == low else np.asarray(below + (place - low) * (_from_start(count, low + 1) - below))


@shared
def bin_of(distance: float, window: int) -> float:
    return min(max(distance / math.sqrt(window) * _BINS_A_WINDOW + BINS // 2, 0.0), BINS - 1 - 1e-9)


def _place(count: Count, distance: float) -> float:
    return distance / start_spacing(count)


@remembered(16, lambda chances, *_: chances.nbytes)
def _from_start(count: Count, place: int) -> Array:
    check_time()
    settled = _settled(count.days, count.window, count.when_met)
    chances = np.repeat(settled[np.newaxis], SETTLED + 1, axis=0)
    if place > -_FARTHEST_START * _STARTS_A_WINDOW or any(count.history):
        ages, history = ages_of(count.window, WINDOWS_MEASURED * count.window), np.array(count.history, np.int64)
        terms = count.days, count.when_met, count.opens, place * start_spacing(count), math.sqrt(count.lead)
        moves = np.array([*count.moves, *[1.0] * len(ages)])
        seen, left = _walk(*terms, history, ages, moves, min(_WALKS, 2_000_000 // count.window), _normals())
        chances[:SETTLED] = _estimate(seen, left, settled)
    return chances


@remembered(2, lambda chances, *_: chances.nbytes)
def _settled(days: int, window: int, when_met: int) -> Array:
    """From walks that start as the stock crosses the trigger with an empty window, and end when it is empty again."""
    empty = np.zeros(window, np.int64)
    seen, left = _walk(
        days, when_met, 0, 0.0, 0.0, empty, empty[:0], np.empty(0), _EPISODE_STEPS // window, _normals()
    )[:, 0]
    if when_met == GOES_ON:  # then as many come from above, with a full window
        seen, left = seen + seen[::-1, ::-1], left + (seen - left)[::-1, ::-1]
    return _estimate(seen, left, np.linspace(0, 1, window + 1)[:, np.newaxis])


def _estimate(seen: Array, left: Array, prior: Array) -> Array:
    """Where few walks have been, it leans on the nearest bins that they have, and where none have, on the prior."""
    nearness = 0.1 ** np.abs(np.subtract.outer(np.arange(BINS), np.arange(BINS)))
    guess = (left @ nearness + 1e-6 * prior) / (seen @ nearness + 1e-6)
    chances: Array = (left + guess) / (seen + 1)
    chances[..., 0, :], chances[..., -1, :] = 0.0, 1.0
    return chances


@cache
def _normals() -> Array:
    return np.random.default_rng(1).standard_normal(2**18) * math.sqrt(0.5)


@entry(release_gil=True)
def _walk(
    days: int,
    when_met: int,
    opens: int,
    start: float,
    spread: float,
    history: NDArray[np.int64],
    ages: NDArray[np.int64],
    moves: Array,
    walks: int,
    normals: Array,
) -> Array:
    """How often each age, count and bin was seen, and how often the close that then left had counted.

    With no ages the walks are episodes. One that the trigger stops is followed while it is still met, for a right that
    was not used at once. Two stretches of `normals` make a fresh walk, which costs far less than drawing it.
    """
    window, is_episode, mask = len(history), len(ages) == 0, len(normals) - 1
    tallies, closes = np.zeros((2, SETTLED, window + 1, BINS)), np.empty(window, np.int64)
    for walk in range(walks):
        one, other = walk * 40_503, walk * walk * 7 + walk * 104_729 + 12_345
        position, count, oldest, has_met = start + spread * (normals[one & mask] - normals[other & mask]), 0, 0, False
        for day in range(window):
            closes[day] = history[day]
            count += history[day]
        for day in range(100 * window if is_episode else len(ages)):
            step = normals[(one + day + 1) & mask] - normals[(other + day + 1) & mask]
            # The overshoot of a walk that comes from far below has a mean of 0.58.
            position = (
                0.73 * abs(step) if is_episode and day == 0 else position + step * (1.0 if is_episode else moves[day])
            )
            if 0 < count < window:
                place, age = bin_of(position, window), 0 if is_episode else ages[day]
                low, share = int(place), place - int(place)
                for kind in range(1 + closes[oldest]):
                    tallies[kind, age, count, low] += 1 - share
                    tallies[kind, age, count, low + 1] += share
            counts = int(position >= 0)
            count += counts - closes[oldest]
            closes[oldest], oldest = counts, oldest + 1 if oldest + 1 < window else 0
            if count == window and when_met == WAITS:
                position = min(position, 1.0) if is_episode else position  # nothing changes until it is back
            elif (is_episode and not 0 < count < window) or (has_met and not days <= count < window):
                break
            if count >= days and day >= opens:
                has_met = when_met in (STOPS, WAITS)
                for each in range(window if when_met == RESTARTS else 0):
                    closes[each], count = 0, 0
    return tallies
