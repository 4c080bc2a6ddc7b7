"""Receives a request's body, within limits on its size and on how long the client may stall."""

import asyncio
import io
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, TypeVar

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.types import Receive

from app.base.documents import MAX_BYTES, is_json_not_table, read_json, too_large
from app.base.problems import Refusal
from app.bonds.schema import BondLabel
from app.references import Found, Stores, references_in, resolved
from pricing_core.base.schema import Input

_Body = TypeVar("_Body", bound=Input)
_Result = TypeVar("_Result")

_INLINE_BYTES = 8_000  # a smaller body validates sooner than a thread would start on it
_STALL_SECONDS = 60.0
# Closing on a client that is still sending resets the connection, and it never sees the refusal.
_DRAIN_SECONDS = 1.0


async def validated_body(request: Request, model: type[_Body]) -> _Body:
    content = await json_body_of(request)
    return await _by_size(content, lambda: model.model_validate(read_json(content)))


async def resolved_request(content: bytes, model: type[_Body], stores: Stores) -> tuple[_Body, BondLabel | None, Found]:
    """As `resolved` gives it, with all that it names as the stores now have it."""
    document = await _by_size(content, partial(read_json, content))
    found = await stores.fetch(references_in(document))
    return *await _by_size(content, partial(resolved, document, model, found.get)), found


async def _by_size(content: bytes, work: Callable[[], _Result]) -> _Result:
    return work() if len(content) < _INLINE_BYTES else await asyncio.to_thread(work)


async def json_body_of(request: Request) -> bytes:
    body = io.BytesIO()
    await _receive(request, body.write, MAX_BYTES)
    if not _is_json(request.headers.get("content-type", "application/json")):
        raise Refusal.of_field(415, "body", "Send JSON, with the header Content-Type: application/json.")
    return body.getvalue()


async def receive_file(request: Request, file: IO[bytes], most_bytes: int) -> bool:
    """Writes the raw body, or the one file of a form, and says whether it is JSON."""
    content_type = request.headers.get("content-type", "")
    # Any page can make a browser post a form, without the permission that JSON needs.
    if _is_from_a_strange_site(request) and not _is_json(content_type):
        raise Refusal(403, "A form on another site may not send files here.")
    if content_type.lower().startswith("multipart/"):
        await _receive_form(request, file, most_bytes)
    else:
        await _receive(request, file.write, most_bytes)
    file.seek(0)
    return is_json_not_table(file.read(100_000), _is_json(content_type))


async def discard_body(receive: Receive) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(_DRAIN_SECONDS):
            while (await receive()).get("more_body"):
                pass


async def _receive_form(request: Request, file: IO[bytes], most_bytes: int) -> None:
    not_one_file = Refusal.of_field(422, "body", "A form must hold one file and nothing else. Options go in the URL.")
    ended = 0

    def begin() -> None:
        if ended:
            raise not_one_file

    def write(data: bytes, start: int, end: int) -> None:
        file.write(data[start:end])

    def end() -> None:
        nonlocal ended
        ended += 1

    try:
        boundary = parse_options_header(request.headers["content-type"])[1][b"boundary"]
        parser = MultipartParser(boundary, {"on_part_begin": begin, "on_part_data": write, "on_part_end": end})
        await _receive(request, parser.write, most_bytes)
    except (KeyError, FormParserError):
        raise not_one_file from None
    if not ended:  # cut short, which would otherwise pass for a file with fewer rows
        raise not_one_file


async def _receive(request: Request, write: Callable[[bytes], object], most_bytes: int) -> None:
    size, has_more = 0, True
    while has_more and max(size, int(request.headers.get("content-length", 0))) <= most_bytes:
        try:
            async with asyncio.timeout(_STALL_SECONDS):
                message = await request.receive()
        except TimeoutError:
            raise Refusal.of_field(408, "body", "The body stopped arriving.") from None
        if message["type"] == "http.disconnect":
            raise Refusal.of_field(400, "body", "The connection closed before the body ended.")
        size, has_more = size + len(message["body"]), message.get("more_body", False)
        write(message["body"])
    if has_more:
        await discard_body(request.receive)
    if has_more or size > most_bytes:
        raise too_large(most_bytes)


def _is_from_a_strange_site(request: Request) -> bool:
    is_trusted = {"*", request.headers.get("origin")}.intersection(request.state.settings.cors_origins)
    return request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_trusted


def _is_json(content_type: str) -> bool:
    media_type = content_type.partition(";")[0].strip().lower()
    return media_type == "application/json" or media_type.endswith("+json")
