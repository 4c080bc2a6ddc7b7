"""Adds to the OpenAPI document what FastAPI lacks: the models that routes read, saved bonds, keys and real replies."""

import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.base.problems import MEDIA_TYPE, Problem
from app.bonds.references import takes_a_bond
from app.bonds.schema import BondLabel, BondReference, BondToSave
from app.operations.keys import is_open
from pricing_core import Bond

RESPONSES = Path(__file__).with_name("example_responses.json")  # from scripts/record_responses.py

_TEMPLATE = "#/components/schemas/{model}"


class SchemaOf(dict[str, str]):
    """A `$ref` that remembers its model. Using one in a route's options is all that it takes to publish the model."""

    def __init__(self, model: type[BaseModel]) -> None:
        super().__init__({"$ref": _TEMPLATE.format(model=model.__name__)})
        self.model = model


def complete_reference(api: FastAPI, routers: Iterable[APIRouter]) -> None:
    generate = api.openapi
    routes = [route for router in routers for route in router.routes if isinstance(route, APIRoute)]

    @cache
    def openapi() -> dict[str, Any]:
        spec = generate()
        models = dict.fromkeys(_models_in([[route.openapi_extra, route.responses] for route in routes]))
        models |= dict.fromkeys((BondReference, BondLabel))
        _, found = models_json_schema([(model, "validation") for model in models], ref_template=_TEMPLATE)
        spec["components"]["schemas"] = dict(sorted((spec["components"]["schemas"] | found["$defs"]).items()))
        _describe_saved_bonds(spec["components"]["schemas"], routes)
        _describe_keys(spec)
        _add_responses(spec)
        return spec

    api.openapi = openapi  # type: ignore[method-assign]


def problem_response(description: str) -> dict[str, Any]:
    return {"description": description, "content": {MEDIA_TYPE: {"schema": SchemaOf(Problem)}}}


def _describe_saved_bonds(schemas: dict[str, Any], routes: Iterable[APIRoute]) -> None:
    """The library's models know nothing of them: the service resolves the reference, and labels the result."""
    either = {"anyOf": [SchemaOf(Bond), SchemaOf(BondReference)], "description": "The term sheet, or a saved bond."}
    label = SchemaOf(BondLabel) | {"description": "Only if the request named a saved bond: the version that was used."}
    schemas["Holding"]["properties"]["bond"] = either
    for route in routes:
        for model in _models_in(route.openapi_extra):
            if takes_a_bond(model) and model is not BondToSave:
                schemas[model.__name__]["properties"]["bond"] = either
                schemas[route.response_model.__name__]["properties"]["saved_bond"] = label


def _describe_keys(spec: dict[str, Any]) -> None:
    scheme = {"type": "http", "scheme": "bearer", "description": "Needed only if the service has CBPRICER_API_KEYS."}
    spec["components"]["securitySchemes"] = {"key": scheme}
    for path, operations in spec["paths"].items():
        for operation in () if is_open(path) else operations.values():
            operation["security"] = [{"key": []}, {}]
            operation["responses"]["401"] = problem_response("The service has keys, and none of them was sent.")


def _add_responses(spec: dict[str, Any]) -> None:
    recorded = json.loads(RESPONSES.read_text())
    for operation in (operation for operations in spec["paths"].values() for operation in operations.values()):
        if reply := recorded.get(operation["operationId"]):
            success = operation["responses"][min(operation["responses"])]
            example = {"summary": "A real reply to the first example, with long lists cut short", "value": reply}
            success["content"]["application/json"]["examples"] = {"recorded": example}
            if accepted := operation["responses"].get("202"):
                accepted["content"]["application/json"].setdefault(
                    "examples", {"recorded": {"value": recorded["submit_job"]}}
                )


def _models_in(part: object) -> Iterator[type[BaseModel]]:
    if isinstance(part, SchemaOf):
        yield part.model
    elif isinstance(part, dict | list):
        for each in part.values() if isinstance(part, dict) else part:
            yield from _models_in(each)
