"""The `monte_carlo` method."""

from pricing_core.assembly.augmentation import reads_stock_alone
from pricing_core.assembly.context import PricingContext
from pricing_core.engines.engine import Engine, refuse_unsupported
from pricing_core.schedule.path_terms import without_clauses
from pricing_core.solvers.method import SIMULATION_TOLERANCE, Method
from pricing_core.solvers.monte_carlo import Inputs, simulation_of
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.solution import Solution


def monte_carlo_engine(context: PricingContext, problem: Problem, method: Method) -> Engine:
    simulation = simulation_of(problem, simulation_inputs(context, problem, method.seed), method, context.greeks)
    floors = list[float]()

    def solve(each: Problem) -> list[Solution]:
        floors[:] = floors or simulation.bond_floors(each)  # the same in each of a request's problems
        return [found._replace(bond_floor=floor) for found, floor in zip(simulation.solve(each), floors, strict=True)]

    tolerance, seed = method.tolerance or SIMULATION_TOLERANCE, method.seed or 0
    return Engine(
        "monte_carlo",
        tolerance,
        solve,
        simulation.coarse_solve,
        bumps_widely=True,
        is_noisy=True,
        follows_fx=True,
        keeps_averages=True,
        seed=seed,
        outcomes=simulation.outcomes,
    )


def simulation_inputs(context: PricingContext, problem: Problem, seed: int | None) -> Inputs:
    if context.timeline.payments.toggles:
        toggle = ("bond", "coupon", "in_kind", "type"), "an issuer's choice between cash and kind"
        refuse_unsupported("Simulation", [toggle], "The PDE and the trees can.")
    market, bare = context.state.market, without_clauses(context.timeline).arrays
    path = context.path.arrays if context.path else bare
    # A cash dividend and its protection's threshold are amounts of the stock's currency.
    has_amounts = bool(problem.events["cash_dividend"].any() or path.thresholds.any())
    follows_fx = market.fx is not None and (has_amounts or any(reads_stock_alone(context)))
    return Inputs(path, bare, context.history, market, context.model.short_rate, follows_fx, seed or 0)
