"""Rolls a bond back through any binomial tree: the textbook one, or an implied one on any path of rates.

First order in the step, once kinks are smoothed. A node branches to the two later nodes about its forward, with the one
probability that gives that forward, so its variance is set by where the nodes are. All lanes ride on lane 0's nodes. A
bumped volatility would move those, so its extra variance is added as curvature.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import NO_SPLIT, RESET_SPLITS
from pricing_core.models.links import follows_stock
from pricing_core.numerics.compiling import entry, inlined, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, base, broadcast, exponential, load, maximum, minimum, store
from pricing_core.rules.bond_part import if_converted
from pricing_core.rules.exercise import TIE, apply_exercise, exercise_bounds, payoffs_of
from pricing_core.rules.rights import Rights, none_open, shares_value
from pricing_core.schedule.slots import slot_before, slot_on
from pricing_core.solvers.crossing import NO_EVENT, crossing_of
from pricing_core.solvers.problem import (
    HAZARD,
    RATE,
    RATE_ROWS,
    VARIANCE,
    Problem,
    across_strikes,
    mean_rates,
    rights_during,
    rights_on,
    strikes_at,
)
from pricing_core.solvers.spot_values import FIGURES, VALUE_TOMORROW
from pricing_core.solvers.tree.default_branch import DefaultBranch, Step, continuation_value, default_branch, step_of
from pricing_core.solvers.tree.level import Level, cross, read_today, redeem, sample_before
from pricing_core.solvers.tree.soft_calls import SoftCalls, call_softly, call_tomorrow, lowest_forced

# A level's stocks are `scale` times `nodes` points from `first` on. If the next level is at the same time, `event` is
# the date between the two, if any. Otherwise a step leads there, in the windows that are open up to `event`, if any.
# Triggers are tested at `margin` times their price: 0 for not at all, 1 for a close, and more for every instant.
LEVEL = np.dtype([("time", float), ("scale", float), ("margin", float), ("first", int), ("nodes", int), ("event", int)])


class Tree(NamedTuple):
    levels: NDArray[np.void]
    points: Array
    is_textbook: bool  # with nothing smoothed, and recovery paid at a step's end


class _Work(NamedTuple):
    """By node of the earlier level."""

    cells: NDArray[np.int64]  # the later node below its forward
    forwards: Array
    extra_variance: Array  # halved, of each lane over lane 0
    slopes: Array
    defaults: Array
    rates: Array
    stocks: Array  # these two are for a level and the next, by turns
    values: Array


@entry(release_gil=True)
def roll_back(problem: Problem, soft: SoftCalls, tree: Tree, rate_excesses: Array, hazard_by_rate: float) -> Array:
    """The spot values on each path of `rate_excesses`: lanes, by level, of the short rate's integral less the curve's.

    The nodes grow with the path, and the hazard is multiplied by exp(`hazard_by_rate` times the excess rate).
    """
    most = 0
    for index in range(len(tree.levels)):
        most = max(most, tree.levels[index]["nodes"])
    lanes, rates = np.zeros((11, most, WIDTH)), np.empty((RATE_ROWS, WIDTH))
    work = _Work(
        np.empty(most, np.int64), lanes[4], lanes[5], lanes[6], lanes[7:], rates, np.empty((2, most)), lanes[:4]
    )
    by_path = np.zeros((len(rate_excesses), len(problem.spots), 2, WIDTH))
    for path in range(len(rate_excesses)):
        _one_path(problem, soft, tree, rate_excesses[path], hazard_by_rate, work, by_path[path])
    return by_path


@kernel
def _one_path(
    problem: Problem,
    soft: SoftCalls,
    tree: Tree,
    rate_excesses: Array,
    hazard_by_rate: float,
    work: _Work,
    spot_values: Array,
) -> None:
    stocks, lanes, rates = work.stocks, work.values, work.rates
    levels, rule, to_maturity = tree.levels, problem.default, broadcast(1.0)
    later = _lay_out(tree, len(levels) - 1, rate_excesses, stocks, lanes, math.inf)
    redeem(problem, later)
    for index in range(len(levels) - 2, -1, -1):
        level, end = levels[index], levels[index + 1]["time"]
        time, event = level["time"], level["event"]
        now = _lay_out(tree, index, rate_excesses, stocks, lanes, _kink(problem, soft, tree, index))
        if end == time:
            if level["margin"]:
                call_softly(soft, slot_on(event), rights_on(problem, event), rule.split, time, 1.0, later)
            crossing = crossing_of(problem, event, _carried(problem, event, time, rates), to_maturity)
            for spot in range(len(problem.spots) if event == problem.tomorrow else 0):
                spot_values[spot, FIGURES, VALUE_TOMORROW] = base(
                    sample_before(crossing, later, problem.spots[spot]).value
                )
            cross(crossing, later, now, not tree.is_textbook)
            later = now
            continue
        mean_rates(problem, time, end, rates)
        excess = (load(rate_excesses, index + 1) - load(rate_excesses, index)) / (end - time)
        store(rates, RATE, load(rates, RATE) + excess)
        if hazard_by_rate:
            store(rates, HAZARD, load(rates, HAZARD) * exponential(hazard_by_rate * excess))
        step = step_of(problem, _next_event(problem, time), rates, end - time, to_maturity, tree.is_textbook)
        _set_branches(problem, tree.is_textbook, step, load(rates, VARIANCE) * (end - time), end, later, now, work)
        window = rights_during(problem, _next_event(problem, time) if event == NO_EVENT else event, end)
        kink = _binding_kink(window, later)
        _take_means(later.stocks, later.values, work, kink, now.values)
        if rule.split != NO_SPLIT:
            _take_means(later.stocks, later.parts, work, kink, now.parts)
        if later.kink < math.inf and not tree.is_textbook:
            _stop_at_kink(window, rule.split, later, work, now)
        rights = rights_during(problem, _next_event(problem, time) if event == NO_EVENT else event, time)
        rights = none_open(rights) if event == NO_EVENT else rights
        _discount_and_exercise(problem, rights, step, work, now)
        if level["margin"]:
            call_softly(soft, slot_before(event), rights, rule.split, time, level["margin"], now)
        if tree.is_textbook and time < problem.events[problem.tomorrow]["time"] * (1 - 1e-9) <= end:
            _read_tomorrow(problem, time, end, later, now, spot_values)
        later, to_maturity = now, to_maturity * step.discount
    read_today(problem, later, soft.today, spot_values)
    call_tomorrow(problem, soft, spot_values)


@inlined
def _lay_out(tree: Tree, index: int, rate_excesses: Array, stocks: Array, lanes: Array, kink: float) -> Level:
    level, side = tree.levels[index], index % 2
    scale, first, nodes = level["scale"] * math.exp(rate_excesses[index, 0]), level["first"], level["nodes"]
    for node in range(nodes):
        stocks[side, node] = scale * tree.points[first + node]
    return Level(stocks[side, :nodes], lanes[side, :nodes], lanes[2 + side, :nodes], kink)


@kernel
def _kink(problem: Problem, soft: SoftCalls, tree: Tree, index: int) -> float:
    """Under the windows of the step that leaves this level, or else of the one that reaches it."""
    time = tree.levels[index]["time"]
    level = tree.levels[index if tree.levels[index + 1]["time"] > time else index - 1]
    event, margin = _next_event(problem, level["time"]), level["margin"] if level["margin"] > 1 else math.inf
    return lowest_forced(soft, slot_before(event), rights_during(problem, event, time), time, margin)


@inlined
def _next_event(problem: Problem, time: float) -> int:
    return max(cell_of(problem.events["time"], len(problem.events) - 1, time), 0) + 1


@inlined
def _carried(problem: Problem, event: int, time: float, rates: Array) -> Lanes:
    """What takes a coupon from its date to the level that stands for it."""
    date = time if event == NO_EVENT else problem.events[event]["time"]
    mean_rates(problem, min(time, date), max(time, date), rates)
    growth: Lanes = exponential((load(rates, RATE) + load(rates, HAZARD)) * (time - date))
    return growth


@kernel
def _read_tomorrow(
    problem: Problem, start: float, end: float, later: Level, earlier: Level, spot_values: Array
) -> None:
    """A textbook tree has no level tomorrow, so that value is read between the two about it."""
    unchanged = crossing_of(problem, NO_EVENT, broadcast(1.0), broadcast(1.0))
    time, paid = problem.events[problem.tomorrow]["time"], 0.0
    for event in range(problem.tomorrow if start == 0 else 0):
        paid += problem.events[event]["coupon"]
    for spot in range(len(problem.spots)):
        stock = problem.spots[spot]
        now, then = sample_before(unchanged, earlier, stock).value, sample_before(unchanged, later, stock).value
        low, high = exercise_bounds(payoffs_of(rights_during(problem, problem.tomorrow, time), stock))
        spot_values[spot, FIGURES, VALUE_TOMORROW] = min(
            max(base(now + (then - now) * ((time - start) / (end - start))) - paid, low), high
        )


@kernel
def _set_branches(
    problem: Problem,
    is_textbook: bool,
    step: Step,
    variance: Lanes,
    time: float,
    later: Level,
    now: Level,
    work: _Work,
) -> None:
    smiles, is_linked, cell, last = problem.smiles, follows_stock(problem.link), 0, len(later.stocks) - 2
    strike, strikes_stop = strikes_at(smiles, time)
    branch, extra = DefaultBranch(variance, variance, variance, variance, variance), 0.5 * (variance - base(variance))
    for node in range(len(now.stocks)):
        stock = now.stocks[node]
        log_stock = math.log(stock) if is_linked or strikes_stop > strike else 0.0
        if node == 0 or is_linked:
            branch = default_branch(problem.default, step, problem.link, stock, log_stock, is_textbook)
            store(work.defaults[0], node, branch.survival)
            store(work.defaults[1], node, branch.equity_kept)
            store(work.defaults[2], node, branch.bond_kept)
            store(work.defaults[3], node, branch.shares_taken)
        if strikes_stop > strike:
            root, strike = across_strikes(smiles.log_strikes, smiles.root_factors, strike, strikes_stop, log_stock)
            extra = 0.5 * (variance * root * root - base(variance * root * root))
        forward = branch.growth * stock
        while cell < last and later.stocks[cell + 1] <= base(forward):
            cell += 1
        while cell > 0 and later.stocks[cell] > base(forward):
            cell -= 1
        work.cells[node] = cell
        store(work.forwards, node, forward)
        store(work.extra_variance, node, extra * (stock * stock))


@kernel
def _binding_kink(rights: Rights, later: Level) -> float:
    """Infinite if the issuer does not call there, as when the bond cannot be converted and is worth less than that."""
    kink, stocks = later.kink, later.stocks
    if rights.convertible or not stocks[0] < kink < stocks[-1]:
        return kink
    cell = cell_of(stocks, len(stocks), kink)
    below, above = later.values[cell, 0], later.values[cell + 1, 0]
    chord = below + (above - below) * (kink - stocks[cell]) / (stocks[cell + 1] - stocks[cell])
    return kink if chord > shares_value(rights, kink) * (1 - TIE) else math.inf


@kernel
def _take_means(stocks: Array, values: Array, work: _Work, kink: float, means: Array) -> None:
    """Past an edge the bond is linear in the stock. So it is taken to be beside the kink, for a bump's curvature."""
    last, slopes = len(stocks) - 2, work.slopes
    for cell in range(last + 1):
        store(slopes, cell, (load(values, cell + 1) - load(values, cell)) * (1 / (stocks[cell + 1] - stocks[cell])))
    for node in range(len(means)):
        cell = work.cells[node]
        mean = load(values, cell) + (load(work.forwards, node) - stocks[cell]) * load(slopes, cell)
        if 0 < cell < last and not stocks[cell - 1] < kink < stocks[cell + 2]:
            apart = stocks[cell + 2] + stocks[cell + 1] - stocks[cell] - stocks[cell - 1]
            curvature = (load(slopes, cell + 1) - load(slopes, cell - 1)) * (2 / apart)
            mean = mean + load(work.extra_variance, node) * curvature
        store(means, node, mean)


