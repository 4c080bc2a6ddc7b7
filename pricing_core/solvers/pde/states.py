"""What a bond remembers of its path, and which column holds each state.

A variable is one thing that is remembered: a trigger's window, whether a condition on conversion is satisfied, or a
mandatory's number of shares. Its state 0 is the one that it rests in. Variables on different axes multiply: there is a
column for each combination of their states. Variables on one axis add: a column has at most one of them away from rest,
and V(a, b) is taken as V(a, 0) + V(0, b) - V(0, 0). That holds where their triggers lie far apart.

At any time only a variable's first few states are live. A trigger's come in this order: the empty window, its cooling
periods, the rest of its `window_chain`, and the windows that are counted exactly from today's history.
"""

import numpy as np

from pricing_core.numerics.compiling import allocating, inlined, kernel, viewing
from pricing_core.numerics.lanes import load, store
from pricing_core.schedule.trigger_schedules import KNOCK_IN, QUARTERLY
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.window_chain import AGES, FIRMLY_MET, MIDDLE_MARGIN
from pricing_core.solvers.pde.workspace import (
    IS_FREE,
    LIVE_COLUMNS,
    Indices,
    Records,
    Workspace,
    block_count,
    copy_column,
)

VARIABLE = np.dtype(
    [
        (name, int)
        for name in (
            "axis",
            "stride",  # the columns from one place on that axis to the next
            "offset",  # the place of its state 1
            "states",
            "live",
            "cooling",  # the number of its states that are cooling periods
            "last_met",  # the states after those, up to this one, are met
            "first_exact",  # from this state on, a path has been counted exactly
            "first_node",  # a window is empty again before the stock has left this range of nodes
            "stop_node",
        )
    ]
)
# After the triggers' variables come these two. State 0 of the first is today's, whether that is open or closed.
CONDITION, DELIVERY = -2, -1
NO_AXIS = -1
AGE_LEVELS = len(AGES)
_MOST_COOLING_STATES = 11


@allocating
def lay_out_variables(clauses: Clauses, refinement: int) -> tuple[Records, int]:
    """Also gives the number of columns in a block."""
    path = clauses.path
    variables = np.zeros(len(path.triggers) + 2, VARIABLE)
    for index in range(len(path.triggers)):
        _describe_trigger(variables[index], path.triggers[index], clauses.counts.terms[index], refinement)
    has_condition = path.free_from > 0 and path.triggers[0]["use"] in (QUARTERLY, KNOCK_IN)
    variables[CONDITION]["axis"], variables[CONDITION]["states"] = len(variables) - 2, 1 + has_condition
    variables[DELIVERY]["axis"], variables[DELIVERY]["states"] = len(variables) - 1, 1 + (path.delivery.lower_price > 0)
    width = 1
    for axis in range(len(variables)):
        places = 1
        for index in range(len(variables)):
            variable = variables[index]
            if variable["axis"] == axis:
                variable["stride"], variable["offset"], variable["live"] = width, places, 1
                places += variable["states"] - 1
        width *= places
    return variables, width


@kernel
def _describe_trigger(variable: np.void, trigger: np.void, count: np.void, refinement: int) -> None:
    variable["axis"], spare = count["axis"], trigger["window"] - trigger["days"]
    if trigger["use"] == QUARTERLY:  # the misses so far in a test's window, up to one too many
        variable["states"] = spare + 2 if count["is_counted_for_life"] else 1
        return
    if trigger["cooling_days"]:
        variable["cooling"] = min(refinement + 3, _MOST_COOLING_STATES)
    variable["last_met"] = variable["cooling"] + count["met_states"]
    variable["first_exact"] = variable["cooling"] + count["chain_states"]
    variable["states"] = variable["first_exact"] + count["has_history"] * AGE_LEVELS * (spare + 1)


@inlined
def column_of(variable: np.void, rest: int, state: int) -> int:
    """`rest` is the column in which no variable on this one's axis is away from rest."""
    return int(rest + (variable["offset"] + state - 1) * variable["stride"]) if state else rest


@inlined
def in_chain(variable: np.void, chain_state: int) -> int:
    return int(variable["cooling"] + chain_state) if chain_state else 0


