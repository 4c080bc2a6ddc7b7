"""What every solver gives."""

from collections.abc import Iterable
from typing import NamedTuple

from pricing_core.numerics.lanes import Array
from pricing_core.solvers.error_budget import ErrorBudget


class Size(NamedTuple):
    """Each is zero where the method has no such thing."""

    nodes: int = 0
    steps: int = 0
    states: int = 0
    rate_nodes: int = 0
    paths: int = 0


class Solution(NamedTuple):
    """At one spot, in dirty points. All but `values` are of lane 0, and derivatives are by the stock."""

    values: list[float]
    slope: float
    curvature: float
    value_tomorrow: float  # at the same stock price, before that day's coupon and dividend
    bond_part: float
    budget: ErrorBudget
    bond_floor: float
    size: Size = Size()
    outcomes: Array | None = None  # the price on each simulated path of rates
    standard_error: float = 0.0


def solutions_from(
    spot_values: Array, budgets: Iterable[ErrorBudget], floors: Iterable[float], size: Size
) -> list[Solution]:
    rows = zip(spot_values.tolist(), budgets, floors, strict=True)
    return [
        Solution(values, slope, curvature, tomorrow, bond_part, budget, floor, size)
        for (values, (slope, curvature, tomorrow, bond_part)), budget, floor in rows
    ]
