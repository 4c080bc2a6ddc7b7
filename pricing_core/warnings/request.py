"""Warnings about the market and the model, given the bond."""

from collections.abc import Iterator

from pricing_core.base.schema import NO_EFFECT, InputWarning, no_effect, note
from pricing_core.contract.terms import Bond
from pricing_core.market.curve_inputs import DEFAULT_RECOVERY
from pricing_core.market.data import Credit, Market, parity_of
from pricing_core.market.link import Link
from pricing_core.models.choices import NEED_A_SPLIT, Model
from pricing_core.request import PriceRequest
from pricing_core.schedule.path_terms import path_terms_of
from pricing_core.schedule.timeline import Timeline
from pricing_core.warnings.clauses import about_clauses_in_market
from pricing_core.warnings.magnitudes import about_magnitudes

_HIGH_RATE_VOLATILITY = 0.1
_LOW_PARITY, _HIGH_PARITY = 5, 500


def about_request(request: PriceRequest, used: Model, timeline: Timeline) -> Iterator[InputWarning]:
    """`used` is the request's model with its choices filled in."""
    bond, market = request.bond, request.market
    if market.valuation_date < bond.issue_date:
        yield note(
            "market.valuation_date", f"It is before issue, {bond.issue_date}: the bond is priced as when issued."
        )
    parity = parity_of(bond, market)
    if bond.conversion and not _LOW_PARITY <= parity <= _HIGH_PARITY:
        yield (
            f"bond.conversion.{'ratio' if bond.conversion.ratio else 'price'}",
            f"Parity is {parity:.4g} points. Check the spot, and that the ratio is shares per bond of face_value.",
        )
    if bond.called and bond.change_of_control:
        yield no_effect("bond.change_of_control", "the takeover value is not worked out for a called bond.")
    stock_matters = request.depends_on_stock
    if market.fx or (bond.conversion and bond.conversion.dividend_protection):
        yield from about_clauses_in_market(bond, market, timeline)
    yield from about_magnitudes(bond, market)
    yield from _about_market(market, timeline, stock_matters)
    yield from _about_model(request.model, used, bond, market, stock_matters)


def _about_market(market: Market, timeline: Timeline, stock_matters: bool) -> Iterator[InputWarning]:
    credit, maturity = market.credit, timeline.schedule.maturity
    if market.past_closes and not path_terms_of(timeline):
        yield no_effect("market.past_closes", "the bond has no trigger.")
    if _is_riskless(credit) and credit.recovery not in (0, DEFAULT_RECOVERY):
        yield note("market.credit.recovery", f"{NO_EFFECT} on the price: the issuer cannot default.")
    if credit.link:
        yield from _about_link(credit.link, credit)
    if not stock_matters:
        for name in ("dividend_yield", "borrow_rate", "dividends"):
            if getattr(market, name):
                yield no_effect(f"market.{name}", "the bond does not depend on the stock.")
        return
    for index, dividend in enumerate(market.dividends):
        if dividend.ex_date > maturity and not isinstance(market.volatility, float):
            continue  # it may still move the forward of the last option
        if not market.valuation_date < dividend.ex_date <= maturity:
            when = "after maturity" if dividend.ex_date > maturity else "already gone"
            yield no_effect(f"market.dividends[{index}].ex_date", f"the dividend is {when}.")
        elif dividend.amount and dividend.amount > market.spot / 2:
            yield f"market.dividends[{index}].amount", "It is more than half the spot. It is cash per share."
    if timeline.bond.perpetual and market.dividends and not market.dividend_yield:
        last = max(dividend.ex_date for dividend in market.dividends)
        yield "market.dividends", f"The stock pays nothing after {last}, and the bond goes on. Consider dividend_yield."
    if market.dividend_yield and market.dividends:
        yield "market.dividends", "There is also a dividend_yield, and both are applied. Check for double counting."


def _is_riskless(credit: Credit) -> bool:
    return not (credit.hazard or credit.curve)


def _about_link(link: Link, credit: Credit) -> Iterator[InputWarning]:
    levels = ["rate", "a0", "a1", "a3"]
    if _is_riskless(credit) or not (link.follows_stock or any(getattr(link, name) for name in levels)):
        yield note("market.credit.link", f"{NO_EFFECT} on the price: the hazard, or the link's strength, is zero.")
    elif credit.curve is not None:
        for name in levels if link.type == "credit_grades" else [*levels, "reference_spot"]:
            if getattr(link, name):
                yield no_effect(f"market.credit.link.{name}", "the hazard's level is refitted to the curve.")


def _about_model(asked: Model, used: Model, bond: Bond, market: Market, stock_matters: bool) -> Iterator[InputWarning]:
    for name in ("recovery_of", "split", "convert_on_default") if bond.conversion and bond.conversion.mandatory else ():
        if getattr(asked, name) is not None:
            yield no_effect(f"model.{name}", "on default a mandatory recovers only its shares.")
    is_unread = market.credit.hazard_rate and market.credit.recovery != DEFAULT_RECOVERY
    if is_unread and bond.conversion and bond.conversion.mandatory:
        yield note("market.credit.recovery", f"{NO_EFFECT} on the price: a mandatory recovers only its shares.")
    if used.name == "firm_value":
        if market.credit.hazard_rate is not None and market.credit.recovery != DEFAULT_RECOVERY:
            yield note("market.credit.recovery", f"{NO_EFFECT} on the price: recovery follows from the firm's assets.")
        if asked.volatility_after_default and not asked.reorganisation_years:
            yield no_effect("model.volatility_after_default", "there is no reorganisation.")
    if (rate := asked.short_rate) and rate.correlation and not (stock_matters and rate.volatility != 0):
        yield no_effect("model.short_rate.correlation", "the rate is not random, or the stock does not matter.")
    if rate and rate.name in ("hull_white", "vasicek") and (rate.volatility or 0.0) > _HIGH_RATE_VOLATILITY:
        yield (
            "model.short_rate.volatility",
            "It is unusual. It is an absolute volatility of the rate: 0.01 is 100 basis points a year.",
        )
    is_claimed = used.name == "firm_value" or (used.recovery_of in ("par", "discounted_par") and market.credit.recovery)
    if bond.issue_price and not (is_claimed and (used.name == "firm_value" or not _is_riskless(market.credit))):
        yield note("bond.issue_price", f"{NO_EFFECT} on the price: no share of the claim in default is recovered.")
    if asked.call_delay != 1 and not bond.calls:
        yield no_effect("model.call_delay", "the bond has no calls.")
    if asked.split and used.recovery_of not in NEED_A_SPLIT:
        yield no_effect("model.split", f"recovery of {used.recovery_of} does not divide the bond.")
    if asked.convert_on_default is not None and (used.stock_drop == 1 or not bond.conversion):
        yield no_effect("model.convert_on_default", "on default there are no shares of any value to take.")
    if asked.stock_drop is not None and not stock_matters:
        yield no_effect("model.stock_drop", "the bond does not depend on the stock.")
    if _is_riskless(market.credit):
        for name in ("stock_drop", "recovery_of"):
            if getattr(asked, name) is not None:
                yield note(f"model.{name}", f"{NO_EFFECT} on the price: the issuer cannot default.")
    elif used.recovery_of == "equity_part" and market.credit.hazard_rate and market.credit.recovery != DEFAULT_RECOVERY:
        yield note("market.credit.recovery", f"{NO_EFFECT} on the price: equity_part recovers nothing of the bond.")
