"""The inputs that a price can be solved for: where each is looked for, and what it replaces in a request."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from pricing_core.base.schema import InputWarning, Path, no_effect, note
from pricing_core.base.units import MAX_HAZARD
from pricing_core.contract.cash_flow_terms import Coupon
from pricing_core.contract.terms import Bond
from pricing_core.market.data import conversion_price_of, parity_of
from pricing_core.request import PriceRequest

UnknownName = Literal["volatility", "spread", "coupon", "conversion_price", "borrow_rate"]
# The fields of those whose size can draw a warning about its unit.
SOLVED_FIELDS = {
    "spread": "market.credit.spread",
    "coupon": "bond.coupon.rate",
    "conversion_price": "bond.conversion.ratio",
    "borrow_rate": "market.borrow_rate",
}


class Unknown(NamedTuple):
    scanned: tuple[float, ...]  # rising
    lowest: float
    changes: Callable[[float], dict[str, Any]]  # the request's fields at a value
    greek: Literal["vega", "credit", "dividend"] | None  # its slope; a term of the bond has none, and is differenced


def unknown_of(request: PriceRequest, name: UnknownName) -> Unknown:
    bond, market = request.bond, request.market

    def in_market(**fields: Any) -> dict[str, Any]:
        # Every trial is within its field's range, so the rest of the market need not be validated again.
        return {"market": BaseModel.model_copy(market, update=fields)}

    def at_spread(spread: float) -> dict[str, Any]:
        flat = {"spread": spread, "hazard_rate": None, "curve": None}
        return in_market(credit=BaseModel.model_copy(market.credit, update=flat))

    def at_coupon(rate: float) -> dict[str, Any]:
        coupon = bond.coupon.model_copy(update={"rate": rate}) if bond.coupon else Coupon(rate=rate)
        return {"bond": bond.model_copy(update={"coupon": coupon})}

    match name:
        case "volatility":
            scanned: tuple[float, ...] = (0.01, 0.1, 0.2, 0.35, 0.55, 0.9, 1.6, 5.0)
            return Unknown(scanned, 0.001, lambda value: in_market(volatility=value), "vega")
        case "spread":
            highest = 0.999 * MAX_HAZARD * (1 - market.credit.recovery)
            spreads = {min(point, highest) for point in (0.0, 0.01, 0.03, 0.07, 0.15, 0.4, 1.2, 5.0)}
            return Unknown(tuple(sorted(spreads)), 0.0, at_spread, "credit")
        case "borrow_rate":
            scanned = (-0.25, -0.05, 0.02, 0.1, 0.3, 1.0, 5.0)
            is_protected = bond.conversion and bond.conversion.dividend_protection  # from a yield, but not from borrow
            return Unknown(
                scanned, scanned[0], lambda value: in_market(borrow_rate=value), None if is_protected else "dividend"
            )
        case "coupon":
            return Unknown((0.0, 0.04, 0.15, 0.99), 0.0, at_coupon, None)
    today = conversion_price_of(bond, market)
    at_the_money = today * parity_of(bond, market) / 100
    # A mandatory's lower price stays where it is, and its upper price is the conversion price.
    mandatory = bond.conversion and bond.conversion.mandatory
    lowest = today * mandatory.lower_price / mandatory.upper_price if mandatory else 0.1 * at_the_money
    higher = (at_the_money * each for each in (0.4, 0.7, 1.0, 1.4, 2.0, 4.0, 20.0))
    scanned = (lowest, *(price for price in higher if price > 1.05 * lowest))
    return Unknown(scanned, lowest, lambda price: {"bond": _with_ratio_times(bond, today / price)}, None)


def _with_ratio_times(bond: Bond, multiple: float) -> Bond:
    conversion = bond.conversion
    assert conversion
    steps = tuple(step.model_copy(update={"ratio": step.ratio * multiple}) for step in conversion.steps)
    changes: dict[str, Any] = {"ratio": bond.conversion_ratio * multiple, "price": None, "steps": steps}
    if mandatory := conversion.mandatory:
        upper = max(mandatory.upper_price / multiple, mandatory.lower_price)
        changes["mandatory"] = mandatory.model_copy(update={"upper_price": upper})
    return bond.model_copy(update={"conversion": conversion.model_copy(update=changes)})


def problems_with(request: PriceRequest, name: UnknownName) -> Iterator[tuple[Path, str]]:
    """Why it cannot be solved for at all."""
    if name in ("volatility", "borrow_rate") and not request.depends_on_stock:
        yield ("solve_for",), f"A straight bond's price does not depend on the {in_words(name)}."
    if name == "spread" and request.market.credit.recovery > 0.999:
        yield ("market", "credit", "recovery"), "It must be at most 0.999: the hazard is spread / (1 - recovery)."
    if name == "conversion_price" and not request.bond.conversion:
        yield ("solve_for",), "A straight bond has no conversion price. Give bond.conversion, with any price."
    if name in ("conversion_price", "borrow_rate") and request.model.name == "firm_value":
        yield ("solve_for",), f"Under firm_value the spot is the firm's assets, which have no {in_words(name)}."


def about_replaced(request: PriceRequest, name: UnknownName) -> Iterator[InputWarning]:
    """The inputs that the value found overrides, or leaves as they are though they belong with it."""
    bond, market = request.bond, request.market
    if name == "volatility" and not isinstance(market.volatility, float):
        yield no_effect("market.volatility", "the volatility that is solved for is flat.")
    if name == "spread" and market.credit.curve is not None:
        yield no_effect("market.credit.curve", "the spread that is solved for is flat.")
    if name == "coupon" and bond.coupon is None:
        yield note("bond.coupon", "There is none, so the coupon that is solved for is semiannual, on 30/360.")
    if name == "coupon" and bond.coupon and bond.coupon.steps:
        yield note("bond.coupon.steps", "They stay as given: the rate that is found holds until the first step.")
    if name == "coupon" and bond.coupon and bond.coupon.floating:
        yield note("bond.coupon.floating", "It stays as given: the rate that is found is the current period's alone.")
    for index, call in enumerate(bond.calls if name == "conversion_price" else ()):
        if call.make_whole and call.make_whole.shares:
            yield f"bond.calls[{index}].make_whole", "Its table stays as given, whatever the conversion price."


def in_words(name: UnknownName) -> str:
    return name.replace("_", " ")
