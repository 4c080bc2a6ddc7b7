"""Fits Hull-White's mean reversion and volatility to cap quotes."""

import datetime
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from pricing_core.base.budget import check_time
from pricing_core.base.public import public
from pricing_core.base.schema import FieldWarning, Input, InputWarning, Output, as_messages, refuse
from pricing_core.base.units import Date, Number, Rate, decimal
from pricing_core.calibration.given import yield_shape
from pricing_core.calibration.option_formulas import bachelier, black
from pricing_core.contract.conventions import PERIODS_A_YEAR, Frequency, add_months
from pricing_core.contract.day_counts import DayCount, years_between
from pricing_core.market.curve_inputs import YieldInput
from pricing_core.market.curves import CurveLabel
from pricing_core.market.shape import Shape
from pricing_core.market.tenors import Tenor, add_tenor, check_horizon, months_in
from pricing_core.models.rate_process import decayed
from pricing_core.models.short_rates import ShortRate
from pricing_core.numerics.lanes import Array

_MOST_REVERSION, _POOR_FIT = 5.0, 0.1
_HIGHEST_NORMAL, _LOWEST_LOGNORMAL = 0.1, 0.03


class CapQuote(Input):
    """A cap that starts today. Its first period has already been set, and is left out."""

    tenor: Tenor = Field(description="A whole number of the cap's periods, such as `5Y`.")
    volatility: Annotated[Number, decimal(1e-5, 5)] = Field(description="Flat across its caplets, a decimal per year.")
    strike: Rate | None = Field(default=None, description="A decimal per year; by default the forward swap rate.")


class HullWhiteRequest(Input):
    """Caps, and the curve that projects and discounts them."""

    valuation_date: Date = Field(description="Today.")
    yield_curve: YieldInput = Field(description="The riskless rates: a flat rate, a decimal per year, or a curve.")
    caps: tuple[CapQuote, ...] = Field(min_length=1, max_length=200, description="In any order.")
    volatility_type: Literal["lognormal", "normal"] = Field(
        default="lognormal",
        description="Lognormal (Black) or normal (Bachelier). A normal volatility of 0.01 is 100 basis points a year.",
    )
    frequency: Frequency = Field(
        default="quarterly", description="How often the caps reset. Their dates are not moved off holidays."
    )
    day_count: DayCount = Field(default="ACT/360", description="How the periods accrue.")
    mean_reversion: Annotated[Number, Field(ge=0, le=20)] | None = Field(
        default=None, description="Per year. If it is given, only the volatility is fitted."
    )

    def _check(self) -> None:
        months, is_normal = 12 // PERIODS_A_YEAR[self.frequency], self.volatility_type == "normal"
        for index, cap in enumerate(self.caps):
            if (length := months_in(cap.tenor) or 0) % months or length < 2 * months:
                refuse(("caps", index, "tenor"), f"Must be two or more whole periods of {months} months.")
            check_horizon(("caps", index, "tenor"), self.valuation_date, add_tenor(self.valuation_date, cap.tenor))
            if is_normal and cap.volatility > _HIGHEST_NORMAL:
                refuse(
                    ("caps", index, "volatility"), "It is too high for a normal volatility: 100 basis points is 0.01."
                )
        if self.mean_reversion is None and len({cap.tenor for cap in self.caps}) < 2:
            refuse(
                ("mean_reversion",), "It cannot be fitted to caps of one tenor. Give it, or add caps of a second tenor."
            )


class FittedCap(Output):
    """A quote, and how well the model gives it back."""

    tenor: str = Field(description="As given.")
    strike: float = Field(description="A decimal per year.")
    volatility: float = Field(description="The quote, a decimal per year.")
    model_volatility: float = Field(description="The cap volatility that gives the model's price, a decimal per year.")
    price: float = Field(description="The cap's price at the quoted volatility, in points (per 100 of notional).")
    model_price: float = Field(description="The cap's price under the fitted model, in points.")


class HullWhiteResult(Output):
    """The two figures that best fit the caps' volatilities, by least squares."""

    mean_reversion: float = Field(description="Per year.")
    volatility: float = Field(description="The short rate's volatility, a decimal per year.")
    short_rate: ShortRate = Field(description="Ready for `model.short_rate`, once it is given a correlation.")
    caps: tuple[FittedCap, ...] = Field(description="In the order given.")
    yield_curve: CurveLabel | None = Field(description="The curve used; null for a flat rate.")
    warnings: tuple[FieldWarning, ...] = Field(description="A poor fit, and inputs that look odd.")


class _Cap(NamedTuple):
    """By caplet. Times are ACT/365F."""

    fixings: Array
    payments: Array
    accruals: Array
    discounts: Array
    forwards: Array
    strike: float

    def quoted(self, volatility: float, is_normal: bool) -> float:
        deviations = volatility * np.sqrt(self.fixings)
        terms = self.forwards, self.strike, deviations
        return float(self.accruals * self.discounts @ (bachelier(*terms) if is_normal else black(*terms)[0]))

    def modelled(self, reversion: float, volatility: float) -> float:
        """One plus a period's interest is lognormal."""
        deviations = volatility * decayed(reversion, self.payments - self.fixings)
        deviations = deviations * np.sqrt(decayed(2 * reversion, self.fixings))
        growths, strikes = 1 + self.accruals * self.forwards, np.maximum(1 + self.accruals * self.strike, 1e-300)
        return float(self.discounts @ black(growths, strikes, deviations)[0])


