"""Runs the service as a real process on loopback. The tests use this too."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import psutil

_COMMAND = (sys.executable, "-m", "app")
_COMPILE_SECONDS = 600


@dataclass
class Service:
    process: subprocess.Popen[bytes]
    port: int
    log: Path

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def status_of(self, path: str) -> int | None:
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request("GET", path)
            return connection.getresponse().status
        except OSError:
            return None
        finally:
            connection.close()

    def wait_for(self, path: str) -> None:
        """Several answers in a row, since each may come from a different process."""
        deadline = time.monotonic() + _COMPILE_SECONDS
        while not all(self.status_of(path) == 200 for _ in range(8)):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The service did not start:\n{self.log.read_text()}")
            time.sleep(0.03)


def family_of(process: subprocess.Popen[bytes]) -> list[Any]:
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def running_service(
    folder: Path, command: Sequence[str] = _COMMAND, wait_for: str = "/readyz", **settings: str
) -> Iterator[Service]:
    """`settings` are CBPRICER_* variables without the prefix. Data goes in `folder` unless they say otherwise."""
    port = free_port()
    with _running([*command, "serve", "--port", str(port)], log := folder / f"service-{port}.log", settings) as process:
        service = Service(process, port, log)
        service.wait_for(wait_for)
        yield service


def running_worker(
    folder: Path, processes: int = 1, command: Sequence[str] = _COMMAND, **settings: str
) -> AbstractContextManager[subprocess.Popen[bytes]]:
    """As `running_service`, but it may still be starting."""
    return _running([*command, "worker", "--processes", str(processes)], folder / "workers.log", settings)


@contextmanager
def _running(arguments: list[str], log: Path, settings: dict[str, str]) -> Iterator[subprocess.Popen[bytes]]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("CBPRICER_")}
    chosen = {f"CBPRICER_{name.upper()}": value for name, value in ({"data_dir": str(log.parent)} | settings).items()}
    with open(log, "ab") as output:
        process = subprocess.Popen(arguments, env=inherited | chosen, cwd=log.parent, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(60)
        process.kill()
