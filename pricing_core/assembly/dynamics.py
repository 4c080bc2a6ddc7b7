"""A market as lanes of rates and variances, each lane with one input bumped and fitted afresh to the quotes."""

import numpy as np

from pricing_core.assembly.bumps import Bump, Input, Shifts
from pricing_core.assembly.market_state import MarketState
from pricing_core.calibration.joint_fit import Fit, Stock, fit
from pricing_core.market.rate_grid import RateGrid
from pricing_core.market.shape import Shape
from pricing_core.models.links import HazardLink, factor_in_time
from pricing_core.models.rate_process import forward_integrals, process_of
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.solvers.problem import (
    CARRY,
    CORRELATION,
    HAZARD,
    NO_SMILES,
    RATE,
    RATE_VOLATILITY,
    RECOVERY,
    VARIANCE,
)

_RECOVERY = Bump("recovery")
_ROW: dict[Input, int] = {
    "vega": VARIANCE,
    "rho": RATE,
    "credit": HAZARD,
    "dividend": CARRY,
    "recovery": RECOVERY,
    "rate_vega": RATE_VOLATILITY,
    "correlation": CORRELATION,
}


def fitted_dynamics(state: MarketState, grid: RateGrid | None, link: HazardLink, drop: float, shifts: Shifts) -> Fit:
    rates = bumped_rates(state, grid, shifts)
    if grid is None or not (state.refits or state.expiries):
        return Fit(rates, NO_SMILES, [], [])
    kept, paid = np.ones(len(rates)), np.zeros(len(rates))
    for dividend in state.market.dividends:
        if grid.dates[0] < dividend.ex_date <= grid.dates[-1]:
            piece = grid.piece_ending(dividend.ex_date)
            kept[piece] *= 1 - (dividend.fraction or 0.0)
            paid[piece] += (dividend.amount or 0.0) / state.market.spot
    vega = np.zeros(WIDTH)
    vega[1 : len(shifts) + 1] = [size * (bump.input == "vega") for bump, size in shifts.items()]
    return fit(grid, rates, Stock(link, drop, kept, paid), state.refits, state.expiries, vega)


def bumped_rates(state: MarketState, grid: RateGrid | None, shifts: Shifts) -> Array:
    market, credit = state.market, state.market.credit
    volatility = market.volatility if isinstance(market.volatility, float) else 0.0
    rate = state.rates if isinstance(state.rates, float) else 0.0
    hazard = state.hazard if isinstance(state.hazard, float) else 0.0
    carry = market.dividend_yield + market.borrow_rate
    variance = volatility**2
    if market.fx:
        # The stock's value in the bond's currency is lognormal too. `volatility` becomes what the two have in common.
        volatility += market.fx.correlation * market.fx.volatility
        variance = max(volatility**2 + (1 - market.fx.correlation**2) * market.fx.volatility**2, 1e-6)
    flat = [[rate] * WIDTH, [hazard] * WIDTH, [variance] * WIDTH, [carry] * WIDTH, [credit.recovery] * WIDTH]
    if state.short_rate:
        flat += [[state.short_rate.volatility or 0.0] * WIDTH, [state.short_rate.correlation] * WIDTH]
    for lane, (bump, size) in enumerate(shifts.items(), 1):
        row = _ROW[bump.input]
        if row == CARRY and state.undated:
            continue  # a protected yield moves the dividends, which takes another timeline
        flat[row][lane] += size * (2 * volatility + size) if row == VARIANCE else size
    rates = np.array([flat])
    if grid:
        rates = rates.repeat(len(grid.times) - 1, axis=0)
        for row, curve in ((RATE, state.rates), (HAZARD, state.hazard)):
            if isinstance(curve, Shape):
                rates[:, row].T[:] = grid.rates(curve)
                for lane, (bump, size) in enumerate(shifts.items(), 1):
                    if _ROW[bump.input] == row:
                        rates[:, row, lane] += size * grid.response(curve, bump.pillar)
        if state.short_rate and state.short_rate.makes_its_curve:
            integrals = forward_integrals(process_of(state.short_rate), rates[0, RATE_VOLATILITY], grid.times)
            rates[:, RATE] += np.diff(integrals, axis=0) / np.diff(grid.times)[:, np.newaxis]
    if state.short_rate and market.fx and isinstance(market.volatility, float):
        # The exchange rate is taken to be independent of the short rate.
        own = [market.volatility, *(market.volatility + size * (bump.input == "vega") for bump, size in shifts.items())]
        rates[:, CORRELATION, : len(own)] *= np.minimum(own / np.sqrt(rates[0, VARIANCE, : len(own)]), 1e3)
        np.clip(rates[:, CORRELATION], -1.001, 1.001, out=rates[:, CORRELATION])
    if state.is_quoted_as_spreads and _RECOVERY in shifts:
        rates[:, HAZARD, 1 + list(shifts).index(_RECOVERY)] *= state.loss / (state.loss - shifts[_RECOVERY])
    if credit.link and credit.curve is None:
        middles = (grid.times[1:] + grid.times[:-1]) / 2 if grid else np.zeros(1)
        rates[:, HAZARD] *= factor_in_time(
            credit.link, rates[:, RATE, 0] - state.rate_moved, middles + state.years_moved
        )[:, np.newaxis]
    return rates