@kernel
def _stop_at_kink(rights: Rights, split: int, later: Level, work: _Work, now: Level) -> None:
    """A branch that would pass the level that forces conversion ends on it, since the issuer calls there.

    Without this the error falls only as the root of the step, and swings with the level's place between nodes.
    """
    kink, stocks = later.kink, later.stocks
    for node in range(len(now.stocks)):
        cell = work.cells[node]
        if not stocks[cell] < kink < stocks[cell + 1]:
            continue
        share, forward = (kink - stocks[cell]) / (stocks[cell + 1] - stocks[cell]), load(work.forwards, node)
        below, above = load(later.values, cell), load(later.values, cell + 1)
        excess = maximum(below + share * (above - below) - shares_value(rights, kink), 0.0)
        rising = (forward - stocks[cell]) / (kink - stocks[cell])
        weight = maximum(minimum(rising, (stocks[cell + 1] - forward) / (stocks[cell + 1] - kink)), 0.0)
        store(now.values, node, load(now.values, node) - weight * excess)
        if split in RESET_SPLITS and (rights.convertible or base(excess) > 0):
            below, above = load(later.parts, cell), load(later.parts, cell + 1)
            excess = below + share * (above - below) - if_converted(split)
            store(now.parts, node, load(now.parts, node) - weight * excess)


@kernel
def _discount_and_exercise(problem: Problem, rights: Rights, step: Step, work: _Work, now: Level) -> None:
    rule, zero, defaults, is_linked = problem.default, broadcast(0.0), work.defaults, follows_stock(problem.link)
    for node in range(len(now.stocks)):
        stock, row = now.stocks[node], node if is_linked else 0
        branch = DefaultBranch(
            zero, load(defaults[0], row), load(defaults[1], row), load(defaults[2], row), load(defaults[3], row)
        )
        value, part = continuation_value(
            rule, step, branch, rights.parity * stock, load(now.values, node), load(now.parts, node)
        )
        value, part = apply_exercise(payoffs_of(rights, stock), rule.split, value, part)
        store(now.values, node, value)
        store(now.parts, node, part)
