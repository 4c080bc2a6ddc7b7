"""Carries the columns back through a close of one trigger: first its right, where it is met, and then its count."""

import math

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import load, store
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.trigger_schedules import CALL, DAILY, KNOCK_IN, RESET
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.closes import ANY_STOCK, Close, note_exposure, weigh_close
from pricing_core.solvers.pde.conditions.counting import Fibre, first_met_by_history, mix_counted, mix_in_long_run
from pricing_core.solvers.pde.conditions.resets import after_reset, triggered_averaging
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.obstacle import set_obstacle, use_rights
from pricing_core.solvers.pde.payoffs import Instant
from pricing_core.solvers.pde.states import AGE_LEVELS, column_of, fibres_of, in_chain, with_condition
from pricing_core.solvers.pde.stops import Kind
from pricing_core.solvers.pde.window_chain import FIRMLY_MET
from pricing_core.solvers.pde.workspace import (
    DEFERRAL,
    IN_LONG_RUN,
    OPEN,
    STAKE,
    VALUE,
    Indices,
    Workspace,
    block_count,
    copy_column,
    line_of,
    middle_block,
)
from pricing_core.solvers.problem import Problem

_COOLING_AS_LONG_RUN = 8.0  # each dividend in a cooling period is a step in its value, which interpolation blurs


@kernel
def pass_close(problem: Problem, clauses: Clauses, close: Close, index: int, grid: Grid, work: Workspace) -> None:
    memory, trigger = work.memory, clauses.path.triggers[index]
    variable, plan = memory.variables[index], memory.plan[close.stop, index]
    fibres = fibres_of(variable, work)
    has_one_use = plan["has_effect"] and (trigger["restarts"] or trigger["use"] in (KNOCK_IN, RESET))
    if variable["cooling"]:
        _cool(variable, plan, fibres, grid.nodes, work)
    # A reset reads other blocks, so every right is used before any count moves.
    for block in range(block_count(work) if plan["has_effect"] else 0):
        _use_right(problem, clauses, close, index, block, fibres, grid, work)
    for block in range(block_count(work)):
        if block == 0 or trigger["price"] or len(problem.smiles.ends):
            weigh_close(problem, clauses, close, index, block, grid, work)
        for place in range(len(fibres)):
            rest = block * work.block_width + fibres[place]
            for part in range(work.values.shape[1]):
                fibre, change = Fibre(index, close.stop, rest, part, plan["has_effect"], has_one_use), work.lanes[0]
                for j in range(grid.nodes if len(clauses.path.triggers) > 1 else 0):
                    store(change, j, load(work.values[rest, part], j))
                if plan["kind"] == Kind.COUNTED:
                    mix_counted(clauses, fibre, grid.nodes, work)
                else:
                    mix_in_long_run(clauses, fibre, close.closes, grid.nodes, work)
                _move_siblings(fibre, grid.nodes, work)


@inlined
def _restart_state(variable: np.void) -> int:
    """With cooling periods, the last of their states is scratch for the one that would start now."""
    return int(variable["cooling"])


@kernel
def _cool(variable: np.void, plan: np.void, fibres: Indices, nodes: int, work: Workspace) -> None:
    for first in range(0, len(work.values), work.block_width):
        for place in range(len(fibres)):
            rest = first + fibres[place]
            if plan["cooling_ended"]:
                copy_column(work.values[rest], work.values[column_of(variable, rest, plan["cooling_ended"])], nodes)
            for part in range(work.values.shape[1]):
                early = work.values[column_of(variable, rest, plan["cooling_early"]), part]
                late = work.values[column_of(variable, rest, plan["cooling_late"]), part]
                starting = work.values[column_of(variable, rest, _restart_state(variable)), part]
                for j in range(nodes):
                    store(starting, j, load(early, j) + plan["late_share"] * (load(late, j) - load(early, j)))


