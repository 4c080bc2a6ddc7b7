"""Each market's standard bond: its speed beside QuantLib's tree and an earlier release, its costs and its error."""

import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

from benchmarks.afv import AFV
from benchmarks.library import quantlib_seconds
from benchmarks.random_book import MARKETS, book_request, market_of
from benchmarks.release_peer import ROOT, UNAVAILABLE, Timer, Timing, baseline_source, in_turns, timer_of
from benchmarks.timing import Finding
from pricing_core import ImpliedRequest, PriceRequest, PriceResult, implied, price_request

_TIMED = range(2000, 2100)
_CHECKED = range(3000, 3223)  # 200 with a trigger, and none of them was used to set an allowance
_WARMING = range(1900, 1920)  # these load the kernels and measure each rule's walks
_TIGHTER = 10  # than the default tolerance, so that nearly every close is counted
_BATCH, _BETWEEN_TREES = 5, 20  # bonds
_LEAST_GAINS = {"US": 4, "European": 4, "Asian": 4, "Chinese": 3}  # on the baseline
_AFV_PRICES, _AFV_BATCH, _MOST_AFV_LOSS = 400, 20, 1.2
_MOST_MEGABYTES, _LEAST_REACHED = 10, 0.98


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
    """Ours is timed as the baseline is, in a fresh process."""
    with ExitStack() as stack:
        sources = (ROOT, stack.enter_context(baseline_source()))
        timers = [stack.enter_context(timer_of(source)) for source in sources if source]
        in_turns(timers, [AFV, *map(book_request, _WARMING)], _BATCH)
        trees: list[float] = []
        timings: list[list[Timing]] = [[] for _ in timers]
        for first in range(0, len(_TIMED), _BETWEEN_TREES):
            trees.append(quantlib_seconds())
            requests = [book_request(seed) for seed in _TIMED[first : first + _BETWEEN_TREES]]
            for so_far, more in zip(timings, in_turns(timers, requests, _BATCH), strict=True):
                so_far += more
        yield from _against_quantlib(timings[0], statistics.median(trees))
        if len(timers) == 1:
            yield Finding("Against the baseline", UNAVAILABLE)
        else:
            yield from _against_baseline(*timings)
            yield from _afv_against_baseline(timers)
    simulated = sum(each.method == "monte_carlo" for each in timings[0])
    yield Finding("Simulated", str(simulated), "none", not simulated)


def _seconds_in(market: str, timings: list[Timing]) -> list[float]:
    return [each.seconds for seed, each in zip(_TIMED, timings, strict=True) if market_of(seed) == market]


def _against_quantlib(timings: list[Timing], peer: float) -> Iterator[Finding]:
    seconds = [each.seconds for each in timings]
    for what, own, least in (("median", statistics.median(seconds), 100), ("slowest", max(seconds), 10)):
        measured = f"{peer / own:.0f}x: {own * 1e3:.1f} ms against {peer * 1e3:,.0f} ms"
        title = f"{len(seconds)} unseen bonds with six Greeks, against QuantLib: the {what}"
        yield Finding(title, measured, f"at least {least}x", peer / own >= least)
    for market in MARKETS:
        times = _seconds_in(market, timings)
        yield Finding(f"{market}: median; slowest", f"{peer / statistics.median(times):.0f}x; {peer / max(times):.0f}x")


def _against_baseline(ours: list[Timing], theirs: list[Timing]) -> Iterator[Finding]:
    for market in MARKETS:
        own, peer = (statistics.median(_seconds_in(market, timings)) for timings in (ours, theirs))
        title, least = f"{market}: the median, times as fast as the baseline", _LEAST_GAINS.get(market, 0)
        measured = f"{peer / own:.1f}x: {own * 1e3:.1f} ms against {peer * 1e3:.1f} ms"
        yield Finding(title, measured, f"at least {least}x" if least else "", peer / own >= least)


def _afv_against_baseline(timers: list[Timer]) -> Iterator[Finding]:
    unseen = [AFV | {"bond": AFV["bond"] | {"face_value": 100 + (count + 1) * 1e-9}} for count in range(_AFV_PRICES)]
    for title, requests in (
        ("The AFV bond to 0.001, as a multiple of the baseline's time", [AFV | {"greeks": []}] * _AFV_PRICES),
        ("The same with six Greeks, for a bond not seen before", unseen),
    ):
        own, peer = (
            statistics.median(each.seconds for each in timings) for timings in in_turns(timers, requests, _AFV_BATCH)
        )
        measured = f"{own / peer:.2f}x: {own * 1e3:.2f} ms against {peer * 1e3:.2f} ms"
        yield Finding(title, measured, f"at most {_MOST_AFV_LOSS}x", own / peer <= _MOST_AFV_LOSS)


def _costs() -> Iterator[Finding]:
    for seed in _WARMING:
        _priced(seed)
    ratios, peaks = [], []
    for seed in _TIMED:
        tracemalloc.start()
        result = _priced(seed)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
        if seed in _TIMED[:20] and abs(result.greeks.vega or 0) > 0.05:
            request = ImpliedRequest(**book_request(seed), solve_for="volatility", clean_price=result.price.clean)
            ratios.append(_seconds(partial(implied, request)) / _seconds(partial(_priced, seed)))
    measured = f"{statistics.median(ratios):.1f}x; {max(ratios):.1f}x"
    yield Finding("Implied volatility over a price: median; most", measured, "at most 8x", max(ratios) <= 8)
    most = max(peaks)
    yield Finding(
        "The most memory for a price", f"{most:.1f} MB", f"under {_MOST_MEGABYTES} MB", most < _MOST_MEGABYTES
    )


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
    title = "Their errors within 0.05, or 0.2 with a triggered reset"
    yield Finding(title, f"{reached:.1%}", f"at least {_LEAST_REACHED:.0%}", reached >= _LEAST_REACHED)
