"""A step between two closes: Crank and Nicolson's, with a mass matrix that gives a day's move the right kurtosis.

It is for the case in which all the columns of a block share one matrix, and only conversion bounds them. The matrix is
then factored once, and clamping during back-substitution is exact (Brennan and Schwartz 1977). If default leaves a
share c of the bond part W more than of the value V, it adds (exp(c p dt) - 1) W to V, and then each is stepped alone.
"""

import math

import numpy as np

from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT, RESET_SPLITS
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, broadcast, exponential, if_positive, load, maximum, minimum, store
from pricing_core.rules.default import Recovery, bond_part_kept
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.calls import has_unconditional_rights
from pricing_core.solvers.pde.equation import Stage, Terms, discretise, paid_on_default, set_default, set_diagonal
from pricing_core.solvers.pde.grid import FALL, POINT, RISE, Grid
from pricing_core.solvers.pde.obstacle import set_obstacle
from pricing_core.solvers.pde.payoffs import Instant
from pricing_core.solvers.pde.spans import rights_in, slot_of
from pricing_core.solvers.pde.workspace import (
    CLOSED,
    OPEN,
    PART,
    VALUE,
    Workspace,
    block_count,
    live_columns,
    tracks_outcomes,
)
from pricing_core.solvers.problem import Problem


@inlined
def is_centred(problem: Problem, clauses: Clauses, span: np.void, work: Workspace) -> bool:
    rights, rule = problem.before[span["event"]], problem.default
    follows_value = rule.split == CONVERSION_CHANCE or (rule.shares_kept and (rule.value or rule.split != NO_SPLIT))
    shares_matrix = not (follows_value or tracks_outcomes(work))
    if not (span["is_short"] and shares_matrix and rights["call"] == math.inf and rights["put"] == -math.inf):
        return False
    return not has_unconditional_rights(clauses, slot_of(span))


@kernel
def centred_step(problem: Problem, clauses: Clauses, span: np.void, stage: Stage, grid: Grid, work: Workspace) -> None:
    now, blocks = Instant(stage.time, rights_in(problem, span, stage.time), NONE, NONE, 0, 0), block_count(work)
    set_obstacle(problem, clauses, now, work.geometry[POINT], grid, work)
    for group in range(blocks if work.blocks_differ else 1):
        interest = discretise(problem, clauses, span, stage, group, grid.nodes, work)
        terms = set_default(problem, clauses, span["event"], stage, interest, group, grid, work)
        (cash, of_value, of_bond_part), split = terms.recovery, terms.split
        first, stop = group * work.block_width, (group + 1 if work.blocks_differ else blocks) * work.block_width
        for part in range(PART if split != NO_SPLIT else VALUE, VALUE + 1):
            kept = bond_part_kept(terms.recovery) if part == PART else of_value
            own = Terms(interest, terms.repaid, Recovery(cash, kept, 0.0 * of_bond_part), terms.has_shares, NO_SPLIT)
            set_diagonal(own, work.values[first], grid.nodes, work.equation)
            _factor(own, work.values[first], grid.nodes, work)
            if part == PART:
                _lose_bond_part(of_bond_part, (first, stop), grid.nodes, work)
            _sweep_columns(part, (first, stop), work)
        if split in RESET_SPLITS:
            _reset_converted((first, stop), work)


@kernel
def _sweep_columns(part: int, columns: tuple[int, int], work: Workspace) -> None:
    """Each sweep waits on its last node, so two columns take no longer than one."""
    live, lowest, ranges = live_columns(work), work.obstacle.lowest, work.memory.ranges
    for first in range(columns[0], columns[1], work.block_width):
        for place in range(0, len(live), 2):
            one, other = live[place], live[min(place + 1, len(live) - 1)]
            bounds = lowest[OPEN if work.is_open[one] else CLOSED], lowest[OPEN if work.is_open[other] else CLOSED]
            nodes = min(ranges[one, 0], ranges[other, 0]), max(ranges[one, 1], ranges[other, 1])
            if nodes[0] < nodes[1]:
                bounds = bounds if part == VALUE else (work.lanes[0], work.lanes[0])
                _sweep(work.values[first + one, part], work.values[first + other, part], bounds, nodes, work)


