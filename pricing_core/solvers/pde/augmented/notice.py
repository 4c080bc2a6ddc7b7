"""The value of a bond once notice of a call is given: a short convertible of its own, solved by the same steps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.budget import check_time
from pricing_core.models.firm_value import NO_FIRM
from pricing_core.numerics.compiling import entry, kernel
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.rules.calls import between, quote_of
from pricing_core.rules.dividends import is_paid
from pricing_core.rules.rights import Rights
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.notice_values import NO_NOTICE, NoticeValues, elapsed_at_anchor
from pricing_core.solvers.pde.augmented.equation import forget_coefficients
from pricing_core.solvers.pde.augmented.events import redeem, undo_payments
from pricing_core.solvers.pde.augmented.exchange_rate import NO_EXCHANGE
from pricing_core.solvers.pde.augmented.grid_state import VALUE, GridState, copy_rows, new_grid_state
from pricing_core.solvers.pde.augmented.obstacle import Clauses, exercise_in_cells
from pricing_core.solvers.pde.augmented.rate_grid import POSITION, RateModel, rate_grid_of
from pricing_core.solvers.pde.augmented.time_step import Stretch, step_through
from pricing_core.solvers.problem import Problem, dividend_at, rights_during, rights_on

_SHORT = 4 / 365  # a slot no longer than this needs only its two ends
_RATE_NUDGE = 0.01
_FIXED_RATES = RateModel()


def anchors_of(path: PathArrays, refinement: int) -> NDArray[np.int64]:
    """The number of times in each right's slot at which its value under notice is solved for."""
    rights = path.rights.records
    lengths = rights["time"][:, 1] - rights["time"][:, 0]
    return np.where(rights["has_notice"], np.where(lengths > _SHORT, refinement + 1, 1 + (lengths > 0)), 0)


def notice_values(
    problem: Problem, path: PathArrays, stocks: Array, refinement: int, rates: RateModel = _FIXED_RATES
) -> NoticeValues:
    """At these stock prices, to second order in their spacing and in 1 / `refinement`.

    A short rate is held at its mean over the notice period, from today's x and then from a higher one.
    """
    anchors = anchors_of(path, refinement)
    if not anchors.any():
        return NO_NOTICE
    before = problem.before.copy()
    before["convertible"], before["call"], before["put"] = problem.terms.parity > 0, np.inf, -np.inf
    problem, starts, tables = problem._replace(before=before), np.cumsum([0, *anchors]), []
    rate_grid, process = rate_grid_of(problem, rates, NO_FIRM, 1.0), rates.process
    pull = (process.mean * process.is_square_root, process.reversion) if process else (0.0, 0.0)
    for position in (rate_grid.today, rate_grid.today + _RATE_NUDGE) if process else (0.0,):
        check_time()
        line = rate_grid._replace(table=np.array([[position], [0.0], [0.0]]))
        tables.append(np.empty((starts[-1], len(stocks), WIDTH)))
        clauses = Clauses(path, NoticeValues(starts, stocks, tables[-1], NO_NOTICE.by_rate), NO_EXCHANGE)
        _solve(
            problem,
            clauses,
            new_grid_state(problem, stocks, np.ones(1), line, NO_FIRM, 1),
            2 * refinement,
            _Reversion(position, *pull),
        )
    return NoticeValues(
        starts, stocks, tables[0], (tables[1] - tables[0]) / _RATE_NUDGE if process else NO_NOTICE.by_rate
    )


class _Reversion(NamedTuple):
    position: float  # x when notice is given
    mean: float
    speed: float


@entry(release_gil=True, allocates=False)
def _solve(problem: Problem, clauses: Clauses, grid: GridState, steps: int, reversion: _Reversion) -> None:
    rights, notice = clauses.path.rights, clauses.notice
    for slot in range(len(rights.starts) - 1):
        for index in range(rights.starts[slot], rights.starts[slot + 1]):
            right, first, stop = rights.records[index], notice.starts[index], notice.starts[index + 1]
            for anchor in range(first, stop):
                elapsed = elapsed_at_anchor(right, (anchor - first) / max(stop - first - 1, 1))
                _solve_one(problem, clauses, grid, _Notice(index, slot // 2, elapsed, steps), reversion)
                copy_rows(grid.values[0, VALUE], 0, notice.values[anchor], len(notice.stocks))


class _Notice(NamedTuple):
    right: int
    event: int  # the last one before it is given
    elapsed: float  # of the right's slot
    steps: int


@kernel
def _solve_one(problem: Problem, clauses: Clauses, grid: GridState, notice: _Notice, reversion: _Reversion) -> None:
    right, split, events = clauses.path.rights.records[notice.right], problem.default.split, problem.events
    given, time = between(right["time"], notice.elapsed), between(right["redeemed"], notice.elapsed)
    length, (position, mean, speed) = time - given, reversion
    if speed * length > 0 and position != mean:
        grid.rate_grid.table[POSITION, 0] = mean - math.expm1(-speed * length) / (speed * length) * (position - mean)
        forget_coefficients(grid)
    quote, last = (
        quote_of(right, clauses.path.rights.tables, problem.terms, given),
        rights_on(problem, right["last_inside"]),
    )
    redeem(quote.cash, last.parity, True, split, grid, 1)
    exercise_in_cells(
        Rights(last.parity > 0, last.parity, quote.with_shares, math.inf, -math.inf, last.notional), split, grid, 1
    )
    for event in range(right["last_inside"], notice.event - 1, -1):
        start = events[event]["time"] if event > notice.event else given
        if time > start + 1e-12:
            steps = math.ceil(notice.steps * (time - start) / length)
            step_through(
                problem, clauses, Stretch(start, time, min(event + 1, len(events) - 1), NONE, steps, False), grid, 1
            )
        time = start
        if event > notice.event:
            undo_payments(problem, clauses, event, grid, 1)
            if is_paid(dividend_at(problem, event)):
                exercise_in_cells(rights_during(problem, event, time), split, grid, 1)
