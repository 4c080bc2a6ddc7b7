"""One implicit stage of the bond part W, which follows the exercise decisions taken on the whole value V.

A column's contact has, by node, the FORCE with which a bound holds V there: upwards if positive, and zero where V is
free. A held node beside a free one also has a GHOST weight, which places the exercise boundary between them.
"""

import math

from pricing_core.models.default import AFV, BOND_FLOOR, CONVERSION_CHANCE
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, absolute, broadcast, if_positive, load, maximum, minimum, store
from pricing_core.numerics.tridiagonal import Bounds, Rows, factor, residual, solve, solve_between
from pricing_core.rules.bond_part import if_converted, if_put, resets_on_cash
from pricing_core.rules.default import bond_part_kept
from pricing_core.rules.exercise import TIE, is_forced, prefers_put
from pricing_core.rules.rights import Rights
from pricing_core.solvers.pde.equation import Terms
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.payoffs import payoffs_at
from pricing_core.solvers.pde.workspace import FORCE, GHOST, Equation, Workspace
from pricing_core.solvers.problem import Problem

_FORCED = 1e-300  # marks a node as held where its bounds meet, though they may exert no force


@kernel
def clear_contact(bounds: Bounds, nodes: int, contact: Array) -> None:
    for j in range(nodes):
        store(contact[FORCE], j, _FORCED * is_forced(load(bounds.low, j), load(bounds.high, j)))
        store(contact[GHOST], j, 0.0)


@kernel
def find_contact(rows: Rows, bounds: Bounds, values: Array, nodes: int, contact: Array) -> None:
    """V parts from its bound as a parabola. So if a free neighbour relieves a held node of a share x of its force, the
    boundary lies x - 1/2 cells beyond the held node. The ghost weight takes W through its amount there.
    """
    forces = contact[FORCE]
    for j in range(nodes):
        force, here, low, high = (
            residual(rows, nodes, values, j),
            load(values, j),
            load(bounds.low, j),
            load(bounds.high, j),
        )
        tie, slack = TIE * (100.0 + absolute(here)), if_positive(force, here - low, high - here)
        force = if_positive(minimum(absolute(force) - tie * load(rows.diagonal, j), tie - slack), force, 0.0)
        store(forces, j, if_positive(is_forced(low, high), _FORCED, force))
        store(contact[GHOST], j, 0.0)
    for j in range(1, nodes - 1):
        force, is_held_below = load(forces, j), absolute(load(forces, j - 1))
        from_below = load(rows.down, j) * _slack(bounds, values, j - 1, force)
        pull = if_positive(is_held_below, load(rows.up, j) * _slack(bounds, values, j + 1, force), from_below)
        relieved = pull / (pull + absolute(force))
        weight = if_positive(absolute(force) - _FORCED, (relieved - 0.5) / (relieved + 0.5), 0.0)
        store(contact[GHOST], j, weight)


@inlined
def _slack(bounds: Bounds, values: Array, j: int, force: Lanes) -> Lanes:
    slack: Lanes = if_positive(force, load(values, j) - load(bounds.low, j), load(bounds.high, j) - load(values, j))
    return maximum(slack, 0.0)  # type: ignore[no-any-return]


@kernel
def set_passive_rows(equation: Equation, interest: Lanes, lost: Lanes, start: Array, nodes: int, rows: Rows) -> None:
    """V's diffusion and drift, for a figure of which default takes the share `lost`."""
    for j in range(nodes):
        store(rows.down, j, load(equation.rows.down, j))
        store(rows.up, j, load(equation.rows.up, j))
        store(rows.diagonal, j, load(equation.transport, j) + interest + lost * load(equation.hazard, j))
        store(rows.right, j, load(start, j))


@kernel
def set_bond_rows(terms: Terms, start: Array, nodes: int, work: Workspace) -> None:
    interest, lost = terms.interest, 1.0 - bond_part_kept(terms.recovery)
    if terms.split == CONVERSION_CHANCE:  # a chance is neither discounted nor lost
        interest = lost = broadcast(0.0)
    set_passive_rows(work.equation, interest, lost, start, nodes, work.other_rows)


@kernel
def solve_bond_part(
    problem: Problem, rights: Rights, is_open: bool, contact: Array, parts: Array, grid: Grid, work: Workspace
) -> None:
    """Of `work.other_rows`, under the exercise decisions in `contact`."""
    if problem.default.split == BOND_FLOOR:
        solve(work.other_rows, grid.nodes, parts)
    elif problem.default.split == AFV:
        _solve_afv(problem, rights, is_open, contact[FORCE], parts, grid, work)
    else:
        _solve_with_resets(problem, rights, is_open, contact, parts, grid, work)


@kernel
def _solve_afv(
    problem: Problem, rights: Rights, is_open: bool, forces: Array, parts: Array, grid: Grid, work: Workspace
) -> None:
    """A put raises W by as much as it raises V, and W stays under the call price."""
    rows, bounds = work.other_rows, Bounds(work.lanes[0], work.lanes[1])
    for j in range(grid.nodes):
        payoffs = payoffs_at(problem, rights, is_open, work.obstacle, j, grid.anchor * work.geometry[POINT, j])
        if prefers_put(payoffs):
            store(rows.right, j, load(rows.right, j) + maximum(load(forces, j), 0.0))
        store(bounds.low, j, -math.inf)
        store(bounds.high, j, payoffs.call_cash)
    factor(rows, grid.nodes)
    solve_between(rows, bounds, grid.nodes, parts, work.policy_rows)


@kernel
def _solve_with_resets(
    problem: Problem, rights: Rights, is_open: bool, contact: Array, parts: Array, grid: Grid, work: Workspace
) -> None:
    """Where V is exercised, W takes the split's amount. The ghost weights keep its kink there second order."""
    split, rows, last = problem.default.split, work.other_rows, grid.nodes - 1
    forces, if_raised, if_lowered = contact[FORCE], work.lanes[1], work.lanes[2]
    for j in range(grid.nodes):
        payoffs = payoffs_at(problem, rights, is_open, work.obstacle, j, grid.anchor * work.geometry[POINT, j])
        force, is_put, converted = load(contact[FORCE], j), prefers_put(payoffs), broadcast(if_converted(split))
        if not resets_on_cash(split):
            force = minimum(force, 0.0) if is_put else force
            force = force if payoffs.is_called_into_shares or payoffs.has_notice else maximum(force, 0.0)
        store(forces, j, force)
        store(if_raised, j, if_put(split, payoffs.put, payoffs.parity) if is_put else converted)
        store(if_lowered, j, payoffs.part_under_notice if payoffs.has_notice else converted)
    for j in range(grid.nodes):
        force, ghost, below, above = load(forces, j), load(contact[GHOST], j), max(j - 1, 0), min(j + 1, last)
        held, held_below, held_above = absolute(force), absolute(load(forces, below)), absolute(load(forces, above))
        down = if_positive(held_below, 0.0, if_positive(held_above, ghost, 0.0))
        up = if_positive(held_above, 0.0, if_positive(held_below, ghost, 0.0))
        raised = load(if_raised, j) - (down + up) * load(if_raised, j)
        lowered = load(if_lowered, j) - down * load(if_lowered, below) - up * load(if_lowered, above)
        store(rows.down, j, if_positive(held, down, load(rows.down, j)))
        store(rows.up, j, if_positive(held, up, load(rows.up, j)))
        store(rows.diagonal, j, if_positive(held, 1.0, load(rows.diagonal, j)))
        store(rows.right, j, if_positive(held, if_positive(force, raised, lowered), load(rows.right, j)))
    solve(rows, grid.nodes, parts)
