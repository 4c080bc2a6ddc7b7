"""One implicit solve along the stock between the exercise bounds: a linear complementarity problem for each state.

Back-substitution clamps as it goes (Brennan and Schwartz 1977), which is exact for plain calls and conversion, and
first order in time for a put window. The nodes beside the forced-conversion level, and beside a make-whole table's
columns, get stencils that end there (Shortley and Weller 1938).

A make-whole has the issuer call at some prices and wait above them, and so has a call that lets a holder convert who
otherwise could not. The sweep down then settles each node before it learns of a call below, which costs an error like
the root of the step. So a second sweep runs up the stock, and the smaller of the two holds (Le Floc'h 2022).
"""

import math
from typing import NamedTuple

from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT, RESET_SPLITS
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, base, broadcast, if_positive, load, maximum, minimum, store
from pricing_core.rules.bond_part import if_converted
from pricing_core.rules.exercise import TIE, apply_exercise, exercise_bounds
from pricing_core.rules.rights import Rights
from pricing_core.solvers.pde.augmented.chance_equation import ChanceStage, solve_chances
from pricing_core.solvers.pde.augmented.equation import (
    CASH,
    DEFAULTS,
    DIFFUSION,
    DOWN,
    FALLEN,
    FROM_ABOVE,
    FROM_BELOW,
    FROM_HERE,
    FROM_SOURCE,
    GROWTH,
    INTEREST,
    UP,
)
from pricing_core.solvers.pde.augmented.grid_state import (
    ELIMINATED,
    PART,
    SOURCE,
    START,
    VALUE,
    GridState,
    tracks_outcomes,
)
from pricing_core.solvers.pde.augmented.obstacle import NO_KINK, OpenRights, in_state, lowest_values, payoffs_at
from pricing_core.solvers.pde.differences import neighbour_weights


class System(NamedTuple):
    """One block's equation for one stage."""

    rows: Array  # see `equation`
    starts: Array  # by part: the values that the stage starts from, which may be the block's own
    has_source: bool  # what default pays depends on the values, and is in `work[SOURCE]`
    split: int
    block: int
    states: int
    length: float


@kernel
def solve_stage(system: System, open_rights: OpenRights, grid: GridState) -> None:
    """Leaves the result in the block's values."""
    for part in range(1 if system.split == NO_SPLIT else 2):
        _eliminate(system, grid, PART if part else VALUE)
    _sweep_down(system, open_rights, grid)
    if tracks_outcomes(grid):
        rows, starts, has_source, has_default = (
            system.rows,
            system.starts,
            system.has_source,
            system.split != CONVERSION_CHANCE,
        )
        stage = ChanceStage(rows, starts, has_source, has_default, system.block, system.states, system.length)
        solve_chances(stage, open_rights, grid)
    rights = open_rights.rights
    converts_only_if_called = not (rights.convertible and grid.convertible[0]) and grid.obstacle.value[0, 0] < math.inf
    if rights.parity > 0 and (open_rights.has_make_whole or converts_only_if_called):
        _eliminate_from_above(system, rights, grid)
        _sweep_up(system, open_rights, grid)


@inlined
def _fixed_source(rows: Array, j: int) -> Lanes:
    source: Lanes = load(rows[DEFAULTS], j) * maximum(load(rows[CASH], j), load(rows[FALLEN], j))
    return source


@inlined
def _eliminate(system: System, grid: GridState, part: int) -> None:
    rows, start, states, last = system.rows, system.starts[part], system.states, len(grid.stocks) - 1
    source, reduced = grid.work[SOURCE, part], grid.work[ELIMINATED, part]
    for j in range(last + 1):
        from_below, from_here = load(rows[FROM_BELOW], j), load(rows[FROM_HERE], j)
        from_above, from_source = load(rows[FROM_ABOVE], j), load(rows[FROM_SOURCE], j)
        down, paid = load(rows[DOWN], j), from_source * _fixed_source(rows, j)
        back, ahead = states if j else 0, states if j < last else 0
        for row in range(j * states, (j + 1) * states):
            right = from_source * load(source, row) if system.has_source else paid
            right = right + from_below * load(start, row - back) + from_here * load(start, row)
            store(reduced, row, right + from_above * load(start, row + ahead) + down * load(reduced, row - back))


@inlined
def _sweep_down(system: System, open_rights: OpenRights, grid: GridState) -> None:
    block, states, split, obstacle = system.block, system.states, system.split, grid.obstacle
    values, parts = grid.values[block, VALUE], grid.values[block, -1]
    reduced, reduced_parts = grid.work[ELIMINATED, VALUE], grid.work[ELIMINATED, -1]
    closed = 0  # the states that cannot convert come first
    while closed < states and not grid.convertible[closed]:
        closed += 1
    for j in range(len(grid.stocks) - 1, -1, -1):
        up, payoffs, place = (
            load(system.rows[UP], j),
            payoffs_at(open_rights.rights, grid, block, j),
            obstacle.knot_places[j],
        )
        ahead = states if j + 1 < len(grid.stocks) else 0
        if split == NO_SPLIT and j != open_rights.kink and not place:  # most of the time goes here
            lowest, if_closed = lowest_values(payoffs, grid)
            for state in range(states):
                row = j * states + state
                free = load(reduced, row) + up * load(values, row + ahead)
                store(values, row, maximum(minimum(free, payoffs.call), lowest if state >= closed else if_closed))
            continue
        for state in range(states):
            row = j * states + state
            value = load(reduced, row) + up * load(values, row + ahead)
            part = load(reduced_parts, row) + up * load(parts, row + ahead)
            if j == open_rights.kink:  # the issuer calls on the level if that leaves the holder less
                called = _under_kink(system, open_rights, open_rights.kink_cash, grid, VALUE, row)
                if split in RESET_SPLITS:
                    called_part = _under_kink(system, open_rights, if_converted(split), grid, PART, row)
                    part = if_positive(value - called, called_part, part)
                value = minimum(value, called)
            if place:
                at_knot = load(obstacle.knot_values, j) + payoffs.call - load(obstacle.value, j)
                value, part = _call_beside(_Beside(up, place, at_knot), split, grid, row, value, part)
            value, part = apply_exercise(in_state(payoffs, grid, state), split, value, part)
            store(parts, row, part)
            store(values, row, value)


