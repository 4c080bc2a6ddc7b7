"""The `monte_carlo` method."""

from pricing_core.assembly import Setting
from pricing_core.engines.engine import Engine
from pricing_core.engines.layered import reads_stock_alone
from pricing_core.solvers.method import SIMULATION_TOLERANCE, Method
from pricing_core.solvers.monte_carlo.scenario import NO_HISTORY, Task, no_clauses
from pricing_core.solvers.monte_carlo.schedule import stops_of
from pricing_core.solvers.monte_carlo.sizes import Sizes, sizes_of
from pricing_core.solvers.monte_carlo.solve import Simulation
from pricing_core.solvers.problem import Problem


def monte_carlo_engine(setting: Setting, problem: Problem, method: Method) -> Engine:
    task, tolerance = task_of(setting, problem, method.seed), method.tolerance or SIMULATION_TOLERANCE
    stops = stops_of(problem, task.path, 1.0, method.steps)
    simulation = Simulation(task, stops, sizes_of(int(stops.steps.sum()), 1.0, tolerance, method.paths))

    def sketch(each: Problem, is_fine: bool) -> list[float]:
        paths = 4096 if is_fine else 2048
        return Simulation(task, stops, Sizes(paths, paths, paths, paths, 0.0), False, False).solve(each)[0].values

    return Engine("monte_carlo", tolerance, simulation.solve, sketch, bumps_widely=True, seed=task.seed)


def task_of(setting: Setting, problem: Problem, seed: int | None) -> Task:
    market = setting.state.market
    return Task(
        setting.path.arrays if setting.path else no_clauses(problem),
        setting.past.history if setting.past else NO_HISTORY,
        market,
        setting.model.short_rate,
        market.fx is not None and any(reads_stock_alone(setting)),
        seed or 0,
    )
