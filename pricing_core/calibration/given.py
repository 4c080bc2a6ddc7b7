"""From a curve as it was given to its shape as seen from a date. Warnings' fields are relative to the curve."""

from datetime import date
from typing import NoReturn

from pricing_core.base.caching import remembered
from pricing_core.base.schema import InputWarning, note, refuse, within
from pricing_core.calibration.yield_curve import calibrate_yield_curve
from pricing_core.market.curve_inputs import CurveReference, YieldQuotes
from pricing_core.market.curves import CurveLabel, HazardCurve, YieldCurve, label_of, shape_of
from pricing_core.market.shape import Shape

_GRACE_DAYS = 31  # a bond this much longer than a curve is not worth a note
_FRESH_DAYS = 4  # the last close before a long weekend is this old

Seen = tuple[Shape, CurveLabel | None, list[InputWarning]]


def yield_curve_of(given: CurveReference | YieldQuotes | YieldCurve, today: date) -> YieldCurve:
    if isinstance(given, CurveReference):
        refuse_reference()
    return _calibrated(given, today) if isinstance(given, YieldQuotes) else given


def yield_shape(given: float | CurveReference | YieldQuotes | YieldCurve, today: date, horizon: date) -> Seen:
    """For a field called `yield_curve`."""
    if isinstance(given, float):
        return Shape.flat(today, given), None, []
    with within("yield_curve"):
        return seen_from(yield_curve_of(given, today), today, horizon, isinstance(given, YieldQuotes))


def seen_from(curve: YieldCurve | HazardCurve, today: date, horizon: date, is_inline: bool) -> Seen:
    """A shape is read only in differences from today, which is what rolls an older curve forward."""
    if curve.valuation_date > today:
        refuse((), f"The curve is from the future: it is dated {curve.valuation_date}, after {today}.")
    own = curve.warnings if is_inline else ()
    warnings = [note(f".{each.field}", each.message, unless=each.level == "warning") for each in own]
    if curve.valuation_date < today:
        message = f"The curve is dated {curve.valuation_date}, and is rolled along its forwards to {today}."
        warnings.append(note("", message, unless=(today - curve.valuation_date).days > _FRESH_DAYS))
    if (horizon - (last := curve.pillars[-1].date)).days > _GRACE_DAYS:
        warnings.append(note("", f"The curve ends on {last}, and is extended to {horizon}."))
    return shape_of(curve), label_of(curve), warnings


def refuse_reference() -> NoReturn:
    refuse((), "Only the service and the command hold stored curves. Pass its quotes, or a calibrated curve.")


@remembered(4, lambda curve, *_: 10_000 + 4000 * len(curve.quotes))
def _calibrated(quotes: YieldQuotes, today: date) -> YieldCurve:
    return calibrate_yield_curve(
        quotes if quotes.valuation_date else quotes.model_copy(update={"valuation_date": today})
    )
