"""Applies the checks to one bond after another."""

import random
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from itertools import repeat
from typing import NamedTuple

from benchmarks.referee.bonds import ordinary_bond
from benchmarks.referee.checks import attribution, bounds, continuity, greeks, spellings
from benchmarks.referee.checks.simulation import Comparison, compared_with_simulation
from benchmarks.referee.pricer import Fault, NotPriced, priced
from benchmarks.referee.seams import Visit, visits
from benchmarks.referee.walk import walk

WITHOUT_SIMULATION: dict[str, Callable[[Visit], Iterator[Fault]]] = {
    "bounds": bounds.check,
    "continuity": continuity.check,
    "spellings": spellings.check,
    "greeks": greeks.check,
    "attribution": attribution.check,
}
CHECKS = (*WITHOUT_SIMULATION, "simulation")


class Failure(NamedTuple):
    seed: int
    source: str
    valuation_date: date
    seam: str
    check: str
    fault: Fault

    def __str__(self) -> str:
        where = f"seed {self.seed} ({self.source}) on {self.valuation_date}, {self.seam}"
        return f"{self.check}: {self.fault.what}: {self.fault.figures}. At {where}."


@dataclass
class Verdict:
    """What the referee found of one bond."""

    seed: int
    failures: list[Failure] = field(default_factory=list)
    prices: int = 0  # one a visit
    prices_within_tolerance: int = 0
    was_simulated: bool = False
    comparison: Comparison | None = None


def visits_of(seed: int) -> tuple[str, list[Visit]]:
    """Where the bond came from, and the dates on which it is priced. They do not depend on the checks that are run."""
    source, start = ordinary_bond(seed)
    rng = random.Random(f"walk {seed}")
    return source, visits(rng, walk(rng, start))


def verdict_on(seed: int, checks: Collection[str] = CHECKS) -> Verdict:
    verdict, (source, chosen) = Verdict(seed), visits_of(seed)
    for visit in chosen:
        for check, fault in _faults(visit, checks, verdict):
            verdict.failures.append(Failure(seed, source, visit.day.date, visit.seam, check, fault))
        if verdict.was_simulated:
            break  # every further price would take seconds, to say the same
    return verdict


def verdicts(seeds: Iterable[int], checks: Collection[str] = CHECKS, threads: int = 1) -> Iterator[Verdict]:
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(verdict_on, seeds, repeat(checks))


def _faults(visit: Visit, checks: Collection[str], verdict: Verdict) -> Iterator[tuple[str, Fault]]:
    """Also keeps the verdict's tallies."""
    verdict.prices += 1
    try:
        result = priced(visit.day, greeks=())  # with none, in case it is simulated
    except NotPriced as refusal:
        verdict.was_simulated = refusal.fault.what == "simulated"
        yield "bounds", refusal.fault
        return
    tolerance = result.method.tolerance
    verdict.prices_within_tolerance += tolerance is None or result.price.error <= tolerance

    for check in (name for name in CHECKS if name in checks):
        try:
            if check in WITHOUT_SIMULATION:
                yield from ((check, fault) for fault in WITHOUT_SIMULATION[check](visit))
            elif visit.rank == 0:
                verdict.comparison = compared_with_simulation(visit.day)
                yield from ((check, fault) for fault in verdict.comparison.faults())
        except NotPriced as refusal:
            yield check, refusal.fault
