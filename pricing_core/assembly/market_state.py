"""A market with its curves calibrated and its option quotes in order, ready to be put on a grid of dates."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from pricing_core.base.caching import remembered
from pricing_core.base.schema import InputWarning, dotted, no_effect, note, refuse, within
from pricing_core.calibration.given import refuse_reference, seen_from, yield_curve_of, yield_shape
from pricing_core.calibration.hazard_curve import calibrate_hazard_curve
from pricing_core.calibration.options import Expiry, expiries_of
from pricing_core.contract.day_counts import DayCount
from pricing_core.market.curve_inputs import CurveReference, HazardQuotes
from pricing_core.market.curves import HazardCurve
from pricing_core.market.data import Market
from pricing_core.market.rate_grid import RateGrid, bends_of, every, rate_grid
from pricing_core.market.shape import Shape
from pricing_core.models.short_rates import ShortRate
from pricing_core.result import CurvesUsed
from pricing_core.schedule.timeline import Timeline

_NO_CURVES = CurvesUsed(yield_curve=None, hazard_curve=None)
_EARLY_DAYS = (1, 2, 4, 7, 11, 16, 23)  # a forward equation starts from a spike, and needs short pieces at first


class MarketState(NamedTuple):
    """A float accrues on the model's clock, and a shape is read by date."""

    market: Market
    rates: float | Shape
    hazard: float | Shape
    loss: float  # a spread is the hazard times this
    expiries: tuple[Expiry, ...]
    curves: CurvesUsed
    warnings: tuple[InputWarning, ...]
    is_quoted_as_spreads: bool
    short_rate: ShortRate | None = None
    beyond_maturity: timedelta = timedelta(0)  # how much longer than the bond's life the rates are needed for
    # A scenario has moved these, and a link must not see it.
    rate_moved: float = 0.0
    years_moved: float = 0.0
    quoted_on: date | None = None  # the valuation date before any scenario, on which a floater's rate was current
    undated: Market | None = None  # the market as given, where dividend protection pays its yield on dates

    @property
    def refits(self) -> bool:
        link = self.market.credit.link
        return link is not None and link.follows_stock and isinstance(self.hazard, Shape)


def market_state(market: Market, horizon: date | None, short_rate: ShortRate | None = None) -> MarketState:
    """`horizon` is the last date that matters; by default the last expiry."""
    credit, today, rates = market.credit, market.valuation_date, market.yield_curve
    if rates is None:
        if not (short_rate and short_rate.makes_its_curve):
            refuse(("market", "yield_curve"), "This field is required.")
        rates = 0.0  # what is added to the short rate's own curve
    if isinstance(rates, float) and credit.curve is None and isinstance(market.volatility, float):
        return MarketState(
            market, rates, credit.hazard, 1 - credit.recovery, (), _NO_CURVES, (), credit.spread is not None, short_rate
        )

    warnings: list[InputWarning] = []
    expiries = [] if isinstance(market.volatility, float) else expiries_of(market.volatility, today, market.spot)
    horizon = horizon or expiries[-1].date
    needed = next((count for count, expiry in enumerate(expiries, 1) if expiry.date >= horizon), len(expiries))
    warnings += [
        no_effect(dotted(expiry.path), "an earlier expiry covers the bond's life.") for expiry in expiries[needed:]
    ]
    if expiries and expiries[-1].date < horizon - timedelta(31):
        message = f"The last expiry is {expiries[-1].date}. Its local volatility is kept to {horizon}."
        warnings.append(note("market.volatility", message))

    with within("market"):
        rate_shape, rate_label, found = yield_shape(rates, today, horizon)
    warnings += [(f"market.yield_curve{field}", message) for field, message in found]

    hazard: float | Shape = credit.hazard
    hazard_label, recovery, as_spreads = None, credit.recovery, credit.spread is not None
    if isinstance(credit.curve, float):
        hazard = Shape.flat(today, credit.curve)
    elif credit.curve is not None:
        with within("market", "credit", "curve"):
            curve = _hazard_curve(credit.curve, market)
            hazard, hazard_label, found = seen_from(curve, today, horizon, isinstance(credit.curve, HazardQuotes))
        warnings += [(f"market.credit.curve{field}", message) for field, message in found]
        as_spreads = any(each.quote.type != "hazard" for each in curve.quotes)
        if as_spreads and (recovery := curve.recovery) != credit.recovery:
            message = (
                f"It is {credit.recovery:g}, but the curve's quotes were read with {recovery:g}. Each is used as given."
            )
            warnings.append(("market.credit.recovery", message))

    used = CurvesUsed(yield_curve=rate_label, hazard_curve=hazard_label)
    discounting = rates if isinstance(rates, float) else rate_shape
    return MarketState(
        market,
        discounting,
        hazard,
        1 - recovery,
        tuple(expiries[:needed]),
        used,
        tuple(warnings),
        as_spreads,
        short_rate,
    )


