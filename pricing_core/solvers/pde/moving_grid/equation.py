"""The pricing equation as tridiagonal rows, for one implicit stage.

    V_t + sigma^2 S^2 V_SS / 2 + (r - q + p eta) S V_S - (r + p) V + p V* = 0

Differences are taken in S, so a value that is linear in the stock has no spatial error.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT
from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, broadcast, load, store
from pricing_core.numerics.tridiagonal import Rows, factor, new_rows
from pricing_core.rules.default import Recovery, kept_by_goldman_sachs, recovered
from pricing_core.solvers.crossing import mean_excess
from pricing_core.solvers.pde.differences import bottom_weight, neighbour_weights, top_weights
from pricing_core.solvers.pde.moving_grid.grid import Buffers, Grid
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, RATE_ROWS, VARIANCE, Problem, across_strikes, strikes_at


class Equation(NamedTuple):
    """All but `rates` are by node, and are multiplied by the stage's length."""

    rates: Array  # their means over the step
    rows: Rows
    transport: Array  # the diagonal with no discounting
    hazard: Array
    recovering: Array  # the share of the cell in which recovery is worth more than the fallen shares
    rounding: Array  # what averaging over the cell adds to the larger of the two


class Motion(NamedTuple):
    """Where the grid is at mid-step, how fast it moves, and the drop that the stock's drift makes up for."""

    time: float
    length: float  # of a stage
    log_anchor: float
    grid_drift: float
    stock_drop: float


class OnDefault(NamedTuple):
    """The holder gets the recovery, or `shares` times the node's point."""

    recovery: Recovery
    shares: float
    split: int


@allocating
def new_equation(nodes: int) -> Equation:
    block = np.empty((4, nodes, WIDTH))
    return Equation(np.empty((RATE_ROWS, WIDTH)), new_rows(nodes), block[0], block[1], block[2], block[3])


@kernel
def discretise(problem: Problem, motion: Motion, grid: Grid, points: Array, equation: Equation) -> None:
    """Diffusion, drift relative to the moving grid, and the hazard."""
    time, length, log_anchor, grid_drift, stock_drop = motion
    link, smiles, rates, rows = problem.link, problem.smiles, equation.rates, equation.rows
    rise = grid.offsets[0]
    fall = rise / (1 + rise)
    variance = load(rates, VARIANCE) * length
    riskless_drift = (load(rates, RATE) - load(rates, CARRY) - grid_drift) * length
    linked, last = follows_stock(link), grid.nodes - 1
    anchor = np.exp(log_anchor) if linked else 1.0
    strike, strikes_stop = strikes_at(smiles, time)
    alike = 1 if linked or strikes_stop > strike else grid.nodes  # rows with the same coefficients
    hazard = drift = broadcast(0.0)
    for first in range(0, grid.nodes, alike):
        log_stock, local = log_anchor + (grid.first + first) * grid.spacing, variance
        if strikes_stop > strike:
            root, strike = across_strikes(smiles.log_strikes, smiles.root_factors, strike, strikes_stop, log_stock)
            local = variance * root * root
        if linked or first == 0:
            hazard = load(rates, HAZARD) * (hazard_factor(link, anchor * points[first], log_stock) * length)
        drift = riskless_drift + stock_drop * hazard
        down, up = neighbour_weights(local, drift, rise, fall)
        for j in range(first, first + alike):
            store(equation.hazard, j, hazard)
            store(rows.down, j, down)
            store(rows.up, j, up)
            store(equation.transport, j, 1.0 + down + up)

    up = bottom_weight(riskless_drift + stock_drop * load(equation.hazard, 0), rise)
    store(rows.down, 0, 0.0)
    store(rows.up, 0, up)
    store(equation.transport, 0, 1.0 + up)
    down, growth = top_weights(drift, fall, hazard)
    store(rows.down, last, down)
    store(rows.up, last, 0.0)
    store(equation.transport, last, 1.0 + down - growth)


@kernel
def choose_on_default(default: OnDefault, nodes: int, now: Buffers, equation: Equation) -> None:
    """Decides between recovery and shares from the latest values. Being a step late costs second order."""
    gap = below = _recovery_less_shares(default, now, 0)
    for j in range(nodes):
        above = _recovery_less_shares(default, now, min(j + 1, nodes - 1))
        excess, share = mean_excess(gap, 0.5 * (above - below))
        store(equation.recovering, j, share)
        store(equation.rounding, j, excess - share * gap)
        below, gap = gap, above


@inlined
def set_value_rows(default: OnDefault, interest: Lanes, nodes: int, now: Buffers, equation: Equation) -> None:
    """What default leaves in proportion to the value is implicit."""
    for j in range(nodes):
        kept = default.recovery.of_value
        if default.shares > 0:
            kept = kept * load(equation.recovering, j)
        elif default.split == CONVERSION_CHANCE:
            kept = kept_by_goldman_sachs(default.recovery, load(now.bond_part, j))
        lost = load(equation.hazard, j) * (1.0 - kept)
        store(equation.rows.diagonal, j, load(equation.transport, j) + interest + lost)
    factor(equation.rows, nodes)


@inlined
def set_value_right(default: OnDefault, start: Array, nodes: int, now: Buffers, equation: Equation) -> None:
    for j in range(nodes):
        paid = default.recovery.cash
        if default.split != NO_SPLIT:
            paid = recovered(default.recovery, 0.0, load(now.bond_part, j))
        if default.shares > 0:
            shares = default.shares * now.points[j]
            paid = shares + load(equation.recovering, j) * (paid - shares) + load(equation.rounding, j)
        store(equation.rows.right, j, load(start, j) + load(equation.hazard, j) * paid)


@inlined
def _recovery_less_shares(default: OnDefault, now: Buffers, j: int) -> Lanes:
    recovery: Lanes = recovered(default.recovery, load(now.value, j), load(now.bond_part, j))
    return recovery - default.shares * float(now.points[j])
