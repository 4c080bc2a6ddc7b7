"""Warns of a row whose amounts may not all be in one currency."""

from collections.abc import Iterator, Sequence
from typing import Any

from app.portfolios.columns import Column
from app.tables.currencies import MINOR_UNITS, currencies_of


def about_currency(request: dict[str, Any], signs: Sequence[tuple[Column, str]]) -> Iterator[tuple[str, str]]:
    """`signs` are those of the row's cells. Each warning comes with its column's title."""
    currency = request.get("bond", {}).get("currency")
    if currency in MINOR_UNITS.values():
        meaning = (
            f"{currency} is a minor unit, as pence are: face_value, the stock's prices and the totals are all in it"
        )
        yield "currency", f"{meaning}. If only the stock is quoted so, give its prices in the bond's own currency."
    # With no currency given, the row's first sign stands for it.
    possible, bonds = {currency} if currency else set(), f"the bond is in {currency}"
    for column, sign in signs:
        if request.get("market", {}).get("fx") and column.path != ("bond", "face_value"):
            continue  # it is in the stock's currency
        meant = currencies_of(sign) or {sign}
        if not possible:
            possible, bonds = meant, f"{column.title[:80]} is in {sign}"
        elif possible.isdisjoint(meant):
            fix = "Nothing was converted. For a stock in another currency, give the fx_ columns."
            yield column.title, f"It is in {sign}, and {bonds}. {fix}"
