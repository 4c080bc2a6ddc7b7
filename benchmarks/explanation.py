"""What an explanation costs, in prices of the same bond."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

from app.examples import PRICES
from benchmarks.random_book import book_request
from benchmarks.timing import Finding
from pricing_core import ExplainRequest, PriceRequest, explain, price_request

_BOOK = range(2000, 2020)
_MOST_PRICES = 20


def findings() -> Iterator[Finding]:
    ratios = [_prices_in_an_explanation(book_request(seed)) for seed in _BOOK]
    measured = f"{statistics.median(ratios):.1f}x; {max(ratios):.1f}x"
    title = f"An explanation over a price, on {len(ratios)} bonds of the book: median; most"
    yield Finding(title, measured, f"at most {_MOST_PRICES}x", max(ratios) <= _MOST_PRICES)
    ratio = _prices_in_an_explanation(PRICES["callable"]["value"])
    title = "The same for a bond with a plain call and put, which the moving grid prices"
    yield Finding(title, f"{ratio:.1f}x", f"at most {_MOST_PRICES}x", ratio <= _MOST_PRICES)


def _prices_in_an_explanation(request: dict[str, object]) -> float:
    explaining = partial(explain, ExplainRequest.model_validate(request))
    return _seconds(explaining) / _seconds(partial(price_request, PriceRequest.model_validate(request)))


def _seconds(work: Callable[[], object]) -> float:
    """Of this process's own time, once the kernels are loaded and the dates resolved."""
    work()
    start = time.process_time()
    work()
    return time.process_time() - start
