"""Time steps through one span, by the two-stage, L-stable, second-order SDIRK method.

Both stages are backward-Euler solves with the same matrix, each between the bounds that hold at its own time.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.base.jit import allocating, inlined, kernel
from pricing_core.base.lanes import WIDTH, Array, Lanes, absolute, exponential, if_positive, load, same, store
from pricing_core.models.default import AFV, BOND_FLOOR, CONVERSION_CHANCE, NO_SPLIT, RESET_SPLITS, DefaultRule
from pricing_core.solvers import exercise
from pricing_core.solvers.exercise import rights_during
from pricing_core.solvers.pde import bond_part, equation
from pricing_core.solvers.pde.layer import Buffers, Grid
from pricing_core.solvers.pde.mesh import ignores_stock
from pricing_core.solvers.pde.tridiagonal import Bounds, Rows, new_rows, solve, solve_between
from pricing_core.solvers.problem import CARRY, RATE, RATE_ROWS, RECOVERY, Problem, mean_rates

STAGE = 1 - math.sqrt(0.5)
REACH = (1 - STAGE) / STAGE - 1  # the second stage starts this many first-stage changes beyond the first


class Workspace(NamedTuple):
    coefficients: equation.Coefficients
    value_rows: Rows
    bond_rows: Rows
    scratch: Rows
    contact: bond_part.Contact
    value_start: Array
    bond_start: Array
    rates: Array


@allocating
def new_workspace(nodes: int) -> Workspace:
    block, limits = np.zeros((3, nodes, WIDTH)), np.empty((2, nodes))
    contact = bond_part.Contact(Bounds(limits[0], limits[1]), block[0])
    coefficients = equation.new_coefficients(nodes)
    rates = np.empty((RATE_ROWS, WIDTH))
    return Workspace(
        coefficients, new_rows(nodes), new_rows(nodes), new_rows(nodes), contact, block[1], block[2], rates
    )


@kernel
def step_through(
    problem: Problem, span: np.void, steps: int, discount: Lanes, grid: Grid, layer: Buffers, work: Workspace
) -> Lanes:
    """Takes `layer` from the span's end to its start, and with it `discount`, which par is recovered at."""
    rates, rule, split = work.rates, problem.default, problem.default.split
    time, log_anchor, anchor = span["end"], span["anchor_end"], math.exp(span["anchor_end"])
    parity = problem.terms.parity * problem.before[span["event"]]["ratio"]
    nodes, bounds = grid.nodes, work.contact.bounds
    if split != NO_SPLIT:
        _set_bounds(rights_during(problem, span["event"], time), anchor, nodes, layer.points, bounds)
        bond_part.clear_contact(nodes, work.contact)
    for step in range(1, steps + 1):
        # Steps start short: an exercise boundary leaves a kink like the square root of time.
        earlier = span["end"] - (span["end"] - span["start"]) * (step / steps) * math.sqrt(step / steps)
        earlier_log_anchor = _log_anchor(problem, span, earlier)
        mean_rates(problem, earlier, time, rates)
        length = STAGE * (time - earlier)
        interest = load(rates, RATE) * length
        middle, drift = (log_anchor + earlier_log_anchor) / 2, (log_anchor - earlier_log_anchor) / (time - earlier)
        stock_drop = rule.stock_drop
        if ignores_stock(span):
            drift, stock_drop = rates[RATE, 0] - rates[CARRY, 0], 0.0
        motion = equation.Motion(span["end"], middle, drift, stock_drop)
        equation.discretise(
            rates, problem.link, problem.smiles, motion, length, grid, layer.points, work.value_rows, work.coefficients
        )
        payoff = equation.default_payoff(rule, rates, 100.0 * discount, parity * anchor)
        if payoff.shares > 0:
            equation.choose_on_default(payoff, grid, layer, work.coefficients)
        for stage in range(2):
            _start_stage(stage, split, nodes, layer, work)
            now = earlier if stage else time - length
            anchor = math.exp(earlier_log_anchor if stage else _log_anchor(problem, span, now))
            if rule.par_is_discounted:
                discount = discount * exponential(interest * (1 - 1 / STAGE if stage else -1.0))
            rights = rights_during(problem, span["event"], now)
            payoff = equation.default_payoff(rule, rates, 100.0 * discount, parity * anchor)
            # V needs W, and W needs V's exercise decisions: W is solved under the last stage's, then under the new.
            if split != NO_SPLIT:
                _solve_bond_part(rule, rates, rights, anchor, interest, nodes, layer, work)
            if stage == 0 or split == CONVERSION_CHANCE:
                equation.set_value_rows(payoff, split, interest, grid, layer, work.coefficients, work.value_rows)
            equation.set_value_right(payoff, split, work.value_start, grid, layer, work.coefficients, work.value_rows)
            _set_bounds(rights, anchor, nodes, layer.points, bounds)
            solve_between(work.value_rows, bounds, nodes, layer.value, work.scratch)
            if split != NO_SPLIT and split != BOND_FLOOR:
                bond_part.find_contact(work.value_rows, layer.value, nodes, work.contact)
                _solve_bond_part(rule, rates, rights, anchor, interest, nodes, layer, work)
        time, log_anchor = earlier, earlier_log_anchor
    return discount


@inlined
def _log_anchor(problem: Problem, span: np.void, time: float) -> float:
    if span["on_level"]:
        return math.log(exercise.forced_conversion_level(rights_during(problem, span["event"], time)))
    share = (time - span["start"]) / (span["end"] - span["start"])
    return float(span["anchor_start"] + share * (span["anchor_end"] - span["anchor_start"]))


@inlined
def _start_stage(stage: int, split: int, nodes: int, layer: Buffers, work: Workspace) -> None:
    """The first stage starts from the last step, and the second from the first's change, extrapolated."""
    reach = REACH if stage else 0.0
    for j in range(nodes):
        value = load(layer.value, j)
        store(work.value_start, j, value + reach * (value - load(work.value_start, j)))
    if split != NO_SPLIT:
        resets = 1.0 if split in RESET_SPLITS else 0.0
        for j in range(nodes):
            # A reset is a jump, not a rate of change.
            part, reset = load(layer.bond_part, j), resets * absolute(load(work.contact.force, j))
            store(work.bond_start, j, part + if_positive(reset, 0.0, reach) * (part - load(work.bond_start, j)))


@inlined
def _set_bounds(rights: exercise.Rights, anchor: float, nodes: int, points: Array, bounds: Bounds) -> None:
    for j in range(nodes):
        bounds.low[j], bounds.high[j] = exercise.bounds(rights, anchor * points[j])


@kernel
def _solve_bond_part(
    rule: DefaultRule,
    rates: Array,
    rights: exercise.Rights,
    anchor: float,
    interest: Lanes,
    nodes: int,
    layer: Buffers,
    work: Workspace,
) -> None:
    """Under the exercise decisions in `work.contact`."""
    lost, rows = 1.0 - rule.bond_part * load(rates, RECOVERY), work.bond_rows
    if rule.split == CONVERSION_CHANCE:
        interest = lost = same(0.0)
    bond_part.set_bond_rows(work.value_rows, work.coefficients, interest, lost, work.bond_start, nodes, rows)
    if rule.split == BOND_FLOOR:
        solve(rows, nodes, layer.bond_part)
    elif rule.split == AFV:
        bond_part.solve_afv(rights, anchor, work.contact, nodes, layer, rows, work.scratch)
    else:
        bond_part.solve_with_resets(rights, rule.split, anchor, work.contact, nodes, layer, rows)
