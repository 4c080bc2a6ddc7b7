"""Each market's standard bond: its speed beside QuantLib's tree, its error, and the cost of an implied volatility."""

import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.library import quantlib_seconds
from benchmarks.random_book import MARKETS, book_request, market_of
from benchmarks.timing import Finding
from pricing_core import ImpliedRequest, PriceRequest, PriceResult, implied, price_request

_TIMED = range(2000, 2100)
_CHECKED = range(3000, 3223)  # 200 with a trigger, and none of them was used to set an allowance
_WARMING = range(1900, 1920)  # these load the kernels and measure each rule's walks
_TIGHTER = 10  # than the default tolerance, so that nearly every close is counted


def findings() -> Iterator[Finding]:
    yield from _speed()
    yield from _costs()
    yield from _errors()


def _priced(seed: int, **changes: object) -> PriceResult:
    return price_request(PriceRequest.model_validate(book_request(seed) | changes))


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _speed() -> Iterator[Finding]:
    for seed in _WARMING:
        _priced(seed)
    peers, seconds, simulated = [], {}, 0
    for seed in _TIMED:
        if seed % 20 == 0:
            peers.append(quantlib_seconds())
        request, start = PriceRequest.model_validate(book_request(seed)), time.perf_counter()
        simulated += price_request(request).method.name == "monte_carlo"
        seconds[seed] = time.perf_counter() - start
    peer = statistics.median(peers)
    for what, own, least in (
        ("median", statistics.median(seconds.values()), 100),
        ("slowest", max(seconds.values()), 10),
    ):
        measured = f"{peer / own:.0f}x: {own * 1e3:.0f} ms against {peer * 1e3:,.0f} ms"
        title = f"{len(seconds)} unseen bonds with six Greeks, against QuantLib: the {what}"
        yield Finding(title, measured, f"at least {least}x", peer / own >= least)
    for market in MARKETS:
        times = [each for seed, each in seconds.items() if market_of(seed) == market]
        yield Finding(f"{market}: median; slowest", f"{peer / statistics.median(times):.0f}x; {peer / max(times):.0f}x")
    yield Finding("Simulated", str(simulated), "none", not simulated)


def _costs() -> Iterator[Finding]:
    ratios, peaks = [], []
    for seed in _TIMED[:20]:
        tracemalloc.start()
        result = _priced(seed)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
        if abs(result.greeks.vega or 0) > 0.05:
            request = ImpliedRequest(**book_request(seed), solve_for="volatility", clean_price=result.price.clean)
            ratios.append(_seconds(partial(implied, request)) / _seconds(partial(_priced, seed)))
    measured = f"{statistics.median(ratios):.1f}x; {max(ratios):.1f}x"
    yield Finding("Implied volatility over a price: median; most", measured, "at most 8x", max(ratios) <= 8)
    yield Finding("The most memory for a price", f"{max(peaks):.0f} MB", "under 50 MB", max(peaks) < 50)


def _errors() -> Iterator[Finding]:
    def gap_and_error(seed: int) -> tuple[float, float, float]:
        tolerance = 0.2 if market_of(seed) == "Chinese" else 0.05
        usual, tight = (
            _priced(seed, greeks=[], method=method).price for method in ({}, {"tolerance": tolerance / _TIGHTER})
        )
        return abs(usual.dirty - tight.dirty), usual.error, tolerance

    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(gap_and_error, (seed for seed in _CHECKED if market_of(seed) != "mandatory")))
    held, reached = (sum(row[place] <= row[place + 1] + 1e-9 for row in rows) / len(rows) for place in (0, 1))
    title = f"Within `price.error` of the price at a tenth of the tolerance, {len(rows)} bonds; largest gap"
    yield Finding(title, f"{held:.1%}; {max(rows)[0]:.3f}", "at least 95%", held >= 0.95)
    yield Finding("Their errors within 0.05, or 0.2 with a triggered reset", f"{reached:.1%}", "all", reached == 1)
