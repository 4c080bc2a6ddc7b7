"""What routes share: reading a JSON body within limits, and answering with a problem document."""

import asyncio
import email
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.documents import MAX_BYTES, read_json, starts_as_json, too_large
from app.problems import MEDIA_TYPE, Problem, Refusal
from app.reference import SchemaOf
from pricing_core.schema import FieldMessage, dotted

_Body = TypeVar("_Body", bound=BaseModel)

# A body smaller than this validates sooner than a thread would start on it.
_INLINE_BYTES = 8_000
# Closing on a client that is still sending resets the connection, and it never sees the refusal.
_DRAIN_SECONDS = 1.0

_BODY_PROBLEMS = {
    400: "The body is not JSON.",
    413: f"The body is larger than {MAX_BYTES:,} bytes.",
    415: "The Content-Type is not application/json.",
    422: "An input is wrong, unknown or cannot be honoured. `errors` names each one.",
}


class Upload(NamedTuple):
    data: bytes
    is_json: bool


async def uploaded_file(request: Request) -> Upload:
    """The raw body, or the one file of a form. Its content says whether it is JSON, since clients label files badly."""
    data, content_type = await _read_within_limit(request), request.headers.get("content-type", "")
    # Any page can make a browser post a form, without the permission that JSON needs.
    if request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not _is_json(content_type):
        raise Refusal(403, "A form on another site may not store curves.")
    if content_type.lower().startswith("multipart/"):
        form = email.message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode("latin-1") + data)
        parts = [part.get_payload(decode=True) for part in form.walk() if not part.is_multipart()]
        if len(parts) != 1 or not isinstance(parts[0], bytes):
            raise Refusal.of_field(422, "body", "A form must hold one file and nothing else. Options go in the URL.")
        data = parts[0]
    return Upload(data, starts_as_json(data) or (_is_json(content_type) and b"date" not in data[:2000].lower()))


async def validated_body(request: Request, model: type[_Body]) -> _Body:
    content = await _read_within_limit(request)
    if not _is_json(request.headers.get("content-type", "application/json")):
        raise Refusal.of_field(415, "body", "Send JSON, with the header Content-Type: application/json.")
    if len(content) < _INLINE_BYTES:
        return model.model_validate(read_json(content))
    return await asyncio.to_thread(lambda: model.model_validate(read_json(content)))


def computing(model: type[BaseModel], result: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a route whose result is cached."""
    header = {"description": "Whether the result came from the cache.", "schema": {"enum": ["hit", "miss"]}}
    responses = {200: {"description": result.__doc__, "headers": {"X-Cache": header}}, 503: STORE_PROBLEM}
    return {"response_model": result, "responses": responses, "openapi_extra": json_body(model, examples)}


def json_body(model: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a route's OpenAPI entry that describes a body read by `validated_body`."""
    content = {"application/json": {"schema": SchemaOf(model), "examples": examples}}
    responses = {str(status): problem_response(text) for status, text in _BODY_PROBLEMS.items()}
    return {"requestBody": {"required": True, "content": content}, "responses": responses}


def problem_response(description: str) -> dict[str, Any]:
    return {"description": description, "content": {MEDIA_TYPE: {"schema": SchemaOf(Problem)}}}


def answer_errors_as_problems(api: FastAPI) -> None:
    @api.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> Response:
        return _respond(refusal.problem)

    @api.exception_handler(ValidationError)
    async def invalid(request: Request, error: ValidationError) -> Response:
        return _respond(Refusal.of_validation(error).problem)

    @api.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, error: RequestValidationError) -> Response:
        errors = [FieldMessage(field=dotted(found["loc"][1:]), message=found["msg"]) for found in error.errors()]
        return _respond(Refusal.of_fields(errors).problem)

    @api.exception_handler(HTTPException)
    async def not_routed(request: Request, error: HTTPException) -> Response:
        headers = dict(error.headers or {})
        # Starlette names the methods of only the first route at a path.
        if error.status_code == 405 and (operations := api.openapi()["paths"].get(request.url.path)):
            headers["Allow"] = ", ".join(sorted(operations)).upper()
        return _respond(Refusal(error.status_code, f"{error.detail}. The routes are listed at /docs.").problem, headers)

    @api.exception_handler(Exception)
    async def failed(request: Request, error: Exception) -> Response:
        return _respond(Refusal(500, "The service failed. Its log has the cause.").problem)


async def _read_within_limit(request: Request) -> bytes:
    stream, chunks, size = request.stream(), [], 0
    try:
        if int(request.headers.get("content-length", 0)) <= MAX_BYTES:
            async for chunk in stream:
                if (size := size + len(chunk)) > MAX_BYTES:
                    break
                chunks.append(chunk)
            else:
                return b"".join(chunks)
        with suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_SECONDS):
                async for _ in stream:
                    pass
    except ClientDisconnect:
        raise Refusal.of_field(400, "body", "The connection closed before the body ended.") from None
    raise too_large()


def _is_json(content_type: str) -> bool:
    media_type = content_type.partition(";")[0].strip().lower()
    return media_type == "application/json" or media_type.endswith("+json")


def _respond(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    headers = {"Retry-After": "5"} if problem.status == 503 else headers
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


STORE_PROBLEM = problem_response("The curve store is needed, and is down.")
