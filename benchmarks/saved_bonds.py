"""Finding one of 10,000 saved bonds does not slow its price."""

import itertools
import json
import random
import tempfile
import threading
from collections.abc import Iterator
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from app.examples import PRICES
from app.warming import warm_up_leanly
from benchmarks.service import running_service
from benchmarks.timing import Finding, cost, median_seconds

_REQUEST = PRICES["callable"]["value"] | {"model": {"name": "desk"}}
_MOST = 1.25  # a named bond costs one trip to the store


def findings(count: int = 10_000) -> Iterator[Finding]:
    """Each price is of a bond drawn at random, at a new spot, so that no cache hides the cost."""
    warm_up_leanly(threading.Event())
    draw, serial = random.Random(0).randrange, itertools.count()
    with tempfile.TemporaryDirectory() as folder, running_service(Path(folder), worker_processes="0") as service:
        connection = HTTPConnection("127.0.0.1", service.port)

        def send(path: str, body: dict[str, Any] | None = None) -> Any:
            content = json.dumps(body).encode() if body else None
            connection.request("POST" if body else "GET", path, content, {"Content-Type": "application/json"})
            reply = connection.getresponse()
            assert reply.status < 300 and reply.headers["X-Cache"] != "hit"
            return json.load(reply)

        def price(bond: dict[str, Any]) -> None:
            market = _REQUEST["market"] | {"spot": _REQUEST["market"]["spot"] + next(serial) * 1e-9}
            send("/v1/price", _REQUEST | {"bond": bond, "market": market})

        for number in range(count):
            send("/v1/bonds", {"name": _name(number), "identifier": f"XS{number:010}", "bond": _terms(number)})
        yield cost(
            f"An HTTP price of one of {count:,} saved bonds, against sending its terms",
            lambda: price({"name": _name(draw(count))}),
            lambda: price(_terms(draw(count))),
            _MOST,
        )
        seconds = median_seconds(lambda: send("/v1/bonds?search=no+such+issuer"))
        yield Finding(f"A search through all {count:,} names", f"{seconds * 1e3:.0f} ms")


def _name(number: int) -> str:
    return f"Issuer {number} 2.5% 2030"


def _terms(number: int) -> dict[str, Any]:
    return dict(_REQUEST["bond"], conversion={"ratio": 16 + number * 1e-4})
