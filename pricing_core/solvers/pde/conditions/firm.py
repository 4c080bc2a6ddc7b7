"""What the firm-value model changes: what default pays, and that the firm can pay only what it has."""

import math

from pricing_core.models.firm_value import deviation_of, firm_recovery
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cubic_at, read_cubic
from pricing_core.numerics.lanes import WIDTH, Lanes, absolute, any_positive, broadcast, load, maximum, minimum, store
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.short_rate import POSITION, REORGANISATION, discount_by_line, discount_on_curve
from pricing_core.solvers.pde.workspace import VALUE, Workspace, block_count, copy_column, line_of, live_columns
from pricing_core.solvers.problem import VARIANCE, Problem

AFTER_JUMP, SOLVENT = range(2)
_DISCOUNT_MOVED = 2e-5


@kernel
def update_recoveries(
    problem: Problem, clauses: Clauses, time: float, claim: float, line: int, grid: Grid, work: Workspace
) -> None:
    """Of the claim, after a jump and without one. They follow the discount factor, which seldom moves much."""
    firm, memory, variances = clauses.firm, work.memory, problem.rates[0, VARIANCE]
    discount = discount_on_curve(problem, time, time + firm.reorganisation_years, work.scratch_rates)
    position = memory.blocks.lines[POSITION, line]
    owed = claim * discount * discount_by_line(problem, clauses.short_rate, REORGANISATION, time, position)
    if not any_positive(absolute(owed - load(memory.firm_made_for, line)) - claim * _DISCOUNT_MOVED):
        return
    store(memory.firm_made_for, line, owed)
    for row in range(2):
        found, lanes = memory.firm_recoveries[line, row], memory.firm_made_for[line]
        assets = firm.assets * grid.anchor * (1 - problem.default.stock_drop * (row == AFTER_JUMP))
        for lane in range(WIDTH):
            is_bumped = lane == 0 or lanes[lane] != lanes[0] or variances[lane] != variances[0]
            deviation = deviation_of(firm, variances[lane])
            for j in range(grid.nodes):
                here = assets * work.geometry[POINT, j]
                found[j, lane] = (
                    firm_recovery(here, claim, lanes[lane] / claim, deviation) if is_bumped else found[j, 0]
                )


@inlined
def most_paid(clauses: Clauses, line: int, point: float, work: Workspace) -> Lanes:
    """For a put: a firm that would have to pay more defaults instead."""
    if not clauses.firm.assets:
        return broadcast(math.inf)
    return read_cubic(work.memory.firm_recoveries[line, SOLVENT], cubic_at(work.geometry[POINT], point))


@kernel
def pay_or_default(problem: Problem, clauses: Clauses, event: int, grid: Grid, work: Workspace) -> None:
    """From just after a payment to just before it. The firm pays out of its assets, or defaults if that costs less."""
    dated, points, live = problem.events[event], work.geometry[POINT], live_columns(work)
    is_maturity, coupon = event + 1 == len(problem.events), dated["coupon"]
    claim = problem.terms.final_payment if is_maturity else problem.events[event + 1]["claim"] + coupon
    has_shares = not is_maturity and problem.default.shares_kept > 0
    shares = has_shares * problem.terms.parity * problem.on[event]["ratio"] * grid.anchor
    for block in range(block_count(work)):
        line = line_of(work.memory.blocks, block)
        update_recoveries(problem, clauses, dated["time"], claim, line, grid, work)
        for place in range(len(live)):
            column = block * work.block_width + live[place]
            for j in range(grid.nodes):
                left = cubic_at(points, max(points[j] - coupon / clauses.firm.assets / grid.anchor, 0.0))
                defaulted = maximum(load(work.memory.firm_recoveries[line, SOLVENT], j), shares * points[j])
                kept = defaulted if is_maturity else read_cubic(work.values[column, VALUE], left) + coupon
                store(work.spare[column, VALUE], j, minimum(kept, defaulted))
            copy_column(work.spare[column, :1], work.values[column], grid.nodes)
