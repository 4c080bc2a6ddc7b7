"""The worker that `cbpricer serve` keeps for itself."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.base.processes import when_parent_dies
from app.jobs import PREFIX
from app.settings import Settings
from app.storage.clients import client

_log = logging.getLogger(__name__)

_HEAD_START_SECONDS = 10.0  # for the API to become ready with the cores to itself, unless a job is waiting
_RESTART_SECONDS, _LONGEST_RESTART_SECONDS = 1.0, 60.0
_STOP_SECONDS = 15.0
_NICENESS = 5  # requests that someone is waiting for come first


@contextmanager
def local_worker(url: str) -> Iterator[None]:
    stopping = threading.Event()
    keeper = threading.Thread(target=_keep, args=[url, stopping], daemon=True)
    keeper.start()
    try:
        yield
    finally:
        stopping.set()
        keeper.join()


def _keep(url: str, stopping: threading.Event) -> None:
    until = time.monotonic() + _HEAD_START_SECONDS
    with client(url, 1, retries=0) as redis:
        while not stopping.wait(0.1) and time.monotonic() < until:
            with suppress(Exception):  # what answers may not be Redis at all
                if redis.exists(f"{PREFIX}rota"):
                    break
    pause = _RESTART_SECONDS
    while not stopping.is_set():
        worker, started = multiprocessing.get_context("spawn").Process(target=_work), time.monotonic()
        worker.start()
        while worker.is_alive() and not stopping.wait(0.2):
            pass
        if worker.is_alive():
            worker.terminate()
            worker.join(_STOP_SECONDS)
            worker.kill()
        elif not stopping.is_set():
            _log.warning("The local worker ended with status %s. Another takes its place.", worker.exitcode)
        worker.join()
        pause = _RESTART_SECONDS if time.monotonic() > started + _LONGEST_RESTART_SECONDS else pause
        stopping.wait(pause)
        pause = min(2 * pause, _LONGEST_RESTART_SECONDS)


def _work() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C while it starts needs no traceback
    when_parent_dies(lambda: os.kill(os.getpid(), signal.SIGTERM))
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    from app.jobs.worker import join

    join(Settings())
