"""Lane 0 just after each event, for exercise boundaries. A trace is by event, short rate, figure and node."""

import numpy as np

from pricing_core.numerics.compiling import kernel
from pricing_core.numerics.lanes import Array, base
from pricing_core.schedule.slots import slot_before, slot_on
from pricing_core.schedule.trigger_schedules import RESET
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.obstacle import set_obstacle
from pricing_core.solvers.pde.payoffs import ANY_TRIGGER, Instant, payoffs_at
from pricing_core.solvers.pde.states import CONDITION, column_of, in_chain
from pricing_core.solvers.pde.window_chain import FIRMLY_MET
from pricing_core.solvers.pde.workspace import VALUE, Workspace
from pricing_core.solvers.problem import Problem, rights_during, rights_on

# A plain bond's trace has only the first two. The others are what a call and a put pay on the event and just before.
STOCK, CONTINUATION, CALL_ON, PUT_ON, CALL_BEFORE, PUT_BEFORE = range(6)
NO_TRACE = np.empty((0, 0, 0, 0))


@kernel
def record(problem: Problem, clauses: Clauses, event: int, grid: Grid, work: Workspace, trace: Array) -> None:
    for line in range(trace.shape[1]):
        for j in range(grid.nodes):
            trace[event, line, STOCK, j] = grid.anchor * work.geometry[POINT, j]
            trace[event, line, CONTINUATION, j] = work.values[0, VALUE, j, 0]
        if clauses is not None:
            _record_with_triggers_met(problem, clauses, event, line, grid, work, trace[event, line])


@kernel
def _record_with_triggers_met(
    problem: Problem, clauses: Clauses, event: int, line: int, grid: Grid, work: Workspace, figures: Array
) -> None:
    """At today's ratio, and with conversion open."""
    blocks, variables, time = work.memory.blocks, work.memory.variables, problem.events[event]["time"]
    rest = (line * blocks.multiples.shape[1] + blocks.todays) * work.block_width
    rest = column_of(variables[CONDITION], rest, int(variables[CONDITION]["live"] > 1 and not clauses.is_open_today))
    for j in range(grid.nodes):
        figures[CONTINUATION, j] = work.values[rest, VALUE, j, 0]
        for index in range(len(clauses.path.triggers)):
            met = in_chain(variables[index], FIRMLY_MET)
            if variables[index]["live"] > met and clauses.path.triggers[index]["use"] < RESET:
                figures[CONTINUATION, j] += (
                    work.values[column_of(variables[index], rest, met), VALUE, j, 0] - work.values[rest, VALUE, j, 0]
                )
    for row in (CALL_ON, CALL_BEFORE):
        rights, slot = rights_on(problem, event), slot_on(event)
        if row == CALL_BEFORE and event:
            rights, slot = rights_during(problem, event, time), slot_before(event)
        set_obstacle(
            problem, clauses, Instant(time, rights, slot, ANY_TRIGGER, line, 0), work.geometry[POINT], grid, work
        )
        for j in range(grid.nodes):
            payoffs = payoffs_at(problem, rights, False, work.obstacle, j, figures[STOCK, j])
            figures[row, j], figures[row + 1, j] = base(payoffs.call), base(payoffs.put)
