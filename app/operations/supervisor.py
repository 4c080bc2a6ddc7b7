"""Runs uvicorn in several processes, on Linux.

Uvicorn's own supervisor has each process import the whole service again, and gives them one socket. The first to wake
then takes most of a burst of connections, and with keep-alive has that load for good. Here the processes are forked
from a service that is already loaded, and each has a socket of its own, over which the kernel spreads connections.
"""

import logging
import multiprocessing
import signal
import socket
import sys
import time
from collections.abc import Callable
from ctypes import c_double
from typing import Any

import uvicorn

_log = logging.getLogger(__name__)

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_WATCH_SECONDS = 0.2
_HUNG_SECONDS = 60.0  # a process that is importing on a busy machine is slow, not hung


def supervise(options: dict[str, Any], count: int, once_forked: Callable[[], object]) -> None:
    """Serves with these `uvicorn.Config` options until SIGTERM or Ctrl-C. SIGHUP replaces the processes."""
    listeners = [_listen(options["host"], options["port"])]
    port = listeners[0].getsockname()[1]  # the kernel's choice, if 0 was asked for
    listeners += [_listen(options["host"], port) for _ in range(count - 1)]
    host = f"[{options['host']}]" if ":" in options["host"] else options["host"]
    _log.info("Listening on http://%s:%d with %d processes. Ctrl-C stops it.", host, port, count)

    received: list[int] = []
    for number in _SIGNALS:
        signal.signal(number, lambda sent, _: received.append(sent))
    servers: list[_Server] = []
    try:
        # A forked process holds signals back until it has dropped that handler, which would swallow them.
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        for own in listeners:
            servers.append(_Server(options, own, "fork", [each for each in listeners if each is not own]))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
        once_forked()
        while set(received) <= {signal.SIGHUP}:
            if signal.SIGHUP in received:
                received.remove(signal.SIGHUP)
                for server in servers:
                    server.process.terminate()
            for place, server in enumerate(servers):
                if server.has_ended():
                    # By now there are threads, whose locks a fork would copy. Connections wait in the socket.
                    servers[place] = _Server(options, listeners[place], "spawn", [])
            time.sleep(_WATCH_SECONDS)
    finally:
        for listener in listeners:
            listener.close()
        for server in servers:
            server.process.terminate()
        for server in servers:
            server.process.join()


def _listen(host: str, port: int) -> socket.socket:
    is_v6 = ":" in host
    family = socket.AF_INET6 if is_v6 else socket.AF_INET
    listener = socket.create_server((host, port), family=family, reuse_port=True, dualstack_ipv6=is_v6)
    # Connections inherit this. Without it a reply's body would wait 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server:
    """A process that serves one socket. `others` are those that a fork leaves it, and that it must let go of."""

    def __init__(
        self, options: dict[str, Any], listener: socket.socket, start_method: str, others: list[socket.socket]
    ) -> None:
        context: Any = multiprocessing.get_context(start_method)
        self._started_at, self._heard_at = time.monotonic(), context.RawValue(c_double, 0)
        self.process = context.Process(target=_serve, args=[options, listener, others, self._heard_at])
        self.process.start()

    def has_ended(self) -> bool:
        """Kills the process if it hangs. Ends the service if it failed to start, since the next would fail too."""
        if time.monotonic() > (self._heard_at.value or self._started_at) + _HUNG_SECONDS:
            self.process.kill()
        if (status := self.process.exitcode) is None:
            return False
        if status > 0 and not self._heard_at.value:
            _log.error("A server process failed to start, so the service stops.")
            sys.exit(1)
        _log.info("Server process %d ended with status %d.", self.process.pid, status)
        return True


def _serve(options: dict[str, Any], listener: socket.socket, others: list[socket.socket], heard_at: c_double) -> None:
    async def report() -> None:
        heard_at.value = time.monotonic()

    for other in others:
        other.close()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for number in (signal.SIGINT, signal.SIGTERM):  # uvicorn takes these over, and raises them again when drained
        signal.signal(number, lambda *_: sys.exit(0))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    uvicorn.Server(uvicorn.Config(**options, callback_notify=report, timeout_notify=1)).run([listener])
