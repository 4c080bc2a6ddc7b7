"""What the commands that run without a server share."""

import asyncio
import sys
from collections.abc import Iterable
from contextlib import ExitStack

from rich.console import Console

from app.references import Found, Reference, Stores
from app.settings import Settings
from app.storage.choice import store_url
from pricing_core.base.schema import FieldMessage, FieldWarning
from pricing_core.base.tables import as_rich, least_width, printable, tables_of

_PIPED_WIDTH = 120


def fetch_stored(references: set[Reference], settings: Settings) -> Found:
    """From the store that the service would use, which is started for the while if need be."""

    async def fetch(url: str | None) -> Found:
        stores = Stores.at(url)
        try:
            return await stores.fetch(references)
        finally:
            await stores.close()

    with ExitStack() as stack:
        return asyncio.run(fetch(store_url(settings, stack))) if references else {}


def report(label: str, messages: Iterable[FieldMessage]) -> None:
    for each in messages:
        print(_line(label, each), file=sys.stderr)


def report_warnings(warnings: Iterable[FieldWarning], row: object = None) -> None:
    """Notes come last, and a terminal shows them faintly."""
    for each in sorted(warnings, key=lambda each: each.level == "note"):
        line = _line(each.level if row is None else f"{each.level}: {row}", each)
        Console(stderr=True).out(line, style="dim" if each.level == "note" else None, highlight=False)


def _line(label: str, said: FieldMessage) -> str:
    return printable(": ".join(part for part in (label, said.field, said.message) if part != "body"))


def show(result: object) -> None:
    """Every row of its tables, and its warnings on standard error."""
    console = Console()
    width = console.width if console.is_terminal else _PIPED_WIDTH
    for table in tables_of(result):
        console.size = max(width, least_width(table)), console.height
        console.print(as_rich(table))
    report_warnings(getattr(result, "warnings", ()))