def grid_of(state: MarketState, timeline: Timeline | None) -> RateGrid | None:
    """None where every rate is flat. With no timeline it reaches the last expiry."""
    market, link = state.market, state.market.credit.link
    shapes = tuple(curve for curve in (state.rates, state.hazard) if isinstance(curve, Shape))
    is_fitted, moves_in_time = state.refits or bool(state.expiries), bool(link and link.a3)
    moves_in_time |= bool(state.short_rate and state.short_rate.makes_its_curve)
    if not (shapes or is_fitted or moves_in_time):
        return None
    expiries = tuple(expiry.date for expiry in state.expiries)
    ex_dates = tuple(dividend.ex_date for dividend in market.dividends) if is_fitted else ()
    days_apart = 7 if moves_in_time else 30 if is_fitted else 0
    if timeline and state.beyond_maturity:
        expiries += (timeline.dates[-1] + state.beyond_maturity,)
    return _grid(timeline, market.valuation_date, market.day_count, shapes, expiries, ex_dates, days_apart)


# A grid also keeps the rates of each curve, and of each pillar that a Greek moves.
@remembered(16, lambda grid, timeline, *_: 400 * len(grid.dates) + (timeline.nbytes if timeline else 0))
def _grid(
    timeline: Timeline | None,
    today: date,
    clock: DayCount,
    shapes: Sequence[Shape],
    expiries: Sequence[date],
    ex_dates: Sequence[date],
    days_apart: int,
) -> RateGrid:
    dates, times = (timeline.dates, timeline.events["time"].tolist()) if timeline else ([today], [0.0])
    horizon = max([dates[-1], *expiries])
    more = [*expiries, *ex_dates, *(day for shape in shapes for day in bends_of(shape, today, horizon))]
    if timeline:
        more.append(timeline.settlement)
    if days_apart:
        more += [*(today + timedelta(days) for days in _EARLY_DAYS), *every(days_apart, today, horizon)]
    return rate_grid(dates, times, clock, (day for day in more if day <= horizon))


def _hazard_curve(given: CurveReference | HazardQuotes | HazardCurve, market: Market) -> HazardCurve:
    if isinstance(given, CurveReference):
        refuse_reference()
    if isinstance(given, HazardCurve):
        return given
    today, rates = market.valuation_date, market.yield_curve
    if given.yield_curve is None:
        if rates is None:
            refuse(("yield_curve",), "The market has none to discount these quotes with, so they need their own.")
        given = given.model_copy(
            update={"yield_curve": rates if isinstance(rates, float) else yield_curve_of(rates, today)}
        )
    return _calibrated(given, today)


@remembered(4, lambda curve, *_: 10_000 + 4000 * len(curve.quotes))
def _calibrated(quotes: HazardQuotes, today: date) -> HazardCurve:
    return calibrate_hazard_curve(
        quotes if quotes.valuation_date else quotes.model_copy(update={"valuation_date": today})
    )