@public
def calibrate_hull_white(request: HullWhiteRequest) -> HullWhiteResult:
    """Mean reversion is never negative, so volatilities that rise with tenor are fitted poorly, with a warning."""
    from scipy.optimize import least_squares  # slow to import

    today, is_normal = request.valuation_date, request.volatility_type == "normal"
    curve, label, found = yield_shape(
        request.yield_curve, today, max(add_tenor(today, cap.tenor) for cap in request.caps)
    )
    notes: list[InputWarning] = [(f"yield_curve{field}", message) for field, message in found]
    caps = [_resolve(request, index, curve) for index in range(len(request.caps))]
    quotes = np.array([cap.volatility for cap in request.caps])
    prices = np.array([cap.quoted(quote, is_normal) for cap, quote in zip(caps, quotes, strict=True)])
    vegas = (
        np.array([cap.quoted(1.01 * quote, is_normal) for cap, quote in zip(caps, quotes, strict=True)]) - prices
    ) * 100
    for index in np.flatnonzero(vegas < 1e-9).tolist():
        refuse(
            ("caps", index, "strike"), "It is so far from the forwards that the price says nothing of the volatility."
        )

    def misses(guess: Array) -> Array:
        check_time()
        reversion = guess[1] if request.mean_reversion is None else request.mean_reversion
        return np.asarray((np.array([cap.modelled(reversion, guess[0] / 100) for cap in caps]) - prices) / vegas)

    count = 2 if request.mean_reversion is None else 1
    level = 100 * float(np.mean(quotes * (1.0 if is_normal else [cap.strike for cap in caps])))
    bounds = [1e-6, 0.0][:count], [100.0, _MOST_REVERSION][:count]
    best = least_squares(misses, [min(level, 50.0), 0.05][:count], bounds=bounds, xtol=1e-13, ftol=1e-13, gtol=1e-13).x
    volatility = float(best[0] / 100)
    reversion = float(best[1] * (best[1] > 1e-8)) if request.mean_reversion is None else request.mean_reversion

    fitted = []
    for given, cap, price in zip(request.caps, caps, prices.tolist(), strict=True):
        model = cap.modelled(reversion, volatility)
        implied = _solve(partial(cap.quoted, is_normal=is_normal), model, 50 * given.volatility)
        terms = {"tenor": given.tenor, "strike": cap.strike, "volatility": given.volatility}
        fitted.append(
            FittedCap.model_validate(
                terms | {"model_volatility": implied, "price": 100 * price, "model_price": 100 * model}
            )
        )
    worst = max(range(len(caps)), key=lambda index: abs(fitted[index].model_volatility / quotes[index] - 1))
    if abs(fitted[worst].model_volatility / quotes[worst] - 1) > _POOR_FIT:
        message = f"The model gives {fitted[worst].model_volatility:.4g}: two parameters cannot fit a hump or a smile."
        notes.append((f"caps[{worst}].volatility", message))
    if not is_normal and quotes.max() < _LOWEST_LOGNORMAL:
        notes.append(
            ("volatility_type", "These volatilities are low for lognormal ones. Check whether they are normal.")
        )
    return HullWhiteResult(
        mean_reversion=reversion,
        volatility=volatility,
        short_rate=ShortRate(name="hull_white", mean_reversion=reversion, volatility=volatility),
        caps=tuple(fitted),
        yield_curve=label,
        warnings=as_messages(notes),
    )


def _resolve(request: HullWhiteRequest, index: int, curve: Shape) -> _Cap:
    quote, today, months = request.caps[index], request.valuation_date, 12 // PERIODS_A_YEAR[request.frequency]
    dates: list[datetime.date] = [
        add_months(today, each) for each in range(0, (months_in(quote.tenor) or 0) + 1, months)
    ]
    times, integrals = Shape.flat(today, 0.0).years_to(dates), curve.integral(curve.years_to(dates))
    discounts = np.exp(integrals[0] - integrals)
    accruals = np.array([years_between(*pair, request.day_count) for pair in pairwise(dates[1:])])
    forwards = (discounts[1:-1] / discounts[2:] - 1) / accruals
    strike = float(np.average(forwards, weights=accruals * discounts[2:])) if quote.strike is None else quote.strike
    if request.volatility_type == "lognormal" and min(forwards.min(), strike) <= 0:
        refuse(("caps", index), "A lognormal volatility needs a positive strike and forwards. Quote normal ones.")
    return _Cap(times[1:-1], times[2:], accruals, discounts[2:], forwards, strike)


def _solve(rising: Callable[[float], float], target: float, high: float) -> float:
    """By bisection, which ends at a bound where nothing between them reaches the target."""
    low = 0.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < target else (low, middle)
    return high
