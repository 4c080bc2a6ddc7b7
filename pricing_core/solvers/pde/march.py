"""One solve on one mesh, from maturity back to today: a stop, the time steps of the span before it, and so on.

`clauses` is None for a bond whose rights are all plain. Numba then compiles none of the branches that read it.
"""

import math

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, broadcast
from pricing_core.rules.rights import none_open
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.slots import slot_before, slot_on
from pricing_core.solvers.crossing import NO_EVENT, Crossing, crossing_of
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.events import Passage, redeem, transfer, value_before
from pricing_core.solvers.pde.conditions.order import mature, pass_fixed_stop
from pricing_core.solvers.pde.grid import NO_LEVEL, POINT, Grid, lay_out_evenly
from pricing_core.solvers.pde.payoffs import Instant
from pricing_core.solvers.pde.reading import read_spot, use_met_rights
from pricing_core.solvers.pde.spans import Spans
from pricing_core.solvers.pde.time_step import step_through
from pricing_core.solvers.pde.trace import record
from pricing_core.solvers.pde.workspace import Workspace
from pricing_core.solvers.problem import Problem, rights_during, rights_on
from pricing_core.solvers.spot_values import FIGURES, VALUE_TOMORROW, VALUES


@kernel
def march(problem: Problem, clauses: Clauses, spans: Spans, work: Workspace, spot_values: Array, trace: Array) -> None:
    """Fills in the spot values. For `trace`, which is usually empty, see that module."""
    grid = start_at_maturity(problem, clauses, spans, work)
    for stop in range(len(spans) - 1, -1, -1):
        if len(trace) and spans[stop]["ends_on_event"]:
            record(problem, clauses, spans[stop]["event"], grid, work, trace)
        grid = pass_stop(problem, clauses, spans, stop, grid, work, spot_values)
        grid = step_through(problem, clauses, spans[stop], grid, work)
    if len(trace):
        record(problem, clauses, 0, grid, work, trace)
    read_today(problem, clauses, grid, work, spot_values)


@kernel
def start_at_maturity(problem: Problem, clauses: Clauses, spans: Spans, work: Workspace) -> Grid:
    grid = Grid(spans[-1]["nodes"], NO_LEVEL, math.exp(spans[-1]["anchor_end"]))
    if clauses is not None:
        mature(problem, clauses, spans, grid, work)
    else:
        lay_out_evenly(spans[-1], work.geometry)
        redeem(
            problem.default.split, problem.terms.final_payment, rights_on(problem, len(problem.events) - 1), grid, work
        )
    return grid


@kernel
def pass_stop(
    problem: Problem, clauses: Clauses, spans: Spans, stop: int, later: Grid, work: Workspace, spot_values: Array
) -> Grid:
    """From just after a span's end to just before it, and onto its grid."""
    span = spans[stop]
    grid = Grid(span["nodes"], -span["first"] if span["on_level"] else NO_LEVEL, math.exp(span["anchor_end"]))
    crossing = _crossing(problem, span["event"] if span["ends_on_event"] else NO_EVENT)
    if clauses is not None:
        pass_fixed_stop(problem, clauses, crossing, span, stop, (later, grid), work, spot_values)
        return grid
    for j in range(later.nodes):
        work.later_points[j] = work.geometry[POINT, j]
    for spot in range(len(spot_values) if span["ends_on_event"] and span["event"] == problem.tomorrow else 0):
        passage = Passage(crossing, span["event"], later, 0)
        spot_values[spot, FIGURES, VALUE_TOMORROW] = value_before(problem, clauses, passage, problem.spots[spot], work)
    lay_out_evenly(span, work.geometry)
    transfer(problem, clauses, crossing, span["event"], later, grid, work)
    return grid


@kernel
def read_today(problem: Problem, clauses: Clauses, grid: Grid, work: Workspace, spot_values: Array) -> None:
    """A plain bond's rights dated today are left until the meshes have been extrapolated."""
    now = Instant(0.0, rights_during(problem, 1, 0.0), slot_before(1), NONE, 0, 0)
    on = Instant(0.0, rights_on(problem, 0), slot_on(0), NONE, 0, 0)
    for spot in range(len(spot_values)):
        if clauses is not None:
            read_spot(
                problem, clauses, now, clauses.short_rate.today, problem.spots[spot], grid, work, spot_values[spot]
            )
            if clauses.tracks_outcomes:  # which compare the price with the value of holding on
                spot_values[spot, FIGURES, VALUE_TOMORROW] = spot_values[spot, VALUES, 0]
            use_met_rights(
                problem, clauses, on, clauses.short_rate.today, problem.spots[spot], grid, work, spot_values[spot]
            )
        else:
            read_spot(problem, clauses, now, 0.0, problem.spots[spot], grid, work, spot_values[spot])


@inlined
def _crossing(problem: Problem, event: int) -> Crossing:
    before, coupon, toggle, dividend, on, split, ruined = crossing_of(problem, event, broadcast(1.0), broadcast(1.0))
    has_later_span = event != NO_EVENT and event + 1 < len(problem.events)
    if has_later_span and not dividend.cash and on == rights_during(problem, event + 1, problem.events[event]["time"]):
        on = none_open(on)  # that span has already used them
    return Crossing(before, coupon, toggle, dividend, on, split, ruined)
