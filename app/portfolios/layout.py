"""Finds the table in a file: its sheet, its header, its columns, and which rows are bonds."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from app.base.problems import Refusal
from app.portfolios.cells import NUMERIC, as_text
from app.portfolios.columns import NAMED, Column
from app.portfolios.header import MOST_COLUMNS, REQUIRED, Line, Titles, listed, place
from app.portfolios.inputs import MAX_ROWS, FileOptions, too_many_rows
from app.tables.dates import SERIAL_ZERO
from app.tables.encodings import decode
from app.tables.numbers import UNITS, Unit
from app.tables.text import TITLE_LINES, find_table, refuse_other_formats
from app.tables.workbook import Cell, Sheet, is_workbook, open_sheets
from pricing_core.base.schema import InputWarning, Path, dotted, note

_HEADER_HINT = f"It needs columns such as {', '.join(REQUIRED)}. The option columns maps other titles to these."
_MATURITY = ("bond", "maturity_date")
_WITHOUT_MATURITY = (("bond", "name"), ("bond", "perpetual"))
_MOST_CELLS = 6_000_000
_REMEMBERED_TEXTS = 200_000
_NOT_A_UNIT = re.compile(r"[0-9]|^#[a-z]")  # a figure, or an error such as #N/A
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt)\b.{0,12}|合計|合计|итого", re.IGNORECASE)


class Layout(NamedTuple):
    columns: list[Column]
    lines: list[Line]
    widths: set[int] | None  # how many cells a row of text may have; a sheet's rows cannot slip sideways
    titled: int  # how many columns there are up to the last title
    separator: str | None
    serial_zero: datetime.date
    unread_terms: list[str]
    notes: list[InputWarning]

    def distinct(self, column: Column) -> dict[Cell, int]:
        """Each value in a column, with the first row that has it."""
        index, lines = column.place, reversed(self.lines)
        return {cell: number for number, line in lines if index < len(line) and (cell := line[index]) != ""}


class _Found(NamedTuple):
    above: list[int]
    header: Line
    lines: list[Line]
    separator: str | None
    serial_zero: datetime.date = SERIAL_ZERO


def looks_like_table(content: bytes) -> bool:
    return is_workbook(content) or _has_header(decode(content[:100_000])[0], Titles())


def _has_header(text: str, titles: Titles) -> bool:
    lines = text[:100_000].replace('"', "").splitlines()[: 2 * TITLE_LINES]
    return any(titles.is_header(re.split(" *[,;\t|] *", line)) for line in lines)


def layout_of(content: bytes, options: FileOptions, most_bytes: int) -> Layout:
    if not content or content.isspace():
        raise Refusal.of_field(400, "body", "The file is empty.")
    notes: list[InputWarning] = []
    titles = Titles(options.columns)
    if is_workbook(content):
        found = _in_workbook(content, options, titles, most_bytes, notes)
    else:
        found = _in_text(content, options, titles, notes)
    number, cells = found.header
    titled = max(index for index, cell in enumerate(cells) if as_text(cell)) + 1
    if titled > MOST_COLUMNS:
        raise Refusal.of_field(422, place(number), f"A portfolio has at most {MOST_COLUMNS} columns.")
    if found.above:
        notes.append(note(place(found.above[0]), f"What lies above the header, which is row {number}, was not read."))
    (columns, unread_terms), lines = titles.read((number, cells[:titled]), found.lines, notes), found.lines
    if lines and (units := _units_in(lines[0][1], columns)):
        notes.append(note(place(lines[0][0]), "It was read as the columns' units. Only % and bp have an effect."))
        columns, lines = units, lines[1:]
    lines = list(_bonds(lines, cells, titles, columns, notes))
    if not lines:
        raise Refusal.of_field(422, "body", "There are no rows under the header.")
    if len(lines) > MAX_ROWS:
        raise too_many_rows()
    usual = Counter(len(line) for _, line in lines).most_common(1)[0][0]
    widths = {len(cells), titled, max(usual, titled)} if found.separator else None
    return Layout(columns, lines, widths, titled, found.separator, found.serial_zero, unread_terms, notes)


def _in_text(content: bytes, options: FileOptions, titles: Titles, notes: list[InputWarning]) -> _Found:
    if options.sheet:
        raise Refusal.of_field(422, "sheet", "This option is for a workbook, and the file is text.")
    refuse_other_formats(content)
    table = find_table(_text_of(content, options.encoding, titles, notes), titles.is_header, _HEADER_HINT)
    if table.text.count("\n") > MAX_ROWS:
        _count_bonds_first(table.peek, table.header, titles)
    above = [row.line for row in table.above if not re.match("sep=|```", row.cells[0])]
    return _Found(above, table.header, _gathered(table.rows), table.separator)


def _text_of(content: bytes, encoding: str | None, titles: Titles, notes: list[InputWarning]) -> str:
    if encoding:
        try:
            return content.decode(encoding)
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise Refusal.of_field(422, place(line), f"It is not in the encoding {encoding}.") from None
    text, doubt = decode(content)
    if doubt and doubt.guess:
        read = f"The file is not UTF-8, and was read as {doubt.guess}, which gives '{doubt.readings[doubt.guess][:24]}'"
        notes.append((place(doubt.line), f"{read}. If names look wrong, set the option encoding."))
    elif doubt and _has_header(text, titles):
        readings = "; ".join(f"'{reading[:24]}' in {page}" for page, reading in doubt.readings.items())
        message = f"The file is not UTF-8, and its encoding is unclear. {readings and f'A cell reads {readings}. '}"
        raise Refusal.of_field(422, place(doubt.line), f"{message}Save it as CSV UTF-8, or set the option encoding.")
    return text


def _in_workbook(
    content: bytes, options: FileOptions, titles: Titles, most_bytes: int, notes: list[InputWarning]
) -> _Found:
    if options.encoding:
        raise Refusal.of_field(422, "encoding", "This option is for a text file, and the file is a workbook.")
    with open_sheets(content, most_bytes) as sheets:
        chosen = [sheet for sheet in sheets if (options.sheet or sheet.name).lower() == sheet.name.lower()]
        if not chosen:
            raise Refusal.of_field(422, "sheet", f"The workbook's sheets are {listed(each.name for each in sheets)}.")
        tables, others = dict[str, tuple[list[int], Line, Sheet]](), list[str]()
        for sheet in chosen:
            above: list[int] = []
            for line in islice(sheet.rows, TITLE_LINES):
                if titles.is_header(line[1]):
                    tables[sheet.name] = above, line, sheet
                    break
                above.append(line[0])
            others += [sheet.name] * bool(above or sheet.name in tables)
        if not tables:
            raise Refusal.of_field(422, "body", f"No header row was found. {_HEADER_HINT}")
        # A sheet of a vendor's data often lies beside the portfolio that draws on it.
        names = [name for name, (_, header, _) in tables.items() if titles.is_complete(header[1])] or list(tables)
        if names[1:]:
            raise Refusal.of_field(422, "sheet", f"{listed(names)} each hold a portfolio. Set the option sheet.")
        if others := [name for name in others if name not in names]:
            notes.append(note("body", f"These sheets have no portfolio's header, and were not read: {listed(others)}."))
        above, header, sheet = tables[names[0]]
        _count_bonds_first(sheet.peek, header, titles)
        return _Found(above, header, _gathered(sheet.rows), None, sheet.serial_zero)


def _count_bonds_first(peek: Callable[[int], Iterator[tuple[int, str]]], header: Line, titles: Titles) -> None:
    """Refuses too many before they are read."""
    if (dated := _place_of_dates(titles.columns(header[1]))) is not None:
        bonds = (number for number, text in peek(dated) if number > header[0] and text[:1].isdigit())
        if any(islice(bonds, MAX_ROWS, None)):
            raise too_many_rows()


def _place_of_dates(columns: list[Column]) -> int | None:
    """A column in which every bond has a date, and totals and repeated headers have none."""
    places = {column.path: column.place for column in columns}
    return places.get(_MATURITY if places.keys().isdisjoint(_WITHOUT_MATURITY) else ("market", "valuation_date"))


def _gathered(lines: Iterable[Line]) -> list[Line]:
    """Columns repeat a few texts many times, so each is held once."""
    gathered: list[Line] = []
    texts: dict[str, str] = {}
    count = 0
    for number, cells in lines:
        if len(gathered) > MAX_ROWS + 1000:  # some may yet prove to be totals or repeated headers
            raise too_many_rows()
        if (count := count + len(cells)) > _MOST_CELLS:
            raise Refusal.of_field(413, "body", f"A portfolio holds at most {_MOST_CELLS:,} cells. Split it.")
        if len(texts) > _REMEMBERED_TEXTS:
            texts.clear()
        gathered.append((number, [texts.setdefault(cell, cell) if type(cell) is str else cell for cell in cells]))
    return gathered


def _units_in(cells: Sequence[Cell], columns: list[Column]) -> list[Column] | None:
    """The columns with their units, if this row gives units and no figures."""
    texts = {
        column: as_text(cells[column.place]).lower().strip("()[] ") for column in columns if column.place < len(cells)
    }
    figures = [text for column, text in texts.items() if column.kind in (*NUMERIC, "date")]
    if not any(figures) or any(_NOT_A_UNIT.search(text) for text in figures):
        return None
    units = {column: re.search(r"%|\b(pct|percent|bps?)\b", text) for column, text in texts.items()}
    return [column._replace(unit=UNITS[unit[0]]) if (unit := units.get(column)) else column for column in columns]


def _bonds(
    lines: list[Line], header: Sequence[Cell], titles: Titles, columns: list[Column], notes: list[InputWarning]
) -> Iterator[Line]:
    dated = _place_of_dates(columns) or 0
    required = [column.place for column in columns if dotted(column.path) in map(NAMED.get, REQUIRED)]
    for number, cells in lines:
        if cells == ["```"]:  # pasted
            continue
        if _is_all_words(cells, required) and titles.is_header(cells):  # files that were joined
            if _meanings(cells, titles) != _meanings(header, titles):
                message = "It is a second header with other columns. Give each table a file, or both the same columns."
                raise Refusal.of_field(422, place(number), message)
            continue
        if cells[dated : dated + 1] in ([], [""]) and any(_TOTAL.fullmatch(as_text(cell)) for cell in cells):
            notes.append(note(place(number), "It looks like a row of totals, and was not read."))
        else:
            yield number, cells


def _is_all_words(cells: Sequence[Cell], places: list[int]) -> bool:
    """A quick test that nearly every bond fails."""
    return all(isinstance(cell := cells[at], str) and not cell[:1].isdigit() for at in places if at < len(cells))


def _meanings(header: Sequence[Cell], titles: Titles) -> list[tuple[int, Path, Unit]]:
    return [(column.place, column.path, column.unit) for column in titles.columns(header)]
