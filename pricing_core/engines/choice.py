"""Picks the method for a request."""

from pricing_core.assembly import Setting
from pricing_core.engines import layered
from pricing_core.engines.engine import Engine, refuse_obstacles
from pricing_core.engines.implied_tree import implied_tree_engine
from pricing_core.engines.monte_carlo import monte_carlo_engine
from pricing_core.engines.one_factor import exact_engine, pde_engine
from pricing_core.engines.tree import tree_engine
from pricing_core.engines.two_factor import two_factor_engine
from pricing_core.schema import dotted, refuse
from pricing_core.solvers import closed_form
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import Problem

_BY_NAME = {"tree": tree_engine, "monte_carlo": monte_carlo_engine, "implied_tree": implied_tree_engine}


def engine_for(setting: Setting, problem: Problem, method: Method) -> Engine:
    """`auto` takes the closed form where it is exact, the PDE where it can, and otherwise simulation."""
    if method.name in _BY_NAME:
        return _BY_NAME[method.name](setting, problem, method)
    if setting.model.short_rate:
        return two_factor_engine(setting, problem, method)
    if method.scheme:
        refuse(("method", "scheme"), f"{method.scheme} is for two factors, and model has no short_rate.")
    if method.name != "pde" and not method.size_is_fixed:
        obstacle = "this bond's clauses" if setting.path else closed_form.obstacle(problem)
        if obstacle is None:
            return exact_engine(method)
        if method.name == "closed_form":
            refuse(("method", "name"), f"There is no closed form with {obstacle}. Use auto or pde.")
    if (setting.path or setting.state.market.fx) and (obstacles := list(layered.obstacles(setting, problem))):
        if method.name == "pde" or method.nodes:
            refuse_obstacles("The PDE", obstacles, "Use monte_carlo, or auto with no nodes.")
        engine, (path, what) = monte_carlo_engine(setting, problem, method), obstacles[0]
        note = "method.name", f"Priced by simulation, since the PDE cannot price {what} ({dotted(path)})."
        return engine._replace(cautions=(note, *engine.cautions))
    return layered.layered_engine(setting, problem, method) if setting.path else pde_engine(problem, method)
