"""The bounds that the rights open at one instant put on the value at each node, and their use."""

import math
from typing import NamedTuple

from pricing_core.models.default import NO_SPLIT
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import (
    Array,
    Lanes,
    absolute,
    base,
    broadcast,
    if_positive,
    load,
    maximum,
    minimum,
    store,
)
from pricing_core.rules.calls import extra_shares, table_price
from pricing_core.rules.exercise import (
    Payoffs,
    apply_exercise,
    exercise_bounds,
    if_convertible,
    payoffs_of,
    prefers_shares,
)
from pricing_core.rules.rights import Rights, replacing, shares_value
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.crossing import Sample, exercise_in_cell
from pricing_core.solvers.notice_values import NoticeValues, OpenCall, called_value, open_call
from pricing_core.solvers.pde.augmented.chances import note_exercise, note_exercise_in_cell
from pricing_core.solvers.pde.augmented.exchange_rate import ExchangeRate, rate_at, rate_at_price
from pricing_core.solvers.pde.augmented.grid_state import (
    SOLVENT,
    START,
    VALUE,
    GridState,
    UpperObstacle,
    cell_width,
    copy_rows,
    position_of,
    tracks_outcomes,
)
from pricing_core.solvers.problem import Problem

ANY_TRIGGER = -2
NO_KINK = -1
_MENDED_CELLS = 3  # on each side of a call level: beyond them the value meets the call almost smoothly


class Clauses(NamedTuple):
    path: PathArrays
    notice: NoticeValues
    fx: ExchangeRate


class Instant(NamedTuple):
    slot: int  # of the conditional rights that are open, or NONE for none
    time: float
    rights: Rights  # the plain ones


class OpenRights(NamedTuple):
    """The holder's rights, and where a called holder starts to prefer shares: between node `kink` and the next."""

    rights: Rights
    kink: int
    kink_stock: float
    kink_cash: float
    has_make_whole: bool  # on a call that needs no trigger


class StateRange(NamedTuple):
    """Some of a node's `states`: from `first` up to `stop`, and the same again every `period`."""

    states: int
    first: int
    stop: int
    period: int


@kernel
def set_obstacle(
    problem: Problem, clauses: Clauses, now: Instant, trigger: int, stocks: Array, obstacle: UpperObstacle
) -> OpenRights:
    """Under the plain rights, the conditional ones that need no trigger, and those of `trigger`."""
    plain, rights = now.rights, clauses.path.rights
    put, is_callable, has_make_whole = plain.put, plain.call < math.inf, False
    for node in range(len(stocks)):
        shares = shares_value(plain, stocks[node])
        store(obstacle.value, node, max(shares, plain.call))
        store(obstacle.by_rate, node, 0.0)
        obstacle.cash[node], obstacle.gap[node], obstacle.is_tie[node] = plain.call, shares - plain.call, False
        obstacle.knot_places[node] = 0.0
    first, stop = (0, 0) if now.slot == NONE else (rights.starts[now.slot], rights.starts[now.slot + 1])
    for index in range(first, stop):
        right = rights.records[index]
        if right["trigger"] != NONE and right["trigger"] != trigger and trigger != ANY_TRIGGER:
            continue
        call = open_call(rights, clauses.notice, problem.terms, index, now.time)
        if right["is_put"]:
            put = max(put, call.quote.cash)
            continue
        is_callable = True
        _lower_to_call(problem, clauses, call, now, stocks, obstacle)
        pays_more = call.quote.make_whole.table != NONE or call.quote.with_shares > plain.with_shares + 1e-6
        if right["trigger"] == NONE and pays_more:
            has_make_whole = True
            _note_knots(problem, clauses, call, now, stocks, obstacle)

    holders = replacing(plain, plain.convertible, math.inf, put)
    for node in range(1, len(stocks) - 2 if is_callable else 0):
        below, above = obstacle.gap[node], obstacle.gap[node + 1]
        if below < 0 <= above and put < obstacle.cash[node]:
            level = stocks[node] + max(below / (below - above), 1e-6) * (stocks[node + 1] - stocks[node])
            return OpenRights(holders, node, level, obstacle.cash[node], has_make_whole)
    return OpenRights(holders, NO_KINK, 0.0, 0.0, has_make_whole)


