"""How long a service with no compiled kernels takes to price a US note, beside QuantLib's tree and the baseline."""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from unittest.mock import patch

from benchmarks.library import quantlib_seconds
from benchmarks.release_peer import ROOT, UNAVAILABLE, baseline_source
from benchmarks.service import running_service
from benchmarks.timing import Finding

_NOTE = ROOT / "examples/bonds/microstrategy_2029.json"
_MOST_TREES = 60


def findings() -> Iterator[Finding]:
    tree = quantlib_seconds()
    seconds = _seconds_to_first_price(ROOT)
    trees = seconds / ((tree + quantlib_seconds()) / 2)
    what = "From a first launch to a US note's price, in QuantLib's trees"
    yield Finding(what, f"{trees:.0f}: {seconds:.0f} s", f"at most {_MOST_TREES}", trees <= _MOST_TREES)
    with baseline_source() as source:
        peer = _seconds_to_first_price(source) if source else None
    measured = f"{seconds / peer:.2f}x: {seconds:.0f} s against {peer:.0f} s" if peer else UNAVAILABLE
    yield Finding("The same, as a multiple of the baseline's time", measured, "at most 1x", not peer or seconds <= peer)


def _seconds_to_first_price(source: Path) -> float:
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, NUMBA_CACHE_DIR=folder, PYTHONPATH=str(source)),
    ):
        start = time.perf_counter()
        with (
            running_service(Path(folder), wait_for="/healthz") as service,
            closing(HTTPConnection("127.0.0.1", service.port, timeout=900)) as connection,
        ):
            connection.request("POST", "/v1/price", _NOTE.read_bytes(), {"Content-Type": "application/json"})
            assert json.load(connection.getresponse())["price"]["error"] <= 0.05
            return time.perf_counter() - start
