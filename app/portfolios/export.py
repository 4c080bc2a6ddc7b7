"""Writes a portfolio's results as CSV, a workbook or JSON, a row at a time."""

import codecs
import csv
import datetime
import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic_core import from_json, to_json

from app.portfolios.outputs import CurrencyTotal, Exposure, Position
from app.tables.text import without_formulas
from pricing_core.base.schema import FieldMessage
from pricing_core.result import Analytics, Greeks

Format = Literal["json", "csv", "xlsx"]

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

_HELD = ("notional", "market_value")
# Each column's title, and the way to its value in a row.
_COLUMNS: dict[str, tuple[str, ...]] = {
    "currency": ("result", "currency"),
    "quantity": ("position", "quantity"),
    **{name: ("result", "price", name) for name in ("clean", "accrued", "dirty")},
    "price_error": ("result", "price", "error"),
    "implied_volatility": ("implied_volatility",),
    **{name: ("result", "greeks", name) for name in Greeks.model_fields},
    **{name: ("result", "analytics", name) for name in Analytics.model_fields if name != "face_outstanding"},
    **{
        name if name in _HELD else f"position_{name}": ("position", name)
        for name in Position.model_fields
        if name != "quantity"
    },
    "settlement_date": ("result", "settlement_date"),
    "model": ("result", "model", "name"),
    "method": ("result", "method", "name"),
    **{name: ("result", "curves", name, "id") for name in ("yield_curve", "hazard_curve")},
}
_LONGEST_CELL = 32_767


class Report(NamedTuple):
    lines: Iterable[bytes]  # each row's JSON
    scenario_names: Sequence[str]
    totals: Sequence[CurrencyTotal]
    warnings: Sequence[FieldMessage]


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
        for cells in _table(report):
            is_ascii = is_ascii and all(cell.isascii() for cell in cells if isinstance(cell, str))
            writer.writerow(without_formulas(cells))
        text.seek(0)
        # Excel needs the mark to read UTF-8, and some programs trip on it, so it is there only when it matters.
        file.write(b"" if is_ascii else codecs.BOM_UTF8)
        file.writelines(line.encode() for line in text)


def _write_workbook(report: Report, path: Path) -> None:
    from xlsxwriter import Workbook

    with tempfile.TemporaryDirectory() as scratch, Workbook(path, {"constant_memory": True, "tmpdir": scratch}) as book:
        book.use_zip64()
        bold, dated = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        notes = [["field", "message"], *([each.field, each.message] for each in report.warnings)]
        for name, rows in {"Results": _table(report), "Totals": _totals(report), "Warnings": iter(notes)}.items():
            sheet, titles = book.add_worksheet(name), next(rows)
            sheet.freeze_panes(1, 1)
            for column, title in enumerate(titles):
                sheet.set_column(column, column, 100 if title == "message" else max(14, len(title) + 2))
                sheet.write_string(0, column, title, bold)
            number = 0
            for number, cells in enumerate(rows, 1):
                for column, cell in enumerate(cells):
                    if isinstance(cell, float | int):
                        sheet.write_number(number, column, cell)
                    elif cell and titles[column] == "settlement_date":
                        sheet.write_datetime(number, column, datetime.date.fromisoformat(cell), dated)
                    elif cell:
                        sheet.write_string(number, column, _as_cell_text(cell))
            sheet.autofilter(0, 0, number, len(titles) - 1)


def _as_cell_text(text: str) -> str:
    """XlsxWriter takes text in <r> tags for its own markup, and writes it unescaped."""
    return (f" {text}" if text.startswith("<r>") else text)[:_LONGEST_CELL]


def _table(report: Report) -> Iterator[list[Any]]:
    moved = (f"{name}: {figure}" for name in report.scenario_names for figure in ("clean", "value_change"))
    yield ["id", "status", *_COLUMNS, *moved, "error", "warnings"]
    for row in map(from_json, report.lines):
        cells = [row["id"], "failed" if "error" in row else "ok", *(_value(row, path) for path in _COLUMNS.values())]
        warnings = row["result"]["warnings"] if "result" in row else []
        for scenario in row.get("scenarios") or [{}] * len(report.scenario_names):
            cells += _value(scenario, ("price", "clean")), scenario.get("value_change")
            if error := scenario.get("error"):
                warnings.append({"field": scenario["name"], "message": error["errors"][0]["message"]})
        yield [*cells, _joined(row.get("error", {}).get("errors", ())), _joined(warnings)]


def _totals(report: Report) -> Iterator[list[Any]]:
    figures = ["currency", "positions", *Exposure.model_fields]
    yield [*figures, *(f"{name}: {each}" for name in report.scenario_names for each in ("positions", "value_change"))]
    for total in report.totals:
        moved = (figure for each in total.scenarios for figure in (each.positions, each.value_change))
        yield [*(getattr(total, name) for name in figures), *moved]


def _value(part: Any, path: tuple[str, ...]) -> Any:
    for name in path:
        if (part := part.get(name)) is None:
            return None
    return json.dumps(part) if isinstance(part, list | dict) else part


def _joined(messages: Iterable[dict[str, str]]) -> str:
    return " | ".join(f"{each['field']}: {each['message']}" for each in messages)
