"""Bootstraps a piecewise flat hazard. Legs are integrated exactly between dates, with flat rate and hazard in each."""

import math
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.listing import Listing
from pricing_core.base.public import public
from pricing_core.base.schema import InputWarning, as_messages, refuse
from pricing_core.base.units import MAX_HAZARD
from pricing_core.calibration.bracket import narrowed, next_trial
from pricing_core.calibration.credit_instruments import Instrument, Scheduler
from pricing_core.calibration.given import yield_shape
from pricing_core.calibration.pillars import about_coupons, content_id, in_date_order, require_date, with_defaults
from pricing_core.market.curve_inputs import HazardQuotes
from pricing_core.market.curves import CurveLabel, HazardCurve, HazardPoint, Repriced
from pricing_core.market.quotes import HazardQuote
from pricing_core.market.shape import DAYS_A_YEAR, Shape
from pricing_core.numerics.compiling import entry, kernel
from pricing_core.numerics.lanes import Array

_ODD_SPREAD = 0.5
_HALF_A_DAY = 0.5 / DAYS_A_YEAR  # ISDA's model counts this much more accrual on default


class _Legs(NamedTuple):
    """Every quote on one grid of times. The tables have a row a quote, and a column for each time."""

    times: Array
    log_discounts: Array
    ends: NDArray[np.intp]  # the column of each quote's pillar
    payments: Array  # discounted, and made if there is no default by that time
    accrual_starts: Array  # for a default in the interval that ends at that time; NaN if nothing accrues
    on_default: Array
    coupons: Array
    cash: Array  # discounted
    given: Array  # the hazard, where that is the quote; otherwise NaN


@public
def calibrate_hazard_curve(body: HazardQuotes) -> HazardCurve:
    """Raises pydantic's `ValidationError`, naming the quote, if no curve gives the quotes back."""
    today = require_date(body.valuation_date)
    scheduler, given = Scheduler(today, body.recovery), [with_defaults(quote) for quote in body.quotes]
    each = [scheduler.instrument(quote, ("quotes", index)) for index, quote in enumerate(given)]
    order = in_date_order([instrument.end for instrument in each])
    quotes, instruments = [given[index] for index in order], [each[index] for index in order]
    if body.yield_curve is None and any(quote.type != "hazard" for quote in quotes):
        refuse(("yield_curve",), "This field is required: it discounts the quotes.")
    rates, label, of_rates = yield_shape(body.yield_curve or 0.0, today, instruments[-1].end)

    # From here on a quoted spread is its upfront. An error in that, over the risky annuity, is one in the spread.
    traded, annuities = list(quotes), [1.0] * len(quotes)
    for place, quote in enumerate(quotes):
        if quote.quoted_spread is not None:
            traded[place], annuities[place] = _as_upfront(quote, order[place], scheduler, today, rates)
            instruments[place] = scheduler.instrument(traded[place], ())

    legs, settled = _on_one_grid(today, traded, instruments, rates)
    hazards, figures, solved = _bootstrap(legs)
    if solved < len(quotes):
        reach = [_implied(traded[solved], instruments[solved], row, settled[solved]) for row in figures[-2:].tolist()]
        _refuse_quote(order[solved], traded[solved], instruments[solved - 1].end if solved else today, *reach)

    survivals = np.exp(-np.cumsum(hazards * np.diff(legs.times[legs.ends], prepend=0.0))).tolist()
    errors = [
        _implied(quote, instrument, row, discount) - _quoted(quote)
        for quote, instrument, row, discount in zip(traded, instruments, figures.tolist(), settled, strict=False)
    ]
    discounting = label or body.yield_curve
    return HazardCurve(
        id=content_id(["hazard", today, body.recovery, label.id if label else body.yield_curve], quotes),
        name=body.name,
        valuation_date=today,
        recovery=body.recovery,
        yield_curve=discounting if isinstance(discounting, float | CurveLabel) else None,
        pillars=Listing(
            HazardPoint(date=instrument.end, survival=survival, hazard_rate=hazard)
            for instrument, survival, hazard in zip(instruments, survivals, hazards.tolist(), strict=True)
        ),
        quotes=Listing(
            Repriced[HazardQuote](quote=quote, date=instrument.end, repricing_error=error / annuity)
            for quote, instrument, error, annuity in zip(quotes, instruments, errors, annuities, strict=True)
        ),
        warnings=as_messages([*(("yield_curve" + field, text) for field, text in of_rates), *_warnings(body)]),
    )


