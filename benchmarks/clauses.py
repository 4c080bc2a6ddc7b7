"""Day-counting triggers beside exact counting, and the cost of a real bond's clauses."""

import json
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import product
from pathlib import Path

from benchmarks.afv import AFV
from benchmarks.library import pricing
from benchmarks.timing import Finding, cost
from pricing_core import PriceRequest, price_request
from tests.day_counting import Rule, request_of, simulate

MICROSTRATEGY = json.loads((Path(__file__).parent.parent / "examples/bonds/microstrategy_2029.json").read_text())

_PATHS = {0.2: 100_000, 0.5: 400_000, 0.8: 900_000}  # for a standard error under 0.01
_RULES = [
    Rule(days, window, past, start)
    for days, window in ((20, 30), (15, 30), (20, 40), (20, 20))
    for past, start in (
        ((), date(2025, 11, 4)),
        ((True,) * (days - 5), date(2025, 11, 4)),
        ((True,) * (days // 2) + (False,) * 8, date(2025, 11, 4)),
        ((), date(2026, 9, 21)),
    )
]


def findings() -> Iterator[Finding]:
    yield cost(
        "MicroStrategy 0% 2029 with all its clauses, over the AFV bond", pricing(MICROSTRATEGY), pricing(AFV), 30
    )
    tracemalloc.start()
    pricing(MICROSTRATEGY)()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    yield Finding("Its memory", f"{peak:.1f} MB", "under 100 MB", peak < 100)

    with ThreadPoolExecutor(2) as pool:
        rows = [row for rows in pool.map(_misses, product(_PATHS, (80, 110, 128, 140))) for row in rows]
    worst, noise, _ = max(rows)
    typical = (sum(miss**2 for miss, _, _ in rows) / len(rows)) ** 0.5
    measured = f"{worst:.3f}, of which noise {noise:.3f}; {typical:.3f}"
    yield Finding(
        f"Triggers against exact counting, {len(rows)} cases: worst; root mean square",
        measured,
        "at most 0.05",
        worst <= 0.05,
    )
    held = sum(miss <= error + 2 * noise for miss, noise, error in rows) / len(rows)
    yield Finding("Of those: within `price.error` and twice the noise", f"{held:.1%}", "at least 95%", held >= 0.95)


def _misses(market: tuple[float, int]) -> list[tuple[float, float, float]]:
    """For each rule: how far off the price is, the simulation's standard error, and the stated error."""
    volatility, parity = market
    prices = (price_request(PriceRequest.model_validate(request_of(rule, parity, volatility))).price for rule in _RULES)
    exact = simulate(_RULES, parity, volatility, _PATHS[volatility])
    return [(abs(price.dirty - value), noise, price.error) for price, (value, noise) in zip(prices, exact, strict=True)]
