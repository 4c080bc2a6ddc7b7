"""Warnings about figures that are valid as they stand, but far more usual in another unit."""

from collections.abc import Iterator, Sequence

from pricing_core.base.schema import InputWarning
from pricing_core.contract.clauses import Reset
from pricing_core.contract.embedded_options import Call, Conversion, Put
from pricing_core.contract.terms import Bond
from pricing_core.market.data import Market, conversion_price_of

_HIGH_RATE = 0.25  # a quarter of one percent is an everyday rate, spread or borrow fee, and 25% is not
_HIGH_HAZARD = 0.4  # about what that spread implies at the usual recovery
_FAR_TRIGGER = 5  # times the conversion price, or that many times less; term sheets keep within about 0.5 to 2


def about_magnitudes(bond: Bond, market: Market) -> Iterator[InputWarning]:
    yield from _about_rates(market)
    for field, price in _trigger_prices(bond, bond.conversion) if bond.conversion else ():
        conversion_price = conversion_price_of(bond, market)
        if not 1 / _FAR_TRIGGER <= price / conversion_price <= _FAR_TRIGGER:
            yield (
                f"{field}.trigger.price",
                f"{price:g} is far from the conversion price, {conversion_price:.6g}. It is a stock price, "
                "in the same unit as the spot; a multiple of the conversion price goes in level.",
            )


def _about_rates(market: Market) -> Iterator[InputWarning]:
    rates = {
        "yield_curve": (market.yield_curve, _HIGH_RATE),
        "dividend_yield": (market.dividend_yield, _HIGH_RATE),
        "borrow_rate": (market.borrow_rate, _HIGH_RATE),
        "credit.spread": (market.credit.spread, _HIGH_RATE),
        "credit.hazard_rate": (market.credit.hazard_rate, _HIGH_HAZARD),
        "credit.curve": (market.credit.curve, _HIGH_HAZARD),
        "fx.rate_differential": (market.fx and market.fx.rate_differential, _HIGH_RATE),
    }
    for name, (rate, high) in rates.items():
        if isinstance(rate, float) and abs(rate) >= high:
            in_basis_points = f", and for {rate:g} basis points write {rate / 1e4:g}" if rate >= 1 else ""
            fix = f"For {rate:g}% write {rate / 100:g}{in_basis_points}."
            yield f"market.{name}", f"{rate:,.0%} a year is unusual. {fix}"


def _trigger_prices(bond: Bond, conversion: Conversion) -> Iterator[tuple[str, float]]:
    """Of each trigger that is given as a stock price, by its clause's path."""
    clauses: dict[str, Sequence[Call | Put | Conversion | Reset]] = {"calls[{}]": bond.calls, "puts[{}]": bond.puts}
    clauses |= {"conversion": (conversion,), "conversion.resets[{}]": conversion.resets}
    for path, listed in clauses.items():
        for index, clause in enumerate(listed):
            if clause.trigger and clause.trigger.price:
                yield f"bond.{path.format(index)}", clause.trigger.price
