"""Puts a bond, a market and a model together as the problem that solvers take, with one bumped input a lane."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from pricing_core.assembly.bumps import Bump, Input, Shifts
from pricing_core.assembly.history import Past, past_of
from pricing_core.assembly.market_state import MarketState, grid_of, market_state
from pricing_core.base.budget import check_time
from pricing_core.base.lanes import WIDTH, Array
from pricing_core.base.schema import NO_EFFECT, Caution
from pricing_core.calibration.joint_fit import Fit, Stock, fit
from pricing_core.contract.conventions import DayCount, add_months
from pricing_core.contract.path_terms import PathTerms, path_terms_of
from pricing_core.contract.terms import Bond
from pricing_core.contract.timeline import StockDrop, Timeline, resolve
from pricing_core.market.data import Dividend, Market, parity_of
from pricing_core.market.rate_grid import RateGrid
from pricing_core.market.shape import Shape
from pricing_core.models.choices import Model, filled_in
from pricing_core.models.default import default_rule
from pricing_core.models.links import HazardLink, factor_in_time, hazard_link
from pricing_core.models.rate_process import forward_integrals, process_of
from pricing_core.request import DEFAULT_GREEKS, Greek, PriceRequest
from pricing_core.solvers.problem import (
    CARRY,
    CORRELATION,
    HAZARD,
    NO_SMILES,
    RATE,
    RATE_VOLATILITY,
    RECOVERY,
    VARIANCE,
    Problem,
    Terms,
)

AT_SPOT = np.ones(1)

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


class Setting(NamedTuple):
    """`model` has its choices filled in, and `spots` are rising multiples of the market's."""

    bond: Bond
    state: MarketState
    model: Model
    timeline: Timeline
    grid: RateGrid | None
    path: PathTerms | None  # None, as is `past`, where the timeline holds the whole bond
    past: Past | None
    greeks: Sequence[Greek] = DEFAULT_GREEKS  # a solver may skip what the others would need
    spots: Array = AT_SPOT


def setting_for(request: PriceRequest) -> Setting:
    bond, market, conversion = request.bond, request.market, request.bond.conversion
    if conversion and conversion.dividend_protection and market.dividend_yield > 0:
        market = _paid_quarterly(market, bond.maturity_date)
    state = market_state(market, bond.maturity_date, request.model.short_rate)
    if state.expiries and not request.depends_on_stock:
        flat = market.model_copy(update={"volatility": state.expiries[0].volatilities[0]})
        idle = "market.volatility", f"{NO_EFFECT}: the bond does not depend on the stock."
        state = state._replace(market=flat, expiries=(), cautions=(*state.cautions, idle))
    model = filled_in(request.model, conversion is not None and conversion.exchangeable)
    if model.name == "firm_value":
        state = state._replace(beyond_maturity=timedelta(math.ceil(366 * (model.reorganisation_years or 0.0))))
    return setting_of(bond, state, model, request.greeks)


def _paid_quarterly(market: Market, maturity: date) -> Market:
    """The dividend yield as dated dividends, which a threshold can be held against."""
    today, fraction = market.valuation_date, -math.expm1(-market.dividend_yield / 4)
    days = takewhile(lambda day: day <= maturity, (add_months(today + timedelta(45), 3 * each) for each in count()))
    dividends = (*market.dividends, *(Dividend(ex_date=day, fraction=fraction) for day in days))
    return market.model_copy(update={"dividend_yield": 0.0, "dividends": dividends})


def setting_of(
    bond: Bond, state: MarketState, model: Model, greeks: Sequence[Greek] = (), marks: Iterable[date] = ()
) -> Setting:
    """`marks` are further dates for the solver to step on."""
    market, marks = state.market, (*marks, *(expiry.date for expiry in state.expiries))
    timeline = _timeline(bond, market.valuation_date, market.day_count, market.dividends, marks)
    path = path_terms_of(timeline)
    return Setting(
        bond, state, model, timeline, grid_of(state, timeline), path, past_of(path, market) if path else None, greeks
    )


# A desk prices the same bonds all day while the market moves, so what depends only on dates is remembered.
@lru_cache(maxsize=128)
def _timeline(
    bond: Bond, today: date, clock: DayCount, dividends: tuple[Dividend, ...], marks: tuple[date, ...]
) -> Timeline:
    drops = [StockDrop(dividend.ex_date, dividend.amount or 0.0, dividend.fraction or 0.0) for dividend in dividends]
    return resolve(bond, today, clock, drops, marks)


def problem_of(setting: Setting, shifts: Shifts) -> tuple[Problem, list[Caution]]:
    """Lane 0 is the market as given, and the lanes after it take `shifts` in order."""
    check_time()
    bond, state, model, timeline, grid, _, _, _, spots = setting
    market, conversion, link = state.market, bond.conversion, hazard_link(state.market)
    rule = default_rule(model, conversion is not None and conversion.mandatory is not None)
    dynamics = fitted_dynamics(state, grid, link, rule.stock_drop, shifts)
    pays_accrued = conversion is not None and conversion.pays_accrued
    terms = Terms(parity_of(bond, market), market.spot, timeline.final_payment, float(pays_accrued), model.call_delay)
    events = timeline.events, timeline.before, timeline.on, timeline.tomorrow
    if market.fx and market.fx.rate_differential:
        # The stock is followed in the bond's currency, where a cash dividend is worth its forward.
        events = timeline.events.copy(), *events[1:]
        events[0]["cash_dividend"] *= np.exp(market.fx.rate_differential * events[0]["time"])
    times = grid.times if grid else timeline.life
    return Problem(*events, times, dynamics.rates, dynamics.smiles, spots, terms, rule, link), dynamics.cautions


def fitted_dynamics(state: MarketState, grid: RateGrid | None, link: HazardLink, drop: float, shifts: Shifts) -> Fit:
    rates = _bumped_rates(state, grid, shifts)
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


def growth_until(problem: Problem, time: float) -> list[float]:
    """By lane, what one unit grows to at the riskless rate."""
    if time == 0:
        return [1.0] * WIDTH
    lengths = np.diff(np.minimum(problem.rate_times, time))
    growths: list[float] = np.exp(lengths @ problem.rates[:, RATE]).tolist()
    return growths


def _bumped_rates(state: MarketState, grid: RateGrid | None, shifts: Shifts) -> Array:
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
