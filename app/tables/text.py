"""Delimited text in and out."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from app.base.problems import Refusal
from app.tables.encodings import decode

TITLE_LINES = 30

_LONGEST_ROW = 2_000_000  # its cells are all made before they can be counted
_SEPARATORS = ",;\t|"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_JOINERS = "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}"  # part of the spelling in some scripts, and of emoji
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or has a password",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
}


class Row(NamedTuple):
    line: int  # as a spreadsheet numbers it
    cells: list[str]


class Table(NamedTuple):
    """Cells are trimmed, and empty rows left out."""

    above: list[Row]
    header: Row
    rows: Iterator[Row]
    separator: str
    text: str

    def peek(self, column: int) -> Iterator[tuple[int, str]]:
        """One column's cells as they stand, with their rows' numbers. It is far quicker than `rows`."""
        return ((line, cells[column]) for line, cells in _rows(self.text, self.separator, str) if column < len(cells))


def read_table(content: bytes, is_header: Callable[[list[str]], bool], header_hint: str) -> tuple[Row, list[Row]]:
    """The header and the rows under it, for a table of numbers and dates, in which the code page cannot matter."""
    refuse_other_formats(content)
    table = find_table(decode(content)[0], is_header, header_hint)
    return table.header, list(table.rows)


def find_table(text: str, is_header: Callable[[list[str]], bool], header_hint: str) -> Table:
    text = text.replace("\0", "").replace("\x1a", "")
    for separator in _SEPARATORS:
        rows, above = _rows(text, separator, lru_cache(1024)(tidy)), list[Row]()
        for row in islice(rows, TITLE_LINES):
            if is_header(row.cells):
                return Table(above, row, rows, separator, text)
            above.append(row)
    raise Refusal.of_field(422, "body", f"No header row was found. {header_hint}")


def refuse_other_formats(content: bytes) -> None:
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise Refusal.of_field(415, "body", f"The file is {what}. Save it as CSV.")


def cell_refusal(line: int, column: str | None, message: str) -> Refusal:
    return Refusal.of_field(422, cell_name(line, column), message)


def cell_name(line: int, column: str | None) -> str:
    return f"line {line}" + (f", column {column[:40]}" if column else "")


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    output = io.StringIO()
    csv.writer(output).writerows(map(without_formulas, [header, *rows]))
    return output.getvalue()


def without_formulas(row: Iterable[object]) -> list[object]:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    return [f"'{cell}" if isinstance(cell, str) and _starts_like_formula(cell) else cell for cell in row]


def tidy(cell: str) -> str:
    if not (cell.isascii() and cell.isprintable()):
        visible = (char for char in cell if char in _JOINERS or unicodedata.category(char) != "Cf")
        cell = _COLOUR_CODE.sub("", unicodedata.normalize("NFC", "".join(visible))).strip(_JOINERS)
    return " ".join(cell.split()).removeprefix("'")


def _starts_like_formula(text: str) -> bool:
    return text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)


def _rows(text: str, separator: str, clean: Callable[[str], str]) -> Iterator[Row]:
    number = lines_read = row_start = row_end = 0

    def lines() -> Iterator[str]:
        nonlocal row_end
        for found in _LINE.finditer(text):  # a StringIO would copy the text at four bytes a character
            if (row_end := found.end()) > row_start + _LONGEST_ROW:
                raise cell_refusal(number + 1, None, f"A row holds at most {_LONGEST_ROW:,} characters.")
            yield found[0]

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if reader.line_num > lines_read + 1 and any(_holds_a_row(cell, separator) for cell in cells):
                raise cell_refusal(number, None, "A quote is not closed, and takes in the rows below it.")
            lines_read, row_start = reader.line_num, row_end
            if any(tidied := list(map(clean, cells))):
                yield Row(number, tidied)
    except csv.Error:
        raise cell_refusal(number + 1, None, "A cell is far too long. Look for a quote that is not closed.") from None


def _holds_a_row(cell: str, separator: str) -> bool:
    """Notes have line breaks and commas too, but a space follows theirs."""
    return ("\n" in cell or "\r" in cell) and len(re.findall(rf"{re.escape(separator)} ?[-0-9]", cell)) >= 5
