"""The cash flows that the market sets: a floater's later rates, and what a perpetual is worth at a far horizon.

Either way the solvers get an ordinary bond, with a maturity and known coupons, which stands for the real one.
"""

import math
from bisect import bisect_right
from datetime import date
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel

from pricing_core.assembly.bumps import Bump, Input, Shifts, tiny_shifts
from pricing_core.assembly.dynamics import bumped_rates
from pricing_core.assembly.market_state import MarketState
from pricing_core.base.caching import remembered
from pricing_core.base.schema import refuse
from pricing_core.base.units import LAST_YEAR
from pricing_core.contract.cash_flow_terms import Coupon, CouponStep, Floating
from pricing_core.contract.conventions import PERIODS_A_YEAR, add_months
from pricing_core.contract.coupons import CouponSchedule
from pricing_core.contract.day_counts import FIXED_YEARS
from pricing_core.contract.terms import Bond, ratio_on
from pricing_core.market.data import parity_of
from pricing_core.market.rate_grid import rate_grid
from pricing_core.models.choices import Model
from pricing_core.models.default import default_rule
from pricing_core.models.links import follows_stock, hazard_factor, hazard_link
from pricing_core.numerics.lanes import Array
from pricing_core.numerics.normal import norm_cdf
from pricing_core.rules.default import bond_part_kept, recovery_of
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, RECOVERY, VARIANCE

_YEARS_APART, _LONGEST_YEARS = 10, 150  # of the horizons that are tried
# The horizon is the first at which the risky discount factor, and the points left in doubt, are this small. A trigger
# makes each year dear, and the tolerance wider.
_SMALL_DISCOUNT, _SMALL_DOUBT, _SMALL_DOUBT_WITH_TRIGGER = 1e-3, 2e-4, 5e-3
_LEAST_YIELD = 1e-3

_Model = TypeVar("_Model", bound=BaseModel)


class Projection(NamedTuple):
    bond: Bond  # not a valid term sheet: a perpetual has a maturity here, and a floater has steps
    moves_with: tuple[Input, ...] = ()  # the inputs whose Greeks must allow for the change in these cash flows
    doubt: float = 0.0  # points: a bound on the value past the horizon that the bond's last payment leaves out


class Nudge(NamedTuple):
    """Moves the cash flows, or protected dividends, with an input. The rest of the market stays as it is."""

    bump: Bump
    size: float


def latest_date(bond: Bond, today: date) -> date:
    """Maturity; or for a perpetual, the farthest that its horizon can be."""
    return _horizons(bond, today)[-1] if bond.perpetual else bond.maturity


def projected(bond: Bond, state: MarketState, model: Model, nudge: Nudge | None = None) -> Projection:
    floating = bond.coupon.floating if bond.coupon else None
    if not (floating or bond.perpetual):
        return Projection(bond)
    (shifts,) = tiny_shifts([nudge.bump] if nudge else [])

    def nudged(lanes: Array) -> Array:
        slope = (lanes[..., 1] - lanes[..., 0]) * (nudge.size / shifts[nudge.bump] if nudge else 0.0)
        return np.asarray(lanes[..., 0] + slope)

    tail = _tail(bond, state, model, shifts) if bond.perpetual else None
    bond = unvalidated(bond, maturity_date=tail.horizon) if tail else bond
    moves_with: tuple[Input, ...] = ("rho",) if floating else ()
    last_rate: Array | float = _last_rate(bond.coupon)
    if bond.coupon and floating and (fixings := _fixings(bond, floating, state, shifts)):
        starts, rates = fixings
        steps = zip(starts, nudged(rates).tolist(), strict=True)
        fixed = tuple(CouponStep.model_construct(start=start, rate=rate) for start, rate in steps)
        bond, last_rate = unvalidated(bond, coupon=unvalidated(bond.coupon, steps=fixed)), rates[-1]
    if tail is None:
        return Projection(bond, moves_with)
    worth = max(float(nudged(last_rate * tail.annuity + tail.recovered)), 0.01)
    moves_with = ("rho", "credit", "recovery") if tail.discount > _SMALL_DISCOUNT else moves_with
    return Projection(unvalidated(bond, redemption_price=worth), moves_with, tail.doubt)


