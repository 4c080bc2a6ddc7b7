"""The document that the page at /docs reads: the service's own, restated as OpenAPI 3.0.

Swagger UI takes three times as long to load a 3.1 document of this size, and to open each route in it.
"""

from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

DOCUMENT = "docs/openapi.json"  # relative to the page, so that it holds behind a proxy's prefix

_NULL = {"type": "null"}

router = APIRouter()


@router.get(f"/{DOCUMENT}", include_in_schema=False)
def document_for_the_page(request: Request) -> JSONResponse:
    servers = [{"url": prefix}] if (prefix := request.scope.get("root_path")) else []
    return JSONResponse(_restated(request.app.openapi()) | {"openapi": "3.0.3", "servers": servers})


def _restated(part: Any) -> Any:
    if isinstance(part, list):
        return [_restated(each) for each in part]
    if not isinstance(part, dict):
        return part
    found = {name: value if name in ("example", "examples") else _restated(value) for name, value in part.items()}
    if _NULL in found.get("anyOf", ()):
        others = [each for each in found.pop("anyOf") if each != _NULL]
        found = (others[0] if len(others) == 1 else {"anyOf": others}) | found | {"nullable": True}
    if "const" in found:
        found["enum"] = [found.pop("const")]
    if "exclusiveMinimum" in found and found["exclusiveMinimum"] is not True:
        found |= {"minimum": found["exclusiveMinimum"], "exclusiveMinimum": True}
    if "$ref" in found and len(found) > 1:  # 3.0 ignores what stands beside a reference
        found["allOf"] = [{"$ref": found.pop("$ref")}]
    return found
