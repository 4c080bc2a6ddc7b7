"""Warnings about a term sheet's plain terms."""

from collections.abc import Iterator, Sequence
from datetime import date

from pricing_core.base.caching import remembered
from pricing_core.base.schema import NO_EFFECT, InputWarning, no_effect, note
from pricing_core.contract.conventions import is_month_end
from pricing_core.contract.coupons import regular_dates
from pricing_core.contract.embedded_options import Right
from pricing_core.contract.exchanges import about_estimate, is_estimated
from pricing_core.contract.terms import Bond
from pricing_core.schedule.path_terms import path_terms_of
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.timeline import Timeline
from pricing_core.schedule.windows import Window, exercise_windows
from pricing_core.warnings.clauses import about_clauses

_HIGH_COUPON, _LOW_PRICE, _HIGH_PRICE = 0.2, 10, 300


@remembered(16, lambda found, timeline: timeline.nbytes + 400 * len(found))
def about_terms(timeline: Timeline) -> tuple[InputWarning, ...]:
    return (*_about_terms(timeline.bond, timeline), *about_clauses(timeline))


def _about_terms(bond: Bond, timeline: Timeline) -> Iterator[InputWarning]:
    yield from _about_coupon(bond)
    yield from _about_conventions(bond, timeline)
    yield from _about_prices(bond)
    if bond.issue_price == bond.redemption_price == PAR:
        yield no_effect("bond.issue_price", "the claim in default is 100 without it.")
    if bond.amortisation and (total := sum(each.amount for each in bond.amortisation)) <= 1:
        yield "bond.amortisation", f"It repays only {total:g}% of the face. Amounts are points: for 20% write 20."
    rolls = bond.coupon and bond.coupon.business_day != "unadjusted"
    is_used = bond.settlement_days or rolls or _counts_closes(timeline)
    yield from _about_calendar(bond, timeline.settlement, bool(is_used))
    for name, rights, better in (("calls", bond.calls, -1), ("puts", bond.puts, 1)):
        if len(rights) > 1:
            yield from _about_rights(name, rights, better, bond, timeline)
    if bond.calls and bond.puts and (timeline.on["put"] > timeline.on["call"]).any():
        yield "bond.puts", "A put is above a call that is open at the same time. The holder's right is taken to win."


def _counts_closes(timeline: Timeline) -> bool:
    path = path_terms_of(timeline)
    return bool(path and path.arrays.moments["is_close"].any())


def _about_calendar(bond: Bond, settlement: date, is_used: bool) -> Iterator[InputWarning]:
    for name, is_given in (("calendar", bond.calendar != "weekdays"), ("holidays", bond.holidays)):
        if is_given and not is_used:
            yield note(
                f"bond.{name}", f"{NO_EFFECT} without a trigger, an average, settlement_days or coupon.business_day."
            )
    if is_used and is_estimated(bond.calendar, settlement.year):
        yield note("bond.calendar", about_estimate(bond.calendar, settlement))


def _about_coupon(bond: Bond) -> Iterator[InputWarning]:
    if (coupon := bond.coupon) is None:
        if bond.redemption_includes_coupon:
            yield no_effect("bond.redemption_includes_coupon", "the bond has no coupon.")
        if bond.conversion and bond.conversion.pays_accrued:
            yield no_effect("bond.conversion.pays_accrued", "the bond has no coupon.")
        return
    steps = () if coupon.floating else coupon.steps  # a floater's are its projected rates
    rates = {"rate": coupon.rate} | {f"steps[{index}].rate": step.rate for index, step in enumerate(steps)}
    if floating := coupon.floating:
        rates |= {f"floating.{name}": getattr(floating, name) or 0.0 for name in ("spread", "floor", "cap")}
        if any(step.rate < 0 for step in coupon.steps):
            yield (
                "bond.coupon.floating",
                "Some later rates are negative, and the holder pays them. Most floaters have floor: 0.",
            )
    if in_kind := coupon.in_kind:
        rates["in_kind.rate"] = in_kind.rate or 0.0
        if in_kind.type == "instead" and in_kind.rate not in (None, coupon.rate) and coupon.rate and not in_kind.until:
            yield "bond.coupon.rate", f"{NO_EFFECT}: every coupon is paid in kind, at in_kind.rate."
    for name, rate in rates.items():
        if abs(rate) > _HIGH_COUPON:
            yield f"bond.coupon.{name}", f"A coupon of {rate:.1%} is unusual. For {rate:g}% write {rate / 100:g}."
    for index, step in enumerate(steps):
        if step.start == bond.maturity:
            yield no_effect(f"bond.coupon.steps[{index}].start", "nothing accrues from maturity on.")
        elif step.start <= bond.issue_date and step.rate != coupon.rate:
            yield "bond.coupon.rate", f"{NO_EFFECT}: the step of {step.start} holds from issue."
    if coupon.first_date and coupon.first_date not in regular_dates(bond, coupon):
        yield (
            "bond.coupon.first_date",
            "It is off the cycle that rolls back from maturity, so a short period follows it.",
        )


