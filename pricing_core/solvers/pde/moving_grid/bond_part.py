"""One implicit stage of the bond part W, which follows the exercise decisions taken on the whole value V."""

import math
from typing import NamedTuple

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, absolute, broadcast, if_positive, load, maximum, minimum, store
from pricing_core.numerics.tridiagonal import Bounds, Rows, factor, residual, solve, solve_between
from pricing_core.rules.bond_part import if_converted, if_put, resets_on_cash
from pricing_core.rules.exercise import TIE, is_forced, payoffs_of, prefers_put
from pricing_core.rules.rights import Rights
from pricing_core.solvers.pde.moving_grid.equation import Equation
from pricing_core.solvers.pde.moving_grid.grid import Buffers

_FORCED = 1e-300  # marks a node as held where its bounds meet, though they may exert no force


class Contact(NamedTuple):
    """V's bounds, and the force with which they hold each node: upwards if positive, zero where it is free."""

    bounds: Bounds
    force: Array


@kernel
def set_bond_rows(equation: Equation, interest: Lanes, lost: Lanes, start: Array, nodes: int, rows: Rows) -> None:
    """V's diffusion and drift; default takes the share `lost` of W."""
    for j in range(nodes):
        store(rows.down, j, load(equation.rows.down, j))
        store(rows.up, j, load(equation.rows.up, j))
        store(rows.diagonal, j, load(equation.transport, j) + interest + lost * load(equation.hazard, j))
        store(rows.right, j, load(start, j))


@kernel
def clear_contact(nodes: int, contact: Contact) -> None:
    for j in range(nodes):
        store(contact.force, j, _FORCED if _is_forced(contact.bounds, j) else 0.0)


@kernel
def find_contact(value_rows: Rows, value: Array, nodes: int, contact: Contact) -> None:
    for j in range(nodes):
        force, here = residual(value_rows, nodes, value, j), load(value, j)
        tie = TIE * (100.0 + absolute(here))
        slack = if_positive(force, here - contact.bounds.low[j], contact.bounds.high[j] - here)
        force = if_positive(minimum(absolute(force) - tie * load(value_rows.diagonal, j), tie - slack), force, 0.0)
        store(contact.force, j, broadcast(_FORCED) if _is_forced(contact.bounds, j) else force)


@kernel
def solve_afv(
    rights: Rights, anchor: float, contact: Contact, nodes: int, now: Buffers, rows: Rows, scratch: Rows
) -> None:
    """A put raises W by as much as it raises V, and W stays under the call price. Overwrites `contact.bounds`."""
    for j in range(nodes):
        if prefers_put(payoffs_of(rights, anchor * now.points[j])):
            store(rows.right, j, load(rows.right, j) + maximum(load(contact.force, j), 0.0))
        contact.bounds.low[j], contact.bounds.high[j] = -math.inf, rights.call
    factor(rows, nodes)
    solve_between(rows, contact.bounds, nodes, now.bond_part, scratch)


@kernel
def solve_with_resets(
    rights: Rights, split: int, anchor: float, contact: Contact, nodes: int, now: Buffers, rows: Rows
) -> None:
    """Where V is exercised, W takes the split's amount.

    V leaves its bound smoothly but W has a kink there, so resetting W at whole nodes would be first order. The last
    held node is given the value that takes W through its amount at the true boundary, between nodes.
    """
    if not resets_on_cash(split):
        for j in range(nodes):
            force, payoffs = load(contact.force, j), payoffs_of(rights, anchor * now.points[j])
            force = minimum(force, 0.0) if prefers_put(payoffs) else force
            store(contact.force, j, force if payoffs.is_called_into_shares else maximum(force, 0.0))
    converted = if_converted(split)
    for j in range(nodes):
        force, payoffs = load(contact.force, j), payoffs_of(rights, anchor * now.points[j])
        raised_to = if_put(split, payoffs.put, payoffs.parity) if prefers_put(payoffs) else converted
        amount = if_positive(force, raised_to, converted)
        down, up = broadcast(0.0), broadcast(0.0)
        if 0 < j < nodes - 1 and not _is_forced(contact.bounds, j):
            held_below, held_above = absolute(load(contact.force, j - 1)), absolute(load(contact.force, j + 1))
            down = _ghost_weight(contact, now.value, j, j - 1, load(rows.down, j))
            up = _ghost_weight(contact, now.value, j, j + 1, load(rows.up, j))
            down = if_positive(held_below, 0.0, if_positive(held_above, down, 0.0))
            up = if_positive(held_above, 0.0, if_positive(held_below, up, 0.0))
        held = absolute(force)
        store(rows.down, j, if_positive(held, down, load(rows.down, j)))
        store(rows.up, j, if_positive(held, up, load(rows.up, j)))
        store(rows.diagonal, j, if_positive(held, 1.0, load(rows.diagonal, j)))
        store(rows.right, j, if_positive(held, amount * (1.0 - down - up), load(rows.right, j)))
    solve(rows, nodes, now.bond_part)


@inlined
def _ghost_weight(contact: Contact, value: Array, held: int, free: int, coupling: Lanes) -> Lanes:
    """The multiple of the free node's excess over the amount that the held node gets.

    V parts from its bound as a parabola. So if the free neighbour relieves the held node of a share x of its force,
    the boundary lies x - 1/2 cells beyond the held node.
    """
    force, neighbour = load(contact.force, held), load(value, free)
    pull = coupling * if_positive(force, neighbour - contact.bounds.low[free], contact.bounds.high[free] - neighbour)
    relieved: Lanes = pull / (pull + absolute(force))
    return (relieved - 0.5) / (relieved + 0.5)


@inlined
def _is_forced(bounds: Bounds, j: int) -> bool:
    return bool(is_forced(bounds.low[j], bounds.high[j]))
