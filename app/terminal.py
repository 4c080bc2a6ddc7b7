"""What the commands that run without a server share."""

import asyncio
import sys
from collections.abc import Iterable
from contextlib import ExitStack

from app.references import Found, Reference, Stores
from app.settings import Settings
from app.storage.choice import store_url
from pricing_core.base.schema import FieldMessage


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


def printable(text: str) -> str:
    """The user's own text must not steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
