"""Writes a portfolio's results as CSV, a workbook or JSON, a row at a time."""

import codecs
import csv
import datetime
import tempfile
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic_core import from_json, to_json

from app.portfolios.export_columns import DATE_FORMAT, ExportColumn, cells_of, result_columns, total_columns
from app.portfolios.outputs import CurrencyTotal
from app.tables.text import without_formulas
from pricing_core.base.schema import FieldWarning

Format = Literal["json", "csv", "xlsx"]

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

_LONGEST_CELL = 32_767
_WIDTHS = {"id": 28, "column": 28, "unit": 24, "field": 28} | dict.fromkeys(
    ("error", "warnings", "notes", "message", "meaning"), 100
)


class Report(NamedTuple):
    lines: Iterable[bytes]  # each row's JSON; for a table, with its request
    scenario_names: Sequence[str]
    totals: Sequence[CurrencyTotal]
    warnings: Sequence[FieldWarning]


def write_report(report: Report, form: Format, path: Path) -> None:
    {"json": _write_json, "csv": _write_csv, "xlsx": _write_workbook}[form](report, path)


def _write_json(report: Report, path: Path) -> None:
    with open(path, "wb") as file:
        file.write(b'{"results":[')
        for index, line in enumerate(report.lines):
            file.write(b",\n" + line if index else b"\n" + line)
        file.write(b'\n],"next":null,"totals":%b,"warnings":%b}\n' % (to_json(report.totals), to_json(report.warnings)))


def _write_csv(report: Report, path: Path) -> None:
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text, open(path, "wb") as file:
        writer, is_ascii = csv.writer(text), True
        columns = result_columns(report.scenario_names)
        for cells in chain([[column.title for column in columns]], cells_of(map(from_json, report.lines), columns)):
            is_ascii = is_ascii and all(cell.isascii() for cell in cells if isinstance(cell, str))
            writer.writerow(without_formulas(cells))
        text.seek(0)
        # Excel needs the mark to read UTF-8, and some programs trip on it, so it is there only when it matters.
        file.write(b"" if is_ascii else codecs.BOM_UTF8)
        file.writelines(line.encode() for line in text)


def _write_workbook(report: Report, path: Path) -> None:
    from xlsxwriter import Workbook

    results, totals = result_columns(report.scenario_names), total_columns(report.scenario_names)
    with tempfile.TemporaryDirectory() as scratch, Workbook(path, {"constant_memory": True, "tmpdir": scratch}) as book:
        book.use_zip64()
        filled = _write_sheet(book, "Results", results, cells_of(map(from_json, report.lines), results))
        sums = (total.model_dump(mode="json") for total in report.totals)
        _write_sheet(book, "Totals", totals, ([column.value_in(total) for column in totals] for total in sums))
        notes = ([each.field, each.message, each.level] for each in report.warnings)
        _write_sheet(book, "Warnings", _text_columns("field", "message", "level"), notes)
        legend = ([column.title, column.unit, column.meaning] for column in filled)
        _write_sheet(book, "Columns", _text_columns("column", "unit", "meaning"), legend)


def _text_columns(*titles: str) -> list[ExportColumn]:
    return [ExportColumn(title, (), "") for title in titles]


def _write_sheet(book: Any, name: str, columns: list[ExportColumn], rows: Iterable[list[Any]]) -> list[ExportColumn]:
    """Gives the columns that have a value. A program finds the same cells whatever the rows hold: an empty column is
    only hidden, and a title's unit is part of its cell's format, not of its value."""
    sheet, number, filled = book.add_worksheet(name), 0, set[int]()
    formats = [book.add_format({"num_format": column.number_format}) for column in columns]
    sheet.freeze_panes(1, 1)
    sheet.set_row(0, 45 if any(column.unit for column in columns) else None)
    for place, column in enumerate(columns):
        style = {"bold": True, "text_wrap": True, "valign": "top", "bottom": 1}
        style |= {"num_format": f'@" ({column.unit})"', "align": "center"} if column.unit else {}
        sheet.write_string(0, place, _as_cell_text(column.title), book.add_format(style))
    for number, cells in enumerate(rows, 1):
        for place, cell in enumerate(cells):
            if cell is None or cell == "":
                continue
            filled.add(place)
            if isinstance(cell, float | int):
                sheet.write_number(number, place, cell, formats[place])
            elif columns[place].number_format == DATE_FORMAT:
                sheet.write_datetime(number, place, datetime.date.fromisoformat(cell), formats[place])
            else:
                sheet.write_string(number, place, _as_cell_text(cell))
    for place, column in enumerate(columns):
        width = _WIDTHS.get(column.title, max(14, len(column.title) + 3))
        sheet.set_column(place, place, width, None, {"hidden": number > 0 and place not in filled})
    sheet.autofilter(0, 0, number, len(columns) - 1)
    return [columns[place] for place in sorted(filled)]


def _as_cell_text(text: str) -> str:
    """XlsxWriter takes text in <r> tags for its own markup, and writes it unescaped."""
    return (f" {text}" if text.startswith("<r>") else text)[:_LONGEST_CELL]
