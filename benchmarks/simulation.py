"""Simulation: its speed beside QuantLib's tree, across threads and in memory; and its stated error against the PDE."""

import resource
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.afv import AFV
from benchmarks.library import pricing, quantlib_seconds
from benchmarks.random_bonds import random_request
from benchmarks.random_book import book_request
from benchmarks.timing import Finding, median_seconds
from pricing_core import HedgeRequest, Method, PriceRequest, price_request, simulate_hedge
from pricing_core.solvers.monte_carlo import thread_count

# None of these seeds was looked at when the allowance for bias was chosen.
_SEEDS = range(7000, 7120)
_MILLION = Method(name="monte_carlo", paths=1_000_000)
_CROWD = 14
_PRINTED_GAINS = {0.0: 1.195, 0.5: 2.42, 1.0: 3.385}


def findings() -> Iterator[Finding]:
    yield _against_quantlib()
    yield _across_threads()
    with ProcessPoolExecutor(1, get_context("forkserver")) as fresh:  # a spawned one would inherit this one's peak
        peak = fresh.submit(_peak_megabytes).result()
    yield Finding("A million paths: the process's peak memory", f"{peak:.0f} MB", "under 1 GB", peak < 1000)
    if sys.platform == "linux":
        yield crowded_memory()
    yield from _accuracy()
    yield from _hedges()


def _against_quantlib() -> Finding:
    ours = pricing(AFV, method=Method(name="monte_carlo"), greeks=[])
    noise = ours().method.standard_error
    assert noise is not None
    with thread_count(1):
        rounds = [(median_seconds(ours, 0, 1), quantlib_seconds()) for _ in range(5)]
    own, peer = sorted(rounds, key=lambda pair: pair[0] / pair[1])[2]
    return Finding(
        "AFV bond simulated to a standard error of 0.05 on one thread, over QuantLib's 6,400 steps",
        f"{own / peer:.2f}x: {own * 1e3:.0f} ms against {peer * 1e3:.0f} ms, reaching {noise:.3f}",
        "at most 5x",
        noise <= 0.05 and own <= 5 * peer,
    )


def _across_threads() -> Finding:
    def seconds(threads: int) -> float:
        with thread_count(threads):
            return median_seconds(pricing(AFV, method=_MILLION, greeks=[]), 0, 1)

    one, two = sorted(((seconds(1), seconds(2)) for _ in range(3)), key=lambda pair: pair[0] / pair[1])[1]
    measured = f"{one / two:.2f}x: {two:.2f} s against {one:.2f} s"
    return Finding("A million paths: two threads against one", measured, "at least 1.7x", one / two >= 1.7)


def _peak_megabytes() -> float:
    pricing(AFV, method=_MILLION, greeks=[])()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def crowded_memory() -> Finding:
    with ProcessPoolExecutor(1, get_context("forkserver")) as fresh:
        before, peak, after = fresh.submit(_megabytes_in_a_crowd).result()
    return Finding(
        f"{_CROWD} of the book's bonds simulated at once in one process: its memory before; at the peak; afterwards",
        f"{before:.0f} MB; {peak:.0f} MB; {after:.0f} MB",
        "at most 500 MB more; 150 MB more",
        peak <= before + 500 and after <= before + 150,
    )


def _megabytes_in_a_crowd() -> tuple[float, float, float]:
    """The threads are still alive afterwards, as a service's are."""

    def simulate(seed: int) -> None:
        pricing(book_request(seed), method=Method(name="monte_carlo", tolerance=0.2), greeks=[])()

    def megabytes(name: str) -> float:
        return int(Path("/proc/self/status").read_text().partition(f"{name}:")[2].split()[0]) / 1e3

    simulate(9)  # a short one, which loads the kernels
    before = megabytes("VmRSS")
    with ThreadPoolExecutor(_CROWD) as threads:
        list(threads.map(simulate, range(_CROWD)))
        return before, megabytes("VmHWM"), megabytes("VmRSS")


def _accuracy() -> Iterator[Finding]:
    gaps, stated, held = [], [], []
    for seed in _SEEDS:
        request = PriceRequest.model_validate(random_request(seed) | {"greeks": []})
        exact = price_request(request).price
        found = price_request(request.model_copy(update={"method": {"name": "monte_carlo", "seed": seed}})).price
        gaps.append(abs(found.dirty - exact.dirty))
        stated.append(found.error)
        held.append(gaps[-1] <= found.error + exact.error)
    what, share = f"Simulation within the stated errors of the PDE, {len(_SEEDS)} random bonds", statistics.mean(held)
    yield Finding(what, f"{share:.1%}", "at least 95%", share >= 0.95)
    figures = f"{statistics.median(stated):.3f}; {statistics.median(gaps):.4f}; {max(gaps):.3f}"
    yield Finding("Of those: median `price.error`; median gap; largest gap", figures, "under 0.2", max(gaps) < 0.2)


def _hedges() -> Iterator[Finding]:
    credit = AFV["market"]["credit"] | {"link": {"type": "power", "exponent": 1.2}}
    request = AFV | {"market": AFV["market"] | {"credit": credit}, "method": {"paths": 100_000}}
    for drop, printed in _PRINTED_GAINS.items():
        found = simulate_hedge(HedgeRequest.model_validate(request | {"model": {"stock_drop": drop}}))
        errors = found.standard_errors
        yield Finding(
            f"Hedge of the AFV bond, stock drop {drop:g}: expected gain; net",
            f"{found.expected_gain:.3f} ± {errors.gain:.3f}; {found.expected_net:.3f} ± {errors.net:.3f}",
            f"{printed}; 0",
            abs(found.expected_gain - printed) < 3 * errors.gain and abs(found.expected_net) < 3 * errors.net,
        )
    found = simulate_hedge(HedgeRequest.model_validate(request | {"model": {"name": "tsiveriotis_fernandes"}}))
    net = f"{found.expected_net:.3f} ± {found.standard_errors.net:.3f}"
    yield Finding("The same hedged by Tsiveriotis-Fernandes: net", net, "about -1", -1.2 < found.expected_net < -0.9)
