"""Saved bonds in Redis, under `cbpricer:bonds:`. `register.lua` makes every change, and describes the keys."""

import json
from importlib.resources import files
from typing import Any, Literal

from app.base.problems import Refusal
from app.bonds.records import LabelledBond, content_id, from_record, to_record
from app.bonds.schema import BondEntry, BondToSave
from app.storage.records import RecordStore

BondKind = Literal["bond"]

UNKNOWN_BOND = "No such bond is saved, or it has been deleted. GET /v1/bonds lists those that are."

_PREFIX = "cbpricer:bonds:"
_REGISTER = files(__package__).joinpath("register.lua").read_text()
# A full store refuses only to save: deleting is how room is made.
_FLAGS = {"save": "", "delete": " flags=allow-oom", "entry": " flags=no-writes", "search": " flags=no-writes"}


class BondStore(RecordStore[BondKind, LabelledBond]):
    noun = "bond"

    async def save(self, given: BondToSave) -> BondEntry:
        aliases = {field: text for field in ("name", "identifier") if (text := getattr(given, field))}
        folded = {f"folded_{field}": text.casefold() for field, text in aliases.items()}
        terms = json.dumps(aliases | folded | {"keeps_identifier": "identifier" not in given.model_fields_set})
        outcome = await self._run("save", content_id(given.bond), to_record(given.bond), terms)
        if isinstance(outcome, list):
            field, owner = (each.decode() for each in outcome)
            fix = "Save under that name to replace it, or delete it first."
            raise Refusal.of_field(422, field, f"It belongs to the bond that is saved as '{owner}'. {fix}")
        return _entry(outcome)

    async def entry(self, id_or_name: str) -> BondEntry | None:
        found = await self._run("entry", id_or_name)
        return _entry(found) if found else None

    async def delete(self, id_or_name: str) -> None:
        """A bond with all its versions; or, by its id, one earlier version."""
        names = [name.decode() for name in await self._run("delete", id_or_name)]
        if not names:
            raise Refusal(404, UNKNOWN_BOND)
        if names[1:]:
            shared = f"These terms are saved as '{names[0]}' and as '{names[1]}'"
            raise Refusal.of_field(422, "id_or_name", f"{shared}, so nothing was deleted. Delete each by its name.")

    async def search(self, text: str, offset: int, count: int) -> list[BondEntry]:
        """Those whose name or identifier holds each word of `text`, in any case; the last saved first."""
        return [_entry(each) for each in await self._run("search", json.dumps(text.casefold().split()), offset, count)]

    async def _run(self, operation: str, *arguments: str | int) -> Any:
        encoded = (str(each).encode(errors="replace") for each in arguments)
        async with self._connected() as redis:
            script = redis.register_script(f"#!lua{_FLAGS[operation]}\n{_REGISTER}")
            return await script(args=[_PREFIX, operation, *encoded])

    def _key(self, kind: BondKind, part: str) -> str:
        return _PREFIX + part

    def _parse(self, kind: BondKind, record_id: str, record: bytes, name: str) -> LabelledBond:
        return from_record(record_id, record, name)


def _entry(stored: bytes) -> BondEntry:
    entry = json.loads(stored)
    return BondEntry.model_validate({"identifier": None} | entry | entry["versions"][0])
