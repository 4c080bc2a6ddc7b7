"""Reads the US Treasury's file of daily par yields: a row a day, a column a tenor, in percent."""

import re
import statistics
from datetime import date
from typing import Any

from pydantic import ValidationError

from app.base.problems import Refusal
from app.tables.dates import DateOrder, read_date
from app.tables.numbers import read_small_number
from app.tables.text import Row, cell_name, cell_refusal, read_table
from pricing_core import YieldCurve, YieldQuotes, calibrate_yield_curve
from pricing_core.base.schema import FieldMessage, as_messages

_TENOR = re.compile(
    r"([0-9]{1,2}|1[.,]5(?=[ _-]?m))[ _-]?(?:(mo?|mos|months?)|(y|yrs?|years?)|(wk?|weeks?))\.?", re.IGNORECASE
)
_BLANKS = ("", "n/a", "na", "#n/a", "nd", "nan", "null", "none", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".")
_HEADER_HINT = 'It should start like the Treasury\'s: Date,"1 Mo","2 Mo". For quotes as JSON, send an object.'
_NOT_A_TENOR = "This column was not read: its title is not a tenor such as 3 Mo or 10 Yr."
# In percent. No yield of ten years or more has been near this low, so a day under it is in decimals.
_LEAST_LONG_YIELD = 0.2
# The file of real yields, from inflation-linked bonds, has only these, and titles them "5 YR" where the nominal one
# has "5 Yr". Its early years have three or four of them.
_REAL_TENORS = {"5Y", "7Y", "10Y", "20Y", "30Y"}
_REAL_YIELDS = "the Treasury's real yields, from inflation-linked bonds, which cannot discount a nominal bond"


def treasury_curve(content: bytes, day: date | None, order: DateOrder | None, options: dict[str, Any]) -> YieldCurve:
    """The curve of one day, by default the newest. `options` are fields of `YieldQuotes`. A refusal names its cell."""
    header, rows = read_table(content, _is_header, _HEADER_HINT)
    date_column = [cell.lower() for cell in header.cells].index("date")
    tenors = _tenors(header)
    may_be_real = set(tenors.values()) <= _REAL_TENORS
    if may_be_real and (len(tenors) == len(_REAL_TENORS) or all(header.cells[at].endswith(" YR") for at in tenors)):
        message = f"These are the columns of {_REAL_YIELDS}. Send its par yield curve rates, which start at 1 Mo."
        raise cell_refusal(header.line, None, message)
    unread = [index for index, title in enumerate(header.cells) if title and index not in (*tenors, date_column)]
    rows = [row for row in rows if row.cells != header.cells]  # files of several years, joined
    day, row = _choose(_dated(rows, date_column, order), day)

    filled = [
        index
        for index, cell in enumerate(row.cells)
        if cell.lower() not in _BLANKS and index not in (*unread, date_column)
    ]
    # A cell too many shifts the later yields, which nothing else shows if the last column was blank.
    widest = max(len(header.cells), statistics.median_low(len(each.cells) for each in rows))
    if not max(tenors) < len(row.cells) <= widest or any(index not in tenors for index in filled):
        raise cell_refusal(row.line, None, f"Its {len(row.cells)} cells do not line up with the header's columns.")
    percents = {index: _percent(row, index, header.cells[index]) for index in filled}
    long_yields = [percent for index, percent in percents.items() if re.fullmatch("[0-9]{2}Y", tenors[index])]
    if not percents or (long_yields and max(long_yields) < _LEAST_LONG_YIELD):
        raise cell_refusal(row.line, None, "It needs yields in percent, as the Treasury gives them: 4.25 for 4.25%.")

    quotes = [
        {"type": "par_yield", "tenor": tenors[index], "rate": round(percents[index] / 100, 14)} for index in filled
    ]
    try:
        curve = calibrate_yield_curve(YieldQuotes.model_validate({"valuation_date": day, "quotes": quotes} | options))
    except ValidationError as error:
        places = ((found["loc"], found["msg"]) for found in error.errors())
        errors = [
            FieldMessage(
                field=cell_name(row.line, header.cells[filled[int(path[1])]] if path[1:] else None), message=text
            )
            for path, text in places
        ]
        raise Refusal.of_fields(errors) from None
    skipped = [(cell_name(header.line, header.cells[index]), _NOT_A_TENOR) for index in unread]
    skipped += [
        (cell_name(row.line, header.cells[index]), f"'{row.cells[index]}' is no yield, so the curve does without it.")
        for index in tenors
        if row.cells[index] and index not in filled
    ]
    doubt = f"No tenor is under five years. Check that these are not {_REAL_YIELDS}."
    doubts = [(cell_name(header.line, None), doubt)] if may_be_real else []
    return curve.model_copy(update={"warnings": (*as_messages([*doubts, *skipped]), *curve.warnings)})


