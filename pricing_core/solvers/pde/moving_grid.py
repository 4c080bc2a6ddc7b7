"""The mesh of a plain bond: spans of time, each with its own grid, uniform in the log of the stock.

A grid covers only the prices that the stock can reach by then, so it tightens towards today. It also moves. While a
call is open it rides on the forced-conversion level, which then stays exactly on a node: that is what keeps the scheme
second order. Otherwise it rides on the forward, which leaves no drift to resolve.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import NO_SPLIT, RESET_SPLITS
from pricing_core.models.links import follows_stock, hazard_factor, steepness, zero_is_default
from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.rules.rights import forced_conversion_level
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.pde.spans import SPAN, Spans, share_out_steps, steps_for_kinks
from pricing_core.solvers.problem import (
    CARRY,
    HAZARD,
    RATE,
    RATE_ROWS,
    VARIANCE,
    Problem,
    Smiles,
    mean_rates,
    rights_during,
    strikes_at,
)

STENCIL = 3  # nodes kept on each side of the level, so that a cubic never straddles its kink

_SPACING = 0.25  # in standard deviations of the stock at the span's end
_TIME_RATIO = 8.0  # a span ends about this many times later than it starts
_WIDEST_SPACING = 0.5
_MOST_NODES = 250  # at the coarsest refinement
_LADDER_NODES = 30  # likewise, across the spots that are asked for
_KEEP_SPACING = 1.3  # a spacing this close to the one wanted is kept, since equal grids need no interpolation
_FARTHEST_FORWARD = 16.0  # in logs: beyond it the bond is linear in the stock, or default is certain


@allocating
def plan_spans(problem: Problem, edge_error: float) -> Spans:
    """What all refinements share. The grids reach so far that their edges cost about `edge_error` points."""
    spans, rates = _cut_time(problem.events), np.empty((RATE_ROWS, WIDTH))
    if problem.terms.parity > 0 or follows_stock(problem.link):
        _cover_reach(problem, spans, edge_error, rates)
        _share_grids(spans)
    _count_steps(problem, spans, rates)
    return spans


@allocating
def _cut_time(events: NDArray[np.void]) -> Spans:
    spans = np.zeros(len(events) + 2 * int(math.log(1e12) / math.log(_TIME_RATIO)), SPAN)
    count = 0
    for event in range(1, len(events)):
        start, end = events[event - 1]["time"], events[event]["time"]
        pieces = max(round(math.log(end / start) / math.log(_TIME_RATIO)), 1) if start > 0 else 1
        for left in range(pieces, 0, -1):
            span = spans[count]
            span["event"], span["ends_on_event"], span["start"] = event, left == 1, start
            span["end"] = start = end if left == 1 else start * (end / start) ** (1 / left)
            count += 1
    return spans[:count]


@kernel
def _cover_reach(problem: Problem, spans: Spans, edge_error: float, rates: Array) -> None:
    # A path leaves the grid with a chance of about exp(-deviations^2 / 2), and is then mispriced by a few points.
    rarity = -math.log(edge_error)
    deviations = math.sqrt(2 * rarity)
    # However volatile the stock, it rises x in logs with a chance under exp(-x); but then the whole bond is at stake.
    farthest = rarity + math.log(10 * (PAR + problem.terms.parity))
    # Cash dividends can take the stock to zero. Below this the bond is linear in it, or too seldom there to matter.
    negligible = -rarity + (-3.0 if zero_is_default(problem.link) else 3.0)
    lowest_spot, highest_spot = math.log(problem.spots[0]), math.log(problem.spots[-1])
    forward = variance = variance_below = variance_above = paid_out = 0.0
    for index in range(len(spans)):
        span, forward_start = spans[index], forward
        length = span["end"] - span["start"]
        sway = _sway(problem, span, rates)
        forward, bulge = _grow_forward(problem, rates, forward, length)
        factor_below, factor_above = _largest_factors(problem.smiles, span["end"], forward)
        added = rates[VARIANCE, 0] * length
        variance += added
        variance_below, variance_above = variance_below + added * factor_below, variance_above + added * factor_above
        below = min(variance_below / 2 + deviations * math.sqrt(variance_below), farthest) + sway - lowest_spot
        above = min(variance_above / 2 + deviations * math.sqrt(variance_above), farthest) + sway + highest_spot

        # `paid_out` is the share of the lowest path's price that cash dividends have taken.
        lowest = min(forward_start, forward) - below
        extra = min(-math.log(max(1 - paid_out, 1e-9)), max(lowest - negligible, 0.5))
        span["anchor_start"], span["anchor_end"] = forward_start, forward
        span["low"], span["high"] = -below - extra, above + bulge
        # Errors made early weigh less, since the stock has had less time to spread.
        spacing = _SPACING * math.sqrt(variance) * min((spans[-1]["end"] / span["end"]) ** 0.1, 2.0)
        span["coarsest_spacing"] = min(max(spacing, (highest_spot - lowest_spot) / _LADDER_NODES), _WIDEST_SPACING)
        if _between_exercise_dates(problem, span["event"]):
            # Each date adds a kink, and the next comes before a coarser grid would have seen it spread.
            between = problem.events[span["event"]]["time"] - problem.events[span["event"] - 1]["time"]
            span["coarsest_spacing"] = min(
                span["coarsest_spacing"], 2 * math.sqrt(rates[VARIANCE, 0] * max(between, 1 / 365))
            )
        _ride_on_level(problem, span, added)
        span["coarsest_spacing"] = max(span["coarsest_spacing"], (span["high"] - span["low"]) / _MOST_NODES)

        event = problem.events[span["event"]]
        if span["ends_on_event"]:
            forward = max(forward + math.log(event["stock_kept"]), -_FARTHEST_FORWARD)
            paid_out += event["cash_dividend"] / problem.terms.spot * math.exp(below - forward)


@inlined
def _sway(problem: Problem, span: np.void, rates: Array) -> float:
    """How far a curve takes the forward from a straight line within the span. Leaves the span's means in `rates`."""
    length, drop = span["end"] - span["start"], problem.default.stock_drop * hazard_factor(problem.link, 1.0, 0.0)
    mean_rates(problem, span["start"], span["start"] + length / 2, rates)
    early = rates[RATE, 0] + drop * rates[HAZARD, 0]
    mean_rates(problem, span["start"], span["end"], rates)
    return min(float(abs(rates[RATE, 0] + drop * rates[HAZARD, 0] - early) * length), 2.0)


