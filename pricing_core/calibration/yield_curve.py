"""Builds a yield curve: an exact bootstrap, which a smooth interpolation or a parametric fit then starts from."""

import math
from datetime import date
from typing import NoReturn

import numpy as np

from pricing_core.base.listing import Listing
from pricing_core.base.public import public
from pricing_core.base.schema import as_messages, refuse
from pricing_core.calibration.bracket import narrowed, next_trial
from pricing_core.calibration.pillars import content_id, in_date_order, require_date
from pricing_core.calibration.svensson import LEAST_QUOTES, fit_svensson
from pricing_core.calibration.yield_instruments import (
    Instrument,
    Instruments,
    Scheduler,
    repricing_errors,
    stacked,
    with_conventions,
)
from pricing_core.calibration.yield_warnings import about_conventions, about_levels
from pricing_core.contract.conventions import TradingCalendar
from pricing_core.market.curve_inputs import YieldQuotes
from pricing_core.market.curves import Repriced, Svensson, YieldCurve, yield_points
from pricing_core.market.quotes import YieldQuote
from pricing_core.market.shape import Shape, natural_spline
from pricing_core.numerics.compiling import entry, inlined
from pricing_core.numerics.lanes import Array

_LOWEST_FORWARD, _HIGHEST_FORWARD = -1.5, 3.0
# Between maturities this close, a few basis points of yield can need a forward rate outside that range.
_CLOSE_DAYS = 31


@public
def calibrate_yield_curve(body: YieldQuotes) -> YieldCurve:
    """Raises pydantic's `ValidationError`, naming the quote, if no curve gives the quotes back."""
    today = require_date(body.valuation_date)
    scheduler = Scheduler(today, TradingCalendar(body.calendar, body.holidays), body.spot_days)
    given = [with_conventions(quote, body.calendar) for quote in body.quotes]
    each = [scheduler.instrument(quote, ("quotes", index)) for index, quote in enumerate(given)]
    ends = [instrument.end for instrument in each]
    is_best_fit = body.interpolation == "nelson_siegel_svensson"
    if is_best_fit:
        # Quotes of one date are put in order by their content, so that the id does not depend on the order given.
        order = sorted(range(len(ends)), key=lambda index: (ends[index], given[index].model_dump_json()))
    else:
        order = in_date_order(ends, "Keep one of them, or ask for a best fit: nelson_siegel_svensson.")
    quotes, dates = [given[index] for index in order], [ends[index] for index in order]
    instruments, pillars = stacked([each[index] for index in order], today), sorted(set(ends))

    misfits = None
    if is_best_fit:
        if len(pillars) < LEAST_QUOTES:
            refuse(
                ("quotes",),
                f"Nelson-Siegel-Svensson has {LEAST_QUOTES} parameters, and needs as many quotes of different dates.",
            )
        exact = _through_most(each, order, today)
        parameters, misfits = fit_svensson(instruments, exact)
        shape = Shape(today, exact.knots, exact.integrals, body.interpolation, parameters)
    else:
        shape = exact = _bootstrapped(instruments, today)
        if (solved := len(exact.knots) - 1) < len(order):
            _refuse_quote(order[solved], dates[solved - 1] if solved else today, dates[solved])
        if body.interpolation == "log_cubic":
            shape = Shape(today, exact.knots, _through_spline(instruments, exact.knots, exact.integrals), "log_cubic")

    errors = repricing_errors(instruments, shape.integral(instruments.times)).tolist()
    return YieldCurve(
        id=_id_of(body, quotes),
        name=body.name,
        valuation_date=today,
        interpolation=body.interpolation,
        calendar=body.calendar,
        holidays=body.holidays,
        spot_days=body.spot_days,
        svensson=Svensson(**dict(zip(Svensson.model_fields, shape.svensson, strict=True))) if shape.svensson else None,
        pillars=yield_points(shape, pillars),
        quotes=Listing(
            Repriced[YieldQuote](quote=quote, date=day, repricing_error=error)
            for quote, day, error in zip(quotes, dates, errors, strict=True)
        ),
        warnings=as_messages(
            [*about_conventions(body, scheduler.spot, ends), *about_levels(body, order, dates, exact, misfits)]
        ),
    )


def _id_of(body: YieldQuotes, quotes: list[YieldQuote]) -> str:
    settings: list[object] = ["yield", body.valuation_date, body.calendar, body.spot_days, body.interpolation]
    if body.holidays:
        settings.append(body.holidays)
    # Curves are stored on which a swap's days were trading days. Their ids must go on standing for them.
    if any(quote.type == "swap" and (quote.tenor or "").endswith("D") for quote in quotes):
        settings.append("calendar days")
    return content_id(settings, quotes)


