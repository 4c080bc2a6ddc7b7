"""Calls and puts with a trigger, a notice period or a make-whole, as bounds on the value at each node."""

import math

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import Array, Lanes, base, broadcast, load, maximum, minimum, store
from pricing_core.rules.bond_part import if_converted
from pricing_core.rules.calls import called_without_notice, extra_shares, table_price
from pricing_core.rules.exercise import exercise_bounds, if_convertible, payoffs_of
from pricing_core.rules.rights import replacing
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers.notice_values import OpenCall, open_call, under_notice
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.firm import most_paid
from pricing_core.solvers.pde.exchange_rate import rate_at, rate_at_price
from pricing_core.solvers.pde.grid import NO_LEVEL, Grid, cubic_near
from pricing_core.solvers.pde.payoffs import ANY_TRIGGER, Instant
from pricing_core.solvers.pde.workspace import CLOSED, OPEN, PART, VALUE, Workspace
from pricing_core.solvers.problem import Problem


@inlined
def has_unconditional_rights(clauses: Clauses, slot: int) -> bool:
    """Whether some right in the slot needs no trigger."""
    rights, found = clauses.path.rights, False
    for index in range(rights.starts[slot], rights.starts[slot + 1] if slot != NONE else 0):
        found |= rights.records[index]["trigger"] == NONE
    return found


@kernel
def add_conditional_rights(
    problem: Problem, clauses: Clauses, now: Instant, points: Array, grid: Grid, work: Workspace
) -> bool:
    """To the obstacle of the plain rights. Says whether the call has knots."""
    rights, obstacle, put = clauses.path.rights, work.obstacle, now.rights.put
    is_callable, has_knots = now.rights.call < math.inf, False
    for j in range(grid.nodes):
        obstacle.knot_places[j] = 0.0
    for index in range(rights.starts[now.slot], rights.starts[now.slot + 1] if now.slot != NONE else 0):
        right = rights.records[index]
        if right["trigger"] != NONE and right["trigger"] != now.trigger and now.trigger != ANY_TRIGGER:
            continue
        call = open_call(rights, work.memory.notice, problem.terms, index, now.time)
        if right["is_put"]:
            put = max(put, call.quote.cash)
            continue
        if call.quote.is_tie and _changes_nothing(problem, right):
            continue  # the issuer could gain only by the error of the table under notice
        _lower_to_call(problem, clauses, call, now, points, grid, work)
        if right["trigger"] == NONE:
            is_callable = True
            has_knots |= _note_columns(problem, clauses, call, now, points, grid, work)
    if put > now.rights.put or (clauses.firm.assets and put > -math.inf):
        for j in range(now.first_node, grid.nodes):
            payoffs = payoffs_of(
                replacing(now.rights, now.rights.convertible, math.inf, -math.inf), grid.anchor * points[j]
            )
            paid = minimum(most_paid(clauses, now.line, points[j], work), put)
            store(obstacle.lowest[OPEN], j, maximum(paid, payoffs.conversion))
            closed = if_convertible(payoffs, False, problem.terms.parity_floor)
            store(obstacle.lowest[CLOSED], j, maximum(paid, exercise_bounds(closed)[0]))
    for j in range(max(now.first_node, 1), grid.nodes - 2 if is_callable else 0):
        below, above = obstacle.shares_less_cash[j], obstacle.shares_less_cash[j + 1]
        if below < 0 <= above and put < obstacle.call_cash[j]:
            _note_knot(
                j,
                below / (below - above),
                broadcast(obstacle.call_cash[j]),
                broadcast(if_converted(problem.default.split)),
                work,
            )
            return True
    return has_knots


@inlined
def _changes_nothing(problem: Problem, right: np.void) -> bool:
    """Of a call that ties: whether its notice ends at maturity, and takes no put away from the holder."""
    event = len(problem.events) - 1
    is_idle = right["redeemed"][0] >= problem.events[event]["time"]
    while event >= 0 and problem.events[event]["time"] >= right["time"][0]:
        is_idle &= max(problem.on[event]["put"], problem.before[event]["put"]) == -math.inf
        event -= 1
    return bool(is_idle)


@inlined
def _lower_to_call(
    problem: Problem, clauses: Clauses, call: OpenCall, now: Instant, points: Array, grid: Grid, work: Workspace
) -> None:
    quote, parity, obstacle, cell = call.quote, now.rights.parity * grid.anchor, work.obstacle, now.first_node
    for j in range(now.first_node, grid.nodes):
        point = points[j]
        if quote.make_whole.table != NONE:
            stock = grid.anchor * point
            price = table_price(
                problem.terms, now.rights.parity, now.rights.notional, stock / rate_at(clauses.fx, now.time, stock)
            )
            point *= 1 + extra_shares(clauses.path.rights.tables, quote.make_whole, price)
        called, part, cell = _called(call, now.line, parity, point, cell, work)
        if base(called) < obstacle.call[j, 0]:
            obstacle.shares_less_cash[j] = (
                parity * point + quote.with_shares - quote.cash if call.sample == NONE else math.nan
            )
            obstacle.call_cash[j], obstacle.call_is_tie[j] = quote.cash, quote.is_tie
            store(obstacle.part_under_notice, j, part)
        store(obstacle.call, j, minimum(called, load(obstacle.call, j)))


@inlined
def _called(
    call: OpenCall, line: int, parity: float, point: float, near: int, work: Workspace
) -> tuple[Lanes, Lanes, int]:
    """What a called holder has, and its bond part under notice. `point` is scaled up by any extra shares."""
    if call.sample == NONE:
        return broadcast(called_without_notice(call.quote, parity * point)), broadcast(0.0), near
    notice = work.memory.notice
    cubic, cell = cubic_near(Grid(len(notice.stocks), NO_LEVEL, 1.0), notice.stocks, point, near)
    part = under_notice(call, notice, line, PART, cubic) if notice.values.shape[2] > 1 else broadcast(0.0)
    return under_notice(call, notice, line, VALUE, cubic), part, cell


@kernel
def _note_columns(
    problem: Problem, clauses: Clauses, call: OpenCall, now: Instant, points: Array, grid: Grid, work: Workspace
) -> bool:
    """At a make-whole table's stock prices what a call pays has a kink, which the issuer waits for."""
    tables, place, plain, has_knots = clauses.path.rights.tables, call.quote.make_whole, now.rights, False
    columns = tables.sizes[place.table, 1] if place.table != NONE else 0
    for column in range(columns):
        price = tables.prices[place.table, column]
        extra = extra_shares(tables, place, price) if 0 < column < columns - 1 else 0.0  # just outside there are none
        stock = price / table_price(problem.terms, plain.parity, plain.notional, 1.0)
        point = stock * rate_at_price(clauses.fx, now.time, stock) / grid.anchor
        if points[1] < point < points[grid.nodes - 2]:
            j, has_knots = cell_of(points, grid.nodes, point), True
            called, part, _ = _called(call, now.line, plain.parity * grid.anchor, point * (1 + extra), j, work)
            part = part if call.sample != NONE else broadcast(if_converted(problem.default.split))
            _note_knot(j, (point - points[j]) / (points[j + 1] - points[j]), maximum(called, plain.put), part, work)
    return has_knots


@inlined
def _note_knot(j: int, place: float, value: Lanes, part: Lanes, work: Workspace) -> None:
    work.obstacle.knot_places[j] = min(max(place, 1e-6), 1 - 1e-6)
    store(work.obstacle.knot_values, j, value)
    store(work.obstacle.knot_parts, j, part)