def _as_upfront(
    quote: HazardQuote, index: int, scheduler: Scheduler, today: date, rates: Shape
) -> tuple[HazardQuote, float]:
    """ISDA's conversion of a quoted spread: upfront = (quoted spread - coupon) times the clean risky annuity.

    The annuity, which is also returned, is on the one flat hazard that makes the quoted spread a par spread.
    """
    at_par = quote.model_copy(update={"spread": quote.quoted_spread, "quoted_spread": None, "coupon": None})
    instrument = scheduler.instrument(at_par, ())
    legs, (settled,) = _on_one_grid(today, [at_par], [instrument], rates)
    _, figures, solved = _bootstrap(legs)
    if not solved:
        refuse(("quotes", index, "quoted_spread"), f"No flat hazard up to {MAX_HAZARD} gives it. Check the recovery.")
    annuity = float(figures[0, 1]) / settled - instrument.accrued
    upfront = (_quoted(at_par) - (quote.coupon or 0.0)) * annuity
    if abs(upfront) > 1:
        refuse(("quotes", index, "coupon"), f"It means an upfront of {upfront:.0%}. It is a decimal: 1% is 0.01.")
    return quote.model_copy(update={"upfront": upfront, "quoted_spread": None}), annuity


def _on_one_grid(
    today: date, quotes: list[HazardQuote], instruments: list[Instrument], rates: Shape
) -> tuple[_Legs, list[float]]:
    """Also gives the discount factor to each quote's cash settlement."""
    first, last, origin = today.toordinal(), instruments[-1].end.toordinal(), rates.start.toordinal()
    rows = np.repeat(np.arange(len(instruments)), [len(each.periods) for each in instruments])
    figures = np.fromiter((figure for each in instruments for period in each.periods for figure in period), float)
    periods = figures.reshape(-1, 3)
    ends = [each.end.toordinal() for each in instruments]
    bends = (
        np.round(rates.knots * DAYS_A_YEAR) + origin
        if rates.interpolation == "log_linear"
        else np.arange(first, last, 14)
    )
    days = np.unique(np.concatenate([[first], periods[:, 0], ends, np.clip(bends, first, last)]))

    asked = np.concatenate([days, periods[:, 1], [each.settled for each in instruments]])
    integrals = rates.integral((asked - origin) / DAYS_A_YEAR)
    log_discounts = integrals[0] - integrals
    paid, settled = np.split(np.exp(log_discounts[len(days) :]), [len(periods)])
    times, columns = (days - first) / DAYS_A_YEAR, np.searchsorted(days, periods[:, 0])
    payments = np.zeros((len(quotes), len(days)))
    np.add.at(payments, (rows, columns), periods[:, 2] * paid)

    # An interval accrues from the latest observation before it.
    starts = np.full((len(quotes), len(days) + 1), -np.inf)
    starts[rows, columns + 1] = times[columns]
    starts[:, 0] = [
        math.nan if each.accrues_from is None else (each.accrues_from - first) / DAYS_A_YEAR for each in instruments
    ]
    on_default, coupons, cash = np.array([(each.on_default, each.coupon, each.cash) for each in instruments]).T.copy()
    legs = _Legs(
        times,
        log_discounts[: len(days)],
        np.searchsorted(days, ends),
        payments,
        np.maximum.accumulate(starts, axis=1) - _HALF_A_DAY,
        on_default,
        coupons,
        cash * settled,
        np.array([math.nan if quote.hazard_rate is None else quote.hazard_rate for quote in quotes]),
    )
    return legs, settled.tolist()


