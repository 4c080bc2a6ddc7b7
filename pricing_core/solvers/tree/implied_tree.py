"""Lays out the implied tree: a run of equal steps between each two dates, centred on the forward.

Each run starts from fresh nodes, spaced by the local volatility then, since a binomial tree cannot change its step or
jump its spacing. With no smile Derman and Kani's equations give evenly spaced nodes, which are laid out directly.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.schema import refuse
from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.lanes import Array
from pricing_core.rules.triggers import CLOSES_A_YEAR
from pricing_core.schedule.slots import slot_before, slot_on
from pricing_core.solvers.crossing import NO_EVENT
from pricing_core.solvers.planning import integral, step_counts
from pricing_core.solvers.problem import HAZARD, Problem
from pricing_core.solvers.solution import Size, Solution
from pricing_core.solvers.tree.binomial import LEVEL, Tree
from pricing_core.solvers.tree.derman_kani import Nodes, intrinsic_values, next_level
from pricing_core.solvers.tree.option_prices import OptionPrices
from pricing_core.solvers.tree.outline import Outline, drifts, forwards_of, outline_of
from pricing_core.solvers.tree.refinement import BINOMIAL_COST, Estimate, on_the_curve, reference, refuse_size, settled
from pricing_core.solvers.tree.soft_calls import SoftCalls

_OVERSHOOT = 0.5826  # of a trigger by the first close past it, in daily deviations (Broadie, Glasserman and Kou 1997)
_INSTANT, _SHORT_STEP = 1e-6, 0.6 / 365
_FITTED_COST = 100.0
_FARTHEST_FITTED = 0.001  # the chance of ending beyond a strike whose option is still fitted
_MOST_STRAIN = 1.5  # an option that asks this much more or less of a node than its neighbourhood is overridden
MAX_NODES_ON_ALL_PATHS = 4_000_000_000  # about a minute

_FIRST_STEPS, _MOST_STEPS = 200, 12_800
_MOST_COSTLY_STEPS = 1600  # where each is fitted to a smile, or taken on many paths


class _Run(NamedTuple):
    span: int
    times: Array
    frames: Array  # the log of the forward, by level
    after: float  # and after the dividend at its end
    deviation: float  # of one step at the money, in logs


def solve_implied(problem: Problem, soft: SoftCalls, steps: int | None, tolerance: float) -> list[Solution]:
    return sized_tree(problem, soft, steps, tolerance)[1].solutions(problem)


def sized_tree(
    problem: Problem, soft: SoftCalls, steps: int | None, tolerance: float, paths: int = 1
) -> tuple[Tree, Estimate]:
    """With `steps`, or else within `tolerance` on today's curve. It is to be used on at least `paths`."""
    latest: list[Tree] = []

    def solve(count: int) -> tuple[Array, Size]:
        latest[:] = [tree := implied_tree(problem, soft, count)]
        if (nodes := paths * int(tree.levels["nodes"].sum())) > MAX_NODES_ON_ALL_PATHS:
            refuse(
                ("method", "paths"),
                f"Their trees would have {nodes:.2g} nodes in all, and the limit is {MAX_NODES_ON_ALL_PATHS:,}. "
                "Give fewer paths, or fewer steps.",
            )
        size = Size(int(tree.levels["nodes"].max()), int(np.count_nonzero(np.diff(tree.levels["time"]))))
        return on_the_curve(problem, soft, tree), size

    estimate = settled(
        solve,
        lambda: reference(problem, soft, tolerance if steps else tolerance / 2),
        steps or max(_FIRST_STEPS, 2 * len(problem.events)),
        math.inf if steps else tolerance,
        _MOST_COSTLY_STEPS if paths > 1 or len(problem.smiles.ends) else _MOST_STEPS,
    )
    return latest[0], estimate


