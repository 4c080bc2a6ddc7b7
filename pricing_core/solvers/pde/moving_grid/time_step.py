"""Time steps through one span, by the two-stage, L-stable, second-order SDIRK method.

Both stages are backward-Euler solves with the same matrix, each between the bounds that hold at its own time.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.default import AFV, BOND_FLOOR, CONVERSION_CHANCE, NO_SPLIT, RESET_SPLITS
from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, absolute, broadcast, exponential, if_positive, load, store
from pricing_core.numerics.tridiagonal import Bounds, Rows, new_rows, solve, solve_between
from pricing_core.rules.default import bond_part_kept, fallen_shares
from pricing_core.rules.exercise import exercise_bounds, payoffs_of
from pricing_core.rules.rights import Rights, forced_conversion_level
from pricing_core.solvers.pde.differences import REACH, STAGE
from pricing_core.solvers.pde.moving_grid.bond_part import (
    Contact,
    clear_contact,
    find_contact,
    set_bond_rows,
    solve_afv,
    solve_with_resets,
)
from pricing_core.solvers.pde.moving_grid.equation import (
    Equation,
    Motion,
    OnDefault,
    choose_on_default,
    discretise,
    new_equation,
    set_value_right,
    set_value_rows,
)
from pricing_core.solvers.pde.moving_grid.grid import Buffers, Grid
from pricing_core.solvers.pde.moving_grid.mesh import ignores_stock
from pricing_core.solvers.problem import CARRY, RATE, Problem, mean_rates, recovery_in, rights_during


class Workspace(NamedTuple):
    equation: Equation
    bond_rows: Rows
    scratch: Rows
    contact: Contact
    value_start: Array
    bond_start: Array


@allocating
def new_workspace(nodes: int) -> Workspace:
    block, limits = np.zeros((3, nodes, WIDTH)), np.empty((2, nodes))
    contact = Contact(Bounds(limits[0], limits[1]), block[0])
    return Workspace(new_equation(nodes), new_rows(nodes), new_rows(nodes), contact, block[1], block[2])


@kernel
def step_through(
    problem: Problem, span: np.void, steps: int, discount: Lanes, grid: Grid, now: Buffers, work: Workspace
) -> Lanes:
    """Takes `now` from the span's end to its start, and with it the `discount` to maturity."""
    equation, event, split = work.equation, span["event"], problem.default.split
    time, log_anchor, anchor = span["end"], span["anchor_end"], math.exp(span["anchor_end"])
    rates, nodes, rights = equation.rates, grid.nodes, rights_during(problem, event, time)
    if split != NO_SPLIT:
        _set_bounds(rights, anchor, nodes, now.points, work.contact.bounds)
        clear_contact(nodes, work.contact)
    for step in range(1, steps + 1):
        # Steps start short: an exercise boundary leaves a kink like the square root of time.
        earlier = span["end"] - (span["end"] - span["start"]) * (step / steps) * math.sqrt(step / steps)
        earlier_log_anchor = _log_anchor(problem, span, earlier)
        mean_rates(problem, earlier, time, rates)
        length = STAGE * (time - earlier)
        interest = load(rates, RATE) * length
        middle, drift = (log_anchor + earlier_log_anchor) / 2, (log_anchor - earlier_log_anchor) / (time - earlier)
        stock_drop = problem.default.stock_drop
        if ignores_stock(span):
            drift, stock_drop = rates[RATE, 0] - rates[CARRY, 0], 0.0
        discretise(problem, Motion(span["end"], length, middle, drift, stock_drop), grid, now.points, equation)
        default = _on_default(problem, event, rates, discount, rights.parity * anchor)
        if default.shares > 0:
            choose_on_default(default, nodes, now, equation)
        for stage in range(2):
            _start_stage(stage, split, nodes, now, work)
            stage_time = earlier if stage else time - length
            anchor = math.exp(earlier_log_anchor if stage else _log_anchor(problem, span, stage_time))
            if problem.default.par_is_discounted:
                discount = discount * exponential(interest * (1 - 1 / STAGE if stage else -1.0))
            rights = rights_during(problem, event, stage_time)
            default = _on_default(problem, event, rates, discount, rights.parity * anchor)
            # V needs W, and W needs V's exercise decisions: W is solved under the last stage's, then under the new.
            if split != NO_SPLIT:
                _solve_bond_part(default, rights, anchor, interest, nodes, now, work)
            if stage == 0 or split == CONVERSION_CHANCE:
                set_value_rows(default, interest, nodes, now, equation)
            set_value_right(default, work.value_start, nodes, now, equation)
            _set_bounds(rights, anchor, nodes, now.points, work.contact.bounds)
            solve_between(equation.rows, work.contact.bounds, nodes, now.value, work.scratch)
            if split != NO_SPLIT and split != BOND_FLOOR:
                find_contact(equation.rows, now.value, nodes, work.contact)
                _solve_bond_part(default, rights, anchor, interest, nodes, now, work)
        time, log_anchor = earlier, earlier_log_anchor
    return discount


@inlined
def _on_default(problem: Problem, event: int, rates: Array, discount: Lanes, parity_at_anchor: float) -> OnDefault:
    rule, parity_at_anchor = problem.default, parity_at_anchor * problem.events[event]["shares_on_default"]
    return OnDefault(recovery_in(problem, event, rates, discount), fallen_shares(rule, parity_at_anchor), rule.split)


@inlined
def _log_anchor(problem: Problem, span: np.void, time: float) -> float:
    if span["on_level"]:
        return math.log(forced_conversion_level(rights_during(problem, span["event"], time)))
    share = (time - span["start"]) / (span["end"] - span["start"])
    return float(span["anchor_start"] + share * (span["anchor_end"] - span["anchor_start"]))


@inlined
def _start_stage(stage: int, split: int, nodes: int, now: Buffers, work: Workspace) -> None:
    """The first stage starts from the last step, and the second from the first's change, extrapolated."""
    reach = REACH if stage else 0.0
    for j in range(nodes):
        value = load(now.value, j)
        store(work.value_start, j, value + reach * (value - load(work.value_start, j)))
    if split != NO_SPLIT:
        resets = 1.0 if split in RESET_SPLITS else 0.0
        for j in range(nodes):
            # A reset is a jump, not a rate of change.
            part, reset = load(now.bond_part, j), resets * absolute(load(work.contact.force, j))
            store(work.bond_start, j, part + if_positive(reset, 0.0, reach) * (part - load(work.bond_start, j)))


@inlined
def _set_bounds(rights: Rights, anchor: float, nodes: int, points: Array, bounds: Bounds) -> None:
    for j in range(nodes):
        bounds.low[j], bounds.high[j] = exercise_bounds(payoffs_of(rights, anchor * points[j]))


@kernel
def _solve_bond_part(
    default: OnDefault, rights: Rights, anchor: float, interest: Lanes, nodes: int, now: Buffers, work: Workspace
) -> None:
    """Under the exercise decisions in `work.contact`."""
    lost, rows, split = 1.0 - bond_part_kept(default.recovery), work.bond_rows, default.split
    if split == CONVERSION_CHANCE:  # a chance is neither discounted nor lost
        interest = lost = broadcast(0.0)
    set_bond_rows(work.equation, interest, lost, work.bond_start, nodes, rows)
    if split == BOND_FLOOR:
        solve(rows, nodes, now.bond_part)
    elif split == AFV:
        solve_afv(rights, anchor, work.contact, nodes, now, rows, work.scratch)
    else:
        solve_with_resets(rights, split, anchor, work.contact, nodes, now, rows)
