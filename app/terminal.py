"""What the commands that run without a server share."""

import asyncio
import sys
from collections.abc import Iterable
from contextlib import ExitStack

from rich.console import Console

from app.references import Found, Reference, Stores
from app.settings import Settings
from app.storage.choice import store_url
from pricing_core.base.schema import FieldMessage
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
        print(
            printable(": ".join(part for part in (label, each.field, each.message) if part != "body")), file=sys.stderr
        )


def show(result: object) -> None:
    """Every row of its tables, and its warnings on standard error."""
    console = Console()
    width = console.width if console.is_terminal else _PIPED_WIDTH
    for table in tables_of(result):
        console.size = max(width, least_width(table)), console.height
        console.print(as_rich(table))
    report("warning", getattr(result, "warnings", ()))
