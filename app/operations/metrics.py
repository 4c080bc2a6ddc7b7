"""Prometheus metrics. Each process counts in files of its own, and whichever is asked adds them all up."""

import asyncio
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from app.base.problems import Refusal
from app.jobs.store import JobStore

router = APIRouter(tags=["health"])

_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_STORE_SECONDS = 3.0  # Prometheus gives up on a scrape after 10, and would then not learn that the store is down
# A thread of its own, since requests that wait for a silent store can take up all the shared ones.
_ASKING = ThreadPoolExecutor(1, "metrics")

_OWN = CollectorRegistry()
_REQUESTS = Counter("cbpricer_requests", "Requests answered.", ["method", "route", "status"], registry=_OWN)
_SECONDS = Histogram("cbpricer_request_seconds", "Time to answer.", ["route"], buckets=_BUCKETS, registry=_OWN)
_CACHE = Counter("cbpricer_cache_lookups", "Lookups in the result cache.", ["result"], registry=_OWN)
COMPUTING = Gauge("cbpricer_computing", "Requests running or waiting to.", multiprocess_mode="livesum", registry=_OWN)
CACHE_HITS, CACHE_MISSES = _CACHE.labels("hit"), _CACHE.labels("miss")

_JOB_GAUGES = {
    "open_jobs": "Jobs that are queued or running.",
    "waiting_rows": "Their rows that are not yet priced.",
    "job_bytes": "The store's room that jobs hold or are promised.",
    "workers": "Worker processes that can work, and were heard from lately.",
}
_JOB_COUNTERS = {
    "jobs_accepted": "Jobs accepted.",
    "rows_done": "Rows finished, failures included.",
    "rows_failed": "Rows that ended in an error.",
    "shares_lost": "Times that a worker fell silent, and its rows were handed out again.",
}


def count_request(method: str, route: str, status: int, seconds: float) -> None:
    """`route` is a template, so that clients cannot make labels without end."""
    counter, histogram = _series(method if method in _METHODS else "OTHER", route, status)
    counter.inc()
    histogram.observe(seconds)


@cache
def _series(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(method, route, status), _SECONDS.labels(route)


@router.get(
    "/metrics",
    summary="Metrics for Prometheus",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
async def metrics(request: Request) -> Response:
    """Requests are counted over all of this service's processes, and jobs over everything that shares its store."""
    figures = None
    with suppress(Refusal, TimeoutError):
        asked = asyncio.wrap_future(_ASKING.submit(_figures_of, request.state.jobs))
        figures = await asyncio.wait_for(asked, _STORE_SECONDS)
    jobs = CollectorRegistry()
    jobs.register(_JobFigures(figures))
    text = await asyncio.to_thread(lambda: generate_latest(_all_processes()) + generate_latest(jobs))
    return Response(text, media_type="text/plain; version=0.0.4")


def _figures_of(store: JobStore) -> Mapping[str, int]:
    store.tidy()  # a write, so that a store which can only be read does not pass for one that is up
    return store.figures()


def _all_processes() -> CollectorRegistry:
    if not (folder := os.environ.get("PROMETHEUS_MULTIPROC_DIR")):
        return _OWN
    for gauges in Path(folder).glob("gauge_live*.db") if os.name == "posix" else ():
        try:
            os.kill(pid := int(gauges.stem.rpartition("_")[2]), 0)
        except OSError:
            with suppress(FileNotFoundError):
                multiprocess.mark_process_dead(pid)  # type: ignore[no-untyped-call]
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return registry


class _JobFigures:
    def __init__(self, figures: Mapping[str, int] | None) -> None:
        self._figures = figures

    def collect(self) -> Iterator[Metric]:
        figures = self._figures
        yield GaugeMetricFamily("cbpricer_store_up", "Whether the store answers, as a primary.", figures is not None)
        if figures is not None:
            for family, texts in ((GaugeMetricFamily, _JOB_GAUGES), (CounterMetricFamily, _JOB_COUNTERS)):
                yield from (family(f"cbpricer_{name}", text, figures[name]) for name, text in texts.items())