@inlined
def _lower_to_call(
    problem: Problem, clauses: Clauses, call: OpenCall, now: Instant, stocks: Array, obstacle: UpperObstacle
) -> None:
    quote, parity, tables = call.quote, now.rights.parity, clauses.path.rights.tables
    for node in range(len(stocks)):
        stock = stocks[node]
        if quote.make_whole.table != NONE:
            price = table_price(
                problem.terms, parity, now.rights.notional, stock / rate_at(clauses.fx, now.time, stock)
            )
            stock *= 1 + extra_shares(tables, quote.make_whole, price)
        called, by_rate = called_value(call, clauses.notice, parity, stock)
        if base(called) < obstacle.value[node, 0]:
            obstacle.gap[node] = parity * stock + quote.with_shares - quote.cash if call.anchor == NONE else math.nan
            obstacle.cash[node], obstacle.is_tie[node] = quote.cash, quote.is_tie
            store(obstacle.by_rate, node, by_rate)
        store(obstacle.value, node, minimum(called, load(obstacle.value, node)))


@kernel
def _note_knots(
    problem: Problem, clauses: Clauses, call: OpenCall, now: Instant, stocks: Array, obstacle: UpperObstacle
) -> None:
    """At a table's columns what a call pays has a kink, which the issuer waits for. They seldom fall on a node."""
    tables, place, plain = clauses.path.rights.tables, call.quote.make_whole, now.rights
    columns = tables.sizes[place.table, 1] if place.table != NONE else 0
    for column in range(columns):
        price = tables.prices[place.table, column]
        extra = extra_shares(tables, place, price) if 0 < column < columns - 1 else 0.0  # just outside there are none
        stock = price / table_price(problem.terms, plain.parity, plain.notional, 1.0)
        stock *= rate_at_price(clauses.fx, now.time, stock)
        if stocks[1] < stock < stocks[-2]:
            node = cell_of(stocks, len(stocks), stock)
            called, _ = called_value(call, clauses.notice, plain.parity, stock * (1 + extra))
            obstacle.knot_places[node] = (stock - stocks[node]) / (stocks[node + 1] - stocks[node])
            store(obstacle.knot_values, node, maximum(called, plain.put))


@inlined
def without_calls(rights: Rights) -> OpenRights:
    return OpenRights(rights, NO_KINK, 0.0, 0.0, False)


@inlined
def payoffs_under(rights: Rights, obstacle: UpperObstacle, node: int, stock: float, put: Lanes, call: Lanes) -> Payoffs:
    plain, cash = payoffs_of(rights, stock), obstacle.cash[node]
    takes_shares = obstacle.gap[node] > 0 or prefers_shares(shares_value(rights, stock), cash)
    return Payoffs(plain.parity, plain.conversion, put, call, cash, takes_shares, obstacle.is_tie[node])


@inlined
def payoffs_at(rights: Rights, grid: GridState, block: int, node: int) -> Payoffs:
    """In a state that allows conversion. A firm that cannot pay a put defaults."""
    obstacle, put = grid.obstacle, broadcast(rights.put)
    if grid.firm.assets:
        put = minimum(load(grid.recoveries[block, SOLVENT], node), put)
    call = load(obstacle.value, node) + load(obstacle.by_rate, node) * (position_of(grid, block) - grid.rate_grid.today)
    return payoffs_under(rights, obstacle, node, grid.stocks[node], put, call)


@inlined
def in_state(payoffs: Payoffs, grid: GridState, state: int) -> Payoffs:
    return if_convertible(payoffs, grid.convertible[state], grid.parity_floor)


@inlined
def lowest_values(payoffs: Payoffs, grid: GridState) -> tuple[Lanes, Lanes]:
    """In the states that allow conversion, and in the others."""
    return exercise_bounds(payoffs)[0], exercise_bounds(if_convertible(payoffs, False, grid.parity_floor))[0]


@kernel
def exercise_at_nodes(rights: Rights, split: int, grid: GridState, rows: StateRange, offset: int) -> None:
    """Under the grid's obstacle. The results are written `offset` rows on."""
    for block in range(len(grid.values)):
        values, parts = grid.values[block, VALUE], grid.values[block, -1]
        for node in range(len(grid.stocks)):
            payoffs = payoffs_at(rights, grid, block, node)
            for outer in range(0, rows.states, rows.period):
                if tracks_outcomes(grid):
                    for state in range(outer + rows.first, outer + rows.stop):
                        own = in_state(payoffs, grid, state)
                        note_exercise(own, grid.values[block], node * rows.states + state, offset)
                if split == NO_SPLIT:  # the same, in a loop that tests nothing else
                    lowest, if_closed = lowest_values(payoffs, grid)
                    for state in range(outer + rows.first, outer + rows.stop):
                        row, least = node * rows.states + state, lowest if grid.convertible[state] else if_closed
                        store(values, offset + row, maximum(minimum(load(values, row), payoffs.call), least))
                    continue
                for state in range(outer + rows.first, outer + rows.stop):
                    row, own = node * rows.states + state, in_state(payoffs, grid, state)
                    value, part = apply_exercise(own, split, load(values, row), load(parts, row))
                    store(parts, offset + row, part)
                    store(values, offset + row, value)