@kernel
def _lose_bond_part(share: Lanes, columns: tuple[int, int], nodes: int, work: Workspace) -> None:
    """Also readies the bond part's own sweep, which has no source and no bound."""
    live, ranges, factors = live_columns(work), work.memory.ranges, work.lanes[1]
    for j in range(nodes):
        store(factors, j, exponential(share * load(work.equation.hazard, j)) - 1.0)
        store(work.other_rows.right, j, 0.0)
        store(work.lanes[0], j, -math.inf)
    for first in range(columns[0], columns[1], work.block_width):
        for place in range(len(live)):
            values, parts = work.values[first + live[place], VALUE], work.values[first + live[place], PART]
            for j in range(ranges[live[place], 0], ranges[live[place], 1]):
                store(values, j, load(values, j) + load(factors, j) * load(parts, j))


@kernel
def _reset_converted(columns: tuple[int, int], work: Workspace) -> None:
    live, ranges = live_columns(work), work.memory.ranges
    for first in range(columns[0], columns[1], work.block_width):
        for place in range(len(live)):
            values, parts = work.values[first + live[place], VALUE], work.values[first + live[place], PART]
            lowest = work.obstacle.lowest[OPEN if work.is_open[live[place]] else CLOSED]
            for j in range(ranges[live[place], 0], ranges[live[place], 1]):
                store(parts, j, if_positive(load(values, j) - load(lowest, j), load(parts, j), 0.0))


@inlined
def _factor(terms: Terms, column: Array, nodes: int, work: Workspace) -> None:
    """Leaves the explicit half in `other_rows` and the implicit half in `cut_rows`, both over the pivots."""
    rows, explicit, implicit, geometry = work.equation.rows, work.other_rows, work.cut_rows, work.geometry
    carried = broadcast(0.0)
    for j in range(nodes):
        down, up, rise, fall = load(rows.down, j), load(rows.up, j), geometry[RISE, j], geometry[FALL, j]
        decay = load(rows.diagonal, j) - 1.0 - down - up
        old = minimum(1.0 / maximum(decay, 1.0), 0.5)  # where default is nearly certain, the step is implicit
        old_down, old_up = old * down, old * up
        if 0 < j < nodes - 1:
            variance = down * (fall * fall) + up * (rise * rise)
            mass = old * minimum(variance, rise * fall / 3) * (1 / (rise * fall * (rise + fall)))
            old_down, old_up = old_down + mass * rise, old_up + mass * fall
        down, up = down - old_down, up - old_up
        inverse = 1.0 / (1.0 + down + up + decay - old * decay - down * carried)
        carried = up * inverse
        store(explicit.down, j, old_down * inverse)
        store(explicit.diagonal, j, (1.0 - old_down - old_up - old * decay) * inverse)
        store(explicit.up, j, old_up * inverse)
        store(explicit.right, j, paid_on_default(terms, column, work.equation, j) * inverse)
        store(implicit.down, j, down * inverse)
        store(implicit.up, j, carried)


@inlined
def _sweep(one: Array, other: Array, lowest: tuple[Array, Array], nodes: tuple[int, int], work: Workspace) -> None:
    """The two columns may be the same. Beside this range of nodes the values are held as they are."""
    explicit, implicit = work.other_rows, work.cut_rows
    (first, stop), below, last = nodes, max(nodes[0] - 1, 0), len(one) - 1
    one_below, one_here, other_below, other_here = (
        load(one, below),
        load(one, first),
        load(other, below),
        load(other, first),
    )
    one_solved = one_below - load(implicit.up, below) * one_here
    other_solved = other_below - load(implicit.up, below) * other_here
    for j in range(first, stop):
        one_above, other_above = load(one, min(j + 1, last)), load(other, min(j + 1, last))
        down, here, up = load(explicit.down, j), load(explicit.diagonal, j), load(explicit.up, j)
        paid, carry = load(explicit.right, j), load(implicit.down, j)
        one_solved = paid + down * one_below + here * one_here + up * one_above + carry * one_solved
        other_solved = paid + down * other_below + here * other_here + up * other_above + carry * other_solved
        store(one, j, one_solved)
        store(other, j, other_solved)
        one_below, one_here, other_below, other_here = one_here, one_above, other_here, other_above
    one_solved, other_solved = one_here, other_here
    for j in range(stop - 1, first - 1, -1):
        carry = load(implicit.up, j)
        one_solved = maximum(load(one, j) + carry * one_solved, load(lowest[0], j))
        other_solved = maximum(load(other, j) + carry * other_solved, load(lowest[1], j))
        store(one, j, one_solved)
        store(other, j, other_solved)
