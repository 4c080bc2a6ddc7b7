"""The `monte_carlo` method."""

from pricing_core.assembly import Setting
from pricing_core.engines.engine import Engine
from pricing_core.schema import not_supported, refuse
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import Problem


def monte_carlo_engine(setting: Setting, problem: Problem, method: Method) -> Engine:
    refuse(("method", "name"), not_supported("simulation"))
