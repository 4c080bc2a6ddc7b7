"""The trinomial tree, from maturity back to today. First order in the step, with an error that falls smoothly.

Each span has its own nodes, evenly spaced in the log of the stock. They move with the forward, or, while a call is
open, with the level that forces conversion, which then stays on a node. A node branches about the one nearest to its
own forward, so its three probabilities match the mean and the variance and stay valid however large the hazard is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.jit import allocating, entry, inlined, kernel
from pricing_core.base.lanes import WIDTH, Array, Lanes, base, larger, load, same, smaller, store
from pricing_core.models.default import NO_SPLIT, RESET_SPLITS
from pricing_core.models.links import follows_stock
from pricing_core.solvers.exercise import Rights, Sample, exercise, rights_during, rights_on
from pricing_core.solvers.problem import RATE_ROWS, VARIANCE, Problem, across_strikes, mean_rates, strikes_at
from pricing_core.solvers.tree.layer import (
    NO_EVENT,
    READING_SIZE,
    VALUE_TOMORROW,
    Layer,
    cross,
    crossing_of,
    kink_of,
    new_layer,
    read_today,
    redeem,
    sample_before,
)
from pricing_core.solvers.tree.soft_calls import SoftCalls, call_softly, lowest_forced
from pricing_core.solvers.tree.survival import Fate, Step, fate_of, held_value, step_of

# Stocks are logs: the forward at the span's two ends, and the range to cover about it. It has `stages` of them.
SPAN = np.dtype(
    [(name, float) for name in ("start", "end", "forward_start", "forward_end", "low", "high", "spacing")]
    + [("event", int), ("stages", int)]
)
# A run of equal steps. It ends on the span's end, or on a close that a trigger reads: `slot` is then that close's.
STAGE = np.dtype([("start", float), ("end", float), ("steps", int), ("slot", int)])
NO_CLOSE = -1

_STEPS_A_BLOCK = 8  # which share one set of probabilities
_MARGIN = 3  # nodes
_JUST_ABOVE = 1 + 1e-10  # so that a holder who is called at the level's node converts


class _Frame(NamedTuple):
    """A span's nodes are `points` times an anchor. On a level that moves as accrued interest does, in a line."""

    start: float
    end: float
    anchor_start: float
    anchor_end: float
    is_on_level: bool
    first: int
    spacing: float
    points: Array


class _Branches(NamedTuple):
    """By node."""

    centres: NDArray[np.int64]
    down: Array
    up: Array
    survival: Array
    equity_kept: Array
    bond_kept: Array
    shares_taken: Array


@entry(release_gil=True)
def roll_back(problem: Problem, soft: SoftCalls, spans: NDArray[np.void], stages: NDArray[np.void]) -> Array:
    """The reading at today's spots."""
    reading, rates = np.zeros((len(problem.spots), READING_SIZE)), np.empty((RATE_ROWS, WIDTH))
    split, stop, to_maturity = problem.default.split, len(stages), same(1.0)
    later = _layer_at(_frame_of(problem, soft, spans[-1]), spans[-1]["end"], math.inf)
    redeem(problem, later)
    for index in range(len(spans) - 1, -1, -1):
        span, event = spans[index], spans[index]["event"]
        frame, end, is_dated = _frame_of(problem, soft, span), span["end"], span["end"] == problem.events[event]["time"]
        window = rights_during(problem, event, end)
        if stages[stop - 1]["slot"] != NO_CLOSE:
            rights = rights_on(problem, event) if is_dated else window
            call_softly(soft, stages[stop - 1]["slot"], rights, split, end, 1.0, later)
        crossing = crossing_of(problem, event if is_dated else NO_EVENT, same(1.0), to_maturity)
        for spot in range(len(problem.spots) if is_dated and event == problem.tomorrow else 0):
            reading[spot, VALUE_TOMORROW] = base(sample_before(crossing, later, problem.spots[spot]).value)
        layer = _layer_at(frame, end, kink_of(window))
        cross(crossing, later, layer, True)

        branches = _new_branches(len(frame.points))
        for place in range(stop - 1, stop - 1 - span["stages"], -1):
            stage = stages[place]
            if place < stop - 1:
                window = rights_during(problem, event, stage["end"])
                call_softly(soft, stage["slot"], window, split, stage["end"], 1.0, layer)
            to_maturity = _step_through(problem, event, stage, frame, branches, rates, to_maturity, layer)
        stop -= span["stages"]
        later = Layer(layer.stocks, layer.values, layer.parts, kink_of(rights_during(problem, event, span["start"])))
    read_today(problem, later, soft.today, reading)
    return reading


