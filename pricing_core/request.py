"""A whole pricing request, and what can be wrong only between its parts."""

from collections.abc import Iterator
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field

from pricing_core.base.schema import Input, Path, refuse, refuse_all
from pricing_core.base.units import OrItsName
from pricing_core.contract.terms import MAX_YEARS, Bond
from pricing_core.market.data import Market, parity_of
from pricing_core.models.choices import Model, filled_in
from pricing_core.solvers.method import Method

Greek = Literal[
    "delta",
    "gamma",
    "vega",
    "theta",
    "rho",
    "credit",
    "dividend",
    "recovery",
    "jump_to_default",
    "rho_by_pillar",
    "credit_by_pillar",
    "fx",
    "rate_vega",
    "correlation",
]

ALL_GREEKS: tuple[Greek, ...] = get_args(Greek)
DEFAULT_GREEKS = ALL_GREEKS[:6]

_LOWEST_PARITY, _HIGHEST_PARITY = 1e-6, 1e6


def _in_standard_order(names: tuple[Greek, ...]) -> tuple[Greek, ...]:
    return tuple(sorted(set(names), key=ALL_GREEKS.index))


class PriceRequest(Input):
    """A term sheet and a market, and optionally the model, the method and the Greeks wanted."""

    bond: Bond = Field(description="The term sheet.")
    market: Market = Field(description="The market on the valuation date.")
    model: Annotated[Model, OrItsName] = Field(default=Model(), description="What happens on default.")
    method: Annotated[Method, OrItsName] = Field(default=Method(), description="The solver and its accuracy.")
    greeks: Annotated[tuple[Greek, ...], Field(max_length=50), AfterValidator(_in_standard_order)] = Field(
        default=DEFAULT_GREEKS, description="The Greeks wanted; `[]` for none."
    )

    @property
    def depends_on_stock(self) -> bool:
        """Whether the stock can move the bond's value at all."""
        return bool(self.bond.conversion or self.market.credit.link or self.model.name == "firm_value")

    def _check(self) -> None:
        today, maturity = self.market.valuation_date, self.bond.maturity
        if today >= maturity:
            refuse(("market", "valuation_date"), f"Must be before the bond's maturity_date, {maturity}.")
        if not self.bond.perpetual and maturity.year - today.year > MAX_YEARS + 1:
            refuse(("market", "valuation_date"), f"Must be at most {MAX_YEARS} years before maturity_date.")
        makes_its_curve = self.model.short_rate is not None and self.model.short_rate.makes_its_curve
        if makes_its_curve and self.market.yield_curve is not None:
            refuse(("market", "yield_curve"), "Vasicek and CIR make their own curve. Leave it out, or use hull_white.")
        if not makes_its_curve and self.market.yield_curve is None:
            refuse(("market", "yield_curve"), "This field is required.")
        if self.bond.called and today >= self.bond.called.redemption_date:
            refuse(("bond", "called", "redemption_date"), f"Must be after valuation_date, {today}.")
        self._check_conversion()
        self._check_cash_flows()
        refuse_all(self._exchangeable_problems())
        if self.model.name == "firm_value":
            refuse_all(self._firm_value_problems())
        parity = parity_of(self.bond, self.market)
        if self.bond.conversion and not _LOWEST_PARITY <= parity <= _HIGHEST_PARITY:
            refuse(
                ("bond", "conversion", "ratio" if self.bond.conversion.ratio else "price"),
                f"With this spot and face_value, parity is {parity:.3g} points. The ratio is shares per bond.",
            )

    def _check_cash_flows(self) -> None:
        if self.bond.coupon and self.bond.coupon.floating and self.model.short_rate:
            message = (
                "A floater's later coupons are set at today's forwards, and would not follow model.short_rate. "
                "Leave the short rate out."
            )
            refuse(("bond", "coupon", "floating"), message)
        if self.bond.perpetual and self.model.recovery_of == "discounted_par":
            refuse(("model", "recovery_of"), "It discounts par from maturity, and a perpetual has none. Use par.")

    def _check_conversion(self) -> None:
        if (conversion := self.bond.conversion) is None:
            return
        if conversion.fixed_fx and not self.market.fx:
            refuse(("market", "fx"), "The bond has a fixed_fx, so its stock is in another currency. Give today's rate.")
        if (
            self.market.fx
            and not conversion.fixed_fx
            and (conversion.price or conversion.mandatory or conversion.resets)
        ):
            refuse(("bond", "conversion", "fixed_fx"), "Under fx it is needed, to turn a conversion price into shares.")
        if conversion.mandatory and self.model.name == "goldman_sachs":
            refuse(
                ("model", "name"), "goldman_sachs has no default event, so it would see no credit risk in a mandatory."
            )

    def _exchangeable_problems(self) -> Iterator[tuple[Path, str]]:
        conversion, model, share_hazard = self.bond.conversion, self.model, ("market", "share_hazard_rate")
        if not (conversion and conversion.exchangeable):
            if self.market.share_hazard_rate:
                yield share_hazard, "It is for an exchangeable. Otherwise the shares are the issuer's own."
            return
        if model.stock_drop:
            yield (
                ("model", "stock_drop"),
                "An exchangeable's shares do not drop when its issuer defaults. Leave it out.",
            )
        if conversion.pledged is not None and model.convert_on_default is not None:
            yield ("model", "convert_on_default"), "bond.conversion.pledged already says so. Leave it out."
        needs_par = {("bond", "conversion", "pledged"): conversion.pledged, share_hazard: self.market.share_hazard_rate}
        for path in (path for path, value in needs_par.items() if value):
            if conversion.mandatory or filled_in(model).recovery_of not in ("par", "discounted_par"):
                yield path, "It needs a claim for par in default: a model such as afv or desk, and no mandatory."
        if self.market.share_hazard_rate and not isinstance(self.market.volatility, float):
            yield share_hazard, "Option quotes are not fitted with it. Give one volatility."

    def _firm_value_problems(self) -> Iterator[tuple[Path, str]]:
        market, conversion, instead = self.market, self.bond.conversion, "Leave it out, or pick another model."
        for name in ("dividend_yield", "borrow_rate", "dividends", "fx"):
            if getattr(market, name):
                yield ("market", name), f"Under firm_value the spot is the firm's assets, which have none. {instead}"
        if not isinstance(market.volatility, float):
            yield ("market", "volatility"), "Under firm_value it is one number: that of the firm's assets."
        for name in ("mandatory", "resets", "dividend_protection", "exchangeable", "settlement") if conversion else ():
            if getattr(conversion, name):
                yield ("bond", "conversion", name), f"firm_value has no share price for it to act on. {instead}"
        if self.bond.perpetual:
            yield ("bond", "perpetual"), "firm_value needs a maturity, at which the firm pays or defaults."
        if (coupon := self.bond.coupon) and coupon.in_kind and coupon.in_kind.type == "toggle":
            yield ("bond", "coupon", "in_kind", "type"), "firm_value cannot honour a toggle. Pick another model."
        for index, call in enumerate(self.bond.calls):
            for name in ("notice_days", "make_whole"):
                if getattr(call, name):
                    yield ("bond", "calls", index, name), f"firm_value cannot honour it. {instead}"
        if conversion and max([self.bond.conversion_ratio, *(step.ratio for step in conversion.steps)]) > 1:
            yield ("bond", "conversion", "ratio"), "Under firm_value it is the share of the firm's assets: at most 1."
