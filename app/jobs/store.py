"""Jobs in Redis. `ledger.lua` makes every change, and describes the keys."""

import json
import re
import secrets
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import Any, NamedTuple

from redis.exceptions import ResponseError

from app.base.problems import Refusal
from app.bonds.records import LabelledBond
from app.curves.store import Curve
from app.jobs import PREFIX, records
from app.jobs.idempotency import Idempotency
from app.jobs.records import RECORD_FORMAT, Packed, Plan
from app.jobs.schema import Progress
from app.portfolios.pricer import Priced
from app.portfolios.rows import Row
from app.references import Found, Reference
from app.settings import Settings
from app.storage.clients import client

_LEDGER = files(__package__).joinpath("ledger.lua").read_text()
_PATIENCE_SECONDS = 5.0
_USABLE = 0.8  # of Redis's maxmemory: the rest is for curves, bonds, messages and its own buffers
_ID = re.compile("[0-9a-f]{24}")
_PROGRESS = [name for name in Progress.model_fields if name != "id"]
_MAY_EXIST = "If only its answer was lost, the job exists. With an Idempotency-Key header, a retry makes no second."


class StoreDown(Refusal):
    """It may pass, unlike a job that is absent or unreadable."""


class Share(NamedTuple):
    """Rows `start` up to `stop` of a job, and how many workers have died holding them."""

    job: str
    start: int
    stop: int
    losses: int