@inlined
def with_condition(variables: Records, column: int, state: int) -> int:
    """The same column, but for the state of the condition on conversion."""
    stride = variables[CONDITION]["stride"]
    return int(column + (state - column // stride % 2) * stride)


@viewing
def fibres_of(variable: np.void, work: Workspace) -> Indices:
    """The live columns of a block in which the variable's axis is at rest."""
    return work.memory.fibres[: _list_columns(work.memory.variables, variable["axis"], work.memory.fibres)]


@kernel
def _list_columns(variables: Records, at_rest: int, columns: Indices) -> int:
    columns[0], count = 0, 1
    for axis in range(len(variables)):
        earlier = count
        for index in range(len(variables)):
            variable = variables[index]
            if variable["axis"] != axis or axis == at_rest:
                continue
            for state in range(1, variable["live"]):
                for other in range(earlier):
                    columns[count] = column_of(variable, columns[other], state)
                    count += 1
    return count


@kernel
def set_live(index: int, live: int, nodes: int, work: Workspace) -> None:
    """A state that comes to life takes the value of the one that has stood for it: the met one, or the one at rest."""
    variables = work.memory.variables
    variable, firmly_met = variables[index], in_chain(variables[index], FIRMLY_MET)
    if live == variable["live"]:
        return
    fibres = fibres_of(variable, work)
    for state in range(variable["live"], live):
        source, other, share = firmly_met if firmly_met < state <= variable["last_met"] else 0, 0, 0.0
        if 0 < variable["first_exact"] <= state:
            source, other, share = _between_met_states(variable, state - variable["first_exact"])
        for block in range(block_count(work)):
            for place in range(len(fibres)):
                rest = block * work.block_width + fibres[place]
                born, others = (
                    work.values[column_of(variable, rest, state)],
                    work.values[column_of(variable, rest, other)],
                )
                copy_column(work.values[column_of(variable, rest, source)], born, nodes)
                for part in range(len(born) if share else 0):
                    for j in range(nodes):
                        store(
                            born[part], j, load(born[part], j) + share * (load(others[part], j) - load(born[part], j))
                        )
    variable["live"] = live
    work.tally[LIVE_COLUMNS] = _list_columns(variables, NO_AXIS, work.live)


@inlined
def _between_met_states(variable: np.void, exact: int) -> tuple[int, int, float]:
    """Two of them and the second's share, for a path that has been counted exactly for a whole window.

    Its margin is smaller by each miss that comes after its hits. An earlier miss is about to leave the window.
    """
    widest = (variable["states"] - variable["first_exact"]) // AGE_LEVELS
    margin, middle = widest - exact // AGE_LEVELS * AGES[exact % AGE_LEVELS], min(MIDDLE_MARGIN, widest)
    firmly_met = in_chain(variable, FIRMLY_MET)
    if margin >= middle:
        return firmly_met, firmly_met + (widest > middle), (widest - margin) / max(widest - middle, 1)
    return variable["last_met"] - 1, variable["last_met"], (middle - margin) / (middle - 1)


@kernel
def set_open_columns(clauses: Clauses, is_free: bool, work: Workspace) -> None:
    """`is_free` says that conversion needs no condition. A daily one is a right at a close, and opens no column."""
    condition = work.memory.variables[CONDITION]
    if work.tally[IS_FREE] != is_free:
        work.tally[IS_FREE] = is_free
        for column in range(work.block_width):
            is_todays = condition["states"] == 1 or column // condition["stride"] % 2 == 0
            work.is_open[column] = is_free or is_todays == clauses.is_open_today


@kernel
def set_node_ranges(variables: Records, nodes: int, ranges: Indices) -> None:
    """By column of a block: the nodes at which a path can be in its state. Between closes no others are stepped.

    A path that is counted exactly starts from today's spot, wherever that is.
    """
    for column in range(len(ranges)):
        ranges[column, 0], ranges[column, 1] = 0, nodes
        for index in range(len(variables) - 2):
            variable, places = variables[index], 1
            for other in range(len(variables)):
                places += (variables[other]["states"] - 1) * (variables[other]["axis"] == variable["axis"])
            if (
                variable["cooling"]
                < column // variable["stride"] % places - variable["offset"] + 1
                < variable["first_exact"]
            ):
                ranges[column, 0] = max(ranges[column, 0], variable["first_node"])
                ranges[column, 1] = min(ranges[column, 1], variable["stop_node"])