@allocating
def _frame_of(problem: Problem, soft: SoftCalls, span: np.void) -> _Frame:
    event, start, end, spacing = span["event"], span["start"], span["end"], span["spacing"]
    at_start = lowest_forced(soft, 2 * event - 1, rights_during(problem, event, start), start, 1.0)
    at_end = lowest_forced(soft, 2 * event - 1, rights_during(problem, event, end), end, 1.0)
    ahead_start, ahead_end = span["forward_start"] - math.log(at_start), span["forward_end"] - math.log(at_end)
    low, high = span["low"] + min(ahead_start, ahead_end), span["high"] + max(ahead_start, ahead_end)
    is_on_level = -math.inf < low < 0 < high
    if is_on_level:
        rights, split = rights_during(problem, event, end), problem.default.split
        if rights.convertible and at_end == kink_of(rights) and (split == NO_SPLIT or split in RESET_SPLITS):
            high = 0.0  # above the level the bond is its shares
        at_start, at_end = at_start * _JUST_ABOVE, at_end * _JUST_ABOVE
    else:
        at_start, at_end = math.exp(span["forward_start"]), math.exp(span["forward_end"])
        low, high = span["low"], span["high"]
    first = math.floor(low / spacing) - _MARGIN
    points = np.empty(math.ceil(high / spacing) + _MARGIN + 1 - first)
    for node in range(len(points)):
        points[node] = math.exp((first + node) * spacing)
    return _Frame(start, end, at_start, at_end, is_on_level, first, spacing, points)


@inlined
def _anchor(frame: _Frame, time: float) -> float:
    share = (time - frame.start) / (frame.end - frame.start)
    if frame.is_on_level:
        return frame.anchor_start + share * (frame.anchor_end - frame.anchor_start)
    return frame.anchor_start * math.exp(share * math.log(frame.anchor_end / frame.anchor_start))


@allocating
def _layer_at(frame: _Frame, time: float, kink: float) -> Layer:
    layer, anchor = new_layer(len(frame.points), kink), _anchor(frame, time)
    for node in range(len(frame.points)):
        layer.stocks[node] = anchor * frame.points[node]
    return layer


@allocating
def _new_branches(nodes: int) -> _Branches:
    block = np.empty((6, nodes, WIDTH))
    return _Branches(np.empty(nodes, np.int64), block[0], block[1], block[2], block[3], block[4], block[5])


@allocating
def _step_through(
    problem: Problem,
    event: int,
    stage: np.void,
    frame: _Frame,
    branches: _Branches,
    rates: Array,
    to_maturity: Lanes,
    layer: Layer,
) -> Lanes:
    """Gives the discount factor to maturity from the stage's start."""
    length, rule = (stage["end"] - stage["start"]) / stage["steps"], problem.default
    spare = new_layer(len(layer.stocks), layer.kink)
    for last in range(stage["steps"], 0, -_STEPS_A_BLOCK):
        first = max(last - _STEPS_A_BLOCK, 0)
        start, end = stage["start"] + first * length, stage["start"] + last * length
        mean_rates(problem, start, end, rates)
        step = step_of(rule, rates, length, to_maturity, False)
        _branch(problem, frame, step, load(rates, VARIANCE) * length, start, end, last - first, branches)
        for count in range(last - 1, first - 1, -1):
            time = stage["start"] + count * length
            anchor = _anchor(frame, time)
            for node in range(len(layer.stocks)):
                layer.stocks[node] = anchor * frame.points[node]
            _step_back(problem, rights_during(problem, event, time), step, branches, layer, spare)
            to_maturity = to_maturity * step.discount
            if rule.par_is_discounted:
                step = Step(step.discount, step.growth, step.exposure, step.recovery, step.cash * step.discount)
    return to_maturity


