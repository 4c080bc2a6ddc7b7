"""Puts in the OpenAPI document the models that routes read and write themselves, of which FastAPI knows nothing."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

_TEMPLATE = "#/components/schemas/{model}"


class SchemaOf(dict[str, str]):
    """A `$ref` that remembers its model. Using one in a route's options is all that it takes to publish the model."""

    def __init__(self, model: type[BaseModel]) -> None:
        super().__init__({"$ref": _TEMPLATE.format(model=model.__name__)})
        self.model = model


def publish_referenced_models(api: FastAPI, routers: Iterable[APIRouter]) -> None:
    generate = api.openapi
    routes = [route for router in routers for route in router.routes if isinstance(route, APIRoute)]

    @cache
    def openapi() -> dict[str, Any]:
        spec = generate()
        models = dict.fromkeys(_models_in([[route.openapi_extra, route.responses] for route in routes]))
        _, found = models_json_schema([(model, "validation") for model in models], ref_template=_TEMPLATE)
        spec["components"]["schemas"] = dict(sorted((spec["components"]["schemas"] | found["$defs"]).items()))
        return spec

    api.openapi = openapi  # type: ignore[method-assign]


def _models_in(part: object) -> Iterator[type[BaseModel]]:
    if isinstance(part, SchemaOf):
        yield part.model
    elif isinstance(part, dict | list):
        for each in part.values() if isinstance(part, dict) else part:
            yield from _models_in(each)
