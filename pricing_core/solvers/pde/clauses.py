"""What a bond's clauses and its model add to a plain problem, as the arrays that the kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.caching import remembered
from pricing_core.models.firm_value import NO_FIRM, Firm
from pricing_core.numerics.lanes import Array
from pricing_core.rules.triggers import close_counts
from pricing_core.schedule.path_terms import LEAD_IN, NO_DELIVERY, NO_PROTECTION, PathArrays
from pricing_core.schedule.trigger_schedules import DAILY, KNOCK_IN, QUARTERLY
from pricing_core.solvers.pde.exchange_rate import NO_EXCHANGE, ExchangeRate
from pricing_core.solvers.pde.short_rate import NO_SHORT_RATE, ShortRateTerms
from pricing_core.solvers.pde.window_chain import AGES, MOST_STATES, Window, chain_of
from pricing_core.solvers.pde.window_rates import BINS, RATE_ROWS, Population, long_run_rates
from pricing_core.solvers.planning import mean_volatility
from pricing_core.solvers.problem import History, Problem, trigger_stocks

COUNT = np.dtype(
    [
        ("axis", int),  # see `states`
        ("chain_states", int),
        ("met_states", int),
        ("hits_needed", int),  # in a row from today, to meet it
        ("needs_hit", bool),  # its right can be used only at a close that counts
        ("has_history", bool),  # some past close may yet help to meet it
        ("is_met_today", bool),
        ("is_due", bool),  # it restarts, and the issuer decides at the next close whatever that close is
        ("is_counted_for_life", bool),
    ],
    align=True,
)
# A reset that is this likely puts the stock back beside its trigger so often that the long run never comes.
_LIKELY = 0.15
# The mean of N closes passes a level about when their median passes one that is this many standard deviations of the
# stock over N closes nearer. At that level the stock has the same mean price when either is first met.
_MEDIAN_LEVEL = 0.0


class Counts(NamedTuple):
    """By trigger. See `window_chain` and `window_rates` for the last three."""

    terms: NDArray[np.void]
    past_hits: NDArray[np.int64]  # by the number of closes from today: the past hits that are still in the window
    moves: Array  # laid out as `counting` reads them
    joining: Array
    long_run: Array


class Clauses(NamedTuple):
    path: PathArrays
    counts: Counts
    is_open_today: bool  # a condition on conversion is satisfied
    past_sums: Array  # of the latest closes, from none on
    averaged: float  # the sum of the past closes in a mandatory's average
    short_rate: ShortRateTerms
    firm: Firm
    fx: ExchangeRate = NO_EXCHANGE
    tracks_outcomes: bool = False


def clauses_of(
    problem: Problem,
    path: PathArrays,
    history: History,
    short_rate: ShortRateTerms = NO_SHORT_RATE,
    firm: Firm = NO_FIRM,
) -> Clauses:
    triggers, windows, counted = path.triggers, [], list(history.counted)
    for index, (days, length, averaging_days) in enumerate(triggers[["days", "window", "averaging_days"]].tolist()):
        windows.append(Window(days, length))
        if averaging_days > 1:
            triggers = triggers.copy()
            windows[-1], counted[index] = _as_median(problem, triggers[index], history, path.closes_a_year)
    past_sums = np.cumsum([0.0, *history.closes[::-1]]) if len(path.resets) else _NO_SUMS
    path = path._replace(triggers=triggers)
    counts = _counts_of(path, windows, history._replace(counted=tuple(counted)))
    return Clauses(path, counts, history.is_convertible, past_sums, history.averaged, short_rate, firm)


def without_clauses(clauses: Clauses) -> Clauses:
    """For a bond floor, which keeps only the model."""
    path = clauses.path
    rights = path.rights._replace(starts=np.zeros(len(path.rights.starts), np.int64))
    bare = path._replace(
        triggers=path.triggers[:0],
        rights=rights,
        resets=path.resets[:0],
        delivery=NO_DELIVERY,
        free_from=0,
        protection=NO_PROTECTION,
    )
    return Clauses(bare, _NO_COUNTS, False, _NO_SUMS, 0.0, clauses.short_rate, clauses.firm)


def counting(clauses: Clauses, which: NDArray[np.bool_]) -> Clauses:
    """With these triggers counted at every close, and never taken in the long run."""
    terms = clauses.counts.terms.copy()
    terms["is_counted_for_life"] |= which
    return clauses._replace(counts=clauses.counts._replace(terms=terms))


def clauses_under_notice(path: PathArrays) -> Clauses:
    """Enough for the value of a called bond, which counts nothing."""
    return Clauses(path._replace(triggers=path.triggers[:0]), _NO_COUNTS, False, _NO_SUMS, 0.0, NO_SHORT_RATE, NO_FIRM)


def _as_median(
    problem: Problem, trigger: np.void, history: History, closes_a_year: float
) -> tuple[Window, tuple[bool, ...]]:
    """Rewrites a trigger on the mean of N closes as one on their median, which a count of half of them tests.

    Past closes are moved until their median is at their mean. Gives the window, and which of those closes count.
    """
    length = int(trigger["averaging_days"])
    lingers = 0 if trigger["includes_last_day"] else int(trigger["window"]) - 1
    trigger["days"], trigger["window"], trigger["includes_last_day"] = length // 2 + 1, length, False
    nearer = _MEDIAN_LEVEL * mean_volatility(problem) * (length / closes_a_year) ** 0.5
    for name in ("level", "price"):
        trigger[name] *= np.exp(nearer if trigger["is_below"] else -nearer)
    closes = np.array(history.closes[-length:])
    barrier = trigger_stocks(problem, trigger, problem.on[0]) * problem.terms.spot
    hits = close_counts(trigger, closes + closes.mean() - np.median(closes), barrier) & (trigger["first"] == 1)
    return Window(length // 2 + 1, length, lingers), tuple(hits.tolist())


def _counts_of(path: PathArrays, windows: list[Window], history: History) -> Counts:
    if not windows:
        return _NO_COUNTS
    names = ["use", "first", "opens", "last", "includes_last_day", "restarts", "probability", "cooling_closes"]
    triggers, longest = path.triggers[names].tolist(), max(window.length for window in windows)
    averages = dict(path.resets[["trigger", "averaging_days"]].tolist())
    axes, rivals = _axes_of([each[:4] for each in triggers])
    terms, past_hits, populations = [], [], []
    for index, (window, trigger, hits) in enumerate(zip(windows, triggers, history.counted, strict=True)):
        use, first, opens, _, includes_last_day, restarts, probability, cooling = trigger
        left = [sum(hits[gone:]) for gone in range(window.length + 1)] if first == 1 and any(hits) else [0]
        past_hits.append(left + [0] * (longest + 1 - len(left)))
        needed = next(closes for closes, past in enumerate(past_hits[-1]) if closes and closes + past >= window.days)
        chain, needs_hit = chain_of(window), includes_last_day or not (window.spare or window.lingers)
        is_for_life = index in rivals or (index in averages and probability > _LIKELY)
        has_history, is_due = needed < window.days or past_hits[-1][1] >= window.days, history.is_due[index]
        # With no room to lead the chain in, the first window is counted exactly.
        opens_soon = use != QUARTERLY and first <= LEAD_IN * window.length < opens - first and window.spare > 0
        flags = needs_hit, has_history or is_due or opens_soon, history.met_today[index], is_due, is_for_life
        terms.append((axes[index], chain.states, chain.met_states, needed, *flags))
        # Nearly equal populations have nearly equal rates, and share a table.
        survival = round(1 - probability, 1) if restarts else 0.0
        goes_on = use in (QUARTERLY, DAILY)
        populations.append(Population(goes_on, survival, 5 * round(cooling / 5), averages.get(index, 1)))
    return Counts(np.array(terms, COUNT), np.array(past_hits), *_tables_of(tuple(windows), tuple(populations)))


def _axes_of(triggers: list[tuple[int, int, int, int]]) -> tuple[list[int], set[int]]:
    """Each trigger's axis, and the rivals: those with the same use that are open together.

    Calls, puts and resets test levels far apart, so they share an axis. Two of one use that count the same closes do
    not, and nor does a condition on conversion, whose level is usually a call's.
    """
    axes: list[int] = []
    rivals: set[int] = set()
    for index, (use, first, opens, last) in enumerate(triggers):
        taken = set()
        for other, (other_use, other_first, other_opens, other_last) in enumerate(triggers[:index]):
            is_same_use = use == other_use and max(first, other_first) <= min(last, other_last)
            if is_same_use or other_use in (QUARTERLY, DAILY, KNOCK_IN):
                taken.add(axes[other])
            if is_same_use and max(opens, other_opens) <= min(last, other_last):
                rivals |= {index, other}
        axes.append(min(set(range(index + 1)) - taken))
    return axes, rivals


@remembered(4, lambda tables, *_: sum(each.nbytes for each in tables))
def _tables_of(windows: tuple[Window, ...], populations: tuple[Population, ...]) -> tuple[Array, Array, Array]:
    count, longest = len(windows), max((window.length for window in windows), default=0)
    moves, long_run = np.zeros((count, 2, MOST_STATES, MOST_STATES)), np.zeros((count, RATE_ROWS, BINS))
    joining = np.zeros((count, longest + 1, len(AGES), MOST_STATES))
    for index, (window, population) in enumerate(zip(windows, populations, strict=True)):
        moves[index], joining[index, : window.length + 1] = chain_of(window)[2:]
        long_run[index] = long_run_rates(window, population)
    return moves.swapaxes(2, 3).reshape(count, 2, 2 * MOST_STATES, MOST_STATES // 2).copy(), joining, long_run


_NO_SUMS = np.zeros(1)
_NO_COUNTS = Counts(np.zeros(0, COUNT), np.zeros((0, 0), np.int64), *_tables_of((), ()))
