"""Reads the cells of one column, each with what is doubtful about it."""

from typing import Any, NamedTuple

from app.portfolios import cells
from app.portfolios.column_units import unit_doubt
from app.portfolios.columns import Column
from app.portfolios.header import place
from app.portfolios.layout import Layout
from app.portfolios.vendors import NOT_APPLICABLE
from app.tables.dates import SERIAL_ZERO, is_serial
from app.tables.numbers import Figure
from app.tables.workbook import Cell
from pricing_core.base.schema import InputWarning, note

_REMEMBERED = 2000  # distinct cells of a column: enough for its dates and round figures


class Reading(NamedTuple):
    value: Any
    currency_sign: str | None
    warning: str | None


class ColumnReader:
    def __init__(self, column: Column, conventions: cells.Conventions, layout: Layout) -> None:
        self.column, self._conventions = column, conventions
        self.notes: list[InputWarning] = []
        self._known: dict[Cell, Reading] = {}
        is_decimal = column.kind in ("decimal", "curve")
        self._doubt = unit_doubt(column, layout.distinct(column), conventions) if is_decimal else None

    def read(self, cell: Cell, number: int) -> Reading | None:
        """None for a cell that stands for an empty one."""
        if type(cell) is str:
            if cell in self._known:
                return self._known[cell]
            if cell.lower() == NOT_APPLICABLE:
                self._note(number, f"{cells.shown(cell)} was read as an empty cell, here and below.")
                return None
        reading = self._reading(cell, number)
        if type(cell) is str and isinstance(reading.value, float | str) and len(self._known) < _REMEMBERED:
            self._known[cell] = reading
        return reading

    def _reading(self, cell: Cell, number: int) -> Reading:
        column, conventions = self.column, self._conventions
        value, sign, warning = cells.read_cell(cell, column, conventions), None, column.assumed
        if column.kind == "date" and conventions.serial_zero != SERIAL_ZERO and is_serial(cells.as_text(cell)):
            self._note(number, f"{cells.shown(cell)} was read as {value}, since the workbook's dates count from 1904.")
        # Parsing a cell again is slow, and most have neither a sign nor a doubt.
        if isinstance(value, float) and (self._doubt or isinstance(cell, Figure) or _has_currency_sign(cell)):
            figure = cells.figure_in(cell, conventions)
            if cells.is_stray_money(cell, column):
                warning = (
                    f"It is formatted as money, {cells.shown(cell)}, which this column is not. It is read as {value:g}."
                )
            elif figure.unit == "money":
                sign = figure.sign
            elif self._doubt and not figure.unit:
                warning = self._doubt.about(cell, float(figure.digits))
        return Reading(value, sign, warning)

    def _note(self, number: int, message: str) -> None:
        """Once for the column."""
        self.notes = self.notes or [note(place(number, self.column.title), message)]


def _has_currency_sign(cell: Cell) -> bool:
    return isinstance(cell, str) and ("$" in cell or not cell.isascii())
