"""Least-squares simulation (Longstaff and Schwartz 2001), with the fitted hedge as a control variate."""

from pricing_core.solvers.monte_carlo.hedge import MAX_HEDGED_PATHS, Hedge, Outcomes, hedge_outcomes
from pricing_core.solvers.monte_carlo.scenario import Inputs
from pricing_core.solvers.monte_carlo.solver import Simulation, simulation_of
from pricing_core.solvers.monte_carlo.workers import thread_count

__all__ = [
    "MAX_HEDGED_PATHS",
    "Hedge",
    "Inputs",
    "Outcomes",
    "Simulation",
    "hedge_outcomes",
    "simulation_of",
    "thread_count",
]
