"""A bond that has been called is a shorter bond: one that matures on the redemption date, at the call price."""

from datetime import date, timedelta
from typing import Any

from pricing_core.contract.cash_flow_terms import Coupon
from pricing_core.contract.clauses import Settlement
from pricing_core.contract.conventions import PERIODS_A_YEAR, add_months, averaged_days, roll
from pricing_core.contract.embedded_options import Call, Called, Conversion
from pricing_core.contract.terms import Bond

_USUAL_NOTICE = 90  # days, at most, where the term sheet gives none


def as_it_stands(bond: Bond) -> Bond:
    """The bond itself, unless it has been called."""
    if (called := bond.called) is None:
        return bond
    end = called.redemption_date
    changes: dict[str, Any] = {"called": None, "calls": (), "puts": (), "maturity_date": end, "perpetual": False}
    changes |= {"redemption_price": called.price, "redemption_includes_coupon": False}
    changes["change_of_control"] = None  # a ratchet runs to the old maturity, and a table may be a call's
    changes["amortisation"] = [each for each in bond.amortisation if each.date < end]
    if coupon := bond.coupon:
        last = _last_coupon_by(end, bond, coupon)
        in_kind = coupon.in_kind and coupon.in_kind.model_copy(update={"until": min(coupon.in_kind.until or end, end)})
        changes["coupon"] = coupon.model_copy(
            update={
                "first_date": coupon.first_date if last else end,
                "last_date": last,
                "end_of_month": coupon.end_of_month if last else False,
                "steps": [each for each in coupon.steps if each.start < end],
                "in_kind": in_kind,
                "ex_days": coupon.ex_days if _has_regular_coupon_under_notice(bond, last, end) else 0,
            }
        )
    if bond.conversion:
        changes["conversion"] = _until_redemption(bond, bond.conversion, called)
    return bond.model_copy(update=changes)


def _has_regular_coupon_under_notice(bond: Bond, last: date | None, end: date) -> bool:
    """Only such a coupon has a record date. Interest up to any other redemption date is paid with the principal."""
    notice = max((call.notice_days for call in bond.calls), default=0) or _USUAL_NOTICE
    return last is not None and (end - last).days <= notice


def _last_coupon_by(end: date, bond: Bond, coupon: Coupon) -> date | None:
    """Unadjusted. An odd period runs from it to redemption."""
    anchor, months, end = bond.cycle_anchor, 12 // PERIODS_A_YEAR[coupon.frequency], min(end, coupon.last_date or end)
    periods = (12 * (end.year - anchor.year) + end.month - anchor.month) // months
    cycle = (add_months(anchor, months * each, bool(coupon.end_of_month)) for each in (periods, periods - 1))
    paid = (day for day in (*cycle, coupon.first_date) if day and bond.issue_date < day <= end)
    return max((day for day in paid if day >= (coupon.first_date or day)), default=None)


def _until_redemption(bond: Bond, conversion: Conversion, called: Called) -> Conversion:
    """A called holder may always convert. The last coupon is then not a regular one, and so is not kept."""
    end, extra = called.redemption_date, called.extra_shares or 0.0
    steps = [step.model_copy(update={"ratio": step.ratio + extra}) for step in conversion.steps if step.start <= end]
    changes: dict[str, Any] = {"ratio": bond.conversion_ratio + extra, "price": None, "steps": steps}
    changes |= {"resets": (), "trigger": None, "start": None, "end": None}
    keeps = conversion.keeps_final_coupon and end == bond.maturity_date
    changes["settlement"] = conversion.settlement and _after_notice(bond, conversion.settlement, called)
    return conversion.model_copy(update=changes | {"keeps_final_coupon": keeps})


def _after_notice(bond: Bond, terms: Settlement, called: Called) -> Settlement | None:
    """Only closes after the notice are averaged. It is that of the call which was open then, or else nearest to it."""
    end = called.redemption_date

    def days_from_open(call: Call) -> int:
        day = end if call.dates_are == "redemption" else end - timedelta(call.notice_days)
        first, last = call.date or call.start or day, call.date or call.end or day
        return max((first - day).days, (day - last).days, 0)

    calls = [call for call in bond.calls if call.notice_days]
    if not (calls and terms.is_averaged):
        return terms
    used = min(calls, key=lambda call: (days_from_open(call), abs(call.price - called.price)))
    notice = end - timedelta(used.notice_days)
    paid = roll(end, bond.trading_calendar, bond.coupon.business_day) if bond.coupon else end
    closes = averaged_days(terms.averaging_days, terms.averaging_lag, paid, bond.trading_calendar)
    count = int((closes > notice.toordinal()).sum())
    return terms.model_copy(update={"averaging_days": count}) if count else None
