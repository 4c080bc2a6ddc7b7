"""Lays out one mesh of a fixed grid, with the memory that a march on it needs."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.default import NO_SPLIT
from pricing_core.models.links import follows_stock
from pricing_core.numerics.compiling import allocating, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.numerics.references import by_value
from pricing_core.schedule.path_terms import BY_RATIO
from pricing_core.schedule.trigger_schedules import QUARTERLY
from pricing_core.solvers.notice_values import NoticeValues
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.notice import fill_samples, place_samples
from pricing_core.solvers.pde.exchange_rate import is_foreign
from pricing_core.solvers.pde.fixed_grid import blocks_of, layout_of, log_points, trigger_point
from pricing_core.solvers.pde.grid import POINT, lay_out_at
from pricing_core.solvers.pde.spans import Spans, log_anchor_in, share_out_steps
from pricing_core.solvers.pde.states import VARIABLE, lay_out_variables, set_node_ranges
from pricing_core.solvers.pde.stops import DATED_RESET, PLAN, place_dated_resets, plan_stops
from pricing_core.solvers.pde.window_chain import MOST_STATES
from pricing_core.solvers.pde.window_rates import RATE_ROWS
from pricing_core.solvers.pde.workspace import (
    LANDING,
    PARTS_WITH_OUTCOMES,
    Blocks,
    Memory,
    Records,
    Shape,
    Workspace,
    new_workspace,
)
from pricing_core.solvers.problem import VARIANCE, Problem

_DEVIATIONS = 4.0


class MeshSize(NamedTuple):
    refinement: int
    edge_error: float  # about what the grid's edges may cost, in points
    nodes: int = 0  # if not zero, each of these two replaces what the refinement would give
    steps: int = 0
    reach: float = 0.0  # in logs: the grid covers at least this much on each side of the spot
    at_call: float = 0.0  # if not zero, the spacing at a plain call's level at a refinement of one


class Mesh(NamedTuple):
    refinement: int
    logs: Array
    spans: Spans
    blocks: Blocks
    variables: Records
    plan: Records
    dated_resets: Records
    shape: Shape
    work: float  # nodes times columns times steps


@allocating
def mesh_of(problem: Problem, clauses: Clauses, size: MeshSize) -> Mesh:
    (layout, places), refinement = (
        layout_of(problem, clauses, size.edge_error, size.reach, size.at_call),
        size.refinement,
    )
    logs = log_points(layout, places, float(refinement))
    if size.nodes:
        logs = _resampled(log_points(layout, places, 2.0 * refinement * size.nodes / len(logs)), size.nodes)
    blocks, dated_resets = blocks_of(problem, clauses, layout, float(refinement)), place_dated_resets(clauses)
    variables, width = lay_out_variables(clauses, refinement)
    for index in range(len(clauses.path.triggers)):
        _set_reach(problem, clauses, clauses.path.triggers[index], logs, variables[index])
    spans, plan = plan_stops(problem, clauses, layout, variables, dated_resets, refinement)
    if size.steps:
        share_out_steps(spans, size.steps)
    multiples, lines, work = blocks.multiples.shape[1], blocks.lines.shape[1], 0.0
    for stop in range(len(spans)):
        spans[stop]["nodes"] = len(logs)
        work += spans[stop]["steps"] * (1 if spans[stop]["is_short"] else 2) * _live_before(variables, plan[stop])
    parts = PARTS_WITH_OUTCOMES if clauses.tracks_outcomes else 1 + (problem.default.split != NO_SPLIT)
    differ = lines > 1 or (multiples > 1 and (follows_stock(problem.link) or len(problem.smiles.ends) > 0))
    shape = Shape(len(logs), parts, multiples * lines, width, differ)
    return Mesh(
        refinement, logs, spans, blocks, variables, plan, dated_resets, shape, work * len(logs) * parts * shape.blocks
    )


@kernel
def _set_reach(problem: Problem, clauses: Clauses, trigger: np.void, logs: Array, variable: np.void) -> None:
    """A window is empty again after one miss too many, and by then the stock is only so far from the trigger."""
    variable["first_node"], variable["stop_node"], variance = 0, len(logs), 0.0
    is_moved = len(clauses.path.resets) > 0 or clauses.path.protection >= BY_RATIO or is_foreign(clauses.fx)
    for event in range(1, len(problem.events)):
        is_moved |= log_anchor_in(problem, event) != 0
    if (is_moved and trigger["price"]) or trigger["use"] == QUARTERLY or len(problem.smiles.ends):
        return
    for piece in range(len(problem.rates)):
        variance = max(variance, problem.rates[piece, VARIANCE, 0])
    misses = trigger["window"] - trigger["days"] + 2 + trigger["averaging_days"]
    reach = _DEVIATIONS * math.sqrt(variance * misses / clauses.path.closes_a_year)
    first, last = (
        math.log(trigger_point(problem, trigger, 0.0)),
        math.log(trigger_point(problem, trigger, problem.events[-1]["time"])),
    )
    if trigger["is_below"]:
        variable["stop_node"] = min(cell_of(logs, len(logs), max(first, last) + reach) + 3, len(logs))
    else:
        variable["first_node"] = max(cell_of(logs, len(logs), min(first, last) - reach) - 1, 0)


@kernel
def _live_before(variables: Records, plan: Records) -> int:
    columns = 1
    for axis in range(len(variables)):
        places = 1
        for index in range(len(variables)):
            places += (plan[index]["live_before"] - 1) * (variables[index]["axis"] == axis)
        columns *= places
    return columns


@allocating
def _resampled(logs: Array, nodes: int) -> Array:
    found = np.empty(nodes)
    for node in range(nodes):
        place = node * (len(logs) - 1 - 1e-9) / (nodes - 1)
        found[node] = logs[int(place)] + place % 1 * (logs[int(place) + 1] - logs[int(place)])
    return found


@allocating
def workspace_on(problem: Problem, clauses: Clauses, mesh: Mesh) -> Workspace:
    notice = notice_on(problem, clauses, mesh.logs, mesh.blocks.lines, mesh.refinement)
    return _new_workspace(
        clauses, mesh.logs, mesh.shape, mesh.blocks, (mesh.variables, mesh.plan, mesh.dated_resets), notice
    )


@allocating
def notice_on(problem: Problem, clauses: Clauses, logs: Array, lines: Array, refinement: int) -> NoticeValues:
    """At today's ratio."""
    count, parts, stocks = lines.shape[1], 1 + (problem.default.split != NO_SPLIT), np.empty(len(logs))
    for node in range(len(logs)):
        stocks[node] = math.exp(logs[node])
    notice = place_samples(clauses.path.rights, refinement, (count, parts), stocks)
    if len(notice.values):
        records = np.zeros(0, VARIABLE), np.zeros((0, 0), PLAN), np.zeros(0, DATED_RESET)
        blocks, shape = Blocks(np.ones((1, 1)), 0, 0, lines), Shape(len(logs), parts, count, 1, count > 1)
        fill_samples(problem, clauses, refinement, _new_workspace(clauses, logs, shape, blocks, records, notice))
    return notice


