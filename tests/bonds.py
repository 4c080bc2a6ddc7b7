"""Requests that many tests start from, and a way to vary them."""

import copy
import json
from pathlib import Path

from benchmarks.afv import AFV
from pricing_core import PriceRequest, PriceResult, price_request

ROOT = Path(__file__).parent.parent

SEASONED = json.loads((ROOT / "examples" / "callable.json").read_text())
del SEASONED["model"]  # the reference values are under the default one

ABSENT = object()


def vary(request, **changes):
    """A copy with new values at paths written like `market__credit__spread`."""
    varied = copy.deepcopy(request)
    for path, value in changes.items():
        *parents, name = path.split("__")
        target = varied
        for parent in parents:
            target = target[int(parent)] if parent.isdigit() else target.setdefault(parent, {})
        if value is ABSENT:
            del target[name]
        else:
            target[name] = copy.deepcopy(value)
    return varied


def priced(request, **changes):
    return price_request(PriceRequest.model_validate(vary(request, **changes)))


def dirty(request, **changes):
    return priced(request, **changes).price.dirty


def assert_close(result, expected, most, slack=0.0):
    """Within the stated error, which is itself at most `most`. If `expected` is a result, its error counts too."""
    value, errors = expected, result.price.error
    if isinstance(expected, PriceResult):
        value, errors = expected.price.dirty, errors + expected.price.error
    assert abs(result.price.dirty - value) <= errors + slack, (result.price, expected if value == expected else value)
    assert errors <= most, errors


PLAIN = vary(AFV, bond__calls=[], bond__puts=[])
EUROPEAN = vary(PLAIN, bond__conversion__start="2030-01-15")
STRAIGHT = vary(PLAIN, bond__conversion=ABSENT)
