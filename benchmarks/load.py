"""Five minutes of uncached prices on loopback: at half of capacity, at capacity, and above it.

Requests arrive at random, whatever the service is doing, and each is timed from when it was due. The client shares the
service's cores. BENCHMARK_LOAD_SECONDS shortens a trial.
"""

import asyncio
import gc
import itertools
import json
import os
import random
import re
import statistics
import string
import tempfile
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from app.examples import CALLABLE
from app.settings import Settings
from app.warming import warm_up_leanly
from benchmarks.service import Service, family_of, running_service
from benchmarks.timing import Finding
from pricing_core import PriceRequest, price_request

SECONDS = float(os.environ.get("BENCHMARK_LOAD_SECONDS", 300))

_SPOTS = 200
_MOST_CONNECTIONS = 800
_PATIENCE_SECONDS = 30
_HEALTH_CHECK = b"GET /healthz HTTP/1.1\r\nConnection: close\r\n\r\n"  # on a new connection, as a probe's is
_Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]


@dataclass
class _Phase:
    outcomes: Counter[str] = field(default_factory=Counter)
    latencies: list[float] = field(default_factory=list)


class _Client:
    def __init__(self, port: int) -> None:
        self._port, self._idle = port, deque[tuple[float, _Connection]]()
        self._cases = _cases()
        self.health = _Phase()

    async def flat_out(self, seconds: float, connections: int) -> _Phase:
        async def keep_asking() -> None:
            while time.perf_counter() < until:
                await self._price(phase, time.perf_counter())

        phase, until = _Phase(), time.perf_counter() + seconds
        await asyncio.gather(*(keep_asking() for _ in range(connections)))
        return phase

    async def at_rate(self, seconds: float, rate: float) -> _Phase:
        phase, rng, waiting = _Phase(), random.Random(1), set[asyncio.Task[None]]()
        due = start = time.perf_counter()
        while (due := due + rng.expovariate(rate)) < start + seconds:
            await asyncio.sleep(due - time.perf_counter())
            if len(waiting) < _MOST_CONNECTIONS:
                waiting.add(task := asyncio.create_task(self._price(phase, due)))
                task.add_done_callback(waiting.discard)
        await asyncio.gather(*waiting)
        return phase

    async def watch_health(self) -> None:
        while True:
            await self._ask(self.health, time.perf_counter(), _HEALTH_CHECK, b'{"status":"ok"}')
            await asyncio.sleep(0.2)

    async def _price(self, phase: _Phase, due: float) -> None:
        body, expected = next(self._cases)
        head = b"POST /v1/price HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % len(body)
        await self._ask(phase, due, head + body, expected)

    async def _ask(self, phase: _Phase, due: float, request: bytes, expected: bytes) -> None:
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                reader, writer = await self._connection(is_new=request is _HEALTH_CHECK)
                writer.write(request)
                head = await reader.readuntil(b"\r\n\r\n")
                body = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        except (OSError, EOFError):
            phase.outcomes["unanswered"] += 1
            return
        if request is _HEALTH_CHECK:
            writer.close()
        else:
            self._idle.append((time.perf_counter(), (reader, writer)))
        if head.startswith(b"HTTP/1.1 200"):
            phase.outcomes["right" if body == expected else "wrong"] += 1
            phase.latencies.append(time.perf_counter() - due)
        else:
            phase.outcomes["refused" if head[9:12] == b"503" and b"retry-after" in head else "failed"] += 1

    async def _connection(self, is_new: bool) -> _Connection:
        while self._idle and not is_new:
            since, connection = self._idle.popleft()
            if time.perf_counter() < since + 2:  # as a pool does, it lets go of those that it no longer needs
                return connection
            connection[1].close()
        return await asyncio.open_connection("127.0.0.1", self._port)


def _cases() -> Iterator[tuple[bytes, bytes]]:
    """Requests with their exact replies. The currency is only echoed, so varying it defeats the cache for nothing."""
    base = CALLABLE
    requests = [base | {"market": base["market"] | {"spot": 45 + step / 10}} for step in range(_SPOTS)]
    pairs = [
        (json.dumps(each).encode(), price_request(PriceRequest(**each)).model_dump_json().encode()) for each in requests
    ]
    codes = itertools.cycle(
        f'"{"".join(code)}"'.encode() for code in itertools.product(string.ascii_uppercase, repeat=3)
    )
    return ((body.replace(b'"USD"', code), reply.replace(b'"USD"', code)) for code in codes for body, reply in pairs)


def findings() -> Iterator[Finding]:
    warm_up_leanly(threading.Event())
    with tempfile.TemporaryDirectory() as folder, running_service(Path(folder), worker_processes="0") as service:
        gc.freeze()  # or the client's own pauses would be counted against the service
        yield from asyncio.run(_load(service))


async def _load(service: Service) -> list[Finding]:
    client = _Client(service.port)
    watching = asyncio.create_task(client.watch_health())
    first = await client.flat_out(0.1 * SECONDS, 8 * Settings().processes)
    capacity = first.outcomes["right"] / (0.1 * SECONDS)
    half = await client.at_rate(0.3 * SECONDS, capacity / 2)
    filling = await client.at_rate(0.1 * SECONDS, 2 * capacity)  # so that every thread and buffer has been made
    before = _megabytes(service)
    full = await client.at_rate(0.25 * SECONDS, capacity)
    above = await client.at_rate(0.25 * SECONDS, 2 * capacity)
    after = _megabytes(service)
    watching.cancel()

    seen = sum((phase.outcomes for phase in (first, half, filling, full, above)), Counter[str]())
    faults = seen["wrong"] + seen["failed"] + seen["unanswered"]
    counts = f"{faults} of {seen.total():,}, with {seen['refused']:,} told to retry"
    median, p99 = statistics.median(half.latencies), statistics.quantiles(half.latencies, n=100)[98]
    tail = f"{p99 / median:.1f}x: {p99 * 1e3:.1f} ms against {median * 1e3:.1f} ms"
    health = client.health
    alive = f"{health.outcomes['right']:,} of {health.outcomes.total():,}, the slowest in {max(health.latencies):.2f} s"
    served = above.outcomes["right"] / (0.25 * SECONDS)
    return [
        Finding(
            "Capacity in uncached prices, and with twice that offered", f"{capacity:,.0f} and {served:,.0f} a second"
        ),
        Finding(f"Errors and wrong answers in {SECONDS:g} s of load", counts, "none", faults == 0),
        Finding("At half capacity, the 99th percentile against the median", tail, "at most 5x", p99 <= 5 * median),
        Finding("Health checks answered meanwhile", alive, "all", health.outcomes.keys() == {"right"}),
        Finding(
            "Memory over the load's second half",
            f"{before:.0f} MB, then {after:.0f} MB",
            "within 3%",
            after <= 1.03 * before,
        ),
    ]


def _megabytes(service: Service) -> float:
    """Of the Python processes. The cache is meant to fill, up to its own limit."""
    return (
        float(sum(each.memory_info().rss for each in family_of(service.process) if "valkey" not in each.name())) / 1e6
    )
