"""What both kinds of curve do with their quotes: put them in order, identify them, and schedule a bond's."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Any, TypeVar

from pricing_core.base.schema import InputWarning, refuse, refuse_all
from pricing_core.contract.cash_flow_terms import Coupon
from pricing_core.contract.conventions import PERIODS_A_YEAR, add_months, is_month_end
from pricing_core.contract.coupons import CouponSchedule
from pricing_core.contract.terms import Bond
from pricing_core.market.curve_inputs import ID_LENGTH
from pricing_core.market.quotes import Quote

_Quote = TypeVar("_Quote", bound=Quote)
_ODD_COUPON = 0.2


def in_date_order(ends: Sequence[date], remedy: str = "Keep one of them.") -> list[int]:
    """The quotes' indices by the date that each ends on, which no two may share."""
    order = sorted(range(len(ends)), key=ends.__getitem__)
    refuse_all(
        (("quotes", later), f"It ends on {ends[later]}, as quotes[{earlier}] does. {remedy}")
        for earlier, later in pairwise(order)
        if ends[earlier] == ends[later]
    )
    return order


def with_defaults(quote: _Quote) -> _Quote:
    if quote.type not in ("swap", "bond") or (quote.frequency and quote.day_count):
        return quote
    return quote.model_copy(
        update={"frequency": quote.frequency or "semiannual", "day_count": quote.day_count or "30/360"}
    )


def content_id(settings: Sequence[Any], quotes: Sequence[Quote]) -> str:
    """Ids are stored, so what goes into one must never change. Unset fields are left out, and new ones can join."""
    given = [{name: value for name, value in quote.__dict__.items() if value is not None} for quote in quotes]
    return hashlib.sha256(json.dumps([settings, given], sort_keys=True, default=str).encode()).hexdigest()[:ID_LENGTH]


def bond_flows(quote: Quote, settlement: date, maturity: date) -> tuple[list[tuple[date, float]], float]:
    """The payments after settlement of a bond with regular coupons, and its accrued interest, in points."""
    frequency, at_month_end = quote.frequency or "semiannual", is_month_end(maturity)
    step = 12 // PERIODS_A_YEAR[frequency]
    months = 12 * (maturity.year - settlement.year) + maturity.month - settlement.month
    start = add_months(maturity, -step * (months // step + 1), at_month_end)
    coupon = Coupon(
        rate=quote.coupon or 0.0, frequency=frequency, day_count=quote.day_count or "30/360", end_of_month=at_month_end
    )
    schedule = CouponSchedule(
        Bond.model_construct(face_value=100, issue_date=start, maturity_date=maturity, coupon=coupon)
    )
    flows = [
        (day, amount) for day, amount in zip(schedule.dates[1:], schedule.amounts, strict=True) if day > settlement
    ]
    return [*flows, (maturity, 100.0)], schedule.accrued(settlement)


def about_coupons(quotes: Sequence[Quote]) -> Iterator[InputWarning]:
    for index, quote in enumerate(quotes):
        if quote.coupon and quote.coupon > _ODD_COUPON:
            message = f"{quote.coupon:.0%} is unusual. For {quote.coupon:g}% write {quote.coupon / 100:g}."
            yield f"quotes[{index}].coupon", message


def require_date(valuation_date: date | None) -> date:
    if valuation_date is None:
        refuse(("valuation_date",), "This field is required.")
    return valuation_date
