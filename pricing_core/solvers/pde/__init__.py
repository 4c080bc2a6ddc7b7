"""The finite-difference engine: one march, on a moving grid for plain bonds and a fixed one for the rest."""

from pricing_core.solvers.pde import clause_solver, plain_solver
from pricing_core.solvers.pde.clauses import Clauses, clauses_of, clauses_under_notice
from pricing_core.solvers.pde.exchange_rate import RandomExchangeRate, random_exchange_rate
from pricing_core.solvers.pde.one_mesh import notice_table
from pricing_core.solvers.pde.short_rate import NO_SHORT_RATE, short_rate_terms, with_shifted_rates

__all__ = [
    "NO_SHORT_RATE",
    "Clauses",
    "RandomExchangeRate",
    "clause_solver",
    "clauses_of",
    "clauses_under_notice",
    "notice_table",
    "plain_solver",
    "random_exchange_rate",
    "short_rate_terms",
    "with_shifted_rates",
]
