"""An event loop that does not leave connections waiting in the kernel. Linux and macOS only.

uvloop accepts one connection each time round, which spreads them well over the processes. But under overload a round
is slow, so the queue would form in the kernel, where nothing can refuse it and a health check waits behind it.
"""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import uvloop

_SWEEP_SECONDS = 0.05
_MOST_AT_ONCE = 256


class AcceptingLoop(uvloop.Loop):
    async def create_server(self, protocol: Callable[[], Any], *place: Any, **options: Any) -> Any:  # type: ignore[override]
        server = await super().create_server(protocol, *place, **options)
        self._sweeping = self.create_task(self._sweep(server, protocol))
        return server

    async def _sweep(self, server: Any, protocol: Callable[[], Any]) -> None:
        while server.is_serving():
            waiting = [connection for listener in server.sockets for connection in waiting_at(listener)]
            opening = (self.connect_accepted_socket(protocol, connection) for connection in waiting)
            await asyncio.gather(*opening, asyncio.sleep(_SWEEP_SECONDS), return_exceptions=True)


def waiting_at(listener: Any) -> list[socket.socket]:
    """Accepts from a listener that does not block, until there is none or there are no more files."""
    accepted = []
    with suppress(OSError), socket.fromfd(listener.fileno(), listener.family, listener.type) as own:
        for _ in range(_MOST_AT_ONCE):
            accepted.append(own.accept()[0])
    return accepted
