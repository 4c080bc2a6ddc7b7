"""Jobs: their rate beside the bare library's, and how they scale with workers and with rows.

BENCHMARK_ROWS shortens a trial. The targets are for its default.
"""

import json
import multiprocessing
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from app.settings import Settings
from app.warming import warm_up_leanly
from benchmarks.random_book import book_request
from benchmarks.service import Service, family_of, running_service, running_worker
from benchmarks.timing import Finding
from pricing_core import PriceRequest, price_request

ROWS = int(os.environ.get("BENCHMARK_ROWS", 2000))

_LONGEST_SECONDS = 3600
_VALIDATED: list[PriceRequest] = []  # which forked processes inherit


def findings() -> Iterator[Finding]:
    warm_up_leanly(threading.Event())
    book = [book_request(seed) | {"quantity": 10} for seed in range(ROWS)]
    cores = Settings().processes
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        service = stack.enter_context(running_service(folder := Path(name), worker_processes="0"))
        workers: list[Any] = []

        def seconds_with(count: int) -> float:
            """Each worker is a command of its own, with one process."""
            workers.extend(stack.enter_context(running_worker(folder)) for _ in range(count - len(workers)))
            first = _submit(service, json.dumps({"requests": book[:1]}).encode())
            _until(lambda: _call(service, "GET", first)["workers"] >= count, 0.2)
            return _job_seconds(service, book)

        one, two = seconds_with(1), seconds_with(2)
        yield Finding("Two workers against one", f"{one / two:.2f}x", "at least 1.7x", one / two >= 1.7)

        job = two if cores <= 2 else seconds_with(cores)
        bare = _library_seconds(book, cores)
        rates = f"{bare / job:.0%}: {ROWS / job:,.0f} a second against {ROWS / bare:,.0f}"
        what = f"{ROWS:,} standard bonds with Greeks, from upload to download, against the library on {cores} cores"
        yield Finding(what, rates, "at least 70%", bare / job >= 0.7)

        before = _largest_megabytes(workers)
        large = _job_seconds(service, book * 10)
        after, largest = _largest_megabytes(workers), _largest_megabytes([service.process])
        measured = f"{large / job:.1f}x: {large:.0f} s against {job:.1f} s"
        yield Finding(f"{10 * ROWS:,} rows against {ROWS:,}", measured, "at most 11x", large / job <= 11)
        growth = f"{before:.0f} MB, then {after:.0f} MB"
        yield Finding("A worker's memory before and after those", growth, "within 3%", after <= 1.03 * before)
        yield Finding("The service's largest process after those", f"{largest:.0f} MB", "under 400 MB", largest < 400)


def _library_seconds(book: list[dict[str, Any]], cores: int) -> float:
    """Pricing alone: the requests are validated beforehand, and the results dropped."""
    _VALIDATED[:] = [PriceRequest(**{name: row[name] for name in row if name != "quantity"}) for row in book]
    with multiprocessing.get_context("fork").Pool(cores) as pool:
        start = time.perf_counter()
        pool.map(_price, range(len(book)), 25)
        return time.perf_counter() - start


def _price(index: int) -> None:
    price_request(_VALIDATED[index])


def _job_seconds(service: Service, book: list[dict[str, Any]]) -> float:
    body = json.dumps({"requests": book}).encode()
    start = time.perf_counter()
    job = _submit(service, body)
    _until(lambda: _call(service, "GET", job)["status"] == "done", 0.1)
    whole = _bytes_of(service, "GET", f"{job}/results?whole=true")
    seconds = time.perf_counter() - start
    assert whole.count(b'"result":{"price"') == len(book), "some rows have no price"
    return seconds


def _submit(service: Service, body: bytes) -> str:
    return f"/v1/jobs/{_call(service, 'POST', '/v1/jobs', body)['id']}"


def _call(service: Service, method: str, path: str, body: bytes | None = None) -> Any:
    return json.loads(_bytes_of(service, method, path, body))


def _bytes_of(service: Service, method: str, path: str, body: bytes | None = None) -> bytes:
    connection = HTTPConnection("127.0.0.1", service.port, timeout=600)
    try:
        connection.request(method, path, body)
        reply = connection.getresponse()
        assert reply.status in (200, 202), reply.read()
        return reply.read()
    finally:
        connection.close()


def _until(holds: Callable[[], bool], pause: float) -> None:
    deadline = time.monotonic() + _LONGEST_SECONDS
    while not holds():
        assert time.monotonic() < deadline, "the job did not finish"
        time.sleep(pause)


def _largest_megabytes(commands: list[Any]) -> float:
    return float(max(each.memory_info().rss for command in commands for each in family_of(command))) / 1e6
