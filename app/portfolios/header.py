"""Reads a header: which columns give which fields, which are missing, and which are not read."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from app.base.problems import Refusal
from app.portfolios.cells import NUMERIC, as_text, is_figure_or_date
from app.portfolios.columns import NAMED, Column, column_for, is_field, nearest_name, squeezed, vendors_column
from app.tables.workbook import Cell
from pricing_core.base.schema import InputWarning, Path, dotted, note

Line = tuple[int, Sequence[Cell]]  # a row's number and cells

MOST_COLUMNS = 500
REQUIRED = ("face_value", "issue_date", "maturity_date", "valuation_date", "spot")

# What every bond needs, and the fields of which any one gives it. Vasicek and CIR make their own yield curve.
_NEEDED = {
    "face_value": ("bond.face_value", NAMED["saved_bond"]),
    "issue_date": ("bond.issue_date", NAMED["saved_bond"]),
    "maturity_date": ("bond.maturity_date", "bond.perpetual", NAMED["saved_bond"]),
    "valuation_date": ("market.valuation_date",),
    "spot": ("market.spot",),
    "volatility (or clean_price)": ("market.volatility", "clean_price"),
    "yield_curve": ("market.yield_curve", "model.short_rate"),
    "spread (or hazard_rate or hazard_curve)": tuple(NAMED[name] for name in ("spread", "hazard_rate", "hazard_curve")),
}
_TERM_WORDS = re.compile(
    r"coupon|cpn|conv|cnvs|call|redemp|maturity|strike|trigger|barrier|reset|refix|make.?whole|mandatory|exchangeable"
    r"|warrant|sink|amorti|accret|perpetual|dividend|dvd|borrow|spread|hazard|recovery|curve|freq|day.?co?u?nt|calendar"
    r"|currency|crncy|(?<![a-z])(puts?|putt?able|ratio|div|vol|fx|ccy|coco)(?![a-z])"
)
_PAIR = re.compile(r"(.+?)=([^=;]*)(?:;|$)", re.DOTALL)  # a title may itself hold either mark
_LEFT_ALONE = "#"
_MOST_NAMED = 10


class Header(NamedTuple):
    columns: list[Column]
    unread_terms: list[str]  # the titles of columns that were not read, and may hold terms of the bond or its market


def place(row: int, title: str | None = None) -> str:
    return f"row {row}" + (f", column {title[:80]}" if title else "")


class Titles:
    """What titles mean: what the user's mapping says, or else our own names, or else a vendor's."""

    def __init__(self, mapping: str | None = None) -> None:
        self._names: dict[str, str] = {}
        self._as_given: dict[str, str] = {}
        for title, name in _pairs(mapping or ""):
            if squeezed(title) in self._names:
                raise _bad_mapping(f"'{title[:80]}' is mapped twice. Keep one.")
            if name != _LEFT_ALONE and column_for(0, name) is None:
                raise _bad_mapping(f"'{name[:80]}' is not a column's name.{_hint(name)}")
            self._names[squeezed(title)], self._as_given[squeezed(title)] = name, title

    def is_header(self, cells: Sequence[Cell]) -> bool:
        return len(list(islice(self._candidates(cells), 4))) == 4

    def is_complete(self, cells: Sequence[Cell]) -> bool:
        return not _missing(self.columns(cells))

    def columns(self, cells: Sequence[Cell]) -> list[Column]:
        """A vendor's title gives way to any other that gives its field."""
        chosen: list[Column] = []
        for column in sorted(self._candidates(cells), key=lambda column: column.rank):
            if not (column.rank and any(_overlap(_term(column.path), _term(other.path)) for other in chosen)):
                chosen.append(column)
        return sorted(chosen)

    def read(self, header: Line, lines: list[Line], notes: list[InputWarning]) -> Header:
        """Refuses a header under which no row could be trusted, with all its faults at once."""
        number, titles = header[0], [as_text(cell) for cell in header[1]]
        present = set(map(squeezed, titles))
        if absent := [title for key, title in self._as_given.items() if key not in present]:
            raise _bad_mapping(f"The header, which is row {number}, has no {listed(absent)}.")
        columns, unread_terms = self.columns(titles), []
        faults, places = list(_clashes(number, columns)), {column.place for column in columns}
        fields = {dotted(column.path) for column in columns}
        for index, title in enumerate(titles):
            if index in places or self._name_of(title).startswith(_LEFT_ALONE):
                continue
            cells = (cell for _, line in lines for cell in line[index : index + 1] if cell != "")
            sample, where = list(islice(cells, 100)), place(number, title or str(index + 1))
            nearest, is_slip = nearest_name(title)
            if not title:
                notes += [(where, "This column has no title, and was not read.")] if sample else []
            elif passed_over := vendors_column(index, title):
                unread_terms += [title] if sample and passed_over.path != ("id",) else []
                message = "It was not read, since another column gives the same field."
                notes.append(note(where, message, unless=title in unread_terms))
            elif nearest and is_slip and NAMED[nearest] not in fields:  # to go on would price with a default
                fix = f"Rename it {nearest}, or start its title with # if it is not for pricing."
                faults.append((where, f"Unknown column. {fix}"))
            else:
                if sample and (nearest or _TERM_WORDS.search(title.lower()) or any(map(is_figure_or_date, sample))):
                    unread_terms.append(title)
                notes.append(note(where, f"Unknown column, not read.{_hint(title)}", unless=title in unread_terms))
        if missing := _missing(columns):
            what = f"are no columns {', '.join(missing[:-1])} and" if missing[1:] else "is no column"
            fix = "If the file has another title for one, set the option columns."
            faults.insert(0, (place(number), f"There {what} {missing[-1]}, which every bond needs. {fix}"))
        if faults:
            raise Refusal.of_pairs(faults[:50])
        return Header(columns, unread_terms)

    def _name_of(self, title: str) -> str:
        return self._names.get(squeezed(title), title)

    def _candidates(self, cells: Sequence[Cell]) -> Iterator[Column]:
        for index, title in enumerate(map(as_text, cells[:MOST_COLUMNS])):
            name = self._name_of(title)
            if name and (column := column_for(index, name) or vendors_column(index, name)):
                yield column._replace(title=title)