@kernel
def exercise_in_cells(rights: Rights, split: int, grid: GridState, states: int) -> None:
    """For plain rights that close at this instant. Means over cells keep their kinks from spoiling the order."""
    stocks, last = grid.stocks, len(grid.stocks) - 1
    for block in range(len(grid.values)):
        values, parts, continuation = grid.values[block, VALUE], grid.values[block, -1], grid.work[START, VALUE]
        copy_rows(values, 0, continuation, len(stocks) * states)
        for node in range(len(stocks)):
            # A cell reaches halfway to each neighbour, so on an uneven grid its centre is off its node.
            width = cell_width(stocks, node)
            shift = (stocks[node + 1] + stocks[node - 1] - 2 * stocks[node]) / 4 / width if width else 0.0
            put = min(rights.put, grid.recoveries[block, SOLVENT, node, 0]) if grid.firm.assets else rights.put
            below, above = max(node - 1, 0) * states, min(node + 1, last) * states
            for state in range(states):
                row, centre = node * states + state, stocks[node] + shift * width
                own = replacing(rights, rights.convertible and grid.convertible[state], rights.call, put)
                rise = 0.5 * (load(continuation, above + state) - load(continuation, below + state))
                sample = Sample(load(continuation, row) + shift * rise, rise, load(parts, row), broadcast(0.0))
                if tracks_outcomes(grid):
                    note_exercise_in_cell(own, centre, width, sample, grid.values[block], row)
                used = exercise_in_cell(own, split, centre, width if put == rights.put else 0.0, sample)
                store(parts, row, used.bond_part)
                store(values, row, used.value - shift * used.rise)


@kernel
def mend_kinks(kink: int, grid: GridState, rows: StateRange) -> None:
    """Those that a call made at a close leaves in the used rows, near its forced-conversion level.

    Sampled at nodes, a rise J in the slope at a share x of a cell loses J (x^2 - x + 1/6) / 2 of the integral (Euler
    and Maclaurin). That depends on x, so extrapolation cannot remove it, and it would be lost again at every close.
    """
    obstacle, states = grid.obstacle, rows.states
    for block in range(len(grid.values)):
        values = grid.values[block, VALUE]
        for node in range(max(kink - _MENDED_CELLS, 0), min(kink + _MENDED_CELLS + 1, len(grid.stocks) - 1)):
            cash, gap, next_gap = obstacle.cash[node], obstacle.gap[node], obstacle.gap[node + 1]
            if not (cash == obstacle.cash[node + 1] and gap < next_gap):
                continue
            for outer in range(node * states, (node + 1) * states, rows.period):
                for row in range(outer + rows.first, outer + rows.stop):
                    # Each is in excess of the cash, and linear across the cell.
                    continuation, rise = load(values, row) - cash, load(values, row + states) - load(values, row)
                    shares, steeper, used = broadcast(gap), next_gap - gap, grid.half + row
                    at = _zero_of(shares, broadcast(steeper))
                    _add(values, used, states, at, if_positive(continuation + at * rise, steeper, 0.0))
                    at = _zero_of(continuation, rise)
                    _add(values, used, states, at, if_positive(shares + at * steeper, 0.0, 0.0 - absolute(rise)))
                    at, apart = _zero_of(continuation - shares, rise - steeper), absolute(rise - steeper)
                    _add(values, used, states, at, if_positive(shares + at * steeper, 0.0 - apart, 0.0))


@inlined
def _zero_of(start: Lanes, rise: Lanes) -> Lanes:
    """As a share of the cell; -1 if the line is flat."""
    zero: Lanes = if_positive(absolute(rise) - 1e-9, (0.0 - start) / rise, -1.0)
    return zero


@inlined
def _add(values: Array, row: int, states: int, at: Lanes, bend: Lanes) -> None:
    inside = at * (1.0 - at)
    lost = if_positive(inside, bend * (1 / 6 - inside) * 0.5, 0.0)
    store(values, row, load(values, row) + lost * (1.0 - at))
    store(values, row + states, load(values, row + states) + lost * at)