def implied_tree(problem: Problem, soft: SoftCalls, steps: int) -> Tree:
    outline = outline_of(problem)
    runs = list(_runs(problem, outline, steps))
    widths = (outline.highs - outline.lows) / [2 * run.deviation for run in runs]
    has_smile = len(problem.smiles.ends) > 0
    nodes = float(widths @ [len(run.times) + 30 for run in runs])  # laying a run out costs as 30 steps do
    refuse_size(problem, nodes, _FITTED_COST if has_smile else BINOMIAL_COST)
    fitter = _Fitter(problem, outline) if has_smile else None
    levels, points = np.zeros(sum(len(run.times) for run in runs) + 1, LEVEL), []
    used = filled = 0
    for run in runs:
        check_time()
        own, event = levels[filled : filled + len(run.times)], int(outline.events[run.span])
        rows = fitter.rows(run) if fitter else _even_rows(outline, run)
        sizes, order = np.array([len(row) for row in rows]), np.arange(len(own)) % len(rows)
        own["time"], own["scale"], own["event"] = run.times, np.exp(run.frames), event
        own["first"], own["nodes"] = (used + np.cumsum(sizes) - sizes)[order], sizes[order]
        if len(soft.close_times):
            own["margin"] = _margins(problem, soft, run, event)
        own["event"][-1] = event if run.times[-1] == problem.events["time"][event] else NO_EVENT
        own["margin"][-1] = own["event"][-1] != NO_EVENT and slot_on(event) in soft.close_slots
        points += rows
        used, filled = used + sizes.sum(), filled + len(own)
    levels[-1] = levels[-2]
    return Tree(levels, np.concatenate(points), False)


def _runs(problem: Problem, outline: Outline, steps: int) -> Iterator[_Run]:
    lengths, rates = np.diff(outline.times), drifts(problem)
    forwards_of(problem, outline)  # refuses one that is out of range
    for span, count in enumerate(step_counts(lengths / outline.paces, steps).tolist()):
        times = np.linspace(outline.times[span], outline.times[span + 1], count + 1)
        grown, dropped = integral(problem, rates, times), outline.dropped[span : span + 2]
        variance = outline.variances[span] * (lengths[span] / count if lengths[span] > _INSTANT else 1 / 365)
        deviation = math.acosh((1 + math.exp(min(variance, 4.0))) / 2) if variance > 1e-8 else math.sqrt(variance)
        yield _Run(span, times, grown + dropped[0], grown[-1] + dropped[-1], deviation)


def _even_rows(outline: Outline, run: _Run) -> list[Array]:
    """The points of the even levels, and of the odd ones. In an instant they do not move."""
    lowest, highest = (reach[run.span] / (2 * run.deviation) for reach in (outline.lows, outline.highs))
    moves = 2.0 * np.arange(math.floor(lowest) - 3, math.ceil(highest) + 4)
    return [np.exp(run.deviation * (moves + odd)) for odd in range(1 + (run.times[-1] - run.times[0] > _INSTANT))]


def _margins(problem: Problem, soft: SoftCalls, run: _Run, event: int) -> Array | float:
    """Short steps test a trigger at the level nearest to each close.

    Longer ones test it at every instant, but a little higher, which comes to the same to first order.
    """
    slot, length = slot_before(event), run.times[1] - run.times[0]
    if not (closes := np.count_nonzero(soft.close_slots == slot)):
        return 0.0
    if length < _SHORT_STEP:
        inside = (soft.close_slots == slot) & (run.times[0] < soft.close_times) & (soft.close_times <= run.times[-1])
        nearest = np.rint((soft.close_times[inside] - run.times[0]) / length).clip(0, len(run.times) - 2)
        return np.isin(np.arange(len(run.times)), nearest).astype(float)
    start, end = problem.events["time"][event - 1 : event + 1]
    trigger = math.log(soft.records["trigger"][soft.starts[slot] : soft.starts[slot + 1]].min())
    gap = min((end - start) / closes, 1 / CLOSES_A_YEAR) / length
    return math.exp(_OVERSHOOT * run.deviation * float(_smile(problem, run, np.array(trigger))) * math.sqrt(gap))


def _smile(problem: Problem, run: _Run, log_stocks: Array) -> Array:
    """The local volatility over that at the money."""
    smiles = problem.smiles
    if not len(smiles.ends):
        return np.ones_like(log_stocks)
    index = min(np.searchsorted(smiles.ends, run.times[-1]), len(smiles.ends) - 1)
    strikes = slice(smiles.starts[index], smiles.starts[index + 1])
    return np.asarray(np.interp(log_stocks, smiles.log_strikes[strikes], smiles.root_factors[strikes, 0]))