@inlined
def _largest_factors(smiles: Smiles, time: float, forward: float) -> tuple[float, float]:
    """The most that a smile multiplies the variance by, below the forward and above it."""
    below = above = 1.0
    first, stop = strikes_at(smiles, time)
    for strike in range(first, stop):
        factor = smiles.root_factors[strike, 0] ** 2
        below, above = (
            (max(below, factor), above) if smiles.log_strikes[strike] < forward else (below, max(above, factor))
        )
    return below, above


@inlined
def _between_exercise_dates(problem: Problem, event: int) -> bool:
    first, window, last = problem.on[event - 1], problem.before[event], problem.on[event]
    return bool(max(first["call"], last["call"]) < window["call"] or min(first["put"], last["put"]) > window["put"])


@kernel
def _grow_forward(problem: Problem, rates: Array, forward: float, length: float) -> tuple[float, float]:
    """The log of the forward after `length` without default, and how far its path may rise above a straight line."""
    link, start, left, first_drift = problem.link, forward, length, 0.0
    while left > 0:
        stock = math.exp(forward)
        compensation = problem.default.stock_drop * rates[HAZARD, 0] * hazard_factor(link, stock, forward)
        drift = rates[RATE, 0] - rates[CARRY, 0] + compensation
        if left == length:
            first_drift = drift
        # Steps short enough that a linked hazard changes little in each, and long enough to end.
        stiffness = max(compensation, abs(drift)) * max(steepness(link, stock), 1.0)
        step = min(left, 0.2 / max(stiffness, 1e-9)) if follows_stock(link) else left
        forward = min(max(forward + drift * step, -_FARTHEST_FORWARD), _FARTHEST_FORWARD)
        left = 0.0 if abs(forward) == _FARTHEST_FORWARD else left - step
    rise = forward - start
    return forward, max(min(rise, (first_drift * length - rise) / 2), 0.0)


