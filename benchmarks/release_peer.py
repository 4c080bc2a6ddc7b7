"""An earlier release of cbpricer as a peer. Its source comes from git, and it runs in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.random_bonds import Json

BASELINE = "f110274"
ROOT = Path(__file__).resolve().parent.parent
UNAVAILABLE = f"Not compared: it needs git, and a clone that has commit {BASELINE}"


class Timing(NamedTuple):
    seconds: float
    method: str


Timer = Callable[[Sequence[Json]], list[Timing]]


@contextmanager
def baseline_source() -> Iterator[Path | None]:
    """None without git or the commit. Kernels are kept by their source's hash, so a new folder finds them again."""
    try:
        archive = subprocess.check_output(
            ["git", "archive", "--format=zip", BASELINE], cwd=ROOT, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        archive = b""
    if not archive:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        yield Path(folder)


@contextmanager
def timer_of(source: Path) -> Iterator[Timer]:
    """Prices each request once, with the library in `source` and this interpreter."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("price_timer.py"))]
    environment = os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True) as timer:

        def reply() -> str:
            if not (timer.stdout and (line := timer.stdout.readline())):
                raise RuntimeError(f"The library in {source} stopped. Its error is above.")
            return str(line).strip()

        def timings(requests: Sequence[Json]) -> list[Timing]:
            print(json.dumps(requests), file=timer.stdin, flush=True)
            return [Timing(*each) for each in json.loads(reply())]

        if not Path(imported := reply()).is_relative_to(source):
            raise RuntimeError(f"{imported} was imported in place of the library in {source}.")
        yield timings


def in_turns(timers: Sequence[Timer], requests: Sequence[Json], batch: int) -> list[list[Timing]]:
    """By timer. They take turns on each batch, and at going first, so that a change in load hits them all."""
    found: list[list[Timing]] = [[] for _ in timers]
    for turn, first in enumerate(range(0, len(requests), batch)):
        for timer, timings in list(zip(timers, found, strict=True))[:: -1 if turn % 2 else 1]:
            timings += timer(requests[first : first + batch])
    return found
