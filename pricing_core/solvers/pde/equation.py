"""The pricing equation of one block as tridiagonal rows, for one implicit stage.

    V_t + sigma^2 S^2 V_SS / 2 + (r - q + p eta) S V_S - (r + p) V + p V* = 0

Differences are taken in S, so a value that is linear in the stock has no spatial error. At both edges it is linear.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT
from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, broadcast, load, store
from pricing_core.rules.default import Recovery, fallen_shares, kept_by_goldman_sachs, recovered
from pricing_core.solvers.crossing import mean_excess
from pricing_core.solvers.differences import bottom_weight, top_weights, unscaled_weights
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.default import set_special_payoffs
from pricing_core.solvers.pde.grid import DOWN_SCALE, FALL, LOG_POINT, POINT, RISE, UP_SCALE, Grid
from pricing_core.solvers.pde.short_rate import POSITION, TO_MATURITY, discount_by_line, discount_on_curve
from pricing_core.solvers.pde.workspace import PART, VALUE, Equation, Workspace, line_of, multiple_of
from pricing_core.solvers.problem import (
    CARRY,
    HAZARD,
    RATE,
    VARIANCE,
    Problem,
    across_strikes,
    recovery_in,
    strikes_at,
)


class Stage(NamedTuple):
    """One implicit solve. The grid moves, and an average is fixed, at their mean rates over the whole step."""

    time: float  # at which the bounds hold
    length: float
    log_anchor: float  # at mid-step
    grid_drift: float
    share_ahead: float  # of a settlement's average, which is one unless the bond is settling on it
    square_ahead: float


class Terms(NamedTuple):
    """What a block's rows were made with."""

    interest: Lanes  # over the stage
    repaid: float  # over the stage, by the default of an exchangeable's other company
    recovery: Recovery
    has_shares: bool  # the holder may take the fallen shares instead
    split: int


@kernel
def discretise(
    problem: Problem, clauses: Clauses, span: np.void, stage: Stage, block: int, nodes: int, work: Workspace
) -> Lanes:
    """Diffusion, drift relative to the grid, and the hazard. Gives the interest over the stage."""
    link, smiles, equation, geometry, length = problem.link, problem.smiles, work.equation, work.geometry, stage.length
    rates, rows, log_anchor = equation.rates, equation.rows, stage.log_anchor
    interest, mean_hazard = (load(rates, RATE) + problem.default.share_hazard) * length, load(rates, HAZARD) * length
    if clauses is not None:
        position = work.memory.blocks.lines[POSITION, line_of(work.memory.blocks, block)]
        interest = interest + position * length
        if clauses.short_rate.link_slope:
            mean_hazard = mean_hazard * math.exp(min(max(clauses.short_rate.link_slope * position, -20.0), 20.0))
        if work.blocks_differ or len(work.memory.blocks.multiples) > 1:
            log_anchor -= math.log(multiple_of(work.memory.blocks, span["event"], block))
    # Where the value is the same at every node, a drift could only disturb it, at the edges.
    drifting = 0.0 if span["ignores_stock"] else stage.share_ahead
    riskless_drift = drifting * (interest - load(rates, CARRY) * length) - stage.grid_drift * length
    variance, stock_drop = load(rates, VARIANCE) * (length * stage.square_ahead), drifting * problem.default.stock_drop
    is_linked, last = follows_stock(link), nodes - 1
    anchor = math.exp(log_anchor) if is_linked else 1.0
    strike, strikes_stop = strikes_at(smiles, span["end"])
    hazard, local = mean_hazard * (math.exp(link.log_scale) if link.log_scale and not is_linked else 1.0), variance
    for j in range(nodes):
        if strikes_stop > strike:
            log_stock = log_anchor + geometry[LOG_POINT, j]
            root, strike = across_strikes(smiles.log_strikes, smiles.root_factors, strike, strikes_stop, log_stock)
            local = variance * root * root
        if is_linked:
            hazard = mean_hazard * hazard_factor(link, anchor * geometry[POINT, j], log_anchor + geometry[LOG_POINT, j])
        down, up = unscaled_weights(local, riskless_drift + stock_drop * hazard, geometry[RISE, j], geometry[FALL, j])
        down, up = down * geometry[DOWN_SCALE, j], up * geometry[UP_SCALE, j]
        store(equation.hazard, j, hazard)
        store(rows.down, j, down)
        store(rows.up, j, up)
        store(equation.transport, j, 1.0 + down + up)
    up = bottom_weight(riskless_drift + stock_drop * load(equation.hazard, 0), geometry[RISE, 0])
    store(rows.down, 0, 0.0)
    store(rows.up, 0, up)
    store(equation.transport, 0, 1.0 + up)
    down, growth = top_weights(riskless_drift + stock_drop * hazard, geometry[FALL, last], hazard)
    store(rows.down, last, down)
    store(rows.up, last, 0.0)
    store(equation.transport, last, 1.0 + down - growth)
    return interest  # type: ignore[no-any-return]


