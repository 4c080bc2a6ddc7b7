"""The parts of routes' entries in the reference that several have in common."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from app.base.documents import MAX_BYTES
from app.jobs.schema import Job
from app.web.reference import SchemaOf, problem_response

STORE_PROBLEM = problem_response("The service is full, or the store is needed and is down or full. See Retry-After.")
QUEUE_PROBLEM = problem_response("Too many jobs or rows are waiting already. See Retry-After.")

_BODY_PROBLEMS = {
    400: "The body is not JSON.",
    413: f"The body is larger than {MAX_BYTES:,} bytes.",
    415: "The Content-Type is not application/json.",
    422: "An input is wrong, unknown or cannot be honoured, or the work takes too long. `errors` names each fault.",
}
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "description": "`respond-async` runs the request as a job, which may take much longer.",
    "schema": {"type": "string"},
}
IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Makes a job safe to submit again: while it is kept, the same key and request give the same job.",
    "schema": {"type": "string"},
}


def computing(model: type[BaseModel], result: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a route whose result is cached, and which can run as a job."""
    header = {"description": "Whether the result came from the cache.", "schema": {"enum": ["hit", "miss"]}}
    responses = {
        200: {"description": result.__doc__, "headers": {"X-Cache": header}},
        202: {"description": "It was accepted as a job of one row.", "model": Job},
        429: QUEUE_PROBLEM,
        503: STORE_PROBLEM,
    }
    extra = json_body(model, examples) | {"parameters": [_PREFER, IDEMPOTENCY_KEY]}
    return {"response_model": result, "responses": responses, "openapi_extra": extra}


def json_body(model: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a route's OpenAPI entry that describes a body read by `validated_body`."""
    content = {"application/json": {"schema": SchemaOf(model), "examples": examples}}
    responses = {str(status): problem_response(text) for status, text in _BODY_PROBLEMS.items()}
    return {"requestBody": {"required": True, "content": content}, "responses": responses}
