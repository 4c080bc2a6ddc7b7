"""What routes share: reading a JSON body, describing it, and answering with a problem document."""

import asyncio
from collections.abc import Mapping
from typing import Any, TypeVar

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException

from app.bodies import json_body_of
from app.documents import MAX_BYTES, read_json
from app.jobs.schema import Job
from app.problems import MEDIA_TYPE, Refusal
from app.reference import SchemaOf, problem_response
from pricing_core.base.schema import FieldMessage, dotted

_Body = TypeVar("_Body", bound=BaseModel)

# A body smaller than this validates sooner than a thread would start on it.
_INLINE_BYTES = 8_000
_RETRY_SECONDS = {409: "2", 429: "30", 503: "5"}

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


async def validated_body(request: Request, model: type[_Body]) -> _Body:
    return await validated(await json_body_of(request), model)


async def validated(content: bytes, model: type[_Body]) -> _Body:
    if len(content) < _INLINE_BYTES:
        return model.model_validate(read_json(content))
    return await asyncio.to_thread(lambda: model.model_validate(read_json(content)))


def computing(model: type[BaseModel], result: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a route whose result is cached, and which can run as a job."""
    header = {"description": "Whether the result came from the cache.", "schema": {"enum": ["hit", "miss"]}}
    responses = {
        200: {"description": result.__doc__, "headers": {"X-Cache": header}},
        202: {"description": "It was accepted as a job of one row.", "model": Job},
        429: QUEUE_PROBLEM,
        503: STORE_PROBLEM,
    }
    extra = json_body(model, examples) | {"parameters": [_PREFER]}
    return {"response_model": result, "responses": responses, "openapi_extra": extra}


def json_body(model: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a route's OpenAPI entry that describes a body read by `validated_body`."""
    content = {"application/json": {"schema": SchemaOf(model), "examples": examples}}
    responses = {str(status): problem_response(text) for status, text in _BODY_PROBLEMS.items()}
    return {"requestBody": {"required": True, "content": content}, "responses": responses}


def answer_errors_as_problems(api: FastAPI) -> None:
    @api.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> Response:
        return as_response(refusal)

    @api.exception_handler(ValidationError)
    async def invalid(request: Request, error: ValidationError) -> Response:
        return as_response(Refusal.of_validation(error))

    @api.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, error: RequestValidationError) -> Response:
        errors = [FieldMessage(field=dotted(found["loc"][1:]), message=found["msg"]) for found in error.errors()]
        return as_response(Refusal.of_fields(errors))

    @api.exception_handler(HTTPException)
    async def not_routed(request: Request, error: HTTPException) -> Response:
        headers = dict(error.headers or {})
        # Starlette names the methods of only the first route at a path.
        path = getattr(request.scope.get("route"), "path_format", None)
        if error.status_code == 405 and (operations := api.openapi()["paths"].get(path)):
            headers["Allow"] = ", ".join(sorted(operations)).upper()
        return as_response(Refusal(error.status_code, f"{error.detail}. The routes are listed at /docs."), headers)


def as_response(refusal: Refusal, headers: Mapping[str, str] | None = None) -> Response:
    problem = refusal.problem
    if problem.status in _RETRY_SECONDS:
        headers = {"Retry-After": _RETRY_SECONDS[problem.status]}
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


STORE_PROBLEM = problem_response("The service is full, or the store is needed and is down or full. See Retry-After.")
QUEUE_PROBLEM = problem_response("Too many jobs or rows are waiting already. See Retry-After.")
