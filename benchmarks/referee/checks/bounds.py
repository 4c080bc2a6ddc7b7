"""What must hold of a single price, whatever the model."""

import math
from collections.abc import Iterator

from benchmarks.referee.day import DAYS_A_YEAR, Day
from benchmarks.referee.pricer import Fault, greek, is_within, priced, shown
from benchmarks.referee.seams import Visit
from pricing_core import PriceResult

_ROUNDING = 0.005  # points; the bond floor has an error of its own, which is not stated
_WIDEST_ERROR = 1.0
_DELTA_ERROR = 0.02
# Beside a trigger the value steps by some points within a few days' move, which adds to delta either way.
_DELTA_OF_A_STEP = 2.0


def check(visit: Visit) -> Iterator[Fault]:
    day = visit.day
    result = priced(day)
    for what, figures in _broken(day, result):
        yield Fault(what, f"{shown(result)}; {figures}", (day.request(),))


def _broken(day: Day, result: PriceResult) -> Iterator[tuple[str, str]]:
    price, floor = result.price, result.analytics.bond_floor + result.price.accrued
    ceiling = _ceiling(day, floor)
    if not (0 < price.dirty <= ceiling and all(math.isfinite(value or 0.0) for _, value in result.greeks)):
        yield "impossible price", f"it should be finite, positive and at most {ceiling:.1f}"
        return
    if not 0 <= price.error <= _WIDEST_ERROR:
        yield "error of many points", f"it should be under {_WIDEST_ERROR:g}"
    slack = price.error + _ROUNDING

    # A holder who converts in an ex-coupon period pays the coupon back.
    converted = day.share_of_parity(day.settlement) * day.parity - day.ex_coupon() * _worth_of_a_point(day, result)
    if price.dirty < converted - slack:
        yield "below parity", f"converting gives {converted:.4f}"
    is_callable = not day.bond.called and any(day.dates_of(call)[1] >= day.date for call in day.bond.calls)
    if price.dirty < floor - slack and not is_callable:
        yield "below the bond floor", f"the floor is {floor:.4f} with accrued"

    delta, step = greek(result, "delta"), _DELTA_OF_A_STEP if _can_step(day) else 0.0
    if not is_within(delta, 0, _most_shares(day), slack=_DELTA_ERROR + step):
        yield "impossible delta", f"delta is {delta:.4f}"

    # This also keeps the referee honest, since every other check relies on its own count of the closes.
    reported = {status.field: status.days_met for status in result.triggers}
    for count in day.counts:
        if reported.get(count.field, sum(count.hits)) != sum(count.hits):
            yield "closes miscounted", f"{count.field} has {reported[count.field]}, and should have {sum(count.hits)}"


def _worth_of_a_point(day: Day, result: PriceResult) -> float:
    """Of a coupon, which may be paid in more bonds."""
    return max(result.price.dirty / 100, 1.0) if day.bond.coupon and day.bond.coupon.in_kind else 1.0


def _most_shares(day: Day) -> float:
    """The most that the holder's shares can come to, as a multiple of today's, leaving out reinvested dividends."""
    conversion, coupon, price = day.conversion, day.bond.coupon, day.conversion_price
    lowest = min([price, *(reset.floor for reset in conversion.resets)])
    if conversion.mandatory:
        lowest = min(lowest, conversion.mandatory.lower_price)
    if conversion.dividend_protection and conversion.dividend_protection.type == "price":
        dividends = day.with_dated_dividends().market.dividends
        lowest = max(lowest - sum(each.amount or 0.0 for each in dividends if each.ex_date > day.date), lowest / 10)
    stepped = max([day.ratio, *(step.ratio for step in conversion.steps)]) / day.ratio
    in_kind = (coupon.in_kind.rate or coupon.rate) if coupon and coupon.in_kind else 0.0
    years = (day.maturity - day.date).days / DAYS_A_YEAR
    return price / lowest * stepped * math.exp(in_kind * (years + 1))


def _ceiling(day: Day, floor: float) -> float:
    """The holder cannot do better than to have both all the cash and all the shares."""
    cash = max([floor, *(put.end_price or put.price for put in day.bond.puts)]) + sum(day.coupons_ahead())
    stock = max(day.market.spot, *day.market.past_closes)  # an average may have fixed at a higher price
    return (cash + day.parity_per_unit * stock) * _most_shares(day)


def _can_step(day: Day) -> bool:
    """Whether anything but the shares makes the value depend on the stock."""
    conversion = day.conversion
    has_clauses = conversion.trigger or conversion.resets or any(not each.is_plain for each in day.calls_and_puts)
    return bool(has_clauses or day.market.credit.link or day.model == "tsiveriotis_fernandes")
