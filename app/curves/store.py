"""Curves in Redis, under `cbpricer:curves:{kind}:`.

Besides the hashes of a `RecordStore` there is `listing`, a sorted set of labels by the time stored.
"""

import json
import logging
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

from pydantic import Field

from app.base.problems import Refusal
from app.storage.records import RecordStore
from pricing_core import HazardCurve, YieldCurve
from pricing_core.market.curves import CurveLabel, label_of

Kind = Literal["yield", "hazard"]
Curve = YieldCurve | HazardCurve

RECORD_FORMAT = 2

_log = logging.getLogger(__name__)

_TYPES: dict[Kind, type[Curve]] = {"yield": YieldCurve, "hazard": HazardCurve}


class Listed(CurveLabel):
    """A stored curve, under one of its names."""

    stored_at: datetime = Field(description="When it was last stored under this name.")


class CurveStore(RecordStore[Kind, Curve]):
    noun = "curve"

    async def put(self, kind: Kind, curve: Curve) -> None:
        async with self._connected() as redis, redis.pipeline(transaction=True) as together:
            together.hset(self._key(kind, "records"), curve.id, to_record(curve))
            together.zadd(self._key(kind, "listing"), {label_of(curve).model_dump_json(): time.time()})
            if curve.name:
                together.hset(self._key(kind, "names"), curve.name, curve.id)
                together.hset(self._key(kind, "labels"), curve.id, curve.name)
            else:
                together.hsetnx(self._key(kind, "labels"), curve.id, "")
            await together.execute()

    async def listing(self, kind: Kind, offset: int, count: int) -> list[Listed]:
        """Newest first."""
        async with self._connected() as redis:
            rows = await redis.zrange(
                self._key(kind, "listing"), offset, offset + count - 1, desc=True, withscores=True
            )
            return [Listed(**json.loads(label), stored_at=datetime.fromtimestamp(when, UTC)) for label, when in rows]

    async def warn_if_it_may_lose_curves(self) -> None:
        with suppress(Refusal):
            async with self._connected() as redis:
                facts = await redis.info()
            if facts.get("maxmemory") and str(facts.get("maxmemory_policy")).startswith("allkeys"):
                _log.warning(
                    "Redis may evict curves, bonds and jobs. Set its maxmemory-policy to noeviction or volatile-lru."
                )
            if facts.get("aof_enabled") == 0:
                _log.warning("Redis may lose curves, bonds and jobs when it restarts. Set appendonly to yes.")

    def _key(self, kind: Kind, part: str) -> str:
        return f"cbpricer:curves:{kind}:{part}"

    def _parse(self, kind: Kind, record_id: str, record: bytes, name: str) -> Curve:
        return from_record(kind, record_id, record, name)


def to_record(curve: Curve) -> str:
    # Warnings count quotes as one poster ordered them, so they are not kept.
    content = curve.model_dump(mode="json") | {"name": None, "warnings": []}
    return json.dumps({"format": RECORD_FORMAT, "curve": content})


def from_record(kind: Kind, curve_id: str, record: bytes | str, name: str) -> Curve:
    try:
        stored = json.loads(record)
        if stored["format"] > RECORD_FORMAT:
            raise Refusal(503, f"Curve {curve_id} was stored by a newer version of the service. Upgrade this one.")
        return _TYPES[kind].model_validate(stored["curve"] | {"name": name or None})
    except (ValueError, KeyError, TypeError):
        raise Refusal(503, f"The record of curve {curve_id} is damaged. Post its quotes again.") from None