@kernel
def _ride_on_level(problem: Problem, span: np.void, added_variance: float) -> None:
    """Moves the span's anchor to the forced-conversion level, if there is one within reach."""
    rights = rights_during(problem, span["event"], span["end"])
    level_start = math.log(forced_conversion_level(rights_during(problem, span["event"], span["start"])))
    level_end = math.log(forced_conversion_level(rights))
    if max(level_start, level_end) == math.inf:
        return
    offset_start, offset_end = span["anchor_start"] - level_start, span["anchor_end"] - level_end
    low, high = span["low"] + min(offset_start, offset_end), span["high"] + max(offset_start, offset_end)
    if low >= 0 or high <= 0:
        return
    split = problem.default.split
    span["on_level"] = True
    span["ends_at_level"] = rights.convertible and (split == NO_SPLIT or split in RESET_SPLITS)
    span["anchor_start"], span["anchor_end"] = level_start, level_end
    span["low"], span["high"] = low, 0.0 if span["ends_at_level"] else high
    # The stock now drifts across the grid. Central differences stay monotone only if diffusion outweighs that.
    drifted = abs(offset_end - offset_start)
    if drifted > 0.01 * span["coarsest_spacing"]:
        span["coarsest_spacing"] = min(span["coarsest_spacing"], added_variance / drifted)


@kernel
def _share_grids(spans: Spans) -> None:
    """Gives a span the nodes of the next where it can, so that values pass between them unchanged."""
    for index in range(len(spans) - 2, -1, -1):
        span, later = spans[index], spans[index + 1]
        if not 1 / _KEEP_SPACING < later["coarsest_spacing"] / span["coarsest_spacing"] < _KEEP_SPACING:
            continue
        span["coarsest_spacing"] = later["coarsest_spacing"]
        if not span["on_level"]:
            shift = later["anchor_start"] - span["anchor_end"]
            span["anchor_start"] += shift
            span["anchor_end"] += shift
            span["low"] -= shift
            span["high"] -= shift


@kernel
def _count_steps(problem: Problem, spans: Spans, rates: Array) -> None:
    life = spans[-1]["end"]
    decayed = 0.0
    for index in range(len(spans)):
        span = spans[index]
        length = span["end"] - span["start"]
        mean_rates(problem, span["start"], span["end"], rates)
        steps = steps_for_kinks(span, life) if index else 1.0
        hazard = rates[HAZARD, 0] * hazard_factor(problem.link, 1.0, 0.0)
        growth = (abs(rates[RATE, 0]) + hazard) * length
        steps += 2 * max(min(growth, 12 - decayed, 12.0), 0.0, abs(span["anchor_end"] - span["anchor_start"]))
        decayed += (rates[RATE, 0] + hazard) * length
        if span["on_level"]:
            steps += (span["high"] - span["low"]) / span["coarsest_spacing"] / 20
        span["weight"], span["ignores_stock"] = steps, span["coarsest_spacing"] == 0


@kernel
def size_by_refinement(spans: Spans, refinement: int) -> None:
    """Each refinement covers the same range, and scales the spacing and the time step alike."""
    for index in range(len(spans)):
        span, coarsest = spans[index], spans[index]["coarsest_spacing"]
        span["steps"] = refinement * max(round(span["weight"]), 1)
        if span["ignores_stock"]:
            span["first"], span["nodes"], span["spacing"] = -1, STENCIL + 1, 1.0
            continue
        below, above = math.ceil(-span["low"] / coarsest), math.ceil(span["high"] / coarsest)
        if span["on_level"]:
            below, above = max(below, STENCIL), max(above, STENCIL)
        span["first"], span["spacing"] = -refinement * below, coarsest / refinement
        span["nodes"] = refinement * below + 1 + (STENCIL if span["ends_at_level"] else refinement * above)


@kernel
def size_exactly(spans: Spans, nodes: int, steps: int) -> None:
    """`nodes` in every grid, and `steps` in all, or one a span if that is more."""
    share_out_steps(spans, steps)
    for index in range(len(spans)):
        span = spans[index]
        span["nodes"] = nodes
        if span["ignores_stock"]:
            span["first"], span["spacing"] = -nodes // 2, 4 / nodes
            continue
        cells = nodes - 1 - STENCIL * span["on_level"]
        span["spacing"] = max(span["high"] - span["low"], span["coarsest_spacing"]) / cells
        span["first"] = round(span["low"] / span["spacing"])
        if span["on_level"]:
            span["first"] = max(min(span["first"], -STENCIL), STENCIL + 1 - nodes)
