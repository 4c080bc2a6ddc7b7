"""One solve on one mesh, from maturity back to today."""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, base, broadcast, store
from pricing_core.rules.maturity import bond_part_of_redemption
from pricing_core.rules.rights import none_open
from pricing_core.solvers.crossing import NO_EVENT, Crossing, crossing_of
from pricing_core.solvers.pde.moving_grid.grid import Buffers, Grid, lay_out, new_buffers, value_and_derivatives
from pricing_core.solvers.pde.moving_grid.time_step import new_workspace, step_through
from pricing_core.solvers.pde.moving_grid.transfer import Later, sample_before, transfer
from pricing_core.solvers.problem import Problem, rights_during, rights_on
from pricing_core.solvers.spot_values import BOND_PART, CURVATURE, FIGURES, SLOPE, VALUE_TOMORROW, VALUES


@allocating
def march(problem: Problem, spans: NDArray[np.void], sizes: NDArray[np.void], trace: Array) -> Array:
    """The spot values, before any right dated today is used.

    Unless it is empty, `trace[event]` is given the stock and the value in lane 0 at each node, just after that event.
    """
    most_nodes = 0
    for index in range(len(sizes)):
        most_nodes = max(most_nodes, sizes[index]["nodes"])
    now, after, work = new_buffers(most_nodes), new_buffers(most_nodes), new_workspace(most_nodes)
    spots, spot_values = problem.spots, np.zeros((len(problem.spots), 2, WIDTH))

    anchor, discount = math.exp(spans[-1]["anchor_end"]), broadcast(1.0)
    grid = lay_out(sizes[-1], False, now.points)
    _redeem(problem, grid, anchor, now)
    for index in range(len(spans) - 1, -1, -1):
        span, (now, after) = spans[index], (after, now)
        if len(trace) and span["end"] == problem.events[span["event"]]["time"]:
            _record(grid, anchor, after, trace[span["event"]])
        crossing, later = _crossing(problem, span, discount), Later(grid, anchor, after)
        if span["end"] == problem.events[problem.tomorrow]["time"]:
            for spot in range(len(spots)):
                tomorrow, _ = sample_before(crossing, later, spots[spot], 0)
                spot_values[spot, FIGURES, VALUE_TOMORROW] = base(tomorrow.value)
        grid = lay_out(sizes[index], span["on_level"], now.points)
        transfer(crossing, later, grid, math.exp(span["anchor_end"]), now)
        discount = step_through(problem, span, sizes[index]["steps"], discount, grid, now, work)
        anchor = math.exp(span["anchor_start"])
    if len(trace):
        _record(grid, anchor, now, trace[0])

    for spot in range(len(spots)):
        point, figures = spots[spot] / anchor, spot_values[spot, FIGURES]
        values, slope, curvature = value_and_derivatives(grid, now.points, now.value, point)
        store(spot_values[spot], VALUES, values)
        figures[SLOPE], figures[CURVATURE] = slope / anchor, curvature / anchor**2
        figures[BOND_PART] = base(value_and_derivatives(grid, now.points, now.bond_part, point)[0])
    return spot_values


@kernel
def _record(grid: Grid, anchor: float, now: Buffers, trace: Array) -> None:
    for node in range(grid.nodes):
        trace[0, node], trace[1, node] = anchor * now.points[node], now.value[node, 0]


@kernel
def _redeem(problem: Problem, grid: Grid, anchor: float, now: Buffers) -> None:
    """The bond at maturity if it is not converted; that choice is one of the last event's rights."""
    payment, last = problem.terms.final_payment, rights_on(problem, len(problem.events) - 1)
    for node in range(grid.nodes):
        parity = last.parity * anchor * now.points[node]
        store(now.value, node, payment)
        store(now.bond_part, node, bond_part_of_redemption(problem.default.split, payment, parity, last.convertible))


@inlined
def _crossing(problem: Problem, span: np.void, discount: Lanes) -> Crossing:
    event = span["event"] if span["end"] == problem.events[span["event"]]["time"] else NO_EVENT
    before, coupon, toggle, dividend, on, split, ruined = crossing_of(problem, event, broadcast(1.0), discount)
    has_later_span = event != NO_EVENT and event + 1 < len(problem.events)
    if has_later_span and not dividend.cash and on == rights_during(problem, event + 1, span["end"]):
        on = none_open(on)  # that span has already used them
    return Crossing(before, coupon, toggle, dividend, on, split, ruined)