@kernel
def _use_right(
    problem: Problem,
    clauses: Clauses,
    close: Close,
    index: int,
    block: int,
    fibres: Indices,
    grid: Grid,
    work: Workspace,
) -> None:
    """Fills in `work.spare` as `counting` reads it."""
    memory, trigger, count = work.memory, clauses.path.triggers[index], clauses.counts.terms[index]
    variable, plan, use = memory.variables[index], memory.plan[close.stop, index], trigger["use"]
    past = weigh_close(problem, clauses, close, index, block, grid, work)
    is_by_hit = count["needs_hit"] or (plan["kind"] == Kind.LONG_RUN and (trigger["restarts"] or use == RESET))
    is_by_hit &= close.stock == ANY_STOCK and not (count["is_due"] and plan["elapsed"] == 1)
    first = max(past - 3, 0) if is_by_hit and not trigger["is_below"] else 0
    stop = min(past + 4, grid.nodes) if is_by_hit and trigger["is_below"] else grid.nodes
    now, reached = (
        Instant(close.time, close.rights, close.slot, index, line_of(memory.blocks, block), first),
        Grid(stop, grid.level, grid.anchor),
    )
    if use not in (RESET, KNOCK_IN) and (block % memory.blocks.multiples.shape[1] == 0 or trigger["price"]):
        set_obstacle(problem, clauses, now, work.geometry[POINT], reached, work)
    for place in range(len(fibres)):
        rest, is_open = block * work.block_width + fibres[place], use == DAILY or work.is_open[fibres[place]]
        restart, used = column_of(variable, rest, _restart_state(variable)), rest
        if use == KNOCK_IN:
            copy_column(
                work.values[rest - fibres[place] + with_condition(memory.variables, fibres[place], 1)],
                work.spare[rest],
                grid.nodes,
            )
        elif use == RESET:
            since_today = (
                plan["elapsed"]
                if trigger["first"] == 1 and plan["kind"] == Kind.COUNTED
                else round(close.time * clauses.path.closes_a_year)
            )
            averaging = triggered_averaging(clauses, _reset_of(clauses, index), since_today)
            after_reset(problem, clauses, close, averaging, (restart, rest), (first, stop), grid, work)
        elif trigger["restarts"]:
            use_rights(problem, now, is_open, work.values[restart], work.spare[rest], reached, work)
            _waive(trigger["probability"], restart, rest, (first, stop), work)
        else:
            for state in range(variable["live"]):
                if _is_met(clauses, index, variable, plan, state):
                    column = column_of(variable, rest, state)
                    use_rights(problem, now, is_open, work.values[column], work.spare[column], reached, work)
            used = column_of(variable, rest, in_chain(variable, FIRMLY_MET) if variable["live"] > 1 else 0)
        if place == 0 and block == middle_block(work):
            stake = abs(work.spare[used, VALUE, past, 0] - work.values[rest, VALUE, past, 0])
            note_exposure(STAKE, index, close.time, stake, past, work)
            note_exposure(IN_LONG_RUN, index, close.time, stake * (plan["kind"] == Kind.LONG_RUN), past, work)
            if use == CALL and trigger["restarts"]:  # it is met again and again, wherever the stock then is
                node = max(cell_of(work.geometry[POINT], grid.nodes, problem.spots[0] / grid.anchor), past)
                at_spot = abs(work.spare[used, VALUE, node, 0] - work.values[restart, VALUE, node, 0]) * (node > past)
                note_exposure(
                    IN_LONG_RUN,
                    index,
                    close.time,
                    at_spot * (1 + _COOLING_AS_LONG_RUN * (variable["cooling"] > 0)),
                    node,
                    work,
                )
            if use in (CALL, DAILY) and used != rest and not count["needs_hit"]:
                # Whoever waits uses the right just before the trigger lapses, which the long run cannot foresee.
                held = work.values[used, VALUE, past, 0]
                saved = (
                    work.obstacle.call[past, 0] - held if use == CALL else held - work.obstacle.lowest[OPEN, past, 0]
                )
                share = (
                    close.closes / clauses.path.closes_a_year / (2 * math.sqrt(close.time * problem.events[-1]["time"]))
                )
                note_exposure(
                    DEFERRAL, index, close.time, share * math.sqrt(stake * max(min(saved, stake), 0.0)), past, work
                )


@inlined
def _is_met(clauses: Clauses, index: int, variable: np.void, plan: np.void, state: int) -> bool:
    """In the long run the state at rest stands for one that has just lapsed, or for a window of a single close."""
    if state == 0:
        return bool(
            plan["kind"] == Kind.LONG_RUN and (variable["live"] == 1 or not clauses.counts.terms[index]["needs_hit"])
        )
    if state < variable["first_exact"]:
        return bool(variable["cooling"] < state <= variable["last_met"])
    return bool((state - variable["first_exact"]) // AGE_LEVELS < first_met_by_history(clauses, index, plan["elapsed"]))


@inlined
def _reset_of(clauses: Clauses, trigger: int) -> int:
    for index in range(len(clauses.path.resets)):
        if clauses.path.resets[index]["trigger"] == trigger:
            return index
    return NONE


@kernel
def _waive(probability: float, restart: int, used: int, nodes: tuple[int, int], work: Workspace) -> None:
    """Takes the mean over whether the issuer takes up the call."""
    for part in range(work.values.shape[1]):
        waived, called = work.values[restart, part], work.spare[used, part]
        for j in range(nodes[0], nodes[1]):
            store(called, j, load(waived, j) + probability * (load(called, j) - load(waived, j)))


@kernel
def _move_siblings(fibre: Fibre, nodes: int, work: Workspace) -> None:
    """The other variables on the axis keep their differences from the column at rest, which was `work.lanes[0]`."""
    variables, change, first, stop = work.memory.variables, work.lanes[0], nodes, 0
    for index in range(len(variables)):
        variable = variables[index]
        if index == fibre.trigger or variable["axis"] != variables[fibre.trigger]["axis"] or variable["live"] == 1:
            continue
        for j in range(nodes if first > stop else 0):
            store(change, j, load(work.values[fibre.rest, fibre.part], j) - load(change, j))
            if change[j, 0] or (j + 1 == nodes and first > stop):
                first, stop = min(first, j), j + 1
        for state in range(1, variable["live"]):
            values = work.values[column_of(variable, fibre.rest, state), fibre.part]
            is_anywhere = not variable["cooling"] < state < variable["first_exact"]
            for j in range(
                first if is_anywhere else max(first, variable["first_node"]),
                stop if is_anywhere else min(stop, variable["stop_node"]),
            ):
                store(values, j, load(values, j) + load(change, j))
