"""Runs the benchmarks named on the command line, or all, and prints a Markdown table. Exits 1 on a missed target."""

import importlib
import sys

NAMES = (
    "book",
    "desk_values",
    "explanation",
    "outcomes",
    "attribution",
    "library",
    "server",
    "saved_bonds",
    "market",
    "accuracy",
    "clauses",
    "tree",
    "simulation",
    "rates",
    "agreement",
    "referee",
    "first_start",
    "jobs",
    "load",
    "error_plot",
)


def main(names: list[str]) -> int:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. There are: {', '.join(NAMES)}.")
    print("| What | Measured | Target |\n|---|---|---|")
    missed = False
    for name in names or NAMES:
        # Imported late, because ORE's process imports this module and must not load QuantLib.
        for finding in importlib.import_module(f"benchmarks.{name}").findings():
            print(
                f"| {finding.what} | {finding.measured} | {finding.target}{'' if finding.met else ': MISSED'} |",
                flush=True,
            )
            missed |= not finding.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
