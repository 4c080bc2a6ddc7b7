"""A limit on how long the library may work on one request.

A kernel cannot be interrupted, so each is bounded in work, and the limit is checked between them.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class OutOfTime(Exception):
    """The limit passed, or the work was cancelled."""


_IS_OVER: ContextVar[Callable[[], bool] | None] = ContextVar("is_over", default=None)


@contextmanager
def time_limit(seconds: float, cancelled: Callable[[], bool] | None = None) -> Iterator[None]:
    """Within it, work in this thread raises `OutOfTime` soon after `seconds` pass or `cancelled()` turns true."""
    deadline = time.monotonic() + seconds
    token = _IS_OVER.set(lambda: time.monotonic() > deadline or (cancelled is not None and cancelled()))
    try:
        yield
    finally:
        _IS_OVER.reset(token)


def check_time() -> None:
    if (is_over := _IS_OVER.get()) and is_over():
        raise OutOfTime
