"""Curves, which are read by date, as piecewise flat rates on the model's clock."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from pricing_core.contract.day_counts import DayCount, years_between
from pricing_core.market.shape import DAYS_A_YEAR, Interpolation, Shape
from pricing_core.numerics.lanes import Array

_LEAST_GAP = 1e-6  # years: a date that the clock cannot tell from its neighbour adds nothing


@dataclass(frozen=True, eq=False)
class RateGrid:
    """Piece i runs from date i to date i + 1. A curve's integral is exact on every date."""

    dates: list[date]
    times: Array
    _rates: dict[tuple[Shape, int | None], Array] = field(default_factory=dict)

    def piece_ending(self, day: date) -> int:
        """The first piece that ends on or after `day`."""
        return min(max(bisect_left(self.dates, day), 1), len(self.dates) - 1) - 1

    def rates(self, curve: Shape | float) -> Array | float:
        return curve if isinstance(curve, float) else self._on_clock(curve, None)

    def response(self, curve: Shape | float, pillar: int) -> Array | float:
        """How the rates move when the zero rate rises by one at a pillar and at all later ones."""
        return 1.0 if isinstance(curve, float) else self._on_clock(curve, pillar)

    def _on_clock(self, curve: Shape, pillar: int | None) -> Array:
        if (rates := self._rates.get((curve, pillar))) is None:
            raised = np.where(np.arange(len(curve.knots)) > (pillar or 0), curve.knots, 0.0)
            between: Interpolation = "log_linear" if curve.svensson else curve.interpolation
            shape = curve if pillar is None else Shape(curve.start, curve.knots, raised, between)
            integrals = shape.integral(shape.years_to(self.dates))
            rates = self._rates[curve, pillar] = np.diff(integrals) / np.diff(self.times)
        return rates


def rate_grid(dates: Sequence[date], times: Sequence[float], clock: DayCount, more: Iterable[date]) -> RateGrid:
    """Keeps the given dates at the given times, and adds those of `more` that come after the first."""
    fixed = dict(zip(dates, times, strict=True))
    kept, kept_times = [dates[0]], [times[0]]
    for day in sorted(day for day in {*dates, *more} if day > dates[0]):
        time = fixed[day] if day in fixed else years_between(dates[0], day, clock)
        if time < kept_times[-1] + _LEAST_GAP:
            if day not in fixed:
                continue
            if kept[-1] not in fixed:
                del kept[-1], kept_times[-1]
        kept.append(day)
        kept_times.append(time)
    return RateGrid(kept, np.array(kept_times))


def bends_of(curve: Shape, today: date, horizon: date) -> list[date]:
    """The dates up to `horizon` between which the curve's rate is flat, or as good as flat."""
    pillars = [curve.start + timedelta(round(knot * DAYS_A_YEAR)) for knot in curve.knots.tolist()]
    weekly = every(7, today, horizon) if curve.interpolation != "log_linear" else []
    return [day for day in pillars if day < horizon] + weekly


def every(days: int, today: date, horizon: date) -> list[date]:
    return [today + timedelta(offset) for offset in range(days, (horizon - today).days, days)]