def listed(names: Iterable[str]) -> str:
    quoted = [f"'{name[:40]}'" for name in names]
    return ", ".join(quoted[:_MOST_NAMED]) + (f" and {len(quoted) - _MOST_NAMED} more" if quoted[_MOST_NAMED:] else "")


def _pairs(mapping: str) -> Iterator[tuple[str, str]]:
    start = 0
    while rest := mapping[start:].strip():
        if not (pair := _PAIR.match(mapping, start)):
            raise _bad_mapping(f"'{rest[:80]}' is not a pair. Write them like Kupon=coupon_rate (%); Notes=#")
        yield pair[1].strip(), pair[2].strip()
        start = pair.end()


def _bad_mapping(message: str) -> Refusal:
    return Refusal.of_field(422, "columns", message)


def _hint(title: str) -> str:
    nearest, _ = nearest_name(title)
    return f" The nearest known name is '{nearest}'." if nearest else ""


def _term(path: Path) -> str:
    """A right has a date or a start, never both, so the two count as one term."""
    return dotted(path).replace("].start", "].date")


def _overlap(field: str, other: str) -> bool:
    """Whether they are the same field, or one holds the other."""
    outer, inner = sorted((field, other), key=len)
    return inner == outer or inner.startswith((f"{outer}.", f"{outer}["))


def _missing(columns: list[Column]) -> list[str]:
    given = [dotted(column.path) for column in columns]
    return [name for name, fields in _NEEDED.items() if not any(_overlap(a, b) for a in fields for b in given)]


def _clashes(number: int, columns: list[Column]) -> Iterator[InputWarning]:
    for index, column in enumerate(columns):
        if twin := next((other for other in columns[:index] if other.path == column.path), None):
            yield place(number, column.title), f"The column {twin.title[:80]} gives the same field. Keep one."
        elif not is_field(column.path) and dotted(column.path) not in NAMED.values():
            yield place(number, column.title), "A price request has no such field."
        elif column.unit and column.kind not in NUMERIC:
            yield place(number, column.title), "It is not a number, and cannot have a unit."
