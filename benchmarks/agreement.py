"""Random term sheets through every solver that accepts them, and again with a clause that is worth nothing."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, repeat
from typing import NamedTuple

from pydantic import ValidationError

from benchmarks.random_bonds import Json, in_years
from benchmarks.random_clauses import MARKET_CLAUSES
from benchmarks.random_term_sheets import METHODS, random_term_sheet
from benchmarks.timing import Finding
from pricing_core import PriceRequest, PriceResult, price_request

_TERM_SHEETS = 200
# Each changes only the solver: to the augmented grid, to its mesh for triggers, or to two factors.
_WORTHLESS_PUT = {"date": in_years(0.05), "price": 0.01, "trigger": {"level": 0.5}}
_STILL_RATE = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 1e-5}


class Comparison(NamedTuple):
    seed: int
    what: str
    gap: float
    errors: float  # the two stated ones together

    @property
    def agrees(self) -> bool:
        return self.gap <= self.errors + 1e-9


def comparisons(seed: int, greeks: tuple[str, ...] = (), market_clause: str | None = None) -> list[Comparison]:
    """Each other way of pricing the term sheet, against `auto`."""
    request = random_term_sheet(seed, market_clause) | {"greeks": greeks}
    first = price_request(PriceRequest.model_validate(request | {"method": {"paths": 8192}}))
    found = []
    for what, variant in _variants(request, first):
        try:
            other = price_request(PriceRequest.model_validate(variant))
        except ValidationError:
            continue
        gap, errors = abs(other.price.dirty - first.price.dirty), other.price.error + first.price.error
        found.append(Comparison(seed, what, gap, errors))
    return found


def _variants(request: Json, first: PriceResult) -> Iterator[tuple[str, Json]]:
    has_short_rate = "short_rate" in request["model"]
    for name, method in METHODS.items():
        # Patel's model exercises with foresight of the rates, and says that its error leaves that out.
        if name != first.method.name and not (name == "implied_tree" and has_short_rate):
            # The papers' schemes solve each bump in turn, which takes minutes.
            yield name, request | {"method": method} | ({"greeks": []} if "tolerance" in method else {})
    if first.method.name == "monte_carlo":
        yield "other paths", request | {"method": {"paths": 8192, "seed": 1}}
    by_pde = request | {"method": METHODS["pde"]}
    yield "a worthless put", by_pde | {"bond": request["bond"] | {"puts": [*request["bond"]["puts"], _WORTHLESS_PUT]}}
    if not has_short_rate:
        yield "a still short rate", by_pde | {"model": request["model"] | {"short_rate": _STILL_RATE}}


def findings() -> Iterator[Finding]:
    with ThreadPoolExecutor(2) as pool:
        seeds, clauses = range(1000, 1000 + _TERM_SHEETS), cycle([*MARKET_CLAUSES, *[None] * len(MARKET_CLAUSES)])
        found = [each for some in pool.map(comparisons, seeds, repeat(()), clauses) for each in some]
    for what in sorted({each.what for each in found}):
        own = [each for each in found if each.what == what]
        share, worst = sum(each.agrees for each in own) / len(own), max(each.gap for each in own)
        title = f"`auto` and {what} within their errors, {len(own)} term sheets; largest gap"
        yield Finding(title, f"{share:.1%}; {worst:.3f}", "at least 95%", share >= 0.95)
