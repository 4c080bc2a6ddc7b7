"""Why a bond's value moved from one market to another.

The previous market is turned into today's one input at a time, and each input is credited with the change in price at
its step. The stock's step is split into the previous delta and gamma, and what they miss is the remainder.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple

from pydantic import Field, ValidationError

from pricing_core.assembly.context import PricingContext, context_for
from pricing_core.base.public import public
from pricing_core.base.schema import InputWarning, Output, field_errors, refuse, refuse_all
from pricing_core.contract.conventions import trading_days
from pricing_core.market.data import MAX_CLOSES, Market
from pricing_core.pricing import measures_at, result_of, set_up
from pricing_core.request import PriceRequest
from pricing_core.result import Price, PriceResult
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.timeline import Timeline
from pricing_core.schedule.trigger_schedules import resets_on
from pricing_core.studies.variants import as_price_request, clean_price, fields_for_study
from pricing_core.valuation import value

# After time and the stock, in this order: a part, and the market's fields that it answers for.
_STEPS = {
    "past_closes": ("past_closes",),
    "fx": ("fx",),
    "dividends": ("dividend_yield", "dividends", "borrow_rate"),
    "volatility": ("volatility",),
    "credit": ("credit", "share_hazard_rate"),
    "rates": ("yield_curve",),
}


class AttributionRequest(PriceRequest):
    """A price request, with an earlier market for the same bond."""

    previous_market: Market = Field(description="The market that the change is counted from.")

    def _check(self) -> None:
        super()._check()
        if self.previous_market.valuation_date > (today := self.market.valuation_date):
            refuse(("previous_market", "valuation_date"), f"Must not be after market.valuation_date, {today}.")
        if (self.previous_market.fx is None) != (self.market.fx is None):
            refuse(("previous_market", "fx"), "Give fx in both markets, or in neither.")


class Parts(Output):
    """The causes of a change in value, which add up to `change`."""

    delta: float = Field(default=0.0, description="Points: the previous delta times the stock's move.")
    gamma: float = Field(default=0.0, description="Points: half the previous gamma times the square of that move.")
    volatility: float = Field(default=0.0, description="Points: the volatility, or the option quotes.")
    credit: float = Field(default=0.0, description="Points: spreads, hazards and recovery.")
    rates: float = Field(default=0.0, description="Points: the yield curve.")
    time: float = Field(default=0.0, description="Points: the clean price's change with the date alone.")
    coupons: float = Field(default=0.0, description="Points: interest earned, whether accrued or paid.")
    dividends: float = Field(default=0.0, description="Points: changes in the dividends expected and the borrow rate.")
    fx: float = Field(default=0.0, description="Points: the exchange rate, its volatility and its correlation.")
    past_closes: float = Field(default=0.0, description="Points: what new closes did to triggers and averages.")
    remainder: float = Field(description="Points: the effect of the stock's move beyond delta and gamma.")


class AttributionResult(PriceResult):
    """Today's price result, and the change in value since the previous market."""

    previous_price: Price = Field(description="The price in the previous market.")
    change: float = Field(
        description="Points, per 100 of the face outstanding on the earlier date: the change in the dirty price, plus "
        "what the bond has paid."
    )
    parts: Parts = Field(description="That change, by its cause.")


@public
def attribute(request: AttributionRequest) -> AttributionResult:
    """Splits the change in value between two markets into stock, volatility, credit, rates, time and coupons."""
    context, notes = set_up(request)
    result = result_of(request, context, value(context, request.method, request.greeks), notes)
    try:
        earlier = as_price_request(request, market=request.previous_market, greeks=("delta", "gamma"))
        start, notes = set_up(earlier)
        valuation = value(start, request.method, earlier.greeks)
    except ValidationError as refusal:
        refuse_all((_in_previous(found["loc"]), found["msg"]) for found in refusal.errors())
        raise
    notes = [(f"previous_{field}", text) for field, text in (*notes, *valuation.warnings) if field.startswith("market")]
    previous, _, _ = measures_at(0, start, valuation, ())
    face, received, new_bonds, in_kind = _holding(start.timeline, context.timeline, result.price.dirty)
    change = (face + new_bonds) * result.price.dirty + received - in_kind - previous.dirty

    parts: dict[str, float] = defaultdict(float)
    solution, move = valuation.solutions[0], request.market.spot / request.previous_market.spot - 1
    parts["delta"] = valuation.growth * solution.slope * move
    parts["gamma"] = valuation.growth * solution.curvature * move**2 / 2
    repaid = PAR * (1 - face)  # negative where interest was paid in kind
    # Interest is earned at par, as it accrues. What new bonds are worth beyond par was in the clean price all along.
    parts["coupons"] = face * result.price.accrued + received - repaid - previous.accrued
    last: float | None = previous.clean
    for name, clean in _steps(
        request, earlier, {earlier.market: previous.clean, request.market: result.price.clean}, notes
    ):
        held = None if clean is None else face * clean + repaid + new_bonds * (clean + result.price.accrued) - in_kind
        if held is not None and last is not None and name != "stock":
            parts[name] += held - last
        last = held
    return AttributionResult(
        **fields_for_study(result, request, [*notes, *_about_terms(start, context)]),
        previous_price=previous,
        change=change,
        parts=Parts(**parts, remainder=change - sum(parts.values())),
    )


def _in_previous(path: tuple[str | int, ...]) -> tuple[str | int, ...]:
    return ("previous_market", *path[1:]) if path[:1] == ("market",) else path


