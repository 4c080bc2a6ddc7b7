"""How much of an ordinary day's move the attribution leaves unexplained, on the book. The tests use it too."""

import math
import random
import statistics
from collections.abc import Iterator
from datetime import timedelta

from benchmarks.random_bonds import TODAY, Json
from benchmarks.random_book import book_request
from benchmarks.timing import Finding
from pricing_core import AttributionRequest, attribute

_BOOK = range(2000, 2100)
_MOST = 0.05


def findings() -> Iterator[Finding]:
    shares = [remainder_share(seed) for seed in _BOOK]
    median, ninth_decile = statistics.median(shares), statistics.quantiles(shares, n=10)[-1]
    title = f"The remainder over a day's move, on {len(shares)} bonds of the book: median; 90th percentile"
    yield Finding(title, f"{median:.1%}; {ninth_decile:.1%}", f"a median under {_MOST:.0%}", median < _MOST)


def remainder_share(seed: int) -> float:
    request = book_request(seed)
    markets = {"previous_market": request["market"], "market": _next_day(request["market"], random.Random(seed))}
    result = attribute(AttributionRequest.model_validate(request | markets | {"model": {"name": "desk"}, "greeks": []}))
    return abs(result.parts.remainder / result.change)


def _next_day(market: Json, rng: random.Random) -> Json:
    """Deviations of a day: the stock's own; half a point of volatility; 2% of the spread; 5 basis points of rates."""
    spot = market["spot"] * math.exp(rng.gauss(0, market["volatility"] / 16))
    moved = market | {
        "valuation_date": TODAY + timedelta(1),
        "spot": spot,
        "volatility": market["volatility"] + rng.gauss(0, 0.005),
        "credit": {"spread": market["credit"]["spread"] * math.exp(rng.gauss(0, 0.02))},
        "yield_curve": market["yield_curve"] + rng.gauss(0, 0.0005),
    }
    if "past_closes" in market:
        moved["past_closes"] = [*market["past_closes"], spot]
    if "fx" in market:
        moved["fx"] = market["fx"] | {
            "rate": market["fx"]["rate"] * math.exp(rng.gauss(0, market["fx"]["volatility"] / 16))
        }
    return moved
