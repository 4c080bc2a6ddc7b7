"""Corrects a count's projection for where the stock starts, which its first few windows still remember.

The close that leaves the window on day M + j is that of day j, and whether it counted depends on today's spot and past
closes. So for three windows its chance is measured on walks from fixed starts, and the coarsest mesh is solved with
each. The correction is a quadratic B-spline across the starts, whose derivatives go into delta and gamma.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.caching import remembered
from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import Array
from pricing_core.schedule.trigger_schedules import DAILY, QUARTERLY
from pricing_core.solvers.pde.augmented.augmentation import Augmentation, Span
from pricing_core.solvers.pde.augmented.march import March, march
from pricing_core.solvers.pde.augmented.one_mesh import Solved, new_march
from pricing_core.solvers.pde.augmented.plan import BY_COUNT
from pricing_core.solvers.pde.augmented.states import Stops, closes_read, plan_of
from pricing_core.solvers.pde.augmented.window_projection import BINS, COUNTS, bin_of, half_normals
from pricing_core.solvers.planning import mean_volatility
from pricing_core.solvers.problem import Problem, trigger_stocks
from pricing_core.solvers.spot_values import CURVATURE, FIGURES, SLOPE, prices_of

_AGES = np.array([1.0, 1.1, 1.25, 1.5, 1.85, 2.3, 3.0])  # in windows: the chance is taken as constant between them
# Distances past the trigger, in standard deviations of the stock over a window. Further off, the start hardly matters.
_STARTS, _SPACING = np.arange(-1.0, 2.5, 0.5), 0.5
_LONGEST_LEAD = 2  # windows from today to the count's first close
_WALKS = 16_000


class _Count(NamedTuple):
    days: int
    history: tuple[bool, ...]
    lead: int
    opens: int  # the closes counted before being met can stop a walk


def start_correction(problem: Problem, added: Augmentation, solved: Solved) -> Array:
    """To be added to the spot values."""
    changes = (_for_span(problem, added, solved, span) for span in added.spans)
    return np.zeros_like(solved.spot_values) + sum(changes, 0.0)


def _for_span(problem: Problem, added: Augmentation, solved: Solved, span: Span) -> Array | float:
    path, index, spots, times = added.path, span.trigger, problem.spots, solved.mesh.times
    trigger = path.triggers[index]
    lead = round(path.moments[span.first]["time"] * path.closes_a_year) if trigger["first"] > 1 else 0
    use, days, window = trigger[["use", "days", "window"]].item()
    if trigger["restarts"] or use == QUARTERLY or days == window or lead > _LONGEST_LEAD * window:
        return 0.0
    deviation = mean_volatility(problem) * math.sqrt((window + lead) / path.closes_a_year)
    by_log = (-1 if trigger["is_below"] else 1) / deviation / _SPACING
    offsets = by_log * np.log(spots / trigger_stocks(problem, trigger, problem.on[0])) - _STARTS[:, None] / _SPACING
    if not len(near := (np.abs(offsets) < 1.5).any(axis=1).nonzero()[0]):
        return 0.0
    plan = plan_of(added, Stops(times.stops, times.closes), [span], problem.tomorrow)
    if not len(stops := (plan.steps["leaves"][:, index] == BY_COUNT).nonzero()[0]):
        return 0.0

    solve = new_march(problem, added, solved.mesh, solved.notice, plan)
    edges = np.append(stops, stops[-1] + 1)[np.minimum(_ages(window) - window, len(stops))]
    march(solve, len(times.stops) - 1, edges[-1])
    shared, settled = solve.grid.values.copy(), solve.transitions.tables[index, COUNTS : COUNTS + window + 1].copy()
    march(solve, edges[-1] - 1, 0)
    usual, correction = solve.spot_values.copy(), np.zeros_like(solve.spot_values)
    opens = 10**6 if use == DAILY else int(closes_read(path, index).searchsorted(trigger["opens"]))
    count = _Count(days, added.history.counted[index], lead, opens)
    for start, offset in zip(_STARTS[near].tolist(), offsets[near], strict=True):
        solve.grid.values[:] = shared
        seen, left = _tallies(count, start)
        _march_by_age(solve, index, edges, (left + settled) / (seen + 1))
        change, (weight, slope, bend) = solve.spot_values - usual, _spline(offset)
        correction += weight[:, None, None] * change
        slope, bend = slope * by_log / spots, (bend * by_log - slope) * by_log / spots**2
        correction[:, FIGURES, SLOPE] += slope * prices_of(change)
        correction[:, FIGURES, CURVATURE] += 2 * slope * change[:, FIGURES, SLOPE] + bend * prices_of(change)
    return correction


def _march_by_age(solve: March, trigger: int, edges: NDArray[np.int64], chances: Array) -> None:
    for age in range(len(chances) - 1, -1, -1):
        solve.transitions.tables[trigger, COUNTS : COUNTS + chances.shape[1]] = chances[age]
        solve.transitions.made_for[trigger] = 0.0
        march(solve, edges[age + 1] - 1, edges[age] if age else 0)


def _spline(offset: Array) -> tuple[Array, Array, Array]:
    """The quadratic B-spline and its two derivatives."""
    outer, inner = np.maximum(1.5 - np.abs(offset), 0.0), np.maximum(0.5 - np.abs(offset), 0.0)
    return (outer**2 - 3 * inner**2) / 2, np.sign(offset) * (3 * inner - outer), (outer > 0) - 3.0 * (inner > 0)


def _ages(window: int) -> NDArray[np.int64]:
    return np.asarray(np.round(_AGES * window), np.int64)


@remembered(8, lambda tallies, *_: tallies.nbytes)
def _tallies(count: _Count, start: float) -> Array:
    check_time()
    window = len(count.history)
    terms = count.days, count.opens, start * math.sqrt(window + count.lead), math.sqrt(count.lead)
    return _walk(*terms, np.array(count.history, np.int64), _ages(window), half_normals())


@entry(release_gil=True)
def _walk(
    days: int, opens: int, start: float, spread: float, past: NDArray[np.int64], ages: NDArray[np.int64], normals: Array
) -> Array:
    """How often each age, count and bin was seen, and how often the close that then left had counted."""
    window, mask = len(past), len(normals) - 1
    tallies, closes, first_count = (
        np.zeros((2, len(ages) - 1, window + 1, BINS)),
        np.empty(window + ages[-1], np.int64),
        0,
    )
    for day in range(window):
        closes[day], first_count = past[day], first_count + past[day]
    for walk in range(_WALKS):
        one, other = walk * 40_503, walk * walk * 7 + walk * 104_729 + 12_345
        position, count, age = start + spread * (normals[one & mask] - normals[other & mask]), first_count, 0
        for day in range(ages[-1]):
            position += normals[np.uint64((one + day + 1) & mask)] - normals[np.uint64((other + 3 * day + 3) & mask)]
            left, counts = closes[np.uint64(day)], int(position >= 0)
            if count and day >= window:
                while day >= ages[age + 1]:
                    age += 1
                place = int(bin_of(position, window) + 0.5)
                tallies[0, age, count, place] += 1
                tallies[1, age, count, place] += left
            closes[np.uint64(day + window)], count = counts, count + counts - left
            if count >= days and day >= opens:
                break
    return tallies
