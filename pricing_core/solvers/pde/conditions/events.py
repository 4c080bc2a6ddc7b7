"""Carries the columns back through an event's plain rights, coupon and dividend, onto the previous span's grid.

In a cell with a kink or a jump, the part that the two nodes miss is integrated, and shared between them.
"""

import math
from typing import NamedTuple

from pricing_core.models.default import NO_SPLIT
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import Cubic, read_cubic
from pricing_core.numerics.lanes import (
    Array,
    Lanes,
    absolute,
    any_positive,
    base,
    broadcast,
    load,
    maximum,
    minimum,
    store,
)
from pricing_core.rules.bond_part import share_of_payments
from pricing_core.rules.coupons import before_coupon
from pricing_core.rules.default import fallen_shares, value_if_ruined
from pricing_core.rules.dividends import Dividend, is_paid
from pricing_core.rules.exercise import exercise_bounds, is_forced, payoffs_of
from pricing_core.rules.maturity import bond_part_of_redemption
from pricing_core.rules.outcomes import DEFAULTED
from pricing_core.rules.rights import Rights, none_open, replacing
from pricing_core.solvers.crossing import NO_EVENT, Crossing, Sample, exercise_in_cell
from pricing_core.solvers.pde.chances import certain, note_outcomes_in_cells
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.dividends import Landing, protected_landing, unprotected_landing
from pricing_core.solvers.pde.conditions.firm import most_paid
from pricing_core.solvers.pde.conditions.ratio import across_multiples, read_across
from pricing_core.solvers.pde.equation import discount_to_maturity
from pricing_core.solvers.pde.grid import NO_LEVEL, POINT, Grid, cubic_near
from pricing_core.solvers.pde.workspace import (
    CHANCES,
    PART,
    VALUE,
    YEARS,
    Workspace,
    block_count,
    copy_column,
    line_of,
    live_columns,
    multiple_of,
    multiples_before,
    tracks_outcomes,
)
from pricing_core.solvers.problem import Problem, recovery_in

_SUBCELLS = 6


class Passage(NamedTuple):
    """One column's, from `work.later_points` on the `later` grid."""

    crossing: Crossing
    event: int
    later: Grid
    column: int


class _After(NamedTuple):
    """What one stock price leads to just after the event."""

    value: Lanes
    bond_part: Lanes
    landing: Landing
    cell: int


@kernel
def redeem(split: int, payment: float, last: Rights, grid: Grid, work: Workspace) -> None:
    """The bond if it is paid in cash. The choice of shares instead comes after, as a right."""
    live = live_columns(work)
    for first in range(0, len(work.values), work.block_width):
        for place in range(len(live)):
            parts, can_convert = work.values[first + live[place]], last.convertible and work.is_open[live[place]]
            for j in range(grid.nodes):
                parity = last.parity * grid.anchor * work.geometry[POINT, j]
                store(parts[PART], j, bond_part_of_redemption(split, payment, parity, can_convert))
                store(parts[VALUE], j, payment)
                for part in range(CHANCES, len(parts) - 1):
                    store(parts[part], j, 0.0)


@kernel
def use_plain_rights(problem: Problem, clauses: Clauses, rights: Rights, grid: Grid, work: Workspace) -> None:
    """On a fixed grid, and with no payment."""
    live, zero = live_columns(work), broadcast(0.0)
    for first in range(0, len(work.values) if tracks_outcomes(work) else 0, work.block_width):
        for place in range(len(live)):
            own = _in_column(rights, work.is_open[live[place]])
            note_outcomes_in_cells(own, work.values[first + live[place]], grid, work.geometry[POINT])
    crossing = Crossing(rights, zero, 0.0, Dividend(1.0, 0.0, False), none_open(rights), problem.default.split, zero)
    transfer(problem, clauses, crossing, NO_EVENT, grid, grid, work)


@kernel
def transfer(
    problem: Problem, clauses: Clauses, crossing: Crossing, event: int, later: Grid, grid: Grid, work: Workspace
) -> None:
    live, (before, coupon, toggle, dividend, on, split, ruined) = live_columns(work), crossing
    for block in range(block_count(work)):
        if dividend.can_ruin:
            discount = discount_to_maturity(problem, clauses, problem.events[event]["time"], block, work)
            ruined = value_if_ruined(recovery_in(problem, event, problem.rates[-1], discount), 0.0)
        for place in range(len(live)):
            is_open = work.is_open[live[place]]
            own = Crossing(
                _in_column(before, is_open), coupon, toggle, dividend, _in_column(on, is_open), split, ruined
            )
            _transfer_column(
                problem, clauses, Passage(own, event, later, block * work.block_width + live[place]), grid, work
            )
    for first in range(0, len(work.values), work.block_width):
        for place in range(len(live)):
            copy_column(work.spare[first + live[place]], work.values[first + live[place]], grid.nodes)


