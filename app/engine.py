"""Does the library's work for the routes: with stored curves and the cache, within limits, off the event loop."""

import asyncio
import hashlib
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel

from app.curves.references import with_stored_curves
from app.curves.store import CurveStore
from app.jobs.intake import is_job_preferred, submit_request
from app.operations import metrics
from app.operations.capacity import THREADS, ComputeLimit, Places
from app.settings import Settings
from app.storage.cache import ResultCache
from app.warming import warm_up_leanly
from app.web import validated_body
from pricing_core.schema import Input
from pricing_core.version import engine_version

_Input = TypeVar("_Input", bound=Input)
_Result = TypeVar("_Result")

_WATCH_AFTER_SECONDS = 0.1  # most requests are over by then, and never pay for a watch on their connection
_LARGEST_CACHED = 500_000  # bytes: a larger result would crowd out many others, and be slow to move


def cache_key(request: Input) -> str:
    """Key order, spacing, and whether defaults are spelled out make no difference. A stored curve counts as its id."""
    digest = hashlib.sha256(request.model_dump_json().encode()).hexdigest()
    return f"cbpricer:result:{engine_version()}:{type(request).__name__}:{digest}"


class Engine:
    def __init__(self, cache: ResultCache, store: CurveStore, settings: Settings) -> None:
        self.store, self._cache = store, cache
        self._threads = ThreadPoolExecutor(THREADS, "engine")
        self._places, self._limit = Places(settings.max_requests, "requests"), ComputeLimit(settings.request_seconds)
        self._stopping = threading.Event()
        self.warming = self._threads.submit(warm_up_leanly, self._stopping)

    async def run(self, work: Callable[[], _Result], client: Request | None = None) -> _Result:
        """Work for a `client`, whose body must have been read, stops if it hangs up."""
        loop = asyncio.get_running_loop()
        watches: list[asyncio.Future[Any]] = []

        def watch() -> None:
            watches.extend([asyncio.ensure_future(client.receive())] if client else [])

        def is_unwanted() -> bool:
            return self._stopping.is_set() or any(each.done() for each in watches)

        with self._places.one(), metrics.COMPUTING.track_inprogress():
            if not self.warming.done():
                await asyncio.shield(asyncio.wrap_future(self.warming))
            timer = loop.call_later(_WATCH_AFTER_SECONDS, watch)
            try:
                return await loop.run_in_executor(self._threads, self._limit.run, work, is_unwanted)
            finally:
                timer.cancel()
                for each in watches:
                    each.cancel()

    async def cached(self, request: _Input, work: Callable[[_Input], BaseModel], client: Request) -> tuple[bytes, bool]:
        """The result as JSON, and whether it came from the cache."""
        request = await with_stored_curves(request, self.store)
        key = cache_key(request)
        if cached := await self._cache.get(key):
            metrics.CACHE_HITS.inc()
            return cached, True
        metrics.CACHE_MISSES.inc()
        result = await self.run(lambda: work(request).model_dump_json().encode(), client)
        if len(result) <= _LARGEST_CACHED:
            await self._cache.put(key, result)
        return result, False

    def close(self) -> None:
        self._stopping.set()
        self._threads.shutdown(wait=False, cancel_futures=True)


def engine_of(request: Request) -> Engine:
    engine: Engine = request.state.engine
    return engine


async def answer(request: Request, model: type[_Input], work: Callable[[_Input], BaseModel]) -> Response:
    """The whole of a route that takes a `model` and stores nothing."""
    if is_job_preferred(request):
        return await submit_request(request, engine_of(request).store, model, work)
    result, hit = await engine_of(request).cached(await validated_body(request, model), work, request)
    return Response(result, headers={"X-Cache": "hit" if hit else "miss"}, media_type="application/json")
