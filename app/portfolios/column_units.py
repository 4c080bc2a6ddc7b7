"""Judges the unit of a bare figure by its whole column: 0.125 passes for a decimal until 2.25 is seen above it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from app.portfolios.cells import Conventions, Unreadable, figure_in, shown
from app.portfolios.columns import Column
from app.tables.workbook import Cell

# The smallest figure that is usual in percent. For any other field it is that of a rate, such as a coupon of 0.125.
_LEAST_PERCENT = {"volatility": 2.0, "recovery": 1.0, "level": 5.0}
_LEAST_RATE = 0.1
# The API takes more than this, for a distressed issuer's sake, but a figure so large is seldom meant as a decimal.
_SUSPECT_DECIMAL = dict.fromkeys(("rate", "spread", "hazard_rate", "curve", "borrow_rate"), 1.0) | {"level": 5.0}
_STATE_THE_UNIT = "If the column is in percent or basis points, end its title with (%) or (bp)."


class UnitDoubt(NamedTuple):
    """Why a column's bare figures may not be in the unit that they are read in."""

    column: Column
    witness: str = ""  # the cell that shows it, in words
    ambiguous_from: float = math.inf  # a figure this large fails its row, where a smaller one draws a warning

    def about(self, cell: Cell, figure: float) -> str | None:
        """The warning for one of those figures. Zero is the same in every unit."""
        if not figure or (not self.column.unit and abs(figure) > self.column.most):  # the API refuses that itself
            return None
        if self.column.unit:
            sign = "%" if self.column.unit == "percent" else "bp"
            reason = "but every figure in its column is small enough for a decimal"
            return f"{shown(cell)} is read as {figure:g}{sign}, {reason}. If that is right, write {sign} in the cell."
        if abs(figure) >= self.ambiguous_from:
            readings = f"{100 * figure:g}% or {figure:g}%"
            raise Unreadable(f"{shown(cell)} could be {readings}, since {self.witness}. {_STATE_THE_UNIT}")
        if abs(figure) >= _suspect(self.column):  # which the library warns of
            return None
        return f"{shown(cell)} is read as a decimal, {100 * figure:g}%, though {self.witness}. {_STATE_THE_UNIT}"


def unit_doubt(column: Column, cells: Mapping[Cell, int], conventions: Conventions) -> UnitDoubt | None:
    """For a field that the API takes as a decimal. `cells` are the column's distinct ones, each with its first row."""
    bare, marked = dict[Cell, float](), list[Cell]()
    for cell in cells:
        with suppress(Unreadable):
            if (figure := figure_in(cell, conventions)).unit in ("percent", "basis_points"):
                marked.append(cell)
            elif not figure.unit and (size := abs(float(figure.digits))):
                bare[cell] = size
    if not bare:
        return None
    largest = max(bare, key=bare.__getitem__)
    least = _LEAST_RATE if "short_rate" in column.path else _LEAST_PERCENT.get(str(column.path[-1]), _LEAST_RATE)
    if column.unit:
        return UnitDoubt(column) if bare[largest] < least * (1 if column.unit == "percent" else 100) else None
    witness = f"row {cells[largest]} has {shown(largest)}"
    if bare[largest] > column.most:
        return UnitDoubt(column, f"{witness}, which cannot be a decimal", least)
    if bare[largest] >= _suspect(column):
        return UnitDoubt(column, witness)
    if marked:
        first = min(marked, key=cells.__getitem__)
        return UnitDoubt(column, f"row {cells[first]} has {shown(first)}")
    return None


def _suspect(column: Column) -> float:
    return _SUSPECT_DECIMAL.get(str(column.path[-1]), math.inf)