@kernel
def value_before(problem: Problem, clauses: Clauses, passage: Passage, stock: float, work: Workspace) -> float:
    """In lane 0, at one stock price."""
    after = _read_later(problem, clauses, passage, stock, 0, work)
    return base(_sample_before(clauses, passage, stock, after, work).value)


@inlined
def _in_column(rights: Rights, is_open: bool) -> Rights:
    return replacing(rights, rights.convertible and is_open, rights.call, rights.put)


@kernel
def _transfer_column(problem: Problem, clauses: Clauses, passage: Passage, grid: Grid, work: Workspace) -> None:
    parts, points, zero = work.spare[passage.column], work.geometry[POINT], broadcast(0.0)
    cell, previous = 0, Sample(zero, zero, zero, zero)
    first_mended, last_mended = grid.nodes, 0
    for node in range(grid.nodes):
        stock = grid.anchor * points[node]
        after = _read_later(problem, clauses, passage, stock, cell, work)
        cell, sample = after.cell, _sample_before(clauses, passage, stock, after, work)
        store(parts[PART], node, sample.bond_part)
        store(parts[VALUE], node, sample.value)
        if node and any_positive(absolute(sample.regime - previous.regime)):
            _mend_cell(problem, clauses, passage, (cell, node), grid.anchor, (previous, sample), work)
            first_mended, last_mended = min(first_mended, node - 1), node
        previous = sample
        if clauses is not None and tracks_outcomes(work):
            along, _ = cubic_near(passage.later, work.later_points, after.landing.stock / passage.later.anchor, cell)
            chances, years = (
                _read(clauses, passage, after.landing, CHANCES, along, work),
                _read(clauses, passage, after.landing, YEARS, along, work),
            )
            store(parts[CHANCES], node, certain(DEFAULTED) if after.landing.is_ruined else chances)
            store(parts[YEARS], node, zero if after.landing.is_ruined else years)
    for node in range(max(first_mended, 2), min(last_mended + 1, grid.nodes - 2)):
        _keep_within_bounds(passage.crossing.before, grid.anchor, points, parts[VALUE], node)


@inlined
def _sample_before(clauses: Clauses, passage: Passage, stock: float, after: _After, work: Workspace) -> Sample:
    level = passage.later.level
    regime = broadcast(4.0 * (level != NO_LEVEL and after.cell >= level) + after.landing.regime)
    later = Sample(after.value, broadcast(0.0), after.bond_part, regime)
    return _undo(clauses, passage, (stock, 0.0), (after.landing.stock, 0.0), after.landing.cash, later, work)