def unvalidated(terms: _Model, **changes: Any) -> _Model:
    """A copy that is not validated."""
    return BaseModel.model_copy(terms, update=changes)


def _rates_between(dates: list[date], state: MarketState, shifts: Shifts) -> tuple[Array, Array]:
    """The years on the model's clock to each date from the first, and the lanes of mean rates between them."""
    grid = rate_grid(dates[:1], [0.0], state.market.day_count, [*dates, add_months(dates[-1], 1)])
    # A date that the clock cannot tell from the one before it is not on the grid.
    places = [bisect_right(grid.dates, day) - 1 for day in dates]
    return grid.times[places], bumped_rates(state, grid, shifts)[places[:-1]]


def _fixings(bond: Bond, floating: Floating, state: MarketState, shifts: Shifts) -> tuple[list[date], Array] | None:
    """The start of each period whose rate is not yet known, and its rate by lane."""
    schedule = _schedule(bond)
    first = max(bisect_right(schedule.accrual_dates, state.quoted_on or state.market.valuation_date), 1)
    if len(dates := schedule.accrual_dates[first:]) < 2:
        return None
    times, rates = _rates_between(dates, state, shifts)
    growths = np.expm1(rates[:, RATE] * np.diff(times)[:, np.newaxis])
    forwards = growths / np.maximum(schedule.lengths[first:], 1 / 366)[:, np.newaxis]
    return dates[:-1], np.clip(forwards + floating.spread, floating.floor, floating.cap)


@remembered(4, lambda schedule, _: 10_000 + 400 * len(schedule.dates))
def _schedule(bond: Bond) -> CouponSchedule:
    return CouponSchedule(bond)


class _Tail(NamedTuple):
    """At the horizon a straight perpetual is worth its rate times `annuity`, plus `recovered`. Both are by lane."""

    horizon: date
    annuity: Array
    recovered: Array
    discount: float
    doubt: float


def _horizons(bond: Bond, today: date) -> list[date]:
    """Regular coupon dates. The last is after every dated term, and as late as the calendars allow."""
    anchor, at_month_end = bond.cycle_anchor, bool(bond.coupon and bond.coupon.end_of_month)
    last_year = max(min(today.year + _LONGEST_YEARS, LAST_YEAR), _last_term(bond, today).year + 2)
    years = [*range(today.year + _YEARS_APART, last_year, _YEARS_APART), last_year]
    return [add_months(anchor, 12 * (year - anchor.year), at_month_end) for year in years]


def _last_term(bond: Bond, today: date) -> date:
    """The latest date that the term sheet gives, however deep in it."""

    def latest(value: object) -> date:
        if isinstance(value, BaseModel | tuple):
            return max(map(latest, value if isinstance(value, tuple) else value.__dict__.values()), default=today)
        return max(value, today) if isinstance(value, date) else today

    return latest(bond)


def _last_rate(coupon: Coupon | None) -> float:
    if coupon is None:
        return 0.0
    return max(coupon.steps, key=lambda step: step.start).rate if coupon.steps else coupon.rate


