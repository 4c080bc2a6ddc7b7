"""The trinomial tree (Boyle 1986), first order in the step with an error that falls smoothly.

A node branches about the one nearest to its own forward, so its three probabilities match the mean and the variance and
stay valid however large the hazard is. Each span of time has its own nodes, and values are carried from one span's to
the next through the date between them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import NO_SPLIT
from pricing_core.models.links import follows_stock
from pricing_core.numerics.compiling import allocating, entry, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, base, broadcast, load, maximum, minimum, store
from pricing_core.rules.exercise import apply_exercise, payoffs_of
from pricing_core.rules.rights import Rights, forced_conversion_level
from pricing_core.solvers.crossing import NO_EVENT, crossing_of
from pricing_core.solvers.problem import (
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
from pricing_core.solvers.tree.default_branch import (
    DefaultBranch,
    Step,
    a_step_earlier,
    continuation_value,
    default_branch,
    step_of,
)
from pricing_core.solvers.tree.frame import Frame, anchor_at, frame_of, level_at
from pricing_core.solvers.tree.level import Level, cross, new_level, read_today, redeem, sample_before
from pricing_core.solvers.tree.soft_calls import SoftCalls, call_softly, call_tomorrow

# A run of equal steps. It ends on the span's end, or on a close that a trigger reads: `slot` is then that close's.
STAGE = np.dtype([("start", float), ("end", float), ("steps", int), ("slot", int)])
NO_CLOSE = -1

_STEPS_A_BLOCK = 8  # which share one set of probabilities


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
    """The spot values."""
    spot_values, rates = np.zeros((len(problem.spots), 2, WIDTH)), np.empty((RATE_ROWS, WIDTH))
    split, stop, to_maturity = problem.default.split, len(stages), broadcast(1.0)
    later = level_at(frame_of(problem, soft, spans[-1]), spans[-1]["end"], math.inf)
    redeem(problem, later)
    for index in range(len(spans) - 1, -1, -1):
        span, event = spans[index], spans[index]["event"]
        frame, end, is_dated = frame_of(problem, soft, span), span["end"], span["end"] == problem.events[event]["time"]
        window = rights_during(problem, event, end)
        if stages[stop - 1]["slot"] != NO_CLOSE:
            rights = rights_on(problem, event) if is_dated else window
            call_softly(soft, stages[stop - 1]["slot"], rights, split, end, 1.0, later)
        crossing = crossing_of(problem, event if is_dated else NO_EVENT, broadcast(1.0), to_maturity)
        for spot in range(len(problem.spots) if is_dated and event == problem.tomorrow else 0):
            spot_values[spot, FIGURES, VALUE_TOMORROW] = base(sample_before(crossing, later, problem.spots[spot]).value)
        now = level_at(frame, end, forced_conversion_level(window))
        cross(crossing, later, now, True)

        branches = _new_branches(len(frame.points))
        for place in range(stop - 1, stop - 1 - span["stages"], -1):
            stage = stages[place]
            if place < stop - 1:
                window = rights_during(problem, event, stage["end"])
                call_softly(soft, stage["slot"], window, split, stage["end"], 1.0, now)
            to_maturity = _step_through(problem, event, stage, frame, branches, rates, to_maturity, now)
        stop -= span["stages"]
        later = Level(
            now.stocks, now.values, now.parts, forced_conversion_level(rights_during(problem, event, span["start"]))
        )
    read_today(problem, later, soft.today, spot_values)
    call_tomorrow(problem, soft, spot_values)
    return spot_values


@allocating
def _step_through(
    problem: Problem,
    event: int,
    stage: np.void,
    frame: Frame,
    branches: _Branches,
    rates: Array,
    to_maturity: Lanes,
    now: Level,
) -> Lanes:
    """Gives the discount factor to maturity from the stage's start."""
    length, rule = (stage["end"] - stage["start"]) / stage["steps"], problem.default
    spare = new_level(len(now.stocks), now.kink)
    for last in range(stage["steps"], 0, -_STEPS_A_BLOCK):
        first = max(last - _STEPS_A_BLOCK, 0)
        start, end = stage["start"] + first * length, stage["start"] + last * length
        mean_rates(problem, start, end, rates)
        step = step_of(problem, event, rates, length, to_maturity, False)
        _set_branches(problem, frame, step, load(rates, VARIANCE) * length, start, end, last - first, branches)
        for count in range(last - 1, first - 1, -1):
            time = stage["start"] + count * length
            anchor = anchor_at(frame, time)
            for node in range(len(now.stocks)):
                now.stocks[node] = anchor * frame.points[node]
            _step_back(problem, rights_during(problem, event, time), step, branches, now, spare)
            to_maturity = to_maturity * step.discount
            if rule.par_is_discounted:
                step = a_step_earlier(step)
    return to_maturity


