"""Reads a portfolio from CSV or a workbook: a row a bond, a column a field."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO, Any

from pydantic_core import to_json

from app.bonds.schema import BondReference
from app.portfolios import cells
from app.portfolios.column_reader import ColumnReader
from app.portfolios.columns import Column
from app.portfolios.header import listed, place
from app.portfolios.inputs import MAX_ID_LENGTH, FileOptions, Portfolio
from app.portfolios.layout import Layout, layout_of
from app.portfolios.money import about_currency
from app.portfolios.rows import Row, Rows
from app.references import Reference, references_in
from app.tables.dates import DateOrder, read_date
from app.tables.numbers import DecimalMark, spelled_number
from app.tables.workbook import Cell
from pricing_core.base.schema import InputWarning, Path, as_messages, dotted, note

_STRAIGHT = "With no conversion_ratio or conversion_price it is priced as a straight bond"


def portfolio_in_table(file: IO[bytes], options: FileOptions, most_bytes: int) -> Portfolio:
    return portfolio_in_layout(layout_of(file.read(), options, most_bytes), options)


def portfolio_in_layout(layout: Layout, options: FileOptions) -> Portfolio:
    marks, order = _marks(layout, options), options.date_order or _order(layout)
    readers = [
        ColumnReader(
            column, cells.Conventions(marks.get(column), order, bool(options.decimal), layout.serial_zero), layout
        )
        for column in layout.columns
    ]
    # A file's own warnings are in no row of a CSV export, so whatever may have changed a price is said on the row.
    unread = (
        f"These columns may hold terms, and were not read: {listed(layout.unread_terms)}. "
        "Map each to a name with the option columns, or to # if it is not for pricing."
    )
    rows, references, straight = Rows(), set[Reference](), []
    for number, line in layout.lines:
        request, faults, warnings = _request(number, line, readers)
        if misfit := _misfit(line, layout):
            faults = [(place(number), misfit)]
        bond = request.get("bond", {})
        if len(row_id := request.pop("id", bond.get("name", str(number)))) > MAX_ID_LENGTH:
            faults.append((place(number, "id"), f"An id has at most {MAX_ID_LENGTH} characters."))
        if layout.unread_terms:
            warnings.append((place(number), unread))
        if not faults and bond.keys().isdisjoint(("conversion", *BondReference.model_fields)):
            straight.append(number)
            warnings.append((place(number), f"{_STRAIGHT}."))
        references.update(references_in(request))
        rows.append(Row(row_id[:MAX_ID_LENGTH], number, to_json(request).decode(), faults, warnings))
    if straight:
        others = f", as are {len(straight) - 1:,} more rows" if straight[1:] else ""
        layout.notes.append((place(straight[0]), f"{_STRAIGHT}{others}."))
    titles = {dotted(column.path): column.title for column in layout.columns}
    notes = [*layout.notes, *(each for reader in readers for each in reader.notes), *_about_dates(layout, order)]
    return Portfolio(rows, references, (), titles, list(as_messages(notes)))


def _request(
    number: int, line: Sequence[Cell], readers: list[ColumnReader]
) -> tuple[dict[Any, Any], list[InputWarning], list[InputWarning]]:
    """With the row's faults and its warnings."""
    parts, faults, warnings, signs = RequestParts(), [], [], []
    for reader in readers:
        column = reader.column
        if column.place < len(line) and (cell := line[column.place]) != "":
            try:
                if reading := reader.read(cell, number):
                    parts.put(column, reading.value)
                    if reading.currency_sign:
                        signs.append((column, reading.currency_sign))
                    if reading.warning:
                        warnings.append((place(number, column.title), reading.warning))
            except cells.Unreadable as error:
                faults.append((place(number, column.title), str(error)))
    request, gaps = parts.finish()
    warnings += [(place(number, title), message) for title, message in about_currency(request, signs)]
    return request, faults or [(place(number, title), message) for title, message in gaps[:1]], warnings