def _tail(bond: Bond, state: MarketState, model: Model, shifts: Shifts) -> _Tail:
    """With k = r + h (1 - what default keeps), coupons c every d years are worth c / (exp(k d) - 1), and recovery
    h R 100 / k. The rates are those of the ten years after the horizon.
    """
    market, coupon, rule = state.market, bond.coupon or Coupon(rate=0.0), default_rule(model)
    horizons, link = _horizons(bond, market.valuation_date), hazard_link(market)
    dates = [market.valuation_date, *horizons, add_months(horizons[-1], 12 * _YEARS_APART)]
    times, rates = _rates_between(dates, state, shifts)
    hazards = rates[:, HAZARD] * (1.0 if state.refits else hazard_factor(link, 1.0, 0.0))
    recovery = recovery_of(rule, rates[:, RECOVERY], PAR, 1.0)
    decays, years = rates[:, RATE] + hazards * (1 - bond_part_kept(recovery)), np.diff(times)
    if decays[-1, 0] < _LEAST_YIELD:
        message = f"The interest rate plus the hazard ends at {decays[-1, 0]:.2%}, too low to give it a finite value."
        refuse(("bond", "perpetual"), message)

    frequency = PERIODS_A_YEAR[coupon.frequency]
    period, paid = years[-1] / _YEARS_APART / frequency, PAR / frequency
    paid *= 365.25 / FIXED_YEARS.get(coupon.day_count, 365.25)
    later = np.maximum(decays[1:], _LEAST_YIELD / 2)
    annuities, recovered = paid / np.expm1(later * period), (hazards * recovery.cash)[1:] / later
    worths = np.maximum(_last_rate(coupon) * annuities[:, 0] + recovered[:, 0], 0.01)
    discounts = np.exp(-np.cumsum(decays[:-1, 0] * years[:-1]).clip(-50))

    last_term, parity = _last_term(bond, market.valuation_date), parity_of(bond, market)
    called_at = _forced_conversion(bond)
    if follows_stock(link) and not state.refits:
        # The hazard on the paths that survive is not known, only that it is least at the highest stock.
        highest = called_at / parity if parity else math.inf
        least = rates[:, HAZARD, 0] * (hazard_factor(link, highest, math.log(highest)) if highest < math.inf else 0.0)
        slowest = rates[:, RATE, 0] + least * (1 - bond_part_kept(recovery)[:, 0])
        most = worths * later[:, 0] / np.maximum(slowest[1:], _LEAST_YIELD)
        doubts = most * np.exp(-np.cumsum(slowest[:-1] * years[:-1]).clip(-50))
    elif parity:
        # The bond is worth between max(P, parity) and P + parity, and just parity once a call forces conversion.
        drifts = rates[:, RATE, 0] - rates[:, CARRY, 0] + rule.stock_drop * hazards[:, 0]
        variances = rates[:, VARIANCE, 0] + (max(state.expiries[-1].volatilities) ** 2 if state.expiries else 0.0)
        parity *= ratio_on(bond, date.max) / ratio_on(bond, market.valuation_date)
        forwards = parity * np.exp(np.cumsum(drifts * years)[:-1].clip(-200, 200))
        deviations = np.sqrt(np.cumsum(variances * years)[:-1])
        outcomes = zip(worths + paid * _last_rate(coupon), forwards, deviations, strict=True)
        doubts = discounts * [_mean_lesser(*each, called_at) for each in outcomes]
    else:
        doubts = np.zeros(len(horizons))

    small = _SMALL_DOUBT_WITH_TRIGGER if any(right.trigger for right in (*bond.calls, *bond.puts)) else _SMALL_DOUBT
    is_enough = (discounts <= _SMALL_DISCOUNT) & (doubts <= small) & [day.year > last_term.year + 1 for day in horizons]
    index = int(is_enough.argmax()) if is_enough.any() else len(horizons) - 1
    return _Tail(horizons[index], annuities[index], recovered[index], float(discounts[index]), float(doubts[index]))


def _forced_conversion(bond: Bond) -> float:
    """The parity above which a call that never ends leaves the holder only the shares. Infinite if there is none."""
    levels = [
        max(call.price, PAR * (call.trigger.level or math.inf) if call.trigger else 0.0)
        for call in bond.calls
        if call.start and not call.end
    ]
    return min(levels, default=math.inf)


def _mean_lesser(cash: float, forward: float, deviation: float, ceiling: float) -> float:
    """The mean of min(cash, S) over the outcomes in which a lognormal S is under `ceiling`."""

    def chance_under(level: float, shift: float = 0.0) -> float:
        return norm_cdf(math.log(level / forward) / deviation + deviation / 2 - shift)

    return forward * chance_under(cash, deviation) + cash * (chance_under(max(ceiling, cash)) - chance_under(cash))
