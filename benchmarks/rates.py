"""The two-factor PDE: its cost beside one factor and beside the papers' schemes, its memory, and how it scales."""

import time
import tracemalloc
from collections.abc import Callable, Iterator

from benchmarks.afv import AFV
from benchmarks.bermudez import DUAL_RECOVERY
from benchmarks.library import pricing
from benchmarks.timing import Finding, cost, median_seconds, race

TOLERANCE = 0.01


def findings() -> Iterator[Finding]:
    ours, limit = pricing(DUAL_RECOVERY), pricing(DUAL_RECOVERY | {"method": {"tolerance": 0.001}})().price.dirty
    assert abs(ours().price.dirty - limit) < ours().price.error <= TOLERANCE
    yield cost("Dual-recovery bond under Vasicek to 0.01, over the AFV bond", ours, pricing(AFV), 100)
    for scheme in ("yanenko", "finite_element"):
        theirs = pricing(DUAL_RECOVERY | {"method": {"scheme": scheme}})
        what = f"The same against `{scheme}`, which ends {abs(theirs().price.dirty - limit):.3f} off"
        yield race(what, ours, _timed(theirs), 10, rounds=3)
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    yield Finding("Its memory", f"{peak:.1f} MB", "under 200 MB", peak < 200)
    costs = [_nanoseconds_a_node_and_step(nodes) for nodes in (100, 200, 400)]
    what = "Nanoseconds a node and step, on three meshes, each with eight times the work of the last"
    yield Finding(what, "; ".join(f"{each:.0f}" for each in costs), "within 1.5x", max(costs) < 1.5 * min(costs))


def _timed(work: Callable[[], object]) -> Callable[[], float]:
    def seconds() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return seconds


def _nanoseconds_a_node_and_step(nodes: int) -> float:
    """A fixed size also refines, to measure its error. The loosest tolerance keeps that short, and it is taken off."""

    def seconds_and_work(size: int) -> tuple[float, int]:
        solve = pricing(DUAL_RECOVERY | {"method": {"nodes": size, "tolerance": 1}})
        used = solve().method
        return median_seconds(solve), (used.nodes or 0) * (used.rate_nodes or 0) * (used.steps or 0)

    (overhead, little), (seconds, work) = seconds_and_work(20), seconds_and_work(nodes)
    return 1e9 * (seconds - overhead) / (work - little)
