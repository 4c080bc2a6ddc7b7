"""Reads the `Idempotency-Key` header, with which a client may submit a job again and still have only one."""

import hashlib
import io
from typing import NamedTuple

from fastapi import Request

from app.base.problems import Refusal

_LONGEST_KEY = 255


class Idempotency(NamedTuple):
    """Digests of a client's key and of the request that it came with, so the store holds none of the client's text."""

    key: str
    request: str


def idempotency_of(request: Request, content: io.BufferedIOBase) -> Idempotency | None:
    """`content` is the JSON or the file, without the form around it, whose boundary changes with each attempt."""
    if not (keys := request.headers.getlist("idempotency-key")):
        return None
    if len(keys) > 1 or not 0 < len(keys[0]) <= _LONGEST_KEY:
        message = f"Send one key of 1 to {_LONGEST_KEY} characters, such as a UUID."
        raise Refusal.of_field(422, "Idempotency-Key", message)
    target = repr((request.scope["route"].path, sorted(request.query_params.multi_items()))).encode()
    content.seek(0)
    digest = hashlib.file_digest(content, lambda: hashlib.sha256(target))
    return Idempotency(hashlib.sha256(keys[0].encode()).hexdigest(), digest.hexdigest())