def _is_header(cells: list[str]) -> bool:
    return "date" in (cell.lower() for cell in cells) and any(_TENOR.fullmatch(cell) for cell in cells)


def _tenors(header: Row) -> dict[int, str]:
    tenors: dict[int, str] = {}
    for index, title in enumerate(header.cells):
        if not (found := _TENOR.fullmatch(title)):
            continue
        # What the Treasury calls a month and a half is its six-week bill.
        tenor = f"{int(found[1])}{'M' if found[2] else 'Y' if found[3] else 'W'}" if found[1].isdigit() else "6W"
        if tenor in tenors.values():
            raise cell_refusal(header.line, title, "This tenor has two columns. Keep one.")
        tenors[index] = tenor
    return tenors


def _dated(rows: list[Row], column: int, order: DateOrder | None) -> list[tuple[date, Row]]:
    if not rows:
        raise Refusal.of_field(422, "body", "There are no rows under the header.")
    cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
    orders: list[DateOrder] = [order] if order else ["month_first", "day_first"]
    readings = [[read_date(cell, each) for cell in cells] for each in orders]
    whole = [[day for day in reading if day] for reading in readings if None not in reading]
    if not whole:
        index = min(readings, key=lambda reading: reading.count(None)).index(None)
        raise cell_refusal(
            rows[index].line, "Date", f"'{cells[index][:40]}' is not a date, or not in the others' order."
        )
    if whole[0] != whole[-1] and not _is_as_downloaded(cells, *whole):
        index = next(index for index, (one, other) in enumerate(zip(*whole, strict=True)) if one != other)
        message = f"'{cells[index]}' could be {whole[0][index]} or {whole[1][index]}."
        raise cell_refusal(rows[index].line, "Date", f"{message} Add date_order=month_first or day_first to the URL.")
    return list(zip(whole[0], rows, strict=True))


def _is_as_downloaded(cells: list[str], month_first: list[date], day_first: list[date]) -> bool:
    """The Treasury writes MM/DD/YYYY, on weekdays. Its days are close together, and further apart if read wrongly."""
    is_closer = max(month_first) - min(month_first) <= max(day_first) - min(day_first)
    is_its_form = all(re.fullmatch(r"\d\d?/\d\d?/\d\d(\d\d)?", cell) for cell in cells)
    return is_its_form and is_closer and all(day.weekday() < 5 for day in month_first)


def _choose(dated: list[tuple[date, Row]], wanted: date | None) -> tuple[date, Row]:
    days = [day for day, _ in dated]
    wanted = wanted or max(days)
    if not (rows := [row for day, row in dated if day == wanted]):
        nearest = min(days, key=lambda day: abs(day - wanted))
        message = (
            f"The file has no row for it. It runs from {min(days)} to {max(days)}, and the nearest day is {nearest}."
        )
        raise Refusal.of_field(422, "valuation_date", message)
    if other := next((row for row in rows if row.cells != rows[0].cells), None):
        raise cell_refusal(
            other.line, "Date", f"Line {rows[0].line} is also for {wanted}, with other yields. Keep one."
        )
    return wanted, rows[0]


def _percent(row: Row, index: int, title: str) -> float:
    percent = read_small_number(row.cells[index])
    if percent is None or abs(percent) > 100:
        raise cell_refusal(row.line, title, f"'{row.cells[index][:40]}' is not a yield in percent, such as 4.25.")
    return percent
