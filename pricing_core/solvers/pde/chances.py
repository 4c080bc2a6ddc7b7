"""The chance of each way of ending, and the expected life, as two more parts of a column. They solve

    u_t + sigma^2 S^2 u_SS / 2 + (r - q + p eta) S u_S - p u + f = 0

which is the backward Kolmogorov equation. f is the hazard p for the chance of default, 1 for the expected life, and 0
for the other chances. Where the value's own solve uses a right, that outcome has a chance of 1 and no life is left.
Closes, dividends and resets are linear, and treat these parts as any other.
"""

import numpy as np

from pricing_core.models.default import CONVERSION_CHANCE
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, base, broadcast, load, store
from pricing_core.numerics.tridiagonal import Rows, residual, solve
from pricing_core.rules.exercise import TIE, Payoffs, is_forced, payoffs_of
from pricing_core.rules.outcomes import CALLED, DEFAULTED, GOES_ON, LEAST_GAIN, outcome_of
from pricing_core.rules.rights import Rights
from pricing_core.solvers.pde.grid import POINT, Grid, cell_width
from pricing_core.solvers.pde.knots import cut_at_knots
from pricing_core.solvers.pde.payoffs import payoffs_at
from pricing_core.solvers.pde.workspace import CHANCES, VALUE, YEARS, Workspace
from pricing_core.solvers.problem import Problem

_CERTAINTIES = np.eye(WIDTH)
_SUBCELLS = 32
_LEAST_RATE = 1e-5  # a holder converts only to gain this share of the value a year: less is the scheme's noise


@inlined
def certain(outcome: int) -> Lanes:
    return load(_CERTAINTIES, outcome)


@kernel
def note_outcome(payoffs: Payoffs, source: Array, target: Array, j: int) -> None:
    """At one node of a column, before its value is exercised."""
    outcome = outcome_of(payoffs, source[VALUE, j, 0], LEAST_GAIN)
    store(target[CHANCES], j, load(source[CHANCES], j) if outcome == GOES_ON else certain(outcome))
    store(target[YEARS], j, load(source[YEARS], j) if outcome == GOES_ON else broadcast(0.0))


@kernel
def note_outcomes_in_cells(rights: Rights, column: Array, grid: Grid, points: Array) -> None:
    """Of plain rights, as means over cells, so that a chance does not depend on where in one a boundary falls."""
    values, last = column[VALUE], grid.nodes - 1
    for j in range(grid.nodes):
        ended, goes_on, width = broadcast(0.0), 0.0, cell_width(points, grid.nodes, j)
        for subcell in range(_SUBCELLS):
            neighbour = max(j - 1, 0) if 2 * subcell < _SUBCELLS else min(j + 1, last)
            share, gap = abs((subcell + 0.5) / _SUBCELLS - 0.5), points[neighbour] - points[j]
            weight = abs(gap) / width / _SUBCELLS if width else 1 / _SUBCELLS
            value = values[j, 0] + share * (values[neighbour, 0] - values[j, 0])
            outcome = outcome_of(payoffs_of(rights, grid.anchor * (points[j] + share * gap)), value, LEAST_GAIN)
            if outcome == GOES_ON:
                goes_on += weight
            else:
                ended = ended + weight * certain(outcome)
        store(column[CHANCES], j, ended + goes_on * load(column[CHANCES], j))
        store(column[YEARS], j, goes_on * load(column[YEARS], j))


@kernel
def solve_chances(
    problem: Problem,
    rights: Rights,
    is_open: bool,
    length: float,
    has_knots: bool,
    column: int,
    grid: Grid,
    work: Workspace,
) -> None:
    """Just after the value's stage, whose rows give the continuation values that it decided on."""
    equation, nodes, parts = work.equation, grid.nodes, work.values[column]
    value_rows, rows = work.cut_rows if has_knots else equation.rows, work.other_rows
    outcomes, amounts = work.lanes[0], work.lanes[1]
    for j in range(nodes):
        payoffs = payoffs_at(problem, rights, is_open, work.obstacle, j, grid.anchor * work.geometry[POINT, j])
        force, diagonal = base(residual(value_rows, nodes, parts[VALUE], j)), value_rows.diagonal[j, 0]
        gain = 1.0 if base(is_forced(payoffs.conversion, payoffs.call)) else _LEAST_RATE * length / diagonal + TIE
        outcomes[j, 0] = outcome_of(payoffs, parts[VALUE, j, 0] - force / diagonal, gain)
    has_default = problem.default.split != CONVERSION_CHANCE  # Goldman Sachs's hazard is only a spread
    for part in (CHANCES, YEARS):
        for j in range(nodes):
            defaults = load(equation.hazard, j) * (1.0 * has_default) + problem.default.share_hazard * length
            is_edge = j + 1 == nodes  # so far up, neither depends on the stock
            store(rows.down, j, broadcast(0.0) if is_edge else load(equation.rows.down, j))
            store(rows.up, j, load(equation.rows.up, j))
            store(rows.diagonal, j, 1.0 + load(rows.down, j) + load(rows.up, j) + defaults)
            source = defaults * certain(DEFAULTED) if part == CHANCES else broadcast(length)
            store(rows.right, j, load(work.spare[column, part], j) + source)
            store(amounts, j, certain(CALLED) if part == CHANCES else broadcast(0.0))
        if has_knots:
            cut_at_knots(rows, amounts, nodes, work, rows)
        for j in range(nodes):
            if outcomes[j, 0] != GOES_ON:
                _pin(rows, j, certain(int(outcomes[j, 0])) if part == CHANCES else broadcast(0.0))
        solve(rows, nodes, parts[part])


@inlined
def _pin(rows: Rows, j: int, amount: Lanes) -> None:
    store(rows.down, j, 0.0)
    store(rows.up, j, 0.0)
    store(rows.diagonal, j, 1.0)
    store(rows.right, j, amount)