@kernel
def _under_kink(
    system: System, open_rights: OpenRights, on_level: float, grid: GridState, part: int, row: int
) -> Lanes:
    """The node under the forced-conversion level, by an Euler step whose upper neighbour is the level itself."""
    stocks, rows, j = grid.stocks, system.rows, open_rights.kink
    rise, fall = open_rights.kink_stock / stocks[j] - 1, 1 - stocks[j - 1] / stocks[j]
    down, up = neighbour_weights(load(rows[DIFFUSION], j), load(rows[GROWTH], j), rise, fall)
    source = load(grid.work[SOURCE, part], row) if system.has_source else _fixed_source(rows, j)
    right = load(system.starts[part], row) + source
    right = right + down * load(grid.work[ELIMINATED, part], row - system.states) + up * on_level
    decay = load(rows[INTEREST], j) + load(rows[DEFAULTS], j)
    return right / (1.0 + down + up + decay - down * load(rows[UP], j - 1))


class _Beside(NamedTuple):
    """A call that can be made part of the way to the neighbour on which a row has this weight."""

    weight: Lanes
    distance: float  # as a share of the cell
    paid: Lanes


@kernel
def _call_beside(
    call: _Beside, split: int, grid: GridState, row: int, value: Lanes, part: Lanes
) -> tuple[Lanes, Lanes]:
    """A row is its eliminated value plus the weighted neighbour, which is put on the line through the call."""
    weight, distance = maximum(call.weight, 0.0), max(call.distance, 1e-9)  # a centred step can weigh it below zero
    scale = 1.0 / (distance + weight * (1 - distance))
    called = (distance * load(grid.work[ELIMINATED, VALUE], row) + weight * call.paid) * scale
    if split in RESET_SPLITS:
        called_part = distance * load(grid.work[ELIMINATED, -1], row) + weight * if_converted(split)
        part = if_positive(value - called, called_part * scale, part)
    return minimum(value, called), part


@kernel
def _eliminate_from_above(system: System, rights: Rights, grid: GridState) -> None:
    """Leaves each row as its eliminated value plus a weight on the node below. The holder's choices are kept."""
    rows, block, states = system.rows, system.block, system.states
    weights, last = grid.work[START, VALUE], len(grid.stocks) - 1
    for j in range(last, 0, -1):
        down, up, ahead = load(rows[DOWN], j), load(rows[UP], j), states if j < last else 0
        diagonal, payoffs = 1.0 + down * load(rows[UP], j - 1), payoffs_at(rights, grid, block, j)
        for state in range(states):
            row, (lowest, _) = j * states + state, exercise_bounds(in_state(payoffs, grid, state))
            is_held = grid.values[block, VALUE, row, 0] > base(lowest)
            inverse = 1.0 / (diagonal - up * load(weights, row + ahead) if ahead else diagonal)
            store(weights, row, down * inverse if is_held else broadcast(0.0))
            for part in range(grid.values.shape[1]):
                reduced = grid.work[ELIMINATED, part]
                right = load(reduced, row) - down * load(reduced, row - states) + up * load(reduced, row + ahead)
                store(reduced, row, right * inverse if is_held else load(grid.values[block, part], row))


@kernel
def _sweep_up(system: System, open_rights: OpenRights, grid: GridState) -> None:
    block, states, split, obstacle, stocks = system.block, system.states, system.split, grid.obstacle, grid.stocks
    values, parts = grid.values[block, VALUE], grid.values[block, -1]
    for j in range(1, len(stocks)):
        payoffs = payoffs_at(open_rights.rights, grid, block, j)
        for state in range(states):
            row = j * states + state
            down = load(grid.work[START, VALUE], row)
            value = load(grid.work[ELIMINATED, VALUE], row) + down * load(values, row - states)
            part = load(grid.work[ELIMINATED, -1], row) + down * load(parts, row - states)
            if open_rights.kink != NO_KINK and j == open_rights.kink + 1:
                distance = (stocks[j] - open_rights.kink_stock) / (stocks[j] - stocks[j - 1])
                at_level = _Beside(down, distance, broadcast(open_rights.kink_cash))
                value, part = _call_beside(at_level, split, grid, row, value, part)
            if obstacle.knot_places[j - 1]:
                at_knot = load(obstacle.knot_values, j - 1) + payoffs.call - load(obstacle.value, j)
                beside = _Beside(down, 1 - obstacle.knot_places[j - 1], at_knot)
                value, part = _call_beside(beside, split, grid, row, value, part)
            is_lower = base(value) < values[row, 0] * (1 - TIE)
            own = in_state(payoffs, grid, state)
            value, part = apply_exercise(own, split, minimum(value, load(values, row)), part)
            if is_lower and split != NO_SPLIT:
                store(parts, row, part)
            store(values, row, value)
