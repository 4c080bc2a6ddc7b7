"""Bounds the memory of the simulations in one process. Nearly all of it holds the paths on which a policy is fitted."""

import math
import mmap
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time

ROOM = 300_000_000  # bytes, for all the fits that run at once

_LOOK_SECONDS = 0.005
# Bytes by process and thread, in order of arrival. It has no lock, and so a forked child inherits none that is held.
_CLAIMS: dict[tuple[int, int], float] = {}


@contextmanager
def room_for(size: float) -> Iterator[None]:
    """Waits, within the time limit, until these bytes fit beside all that were claimed earlier, or are alone."""
    own = os.getpid(), threading.get_ident()

    def claimed_earlier() -> float:
        earlier = takewhile(lambda claim: claim[0] != own, _CLAIMS.copy().items())
        return sum(claimed for (process, _), claimed in earlier if process == own[0])

    _CLAIMS[own] = size
    try:
        while (taken := claimed_earlier()) and taken + size > ROOM:
            check_time()
            time.sleep(_LOOK_SECONDS)
        yield
    finally:
        del _CLAIMS[own]


def mapped(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """An array whose pages go back to the system with it. malloc would keep them for the thread that freed them."""
    count = math.prod(shape)
    pages = mmap.mmap(-1, max(count * dtype.itemsize, 1), access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype, count).reshape(shape)


def mapped_copy(array: NDArray[Any]) -> NDArray[Any]:
    copy = mapped(array.shape, array.dtype)
    copy[...] = array
    return copy
