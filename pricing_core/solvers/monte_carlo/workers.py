"""Shares blocks of paths among threads. Results come back in order, so the number of threads changes nothing."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numba

from pricing_core.base.budget import check_time

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_MOST_THREADS = 8
_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def thread_count(threads: int) -> Iterator[None]:
    """Within it, this thread's simulations use that many threads, and not one a core or NUMBA_NUM_THREADS."""
    token = _THREADS.set(threads)
    try:
        yield
    finally:
        _THREADS.reset(token)


def in_parallel(work: Callable[[_Job], _Result], jobs: Sequence[_Job]) -> list[_Result]:
    """The calling thread takes its share, and is the one that watches the time limit."""
    config: Any = numba.config
    helpers = min(_THREADS.get() or min(config.NUMBA_NUM_THREADS, _MOST_THREADS), len(jobs)) - 1
    waiting, results = SimpleQueue[int](), dict[int, _Result]()
    for index in range(len(jobs)):
        waiting.put(index)

    def take() -> Iterator[int]:
        while True:
            try:
                yield waiting.get_nowait()
            except Empty:
                return

    def work_through() -> None:
        try:
            for index in take():
                check_time()
                results[index] = work(jobs[index])
        finally:
            list(take())  # after a failure, nobody starts on the rest

    with ThreadPoolExecutor(max(helpers, 1), "paths") as pool:
        others = [pool.submit(work_through) for _ in range(helpers)]
        work_through()
        for other in others:
            other.result()
    return [results[index] for index in range(len(jobs))]
