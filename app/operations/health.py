"""Liveness and readiness. Neither depends on Redis, since pricing does not."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from app.base.problems import Refusal
from app.web.engine import engine_of
from app.web.reference import problem_response

router = APIRouter(tags=["health"])


class Health(BaseModel):
    """The service is well."""

    status: Literal["ok"] = Field(description="Always `ok`.")


@router.get("/healthz", summary="Is the service alive?")
async def health(request: Request, response: Response) -> Health:
    """While any solver is still being compiled, the reply has the header `X-Compiling: true`."""
    if engine_of(request).is_compiling:
        response.headers["X-Compiling"] = "true"
    return Health(status="ok")


@router.get(
    "/readyz",
    summary="Are the kernels warm?",
    responses={503: problem_response("The kernels are still compiling. A price sent now waits for them.")},
)
async def readiness(request: Request) -> Health:
    warming = engine_of(request).warming
    if not warming.done():
        raise Refusal(503, "The kernels are still compiling.")
    warming.result()
    return Health(status="ok")