class RequestParts:
    """Puts a request together from its columns' values."""

    def __init__(self) -> None:
        self._parts: dict[Path, dict[Any, Any]] = {(): {}}  # each object and list that is being filled, parents first
        self._columns: list[Column] = []

    def put(self, column: Column, value: Any) -> None:
        self._put(column.path, value)
        self._columns.append(column)

    def _put(self, path: Path, value: Any) -> None:
        if (parent := self._parts.get(above := path[:-1])) is None:
            self._put(above, parent := {})
            self._parts[above] = parent
        if path[-1] in parent:
            raise cells.Unreadable(f"Another column also gives {dotted(path)}. Fill one of them.")
        parent[path[-1]] = value

    def finish(self) -> tuple[dict[Any, Any], list[InputWarning]]:
        """With the title of a column of each list that skips an entry."""
        gaps = []
        for path, entries in reversed(self._parts.items()):  # a list inside a list is finished first
            if type(next(iter(entries), None)) is int:
                if (last := max(entries)) >= len(entries):
                    title = next(each.title for each in self._columns if each.path[: len(path) + 1] == (*path, last))
                    gaps.append((title, "The columns of an earlier entry in its list are empty."))
                self._parts[path[:-1]][path[-1]] = [entries[index] for index in sorted(entries)]
        return self._parts[()], gaps


def _misfit(line: Sequence[Cell], layout: Layout) -> str | None:
    """A cell too many or too few puts every later value in the wrong column."""
    if layout.widths is None:
        return (
            "It has a value beyond the last column's title."
            if any(cell != "" for cell in line[layout.titled :])
            else None
        )
    if len(line) in layout.widths and not any(line[layout.titled :]):
        return None
    hint = f" A value with '{layout.separator}' in it needs quotes." if len(line) > layout.titled else ""
    return f"It has {len(line)} cells, and the header has {layout.titled}.{hint}"


def _texts(layout: Layout, column: Column) -> dict[str, int]:
    return {cell: number for cell, number in layout.distinct(column).items() if type(cell) is str}


def _marks(layout: Layout, options: FileOptions) -> dict[Column, DecimalMark | None]:
    if options.decimal:
        return dict.fromkeys(layout.columns, options.decimal)
    shown = {
        column: cells.marks_shown(map(spelled_number, _texts(layout, column)))
        for column in layout.columns
        if column.kind in cells.NUMERIC
    }
    in_file = sum(shown.values(), Counter[DecimalMark]())
    mark = cells.prevailing_mark(in_file) if in_file else "point" if layout.separator == "," else None
    # A column that uses the other mark may have been pasted from elsewhere.
    return {column: None if shown.get(column, {}).keys() - {mark} else mark for column in layout.columns}


def _date_texts(layout: Layout) -> Iterator[tuple[str, str]]:
    """Each distinct date that is not written year first, and its place."""
    for column in layout.columns:
        if column.kind == "date":
            texts = _texts(layout, column).items()
            yield from ((text, place(number, column.title)) for text, number in texts if not text[:4].isdigit())


def _order(layout: Layout) -> DateOrder | None:
    shown = cells.orders_shown(text for text, _ in _date_texts(layout))
    return next(iter(shown)) if len(shown) == 1 else None


def _about_dates(layout: Layout, order: DateOrder | None) -> Iterator[InputWarning]:
    texts = [
        (text, where, day) for text, where in _date_texts(layout) if (day := read_date(text, order or "day_first"))
    ]
    doubtful = [each for each in texts if order and cells.is_ambiguous_date(each[0])]
    short = [
        each for each in texts if not re.search("[0-9]{4}", each[0]) and (order or not cells.is_ambiguous_date(each[0]))
    ]
    for text, where, day in (doubtful + short)[:1]:
        yield note(where, f"'{text}' was read as {day}, and other dates likewise.", unless=bool(doubtful))
    # A spreadsheet in another locale makes dates of those that it can read, the wrong way round, and leaves the rest.
    typed = [cell for _, line in layout.lines[:1000] for cell in line if isinstance(cell, datetime.date)]
    if typed and all(day.day <= 12 for day in typed) and cells.orders_shown(text for text, *_ in texts):
        yield texts[0][1], "Some dates are text and some are not. Check that the others' day and month are not swapped."
