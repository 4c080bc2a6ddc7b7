"""A trigger on the mean of N closes, as the PDE prices it: by their median, which a count of half of them tests.

The mean and the median of a month of closes nearly always lie on the same side of a level. Past closes are known, so
they are moved until their median is at their mean.
"""

import numpy as np

from pricing_core.contract.clauses import MAX_WINDOW
from pricing_core.rules.triggers import close_counts
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.problem import History, Problem, trigger_stocks


def with_counts_for_averages(problem: Problem, path: PathArrays, history: History) -> tuple[PathArrays, History]:
    if not len(averaged := np.flatnonzero(path.triggers["averaging_days"] > 1)):
        return path, history
    triggers, counted, closes = path.triggers.copy(), list(history.counted), np.array(history.closes)
    for index in averaged.tolist():
        trigger = triggers[index]
        span, later_ends = trigger["averaging_days"], 0 if trigger["includes_last_day"] else trigger["window"] - 1
        trigger["days"], trigger["includes_last_day"] = span // 2 + 1, False
        trigger["window"] = min(max(span + later_ends, 2 * trigger["days"] - 1), MAX_WINDOW)
        moved = closes[-trigger["window"] :] + closes[-span:].mean() - np.median(closes[-span:])
        hits = close_counts(trigger, moved, trigger_stocks(problem, trigger, problem.on[0]) * problem.terms.spot)
        counted[index] = tuple((hits & (trigger["first"] == 1)).tolist())
    return path._replace(triggers=triggers), history._replace(counted=tuple(counted))
