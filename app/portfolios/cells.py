"""Turns a cell into its field's value, by the conventions that the rest of the file shows."""

import datetime
import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from app.base.documents import is_unicode, read_json
from app.base.problems import Refusal
from app.portfolios.columns import Column
from app.portfolios.spellings import choice_named
from app.tables.currencies import currency_code
from app.tables.dates import SERIAL_ZERO, DateOrder, read_date
from app.tables.numbers import DecimalMark, Figure, Spelled, Unit, read_fraction, spelled_number
from app.tables.workbook import SAVE_AGAIN, Cell, Uncalculated
from pricing_core.market.curve_inputs import is_id

NUMERIC = ("decimal", "points", "amount", "curve")

_ORDERS: tuple[DateOrder, DateOrder] = ("month_first", "day_first")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_ERROR_VALUE = re.compile(r"#(n/a\b.*|(ref|value|div/0|num|null|spill|calc)!|name\?|#+)", re.IGNORECASE)
_CLEAR_MAJORITY = 0.75
# The power of ten that takes a figure in a unit to a field's own. A price of 102% of face is 102 points.
_POWERS: dict[tuple[str, Unit], int] = {
    ("decimal", "percent"): -2,
    ("decimal", "basis_points"): -4,
    ("points", "percent"): 0,
    ("amount", "money"): 0,
}
_COUNTS: dict[str | int, str] = {"quantity": "a number of bonds", "ratio": "a number of shares"}
_MEANING = {"decimal": "a decimal or a percentage", "points": "in points, per 100 of face", "amount": "a plain number"}


class Unreadable(ValueError):
    """Says why, in words for the user."""


class Conventions(NamedTuple):
    """None where the file does not show."""

    mark: DecimalMark | None
    order: DateOrder | None
    is_mark_given: bool = False
    serial_zero: datetime.date = SERIAL_ZERO


def marks_shown(spellings: Iterable[Spelled | None]) -> Counter[DecimalMark]:
    return Counter(mark for spelled in spellings if spelled and (mark := spelled.mark))


def prevailing_mark(marks: Mapping[DecimalMark, int]) -> DecimalMark | None:
    """One stray cell does not put all the others in doubt."""
    return next((mark for mark, count in marks.items() if count >= _CLEAR_MAJORITY * sum(marks.values())), None)


def orders_shown(texts: Iterable[str]) -> dict[DateOrder, str]:
    """Each order that some date needs, with that date."""
    shown = {}
    for text in texts:
        if len(possible := [order for order in _ORDERS if read_date(text, order)]) == 1:
            shown[possible[0]] = text
    return shown


def is_ambiguous_date(text: str) -> bool:
    days = {read_date(text, order) for order in _ORDERS}
    return len(days) == 2 and None not in days