class _Holding(NamedTuple):
    """What 100 of face has become. Faces are multiples of it, and the rest are points."""

    face: float  # after the repayments, and the coupons that were bound to be paid in kind
    received: float  # every other payment that was made or has gone ex, at its nominal amount
    new_bonds: float  # the face of those that come in kind: a coupon that has gone ex, or one that the issuer toggled
    in_kind: float  # the part of `received` that they replace


def _holding(before: Timeline, after: Timeline, dirty: float) -> _Holding:
    """A toggle is taken to be used where today's price, `dirty`, makes new bonds cheaper to the issuer than cash."""
    payments, schedule, settlement = before.payments, before.schedule, after.settlement
    face = float(payments.face_on(settlement.toordinal()))
    received = sum(cash for day, cash in payments.cash.items() if day <= settlement)
    new_bonds = in_kind = 0.0
    for period, day in enumerate(schedule.dates[1:]):
        if day not in payments.interest or not schedule.is_sellers(period, settlement):
            continue
        is_unpaid, toggle = day > settlement, payments.toggles.get(day, 0.0)
        received += payments.interest[day] * is_unpaid
        if toggle and toggle * dirty < schedule.amounts[period]:
            new_bonds, in_kind = new_bonds + toggle * (face + new_bonds), in_kind + payments.interest[day]
        elif is_unpaid and day < schedule.maturity:  # bonds that are paid at maturity are redeemed at once
            owed = face * schedule.in_kind[period]
            new_bonds, in_kind = new_bonds + owed / PAR, in_kind + owed
    return _Holding(face, received, new_bonds, in_kind)


def _steps(
    request: AttributionRequest, earlier: PriceRequest, known: dict[Market, float], notes: list[InputWarning]
) -> Iterator[tuple[str, float | None]]:
    """Each step's part, and the clean price after it; None if that mixture of the two markets cannot be priced."""
    before, today = request.previous_market, request.market

    def priced(part: str, market: Market, spot: float = 1.0) -> tuple[str, float | None]:
        try:
            if spot != 1:
                return part, clean_price(earlier.model_copy(update={"market": market}), spot).clean
            if market not in known:
                known[market] = clean_price(earlier.model_copy(update={"market": market})).clean
        except ValidationError as refusal:
            first = field_errors(refusal)[0]
            message = f"The step for {part} cannot be priced, so it and the next are in the remainder."
            notes.append(("previous_market", f"{message} At {first.field}: {first.message}"))
            return part, None
        return part, known[market]

    market = before.model_copy(update=_aged(request))
    yield priced("time", market)
    # Delta holds a hazard link and a local volatility where they were fitted. Fitting them again is not the stock's.
    link, stock = before.credit.link, today.spot / before.spot
    refitted = (
        "credit" if link and link.follows_stock else None if isinstance(before.volatility, float) else "volatility"
    )
    if refitted and stock != 1:
        yield priced("stock", market, stock)
    market = market.model_copy(update={"spot": today.spot})
    yield priced(refitted or "stock", market)
    for part, fields in _STEPS.items():
        market = market.model_copy(update={name: getattr(today, name) for name in fields})
        yield priced(part, market)


def _aged(request: AttributionRequest) -> dict[str, Any]:
    """What changes in the previous market if the days pass and the stock stands still."""
    before, today = request.previous_market, request.market
    days = trading_days(before.valuation_date + timedelta(1), today.valuation_date, request.bond.trading_calendar)
    changes: dict[str, Any] = {"valuation_date": today.valuation_date, "day_count": today.day_count}
    changes["past_closes"] = today.past_closes
    if context_for(request).past:
        changes["past_closes"] = (*(before.past_closes or [before.spot]), *[before.spot] * len(days))[-MAX_CLOSES:]
    if not isinstance(quotes := before.volatility, float):
        name = "surface" if quotes.surface else "term_structure"
        alive = [each for each in getattr(quotes, name) if each.tenor or each.date > today.valuation_date]
        changes["volatility"] = quotes.model_copy(update={name: alive}) if alive else quotes
    return changes


def _about_terms(before: PricingContext, after: PricingContext) -> Iterator[InputWarning]:
    """One term sheet serves both dates, though events between them would have changed it."""
    bond, first, last = before.bond, before.timeline.dates[0], after.timeline.dates[0]
    conversion, coupon, stale = bond.conversion, bond.coupon, "between the two dates, but both prices use the same"
    applied = [each.terms for each in resets_on(bond, last) if each.terms.probability == 1]  # in the later price
    for index, reset in enumerate(conversion.resets if conversion else ()):
        if reset.date == first and conversion != after.bond.conversion:
            yield f"bond.conversion.resets[{index}]", "Only the earlier price has its outcome. Put that in the ratio."
        elif reset.date and first < reset.date <= last and reset not in applied:
            yield f"bond.conversion.resets[{index}]", f"It falls {stale} ratio, so its value is lost under time."
    if (
        before.path
        and before.path.arrays.protection
        and any(first < each.ex_date <= last for each in before.timeline.drops)
    ):
        message = f"A dividend falls {stale} ratio. What the protection gave for it is not in the change."
        yield "bond.conversion.dividend_protection", message
    if coupon and coupon.floating and any(first < day <= last for day in before.timeline.schedule.accrual_dates[1:]):
        yield "bond.coupon.rate", f"The rate is fixed anew {stale} current rate."