@allocating
def _new_workspace(
    clauses: Clauses,
    logs: Array,
    shape: Shape,
    blocks: Blocks,
    records: tuple[Records, Records, Records],
    notice: NoticeValues,
) -> Workspace:
    nodes, triggers, lines = len(logs), len(clauses.path.triggers), blocks.lines.shape[1]
    columns = shape.blocks * shape.block_width, shape.parts, nodes, WIDTH
    copies = np.zeros((2, *columns)) if lines > 1 else np.empty((1, *columns))
    multiples = blocks.multiples.shape[1] * (len(clauses.path.resets) > 0)
    memory = Memory(
        blocks=by_value(blocks),
        variables=records[0],
        plan=records[1],
        dated_resets=records[2],
        ranges=np.empty((shape.block_width, 2), np.int64),
        fibres=np.empty(shape.block_width, np.int64),
        notice=by_value(notice),
        hit_weights=np.empty((triggers, nodes)),
        long_run=np.empty((triggers, RATE_ROWS, nodes, WIDTH)),
        weights_made_for=np.zeros((triggers, 4)),
        exposures=np.zeros((4, triggers)),
        gathered=np.empty((2, MOST_STATES + shape.block_width, WIDTH)),
        reset_landings=np.empty((multiples, 3, nodes), LANDING),
        resets_made_for=np.zeros(4),
        firm_recoveries=np.empty((lines * (clauses.firm.assets > 0), 2, nodes, WIDTH)),
        firm_made_for=np.zeros((lines, WIDTH)),
        adi_terms=copies,
        line_scratch=np.zeros((lines, WIDTH)),
    )
    set_node_ranges(records[0], nodes, memory.ranges)
    work = new_workspace(shape, memory)
    lay_out_at(logs, work.geometry)
    for node in range(nodes):
        work.later_points[node] = work.geometry[POINT, node]
    return work
