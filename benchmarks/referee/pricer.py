"""The one way in which the checks get a price."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from pydantic import ValidationError

from benchmarks.random_bonds import Json
from benchmarks.referee.day import Day
from pricing_core import PriceRequest, PriceResult, field_errors, price_request

_USUAL_GREEKS = ("delta", "gamma", "theta", "jump_to_default")


class Fault(NamedTuple):
    """What a check found, and the requests that show it."""

    what: str
    figures: str
    requests: tuple[Json, ...]


class NotPriced(Exception):
    """An ordinary bond was refused or simulated, or the library failed on it."""

    def __init__(self, what: str, why: str, request: Json) -> None:
        super().__init__(f"{what}: {why}")
        self.fault = Fault(what, why, (request,))


def priced(day: Day, greeks: Sequence[str] = _USUAL_GREEKS) -> PriceResult:
    """By `auto`, at the default tolerance."""
    request = day.request(greeks=list(greeks))
    with refusals_reported(request):
        result = _remembered(json.dumps(request))
    if result.method.name == "monte_carlo":
        raise NotPriced(
            "simulated", " ".join(note.message for note in result.warnings if note.field == "method.name"), request
        )
    return result


@lru_cache(maxsize=256)  # several checks start from the same price
def _remembered(request: str) -> PriceResult:
    return price_request(PriceRequest.model_validate(json.loads(request)))


@contextmanager
def refusals_reported(request: Json) -> Iterator[None]:
    try:
        yield
    except ValidationError as refusal:
        first = field_errors(refusal)[0]
        raise NotPriced("refused", f"{first.field}: {first.message}", request) from refusal
    except Exception as error:  # one bond's crash is a finding, and must not end the run
        raise NotPriced("crashed", repr(error), request) from error


def greek(result: PriceResult, name: str) -> float:
    """One that does not apply is zero."""
    return float(getattr(result.greeks, name) or 0.0)


def shown(result: PriceResult) -> str:
    return f"{result.price.dirty:.4f} ± {result.price.error:.4f}"


def is_within(value: float, *ends: float, slack: float) -> bool:
    """Whether it lies between the least and the greatest of `ends`, give or take `slack`. False if it is NaN."""
    return min(ends) - slack <= value <= max(ends) + slack
