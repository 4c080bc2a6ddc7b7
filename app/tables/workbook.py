"""Reads the sheets of an .xlsx workbook, within a limit on its unpacked size."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from app.base.problems import Refusal
from app.tables.formats import as_shown
from app.tables.numbers import Figure
from app.tables.text import tidy

SAVE_AGAIN = "Open the workbook in a spreadsheet, and save it again."

_CHUNK_BYTES = 1 << 20
_LAST_ROW = 1_048_576
_MOST_CELLS = 30_000_000  # empty ones too, since a single far cell brings all those before it
_MOST_PARTS = 5000
_LARGEST_SIDE_PART = 10_000_000  # bytes: styles and the like are parsed whole, at some fifty times their size
_STREAMED_PARTS = re.compile(
    r"xl/(worksheets/[^/]*|sharedStrings|calcChain|pivotCache/.*Records.*)\.xml|.*\.(?!xml|rels)\w+"
)

# Some programs, those on .NET among them, put a prefix on every tag.
_FORMULA = re.compile(
    rb"<(?P<x>(?:\w+:)?)c(?P<attributes>\s[^<>]*|)>\s*<(?P=x)f\b(?:[^<>]*/>|[^<>]*>[^<]*</(?P=x)f>)\s*"
    rb"(?P<value><(?P=x)v\s*/>|<(?P=x)v>(?P<zero>0?)</(?P=x)v>)?\s*</(?P=x)c>"
)
_FORMULA_TAG = re.compile(rb"f[ >/](?<=[<:]f.)")
_SAVED_VALUE = rb'<c r="%b([0-9]+)"([^<>/]*)>(?:<f[^<>]*/>|<f[^<>]*>[^<]*</f>)?(?:<v>|<is><t>)([^<]+)'
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')


class Uncalculated(NamedTuple):
    """A formula whose value was not saved."""


Cell = str | float | bool | datetime.date | Figure | Uncalculated


class Sheet(NamedTuple):
    name: str
    rows: Iterator[tuple[int, list[Cell]]]  # those that are not empty, with their numbers
    serial_zero: datetime.date  # the day from which its serial dates count
    peek: Callable[[int], Iterator[tuple[int, str]]]  # see `_peek`


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def unpacked_size(path: Path) -> int:
    """Zero for a file that is not an archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(part.file_size for part in archive.infolist())
    except Exception:  # whoever reads it says what is wrong
        return 0


@contextmanager
def open_sheets(content: bytes, most_bytes: int) -> Iterator[list[Sheet]]:
    from openpyxl import load_workbook

    with _as_refusal(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it does not know
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_sizes(archive.infolist(), most_bytes)
            is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    try:
        yield [
            Sheet(sheet.title, _rows(sheet, is_stale), book.epoch.date(), partial(_peek, sheet))
            for sheet in book.worksheets
        ]
    finally:
        book.close()


def _check_sizes(parts: list[zipfile.ZipInfo], most_bytes: int) -> None:
    """A part cannot unpack to more than its stated size: zipfile stops there."""
    if len(parts) > _MOST_PARTS or sum(part.file_size for part in parts) > most_bytes:
        raise Refusal.of_field(413, "body", f"Unpacked, the workbook is larger than the limit of {most_bytes:,} bytes.")
    for part in parts:
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile  # other methods unpack all at once, whatever size is stated
        if part.file_size > _LARGEST_SIDE_PART and not _STREAMED_PARTS.fullmatch(part.filename):
            raise Refusal.of_field(413, "body", "The workbook's formatting is too large. Save the sheet as CSV.")


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception:  # a damaged archive makes the parsers raise anything
        raise Refusal.of_field(415, "body", "The file is not an .xlsx workbook, or is damaged.") from None


def _rows(sheet: Any, is_stale: bool) -> Iterator[tuple[int, list[Cell]]]:
    with _as_refusal():
        uncalculated, merges = _what_openpyxl_hides(sheet, is_stale)
        sheet.reset_dimensions()  # some programs state them wrongly, and rows beyond them would be dropped
        count, carried = 0, dict[int, tuple[int, Cell]]()
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > _LAST_ROW or (count := count + len(row) + len(carried)) > _MOST_CELLS:
                raise Refusal.of_field(413, "body", "The sheet is too large. Delete what lies outside the table.")
            cells = [_cell(cell) for cell in row]
            for column in uncalculated.get(number, ()):
                cells[column] = Uncalculated()
            # A cell merged down over several rows belongs to each of them.
            carried = {column: entry for column, entry in carried.items() if entry[0] >= number}
            for column, (_, value) in carried.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
            carried |= {column: (last, cells[column]) for column, last in merges.get(number, ()) if column < len(cells)}
            if any(cell != "" for cell in cells):
                yield number, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        return as_shown(float(value), cell.number_format)
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    return tidy(str(value))


def _what_openpyxl_hides(sheet: Any, is_stale: bool) -> tuple[dict[int, list[int]], dict[int, list[tuple[int, int]]]]:
    """By row: the columns of formulas with no value, and the column and last row of each merge that starts there.

    Read-only openpyxl shows both as empty cells, which would be priced with a default.
    """
    from openpyxl.utils import column_index_from_string as column_of

    uncalculated: dict[int, list[int]] = {}
    merges: dict[int, list[tuple[int, int]]] = {}
    for xml in _in_whole_rows(sheet):
        for found in _FORMULA.finditer(xml) if _FORMULA_TAG.search(xml) else ():
            # A program that cannot calculate writes nothing, or a zero and a request to calculate on opening.
            is_empty_text = found["value"] and b't="str"' in found["attributes"]
            if is_stale if found["zero"] else not is_empty_text:
                if not (place := re.search(rb'\br="([A-Z]+)([0-9]+)"', found["attributes"])):
                    raise Refusal.of_field(422, "body", f"A formula has no saved value. {SAVE_AGAIN}")
                uncalculated.setdefault(int(place[2]), []).append(column_of(place[1].decode()) - 1)
        for column, first, last in _MERGE.findall(xml):
            merges.setdefault(int(first), []).append((column_of(column.decode()) - 1, int(last)))
    return uncalculated, merges


def _peek(sheet: Any, column: int) -> Iterator[tuple[int, str]]:
    """One column's saved values, with their rows' numbers, in a small part of the time that openpyxl takes.

    It misses cells that a program has written in an unusual way, and so gives only a lower bound on their number.
    """
    from openpyxl.utils import get_column_letter

    saved = re.compile(_SAVED_VALUE % get_column_letter(column + 1).encode())
    with _as_refusal():
        for xml in _in_whole_rows(sheet):
            for row, attributes, value in saved.findall(xml):
                yield int(row), sheet._shared_strings[int(value)] if b't="s"' in attributes else value.decode()


def _in_whole_rows(sheet: Any) -> Iterator[bytes]:
    rest = b""
    with sheet._get_source() as source:
        while chunk := source.read(_CHUNK_BYTES):
            rows, _, rest = (rest + chunk).rpartition(b"row>")
            yield rows
    yield rest
