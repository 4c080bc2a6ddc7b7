"""A curve as a function of time: the integral of a forward rate, or of a hazard."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from pricing_core.numerics.lanes import Array

Interpolation = Literal["log_linear", "log_cubic", "nelson_siegel_svensson"]

DAYS_A_YEAR = 365


@dataclass(frozen=True, eq=False)
class Shape:
    """Time is in ACT/365F years from `start`. Past the last knot an interpolated curve keeps its last forward rate."""

    start: date
    knots: Array  # the first is zero
    integrals: Array
    interpolation: Interpolation = "log_linear"
    svensson: tuple[float, ...] = ()
    shift: float = 0.0  # added to the rate at all times

    @classmethod
    def flat(cls, start: date, rate: float) -> Self:
        return cls(start, np.array([0.0, 1.0]), np.zeros(2), shift=rate)

    def shifted(self, rate: float) -> Self:
        return replace(self, shift=self.shift + rate)

    def years_to(self, days: list[date]) -> Array:
        return np.array([(day - self.start).days for day in days]) / DAYS_A_YEAR

    def integral(self, times: Array) -> Array:
        if self.svensson:
            integral = svensson_basis(times, *self.svensson[4:]) @ np.array(self.svensson[:4])
        else:
            inside = np.minimum(times, self.knots[-1])
            cubic = self.interpolation == "log_cubic"
            integral = self._spline(inside) if cubic else np.interp(inside, self.knots, self.integrals)
            integral += (times - inside) * self._last_rate
        return np.asarray(integral + self.shift * times)

    def rate(self, times: Array) -> Array:
        """The instantaneous rate; at a knot, the one that leads up to it."""
        if self.svensson:
            level, slope, hump, second_hump, decay, second_decay = self.svensson
            x, y = times / decay, times / second_decay
            rate = level + (slope + hump * x) * np.exp(-x) + second_hump * y * np.exp(-y)
        elif self.interpolation == "log_cubic":
            rate = self._spline(np.minimum(times, self.knots[-1]), 1)
        else:
            piece = np.clip(np.searchsorted(self.knots, times) - 1, 0, len(self.knots) - 2)
            rate = (np.diff(self.integrals) / np.diff(self.knots))[piece]
        return np.asarray(rate + self.shift)

    @cached_property
    def _last_rate(self) -> float:
        return float(self.rate(self.knots[-1:])[0]) - self.shift

    @cached_property
    def _spline(self) -> Any:
        return natural_spline(self.knots, self.integrals)


def natural_spline(knots: Array, values: Array) -> Any:
    from scipy.interpolate import CubicSpline  # slow to import, and most curves do without

    return CubicSpline(knots, values, bc_type="natural")


def svensson_basis(times: Array, decay: float, second_decay: float) -> Array:
    """A column for each of the four betas: what it adds to the integral of the forward rate."""
    first, second = -decay * np.expm1(-times / decay), -second_decay * np.expm1(-times / second_decay)
    humps = first - times * np.exp(-times / decay), second - times * np.exp(-times / second_decay)
    return np.stack([times, first, *humps], axis=-1)
