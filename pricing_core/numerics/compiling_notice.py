"""Says why a first price is slow. Python prints a logged warning on standard error unless logging has been set up."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

LOG = logging.getLogger("pricing_core.compiling")

# A solver is several kernels, which are compiled one straight after another. Together they get one notice.
_SAME_WAIT_SECONDS = 10.0
_last_ended = -math.inf


@contextmanager
def saying_so() -> Iterator[None]:
    global _last_ended
    if time.monotonic() > _last_ended + _SAME_WAIT_SECONDS:
        LOG.warning("Compiling a solver for its first use. This can take a minute or two.")
    try:
        yield
    finally:
        _last_ended = time.monotonic()
