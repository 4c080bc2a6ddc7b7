"""What default pays where a clause or the firm-value model changes it."""

from pricing_core.numerics.compiling import kernel
from pricing_core.numerics.lanes import load, store
from pricing_core.rules.default import fallen_delivery, pledged_shares
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.firm import AFTER_JUMP, update_recoveries
from pricing_core.solvers.pde.exchange_rate import rate_at
from pricing_core.solvers.pde.grid import POINT, Grid
from pricing_core.solvers.pde.workspace import Workspace, line_of
from pricing_core.solvers.problem import RECOVERY, Problem


@kernel
def set_special_payoffs(
    problem: Problem, clauses: Clauses, event: int, time: float, block: int, grid: Grid, work: Workspace
) -> None:
    """In the equation, which has the usual ones."""
    rule, equation, points = problem.default, work.equation, work.geometry[POINT]
    for j in range(grid.nodes if clauses.path.delivery.lower_price else 0):
        stock = grid.anchor * points[j]
        store(
            equation.fallen_shares,
            j,
            fallen_delivery(rule, clauses.path, problem.terms, stock, rate_at(clauses.fx, time, stock)),
        )
    for j in range(grid.nodes if rule.is_secured else 0):
        shares, claim = load(equation.fallen_shares, j), load(equation.recovered_cash, j)
        store(equation.fallen_shares, j, pledged_shares(shares, load(equation.rates, RECOVERY), claim))
    if clauses.firm.assets:
        line = line_of(work.memory.blocks, block)
        update_recoveries(problem, clauses, time, problem.events[event]["claim"], line, grid, work)
        for j in range(grid.nodes):
            store(equation.recovered_cash, j, load(work.memory.firm_recoveries[line, AFTER_JUMP], j))
