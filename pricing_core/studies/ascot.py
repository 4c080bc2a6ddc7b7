"""An asset-swapped convertible option (ASCOT): the right to buy the bond back by unwinding its asset swap.

As in ORE's `IntrinsicAscotEngine`, it is worth its intrinsic value, max(0, bond - strike), where

    strike = face + PV(the bond's coupons) - PV(the funding leg), on the riskless curve.
"""

from datetime import date
from itertools import count, pairwise, takewhile
from typing import Literal

from pydantic import Field

from pricing_core.assembly.context import growth_until
from pricing_core.base.schema import Input, Output, refuse
from pricing_core.base.units import Date, Rate
from pricing_core.contract.conventions import PERIODS_A_YEAR, Frequency, add_months
from pricing_core.contract.day_counts import DayCount, years_between
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.timeline import Timeline
from pricing_core.solvers.problem import Problem


class Ascot(Input):
    """The asset swap under an ASCOT. It exchanges the bond's coupons for a floating rate, from settlement to `end`."""

    spread: Rate = Field(description="The recall spread over the forwards of `market.yield_curve`: a decimal per year.")
    end: Date | None = Field(default=None, description="The swap's last date, often a put's; by default maturity.")
    frequency: Frequency = Field(
        default="quarterly", description="How often the funding leg pays. Its dates roll back from `end`."
    )
    day_count: DayCount = Field(default="ACT/360", description="The funding leg's day count.")
    type: Literal["call", "put"] = Field(
        default="call", description="A call is worth max(0, bond - strike), and a put is worth max(0, strike - bond)."
    )


class AscotValue(Output):
    """An ASCOT's strike and value, for the settlement date."""

    strike: float = Field(description="Dirty points: the recall price.")
    value: float = Field(description="Points, at the model's price of the bond.")
    value_at_market: float | None = Field(description="Points, at the moved quote; null without a quote.")


def ascot_value(ascot: Ascot, timeline: Timeline, problem: Problem, model: float, market: float | None) -> AscotValue:
    """`model` and `market` are the bond's dirty prices."""
    strike, side = _strike(ascot, timeline, problem), 1 if ascot.type == "call" else -1
    at_market = None if market is None else max(side * (market - strike), 0.0)
    return AscotValue(strike=strike, value=max(side * (model - strike), 0.0), value_at_market=at_market)


def _strike(ascot: Ascot, timeline: Timeline, problem: Problem) -> float:
    schedule, settlement, payments = timeline.schedule, timeline.settlement, timeline.payments
    if timeline.bond.perpetual and not ascot.end:
        refuse(("ascot", "end"), "A perpetual has no maturity for the swap to end at. Give a date.")
    end = schedule.maturity if ascot.end in (None, timeline.bond.maturity) else ascot.end or date.max
    if not settlement < end <= schedule.maturity:
        refuse(("ascot", "end"), f"Must be after settlement, {settlement}, and not after {schedule.maturity}.")
    at_settlement = growth_until(problem, timeline.settlement_time)[0]

    def discount(day: date) -> float:
        return at_settlement / growth_until(problem, years_between(timeline.dates[0], day, timeline.clock))[0]

    def face(day: date) -> float:
        return float(payments.face_on(day.toordinal()))

    coupons = sum(amount * discount(day) for day, amount in payments.interest.items() if day <= end)
    if end not in schedule.dates:  # the swap's last period is a broken one
        coupons += schedule.accrued_to_buyer(end, settlement) * face(end) * discount(end)
    months = 12 // PERIODS_A_YEAR[ascot.frequency]
    resets = takewhile(lambda day: day > settlement, (add_months(end, -months * back) for back in count()))
    funding = sum(
        face(start)
        * (discount(start) - discount(paid) * (1 - ascot.spread * years_between(start, paid, ascot.day_count)))
        for start, paid in pairwise(sorted({settlement, *resets}))
    )
    return PAR + coupons - PAR * funding