@entry(release_gil=False)
def _bootstrap(legs: _Legs) -> tuple[Array, Array, int]:
    """The hazards, each quote's two legs, and how many quotes were met.

    If one was not, the last two rows of legs are its own at no hazard and at the one that comes nearest.
    """
    count = len(legs.ends)
    hazards, figures = np.zeros(count), np.zeros((count + 2, 2))
    for quote in range(count):
        if not math.isnan(legs.given[quote]):
            hazards[quote] = legs.given[quote]
            continue
        # A distressed bond's price need not fall with the hazard, so the search climbs to the lowest root.
        miss = _miss(legs, hazards, quote, 0.0, figures[quote])
        bracket, nearest = (0.0, miss, 0.0, miss), (abs(miss), 0.0)
        stride = 1.05 if legs.coupons[quote] > 0 else 2.0
        while abs(miss) > 1e-13 and bracket[1] * bracket[3] > 0:
            if bracket[2] >= MAX_HAZARD:
                _miss(legs, hazards, quote, 0.0, figures[count])
                _miss(legs, hazards, quote, nearest[1], figures[count + 1])
                return hazards, figures, quote
            trial = min(max(stride * bracket[2], 0.02), MAX_HAZARD)
            miss = _miss(legs, hazards, quote, trial, figures[quote])
            bracket = bracket[2], bracket[3], trial, miss
            nearest = (abs(miss), trial) if abs(miss) < nearest[0] else nearest
        for _ in range(60 if abs(miss) > 1e-13 else 0):
            trial = next_trial(bracket)
            miss = _miss(legs, hazards, quote, trial, figures[quote])
            if miss == 0 or abs(trial - bracket[2]) < 1e-15 * trial:
                break
            bracket = narrowed(bracket, trial, miss)
    return hazards, figures, count


@kernel
def _miss(legs: _Legs, hazards: Array, quote: int, trial: float, figures: Array) -> float:
    """Tries a hazard up to the quote's pillar. Leaves it in `hazards`, and the quote's two legs in `figures`."""
    hazards[quote], pillar = trial, 0
    protection, annuity, survival, risky_discount = 0.0, legs.payments[quote, 0], 1.0, 1.0
    for column in range(1, legs.ends[quote] + 1):
        if column > legs.ends[pillar]:
            pillar += 1
        start, length = legs.times[column - 1], legs.times[column] - legs.times[column - 1]
        defaults = hazards[pillar] * length
        decay = defaults + legs.log_discounts[column - 1] - legs.log_discounts[column]
        # The means over the interval of exp(-decay u) and of u exp(-decay u), for u from 0 to 1.
        left = math.exp(-decay)
        mean = -math.expm1(-decay) / decay if decay else 1.0
        moment = (mean - left) / decay if abs(decay) > 1e-4 else 0.5 - decay / 3 + decay**2 / 8
        protection += risky_discount * defaults * mean
        accrual_start = legs.accrual_starts[quote, column]
        if not math.isnan(accrual_start):
            annuity += (
                risky_discount * defaults * ((start - accrual_start) * mean + length * moment) * DAYS_A_YEAR / 360
            )
        survival, risky_discount = survival * math.exp(-defaults), risky_discount * left
        annuity += legs.payments[quote, column] * survival
    figures[0], figures[1] = protection, annuity
    return float(legs.on_default[quote] * protection + legs.coupons[quote] * annuity - legs.cash[quote])


def _quoted(quote: HazardQuote) -> float:
    return quote.spread or quote.upfront or quote.clean_price or quote.hazard_rate or 0.0


def _implied(quote: HazardQuote, instrument: Instrument, legs: list[float], settled: float) -> float:
    """The quote that these legs would have."""
    protection, annuity = legs
    if quote.type == "hazard":
        return _quoted(quote)
    if quote.spread is not None:
        return instrument.on_default * protection / (annuity - instrument.accrued * settled)
    return (
        _quoted(quote) + (instrument.on_default * protection + instrument.coupon * annuity) / settled - instrument.cash
    )


def _refuse_quote(index: int, quote: HazardQuote, since: date, at_none: float, nearest: float) -> NoReturn:
    name = "spread" if quote.spread is not None else "upfront" if quote.type == "cds" else "clean_price"
    if (_quoted(quote) - at_none) * (1 if quote.type == "cds" else -1) < 0:
        reason = f"It implies a negative hazard after {since}: with none from then on, its {name} is {at_none:.6g}."
    else:
        reason = f"No hazard up to {MAX_HAZARD} after {since} gives it: the nearest {name} is about {nearest:.5g}."
    reason += f" As quoted, it is {_quoted(quote):.6g}." if name == "upfront" else ""
    refuse(("quotes", index), f"{reason} Check it, the quotes before it and the recovery.")


def _warnings(body: HazardQuotes) -> Iterator[InputWarning]:
    yield from about_coupons(body.quotes)
    for index, quote in enumerate(body.quotes):
        for name, spread in (("spread", quote.spread), ("quoted_spread", quote.quoted_spread)):
            if spread and spread > _ODD_SPREAD:
                message = f"{spread * 1e4:,.0f} basis points is unusual. It is a decimal: 1% is 0.01."
                yield f"quotes[{index}].{name}", message