@allocating
def _new_branches(nodes: int) -> _Branches:
    block = np.empty((6, nodes, WIDTH))
    return _Branches(np.empty(nodes, np.int64), block[0], block[1], block[2], block[3], block[4], block[5])


@kernel
def _set_branches(
    problem: Problem,
    frame: Frame,
    step: Step,
    variance: Lanes,
    start: float,
    end: float,
    steps: int,
    branches: _Branches,
) -> None:
    """Past an edge the bond is linear in the stock, which the two outermost nodes then give."""
    points, smiles, last = frame.points, problem.smiles, len(frame.points) - 1
    anchor = anchor_at(frame, (start + end) / 2)
    moved = math.log(anchor_at(frame, end) / anchor_at(frame, start)) / steps
    rise, fall, frame_growth = math.expm1(frame.spacing), -math.expm1(-frame.spacing), math.exp(moved)
    log_anchor, is_linked = math.log(anchor), follows_stock(problem.link)
    strike, strikes_stop = strikes_at(smiles, (start + end) / 2)
    branch, local, jump = DefaultBranch(variance, variance, variance, variance, variance), variance, 0
    down, up, was_edge = variance, variance, True
    for node in range(last + 1):
        log_stock = log_anchor + (frame.first + node) * frame.spacing
        if node == 0 or is_linked:
            branch = default_branch(problem.default, step, problem.link, anchor * points[node], log_stock, False)
            jump = round((math.log(base(branch.growth)) - moved) / frame.spacing)
        if strikes_stop > strike:
            root, strike = across_strikes(smiles.log_strikes, smiles.root_factors, strike, strikes_stop, log_stock)
            local = variance * root * root
        centre = min(max(node + jump, 1), last - 1)
        is_edge = centre != node + jump
        if is_edge or was_edge or is_linked or strikes_stop > strike:
            grown = branch.growth * (points[node] / (points[centre] * frame_growth))
            down, up = _probabilities(grown, local, rise, fall, is_edge)
        branches.centres[node], was_edge = centre, is_edge
        store(branches.down, node, down)
        store(branches.up, node, up)
        store(branches.survival, node, branch.survival)
        store(branches.equity_kept, node, branch.equity_kept)
        store(branches.bond_kept, node, branch.bond_kept)
        store(branches.shares_taken, node, branch.shares_taken)


@inlined
def _probabilities(grown: Lanes, variance: Lanes, rise: float, fall: float, is_edge: bool) -> tuple[Lanes, Lanes]:
    """Down and up, for a forward that is `grown` times the centre. The variance gives way to keep them valid."""
    mean = grown - 1.0
    square = grown * grown * variance * (1.0 + variance * (0.5 + variance * (1 / 6))) + mean * mean
    least = maximum(mean * rise, mean * -fall)
    square = least if is_edge else maximum(minimum(square, rise * fall + mean * (rise - fall)), least)
    return (square - mean * rise) * (1 / (fall * (rise + fall))), (square + mean * fall) * (1 / (rise * (rise + fall)))


@kernel
def _step_back(problem: Problem, rights: Rights, step: Step, branches: _Branches, now: Level, means: Level) -> None:
    rule, zero = problem.default, broadcast(0.0)
    _take_means(branches, now.values, means.values)
    if rule.split != NO_SPLIT:
        _take_means(branches, now.parts, means.parts)
    for node in range(len(now.stocks)):
        stock, survival, taken = now.stocks[node], load(branches.survival, node), load(branches.shares_taken, node)
        branch = DefaultBranch(zero, survival, load(branches.equity_kept, node), load(branches.bond_kept, node), taken)
        value, part = continuation_value(
            rule, step, branch, rights.parity * stock, load(means.values, node), load(means.parts, node)
        )
        value, part = apply_exercise(payoffs_of(rights, stock), rule.split, value, part)
        store(now.values, node, value)
        store(now.parts, node, part)


@kernel
def _take_means(branches: _Branches, values: Array, means: Array) -> None:
    for node in range(len(values)):
        centre = branches.centres[node]
        middle = load(values, centre)
        fallen = load(branches.down, node) * (load(values, centre - 1) - middle)
        store(means, node, middle + fallen + load(branches.up, node) * (load(values, centre + 1) - middle))
