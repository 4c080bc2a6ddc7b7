"""Sends each route its first example on a new service, and keeps the replies for /docs to show."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx

from app.web.reference import RESPONSES
from benchmarks.service import running_service

_MOST_ENTRIES = 12  # of a list, in what is shown
_PRICE_PARAMETERS = "?valuation_date=2025-11-04&spot=54.3&volatility=0.35&yield_curve=0.04&spread=0.025&model=desk"


def replies(client: httpx.Client) -> Iterator[tuple[str, Any]]:
    """By operation. Those that store come first, so that there is something to fetch, and those that delete last."""
    paths = client.get("/openapi.json").json()["paths"]
    stored: dict[str, str] = {}
    for method in ("post", "get", "delete"):
        for path, operation in ((path, found[method]) for path, found in paths.items() if method in found):
            folder, _, rest = path.partition("/{")
            url = f"{folder}/{stored[folder]}{rest.partition('}')[2]}" if rest else path
            if rest and path.endswith("/price"):
                url += _PRICE_PARAMETERS
            examples = (
                operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("examples", {})
            )
            reply = client.request(method, url, json=next((each["value"] for each in examples.values()), None))
            if reply.raise_for_status().status_code == 204 or reply.headers["content-type"] != "application/json":
                continue
            if reply.status_code in (201, 202):
                stored[path] = reply.json()["id"]
            while reply.status_code == 202 and client.get(reply.headers["location"]).json()["status"] != "done":
                time.sleep(0.1)
            yield operation["operationId"], _shortened(reply.json())


def _shortened(part: Any) -> Any:
    if isinstance(part, dict):
        return {name: _shortened(value) for name, value in part.items()}
    return [_shortened(each) for each in part[:_MOST_ENTRIES]] if isinstance(part, list) else part


def record(url: str) -> None:
    with httpx.Client(base_url=url, timeout=600, trust_env=False) as client:
        lines = (f"{json.dumps(name)}: {json.dumps(reply)}" for name, reply in replies(client))
        RESPONSES.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as data, running_service(Path(data), processes="1") as service:
        record(service.url)
