"""Puts a bond, a market and a model together as the problem that solvers take, with one bumped input a lane."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.assembly.bumps import Shifts
from pricing_core.assembly.dynamics import fitted_dynamics
from pricing_core.assembly.history import Past, after_todays_resets, past_of
from pricing_core.assembly.market_state import MarketState, grid_of, market_state
from pricing_core.assembly.projection import Nudge, Projection, latest_date, projected, unvalidated
from pricing_core.base.budget import check_time
from pricing_core.base.caching import remembered
from pricing_core.base.schema import InputWarning, no_effect
from pricing_core.contract.called import as_it_stands
from pricing_core.contract.conventions import add_months
from pricing_core.contract.day_counts import DayCount
from pricing_core.contract.terms import Bond
from pricing_core.market.data import Dividend, Market, parity_of
from pricing_core.market.rate_grid import RateGrid
from pricing_core.models.choices import Model, filled_in
from pricing_core.models.default import default_rule
from pricing_core.models.links import hazard_link
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.request import DEFAULT_GREEKS, Greek, PriceRequest
from pricing_core.rules.rights import Terms
from pricing_core.schedule.path_terms import PathTerms, path_terms_of
from pricing_core.schedule.timeline import StockDrop, Timeline, resolve
from pricing_core.solvers.problem import HAZARD, NO_HISTORY, RATE, History, Problem

AT_SPOT = np.ones(1)


class PricingContext(NamedTuple):
    """`model` has its choices filled in, and `spots` are rising multiples of the market's."""

    bond: Bond
    state: MarketState
    model: Model
    timeline: Timeline
    grid: RateGrid | None
    path: PathTerms | None  # None, as is `past`, where the timeline holds the whole bond
    past: Past | None
    projection: Projection  # whose bond is the timeline's
    greeks: Sequence[Greek] = DEFAULT_GREEKS  # a solver may skip what the others would need
    lanes: int = 1  # how many are markets in their own right, whose error the PDE must hold and state
    spots: Array = AT_SPOT

    @property
    def history(self) -> History:
        return self.past.history if self.past else NO_HISTORY

    @property
    def needs_augmenting(self) -> bool:
        """Whether the stock alone, under the timeline's plain rights, is too little for a PDE."""
        has_states = self.path and self.path.needs_states
        return bool(has_states or self.has_share_credit or self.model.short_rate or self.model.name == "firm_value")

    @property
    def has_share_credit(self) -> bool:
        """Whether an exchangeable's shares are pledged, or their own company can default."""
        return bool(self.state.market.share_hazard_rate or (self.bond.conversion and self.bond.conversion.pledged))


def context_for(request: PriceRequest) -> PricingContext:
    bond, market = after_todays_resets(as_it_stands(request.bond), request.market), request.market
    conversion, horizon = bond.conversion, latest_date(bond, market.valuation_date)
    is_protected = conversion and conversion.dividend_protection
    if is_protected:
        dividends = _protected_dividends(bond, market, market.dividend_yield)
        market = unvalidated(market, dividend_yield=min(market.dividend_yield, 0.0), dividends=dividends)
    state = market_state(market, horizon, request.model.short_rate)
    if is_protected and request.market.dividend_yield >= 0:
        state = state._replace(undated=request.market)
    if bond.coupon and bond.coupon.floating:
        state = state._replace(quoted_on=market.valuation_date)
    if state.expiries and not request.depends_on_stock:
        flat = market.model_copy(update={"volatility": state.expiries[0].volatilities[0]})
        idle = no_effect("market.volatility", "the bond does not depend on the stock.")
        state = state._replace(market=flat, expiries=(), warnings=(*state.warnings, idle))
    model = (
        filled_in(request.model, conversion.exchangeable, conversion.pledged)
        if conversion
        else filled_in(request.model)
    )
    if model.name == "firm_value":
        state = state._replace(beyond_maturity=timedelta(math.ceil(366 * (model.reorganisation_years or 0.0))))
    return context_of(bond, state, model, request.greeks)


def _protected_dividends(bond: Bond, market: Market, dividend_yield: float) -> tuple[Dividend, ...]:
    """The market's dividends, and a yield as four a year, which a threshold can be held against.

    Those that come off the conversion price are in cash, as that share of today's spot. In proportion to the stock they
    would take the price to zero as the stock rose.
    """
    today, dividends = market.valuation_date, market.dividends
    if dividend_yield > 0:
        last, fraction = latest_date(bond, today), -math.expm1(-dividend_yield / 4)
        days = takewhile(lambda day: day <= last, (add_months(today + timedelta(45), 3 * each) for each in count()))
        dividends += tuple(Dividend(ex_date=day, fraction=fraction) for day in days)
    if bond.conversion and bond.conversion.dividend_protection and bond.conversion.dividend_protection.type == "price":
        return tuple(
            Dividend(ex_date=each.ex_date, amount=each.fraction * market.spot) if each.fraction else each
            for each in dividends
        )
    return dividends