@inlined
def _undo(
    clauses: Clauses,
    passage: Passage,
    before: tuple[float, float],
    fallen: tuple[float, float],
    cash: float,
    later: Sample,
    work: Workspace,
) -> Sample:
    """`before` and `fallen` are each the middle and the width of an interval of the stock."""
    crossing, used = passage.crossing, later
    split, rights = crossing.split, crossing.before
    if _is_any_open(crossing.on):
        used = exercise_in_cell(crossing.on, split, fallen[0], fallen[1], later)
    value, part, in_kind = before_coupon(split, crossing.coupon, crossing.toggle, used.value, used.bond_part)
    rise = used.rise * (1.0 + in_kind * crossing.toggle)
    paid = Sample(value + cash, rise, part + cash * share_of_payments(split), 2.0 * used.regime + in_kind)
    if clauses is not None and clauses.firm.assets and rights.put > -math.inf:
        line = line_of(work.memory.blocks, passage.column // work.block_width)
        put = min(rights.put, base(most_paid(clauses, line, before[0] / passage.later.anchor, work)))
        rights = replacing(rights, rights.convertible, rights.call, put)
    return exercise_in_cell(rights, split, before[0], before[1], paid) if _is_any_open(rights) else paid


@inlined
def _is_any_open(rights: Rights) -> bool:
    return rights.convertible or rights.call < math.inf or rights.put > -math.inf


@kernel
def _mend_cell(
    problem: Problem,
    clauses: Clauses,
    passage: Passage,
    place: tuple[int, int],
    anchor: float,
    ends: tuple[Sample, Sample],
    work: Workspace,
) -> None:
    """`place` is a cell of the later grid from which to search, and the node at the top of the cell to mend."""
    (left, right), (cell, node), dividend, parts = ends, place, passage.crossing.dividend, work.spare[passage.column]
    low, high = anchor * work.geometry[POINT, node - 1], anchor * work.geometry[POINT, node]
    # The later grid's own kink is put on an edge between subcells, since a bond part often jumps just there.
    level, moved = ((passage.later.anchor + dividend.cash) / dividend.stock_kept - low) / (high - low), -1
    if passage.later.level != NO_LEVEL and 1e-6 < level < 1 - 1e-6:
        moved = min(max(round(level * _SUBCELLS), 1), _SUBCELLS - 1)
    start, below = 0.0, _read_later(problem, clauses, passage, low, cell, work)
    for edge in range(1, _SUBCELLS + 1):
        end = level if edge == moved else edge / _SUBCELLS
        above = _read_later(problem, clauses, passage, low + end * (high - low), below.cell, work)
        later = Sample(
            0.5 * (below.value + above.value),
            above.value - below.value,
            0.5 * (below.bond_part + above.bond_part),
            broadcast(0.0),
        )
        middle, width, cash = (start + end) / 2, end - start, (below.landing.cash + above.landing.cash) / 2
        fallen = (below.landing.stock + above.landing.stock) / 2, above.landing.stock - below.landing.stock
        mean = _undo(clauses, passage, (low + middle * (high - low), width * (high - low)), fallen, cash, later, work)
        _share(parts[VALUE], node, middle, width * (mean.value - (left.value + middle * (right.value - left.value))))
        if len(parts) > 1:
            missed = mean.bond_part - (left.bond_part + middle * (right.bond_part - left.bond_part))
            _share(parts[PART], node, middle, width * missed)
        start, below = end, above


@inlined
def _keep_within_bounds(rights: Rights, anchor: float, points: Array, values: Array, node: int) -> None:
    """The next stage would cut off what mending has put outside the bounds. It is moved to where there is room."""
    value, (low, high) = load(values, node), exercise_bounds(payoffs_of(rights, anchor * points[node]))
    outside = value - minimum(maximum(value, low), high)
    if abs(base(outside)) < 1e-7 or is_forced(low, high):
        return
    side = (
        1 if _slack(rights, anchor, points, values, node + 1) > _slack(rights, anchor, points, values, node - 1) else -1
    )
    if _slack(rights, anchor, points, values, node + 2 * side) > abs(base(outside)):
        store(values, node, value - outside)
        store(values, node + side, load(values, node + side) + 2.0 * outside)
        store(values, node + 2 * side, load(values, node + 2 * side) - outside)


@inlined
def _slack(rights: Rights, anchor: float, points: Array, values: Array, node: int) -> float:
    low, high = exercise_bounds(payoffs_of(rights, anchor * points[node]))
    return float(min(values[node, 0] - low, high - values[node, 0]))


@inlined
def _share(values: Array, node: int, position: float, missed: Lanes) -> None:
    store(values, node - 1, load(values, node - 1) + missed * (1 - position))
    store(values, node, load(values, node) + missed * position)


@inlined
def _read_later(
    problem: Problem, clauses: Clauses, passage: Passage, stock: float, near: int, work: Workspace
) -> _After:
    crossing, event = passage.crossing, passage.event
    landing = unprotected_landing(crossing.dividend, stock)
    if clauses is not None and is_paid(crossing.dividend):
        multiple = multiple_of(work.memory.blocks, event, passage.column // work.block_width)
        landing = protected_landing(problem, clauses, event, crossing.dividend, multiple, stock)
    if landing.is_ruined:
        shares = fallen_shares(problem.default, crossing.before.parity * landing.stock)
        return _After(
            maximum(crossing.value_if_ruined, max(shares, problem.on[event]["put"])), broadcast(0.0), landing, -1
        )
    along, cell = cubic_near(passage.later, work.later_points, landing.stock * (1 / passage.later.anchor), near)
    part = broadcast(0.0) if crossing.split == NO_SPLIT else _read(clauses, passage, landing, PART, along, work)
    return _After(_read(clauses, passage, landing, VALUE, along, work), part, landing, cell)


@inlined
def _read(clauses: Clauses, passage: Passage, landing: Landing, part: int, along: Cubic, work: Workspace) -> Lanes:
    if clauses is not None:
        blocks = work.memory.blocks
        if blocks.multiples.shape[1] > 1 and is_paid(passage.crossing.dividend):
            multiples = multiples_before(blocks, passage.event + 1)
            place = passage.column // work.block_width % len(multiples)
            if abs(landing.multiple - multiples[place]) > 1e-12:
                across = across_multiples(multiples, blocks.at_floor, landing.multiple)
                return read_across(work, passage.column - place * work.block_width, part, across, along)
    return read_cubic(work.values[passage.column, part], along)