def _bootstrapped(instruments: Instruments, today: date) -> Shape:
    """With flat forwards, up to the first quote that none gives."""
    knots = np.concatenate([[0.0], instruments.times[instruments.starts[1:] - 1]])
    integrals, solved = _bootstrap(instruments, knots)
    return Shape(today, knots[: solved + 1], integrals[: solved + 1])


def _through_most(each: list[Instrument], order: list[int], today: date) -> Shape:
    """What a best fit starts from: a bootstrap of one quote a date, less those that a close neighbour rules out."""
    kept = list({each[index].end: index for index in order}.values())
    while True:
        exact = _bootstrapped(stacked([each[index] for index in kept], today), today)
        if (solved := len(exact.knots) - 1) == len(kept):
            return exact
        since, end = each[kept[solved - 1]].end if solved else today, each[kept[solved]].end
        if not solved or (end - since).days > _CLOSE_DAYS:
            _refuse_quote(kept[solved], since, end)
        del kept[solved]


def _refuse_quote(index: int, since: date, end: date) -> NoReturn:
    refuse(
        ("quotes", index),
        f"No forward rate from {_LOWEST_FORWARD:.0%} to {_HIGHEST_FORWARD:.0%} between {since} and {end} "
        "gives this quote. Check it and those before it.",
    )


@entry(release_gil=False)
def _bootstrap(instruments: Instruments, knots: Array) -> tuple[Array, int]:
    """The integral at each knot with flat forwards between, and how many quotes could be met."""
    integrals = np.zeros(len(knots))
    for quote in range(len(knots) - 1):
        low, high = _LOWEST_FORWARD, _HIGHEST_FORWARD
        low_miss = _miss(instruments, knots, integrals, quote, low)
        if low_miss * _miss(instruments, knots, integrals, quote, high) > 0:
            return integrals, quote
        for _ in range(8):  # over decades the miss is far from linear, so halving comes first
            middle = (low + high) / 2
            low, high = (
                (middle, high) if low_miss * _miss(instruments, knots, integrals, quote, middle) > 0 else (low, middle)
            )
        bracket = (
            low,
            _miss(instruments, knots, integrals, quote, low),
            high,
            _miss(instruments, knots, integrals, quote, high),
        )
        for _ in range(60):
            trial = next_trial(bracket)
            miss = _miss(instruments, knots, integrals, quote, trial)
            if miss == 0 or abs(trial - bracket[2]) < 1e-16:
                break
            bracket = narrowed(bracket, trial, miss)
    return integrals, len(knots) - 1


@inlined
def _miss(instruments: Instruments, knots: Array, integrals: Array, quote: int, forward: float) -> float:
    """Tries `forward` up to the quote's pillar, and leaves it in `integrals`."""
    integrals[quote + 1] = integrals[quote] + forward * (knots[quote + 1] - knots[quote])
    miss, knot = 0.0, 0
    for flow in range(instruments.starts[quote], instruments.starts[quote + 1]):
        time = instruments.times[flow]
        while knots[knot + 1] < time:
            knot += 1
        share = (time - knots[knot]) / (knots[knot + 1] - knots[knot])
        discount = math.exp(-integrals[knot] - share * (integrals[knot + 1] - integrals[knot]))
        miss += discount * (instruments.above[flow] - instruments.values[quote] * instruments.below[flow])
    return miss


def _through_spline(instruments: Instruments, knots: Array, integrals: Array) -> Array:
    """Newton's method on all pillars at once, since each moves the whole spline."""
    basis = natural_spline(knots, np.eye(len(knots)))(instruments.times)[:, 1:]
    weights = instruments.above - np.repeat(instruments.values, np.diff(instruments.starts)) * instruments.below
    found, starts = integrals[1:], instruments.starts[:-1]
    for _ in range(30):
        with np.errstate(all="ignore"):
            values = weights * np.exp(-basis @ found)
            slopes = np.add.reduceat(values[:, np.newaxis] * basis, starts)
            if not np.isfinite(slopes).all() or np.linalg.slogdet(slopes).sign == 0:
                break
            step = np.linalg.solve(slopes, np.add.reduceat(values, starts))
        found = found + step
        if np.abs(step).max() < 1e-12:
            return np.concatenate([[0.0], found])
    refuse(("interpolation",), "No smooth curve passes through these quotes, which are too uneven. Use log_linear.")