def context_of(
    bond: Bond,
    state: MarketState,
    model: Model,
    greeks: Sequence[Greek] = (),
    marks: Iterable[date] = (),
    nudge: Nudge | None = None,
) -> PricingContext:
    """`marks` are further dates for the solver to step on."""
    if state.undated and nudge and nudge.bump.input == "dividend":
        dividends = _protected_dividends(bond, state.undated, state.undated.dividend_yield + nudge.size)
        state = state._replace(market=unvalidated(state.market, dividends=dividends))
    market, marks = state.market, (*marks, *(expiry.date for expiry in state.expiries))
    projection = projected(bond, state, model, nudge)
    if state.undated:
        projection = projection._replace(moves_with=(*projection.moves_with, "dividend"))
    timeline = _timeline(projection.bond, market.valuation_date, market.day_count, market.dividends, marks)
    path = path_terms_of(timeline)
    past = past_of(path, market) if path else None
    return PricingContext(bond, state, model, timeline, grid_of(state, timeline), path, past, projection, greeks)


# A desk prices the same bonds all day while the market moves, so what depends only on dates is remembered.
@remembered(16, lambda timeline, *_: timeline.nbytes)
def _timeline(
    bond: Bond, today: date, clock: DayCount, dividends: tuple[Dividend, ...], marks: tuple[date, ...]
) -> Timeline:
    drops = [StockDrop(dividend.ex_date, dividend.amount or 0.0, dividend.fraction or 0.0) for dividend in dividends]
    return resolve(bond, today, clock, drops, marks)


def problem_of(context: PricingContext, shifts: Shifts) -> tuple[Problem, list[InputWarning]]:
    """Lane 0 is the market as given, and the lanes after it take `shifts` in order."""
    check_time()
    bond, state, model, timeline, grid, *_, spots = context
    market, conversion, link = state.market, bond.conversion, hazard_link(state.market)
    rule = default_rule(model, conversion is not None and conversion.mandatory is not None)
    if context.has_share_credit and conversion:
        rule = rule._replace(is_secured=bool(conversion.pledged), share_hazard=market.share_hazard_rate)
    dynamics = fitted_dynamics(state, grid, link, rule.stock_drop, shifts)
    parity_floor = (conversion and conversion.trigger and conversion.trigger.parity_floor) or 0.0
    terms = Terms(parity_of(bond, market), market.spot, timeline.final_payment, parity_floor, model.call_delay)
    rights = timeline.before, timeline.on
    if conversion and conversion.keeps_final_coupon and not (conversion.pays_accrued or conversion.make_whole):
        rights = _final_coupon_discounted(timeline, dynamics.rates[-1, RATE, 0] + dynamics.rates[-1, HAZARD, 0])
    events = timeline.events, *rights, timeline.tomorrow
    if market.fx and market.fx.rate_differential:
        # The stock is followed in the bond's currency, where a cash dividend is worth its forward.
        events = timeline.events.copy(), *events[1:]
        events[0]["cash_dividend"] *= np.exp(market.fx.rate_differential * events[0]["time"])
    times = grid.times if grid else timeline.life
    return Problem(*events, times, dynamics.rates, dynamics.smiles, spots, terms, rule, link), dynamics.warnings


def _final_coupon_discounted(timeline: Timeline, rate: float) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """A holder who converts after the record date still waits for the coupon until maturity."""
    before, on = timeline.before.copy(), timeline.on.copy()
    discounts = np.exp(max(rate, 0.0) * (timeline.events["time"] - timeline.life[-1]))
    for cash in (before["with_shares"], on["with_shares"]):
        np.minimum(cash, cash * discounts, out=cash)  # an earlier coupon that is paid back stays whole
    return before, on


def growth_until(problem: Problem, time: float) -> list[float]:
    """By lane, what one unit grows to at the riskless rate."""
    if time == 0:
        return [1.0] * WIDTH
    reached = np.minimum(problem.rate_times, time)
    growths: list[float] = np.exp((reached[1:] - reached[:-1]) @ problem.rates[:, RATE]).tolist()
    return growths
