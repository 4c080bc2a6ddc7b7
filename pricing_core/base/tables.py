"""Shows a result as tables: as text for `print`, and as HTML in a notebook. `layouts.py` says what goes in them."""

import html
import io
from collections.abc import Iterable, Sequence
from functools import singledispatch
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import rich.table

_MOST_ROWS, _ROWS_AT_EACH_END = 30, 8
_TEXT_WIDTH = 120


class Table(NamedTuple):
    rows: Sequence[Sequence[str]]
    align: str  # for each column: < for words, > for figures
    header: Sequence[str] = ()
    title: str = ""
    caption: str = ""


@singledispatch
def tables_of(result: object) -> list[Table]:
    """Without the warnings, which the command prints apart."""
    raise NotImplementedError


class Printable:
    def __str__(self) -> str:
        from rich.console import Console  # slow to import

        tables, text = _shortened(tables_of(self)), io.StringIO()
        console = Console(file=text, color_system=None, force_jupyter=False, legacy_windows=False)
        for table in tables:
            console.size = max(_TEXT_WIDTH, least_width(table)), 25
            console.print(as_rich(table, box=None, pad_edge=False), "")
        lines = [line.rstrip() for line in text.getvalue().splitlines()]
        return "\n".join([*lines, *(line for _, line in _warnings(self))]).rstrip()

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        forms = {"warning": "<p>{}</p>", "note": '<p style="opacity: 0.6"><small>{}</small></p>'}
        notes = (forms[level].format(html.escape(line)) for level, line in _warnings(self))
        return "\n".join([*map(_as_html, _shortened(tables_of(self))), *notes])


def as_rich(table: Table, **style: Any) -> "rich.table.Table":
    """Words may wrap, and figures never do. An empty row ends a section."""
    import rich.table
    from rich.text import Text

    title, caption = (Text(printable(text), no_wrap=True, overflow="ignore") for text in (table.title, table.caption))
    drawn = rich.table.Table(title=title or None, caption=caption or None, show_header=bool(table.header), **style)
    drawn.title_justify = drawn.caption_justify = "left"
    for place, side in enumerate(table.align):
        heading = table.header[place] if table.header else ""
        longest_word = max((len(word) for row in table.rows if row for word in row[place].split()), default=0)
        drawn.add_column(heading, justify="left" if side == "<" else "right", min_width=longest_word, overflow="fold")
    for row in table.rows:
        if row:
            drawn.add_row(*(Text(printable(cell)) for cell in row))
        else:
            drawn.add_section()
    return drawn


def least_width(table: Table) -> int:
    """At which, with its borders, the table breaks no word or figure."""
    columns = zip(*filter(None, [table.header, *table.rows]), strict=True)
    return 1 + sum(3 + max((len(word) for cell in cells for word in cell.split()), default=0) for cells in columns)


def printable(text: str) -> str:
    """The user's own text must not steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _shortened(tables: Iterable[Table]) -> Iterable[Table]:
    for table in tables:
        if table.header and len(rows := table.rows) > _MOST_ROWS:
            ends = [*rows[:_ROWS_AT_EACH_END], ["..."] * len(table.align), *rows[-_ROWS_AT_EACH_END:]]
            table = table._replace(rows=ends, caption=f"{len(rows):,} rows. {table.caption}".strip())
        yield table


def _warnings(result: object) -> list[tuple[str, str]]:
    """Each one's level and line, with the notes last."""
    found = sorted(getattr(result, "warnings", ()), key=lambda each: each.level == "note")
    return [(each.level, printable(f"{each.level}: {each.field}: {each.message}")) for each in found]


def _as_html(table: Table) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        sides = ("left" if side == "<" else "right" for side in table.align)
        each = zip(sides, map(html.escape, cells), strict=True)
        return "<tr>" + "".join(f'<{tag} style="text-align: {side}">{cell}</{tag}>' for side, cell in each) + "</tr>"

    title = f"<p><b>{html.escape(table.title)}</b></p>" if table.title else ""
    head = f"<thead>{line('th', table.header)}</thead>" if table.header else ""
    body = "".join(line("td", row) for row in table.rows if row)
    caption = f"<p><i>{html.escape(table.caption)}</i></p>" if table.caption else ""
    return f"{title}<table>{head}<tbody>{body}</tbody></table>{caption}"
