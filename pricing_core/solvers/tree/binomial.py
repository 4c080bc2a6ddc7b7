"""Rolls a bond back through any binomial tree: the textbook one, or an implied one on any path of rates.

A node branches to the two later nodes about its forward, with the one probability that gives that forward. Its
variance is therefore set by where the nodes are. First order in the step, once kinks are smoothed.

All lanes ride on lane 0's nodes. A bumped volatility would move those, so its extra variance is added as curvature.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.jit import entry, inlined, kernel
from pricing_core.base.lanes import WIDTH, Array, Lanes, base, exponential, larger, load, same, smaller, store
from pricing_core.models.default import NO_SPLIT, RESET_SPLITS
from pricing_core.models.links import follows_stock
from pricing_core.solvers.exercise import (
    Rights,
    Sample,
    bond_part_if_converted,
    bounds,
    exercise,
    rights_during,
    rights_on,
    shares_value,
)
from pricing_core.solvers.problem import (
    HAZARD,
    RATE,
    RATE_ROWS,
    VARIANCE,
    Problem,
    across_strikes,
    mean_rates,
    strikes_at,
)
from pricing_core.solvers.tree.layer import (
    NO_EVENT,
    READING_SIZE,
    VALUE_TOMORROW,
    Layer,
    cross,
    crossing_of,
    no_rights,
    read_today,
    redeem,
    sample_before,
)
from pricing_core.solvers.tree.soft_calls import SoftCalls, call_softly, lowest_forced
from pricing_core.solvers.tree.survival import Fate, Step, fate_of, held_value, step_of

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
    fates: Array


@entry(release_gil=True)
def roll_back(problem: Problem, soft: SoftCalls, tree: Tree, surprises: Array, hazard_by_rate: float) -> Array:
    """A reading for each path of `surprises`: lanes, by level, of the short rate's integral less the curve's.

    The nodes grow with the path, and the hazard is multiplied by exp(`hazard_by_rate` times the excess rate).
    """
    most = 0
    for index in range(len(tree.levels)):
        most = max(most, tree.levels[index]["nodes"])
    lanes, fates = np.zeros((7, most, WIDTH)), np.empty((4, most, WIDTH))
    work, stocks = _Work(np.empty(most, np.int64), lanes[4], lanes[5], lanes[6], fates), np.empty((2, most))
    readings, rates = np.zeros((len(surprises), len(problem.spots), READING_SIZE)), np.empty((RATE_ROWS, WIDTH))
    for path in range(len(surprises)):
        _one_path(problem, soft, tree, surprises[path], hazard_by_rate, stocks, lanes, work, rates, readings[path])
    return readings


@kernel
def _one_path(
    problem: Problem,
    soft: SoftCalls,
    tree: Tree,
    surprises: Array,
    hazard_by_rate: float,
    stocks: Array,
    lanes: Array,
    work: _Work,
    rates: Array,
    reading: Array,
) -> None:
    levels, rule, to_maturity = tree.levels, problem.default, same(1.0)
    later = _lay_out(tree, len(levels) - 1, surprises, stocks, lanes, math.inf)
    redeem(problem, later)
    for index in range(len(levels) - 2, -1, -1):
        level, end = levels[index], levels[index + 1]["time"]
        time, event = level["time"], level["event"]
        layer = _lay_out(tree, index, surprises, stocks, lanes, _kink(problem, soft, tree, index))
        if end == time:
            if level["margin"]:
                call_softly(soft, 2 * event, rights_on(problem, event), rule.split, time, 1.0, later)
            crossing = crossing_of(problem, event, _carried(problem, event, time, rates), to_maturity)
            for spot in range(len(problem.spots) if event == problem.tomorrow else 0):
                reading[spot, VALUE_TOMORROW] = base(sample_before(crossing, later, problem.spots[spot]).value)
            cross(crossing, later, layer, not tree.is_textbook)
            later = layer
            continue
        mean_rates(problem, time, end, rates)
        excess = (load(surprises, index + 1) - load(surprises, index)) / (end - time)
        store(rates, RATE, load(rates, RATE) + excess)
        if hazard_by_rate:
            store(rates, HAZARD, load(rates, HAZARD) * exponential(hazard_by_rate * excess))
        step = step_of(rule, rates, end - time, to_maturity, tree.is_textbook)
        _branch(problem, tree.is_textbook, step, load(rates, VARIANCE) * (end - time), end, later, layer, work)
        _take_means(later.stocks, later.values, work, later.kink, layer.values)
        if rule.split != NO_SPLIT:
            _take_means(later.stocks, later.parts, work, later.kink, layer.parts)
        if later.kink < math.inf and not tree.is_textbook:
            _stop_at_kink(rights_during(problem, event, end), rule.split, later, work, layer)
        rights = no_rights(problem.terms.parity) if event == NO_EVENT else rights_during(problem, event, time)
        parity = rights_during(problem, _next_event(problem, time), time).parity
        _settle(problem, rights, parity, step, work, layer)
        if level["margin"]:
            call_softly(soft, 2 * event - 1, rights, rule.split, time, level["margin"], layer)
        if tree.is_textbook and time < problem.events[problem.tomorrow]["time"] * (1 - 1e-9) <= end:
            _read_tomorrow(problem, time, end, later, layer, reading)
        later, to_maturity = layer, to_maturity * step.discount
    read_today(problem, later, soft.today, reading)


@inlined
def _lay_out(tree: Tree, index: int, surprises: Array, stocks: Array, lanes: Array, kink: float) -> Layer:
    level, side = tree.levels[index], index % 2
    scale, first, nodes = level["scale"] * math.exp(surprises[index, 0]), level["first"], level["nodes"]
    for node in range(nodes):
        stocks[side, node] = scale * tree.points[first + node]
    return Layer(stocks[side, :nodes], lanes[side, :nodes], lanes[2 + side, :nodes], kink)


@kernel
def _kink(problem: Problem, soft: SoftCalls, tree: Tree, index: int) -> float:
    """Under the windows of the step that leaves this level, or else of the one that reaches it."""
    time = tree.levels[index]["time"]
    level = tree.levels[index if tree.levels[index + 1]["time"] > time else index - 1]
    event, margin = _next_event(problem, level["time"]), level["margin"] if level["margin"] > 1 else math.inf
    return lowest_forced(soft, 2 * event - 1, rights_during(problem, event, time), time, margin)


@inlined
def _next_event(problem: Problem, time: float) -> int:
    low, high = 0, len(problem.events) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if problem.events[middle]["time"] <= time else (low, middle)
    return high


@inlined
def _carried(problem: Problem, event: int, time: float, rates: Array) -> Lanes:
    """What takes a coupon from its date to the level that stands for it."""
    date = time if event == NO_EVENT else problem.events[event]["time"]
    mean_rates(problem, min(time, date), max(time, date), rates)
    return exponential((load(rates, RATE) + load(rates, HAZARD)) * (time - date))


@kernel
def _branch(
    problem: Problem,
    is_textbook: bool,
    step: Step,
    variance: Lanes,
    time: float,
    later: Layer,
    layer: Layer,
    work: _Work,
) -> None:
    smiles, is_linked, cell, last = problem.smiles, follows_stock(problem.link), 0, len(later.stocks) - 2
    strike, strikes_stop = strikes_at(smiles, time)
    fate, extra = Fate(variance, variance, variance, variance, variance), 0.5 * (variance - base(variance))
    for node in range(len(layer.stocks)):
        stock = layer.stocks[node]
        log_stock = math.log(stock) if is_linked or strikes_stop > strike else 0.0
        if node == 0 or is_linked:
            fate = fate_of(problem.default, step, problem.link, stock, log_stock, is_textbook)
            store(work.fates[0], node, fate.survival)
            store(work.fates[1], node, fate.equity_kept)
            store(work.fates[2], node, fate.bond_kept)
            store(work.fates[3], node, fate.shares_taken)
        if strikes_stop > strike:
            root, strike = across_strikes(smiles.log_strikes, smiles.root_factors, strike, strikes_stop, log_stock)
            extra = 0.5 * (variance * root * root - base(variance * root * root))
        forward = fate.growth * stock
        while cell < last and later.stocks[cell + 1] <= base(forward):
            cell += 1
        while cell > 0 and later.stocks[cell] > base(forward):
            cell -= 1
        work.cells[node] = cell
        store(work.forwards, node, forward)
        store(work.extra_variance, node, extra * (stock * stock))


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
def _stop_at_kink(rights: Rights, split: int, later: Layer, work: _Work, layer: Layer) -> None:
    """A branch that would pass the level that forces conversion ends on it, since the issuer calls there.

    Without this the error falls only as the root of the step, and swings with the level's place between nodes.
    """
    kink, stocks = later.kink, later.stocks
    for node in range(len(layer.stocks)):
        cell = work.cells[node]
        if not stocks[cell] < kink < stocks[cell + 1]:
            continue
        share, forward = (kink - stocks[cell]) / (stocks[cell + 1] - stocks[cell]), load(work.forwards, node)
        below, above = load(later.values, cell), load(later.values, cell + 1)
        excess = larger(below + share * (above - below) - shares_value(rights, kink), 0.0)
        rising = (forward - stocks[cell]) / (kink - stocks[cell])
        weight = larger(smaller(rising, (stocks[cell + 1] - forward) / (stocks[cell + 1] - kink)), 0.0)
        store(layer.values, node, load(layer.values, node) - weight * excess)
        if split in RESET_SPLITS and (rights.convertible or base(excess) > 0):
            below, above = load(later.parts, cell), load(later.parts, cell + 1)
            excess = below + share * (above - below) - bond_part_if_converted(split)
            store(layer.parts, node, load(layer.parts, node) - weight * excess)


@kernel
def _settle(problem: Problem, rights: Rights, parity: float, step: Step, work: _Work, layer: Layer) -> None:
    rule, zero, fates, is_linked = problem.default, same(0.0), work.fates, follows_stock(problem.link)
    for node in range(len(layer.stocks)):
        stock, row = layer.stocks[node], node if is_linked else 0
        fate = Fate(zero, load(fates[0], row), load(fates[1], row), load(fates[2], row), load(fates[3], row))
        value, part = held_value(rule, step, fate, parity * stock, load(layer.values, node), load(layer.parts, node))
        used = exercise(rights, rule.split, stock, 0.0, Sample(value, zero, part, zero))
        store(layer.values, node, used.value)
        store(layer.parts, node, used.bond_part)


@kernel
def _read_tomorrow(problem: Problem, start: float, end: float, later: Layer, earlier: Layer, reading: Array) -> None:
    """A textbook tree has no level tomorrow, so that value is read between the two about it."""
    unchanged = crossing_of(problem, NO_EVENT, same(1.0), same(1.0))
    time, paid = problem.events[problem.tomorrow]["time"], 0.0
    for event in range(problem.tomorrow if start == 0 else 0):
        paid += problem.events[event]["coupon"]
    for spot in range(len(problem.spots)):
        stock = problem.spots[spot]
        now, then = sample_before(unchanged, earlier, stock).value, sample_before(unchanged, later, stock).value
        low, high = bounds(rights_during(problem, problem.tomorrow, time), stock)
        reading[spot, VALUE_TOMORROW] = min(
            max(base(now + (then - now) * ((time - start) / (end - start))) - paid, low), high
        )
