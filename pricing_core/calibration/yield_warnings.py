"""Warnings about a yield curve's quotes."""

from collections.abc import Iterator
from datetime import date

from pricing_core.base.schema import InputWarning, no_effect, note
from pricing_core.calibration.pillars import about_coupons
from pricing_core.contract.exchanges import about_estimate, is_estimated
from pricing_core.market.curve_inputs import YieldQuotes
from pricing_core.market.shape import Shape

_ODD_RATE, _ODD_JUMP = 0.25, 0.1
_POOR_FIT = 25  # basis points
_TRADING_WEEK = 5


def about_conventions(body: YieldQuotes, spot: date, ends: list[date]) -> Iterator[InputWarning]:
    """`ends` are the quotes' last dates, in the order given."""
    yield from about_coupons(body.quotes)
    kinds = {quote.type for quote in body.quotes}
    starts_at_spot = kinds & {"deposit", "swap", "ois"}
    if body.spot_days and not (starts_at_spot or "bond" in kinds):
        yield no_effect("spot_days", "only deposits, swaps and bonds start at spot.")
    uses_calendar = starts_at_spot or (body.spot_days and "bond" in kinds)
    for name, is_given in (("calendar", body.calendar != "weekdays"), ("holidays", body.holidays)):
        if is_given and not uses_calendar:
            yield no_effect(name, "none of these quotes moves off a holiday.")
    if uses_calendar and is_estimated(body.calendar, spot.year):
        yield note("calendar", about_estimate(body.calendar, spot))
    for index, quote in enumerate(body.quotes):
        if quote.type == "swap" and not (quote.frequency or quote.day_count):
            yield (
                f"quotes[{index}]",
                "This swap, and any other with no frequency or day_count, is read as semiannual 30/360, as swaps on "
                "dollar LIBOR were. For a swap on SOFR or another overnight rate, write its type as ois.",
            )
            break
    for index, quote in enumerate(body.quotes):
        tenor = quote.tenor or ""
        if quote.type == "deposit" and tenor.endswith("D") and int(tenor[:-1]) > _TRADING_WEEK:
            yield (
                f"quotes[{index}].tenor",
                f"A deposit's days are trading days, so it ends on {ends[index]}. For calendar days, give its date.",
            )


def about_levels(
    body: YieldQuotes, order: list[int], dates: list[date], exact: Shape, misfits: list[float] | None
) -> Iterator[InputWarning]:
    """`exact` is the bootstrapped curve. `misfits` are a best fit's, in basis points. The lists are in date order."""
    times = exact.years_to(dates)
    zeros, forwards = (exact.integral(times) / times).tolist(), exact.rate(times).tolist()
    for place, index in enumerate(order):
        rate, field = body.quotes[index].rate or 0.0, f"quotes[{index}]"
        if abs(rate) > _ODD_RATE:
            yield f"{field}.rate", f"{rate:.0%} is unusual. For {rate:g}% write {rate / 100:g}."
        elif abs(zeros[place]) > 2 * _ODD_RATE:
            yield field, f"It means a zero rate of {zeros[place]:.0%}, which is unusual. Check its unit."
        elif misfits is None and place and abs(forwards[place] - forwards[place - 1]) > _ODD_JUMP:
            yield (
                field,
                f"The forward rate jumps from {forwards[place - 1]:.1%} to {forwards[place]:.1%} up to {dates[place]}.",
            )
        elif misfits and abs(misfits[place]) > _POOR_FIT:
            yield field, f"The fit misses its yield by {abs(misfits[place]):.0f} basis points."
