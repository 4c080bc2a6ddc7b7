"""Runs the service: one process a core, a worker for jobs, and an embedded Redis unless one was given."""

import gc
import logging
import math
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import uvicorn

from app.base.processes import when_parent_dies
from app.jobs.local_worker import local_worker
from app.operations.keys import is_loopback
from app.operations.logs import log_config, start_logging
from app.settings import PREFIX, Settings
from app.storage.choice import cache_url, store_url

if TYPE_CHECKING:
    from fastapi import FastAPI

_log = logging.getLogger(__name__)

_STOPS = (signal.SIGINT, signal.SIGTERM)


def serve(settings: Settings, host: str, port: int) -> None:
    start_logging(settings)
    warn_if_exposed(settings, host)
    _check_port(host, port)  # before Redis and the worker are started for nothing
    # Uvicorn raises the signal again once it has drained. By default that would skip stopping Redis.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        store, cache = store_url(settings, stack), cache_url(settings, stack)
        os.environ.update({f"{PREFIX}REDIS_URL": store or "", f"{PREFIX}CACHE_URL": cache or ""})
        # Where the processes keep their counts. The metrics client reads this as it is imported.
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="cbpricer-metrics-", ignore_cleanup_errors=True)
        )

        def start_worker() -> None:
            if store and settings.worker_processes:
                stack.enter_context(local_worker(store))

        options = _uvicorn_options(settings, host, port)
        if settings.processes > 1 and sys.platform == "linux":
            from app.operations.supervisor import supervise

            _load_before_forking()
            _check_port(host, port)  # again, as the supervisor would share it with a service that started meanwhile
            supervise(options, settings.processes, once_forked=start_worker)
        else:
            start_worker()
            # A process that is importing on a busy machine is slow, not hung.
            uvicorn.run(**options, workers=settings.processes, timeout_worker_healthcheck=60)


def _uvicorn_options(settings: Settings, host: str, port: int) -> dict[str, Any]:
    return {
        "app": f"{__name__}:api_for_this_process",
        "factory": True,
        "host": host,
        "port": port,
        # uvloop accepts one connection a round. Under overload the rest would queue in the kernel, where nothing can
        # refuse them and a health check waits behind them.
        "loop": "asyncio",
        "log_config": log_config(settings),
        "access_log": False,
        "root_path": settings.root_path,
        "timeout_keep_alive": settings.keep_alive_seconds,
        "timeout_graceful_shutdown": math.ceil(settings.request_seconds) + 5,
    }


def warn_if_exposed(settings: Settings, host: str) -> None:
    if not settings.api_keys and not is_loopback(host):
        _log.warning("Listening on %s with no API keys: whoever can reach it can use it. Set %sAPI_KEYS.", host, PREFIX)


def _check_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        reason = str(error.strerror or error).partition(" (")[0]
        sys.exit(f"error: cannot listen on {host}:{port}: {reason}. Give another --port or --host.")


def api_for_this_process() -> "FastAPI":
    with _loading():
        from app.api import create_api
    when_parent_dies(lambda: signal.raise_signal(signal.SIGTERM))  # or it would keep the port
    return create_api()


def _load_before_forking() -> None:
    with _loading():
        import app.api  # noqa: F401
        from app.warming import load_plain_from_disk

        load_plain_from_disk()


@contextmanager
def _loading() -> Iterator[None]:
    """Puts off collections, which would be a fifth of the time, and signals, since a finalizer swallows an exit."""
    received: list[int] = []
    before = {number: signal.signal(number, lambda sent, _: received.append(sent)) for number in _STOPS}
    gc.disable()
    yield
    gc.freeze()
    gc.enable()
    for number, handler in before.items():
        signal.signal(number, handler)
    for sent in received[:1]:
        signal.raise_signal(sent)
