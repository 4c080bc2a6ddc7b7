"""What a rate model is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.models.short_rates import ShortRate, years_in
from pricing_core.numerics.lanes import Array


class RatePaths(NamedTuple):
    """`mean_rates` turns standard normals (paths, steps, factors) into the mean short rate of each (path, step).

    A step's normals are its Brownian increments over the root of its length, so its rate may depend on them, but never
    on a later step's. The first factor is the one that is correlated with the stock. Paths are independent of each
    other, and the mean of their discount factors is today's curve.
    """

    factors: int
    mean_rates: Callable[[Array], Array]


class RateInputs(NamedTuple):
    model: ShortRate
    times: Array
    curve_times: Array
    curve_integrals: Array  # minus the log of today's discount factors
    volatility: float  # the model's own, or zero beside a curve of them, plus any bump

    def integrals(self, times: Array) -> Array:
        """Of today's forward rate, the last of which holds for ever."""
        last = np.diff(self.curve_integrals[-2:]) / np.diff(self.curve_times[-2:])
        beyond = last * np.maximum(times - self.curve_times[-1], 0.0)
        return np.asarray(np.interp(times, self.curve_times, self.curve_integrals) + beyond)

    def volatilities(self, years: Array) -> Array:
        if (points := self.model.volatilities) is None:
            return np.full(len(years), self.volatility)
        quoted = np.interp(years, [years_in(each.tenor) for each in points], [each.volatility for each in points])
        return np.asarray(quoted + self.volatility)