class JobStore:
    """Every method raises `StoreDown` if Redis does not do its part, and every one is safe to call again."""

    def __init__(self, url: str | None) -> None:
        self.url = url
        self._redis: Any = client(url, _PATIENCE_SECONDS) if url else None
        if self._redis:
            # A full store refuses a new job, but not the results of one that it has promised room to.
            self._when_there_is_room = self._redis.register_script(f"#!lua\n{_LEDGER}")
            self._always = self._redis.register_script(f"#!lua flags=allow-oom\n{_LEDGER}")

    def accept(self, job: Packed, found: Found, settings: Settings, idempotency: Idempotency | None = None) -> Progress:
        """Stores the whole job, with room set aside for its results, or none of it. A known key gives its first job."""
        fields = {"plan": job.plan.model_dump_json(), **records.pack_found(found)}
        size = 1000 + sum(map(len, fields.values()))
        record = fields | {
            "format": RECORD_FORMAT,
            "keep_seconds": settings.keep_hours * 3600,
            "bytes": size + sum(map(len, job.blocks)),
        }
        terms = {"total": job.total, "block_rows": job.plan.block_rows, "fields": len(record)}
        terms |= {"max_jobs": settings.max_jobs, "max_waiting_rows": settings.max_waiting_rows}
        terms |= {"promised_bytes": size + job.bytes_to_come, **self._room(round(settings.store_mb * 1e6))}
        named = {"idempotency": idempotency._asdict()} if idempotency else {}
        if terms["promised_bytes"] > terms["most_bytes"]:
            raise Refusal(503, "The job is larger than the whole store has room for, and was not accepted. Split it.")
        job_id, pairs = secrets.token_hex(12), (part for pair in record.items() for part in pair)
        arguments = [PREFIX, "accept", job_id, json.dumps(terms | named), *pairs, *job.blocks]
        self.tidy()
        with self._connected(_MAY_EXIST):
            outcome = self._when_there_is_room(args=arguments)
        if isinstance(outcome, list):
            return self.progress(outcome[0].decode())
        if outcome == b"reused":
            message = "This key was sent before with another request. Give each job a key of its own."
            raise Refusal.of_field(422, "Idempotency-Key", message)
        if outcome == b"busy":
            raise Refusal(429, "Too many jobs or rows are waiting, so this job was not accepted. Try again later.")
        if outcome == b"full":
            raise Refusal(503, "The store is full, so this job was not accepted. Purge old jobs, or try again later.")
        return Progress(id=job_id, status="queued", total=job.total, done=0, failed=0, accepted_at=outcome.decode())

    def _room(self, most_bytes: int) -> dict[str, int]:
        memory = {}
        # A managed Redis may deny INFO, which is in @dangerous. The service's own limit is then the only one.
        with self._connected() as redis, suppress(ResponseError):
            memory = redis.info("memory")
        limit = int(_USABLE * memory.get("maxmemory", 0))
        # Under any other policy, what is in use may be a cache that will make way.
        is_hard = limit and memory.get("maxmemory_policy") == "noeviction"
        free = limit - memory["used_memory"] if is_hard else most_bytes
        return {"most_bytes": min(most_bytes, limit or most_bytes), "free_bytes": free}

    def tidy(self) -> None:
        """Removes the jobs that have expired. It counts as a write, so a replica refuses it."""
        self._change("tidy")

    def cancel(self, job: str) -> None:
        self._change("cancel", job)

    def remove(self, job: str) -> None:
        """One that has ended."""
        self._change("remove", job)

    def progress(self, job: str) -> Progress:
        """Raises a 404 `Refusal` if there is no such job. Other methods take an id only once this has passed it."""
        if not (_ID.fullmatch(job) and (found := self._progress_of([job]))):
            raise Refusal(404, "There is no such job, or it has expired. GET /v1/jobs lists those that there are.")
        return found[0]

    def listing(self, offset: int, count: int) -> list[Progress]:
        """Newest first."""
        self.tidy()
        with self._connected() as redis:
            jobs = redis.zrange(f"{PREFIX}listing", offset, offset + count - 1, desc=True)
        return self._progress_of([job.decode() for job in jobs])

    def _progress_of(self, jobs: list[str]) -> list[Progress]:
        with self._connected() as redis, redis.pipeline(transaction=False) as together:
            for job in jobs:
                together.hmget(PREFIX + job, _PROGRESS)
            *stored, (now, _) = together.time().execute()
        found = (
            Progress(id=job, **{name: value.decode() for name, value in zip(_PROGRESS, values, strict=True) if value})
            for job, values in zip(jobs, stored, strict=True)
            if any(values)
        )
        return [each for each in found if not each.expires_at or each.expires_at.timestamp() > now]

    def plan(self, job: str) -> Plan:
        with self._connected() as redis:
            form, plan = redis.hmget(PREFIX + job, "format", "plan")
        if plan is None:
            raise Refusal(404, "The job has just been removed.")
        if int(form) > RECORD_FORMAT:
            raise Refusal(503, f"Job {job} was stored by a newer version of the service. Upgrade this one.")
        return Plan.model_validate_json(plan)

    def named(self, job: str, reference: Reference) -> Curve | LabelledBond | None:
        """As it was when the job was accepted."""
        with self._connected() as redis:
            packed = redis.hget(PREFIX + job, records.field_of(reference))
        return records.unpack_found(reference, packed) if packed else None

    def rows(self, share: Share, plan: Plan) -> list[Row]:
        block, first = divmod(share.start, plan.block_rows)
        return self.block(share.job, block)[first : first + share.stop - share.start]

    def block(self, job: str, number: int) -> list[Row]:
        """None at all if the job has been removed, or ended before format 3."""
        with self._connected() as redis:
            packed = redis.hget(f"{PREFIX}{job}:rows", number)
        return records.unpack_rows(packed) if packed else []

    def results(self, job: str, offset: int = 0) -> Iterator[tuple[int, bytes]]:
        """The place and the JSON of each finished row from `offset` on, fetched a few shares at a time."""
        key = f"{PREFIX}{job}:results"
        with self._connected() as redis:
            form = int(redis.hget(PREFIX + job, "format") or RECORD_FORMAT)  # it has none once it is removed
            found = redis.zrange(key, offset, 0, desc=True, byscore=True, offset=0, num=1)
        lowest = offset + 1
        while True:
            for entry in found:
                start, stop, packed = entry.split(b" ", 2)
                lowest = max(lowest, int(stop))
                rows = enumerate(records.unpack_lines(packed, form), int(start))
                yield from (row for row in rows if row[0] >= offset)
            with self._connected() as redis:
                if not (found := redis.zrange(key, lowest, "+inf", byscore=True, offset=0, num=20)):
                    return

    def tallies(self, job: str) -> list[bytes]:
        with self._connected() as redis:
            return list(redis.lrange(f"{PREFIX}{job}:tallies", 0, -1))

    def figures(self) -> Counter[str]:
        """Over everything that shares the store."""
        with self._connected() as redis, redis.pipeline(transaction=False) as together:
            counts, workers, (now, _) = together.hgetall(f"{PREFIX}counts").hvals(f"{PREFIX}workers").time().execute()
        alive = sum(int(processes) for processes, until in map(bytes.split, workers) if float(until) > now)
        return Counter({name.decode(): int(count) for name, count in counts.items()} | {"workers": alive})

    def claim(self, token: str, seconds: float) -> Share | None:
        """Leases the next job's next share to the holder of `token`."""
        if not (held := self._change("claim", token, seconds, RECORD_FORMAT)):
            return None
        job, *numbers = held.decode().split()
        return Share(job, *map(int, numbers))

    def renew(self, token: str, seconds: float) -> bool:
        """False if the job was cancelled, or the lease has lapsed."""
        return bool(self._change("renew", token, seconds))

    def commit(self, token: str, share: Share, priced: Priced) -> bool:
        """Records a share's first rows and hands back the rest. False, and nothing, if `renew` would say so."""
        held, results = " ".join(map(str, share)), records.pack_lines(priced.lines)
        return bool(self._change("commit", token, held, len(priced.lines), priced.failed, results, priced.tally))

    def lose(self, token: str) -> None:
        self._change("lose", token)

    def sweep(self, enough: int) -> int:
        """Takes back lapsed leases, removes expired jobs, and counts up to `enough` waiting shares."""
        return int(self._change("sweep", enough))

    def report(self, worker: str, processes: int, seconds: float) -> None:
        """That a worker may be counted as alive for so long."""
        self._change("report", worker, processes, seconds)

    def check_room(self) -> None:
        """Raises `StoreDown` if Redis would refuse a write."""
        with self._connected():
            self._when_there_is_room(args=[PREFIX, "tidy"])

    def length_of(self, queue: str) -> int:
        with self._connected() as redis:
            return int(redis.llen(queue))

    def _change(self, operation: str, *arguments: str | bytes | float) -> Any:
        with self._connected():
            return self._always(args=[PREFIX, operation, *arguments])

    @contextmanager
    def _connected(self, advice: str = "Accepted jobs go on once it is well.") -> Iterator[Any]:
        if self._redis is None:
            raise StoreDown(503, "There is no job store. Set CBPRICER_REDIS_URL.")
        try:
            yield self._redis
        except Exception as error:  # what answers may not be Redis at all, and the client's parser then raises anything
            cause = "it needs Redis 7 or later" if "Error compiling script" in str(error) else type(error).__name__
            raise StoreDown(503, f"The job store is down or full ({cause}). {advice}") from error
