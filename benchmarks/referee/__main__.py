"""Runs the referee on a range of seeds, and prints each failure. Exits 1 on a failure or a missed target."""

import argparse
import json
import sys
from pathlib import Path

from benchmarks.random_bonds import Json
from benchmarks.referee.report import RESERVED_SEEDS, summary
from benchmarks.referee.run import CHECKS, Verdict, verdicts


def _seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for part in text.split(","):
        first, _, stop = part.partition(":")
        seeds += range(int(first), int(stop) if stop else int(first) + 1)
    if not seeds:
        raise argparse.ArgumentTypeError(f"There is no seed in {text}: a range leaves out its second number.")
    return seeds


def _checks(text: str) -> list[str]:
    if unknown := set(text.split(",")) - set(CHECKS):
        raise argparse.ArgumentTypeError(f"No check is called {', '.join(unknown)}. There are: {', '.join(CHECKS)}.")
    return text.split(",")


def _dump(folder: Path | None, name: str, requests: tuple[Json, ...]) -> None:
    if folder is None:
        return
    folder.mkdir(parents=True, exist_ok=True)
    for index, request in enumerate(requests):
        (folder / f"{name}-{index}.json").write_text(json.dumps(request, indent=1))
    print(f"    requests: {folder / name}-*.json")


def _show(verdict: Verdict, folder: Path | None) -> None:
    for failure in verdict.failures:
        print(failure)
        name = f"{failure.seed}-{failure.valuation_date}-{failure.fault.what.replace(' ', '_')}"
        _dump(folder, name, failure.fault.requests)
    comparison = verdict.comparison
    if comparison and not comparison.is_covered and not any(comparison.faults()):
        print(f"simulation: beyond the errors, but no failure: {comparison.figures}. At seed {verdict.seed}.")
        _dump(folder, f"{verdict.seed}-not_covered", comparison.requests)
    sys.stdout.flush()


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.referee", description=__doc__)
    about_seeds = f"such as 0:200 or 3,17,40:50; those from {RESERVED_SEEDS.start} up are kept for the benchmark"
    parser.add_argument("--seeds", type=_seeds, default="0:50", help=about_seeds)
    parser.add_argument("--checks", type=_checks, default=list(CHECKS), help=f"some of {','.join(CHECKS)}")
    parser.add_argument("--threads", type=int, default=1, help="the number of bonds that are priced at once")
    parser.add_argument("--dump", type=Path, metavar="FOLDER", help="writes each failure's requests there, as JSON")
    options = parser.parse_args(arguments)

    found = []
    for verdict in verdicts(options.seeds, options.checks, options.threads):
        _show(verdict, options.dump)
        found.append(verdict)
    rows = list(summary(found, options.checks))
    for row in rows:
        print(f"{row.what}: {row.measured}{'' if row.met else f' (MISSED: {row.target})'}")
    return int(not all(row.met for row in rows))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
