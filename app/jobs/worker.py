"""A Celery worker.

A message names no rows: it only tells a process to take a turn at whatever is waiting in the store. So a message that
Redis loses or repeats does no harm, a job is accepted by one atomic write, and a small job never waits behind a large
one's messages. Each worker tops up the queue while there is work.
"""

import gc
import logging
import os
import secrets
import signal
import socket
import sys
import threading
import time
import warnings
from contextlib import ExitStack, suppress
from typing import Any

from celery import Celery, bootsteps, signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from redis.exceptions import OutOfMemoryError

from app.jobs.broker import QUEUE_KEY, celery_for
from app.jobs.store import StoreDown
from app.jobs.task import TASK, Crew
from app.jobs.turns import LEASE_SECONDS
from app.operations.logs import start_logging
from app.settings import Settings
from app.storage.choice import store_url
from app.warming import warm_up_leanly

_log = logging.getLogger(__name__)

_TICK_SECONDS, _OUTAGE_TICK_SECONDS = 0.1, 0.5
_REPORT_SECONDS = 3.0
_STOPS = (signal.SIGINT, signal.SIGTERM)


def join(settings: Settings, processes: int | None = None) -> int:
    """Works until SIGTERM or Ctrl-C, and gives the exit status."""
    start_logging(settings)
    told_to_stop = threading.Event()
    for number in _STOPS:
        signal.signal(number, lambda *_: told_to_stop.set())
    with ExitStack() as stack:
        if (url := store_url(settings, stack)) is None:
            return 1
        warm_up_leanly(told_to_stop)  # before forking, so that a process that replaces another starts at once
        for number in _STOPS:
            signal.signal(number, lambda *_: sys.exit(0))  # until Celery takes it over
        if told_to_stop.is_set():
            return 0
        gc.freeze()
        return _work(url, processes or settings.worker_processes or settings.processes, settings.row_seconds)


def _work(url: str, processes: int, row_seconds: float) -> int:
    celery, crew = celery_for(url), Crew(url, row_seconds)
    crew.attach(celery)
    name = f"{socket.gethostname()}-{secrets.token_hex(4)}"

    def stop_between_rows(**_: object) -> None:
        crew.is_stopping.value = True

    signals.worker_shutting_down.connect(stop_between_rows, weak=False)
    if hasattr(signal, "SIGHUP"):  # on which Celery would run the command line again, and that may be `serve`
        inherited = signal.getsignal(signal.SIGHUP)
        signals.worker_ready.connect(lambda **_: signal.signal(signal.SIGHUP, inherited), weak=False)
    _log.info("A worker is starting.", extra={"fields": {"worker": name, "processes": processes}})
    warnings.filterwarnings("ignore", category=SecurityWarning)  # of pickled messages run as root, and none is taken
    worker = celery.Worker(
        hostname=name,
        consumer_cls=_consumer_with(_Dispatcher(celery, crew, name, processes)),
        concurrency=processes,
        pool="prefork" if hasattr(os, "fork") else "threads",
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    warnings.filterwarnings("ignore", category=CPendingDeprecationWarning)  # of a default that is set here
    worker.start()
    with suppress(StoreDown):
        crew.store.report(name, 0, 0)
    return 0 if crew.is_stopping.value else int(worker.exitcode or 0)  # Celery counts Ctrl-C as a failure


class _Dispatcher:
    """Tops up the queue while there is work, and tells the store that this worker can work."""

    def __init__(self, celery: Celery, crew: Crew, name: str, processes: int) -> None:
        self._celery, self._crew, self._name, self._processes = celery, crew, name, processes
        self._broker = celery.connection_for_write()
        self._reported = 0.0
        self._fault: BaseException | None = None

    def tick(self, is_connected: bool = True) -> bool:
        """Whether the store did its part. An outage is logged once."""
        store = self._crew.store
        try:
            if self._can_work(is_connected) and time.monotonic() > self._reported + _REPORT_SECONDS:
                store.report(self._name, self._processes, LEASE_SECONDS)
                self._reported = time.monotonic()
            waiting = store.sweep(self._processes)
            if self._fault or not is_connected:
                store.check_room()
            # With no job waiting, an empty turn shows whether the processes can take one.
            self._top_up(waiting if self._crew.is_working.value else max(waiting, 1))
        except Exception as error:
            fault = error.__cause__ or error
            if not self._fault:
                _log.warning("The store is down or full (%s). Jobs wait for it.", type(fault).__name__)
            self._fault = fault
            # After a failover this connection may still be open, but to a server that takes no more writes.
            self._broker.collect()
        else:
            if self._fault:
                _log.info("The store is well again.")
            self._fault = None
        return not self._fault

    def _can_work(self, is_connected: bool) -> bool:
        """A full store lets no worker take a turn, which is no fault of the worker's."""
        if self._fault:
            return isinstance(self._fault, OutOfMemoryError)
        return is_connected and bool(self._crew.is_working.value)

    def _top_up(self, turns: int) -> None:
        for _ in range(turns and turns - self._crew.store.length_of(QUEUE_KEY)):
            self._broker.ensure_connection(max_retries=0)  # left to itself, `send_task` would try for ever
            self._celery.send_task(TASK, connection=self._broker, retry=False)


def _consumer_with(dispatcher: _Dispatcher) -> type:
    class Ticking(bootsteps.StartStopStep):
        """Runs on the consumer's timer, and so starts again whenever it reconnects."""

        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            self.timer = consumer.timer.call_repeatedly(_TICK_SECONDS, dispatcher.tick)

        def stop(self, consumer: Any) -> None:
            if self.timer:
                self.timer.cancel()

    class PatientConsumer(Consumer):
        class Blueprint(Consumer.Blueprint):
            default_steps = (*Consumer.Blueprint.default_steps, Ticking)

        def connect(self) -> Any:
            """A full Redis takes the connection but refuses its first write, which Celery retries with no pause."""
            while not dispatcher.tick(is_connected=False):
                maybe_shutdown()
                time.sleep(_OUTAGE_TICK_SECONDS)
            return super().connect()

    return PatientConsumer
