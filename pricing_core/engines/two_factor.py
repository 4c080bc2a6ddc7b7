"""The PDE in the stock and the short rate."""

from pricing_core.assembly import Setting
from pricing_core.engines.engine import Engine
from pricing_core.schema import not_supported, refuse
from pricing_core.solvers.method import Method
from pricing_core.solvers.problem import Problem


def two_factor_engine(setting: Setting, problem: Problem, method: Method) -> Engine:
    refuse(("model", "short_rate"), not_supported("a stochastic short rate"))
