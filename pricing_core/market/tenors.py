"""Lengths of time as the market writes them: 3M, 10Y."""

import re
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from pricing_core.base.schema import Path, refuse
from pricing_core.base.units import LAST_YEAR
from pricing_core.contract.conventions import add_months
from pricing_core.contract.terms import MAX_YEARS

_PATTERN = "^(?:([0-9]{1,3})[Yy](?:([0-9]{1,2})[Mm])?|([0-9]{1,4}|[0-9]{5}(?=[Dd]))([DdWwMm]))$"
_TENOR = re.compile(_PATTERN)


def _read_tenor(value: Any) -> str:
    """Equal tenors get one spelling: 12M is 1Y."""
    if not (found := isinstance(value, str) and _TENOR.fullmatch(value)):
        raise ValueError("Must be a whole number of days, weeks, months or years, such as 7D, 6W, 18M or 10Y")
    years, months, count, unit = found.groups()
    count, unit = (int(count), unit.upper()) if count else (12 * int(years) + int(months or 0), "M")
    if count == 0:
        raise ValueError("Must be longer than zero")
    return f"{count // 12}Y" if unit == "M" and count % 12 == 0 else f"{count}{unit}"


Tenor = Annotated[str, BeforeValidator(_read_tenor), WithJsonSchema({"type": "string", "pattern": _PATTERN})]

# Overnight, tom-next and spot-next: loans for one trading day, from today, tomorrow and spot.
ONE_DAY_TENORS = ("ON", "TN", "SN")
_ONE_DAY_PATTERN = "^[OoTtSs]/?[Nn]$"


def _read_money_market_tenor(value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(_ONE_DAY_PATTERN, value):
        return value.upper().replace("/", "")
    return _read_tenor(value)


MoneyMarketTenor = Annotated[
    str,
    BeforeValidator(_read_money_market_tenor),
    WithJsonSchema({"type": "string", "pattern": f"{_PATTERN}|{_ONE_DAY_PATTERN}"}),
]


def months_in(tenor: str) -> int | None:
    """None for a tenor in days or weeks."""
    return int(tenor[:-1]) * (12 if tenor[-1] == "Y" else 1) if tenor[-1] in "MY" else None


def add_tenor(day: date, tenor: str) -> date:
    months = months_in(tenor)
    return add_months(day, months) if months else day + timedelta(int(tenor[:-1]) * (7 if tenor[-1] == "W" else 1))


def check_horizon(path: Path, start: date, end: date) -> None:
    if end <= start:
        refuse(path, f"It ends on {end}, which must be after {start}.")
    if end.year > min(start.year + MAX_YEARS, LAST_YEAR):
        refuse(path, f"It ends in {end.year}. The limit is {MAX_YEARS} years, and the year {LAST_YEAR}.")