def _about_conventions(bond: Bond, timeline: Timeline) -> Iterator[InputWarning]:
    if (coupon := bond.coupon) is None:
        return
    if coupon.end_of_month is None and bond.cycle_anchor.day >= 28 and is_month_end(bond.cycle_anchor):
        later = (day for day in regular_dates(bond, coupon) if bond.issue_date < day < bond.maturity)
        if day := next((day for day in later if not is_month_end(day)), None):
            yield note(
                "bond.coupon.end_of_month",
                f"Coupons are counted from {bond.cycle_anchor}, a month's last day, and one falls on {day}. "
                "Say true if they are paid on each month's last day, or false if not.",
            )
    if not coupon.adjust_accrual and coupon.business_day == "unadjusted":
        yield no_effect("bond.coupon.adjust_accrual", "without business_day no payment moves.")
    if coupon.in_kind and not any((*timeline.schedule.in_kind, *timeline.schedule.toggles)):
        yield "bond.coupon.in_kind", f"{NO_EFFECT}: its rate is zero, or no coupon is due by until."
    if coupon.floating and not coupon.steps:
        yield no_effect("bond.coupon.floating", "the current period is the last.")


def _about_rights(
    name: str, rights: Sequence[Right], better: int, bond: Bond, timeline: Timeline
) -> Iterator[InputWarning]:
    """`better` is the sign of a price change that the right's owner would welcome."""
    windows = exercise_windows(rights, bond, timeline.schedule.maturity)
    stronger: list[Window] = []
    for index in sorted(range(len(windows)), key=lambda index: -better * windows[index].price):
        first, last, _, growth = window = windows[index]
        first = max(first, timeline.settlement)
        if first > last or growth != 1:
            continue
        if any(other.first <= first and last <= other.last for other in stronger):
            yield (
                f"bond.{name}[{index}]",
                f"{NO_EFFECT}: another that is at least as good is open throughout. Check that one's end.",
            )
        elif rights[index].is_plain:
            stronger.append(window)


def _about_prices(bond: Bond) -> Iterator[InputWarning]:
    prices = {"issue_price": bond.issue_price, "redemption_price": None if bond.perpetual else bond.redemption_price}
    prices["change_of_control.put_price"] = bond.change_of_control.put_price if bond.change_of_control else None
    for name, rights in (("calls", bond.calls), ("puts", bond.puts)):
        for index, right in enumerate(rights):
            prices[f"{name}[{index}].price"], prices[f"{name}[{index}].end_price"] = right.price, right.end_price
    for name, price in prices.items():
        if price and price < _LOW_PRICE:
            fix = f"for {price:.0%} write {100 * price:g}"
            yield f"bond.{name}", f"{price:g} points is unusually low. Prices are per 100 of face: {fix}."
        elif price and price > _HIGH_PRICE:
            fix = f": for {price:g} a bond write {100 * price / bond.face_value:g}" if bond.face_value > 100 else ""
            yield f"bond.{name}", f"{price:g} points is unusually high. Prices are per 100 of face{fix}."
