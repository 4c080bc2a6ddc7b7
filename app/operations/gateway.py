"""What every request passes through: its id, its key, its log line and its count. Plain ASGI, for speed."""

import logging
import re
import secrets
import time
from collections.abc import Sequence

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.base.problems import Refusal
from app.operations import logs
from app.operations.keys import Keys
from app.operations.metrics import count_request
from app.web.bodies import discard_body
from app.web.errors import as_response

_log = logging.getLogger("app.requests")

_SAFE_ID = re.compile(rb"[A-Za-z0-9._:=/+-]{1,128}")
_POLLED = {"/healthz", "/readyz", "/metrics"}
_NO_KEY = Refusal(401, "This service needs an API key. Send it as the header Authorization: Bearer KEY.")
_FAILED = Refusal(500, "The service failed. Its log has the cause, under the X-Request-ID of this reply.")


class Gateway:
    def __init__(self, app: ASGIApp, keys: Sequence[str]) -> None:
        self._app, self._keys = app, Keys(keys)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, headers = time.perf_counter(), 0, dict(scope["headers"])
        given = headers.get(b"x-request-id", b"")
        request_id = given if _SAFE_ID.fullmatch(given) else secrets.token_hex(8).encode()
        token = logs.context.set({"request_id": request_id.decode()})

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", request_id)]
            await send(message)

        path = scope["path"].removeprefix(scope.get("root_path", ""))  # the server puts a proxy's prefix back
        try:
            if self._keys.admit(path, headers.get(b"authorization", b"")):
                await self._app(scope, receive, send_with_id)
            else:
                await discard_body(receive)
                await as_response(_NO_KEY, {"WWW-Authenticate": "Bearer"})(scope, receive, send_with_id)
        except Exception:
            _log.exception("The request failed.")
            if not status:
                await as_response(_FAILED)(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - started)
            logs.context.reset(token)


def _record(scope: Scope, status: int, seconds: float) -> None:
    route = getattr(scope.get("route"), "path_format", "other")
    count_request(scope["method"], route, status, seconds)
    fields = {"method": scope["method"], "path": scope["path"][:200], "status": status, "ms": round(seconds * 1e3, 2)}
    fields["client"] = (scope.get("client") or [None])[0]
    _log.log(logging.DEBUG if route in _POLLED else logging.INFO, "request", extra={"fields": fields})
