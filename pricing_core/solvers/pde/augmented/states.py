"""What a bond remembers of its path, as a few states that change at closes.

Each trigger is a state variable, as is a mandatory's number of shares, and the grid carries every combination of their
states. Days in a row, one close and a quarter's count are exact. For N of M the state is the count alone; whether the
close that leaves the window had counted is known for the first M closes, and then a chance: see `window_projection`.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.base.caching import remembered
from pricing_core.contract.conventions import trading_days
from pricing_core.contract.path_terms import DAILY, KNOCK_IN, QUARTERLY, RESET, PathArrays, PathTerms
from pricing_core.rules.triggers import CLOSES_A_YEAR
from pricing_core.solvers.pde.augmented.window_projection import (
    GOES_ON,
    RESTARTS,
    STOPS,
    WINDOWS_MEASURED,
    Count,
    ages_of,
)

IDLE = -1
_MOST_STATES = 20_000  # more could not be held on the coarsest grid

# One variable's change at one moment, from `before` states to `after`, by that many rows of `Plan.moves` from `row`.
PHASE = np.dtype(
    [
        ("row", int),
        ("before", int),
        ("after", int),
        ("first_used", int),  # the states from this to `stop_used` can be entered with the trigger's right to be used
        ("stop_used", int),
        ("open_from", int),  # of the states before, those from this on can be converted
        ("is_uncertain", bool),  # whether the close that leaves had counted
        ("reads_close", bool),
    ],
    align=True,
)
# A row of moves holds the next state for each of 2 * counts + leaves, plus `after` if the right can be used there.
COUNT = 4  # and then the state's count


class Plan(NamedTuple):
    phase_of: NDArray[np.int64]  # by moment and variable, or IDLE. One more row says what the states at maturity are
    phases: NDArray[np.void]
    moves: NDArray[np.int64]
    ages: NDArray[np.int64]  # by moment and variable: which of the projection's tables holds
    states: NDArray[np.int64]  # between each moment and the one before
    most_states: int  # also within a moment, where variables change one at a time


_State = tuple[bool, int]  # whether conversion is open, and a count


class _Step(Protocol):
    def __call__(self, state: _State, counts: int, leaves: int, /) -> tuple[_State, bool]: ...


@dataclass(frozen=True, slots=True)
class _Rule:
    """How a trigger treats a close. `leaves` are the values that the close leaving its window may have."""

    use: int
    days: int
    window: int
    includes_last_day: bool
    leaves: tuple[int, ...]
    has_effect: bool
    is_last: bool

    def __call__(self, state: _State, counts: int, leaves: int, /) -> tuple[_State, bool]:
        is_open, count = state
        if self.use == QUARTERLY:
            count = min(count + counts, self.days)
        elif self.days == self.window:
            count = min(count + 1, self.days) * counts
        else:
            count = min(max(count + counts - leaves, 0), self.window)
        met = self.has_effect and count >= self.days and bool(counts or not self.includes_last_day)
        if self.use == QUARTERLY:
            return ((met, 0) if self.has_effect else (is_open, count)), False
        if self.use == KNOCK_IN:
            return ((True, 0) if is_open or met else (False, 0 if self.is_last else count)), False
        return (False, 0 if self.is_last or self.window == 1 or (met and self.use == RESET) else count), met


def _forget(state: _State, counts: int, leaves: int) -> tuple[_State, bool]:
    return (False, 0), False


def _deliver(state: _State, counts: int, leaves: int) -> tuple[_State, bool]:
    """State 0 delivers the fewest shares and state 1 the most. The value is linear in the number."""
    return (False, counts), False


def has_too_many_states(path: PathArrays) -> bool:
    """By a lower bound: once a count has run for as many closes as it needs, it can be any number up to that."""
    closes, logs = np.cumsum(path.moments["is_close"]), np.zeros(len(path.moments))
    for trigger in path.triggers[path.triggers["use"] < QUARTERLY]:
        logs[closes.searchsorted(closes[trigger["first"]] + trigger["days"]) : trigger["last"]] += np.log(
            trigger["days"]
        )
    return bool(logs.max() > np.log(_MOST_STATES))


@remembered(16, lambda found, terms, *_: terms.nbytes + 2 * found[0].phase_of.nbytes + found[0].moves.nbytes)
def plan_of(
    terms: PathTerms, counted: tuple[tuple[bool, ...], ...], is_convertible: bool, free_from: int
) -> tuple[Plan, dict[int, Count]]:
    """The arguments are a `History`'s, and the moment from which conversion is taken to need no trigger.

    Also gives, by variable, the counts whose leaving closes are uncertain.
    """
    arrays, builder = terms.arrays, _Builder()
    moments, variables = len(arrays.moments), len(arrays.triggers) + bool(arrays.delivery.lower_price)
    phase_of = np.full((moments + 1, variables), IDLE)
    ages, counts = np.zeros((moments, variables), int), {}
    for variable, (trigger, history) in enumerate(zip(arrays.triggers, counted, strict=True)):
        is_condition = trigger["use"] >= QUARTERLY
        states: tuple[_State, ...] = ((is_condition and is_convertible, 0),)
        if not is_condition or free_from:
            first_count, rules = _rules(trigger, history, arrays.moments)
            states = ((states[0][0], first_count),)
            for moment, rule in rules:
                check_time()
                if moment < free_from or not is_condition:
                    phase_of[moment, variable], states = builder.phase(states, rule, is_condition)
        if is_condition and 0 < free_from < moments:
            phase_of[free_from, variable], states = builder.phase(states, _forget, True)
        phase_of[moments, variable], _ = builder.phase(states, _forget, is_condition and free_from == moments)
        if builder.uncertain.intersection(phase_of[:, variable].tolist()):
            closes = _closes_of(trigger, arrays.moments)
            ages[closes, variable] = ages_of(len(history), len(closes))
            counts[variable] = _count_of(terms, trigger, history, closes)
    if arrays.delivery.lower_price:
        fixing = arrays.delivery.moments[0] if len(arrays.delivery.moments) else 1
        phase_of[fixing, -1], states = builder.phase(((False, 0),), _deliver, False)
        # In these states a holder would know the number of shares too soon, so early conversion ends at the fixing.
        phase_of[moments, -1], _ = builder.phase(states, _forget, True)

    phases, totals = np.array(builder.phases, PHASE), np.ones(moments + 1, int)
    within = np.ones(moments, int)
    for column in phase_of.T:
        check_time()
        changes = np.flatnonzero(column != IDLE)
        sizes = phases["before"][column[changes[np.searchsorted(changes, np.arange(moments + 1))]]]
        totals = np.minimum(totals * sizes, 10**9)
        within = np.minimum(within * np.maximum(sizes[:-1], sizes[1:]), 10**9)
    moves = np.array(builder.moves, int).reshape(-1, COUNT + 1)
    return Plan(phase_of, phases, moves, ages, totals, int(within.max())), counts


def _count_of(terms: PathTerms, trigger: np.void, history: tuple[bool, ...], closes: list[int]) -> Count:
    when_met = {RESET: RESTARTS, DAILY: GOES_ON}.get(int(trigger["use"]), STOPS)
    first_close = date.fromordinal(terms.days[closes[0]])
    lead = len(trading_days(terms.timeline.dates[0] + timedelta(1), first_close, terms.timeline.bond.calendar)) - 1
    times = terms.arrays.moments["time"][closes[: WINDOWS_MEASURED * len(history)]]
    gaps = np.diff(times, prepend=max(times[0] - 1 / CLOSES_A_YEAR, 0.0) if lead else 0.0) * CLOSES_A_YEAR
    opens = bisect_left(closes, int(trigger["opens"]))
    return Count(
        int(trigger["days"]), len(history), when_met, history, lead, opens, tuple(np.sqrt(gaps).round(2).tolist())
    )


def _closes_of(trigger: np.void, moments: NDArray[np.void]) -> list[int]:
    closes: list[int] = (
        trigger["first"] + np.flatnonzero(moments["is_close"][trigger["first"] : trigger["last"] + 1])
    ).tolist()
    return closes


def _rules(
    trigger: np.void, history: tuple[bool, ...], moments: NDArray[np.void]
) -> tuple[int, Iterator[tuple[int, _Rule]]]:
    """The count that the history starts it on, and the rule at each close that it reads."""
    use, days, window, opens = (int(trigger[name]) for name in ("use", "days", "window", "opens"))
    includes_last_day = bool(trigger["includes_last_day"])
    closes = _closes_of(trigger, moments)
    if use == QUARTERLY:
        ends = np.flatnonzero(moments["ends_quarter"][closes]).tolist()
        rules = (
            (closes[place], _Rule(use, days, window, includes_last_day, (0,), place == end, False))
            for end in ends
            for place in range(max(end + 1 - window, 0), end + 1)
        )
        return min(sum(history[ends[0] + 1 :]), days) if ends else 0, rules

    def leaves(place: int) -> tuple[int, ...]:
        # A reset starts the count again, and then no close from before it can leave.
        if days == window or place >= window or (use == RESET and history[place] and place > days - sum(history)):
            return (0,) if days == window else (0, 1)
        return (int(history[place]),)

    in_a_row = [*history[::-1], False].index(False)
    rules = (
        (moment, _Rule(use, days, window, includes_last_day, leaves(place), moment >= opens, moment == closes[-1]))
        for place, moment in enumerate(closes)
    )
    return in_a_row if days == window else sum(history), rules


class _Builder:
    """Holds only the states that can be reached, and each phase once."""

    def __init__(self) -> None:
        self.phases: list[tuple[int, ...]] = []
        self.moves: list[list[int]] = []
        self.uncertain: set[int] = set()  # the phases in which the leaving close is
        self._known: dict[tuple[tuple[_State, ...], _Step, bool], tuple[int, tuple[_State, ...]]] = {}

    def phase(self, states: tuple[_State, ...], step: _Step, gates: bool) -> tuple[int, tuple[_State, ...]]:
        """Its index, and the states after it. `gates` says whether the states decide who can convert."""
        if (states, step, gates) not in self._known:
            leaves = step.leaves if isinstance(step, _Rule) else (0,)
            outcomes = [[step(state, counts, leaves[end]) for counts in (0, 1) for end in (0, -1)] for state in states]
            after = tuple(sorted({state for row in outcomes for state, _ in row}))
            place = {state: index for index, state in enumerate(after)}
            used = [place[state] for row in outcomes for state, is_used in row if is_used]
            closed = sum(not is_open for is_open, _ in states) * gates
            sizes = len(self.moves), len(states), len(after), min(used, default=0), max(used, default=-1) + 1
            self._known[states, step, gates] = len(self.phases), after
            self.uncertain.update([len(self.phases)] if len(leaves) > 1 else [])
            self.phases.append((*sizes, closed, len(leaves) > 1, step is not _forget))
            self.moves += [
                [*(place[state] + is_used * len(after) for state, is_used in row), count]
                for row, (_, count) in zip(outcomes, states, strict=True)
            ]
        return self._known[states, step, gates]
