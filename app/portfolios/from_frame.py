"""Reads a portfolio from a pandas DataFrame, by the rules for a sheet of a workbook."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_json

from app.portfolios.from_table import portfolio_in_layout
from app.portfolios.header import Line, Titles
from app.portfolios.inputs import FileOptions, Portfolio
from app.portfolios.layout import Layout
from app.references import Found
from app.tables.dates import SERIAL_ZERO
from app.tables.text import tidy
from app.tables.workbook import Cell
from pricing_core import HazardCurve, YieldCurve
from pricing_core.base.listing import from_extra
from pricing_core.base.schema import Input, InputWarning

if TYPE_CHECKING:
    from pandas import DataFrame

HEADER_ROW = -1  # the other rows are numbered from 0, as `iloc` numbers them

_WHOLE_PARTS = ("bond", "market", "model", "method")


def portfolio_in_frame(frame: "DataFrame", options: FileOptions) -> tuple[Portfolio, Found]:
    """With the calibrated curves that its cells hold. No row is skipped, so that the results line up with it."""
    cells = _Cells()
    columns = [(title, list(map(cells.of, values))) for title, values in _columns(frame)]
    titles, notes = [title for title, _ in columns], list[InputWarning]()
    lines: list[Line] = list(enumerate(zip(*(values for _, values in columns), strict=True)))
    read, unread_terms = Titles(options.columns).read((HEADER_ROW, titles), lines, notes)
    layout = Layout(read, lines, None, len(titles), ",", SERIAL_ZERO, unread_terms, notes)
    return portfolio_in_layout(layout, options), cells.curves


def _columns(frame: "DataFrame") -> Iterator[tuple[str, list[Any]]]:
    """A column of whole bonds or markets becomes a column for each of their fields."""
    for title, values in frame.items():
        if title in _WHOLE_PARTS and any(isinstance(value, Input | Mapping) for value in values):
            parts = [
                {} if is_missing else _part(value) for value, is_missing in zip(values, values.isna(), strict=True)
            ]
            for name in dict.fromkeys(name for part in parts for name in part):
                yield f"{title}.{name}", [part.get(name) for part in parts]
        else:
            yield tidy(str(title)), values.tolist()


def _part(value: Any) -> Mapping[str, Any]:
    return _fields(value) if isinstance(value, Input | Mapping) else {"name": value}


def _fields(part: Input | Mapping[str, Any]) -> Mapping[str, Any]:
    return {name: value for name, value in part if name in part.model_fields_set} if isinstance(part, Input) else part


class _Cells:
    def __init__(self) -> None:
        self.curves: Found = {}
        self._pandas = from_extra("pandas")

    def of(self, value: Any) -> Cell:
        plain = self._plain(value)
        if isinstance(plain, dict | list):
            return to_json(plain).decode()
        if isinstance(plain, bool | datetime.date):
            return plain
        return "" if plain is None else float(plain) if isinstance(plain, int | float) else tidy(plain)

    def _plain(self, value: Any) -> Any:
        """As JSON could hold it. A calibrated curve is set aside, and named by its id."""
        if isinstance(value, str):
            return value
        if isinstance(value, YieldCurve | HazardCurve):
            self.curves["yield" if isinstance(value, YieldCurve) else "hazard", value.id] = value
            return {"id": value.id}
        if isinstance(value, Input | Mapping):
            return {name: self._plain(part) for name, part in _fields(value).items()}
        if isinstance(value, Iterable):
            return [self._plain(part) for part in value]
        if self._pandas.isna(value):
            return None
        if isinstance(value, datetime.datetime | np.datetime64):
            return self._pandas.Timestamp(value).date()
        if isinstance(value, np.generic):
            return value.item()
        return value if isinstance(value, int | float | datetime.date) else str(value)
