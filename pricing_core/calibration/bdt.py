"""Fits a Black-Derman-Toy tree to zero-coupon yields and their volatilities."""

import math
from datetime import timedelta
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from pricing_core.base.public import public
from pricing_core.base.schema import NO_EFFECT, FieldWarning, Input, InputWarning, Output, as_messages, note, refuse
from pricing_core.base.units import Date, Number, decimal
from pricing_core.calibration.given import yield_shape
from pricing_core.contract.conventions import PERIODS_A_YEAR, Frequency
from pricing_core.contract.terms import MAX_YEARS
from pricing_core.market.curve_inputs import YieldInput
from pricing_core.market.curves import CurveLabel
from pricing_core.market.shape import DAYS_A_YEAR
from pricing_core.market.tenors import Tenor
from pricing_core.models.short_rates import ShortRate, VolatilityCurve, by_tenor, years_in
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.rate_paths.bdt_lattice import NoTree, fit_lattice

MAX_STEPS = 240


class ZeroYield(Input):
    """One zero-coupon yield. Between tenors the forward rate is flat."""

    tenor: Tenor = Field(description="Such as `6M` or `5Y`.")
    rate: Annotated[Number, decimal(0, 1)] = Field(description="Compounded annually, a decimal per year.")


class BdtRequest(Input):
    """Give `yields`, or a `yield_curve` with its `valuation_date`."""

    yields: Annotated[tuple[ZeroYield, ...], Field(min_length=1, max_length=200), AfterValidator(by_tenor)] | None = (
        Field(default=None, description="Zero-coupon yields by maturity.")
    )
    yield_curve: YieldInput | None = Field(
        default=None, description="The riskless rates: a flat rate, a decimal per year, or a curve."
    )
    valuation_date: Date | None = Field(default=None, description="The date from which `yield_curve` is read.")
    volatilities: VolatilityCurve = Field(description="The volatilities of the zero-coupon yields, by maturity.")
    frequency: Frequency = Field(default="annual", description="How often the tree steps.")
    horizon: Tenor | None = Field(default=None, description="The last maturity; by default the longest tenor given.")

    @property
    def steps(self) -> int:
        """The number of levels in the tree."""
        longest = self.horizon or max(
            [self.volatilities[-1].tenor, *(each.tenor for each in self.yields or ())], key=years_in
        )
        return math.ceil(years_in(longest) * PERIODS_A_YEAR[self.frequency] - 1e-9)

    def _check(self) -> None:
        if (self.yields is None) == (self.yield_curve is None):
            refuse(("yields",), "Give exactly one of yields and yield_curve.")
        if (self.valuation_date is None) != (self.yield_curve is None):
            refuse(("valuation_date",), "Give it with a yield_curve, and leave it out with yields, which are by tenor.")
        most = min(MAX_STEPS, MAX_YEARS * PERIODS_A_YEAR[self.frequency])
        if not 2 <= self.steps <= most:
            refuse(("horizon",), f"The tree must have 2 to {most} steps, not {self.steps}. Change this or frequency.")


class BdtLevel(Output):
    """One step, and the zero-coupon bond that matures at its end."""

    time: float = Field(description="The number of years to the step's start.")
    short_rates: tuple[float, ...] = Field(description="Lowest first. Compounded annually, decimals per year.")
    short_rate_volatility: float | None = Field(description="Lognormal, a decimal per year; null at the root.")
    zero_yield: float = Field(description="As the tree prices it: compounded annually, a decimal per year.")
    yield_volatility: float | None = Field(
        description="That yield's volatility on the tree, a decimal per year; null at the root."
    )
    repricing_error: float = Field(description="The tree's yield less the curve's, a decimal per year.")


class BdtResult(Output):
    """The fitted tree. Node i of a level moves to node i or i + 1 of the next, each with probability one half."""

    levels: tuple[BdtLevel, ...] = Field(description="The tree's levels, in order of time.")
    short_rate: ShortRate = Field(
        description="The fitted model. Give it as `model.short_rate`, which simulates it in continuous time."
    )
    yield_curve: CurveLabel | None = Field(description="The curve used, by id; null for yields or a flat rate.")
    warnings: tuple[FieldWarning, ...] = Field(description="Inputs that had no effect, or were extended.")


@public
def calibrate_bdt(request: BdtRequest) -> BdtResult:
    """Raises pydantic's `ValidationError` if no tree fits."""
    step = 1 / PERIODS_A_YEAR[request.frequency]
    maturities: Array = np.linspace(step, step * request.steps, request.steps)
    integrals, label, warnings = _integrals(request, maturities)
    if (forwards := np.diff(integrals, prepend=0.0)).min() < 1e-9:
        refuse(
            ("yields" if request.yields else "yield_curve",),
            f"The forward rate up to {maturities[forwards.argmin()]:g} years is not positive, as this model needs.",
        )
    quoted = {years_in(each.tenor): each.volatility for each in request.volatilities}
    volatilities = np.interp(maturities, list(quoted), list(quoted.values()))
    try:
        fitted = list(fit_lattice(np.exp(-integrals), volatilities, step))
    except NoTree as error:
        refuse(("volatilities",), str(error))
    levels = [
        BdtLevel(
            time=index * step,
            short_rates=tuple(level.rates.tolist()),
            short_rate_volatility=level.volatility if index else None,
            zero_yield=(zero_yield := level.discount ** (-1 / years) - 1),
            yield_volatility=level.yield_volatility if index else None,
            repricing_error=zero_yield - math.expm1(integral / years),
        )
        for index, (level, years, integral) in enumerate(zip(fitted, maturities, integrals, strict=True))
    ]
    warnings += _unread("volatilities", [each.tenor for each in request.volatilities], maturities[1:])
    model = ShortRate(name="bdt", volatilities=request.volatilities)
    return BdtResult(levels=tuple(levels), short_rate=model, yield_curve=label, warnings=as_messages(warnings))


def _integrals(request: BdtRequest, maturities: Array) -> tuple[Array, CurveLabel | None, list[InputWarning]]:
    """Minus the log of the discount factors."""
    if request.yields:
        years = np.array([0.0, *(years_in(each.tenor) for each in request.yields)])
        totals = years * np.log1p([0.0, *(each.rate for each in request.yields)])
        beyond = np.maximum(maturities - years[-1], 0.0) * (totals[-1] - totals[-2]) / (years[-1] - years[-2])
        warnings = _unread("yields", [each.tenor for each in request.yields], maturities)
        if beyond.any():
            warnings.append(note("yields", f"They end at {request.yields[-1].tenor}. The last forward rate is kept."))
        return np.interp(maturities, years, totals) + beyond, None, warnings
    assert request.yield_curve is not None and request.valuation_date
    today = request.valuation_date
    shape, label, found = yield_shape(request.yield_curve, today, today + timedelta(maturities[-1] * DAYS_A_YEAR))
    start = shape.years_to([today])
    warnings = [(f"yield_curve{field}", message) for field, message in found]
    return shape.integral(start + maturities) - shape.integral(start), label, warnings


def _unread(name: str, tenors: list[str], read: Array) -> list[InputWarning]:
    """Those with no maturity of the tree between their neighbours."""
    years = [-math.inf, *map(years_in, tenors), math.inf]
    idle = [tenor for at, tenor in enumerate(tenors) if not ((years[at] < read) & (read < years[at + 2])).any()]
    return [note(name, f"{NO_EFFECT} at {', '.join(idle)}: the tree reads no maturity there.")] if idle else []
