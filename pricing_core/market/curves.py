"""Calibrated curves. The service stores these as they are, so a change to their fields needs a new record format."""

import datetime
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from pydantic import Field

from pricing_core.base.listing import Listing
from pricing_core.base.schema import FieldWarning, Input, Output, refuse
from pricing_core.base.units import Date
from pricing_core.market.quotes import HazardQuote, YieldQuote
from pricing_core.market.shape import Interpolation, Shape
from pricing_core.market.tenors import check_horizon
from pricing_core.numerics.lanes import Array

if TYPE_CHECKING:
    from pandas import DataFrame

_Quote = TypeVar("_Quote", YieldQuote, HazardQuote)


class YieldPoint(Output):
    """A yield curve on one date."""

    date: datetime.date = Field(description="The date.")
    discount_factor: float = Field(description="Today's value per unit paid then.")
    zero_rate: float = Field(description="Continuous ACT/365F, a decimal per year.")
    forward_rate: float = Field(description="Instantaneous, a decimal per year. At a pillar, the rate up to it.")


class HazardPoint(Output):
    """A hazard curve on one date."""

    date: datetime.date = Field(description="The date.")
    survival: float = Field(description="The chance of no default by then, a decimal.")
    hazard_rate: float = Field(description="Instantaneous, a decimal per year. At a pillar, the rate up to it.")


class Repriced(Output, Generic[_Quote]):
    """A quote, and how well the curve gives it back."""

    quote: _Quote = Field(description="As given, with defaults filled in.")
    date: datetime.date = Field(description="Its pillar.")
    repricing_error: float = Field(description="The curve's figure less the quote, in its unit: a decimal, or points.")


# Pickle finds such a class, and so can send a curve to another process, only if it was made at a module's top level.
_RepricedYield = Repriced[YieldQuote]
_RepricedHazard = Repriced[HazardQuote]


class Svensson(Output):
    """With x = t / tau1 and y = t / tau2, the forward rate is beta0 + (beta1 + beta2 x) e^-x + beta3 y e^-y."""

    beta0: float = Field(description="A decimal per year.")
    beta1: float = Field(description="A decimal per year.")
    beta2: float = Field(description="A decimal per year.")
    beta3: float = Field(description="A decimal per year.")
    tau1: float = Field(description="A number of years.")
    tau2: float = Field(description="A number of years.")


class CurveLabel(Output):
    """Which curve this is."""

    id: str = Field(description="Made from the curve's content. The name and the order of quotes do not count.")
    name: str | None = Field(description="A name that it was given.")
    valuation_date: datetime.date = Field(description="The date on which the curve starts.")


class YieldCurve(CurveLabel):
    """A calibrated riskless curve."""

    interpolation: Interpolation = Field(description="How it runs between pillars.")
    calendar: str = Field(description="The trading days that its quotes used.")
    holidays: tuple[datetime.date, ...] = Field(
        default=(),
        exclude_if=lambda days: not days,  # so that a curve stored without them reads back as it was
        description="Those added to the calendar, if any.",
    )
    spot_days: int = Field(description="The trading days to its quotes' start.")
    svensson: Svensson | None = Field(description="The fitted parameters, under `nelson_siegel_svensson`.")
    pillars: Listing[YieldPoint] = Field(description="One for each date on which a quote ends, in order.")
    quotes: Listing[_RepricedYield] = Field(description="By date.")
    warnings: tuple[FieldWarning, ...] = Field(description="Quotes that look odd.")

    def at(self, dates: Iterable[datetime.date | str]) -> Listing[YieldPoint]:
        """The curve on each date, in the order given."""
        return yield_points(self._shape, _as_dates(dates))

    def to_frame(self) -> "DataFrame":
        """A row for each pillar. For other dates, use `at(dates).to_frame()`."""
        return self.pillars.to_frame()

    @cached_property
    def _shape(self) -> Shape:
        knots = _knots(self.valuation_date, self.pillars)
        integrals = knots * [0.0, *(pillar.zero_rate for pillar in self.pillars)]
        svensson = tuple(self.svensson.model_dump().values()) if self.svensson else ()
        return Shape(self.valuation_date, knots, integrals, self.interpolation, svensson)


class HazardCurve(CurveLabel):
    """A calibrated curve of piecewise flat hazard."""

    recovery: float = Field(description="The recovery that its quotes assumed, a decimal.")
    yield_curve: float | CurveLabel | None = Field(description="What discounted them: a decimal per year, or a curve.")
    pillars: Listing[HazardPoint] = Field(description="One for each quote, by date.")
    quotes: Listing[_RepricedHazard] = Field(description="In the pillars' order.")
    warnings: tuple[FieldWarning, ...] = Field(description="Quotes that look odd.")

    def at(self, dates: Iterable[datetime.date | str]) -> Listing[HazardPoint]:
        """The curve on each date, in the order given."""
        return hazard_points(self._shape, _as_dates(dates))

    def to_frame(self) -> "DataFrame":
        """A row for each pillar. For other dates, use `at(dates).to_frame()`."""
        return self.pillars.to_frame()

    @cached_property
    def _shape(self) -> Shape:
        knots = _knots(self.valuation_date, self.pillars)
        pieces = np.diff(knots) * [pillar.hazard_rate for pillar in self.pillars]
        return Shape(self.valuation_date, knots, np.concatenate([[0.0], np.cumsum(pieces)]))


def shape_of(curve: YieldCurve | HazardCurve) -> Shape:
    return curve._shape


def label_of(curve: CurveLabel) -> CurveLabel:
    return CurveLabel(id=curve.id, name=curve.name, valuation_date=curve.valuation_date)


def yield_points(shape: Shape, dates: Sequence[datetime.date]) -> Listing[YieldPoint]:
    return Listing(
        YieldPoint(
            date=day, discount_factor=math.exp(-total), zero_rate=total / time if time else rate, forward_rate=rate
        )
        for day, time, total, rate in _read(shape, dates)
    )


def hazard_points(shape: Shape, dates: Sequence[datetime.date]) -> Listing[HazardPoint]:
    return Listing(
        HazardPoint(date=day, survival=math.exp(-total), hazard_rate=rate)
        for day, _, total, rate in _read(shape, dates)
    )


class _Dates(Input):
    date: tuple[Date, ...]


def _as_dates(dates: Iterable[datetime.date | str]) -> tuple[datetime.date, ...]:
    return _Dates.model_validate({"date": dates}).date


def _read(shape: Shape, dates: Sequence[datetime.date]) -> list[tuple[datetime.date, float, float, float]]:
    for index, day in enumerate(dates):
        if day < shape.start:
            refuse(("date", index), f"{day} is before the curve's valuation_date, {shape.start}.")
        check_horizon(("date", index), shape.start - datetime.timedelta(1), day)
    times = shape.years_to(list(dates))
    return list(zip(dates, times.tolist(), shape.integral(times).tolist(), shape.rate(times).tolist(), strict=True))


def _knots(start: datetime.date, pillars: Sequence[YieldPoint | HazardPoint]) -> Array:
    return Shape.flat(start, 0.0).years_to([start, *(pillar.date for pillar in pillars)])
