"""A quarterly test of a condition on conversion. Its window is counted exactly, as the number of misses so far."""

import math

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import broadcast, load, store
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.closes import Close, note_exposure, weigh_close
from pricing_core.solvers.pde.grid import LOG_POINT, Grid
from pricing_core.solvers.pde.states import CONDITION, column_of, fibres_of, with_condition
from pricing_core.solvers.pde.stops import Kind
from pricing_core.solvers.pde.window_rates import IS_MET
from pricing_core.solvers.pde.workspace import UNCOUNTED, VALUE, Workspace, block_count, middle_block
from pricing_core.solvers.problem import Problem

_CHANCE_OFF = 0.1  # at most, against counting


@kernel
def pass_quarterly_close(
    problem: Problem, clauses: Clauses, close: Close, index: int, grid: Grid, work: Workspace
) -> None:
    memory = work.memory
    variable, plan, weights = memory.variables[index], memory.plan[close.stop, index], memory.hit_weights[index]
    fibres = fibres_of(variable, work)
    for block in range(block_count(work)):
        past = weigh_close(problem, clauses, close, index, block, grid, work)
        if plan["kind"] == Kind.LONG_RUN and block == middle_block(work):
            _note_stakes(clauses, close, index, past, block * work.block_width, grid.nodes, work)
        for place in range(len(fibres)):
            rest = block * work.block_width + fibres[place]
            if plan["has_effect"]:
                if with_condition(memory.variables, fibres[place], 0) == fibres[place]:
                    _test(clauses, index, plan, rest, grid.nodes, work)
                continue
            for state in range(min(plan["live_before"], variable["live"] - 1)):
                for part in range(work.values.shape[1]):
                    hit, missed = (
                        work.values[column_of(variable, rest, state), part],
                        work.values[column_of(variable, rest, state + 1), part],
                    )
                    for j in range(grid.nodes):
                        store(hit, j, load(missed, j) + weights[j] * (load(hit, j) - load(missed, j)))


@inlined
def _note_stakes(clauses: Clauses, close: Close, index: int, past: int, rest: int, nodes: int, work: Workspace) -> None:
    """The long run's chance is a little off near the trigger, and can be all wrong if past closes are in the window."""
    logs, window = work.geometry[LOG_POINT], clauses.path.triggers[index]["window"] / clauses.path.closes_a_year
    other, variance = rest + work.memory.variables[CONDITION]["stride"], work.memory.weights_made_for[index, 1]
    for j in range(nodes):
        nearness = (
            _CHANCE_OFF * math.exp(-((logs[j] - logs[past]) ** 2) / (2 * variance * window))
            if close.time > window
            else 1.0
        )
        note_exposure(
            UNCOUNTED,
            index,
            close.time,
            nearness * abs(work.values[other, VALUE, j, 0] - work.values[rest, VALUE, j, 0]),
            j,
            work,
        )


@inlined
def _test(clauses: Clauses, index: int, plan: np.void, rest: int, nodes: int, work: Workspace) -> None:
    """The next quarter is open or closed by this test alone."""
    memory, needs_hit = work.memory, clauses.counts.terms[index]["needs_hit"]
    variable, other = memory.variables[index], rest + memory.variables[CONDITION]["stride"]
    opened, closed = (rest, other) if clauses.is_open_today else (other, rest)
    for part in range(work.values.shape[1]):
        for j in range(nodes):
            if_closed, hit = load(work.values[closed, part], j), memory.hit_weights[index, j]
            gain = load(work.values[opened, part], j) - if_closed
            for state in range(variable["live"]):
                chance = load(memory.long_run[index, IS_MET], j) * (hit if needs_hit else 1.0)
                if plan["kind"] == Kind.COUNTED:
                    after_miss = state < plan["spare_misses"] and not needs_hit
                    chance = broadcast(hit * (state <= plan["spare_misses"]) + (1 - hit) * after_miss)
                store(work.values[column_of(variable, rest, state), part], j, if_closed + chance * gain)
                store(work.values[column_of(variable, other, state), part], j, if_closed + chance * gain)
