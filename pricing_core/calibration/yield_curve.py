"""Builds a yield curve: an exact bootstrap, which a smooth interpolation or a parametric fit then starts from."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np

from pricing_core.base.schema import InputWarning, as_messages, refuse
from pricing_core.calibration.bracket import narrowed, next_trial
from pricing_core.calibration.pillars import about_coupons, content_id, in_date_order, require_date, with_defaults
from pricing_core.calibration.svensson import LEAST_QUOTES, fit_svensson
from pricing_core.calibration.yield_instruments import Instruments, Scheduler, repricing_errors, stacked
from pricing_core.market.curve_inputs import YieldQuotes
from pricing_core.market.curves import Repriced, Svensson, YieldCurve, yield_points
from pricing_core.market.quotes import YieldQuote
from pricing_core.market.shape import Shape, natural_spline
from pricing_core.numerics.compiling import entry, inlined
from pricing_core.numerics.lanes import Array

_LOWEST_FORWARD, _HIGHEST_FORWARD = -1.5, 3.0
_ODD_RATE, _ODD_JUMP, _POOR_FIT = 0.25, 0.1, 0.0025


def calibrate_yield_curve(body: YieldQuotes) -> YieldCurve:
    """Raises pydantic's `ValidationError`, naming the quote, if no curve gives the quotes back."""
    today = require_date(body.valuation_date)
    scheduler, given = Scheduler(today, body.calendar, body.spot_days), [with_defaults(quote) for quote in body.quotes]
    each = [scheduler.instrument(quote, ("quotes", index)) for index, quote in enumerate(given)]
    order = in_date_order([instrument.flows[-1][0] for instrument in each])
    quotes, dates = [given[index] for index in order], [each[index].flows[-1][0] for index in order]
    instruments = stacked([each[index] for index in order], today)

    knots = np.concatenate([[0.0], instruments.times[instruments.starts[1:] - 1]])
    integrals, solved = _bootstrap(instruments, knots)
    if solved < len(order):
        since = dates[solved - 1] if solved else today
        refuse(
            ("quotes", order[solved]),
            f"No forward rate from {_LOWEST_FORWARD:.0%} to {_HIGHEST_FORWARD:.0%} between {since} and {dates[solved]} "
            "gives this quote. Check it and those before it.",
        )
    shape = bootstrapped = Shape(today, knots, integrals)
    if body.interpolation == "log_cubic":
        shape = Shape(today, knots, _through_spline(instruments, knots, integrals), "log_cubic")
    elif body.interpolation == "nelson_siegel_svensson":
        if len(quotes) < LEAST_QUOTES:
            refuse(("quotes",), f"Nelson-Siegel-Svensson has {LEAST_QUOTES} parameters, and needs as many quotes.")
        shape = Shape(today, knots, integrals, body.interpolation, fit_svensson(instruments, bootstrapped))

    errors = repricing_errors(instruments, shape.integral(instruments.times)).tolist()
    return YieldCurve(
        id=content_id(["yield", today, body.calendar, body.spot_days, body.interpolation], quotes),
        name=body.name,
        valuation_date=today,
        interpolation=body.interpolation,
        calendar=body.calendar,
        spot_days=body.spot_days,
        svensson=Svensson(**dict(zip(Svensson.model_fields, shape.svensson, strict=True))) if shape.svensson else None,
        pillars=yield_points(shape, dates),
        quotes=tuple(
            Repriced[YieldQuote](quote=quote, date=day, repricing_error=error)
            for quote, day, error in zip(quotes, dates, errors, strict=True)
        ),
        warnings=as_messages(_warnings(body, order, dates, bootstrapped, shape)),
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


def _warnings(
    body: YieldQuotes, order: list[int], dates: list[date], exact: Shape, shape: Shape
) -> Iterator[InputWarning]:
    yield from about_coupons(body.quotes)
    kinds = {quote.type for quote in body.quotes}
    if not kinds & {"deposit", "swap"}:
        if body.spot_days and "bond" not in kinds:
            yield "spot_days", "It has no effect: only deposits, swaps and bonds start at spot."
        if body.calendar != "weekdays" and not (body.spot_days and "bond" in kinds):
            yield "calendar", "It has no effect: none of these quotes moves off a holiday."
    pillars = exact.knots[1:]
    forwards = exact.rate(pillars).tolist()
    misfits = ((shape.integral(pillars) - exact.integrals[1:]) / pillars).tolist()
    for place, index in enumerate(order):
        rate, field = body.quotes[index].rate or 0.0, f"quotes[{index}]"
        if abs(rate) > _ODD_RATE:
            yield f"{field}.rate", f"{rate:.0%} is unusual. For {rate:g}% write {rate / 100:g}."
        elif abs(zero := exact.integrals[place + 1] / pillars[place]) > 2 * _ODD_RATE:
            yield field, f"It means a zero rate of {zero:.0%}, which is unusual. Check its unit."
        elif place and abs(forwards[place] - forwards[place - 1]) > _ODD_JUMP:
            yield (
                field,
                f"The forward rate jumps from {forwards[place - 1]:.1%} to {forwards[place]:.1%} up to {dates[place]}.",
            )
        elif shape.svensson and abs(misfits[place]) > _POOR_FIT:
            yield field, f"The fit misses its zero rate by {abs(misfits[place]) * 1e4:.0f} basis points."
