"""Records in Redis that are found by content id or by name: what stored curves and saved bonds have in common.

Each kind of record has three hashes: `records` (id to record), `names` (name to the id last stored under it) and
`labels` (id to a name that it was given). No key expires, and a user's name is only ever a field or a value, never part
of a key.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, ClassVar, Generic, TypeVar

from app.base.problems import Refusal
from app.storage.clients import async_client
from pricing_core.market.curve_inputs import is_id

_Kind = TypeVar("_Kind", bound=str)
_Record = TypeVar("_Record")

_PATIENCE_SECONDS = 2.0
_REMEMBERED = 512
_BATCH = 100  # records are parsed on the event loop, and other requests get their turn between batches


class RecordStore(ABC, Generic[_Kind, _Record]):
    """Every method raises a 503 `Refusal` if Redis does not do its part."""

    noun: ClassVar[str]

    def __init__(self, url: str | None) -> None:
        self._redis: Any = async_client(url) if url else None
        self._parsed: dict[tuple[_Kind, str, str], _Record] = {}

    @abstractmethod
    def _key(self, kind: _Kind, part: str) -> str: ...

    @abstractmethod
    def _parse(self, kind: _Kind, record_id: str, record: bytes, name: str) -> _Record: ...

    async def get(self, kind: _Kind, id_or_name: str) -> _Record | None:
        return (await self.find(kind, [id_or_name])).get(id_or_name)

    async def find(self, kind: _Kind, ids_or_names: Sequence[str]) -> dict[str, _Record]:
        """Those that are stored. Redis is always asked what a name means; what an id stands for is remembered."""
        found: dict[str, _Record] = {}
        for start in range(0, len(ids_or_names), _BATCH):
            meant = await self._meanings(kind, ids_or_names[start : start + _BATCH])
            found |= {key: known for key, label in meant.items() if (known := self._parsed.get((kind, *label)))}
            if not (unread := {key: label for key, label in meant.items() if key not in found}):
                continue
            async with self._connected() as redis:
                records = await redis.hmget(self._key(kind, "records"), [record_id for record_id, _ in unread.values()])
            for (key, (record_id, name)), record in zip(unread.items(), records, strict=True):
                if record is not None:  # or else it was deleted between the two questions
                    if len(self._parsed) >= _REMEMBERED:
                        del self._parsed[next(iter(self._parsed))]
                    found[key] = self._parsed[kind, record_id, name] = self._parse(kind, record_id, record, name)
        return found

    async def _meanings(self, kind: _Kind, ids_or_names: Sequence[str]) -> dict[str, tuple[str, str]]:
        """The id and the name that each stands for."""
        meant = {}
        for by_id in {is_id(key) for key in ids_or_names}:
            keys = [key for key in ids_or_names if is_id(key) == by_id]
            async with self._connected() as redis:
                fields = [key.encode(errors="replace") for key in keys]
                others = await redis.hmget(self._key(kind, "labels" if by_id else "names"), fields)
                for key, other in zip(keys, others, strict=True):
                    if other is not None:
                        meant[key] = (key, other.decode()) if by_id else (other.decode(), key)
        return meant

    async def close(self) -> None:
        with suppress(Refusal):
            async with self._connected() as redis:
                await redis.aclose()

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[Any]:
        noun = self.noun
        if self._redis is None:
            raise Refusal(503, f"There is no {noun} store. Set CBPRICER_REDIS_URL, or give {noun}s inline.")
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                yield self._redis
        except Exception as error:  # what answers may not be Redis at all, and the client's parser then raises anything
            cause = type(error).__name__
            raise Refusal(503, f"The {noun} store is down or full ({cause}). Inline {noun}s still price.") from None
