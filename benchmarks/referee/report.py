"""Sums up a run of the referee."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from benchmarks.referee.run import CHECKS, Verdict, verdicts
from benchmarks.timing import Finding

# Kept for this measurement. Tune no allowance on a seed from here up, or the share covered would flatter it.
RESERVED_SEEDS = range(10_000, 10_500)
LEAST_COVERED, LEAST_WITHIN_TOLERANCE = 0.99, 0.98


def findings() -> Iterator[Finding]:
    """The full run."""
    return summary(list(verdicts(RESERVED_SEEDS, threads=2)))


def summary(found: Sequence[Verdict], checks: Collection[str] = CHECKS) -> Iterator[Finding]:
    failures, prices = (
        [failure for verdict in found for failure in verdict.failures],
        sum(each.prices for each in found),
    )
    for check in (name for name in CHECKS if name in checks or any(each.check == name for each in failures)):
        own = [each for each in failures if each.check == check]
        kinds = "".join(f"; {what}: {count}" for what, count in Counter(each.fault.what for each in own).most_common())
        yield Finding(
            f"Referee's failures in {check}, {len(found)} ordinary bonds", f"{len(own)}{kinds}", "none", not own
        )

    if "simulation" in checks:
        # A bond that could not be compared, because it was refused or simulated, is not covered.
        share = sum(each.comparison is not None and each.comparison.is_covered for each in found) / len(found)
        what = f"Stated errors cover the gap to simulation, {len(found)} ordinary bonds"
        yield Finding(what, f"{share:.1%}", f"at least {LEAST_COVERED:.0%}", share >= LEAST_COVERED)
    share = sum(each.prices_within_tolerance for each in found) / prices
    what = f"Default tolerance reached, on {prices:,} dates in those bonds' lives"
    yield Finding(what, f"{share:.1%}", f"at least {LEAST_WITHIN_TOLERANCE:.0%}", share >= LEAST_WITHIN_TOLERANCE)
    simulated = sum(each.was_simulated for each in found)
    yield Finding("Ordinary bonds that `auto` simulates", str(simulated), "none", not simulated)
