"""Survival and spreads by CreditGrades, from the stock, its volatility and debt per share; or either from a spread."""

import datetime
import math

import numpy as np
from pydantic import Field

from pricing_core.base.listing import Listing
from pricing_core.base.public import public
from pricing_core.base.schema import FieldWarning, Input, Output, as_messages, note, refuse
from pricing_core.base.units import Amount, Date, Spread, Volatility
from pricing_core.calibration.given import yield_shape
from pricing_core.market.curve_inputs import DEFAULT_RECOVERY, QuotedRecovery, YieldInput
from pricing_core.market.link import BARRIER_DEVIATION, GLOBAL_RECOVERY, BarrierDeviation, GlobalRecovery
from pricing_core.market.shape import DAYS_A_YEAR, Shape
from pricing_core.market.tenors import Tenor, add_tenor, check_horizon
from pricing_core.models.credit_grades import asset_volatility, default_chance

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_VOLATILITIES, _DEBTS = (0.001, 5.0), (1e-4, 1e4)  # the ranges searched, debt being a multiple of the spot


class CreditGradesRequest(Input):
    """Give two of `volatility`, `debt_per_share` and `spread`; the third follows."""

    valuation_date: Date = Field(description="Today.")
    spot: Amount = Field(description="The stock price, in its currency.")
    yield_curve: YieldInput = Field(description="A curve, or a flat rate: continuously compounded, a decimal per year.")
    volatility: Volatility | None = Field(default=None, description="The stock's volatility, a decimal per year.")
    debt_per_share: Amount | None = Field(
        default=None, description="Financial debt per share, in the stock's currency."
    )
    spread: Spread | None = Field(default=None, description="A CDS spread to match, a decimal per year on ACT/360.")
    spread_tenor: Tenor = Field(default="5Y", description="The length of that CDS.")
    recovery: QuotedRecovery = Field(
        default=DEFAULT_RECOVERY, description="The recovery on the debt that the CDS covers, a decimal."
    )
    global_recovery: GlobalRecovery = Field(
        default=GLOBAL_RECOVERY, description="The mean recovery on all the firm's debt, a decimal."
    )
    barrier_deviation: BarrierDeviation = Field(
        default=BARRIER_DEVIATION, description="The standard deviation of the barrier's log, a decimal."
    )
    tenors: tuple[Tenor, ...] = Field(
        default=("1Y", "2Y", "3Y", "5Y", "7Y", "10Y"),
        min_length=1,
        max_length=100,
        description="The tenors at which to report survival and spreads.",
    )

    def _check(self) -> None:
        if (self.volatility, self.debt_per_share, self.spread).count(None) != 1:
            refuse(("debt_per_share",), "Give exactly two of volatility, debt_per_share and spread.")


class CreditGradesPoint(Output):
    """The issuer over one tenor."""

    tenor: str = Field(description="As given.")
    date: datetime.date = Field(description="Its end.")
    survival: float = Field(description="The chance of no default by then, a decimal.")
    spread: float = Field(description="The par spread of a CDS paid continuously, a decimal per year on ACT/360.")


class CreditGradesResult(Output):
    """The parameters, given or found, and what they imply."""

    volatility: float = Field(description="The stock's volatility, a decimal per year.")
    debt_per_share: float = Field(description="In the stock's currency.")
    asset_volatility: float = Field(description="A decimal per year.")
    survival_today: float = Field(
        description="The chance that the firm has not defaulted yet, a decimal. It is under one, since the barrier "
        "may already have been reached."
    )
    points: Listing[CreditGradesPoint] = Field(description="One entry for each tenor, in the order given.")
    warnings: tuple[FieldWarning, ...] = Field(description="Inputs that are odd or had no effect.")


@public
def calibrate_credit_grades(request: CreditGradesRequest) -> CreditGradesResult:
    today, ends = request.valuation_date, [add_tenor(request.valuation_date, tenor) for tenor in request.tenors]
    for index, end in enumerate(ends):
        check_horizon(("tenors", index), today, end)
    check_horizon(("spread_tenor",), today, quoted_end := add_tenor(today, request.spread_tenor))
    rates, _, found = yield_shape(request.yield_curve, today, max(ends))
    notes = [(f"yield_curve{field}", message) for field, message in found]
    if request.spread is None and request.spread_tenor != "5Y":
        notes.append(note("spread_tenor", "It has no effect without a spread."))

    if request.volatility and request.debt_per_share:
        firm = _Firm(request, rates, request.volatility, request.debt_per_share)
    else:
        firm = _matching_spread(request, rates, (quoted_end - today).days / DAYS_A_YEAR)
    years = [(end - today).days / DAYS_A_YEAR for end in ends]
    return CreditGradesResult(
        volatility=firm.volatility,
        debt_per_share=firm.debt,
        asset_volatility=firm.asset_volatility,
        survival_today=1 - firm.default_by(0.0),
        points=Listing(
            CreditGradesPoint(tenor=tenor, date=end, survival=1 - firm.default_by(time), spread=firm.spread(time))
            for tenor, end, time in zip(request.tenors, ends, years, strict=True)
        ),
        warnings=as_messages(notes),
    )


class _Firm:
    def __init__(self, request: CreditGradesRequest, rates: Shape, volatility: float, debt: float) -> None:
        self._request, self._rates, self._barrier = request, rates, request.global_recovery * debt
        self.volatility, self.debt = volatility, debt
        self.asset_volatility = asset_volatility(request.spot, volatility, self._barrier)

    def default_by(self, time: float) -> float:
        variance = self._request.barrier_deviation**2
        deviation = max(math.sqrt(self.asset_volatility**2 * time + variance), 1e-100)
        return default_chance(self._request.spot / self._barrier, variance, deviation)

    def spread(self, years: float) -> float:
        """Both legs by quadrature in the root of time, which holds at any rate and on a curve."""
        roots = (_NODES + 1) / 2
        times, weights = years * roots**2, years * roots * _WEIGHTS
        on_curve = (self._request.valuation_date - self._rates.start).days / DAYS_A_YEAR + np.array([0, *times, years])
        integrals = self._rates.integral(on_curve)
        discounts, defaults = np.exp(integrals[0] - integrals[1:]), np.array([self.default_by(time) for time in times])
        annuity = weights @ (discounts[:-1] * (1 - defaults))
        protection = discounts[-1] * self.default_by(years) + weights @ (
            self._rates.rate(on_curve[1:-1]) * discounts[:-1] * defaults
        )
        return float((1 - self._request.recovery) * protection / annuity * 360 / DAYS_A_YEAR)


def _matching_spread(request: CreditGradesRequest, rates: Shape, years: float) -> _Firm:
    """The spread rises with either unknown."""

    def firm_at(value: float) -> _Firm:
        return _Firm(request, rates, request.volatility or value, request.debt_per_share or value * request.spot)

    name, (low, high) = ("debt_per_share", _DEBTS) if request.volatility else ("volatility", _VOLATILITIES)
    least, most, target = firm_at(low).spread(years), firm_at(high).spread(years), request.spread or 0.0
    if not least < target < most:
        refuse(("spread",), f"No {name} gives it. The spreads in reach are between {least:.4g} and {most:.4g}.")
    for _ in range(55):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if firm_at(middle).spread(years) < target else (low, middle)
    return firm_at(low)