class _Fitter:
    """Grows the runs, in order, to fit a smile. Points are multiples of the forward."""

    def __init__(self, problem: Problem, outline: Outline) -> None:
        self._problem, self._outline = problem, outline
        self._options = OptionPrices(problem, -outline.lows.min(), outline.highs.max())
        self._logs = np.linspace(-40, 40, 4001 if follows_stock(problem.link) else 2)
        self._log_factors = np.log([hazard_factor(problem.link, math.exp(each), each) + 1e-300 for each in self._logs])

    def rows(self, run: _Run) -> list[Array]:
        problem, rows = self._problem, [self._fresh_points(run)]
        event, last = problem.events[self._outline.events[run.span]], len(run.times) - 1
        exposures = np.diff(integral(problem, problem.rates[:, HAZARD, 0], run.times))
        chances = self._chances(rows[0])
        for step in range(last):
            check_time()
            self._options.advance(run.times[step + 1], (run.frames[step], *[run.frames[step + 1]] * 2), None)
            points, logs = rows[-1], np.log(rows[-1]) + run.frames[step]
            exposure = np.minimum(exposures[step] * np.exp(np.interp(logs, self._logs, self._log_factors)), 20.0)
            drift = problem.default.stock_drop * exposure * follows_stock(problem.link)
            spacings = np.exp(2 * run.deviation * _smile(problem, run, logs))
            nodes = Nodes(points, points * np.exp(drift), chances * np.exp(-exposure), spacings)
            if run.times[-1] - run.times[0] > _INSTANT:
                points, chances, _ = next_level(nodes, *self._targets(nodes, run.span > 0), 1.0)
            if len(points) > len(rows[0]) + 1:
                points, chances = points[1:-1], np.add.reduceat(chances, [0, *range(2, len(chances) - 1)])
            rows.append(points)
        if run.times[-1] == event["time"] and (event["cash_dividend"] or event["stock_kept"] != 1):
            self._options.advance(run.times[-1], (run.frames[-1], run.frames[-1], run.after), event)
        return rows

    def _fresh_points(self, run: _Run) -> Array:
        """As many above the forward as below, and two local deviations apart."""
        reach = max(-self._outline.lows[run.span], self._outline.highs[run.span]) + 8 * run.deviation
        logs = np.linspace(-4 * reach, 4 * reach, 8001)
        per_log = 1 / (2 * run.deviation * _smile(self._problem, run, logs + run.frames[0]))
        places = np.concatenate([[0.0], np.cumsum((per_log[1:] + per_log[:-1]) / 2 * np.diff(logs))])
        places -= places[len(logs) // 2]
        half = math.ceil(np.abs(np.interp([-reach, reach], logs, places)).max()) + 2
        wanted = np.arange(-half, half + 1)
        beyond = np.minimum(wanted - places[0], 0) / per_log[0] + np.maximum(wanted - places[-1], 0) / per_log[-1]
        return np.asarray(np.exp(np.interp(wanted, places, logs) + beyond))

    def _chances(self, points: Array) -> Array:
        """Those with which fresh nodes price the options struck halfway between them."""
        calls, puts = self._options.calls_and_puts(np.concatenate([points, (points[1:] + points[:-1]) / 2]))
        sides = []
        for prices in (calls, puts):
            at_nodes, between = prices[: len(points)].copy(), prices[len(points) :]
            share = np.diff(points)[1:] / (points[2:] - points[:-2])
            at_nodes[1:-1] += at_nodes[1:-1] - share * between[:-1] - (1 - share) * between[1:]
            sides.append(np.diff(at_nodes) / np.diff(points))
        above, below = np.diff(sides[0], prepend=sides[0][0], append=0.0), np.diff(sides[1], prepend=0.0)
        return np.maximum(np.where(points < 1, np.append(below, 0.0), above), 0.0)

    def _targets(self, nodes: Nodes, is_fitted: bool) -> tuple[Array, Array]:
        """The calls and the puts, or NaN where they are too rare or too strained to fit.

        A step gets the survival and the forward right only to first order. What that leaves of put-call parity is
        shared between the two sides, so that they meet at the centre.
        """
        calls, puts = self._options.calls_and_puts(nodes.stocks)
        call_sums, put_sums = intrinsic_values(nodes)
        total, moved = max(nodes.chances.sum(), 1e-300), nodes.chances * (nodes.forwards - nodes.stocks)
        below = (np.cumsum(nodes.chances) - nodes.chances / 2) / total
        own_calls = below * (calls - call_sums) + (1 - below) * (puts - put_sums + moved)
        usual = nodes.chances * nodes.stocks * np.log(nodes.spacings) / 4 + 1e-300
        strain = (own_calls - moved / 2) / usual
        fits = is_fitted & (np.minimum(below, 1 - below) > _FARTHEST_FITTED) & (abs(strain - 1) < _MOST_STRAIN - 1)
        own_calls[~fits] = np.nan
        return call_sums + own_calls, put_sums + own_calls - moved
