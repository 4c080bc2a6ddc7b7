"""The part of each dividend that dividend protection leaves out."""

from bisect import bisect_right
from collections import defaultdict
from datetime import date

import numpy as np
from numpy.typing import NDArray

from pricing_core.contract.clauses import DividendProtection, YearlyThreshold
from pricing_core.schedule.timeline import Timeline


def thresholds_of(protection: DividendProtection, timeline: Timeline) -> NDArray[np.float64]:
    """By event, per share. A year's threshold is used up by its dividends in turn, those already gone included.

    A dividend given as a fraction of the stock is not known in advance, so such a year's dividends share it equally.
    """
    thresholds, years = np.full(len(timeline.dates), protection.threshold), defaultdict(list)
    for drop in sorted(timeline.drops) if protection.yearly_thresholds else ():
        if year := _year_of(drop.ex_date, protection.yearly_thresholds):
            years[year].append(drop)
    for (amount, *_), drops in years.items():
        left, is_shared = amount, any(drop.fraction for drop in drops)
        for day in (days := sorted({drop.ex_date for drop in drops})):
            if timeline.dates[0] < day <= timeline.dates[-1]:
                thresholds[timeline.dates.index(day)] = amount / len(days) if is_shared else left
            left = max(left - sum(drop.amount for drop in drops if drop.ex_date == day), 0.0)
    return thresholds


def _year_of(day: date, entries: tuple[YearlyThreshold, ...]) -> tuple[float, date, int] | None:
    """The amount and the start of the entry that holds on a day, and the whole years since that start."""
    if not (begun := bisect_right(entries, day, key=lambda each: each.start)):
        return None
    start = entries[begun - 1].start
    return entries[begun - 1].amount, start, day.year - start.year - ((day.month, day.day) < (start.month, start.day))
