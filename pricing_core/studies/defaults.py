"""The inputs that are at their defaults, and what a common alternative to each would do to the price."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

from pydantic import Field, ValidationError

from pricing_core.assembly.context import PricingContext
from pricing_core.base.schema import InputWarning, Output, Path, dotted, field_errors, note
from pricing_core.contract.embedded_options import MAX_QUALIFIED, Call, Conversion
from pricing_core.contract.terms import Bond
from pricing_core.market.curve_inputs import DEFAULT_RECOVERY
from pricing_core.request import PriceRequest
from pricing_core.schedule.payments import PAR
from pricing_core.studies.variants import changed, clean_price

_WORTH_NAMING = 0.1  # points
_EARLIER_CLOSES = 0.8  # of the spot


class DefaultReliedOn(Output):
    """An input that is at its default, whether left out or spelled out."""

    field: str = Field(
        description="Its path. Where several calls or resets share the default, this is the first one's path."
    )
    default: str = Field(description="What the price assumes.")
    alternative: str = Field(description="A common other value.")
    change: float = Field(description="Points: the clean price under the alternative, less the price.")


class _Alternative(NamedTuple):
    paths: list[Path]  # of every input that takes the value; with none, it does not apply
    value: Any
    default: str
    in_words: str


def defaults_relied_on(
    request: PriceRequest, context: PricingContext, clean: float
) -> tuple[list[DefaultReliedOn], list[InputWarning]]:
    """The largest first; and a warning for each that could not be tried."""
    found, notes = [], []
    for paths, value, default, in_words in (*_of_market(request, context), *_of_coupon(request), *_of_rights(request)):
        if not paths:
            continue
        try:
            change = clean_price(reduce(lambda each, path: changed(each, path, value), paths, request)).clean - clean
        except ValidationError as refusal:
            why = field_errors(refusal)[0].message
            notes.append(note(dotted(paths[0]), f"It is at its default, and {in_words} could not be tried. {why}"))
            continue
        if abs(change) > _WORTH_NAMING:
            found.append(DefaultReliedOn(field=dotted(paths[0]), default=default, alternative=in_words, change=change))
    return sorted(found, key=lambda each: -abs(each.change)), notes


def _only_if(applies: object, *path: str) -> list[Path]:
    return [path] if applies else []


def _of_market(request: PriceRequest, context: PricingContext) -> Iterator[_Alternative]:
    market, model, credit = request.market, request.model, request.market.credit
    has_stock, is_risky = request.depends_on_stock and model.name != "firm_value", credit.hazard or credit.curve
    is_afv = model.is_left_out and context.model.stock_drop == 1
    yield _Alternative(
        _only_if(is_afv and has_stock and is_risky, "model", "name"),
        "desk",
        "afv, in which the stock loses everything on default",
        "desk, in which it loses 40%",
    )
    has_usual_recovery = credit.recovery == DEFAULT_RECOVERY and credit.hazard  # a curve's quotes fix their own
    yield _Alternative(_only_if(has_usual_recovery, "market", "credit", "recovery"), 0.25, "40%", "25%")
    yield _Alternative(_only_if(has_stock and not market.borrow_rate, "market", "borrow_rate"), 0.005, "none", "0.5%")
    pays_nothing = has_stock and not (market.dividend_yield or market.dividends)
    yield _Alternative(_only_if(pays_nothing, "market", "dividend_yield"), 0.01, "no dividends", "a yield of 1%")
    closes_matter = (
        not market.past_closes and context.past and (context.past.warnings or any(context.history.met_today))
    )
    yield _Alternative(
        _only_if(closes_matter, "market", "past_closes"),
        (_EARLIER_CLOSES * market.spot, market.spot),
        "all at the spot",
        f"closes {1 - _EARLIER_CLOSES:.0%} lower until today",
    )


def _of_coupon(request: PriceRequest) -> Iterator[_Alternative]:
    bond, coupon, pays = request.bond, request.bond.coupon, _pays_interest(request.bond)
    is_semiannual = coupon and pays and coupon.frequency == "semiannual"
    yield _Alternative(_only_if(is_semiannual, "bond", "coupon", "frequency"), "annual", "semiannual", "annual")
    floats = coupon and coupon.floating and coupon.day_count == "30/360"
    yield _Alternative(_only_if(floats, "bond", "coupon", "day_count"), "ACT/360", "30/360", "ACT/360")
    is_at_premium = bond.redemption_price > PAR and not bond.redemption_includes_coupon
    yield _Alternative(
        _only_if(is_at_premium and pays, "bond", "redemption_includes_coupon"),
        True,
        "the last coupon is paid besides",
        "a redemption price that includes it",
    )
    yield _Alternative(
        _only_if(is_at_premium and not bond.issue_price, "bond", "issue_price"),
        PAR,
        "the claim in default is 100",
        "a claim that accretes to the redemption price",
    )


def _pays_interest(bond: Bond) -> bool:
    return bool(bond.coupon and (bond.coupon.rate or bond.coupon.steps or bond.coupon.floating))


def _of_rights(request: PriceRequest) -> Iterator[_Alternative]:
    """Notice of a call ends them, but for a few weeks of plain conversion."""
    if request.model.name == "firm_value" or request.bond.called:
        return
    if request.bond.conversion:
        yield from _of_conversion(request, request.bond.conversion)
    yield from _of_calls(request)


def _of_conversion(request: PriceRequest, conversion: Conversion) -> Iterator[_Alternative]:
    bond, market, path = request.bond, request.market, ("bond", "conversion")
    is_paid = conversion.pays_accrued or conversion.keeps_final_coupon or conversion.make_whole or conversion.mandatory
    yield _Alternative(
        _only_if(_pays_interest(bond) and not (is_paid or bond.perpetual), *path, "keeps_final_coupon"),
        True,
        "a holder who converts loses the last coupon",
        "a holder who keeps it, as in US indentures",
    )
    is_exposed = (market.dividends or market.dividend_yield > 0) and not conversion.dividend_protection
    yield _Alternative(
        _only_if(is_exposed, *path, "dividend_protection"),
        {"type": "ratio"},
        "none",
        "a ratio that makes up for every dividend",
    )
    has_no_floor = conversion.trigger and not conversion.trigger.parity_floor
    yield _Alternative(
        _only_if(has_no_floor and (is_exposed or market.borrow_rate > 0), *path, "trigger", "parity_floor"),
        0.98,
        "none",
        "a trading-price condition at 98% of parity",
    )
    is_unsaid = conversion.exchangeable and conversion.pledged is None and request.model.convert_on_default is None
    yield _Alternative(
        _only_if(is_unsaid, *path, "pledged"),
        False,
        "the holder can take the shares when the issuer defaults",
        "shares that are not pledged",
    )
    resets = [index for index, reset in enumerate(conversion.resets) if reset.trigger and reset.probability == 1]
    yield _Alternative(
        [(*path, "resets", index, "probability") for index in resets],
        0.05,
        "the issuer resets whenever allowed",
        "a reset on 5% of those occasions",
    )


def _of_calls(request: PriceRequest) -> Iterator[_Alternative]:
    bond, today = request.bond, request.market.valuation_date
    calls = {index: call for index, call in enumerate(bond.calls) if (call.date or call.end or today) >= today}

    def of_each(applies: Callable[[Call], object], *path: str) -> list[Path]:
        # A long schedule of plain calls cannot all have notice.
        paths: list[Path] = [("bond", "calls", index, *path) for index, call in calls.items() if applies(call)]
        return paths[: MAX_QUALIFIED // 2]

    yield _Alternative(of_each(lambda call: not call.notice_days, "notice_days"), 30, "none", "30 days' notice")
    yield _Alternative(
        of_each(lambda call: call.notice_days and call.dates_are == "notice", "dates_are"),
        "redemption",
        "the call's dates bound its notice",
        "dates that bound the redemption, as prospectuses write them",
    )
    is_prompt = request.model.call_delay == 1 and any(not call.trigger for call in calls.values())
    yield _Alternative(
        _only_if(is_prompt, "model", "call_delay"),
        1.2,
        "the issuer calls as soon as it gains",
        "an issuer who waits until the bond is worth 120% of the call price",
    )
    on_one_close = of_each(lambda call: call.trigger and call.trigger.days == 1 and not call.trigger.window, "trigger")
    yield _Alternative([(*path, "days") for path in on_one_close], 20, "one close", "20 closes in a row")
    is_often_waived = bond.calendar == "Shanghai"
    yield _Alternative(
        of_each(
            lambda call: is_often_waived and call.trigger and not (call.can_be_waived or call.trigger.average),
            "probability",
        ),
        0.4,
        "the issuer calls whenever it gains",
        "a call on 40% of those occasions",
    )
