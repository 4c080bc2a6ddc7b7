"""The order of the step conditions at a stop of a fixed grid, which is that of `schedule.path_terms` reversed."""

import math

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, broadcast
from pricing_core.rules.rights import none_open, replacing
from pricing_core.rules.triggers import close_counts
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.slots import slot_before, slot_on
from pricing_core.schedule.trigger_schedules import QUARTERLY
from pricing_core.solvers.crossing import Crossing
from pricing_core.solvers.pde.centred_step import is_centred
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.calls import has_unconditional_rights
from pricing_core.solvers.pde.conditions.closes import ANY_STOCK, Close, barrier_of
from pricing_core.solvers.pde.conditions.events import redeem, transfer, use_plain_rights
from pricing_core.solvers.pde.conditions.firm import pay_or_default, update_recoveries
from pricing_core.solvers.pde.conditions.mandatory import add_shares, fix_shares
from pricing_core.solvers.pde.conditions.quarterly import pass_quarterly_close
from pricing_core.solvers.pde.conditions.resets import use_dated_reset
from pricing_core.solvers.pde.conditions.triggers import pass_close
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.knots import release_knots
from pricing_core.solvers.pde.obstacle import set_obstacle, use_rights
from pricing_core.solvers.pde.payoffs import Instant
from pricing_core.solvers.pde.reading import read_spot, use_met_rights
from pricing_core.solvers.pde.spans import Spans
from pricing_core.solvers.pde.states import CONDITION, DELIVERY, set_live, set_open_columns
from pricing_core.solvers.pde.stops import Kind
from pricing_core.solvers.pde.workspace import VALUE, Workspace, block_count, copy_column, line_of, live_columns
from pricing_core.solvers.problem import Problem, rights_during, rights_on
from pricing_core.solvers.spot_values import FIGURES, VALUE_TOMORROW, VALUES


@kernel
def mature(problem: Problem, clauses: Clauses, spans: Spans, grid: Grid, work: Workspace) -> None:
    last = len(problem.events) - 1
    set_open_columns(clauses, spans[-1]["moment"] >= clauses.path.free_from, work)
    _bring_to_life(len(spans) - 1, grid.nodes, work)
    redeem(problem.default.split, problem.terms.final_payment, rights_on(problem, last), grid, work)
    if clauses.path.delivery.lower_price:
        add_shares(problem, clauses, grid, work)
    if clauses.firm.assets:
        pay_or_default(problem, clauses, last, grid, work)


@kernel
def pass_fixed_stop(
    problem: Problem,
    clauses: Clauses,
    crossing: Crossing,
    span: np.void,
    stop: int,
    grids: tuple[Grid, Grid],
    work: Workspace,
    spot_values: Array,
) -> None:
    """`grids` are those just after the stop and just before it.

    Theta needs tomorrow's value if the stock stays put, but a close blurs the jump at a trigger over several nodes. So
    that stop is first passed on a copy, with the outcome that each spot would have.
    """
    _bring_to_life(stop, grids[0].nodes, work)
    is_tomorrow, outcomes = span["ends_on_event"] and span["event"] == problem.tomorrow, -1
    has_close, saved = is_tomorrow and span["closes"] > 0, work.memory.adi_terms[0]
    if has_close:
        _copy_live(work.values, saved, grids[0].nodes, work)
    for spot in range(len(spot_values) if has_close else 0):
        own = _outcomes_at(problem, clauses, span["end"], problem.spots[spot], grids[0])
        if own != outcomes:
            _bring_to_life(stop, grids[0].nodes, work)
            _copy_live(saved, work.values, grids[0].nodes, work)
            _pass(problem, clauses, crossing, span, stop, grids, problem.spots[spot], work)
        outcomes = own
        _read_tomorrow(problem, clauses, span, problem.spots[spot], grids[1], work, spot_values[spot])
    if has_close:
        _bring_to_life(stop, grids[0].nodes, work)
        _copy_live(saved, work.values, grids[0].nodes, work)
    _pass(problem, clauses, crossing, span, stop, grids, ANY_STOCK, work)
    for spot in range(len(spot_values) if is_tomorrow and not has_close else 0):
        _read_tomorrow(problem, clauses, span, problem.spots[spot], grids[1], work, spot_values[spot])


@kernel
def _pass(
    problem: Problem,
    clauses: Clauses,
    crossing: Crossing,
    span: np.void,
    stop: int,
    grids: tuple[Grid, Grid],
    stock: float,
    work: Workspace,
) -> None:
    path, plan, (later, grid) = clauses.path, work.memory.plan[stop], grids
    event, time, is_event = span["event"], span["end"], span["ends_on_event"]
    before = Instant(time, rights_during(problem, event, time), slot_before(event), NONE, 0, 0)
    rights, slot = (rights_on(problem, event), slot_on(event)) if is_event else (before.rights, before.slot)
    close = Close(time, rights, slot, event + is_event, stop, span["closes"], stock)
    set_open_columns(clauses, span["moment"] >= path.free_from, work)
    if plan[DELIVERY]["kind"] == Kind.FIXING:
        fix_shares(problem, clauses, later, work)
    set_live(DELIVERY, plan[DELIVERY]["live_before"], later.nodes, work)
    if is_event:
        _use_dated_rights(problem, clauses, crossing, close, before, later, work)
    for index in range(len(path.resets) - 1, -1, -1):
        if work.memory.dated_resets[index]["moment"] == span["moment"]:
            use_dated_reset(problem, clauses, close, index, later, work)
            if path.resets[index]["cap"]:  # the holder can still convert at the old price
                use_plain_rights(problem, clauses, rights, later, work)
    for index in range(len(path.triggers) - 1, -1, -1):
        if plan[index]["kind"] != Kind.NOTHING and path.triggers[index]["use"] == QUARTERLY:
            pass_quarterly_close(problem, clauses, close, index, later, work)
        elif plan[index]["kind"] != Kind.NOTHING:
            pass_close(problem, clauses, close, index, later, work)
        set_live(index, plan[index]["live_before"], later.nodes, work)
    set_live(CONDITION, plan[CONDITION]["live_before"], later.nodes, work)
    set_open_columns(clauses, span["moment"] > path.free_from, work)
    if is_event:
        _undo_payments(problem, clauses, crossing, event, grids, work)
    # A step of two stages must start within its bounds, or it would extrapolate the jump to them.
    if has_unconditional_rights(clauses, before.slot) if is_event else not is_centred(problem, clauses, span, work):
        _use_at_nodes(problem, clauses, before, grid, work)


