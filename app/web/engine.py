"""Does the library's work for the routes: with the stores and the cache, within limits, off the event loop."""

import asyncio
import gc
import hashlib
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel

from app.bonds.records import LabelledBond
from app.bonds.references import labelled
from app.bonds.schema import BondLabel
from app.jobs.intake import is_job_preferred, submit_request
from app.operations import metrics
from app.operations.capacity import THREADS, ComputeLimit, Places
from app.portfolios.rows import Row
from app.references import Found, Stores
from app.settings import Settings
from app.storage.cache import ResultCache
from app.warming import ask_for, compile_all, load_plain
from app.web.bodies import json_body_of, resolved_request
from app.web.parameters import no_parameters
from pricing_core import Model
from pricing_core.base.schema import Input
from pricing_core.base.version import engine_version
from pricing_core.market.curves import label_of
from pricing_core.numerics.compiling import NotCompiled, without_compiling

_Input = TypeVar("_Input", bound=Input)
_Result = TypeVar("_Result")

_WATCH_AFTER_SECONDS = 0.1  # most requests are over by then, and never pay for a watch on their connection
_LOOK_FOR_KERNEL_SECONDS = 0.2
_LARGEST_CACHED = 500_000  # bytes: a larger result would crowd out many others, and be slow to move


def cache_key(request: Input, label: BondLabel | None = None) -> str:
    """Key order, spacing, and whether defaults are spelled out make no difference. A stored curve counts as its id.

    The exception is the model, since leaving it out can draw a warning.
    """
    is_left_out = isinstance(model := getattr(request, "model", None), Model) and model.is_left_out
    return _key(type(request).__name__, f"{request.model_dump_json()}{label!r}{is_left_out}")


def _key(kind: str, content: str) -> str:
    return f"cbpricer:result:{engine_version()}:{kind}:{hashlib.sha256(content.encode()).hexdigest()}"


class Engine:
    def __init__(self, cache: ResultCache, stores: Stores, settings: Settings) -> None:
        self.stores, self._cache = stores, cache
        self._threads = ThreadPoolExecutor(THREADS, "engine")
        self._places, self._limit = Places(settings.max_requests, "requests"), ComputeLimit(settings.request_seconds)
        self._stopping = threading.Event()
        self._compiling = self._threads.submit(compile_all, self._stopping)
        self.warming = self._threads.submit(load_plain, self._stopping, self._compiling.done)
        # Or each full collection would walk all that the compiler loaded, and hold up some request.
        self.warming.add_done_callback(lambda _: gc.freeze())

    @property
    def is_compiling(self) -> bool:
        return not self._compiling.done()

    async def run(self, work: Callable[[], _Result]) -> _Result:
        with self._places.one():
            return await self._compute(work, None)

    async def cached(
        self, client: Request, model: type[_Input], work: Callable[[_Input], BaseModel]
    ) -> tuple[bytes, bool]:
        """The result as JSON, and whether it came from the cache."""
        content = await json_body_of(client)
        with self._places.one():  # before validating, so that a refusal costs little
            request, label, _ = await resolved_request(content, model, self.stores)
            return await self._through_cache(cache_key(request, label), lambda: labelled(work(request), label), client)

    async def cached_row(self, row: Row, found: Found, work: Callable[[], BaseModel]) -> tuple[bytes, bool]:
        """As `cached`, for a portfolio's row. `found` is what it names."""
        labels = (each.label if isinstance(each, LabelledBond) else label_of(each) for each in found.values())
        with self._places.one():
            return await self._through_cache(_key("Row", f"{row.request}{sorted(map(repr, labels))}"), work, None)

    async def _through_cache(
        self, key: str, work: Callable[[], BaseModel], client: Request | None
    ) -> tuple[bytes, bool]:
        if cached := await self._cache.get(key):
            metrics.CACHE_HITS.inc()
            return cached, True
        metrics.CACHE_MISSES.inc()
        result = await self._compute(lambda: work().model_dump_json().encode(), client)
        if len(result) <= _LARGEST_CACHED:
            await self._cache.put(key, result)
        return result, False

    async def _compute(self, work: Callable[[], _Result], client: Request | None) -> _Result:
        """It stops if the `client`, whose body has been read, hangs up."""
        loop = asyncio.get_running_loop()
        hang_up: asyncio.Future[Any] | None = None

        def watch() -> None:
            nonlocal hang_up
            hang_up = asyncio.ensure_future(client.receive()) if client else None

        def is_unwanted() -> bool:
            return self._stopping.is_set() or (hang_up is not None and hang_up.done())

        with metrics.COMPUTING.track_inprogress():
            if not self.warming.done():
                await asyncio.shield(asyncio.wrap_future(self.warming))
            timer = loop.call_later(_WATCH_AFTER_SECONDS, watch)
            try:
                while True:
                    try:
                        return await loop.run_in_executor(self._threads, self._run, work, is_unwanted)
                    except NotCompiled as kernel:
                        await self._wait_for(kernel)
            finally:
                timer.cancel()
                if hang_up:
                    hang_up.cancel()

    async def _wait_for(self, kernel: NotCompiled) -> None:
        ask_for(kernel)
        while True:
            await asyncio.sleep(_LOOK_FOR_KERNEL_SECONDS)
            if self._compiling.done() or (kernel.cache and kernel.cache.is_on_disk):
                return

    def _run(self, work: Callable[[], _Result], is_unwanted: Callable[[], bool]) -> _Result:
        """On a first start a plain bond is priced while the other kernels still compile. What needs one waits."""
        with nullcontext() if self._compiling.done() else without_compiling():
            return self._limit.run(work, is_unwanted)

    def close(self) -> None:
        self._stopping.set()
        self._threads.shutdown(wait=False, cancel_futures=True)


def engine_of(request: Request) -> Engine:
    engine: Engine = request.state.engine
    return engine


async def answer(request: Request, model: type[_Input], work: Callable[[_Input], BaseModel]) -> Response:
    """The whole of a route that takes a `model` and stores nothing."""
    await no_parameters(request)
    if is_job_preferred(request):
        return await submit_request(request, engine_of(request).stores, model, work)
    result, hit = await engine_of(request).cached(request, model, work)
    return Response(result, headers={"X-Cache": "hit" if hit else "miss"}, media_type="application/json")