@kernel
def _branch(
    problem: Problem,
    frame: _Frame,
    step: Step,
    variance: Lanes,
    start: float,
    end: float,
    steps: int,
    branches: _Branches,
) -> None:
    """Past an edge the bond is linear in the stock, which the two outermost nodes then give."""
    points, smiles, last = frame.points, problem.smiles, len(frame.points) - 1
    anchor, moved = _anchor(frame, (start + end) / 2), math.log(_anchor(frame, end) / _anchor(frame, start)) / steps
    rise, fall, frame_growth = math.expm1(frame.spacing), -math.expm1(-frame.spacing), math.exp(moved)
    log_anchor, is_linked = math.log(anchor), follows_stock(problem.link)
    strike, strikes_stop = strikes_at(smiles, (start + end) / 2)
    fate, local, jump = Fate(variance, variance, variance, variance, variance), variance, 0
    down, up, was_edge = variance, variance, True
    for node in range(last + 1):
        log_stock = log_anchor + (frame.first + node) * frame.spacing
        if node == 0 or is_linked:
            fate = fate_of(problem.default, step, problem.link, anchor * points[node], log_stock, False)
            jump = round((math.log(base(fate.growth)) - moved) / frame.spacing)
        if strikes_stop > strike:
            root, strike = across_strikes(smiles.log_strikes, smiles.root_factors, strike, strikes_stop, log_stock)
            local = variance * root * root
        centre = min(max(node + jump, 1), last - 1)
        is_edge = centre != node + jump
        if is_edge or was_edge or is_linked or strikes_stop > strike:
            grown = fate.growth * (points[node] / (points[centre] * frame_growth))
            down, up = _probabilities(grown, local, rise, fall, is_edge)
        branches.centres[node], was_edge = centre, is_edge
        store(branches.down, node, down)
        store(branches.up, node, up)
        store(branches.survival, node, fate.survival)
        store(branches.equity_kept, node, fate.equity_kept)
        store(branches.bond_kept, node, fate.bond_kept)
        store(branches.shares_taken, node, fate.shares_taken)


@inlined
def _probabilities(grown: Lanes, variance: Lanes, rise: float, fall: float, is_edge: bool) -> tuple[Lanes, Lanes]:
    """Down and up, for a forward that is `grown` times the centre. The variance gives way to keep them valid."""
    mean = grown - 1.0
    square = grown * grown * variance * (1.0 + variance * (0.5 + variance * (1 / 6))) + mean * mean
    least = larger(mean * rise, mean * -fall)
    square = least if is_edge else larger(smaller(square, rise * fall + mean * (rise - fall)), least)
    return (square - mean * rise) * (1 / (fall * (rise + fall))), (square + mean * fall) * (1 / (rise * (rise + fall)))


@kernel
def _step_back(problem: Problem, rights: Rights, step: Step, branches: _Branches, layer: Layer, means: Layer) -> None:
    rule, zero = problem.default, same(0.0)
    _take_means(branches, layer.values, means.values)
    if rule.split != NO_SPLIT:
        _take_means(branches, layer.parts, means.parts)
    for node in range(len(layer.stocks)):
        stock, survival, taken = layer.stocks[node], load(branches.survival, node), load(branches.shares_taken, node)
        fate = Fate(zero, survival, load(branches.equity_kept, node), load(branches.bond_kept, node), taken)
        value, part = held_value(
            rule, step, fate, rights.parity * stock, load(means.values, node), load(means.parts, node)
        )
        used = exercise(rights, rule.split, stock, 0.0, Sample(value, zero, part, zero))
        store(layer.values, node, used.value)
        store(layer.parts, node, used.bond_part)


@kernel
def _take_means(branches: _Branches, values: Array, means: Array) -> None:
    for node in range(len(values)):
        centre = branches.centres[node]
        middle = load(values, centre)
        fallen = load(branches.down, node) * (load(values, centre - 1) - middle)
        store(means, node, middle + fallen + load(branches.up, node) * (load(values, centre + 1) - middle))
