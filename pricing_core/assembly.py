"""Puts a bond, a market and a model together as the problem that solvers take, with one bumped input a lane."""

from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricing_core.budget import check_time
from pricing_core.bumps import Bump, Input, Shifts
from pricing_core.calibration.joint_fit import Fit, Stock, fit
from pricing_core.contract.conventions import DayCount
from pricing_core.contract.terms import Bond
from pricing_core.contract.timeline import StockDrop, Timeline, resolve
from pricing_core.market.data import Dividend, parity_of
from pricing_core.market.rate_grid import RateGrid
from pricing_core.market.shape import Shape
from pricing_core.market_state import MarketState, grid_of
from pricing_core.models.choices import Model
from pricing_core.models.default import default_rule
from pricing_core.models.links import HazardLink, factor_in_time, hazard_link
from pricing_core.schema import Caution
from pricing_core.solvers.lanes import WIDTH, Array
from pricing_core.solvers.problem import CARRY, HAZARD, NO_SMILES, RATE, RECOVERY, VARIANCE, Problem, Terms

AT_SPOT = np.ones(1)

_RECOVERY = Bump("recovery")
_ROW: dict[Input, int] = {"vega": VARIANCE, "rho": RATE, "credit": HAZARD, "dividend": CARRY, "recovery": RECOVERY}


class Setting(NamedTuple):
    """`model` has its choices filled in, and `spots` are rising multiples of the market's."""

    bond: Bond
    state: MarketState
    model: Model
    timeline: Timeline
    grid: RateGrid | None
    spots: Array = AT_SPOT


def setting_of(bond: Bond, state: MarketState, model: Model, marks: Iterable[date] = ()) -> Setting:
    """`marks` are further dates for the solver to step on."""
    market, marks = state.market, (*marks, *(expiry.date for expiry in state.expiries))
    timeline = _timeline(bond, market.valuation_date, market.day_count, market.dividends, marks)
    return Setting(bond, state, model, timeline, grid_of(state, timeline))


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
    bond, state, model, timeline, grid, spots = setting
    market, rule, link = state.market, default_rule(model), hazard_link(state.market)
    dynamics = fitted_dynamics(state, grid, link, rule.stock_drop, shifts)
    pays_accrued = bond.conversion is not None and bond.conversion.pays_accrued
    terms = Terms(parity_of(bond, market), market.spot, timeline.final_payment, float(pays_accrued), model.call_delay)
    events = timeline.events, timeline.before, timeline.on, timeline.tomorrow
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
    flat = [[rate] * WIDTH, [hazard] * WIDTH, [volatility**2] * WIDTH, [carry] * WIDTH, [credit.recovery] * WIDTH]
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
    if state.is_quoted_as_spreads and _RECOVERY in shifts:
        rates[:, HAZARD, 1 + list(shifts).index(_RECOVERY)] *= state.loss / (state.loss - shifts[_RECOVERY])
    if credit.link and credit.curve is None:
        middles = (grid.times[1:] + grid.times[:-1]) / 2 if grid else np.zeros(1)
        rates[:, HAZARD] *= factor_in_time(
            credit.link, rates[:, RATE, 0] - state.rate_moved, middles + state.years_moved
        )[:, np.newaxis]
    return rates
