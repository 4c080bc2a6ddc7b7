"""The running service: a request's time, start-up, memory, and the cores that it uses."""

import itertools
import json
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from app.settings import Settings
from app.warming import warm_up_leanly
from benchmarks.afv import AFV
from benchmarks.library import quantlib_seconds
from benchmarks.service import Service, family_of, running_service
from benchmarks.timing import Finding, race

_SERIAL = itertools.count()


def findings() -> Iterator[Finding]:
    warm_up_leanly(threading.Event())
    with tempfile.TemporaryDirectory() as folder:
        seconds = statistics.median(_seconds_until_ready(Path(folder)) for _ in range(3))
        yield Finding("From launch to ready, kernels compiled", f"{seconds:.1f} s", "at most 3 s", seconds <= 3)
        with running_service(Path(folder), worker_processes="0") as service:  # its start would disturb the race
            yield race(
                "Uncached HTTP request with six Greeks, against QuantLib", poster(service), quantlib_seconds, 100
            )
            processes = family_of(service.process)
            yield _under_load(service, processes)
            megabytes = max(process.memory_info().rss for process in processes) / 1e6
            yield Finding("Largest process, after that load", f"{megabytes:.0f} MB", "under 400 MB", megabytes < 400)


def _seconds_until_ready(folder: Path) -> float:
    start = time.perf_counter()
    with running_service(folder):
        return time.perf_counter() - start


def poster(service: Service, request: dict[str, Any] = AFV) -> Callable[[], None]:
    """Each call sends a spot not sent before, on one kept-alive connection."""
    connection = HTTPConnection("127.0.0.1", service.port)

    def post() -> None:
        spot = request["market"]["spot"] + next(_SERIAL) * 1e-9
        body = json.dumps(request | {"market": request["market"] | {"spot": spot}}).encode()
        connection.request("POST", "/v1/price", body, {"Content-Type": "application/json"})
        reply = connection.getresponse()
        assert reply.headers["X-Cache"] == "miss" and len(json.load(reply)["greeks"]) == 6

    return post


def _under_load(service: Service, processes: list[Any], seconds: float = 5) -> Finding:
    """The client shares the cores, so the requests are made heavy enough that it needs little of them."""

    def busy_seconds() -> float:
        return float(sum(sum(process.cpu_times()[:2]) for process in processes))

    def client(_: int) -> None:
        post = poster(service, AFV | {"method": {"tolerance": 1e-5}})
        while time.perf_counter() < start + seconds:
            post()

    cores, before, start = Settings().processes, busy_seconds(), time.perf_counter()
    with ThreadPoolExecutor(4 * cores) as clients:
        list(clients.map(client, range(4 * cores)))
    busy = (busy_seconds() - before) / (time.perf_counter() - start)
    return Finding("Cores that the service keeps busy", f"{busy:.2f} of {cores}", "every core", busy > 0.85 * cores)