@kernel
def _use_dated_rights(
    problem: Problem, clauses: Clauses, crossing: Crossing, close: Close, before: Instant, grid: Grid, work: Workspace
) -> None:
    """An event's own: plain rights, and conditional ones that need no trigger."""
    event, on = close.period - 1, crossing.on
    is_new = close.period == len(problem.events) or close.rights != rights_during(problem, close.period, close.time)
    if is_new and (on.convertible or on.call < math.inf or on.put > -math.inf):
        use_plain_rights(problem, clauses, on, grid, work)
    has_rights = has_unconditional_rights(clauses, close.slot)
    if has_rights:
        # The plain rights have been used as means over cells, which their own bounds would clip; but a put still wins.
        others = replacing(close.rights, False, math.inf, close.rights.put)
        _use_at_nodes(problem, clauses, Instant(close.time, others, close.slot, NONE, 0, 0), grid, work)
    was_callable = before.rights.call < math.inf or has_unconditional_rights(clauses, before.slot)
    if (has_rights or (close.rights.call < math.inf and not is_new)) and not was_callable and event > problem.tomorrow:
        live = live_columns(work)
        for block in range(block_count(work)):
            now = Instant(close.time, close.rights, close.slot, NONE, line_of(work.memory.blocks, block), 0)
            set_obstacle(problem, clauses, now, work.geometry[POINT], grid, work)
            for place in range(len(live)):
                release_knots(work.obstacle, grid.nodes, work.values[block * work.block_width + live[place], VALUE])


@kernel
def _undo_payments(
    problem: Problem, clauses: Clauses, crossing: Crossing, event: int, grids: tuple[Grid, Grid], work: Workspace
) -> None:
    """And the plain rights just before them."""
    (before, coupon, toggle, dividend, on, split, ruined), (later, grid) = crossing, grids
    if clauses.firm.assets:
        if problem.events[event]["coupon"]:
            pay_or_default(problem, clauses, event, later, work)
        for line in range(work.memory.blocks.lines.shape[1]):
            dated = problem.events[event]
            update_recoveries(problem, clauses, dated["time"], dated["claim"], line, grid, work)
        coupon = broadcast(0.0)
    first = none_open(before) if clauses.tracks_outcomes else before
    transfer(
        problem,
        clauses,
        Crossing(first, coupon, toggle, dividend, none_open(on), split, ruined),
        event,
        later,
        grid,
        work,
    )
    if clauses.tracks_outcomes:
        use_plain_rights(problem, clauses, before, grid, work)


@kernel
def _use_at_nodes(problem: Problem, clauses: Clauses, now: Instant, grid: Grid, work: Workspace) -> None:
    live, blocks = live_columns(work), work.memory.blocks
    for block in range(block_count(work)):
        if block % blocks.multiples.shape[1] == 0:
            now = Instant(now.time, now.rights, now.slot, NONE, line_of(blocks, block), 0)
            set_obstacle(problem, clauses, now, work.geometry[POINT], grid, work)
        for place in range(len(live)):
            column = work.values[block * work.block_width + live[place]]
            use_rights(problem, now, work.is_open[live[place]], column, column, grid, work)


@kernel
def _bring_to_life(stop: int, nodes: int, work: Workspace) -> None:
    for index in range(len(work.memory.variables)):
        set_live(index, work.memory.plan[stop, index]["live_after"], nodes, work)


@kernel
def _copy_live(source: Array, target: Array, nodes: int, work: Workspace) -> None:
    live = live_columns(work)
    for first in range(0, len(work.values), work.block_width):
        for place in range(len(live)):
            copy_column(source[first + live[place]], target[first + live[place]], nodes)


@inlined
def _outcomes_at(problem: Problem, clauses: Clauses, time: float, stock: float, grid: Grid) -> int:
    """A bit for each trigger, set if a close at this stock counts."""
    bits = 0
    for index in range(len(clauses.path.triggers)):
        trigger = clauses.path.triggers[index]
        bits = 2 * bits + close_counts(
            trigger, stock / grid.anchor, barrier_of(problem, clauses, trigger, time, 1.0, grid)
        )
    return bits


@kernel
def _read_tomorrow(
    problem: Problem, clauses: Clauses, span: np.void, stock: float, grid: Grid, work: Workspace, found: Array
) -> None:
    now = Instant(
        span["end"], rights_during(problem, span["event"], span["end"]), slot_before(span["event"]), NONE, 0, 0
    )
    read_spot(problem, clauses, now, clauses.short_rate.tomorrow, stock, grid, work, found)
    has_close = False
    for moment in range(1, span["moment"] + 1):
        has_close |= clauses.path.moments[moment]["is_close"]
    if not has_close:  # what today's close has met is still met
        use_met_rights(problem, clauses, now, clauses.short_rate.tomorrow, stock, grid, work, found)
    found[FIGURES, VALUE_TOMORROW] = found[VALUES, 0]