def is_figure_or_date(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(spelled_number(cell) or read_fraction(cell, True) or any(read_date(cell, each) for each in _ORDERS))
    return not isinstance(cell, bool)


def read_cell(cell: Cell, column: Column, conventions: Conventions) -> Any:
    if isinstance(cell, Uncalculated):
        raise Unreadable(f"Its formula has no saved value. {SAVE_AGAIN}")
    if isinstance(cell, str) and _ERROR_VALUE.fullmatch(cell) and column.path != ("id",):
        raise Unreadable(f"{shown(cell)} is not a value, but a spreadsheet's error. If there is none, empty the cell.")
    if isinstance(cell, str) and column.kind != "text" and cell[0] in "[{":
        return _json(cell)
    match column.kind:
        case "date":
            return _date(cell, conventions).isoformat()
        case "flag":
            if (flag := _FLAGS.get(as_text(cell).lower())) is None:
                raise Unreadable(f"{shown(cell)} is neither true nor false.")
            return flag
        case "text":
            text = choice_named(as_text(cell), column) if column.choices else as_text(cell)
            return currency_code(text) if column.path[-1] == "currency" else text
        case "dates":
            days = re.split(r" *; *|(?<=-\d\d)[, ]+(?=\d{4}-)", cell) if isinstance(cell, str) else [cell]
            return [_date(day, conventions).isoformat() for day in days if day != ""]
        case "list":
            return _list(cell, column, conventions)
        case "json":
            raise Unreadable(f"{shown(cell)} is not JSON, which this field needs. Or give each part a column.")
        case "curve" if isinstance(cell, str) and not spelled_number(cell):
            return {"id" if is_id(cell) else "name": cell}
    return _number(cell, column, conventions)


def as_text(cell: Cell) -> str:
    if isinstance(cell, Figure):
        return cell.sign + cell.digits if cell.unit == "money" else cell.digits + cell.sign
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else "" if cell == Uncalculated() else str(cell)


def shown(cell: Cell) -> str:
    return f"'{as_text(cell)[:40]}'"


def figure_in(cell: Cell, conventions: Conventions, is_price: bool = False) -> Figure:
    if isinstance(cell, Figure):
        return cell
    if isinstance(cell, float):
        return Figure(repr(cell))
    if isinstance(cell, str) and (spelled := spelled_number(cell)):
        return Figure(_literal(cell, spelled, conventions), spelled.sign)
    if isinstance(cell, str) and (fraction := read_fraction(cell, in_32nds=is_price)) is not None:
        return Figure(repr(fraction))
    raise Unreadable(f"{shown(cell)} is not a number. If there is no value, leave the cell empty.")


def is_stray_money(cell: Cell, column: Column) -> bool:
    """A spreadsheet gives a formula its inputs' format, so a ratio or a price in points often looks like money.

    A quantity that does may well be the face held, and is never passed.
    """
    is_money = isinstance(cell, Figure) and cell.unit == "money"
    return is_money and (column.kind != "amount" or column.path[-1] == "ratio")


def _number(cell: Cell, column: Column, conventions: Conventions) -> float:
    kind = "decimal" if column.kind == "curve" else column.kind
    figure = figure_in(cell, conventions, is_price=kind == "points")
    unit = column.unit if is_stray_money(cell, column) else figure.unit or column.unit
    if not unit:
        return float(figure.digits)
    if unit == "money" and column.path[-1] in _COUNTS:
        raise Unreadable(f"{shown(cell)} is money, and this column is {_COUNTS[column.path[-1]]}.")
    if (kind, unit) not in _POWERS:
        raise Unreadable(f"{shown(cell)} is in the wrong unit: this column is {_MEANING[kind]}.")
    return float(Decimal(figure.digits).scaleb(_POWERS[kind, unit]))  # so that 2.5% is exactly what 0.025 is


def _literal(cell: str, spelled: Spelled, conventions: Conventions) -> str:
    point, comma, _ = spelled
    if conventions.is_mark_given and spelled.mark not in (None, conventions.mark):
        raise Unreadable(f"{shown(cell)} does not have the decimal {conventions.mark} that the option names.")
    if point and comma and point != comma:
        if conventions.mark is None:
            readings = f"{float(point):.10g} or {float(comma):.10g}"
            raise Unreadable(f"{shown(cell)} could be {readings}. Set the option decimal to point or comma.")
        return point if conventions.mark == "point" else comma
    return point or comma or ""


def _date(cell: Cell, conventions: Conventions) -> datetime.date:
    if isinstance(cell, datetime.date):
        return cell
    order, serial_zero = conventions.order, conventions.serial_zero
    days = [day for each in ([order] if order else _ORDERS) if (day := read_date(as_text(cell), each, serial_zero))]
    if not days:
        how = f" with the {order.replace('_', ' ')}" if order and orders_shown([as_text(cell)]) else ""
        raise Unreadable(f"{shown(cell)} is not a date{how}. Write it like 2030-03-15.")
    if days[0] != days[-1]:
        fix = "Write it year first, or set the option date_order to month_first or day_first."
        raise Unreadable(f"{shown(cell)} could be {days[0]} or {days[1]}. {fix}")
    return days[0]


def _list(cell: Cell, column: Column, conventions: Conventions) -> list[Any]:
    text = as_text(cell).lower()
    if column.path[-1] == "greeks":
        return [] if text == "none" else re.findall(r"[^ ,;]+", text)
    # Between semicolons, a space is part of a number: 1 234,5.
    parts = re.split(" *; *" if ";" in text else ",? +", cell) if isinstance(cell, str) else [cell]
    return [_number(part, column._replace(kind="amount"), conventions) for part in parts if part != ""]


def _json(text: str) -> Any:
    try:
        value = read_json(text.encode())
    except Refusal as refusal:
        raise Unreadable(refusal.problem.detail) from None
    if "\\u" in text and not is_unicode(json.dumps(value, ensure_ascii=False)):
        raise Unreadable("It has a \\u escape that is only half of a character.")
    return value