@kernel
def discount_to_maturity(problem: Problem, clauses: Clauses, time: float, block: int, work: Workspace) -> Lanes:
    """One, unless the model recovers discounted par."""
    if not problem.default.par_is_discounted:
        return broadcast(1.0)
    discount: Lanes = discount_on_curve(problem, time, problem.events[-1]["time"], work.scratch_rates)
    if clauses is not None:
        position = work.memory.blocks.lines[POSITION, line_of(work.memory.blocks, block)]
        discount = discount * discount_by_line(problem, clauses.short_rate, TO_MATURITY, time, position)
    return discount


@kernel
def set_default(
    problem: Problem,
    clauses: Clauses,
    event: int,
    stage: Stage,
    interest: Lanes,
    block: int,
    grid: Grid,
    work: Workspace,
) -> Terms:
    """Fills in the two things that a holder may take on default."""
    rule, equation, points = problem.default, work.equation, work.geometry[POINT]
    recovery = recovery_in(
        problem, event, equation.rates, discount_to_maturity(problem, clauses, stage.time, block, work)
    )
    shares = fallen_shares(rule, problem.terms.parity * problem.before[event]["ratio"] * grid.anchor)
    shares *= problem.events[event]["shares_on_default"]
    has_shares = shares > 0
    if clauses is not None:
        has_shares |= rule.is_secured or (clauses.path.delivery.lower_price > 0 and rule.shares_kept > 0)
    for j in range(grid.nodes):
        store(equation.recovered_cash, j, recovery.cash)
    for j in range(grid.nodes if has_shares else 0):
        store(equation.fallen_shares, j, shares * points[j])
    if clauses is not None:
        set_special_payoffs(problem, clauses, event, stage.time, block, grid, work)
    repaid = rule.share_hazard * stage.length * problem.events[event]["claim"]
    return Terms(interest, repaid, recovery, has_shares, rule.split)


@inlined
def depends_on_values(problem: Problem, terms: Terms) -> bool:
    """Whether the rows do, so that each column needs its own."""
    return terms.split == CONVERSION_CHANCE or (
        terms.has_shares and (terms.split != NO_SPLIT or problem.default.value > 0)
    )


@kernel
def set_diagonal(terms: Terms, column: Array, nodes: int, equation: Equation) -> None:
    """What default leaves in proportion to the value is implicit.

    The choice between recovery and shares is made on the latest values. Being a step late costs second order.
    """
    if terms.has_shares:
        gap = below = _recovery_less_shares(terms, column, equation, 0)
        for j in range(nodes):
            above = _recovery_less_shares(terms, column, equation, min(j + 1, nodes - 1))
            excess, share = mean_excess(gap, 0.5 * (above - below))
            store(equation.recovering, j, share)
            store(equation.rounding, j, excess - share * gap)
            below, gap = gap, above
    for j in range(nodes):
        kept = terms.recovery.of_value
        if terms.has_shares:
            kept = kept * load(equation.recovering, j)
        elif terms.split == CONVERSION_CHANCE:
            kept = kept_by_goldman_sachs(terms.recovery, load(column[PART], j))
        lost = load(equation.hazard, j) * (1.0 - kept)
        store(equation.rows.diagonal, j, load(equation.transport, j) + terms.interest + lost)


@inlined
def paid_on_default(terms: Terms, column: Array, equation: Equation, j: int) -> Lanes:
    """Over the stage, but for the part that is on the diagonal."""
    paid = load(equation.recovered_cash, j)
    if terms.split != NO_SPLIT:
        paid = paid + terms.recovery.of_bond_part * load(column[PART], j)
    if terms.has_shares:
        shares = load(equation.fallen_shares, j)
        paid = shares + load(equation.recovering, j) * (paid - shares) + load(equation.rounding, j)
    return load(equation.hazard, j) * paid + terms.repaid


@inlined
def _recovery_less_shares(terms: Terms, column: Array, equation: Equation, j: int) -> Lanes:
    recovery = Recovery(load(equation.recovered_cash, j), terms.recovery.of_value, terms.recovery.of_bond_part)
    gap: Lanes = recovered(recovery, load(column[VALUE], j), load(column[PART], j)) - load(equation.fallen_shares, j)
    return gap
