"""The value of a bond once notice of a call is given: a short convertible of its own, solved by the same steps."""

import math

import numpy as np

from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array, broadcast
from pricing_core.rules.calls import between, quote_of
from pricing_core.rules.dividends import Dividend, ex_dividend, is_paid
from pricing_core.rules.rights import Rights, none_open
from pricing_core.rules.settlement import net_share_worth
from pricing_core.schedule.conditional_rights import NONE, ConditionalRights
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.slots import opening_event
from pricing_core.solvers.crossing import Crossing
from pricing_core.solvers.notice_values import NoticeValues, elapsed_at_sample, ends_at_maturity
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.events import redeem, transfer, use_plain_rights
from pricing_core.solvers.pde.grid import NO_LEVEL, Grid
from pricing_core.solvers.pde.spans import SPAN, log_anchor_in, rights_in
from pricing_core.solvers.pde.time_step import step_through
from pricing_core.solvers.pde.workspace import Workspace, copy_column
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, Problem, dividend_at, mean_rates, rights_on

_LONG = 0.4  # years: a shorter period needs fewer samples


@allocating
def place_samples(rights: ConditionalRights, refinement: int, shape: tuple[int, int], stocks: Array) -> NoticeValues:
    """An empty table, with this many short rates and parts."""
    records, total = rights.records, 0
    first, count = np.zeros(len(records), np.int64), np.zeros(len(records), np.int64)
    for slot in range(len(rights.starts) - 2, -1, -1):
        for index in range(rights.starts[slot], rights.starts[slot + 1]):
            right, following = records[index], _in_next_slot(rights, slot, index)
            length = right["time"][1] - right["time"][0]
            if right["has_notice"] and not length and following != NONE:  # it starts the period that follows
                first[index], count[index] = first[following], 1
            elif right["has_notice"]:
                pieces = math.ceil(refinement // 2 * min(length / _LONG, 1.0))
                # The value bends with time where a payment falls within the notice, and most of all at maturity.
                if length and (right["last_inside"] > opening_event(slot) or ends_at_maturity(right)):
                    pieces = refinement - 1
                first[index], count[index] = total, 1 + pieces
                total += count[index]
    return NoticeValues(first, count, stocks, np.empty((total, shape[0], shape[1], len(stocks), WIDTH)))


@kernel
def _in_next_slot(rights: ConditionalRights, slot: int, index: int) -> int:
    """The record that carries this one on, or NONE."""
    right = rights.records[index]
    for other in range(rights.starts[slot + 1], rights.starts[min(slot + 2, len(rights.starts) - 1)]):
        later = rights.records[other]
        is_same = later["has_notice"] and later["trigger"] == right["trigger"] and later["table"] == right["table"]
        is_same &= later["redeemed"][0] == right["redeemed"][0] and later["last_inside"] == right["last_inside"]
        for_the_same = later["price"][0] == right["price"][0] and later["with_cash"][0] == right["with_cash"][0]
        if is_same and for_the_same and later["with_shares"][0] == right["with_shares"][0]:
            return other
    return NONE


@allocating
def fill_samples(problem: Problem, clauses: Clauses, steps: int, work: Workspace) -> None:
    """Of `work.memory.notice`. The workspace has one column for each short rate."""
    rights, notice, spans = clauses.path.rights, work.memory.notice, np.zeros(1, SPAN)
    spans[0]["is_called"], spans[0]["weight"], filled = True, steps, 0
    spans[0]["ignores_stock"] = not (problem.terms.parity or follows_stock(problem.link) or clauses.firm.assets)
    for slot in range(len(rights.starts) - 2, -1, -1):
        for index in range(rights.starts[slot], rights.starts[slot + 1]):
            right, count = rights.records[index], notice.samples[index]
            for sample in range(count if notice.first[index] == filled else 0):
                _solve_one(
                    problem,
                    clauses,
                    right,
                    elapsed_at_sample(right, sample, count),
                    opening_event(slot),
                    spans[0],
                    work,
                )
                for line in range(len(work.values)):
                    copy_column(work.values[line], notice.values[filled, line], len(notice.stocks))
                filled += 1


@kernel
def _solve_one(
    problem: Problem, clauses: Clauses, right: np.void, elapsed: float, first_event: int, span: np.void, work: Workspace
) -> None:
    """`first_event` is the last one before notice is given. `span` is scratch."""
    given, redeemed = between(right["time"], elapsed), between(right["redeemed"], elapsed)
    events, split, nodes = problem.events, problem.default.split, len(work.later_points)
    quote, last = (
        quote_of(right, clauses.path.rights.tables, problem.terms, given),
        rights_on(problem, right["last_inside"]),
    )
    first_close, last_close = _averaging(problem, clauses, right, given, redeemed)
    growth = _growth_of_shares(problem, clauses, right, (first_close, last_close), redeemed, work)
    with_shares = quote.with_shares + net_share_worth(0.0, last.notional, growth)
    last = Rights(last.parity > 0, last.parity * growth, with_shares, math.inf, -math.inf, last.notional)
    time, event = redeemed, right["last_inside"]
    grid = Grid(nodes, NO_LEVEL, math.exp(log_anchor_in(problem, min(event + 1, len(events) - 1))))
    redeem(split, quote.cash, last, grid, work)
    use_plain_rights(problem, clauses, last, grid, work)
    while event >= first_event:
        opening = events[event]["time"] if event > first_event else given
        start = max(opening, last_close if time > last_close else first_close if time > first_close else opening)
        span["start"], span["end"], span["event"] = start, time, min(event + 1, len(events) - 1)
        span["anchor_start"] = span["anchor_end"] = math.log(grid.anchor)
        span["is_averaging"] = start >= first_close
        span["fixed_start"] = _share_fixed(start, first_close, last_close) * span["is_averaging"]
        span["fixed_end"] = _share_fixed(time, first_close, last_close) * span["is_averaging"]
        if time > start + 1e-12:
            span["steps"] = math.ceil(span["weight"] * (time - start) / (redeemed - given))
            step_through(problem, clauses, span, grid, work)
        # This is the last chance to convert into the shares as they stand.
        if start == first_close and (event == first_event or start > opening):
            span["is_averaging"] = False
            use_plain_rights(problem, clauses, rights_in(problem, span, start), grid, work)
        time = start
        if start == opening:
            if event > first_event:
                grid = _undo_payments(problem, clauses, event, span, grid, work)
            event -= 1


@kernel
def _undo_payments(problem: Problem, clauses: Clauses, event: int, span: np.void, later: Grid, work: Workspace) -> Grid:
    """Only the closes that are still ahead lose a dividend."""
    dated, whole, ahead = problem.events[event], dividend_at(problem, event), 1 - span["fixed_start"]
    grid = Grid(later.nodes, NO_LEVEL, math.exp(log_anchor_in(problem, event)))
    if dated["coupon"] or is_paid(whole) or grid.anchor != later.anchor:
        span["event"] = event
        before, zero = rights_in(problem, span, dated["time"]), broadcast(0.0)
        dividend = Dividend(1 - ahead * (1 - whole.stock_kept), ahead * whole.cash, whole.can_ruin)
        crossing = Crossing(
            before, zero + dated["coupon"], dated["toggle"], dividend, none_open(before), problem.default.split, zero
        )
        transfer(problem, clauses, crossing, event, later, grid, work)
    return grid


@inlined
def _averaging(
    problem: Problem, clauses: Clauses, right: np.void, given: float, redeemed: float
) -> tuple[float, float]:
    """The times between which a conversion is averaged. At maturity the problem's own dynamics stand for that."""
    terms, a_close = clauses.path.settlement, 1 / clauses.path.closes_a_year
    last = redeemed - terms.lag * a_close
    if not terms.days or last <= given or right["redeemed"][0] >= problem.events[-1]["time"]:
        return math.inf, math.inf
    return max(last - (terms.days - 0.5) * a_close, given), min(last + a_close / 2, redeemed)


@inlined
def _share_fixed(time: float, first_close: float, last_close: float) -> float:
    return (
        1.0 if time >= last_close else 0.0 if time <= first_close else (time - first_close) / (last_close - first_close)
    )


@kernel
def _growth_of_shares(
    problem: Problem, clauses: Clauses, right: np.void, closes: tuple[float, float], delivered: float, work: Workspace
) -> float:
    """Expected, of those that net-share settlement fixes. They lose each dividend until their delivery."""
    (first_close, last_close), kept = closes, 1.0
    if not (clauses.path.settlement.is_net_share and first_close < delivered):
        return 1.0
    stock = max(1.0, PAR / problem.terms.parity)  # no shares are fixed below par
    for event in range(right["last_inside"] + 1):
        dated, dividend = problem.events[event], dividend_at(problem, event)
        kept *= 1 - _share_fixed(dated["time"], first_close, last_close) * (1 - ex_dividend(dividend, stock) / stock)
    fixed = (first_close + last_close) / 2
    mean_rates(problem, fixed, delivered, work.scratch_rates)
    rates, drop = work.scratch_rates[:, 0], problem.default.stock_drop * hazard_factor(problem.link, 1.0, 0.0)
    return kept * math.exp(min((rates[RATE] - rates[CARRY] + drop * rates[HAZARD]) * (delivered - fixed), 1.0))
