"""Warnings about triggers, make-wholes, resets and the other clauses."""

from collections.abc import Iterator
from datetime import date

from pricing_core.base.schema import NO_EFFECT, InputWarning, no_effect, note
from pricing_core.contract.clauses import MakeWhole, Trigger
from pricing_core.contract.conventions import trading_days
from pricing_core.contract.embedded_options import Conversion, Right
from pricing_core.contract.terms import Bond, conversion_price_at
from pricing_core.market.data import Market
from pricing_core.schedule.path_terms import path_terms_of
from pricing_core.schedule.timeline import Timeline
from pricing_core.schedule.trigger_schedules import resets_on
from pricing_core.schedule.windows import final_coupon_kept_from, settlement_days

_HIGH_LEVEL = 5
_LONGEST_CLOSURE = 31  # days, of any exchange


def about_clauses(timeline: Timeline) -> Iterator[InputWarning]:
    bond = timeline.bond
    for name, rights in (("calls", bond.calls), ("puts", bond.puts)):
        for index, right in enumerate(rights):
            if right.trigger:
                yield from _about_trigger(f"bond.{name}[{index}].trigger", right.trigger, bond)
                if _has_no_close(right, bond):
                    why = "its trigger needs a close, and it is open on no trading day."
                    yield f"bond.{name}[{index}]", f"{NO_EFFECT}: {why}"
    for index, call in enumerate(bond.calls):
        if call.dates_are == "redemption" and not call.notice_days:
            yield no_effect(f"bond.calls[{index}].dates_are", "with no notice_days, notice and redemption coincide.")
        if call.probability == 0:
            yield note(f"bond.calls[{index}].probability", "At zero the call has no effect.")
        field, first, last = f"bond.calls[{index}].make_whole", call.date or call.start, call.date or call.end
        if call.make_whole and first:
            yield from _about_make_whole(field, call.make_whole, bond)
            dates = call.make_whole.dates or (bond.issue_date, call.make_whole.until or bond.maturity)
            if dates[-1] < first or dates[0] > (last or bond.maturity):
                yield field, f"{NO_EFFECT} on the price: it covers no date on which this call is open."
    if bond.change_of_control and bond.change_of_control.make_whole:
        yield from _about_make_whole("bond.change_of_control.make_whole", bond.change_of_control.make_whole, bond)
    if bond.conversion:
        yield from _about_conversion(bond.conversion, timeline)


def about_clauses_in_market(bond: Bond, market: Market, timeline: Timeline) -> Iterator[InputWarning]:
    conversion = bond.conversion
    if conversion and conversion.dividend_protection:
        field = "bond.conversion.dividend_protection"
        if market.dividend_yield > 0:
            how = ", in cash, as that share of today's spot" * (conversion.dividend_protection.type == "price")
            message = f"Dividend protection needs dates, so it is taken as paid each quarter{how}."
            yield note("market.dividend_yield", message)
        elif not ((path := path_terms_of(timeline)) and path.arrays.protection):
            yield no_effect(field, "no dividend in the bond's life is above the threshold.")
    if market.fx and not conversion:
        yield no_effect("market.fx", "the bond has no conversion.")


def _has_no_close(right: Right, bond: Bond) -> bool:
    if not (right.start and right.end and right.start < right.end):
        return False
    is_short = (right.end - right.start).days < _LONGEST_CLOSURE + 2 * len(bond.holidays)
    return is_short and not len(trading_days(right.start, right.end, bond.trading_calendar))


def _about_trigger(field: str, trigger: Trigger, bond: Bond) -> Iterator[InputWarning]:
    if (level := trigger.level or 0.0) > _HIGH_LEVEL:
        yield f"{field}.level", f"{level:.0%} of the conversion price is unusual. For {level:g}% write {level / 100:g}."
    if trigger.accreted and (bond.perpetual or bond.redemption_price == (bond.issue_price or 100) == 100):
        yield no_effect(f"{field}.accreted", "the bond is issued and redeemed at par.")
    if trigger.average and trigger.days == 1:
        yield f"{field}.average", f"{NO_EFFECT}: it is the mean of `days` closes, and days is 1."
    if trigger.includes_last_day and trigger.window in (None, trigger.days):
        yield no_effect(f"{field}.includes_last_day", "every close in the window must count.")


def _about_make_whole(field: str, make_whole: MakeWhole, bond: Bond) -> Iterator[InputWarning]:
    if make_whole.type == "coupons" and bond.coupon is None:
        yield no_effect(field, "the bond has no coupon.")
    if (most := max(map(max, make_whole.shares or [(0.0,)]))) > 2 * bond.conversion_ratio:
        yield f"{field}.shares", f"{most:g} is over twice the conversion ratio. They are extra shares per bond."


def _about_conversion(conversion: Conversion, timeline: Timeline) -> Iterator[InputWarning]:
    bond = timeline.bond
    price = conversion_price_at(bond, timeline.ratio)
    if trigger := conversion.trigger:
        yield from _about_trigger("bond.conversion.trigger", trigger, bond)
        if trigger.mode == "knock_in" and (trigger.level or 1.0) < 1:
            yield (
                "bond.conversion.trigger.level",
                "It lets the holder convert once the stock is above it. A bank's AT1, which converts on a fall, is not "
                "supported.",
            )
        if trigger.until and trigger.until <= (conversion.start or bond.issue_date):
            yield "bond.conversion.trigger.until", "The condition ends before conversion starts, and so has no effect."
    todays = [each.terms for each in resets_on(bond, timeline.dates[0])]  # `price` is what these have led to
    for index, reset in enumerate(conversion.resets):
        field = f"bond.conversion.resets[{index}]"
        if reset.trigger:
            yield from _about_trigger(f"{field}.trigger", reset.trigger, bond)
        if reset.floor >= price >= (reset.cap or 0.0) and reset not in todays:
            yield note(f"{field}.floor", f"The reset has no effect: the conversion price is already {price:.6g}.")
        elif reset.floor < price / 10:
            yield f"{field}.floor", f"It is under a tenth of the conversion price, {price:.6g}. It is a stock price."
        if reset.probability == 0:
            yield note(f"{field}.probability", "At zero the reset has no effect.")
    for name in ("keeps_final_coupon", "make_whole") if bond.coupon is None else ():
        if getattr(conversion, name):
            yield no_effect(f"bond.conversion.{name}", "the bond has no coupon.")
    if (
        conversion.keeps_final_coupon
        and conversion.end
        and conversion.end < final_coupon_kept_from(bond, timeline.dates[-1]) < date.max
    ):
        yield no_effect("bond.conversion.keeps_final_coupon", "conversion ends by the last record date.")
    if (settlement := conversion.settlement) and settlement.method != "physical":
        if not settlement.is_averaged:
            yield no_effect("bond.conversion.settlement", "without averaging_days, cash is worth the shares.")
        elif conversion.end and not len(settlement_days(bond, timeline.dates[-1])):
            yield no_effect("bond.conversion.settlement", "conversion ends before the averaging period begins.")
    if mandatory := conversion.mandatory:
        if bond.redemption_price != 100:
            yield "bond.redemption_price", f"{NO_EFFECT}: a mandatory is paid in shares."
        if not 0.98 < price / mandatory.upper_price < 1.5:
            yield "bond.conversion.mandatory.upper_price", f"It is usually the conversion price, which is {price:.6g}."
