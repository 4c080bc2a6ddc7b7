"""Events that move a bond between nodes and blocks, or pay it something: dividends, resets, coupons and redemption."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cubic_at, read_cubic
from pricing_core.numerics.lanes import Array, load, maximum, store
from pricing_core.rules.bond_part import share_of_payments
from pricing_core.rules.coupons import before_coupon
from pricing_core.rules.default import fallen_shares, value_if_ruined
from pricing_core.rules.dividends import Dividend, ex_dividend, is_paid, is_ruined, protected
from pricing_core.rules.maturity import bond_part_of_redemption
from pricing_core.rules.triggers import multiple_after_reset
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.pde.augmented.equation import recovery_at
from pricing_core.solvers.pde.augmented.exchange_rate import rate_at
from pricing_core.solvers.pde.augmented.grid_state import VALUE, GridState, cell_width, copy_rows, multiple_of
from pricing_core.solvers.pde.augmented.obstacle import Clauses, StateRange
from pricing_core.solvers.problem import Problem, dividend_at, rights_on


@kernel
def redeem(payment: float, parity: float, can_convert: bool, split: int, grid: GridState, states: int) -> None:
    """The bond if it is paid in cash. The choice of shares instead comes after, as a right."""
    for block in range(len(grid.values)):
        for node in range(len(grid.stocks)):
            for state in range(states):
                is_open, row = can_convert and grid.convertible[state], node * states + state
                part = bond_part_of_redemption(split, payment, parity * grid.stocks[node], is_open)
                store(grid.values[block, -1], row, part)
                store(grid.values[block, VALUE], row, payment)


@kernel
def undo_payments(problem: Problem, clauses: Clauses, event: int, grid: GridState, states: int) -> None:
    """From just after an event's coupon and dividend to just before them."""
    path, dividend, dated, split = (
        clauses.path,
        dividend_at(problem, event),
        problem.events[event],
        problem.default.split,
    )
    if not (is_paid(dividend) or dated["coupon"]):
        return
    parity, threshold = (
        problem.terms.parity * problem.before[event]["ratio"],
        path.thresholds[event] / problem.terms.spot,
    )
    price = (
        path.conversion_price
        / problem.terms.spot
        * (problem.before[event]["notional"] / PAR)
        / problem.before[event]["ratio"]
    )
    todays = path.conversion_price / problem.terms.spot
    forward_fx = math.exp(clauses.fx.forward_drift * dated["time"])
    for block in range(len(grid.values)):
        multiple, values, parts = multiple_of(grid, block), grid.values[block, VALUE], grid.values[block, -1]
        for node in range(len(grid.stocks)):
            stock, first = grid.stocks[node] / multiple, grid.half + node * states
            fx = rate_at(clauses.fx, dated["time"], stock)
            fallen = ex_dividend(
                Dividend(dividend.stock_kept, dividend.cash * fx / forward_fx, dividend.can_ruin), stock
            )
            share = protected(path.protection, threshold * fx, todays * fx, multiple * todays / price, stock, fallen)
            point, cash = multiple * share.stock, share.cash * multiple * parity
            new_multiple = point / max(fallen, 1e-300) if share.stock > fallen else multiple
            _read_at(
                _Jump(point, new_multiple, 1.0, 0.0),
                grid,
                Place(block, node, StateRange(states, 0, states, states), 0),
                0,
            )
            if is_ruined(dividend, fallen):
                recovery = recovery_at(problem, event, dated["time"], grid, block)
                left = value_if_ruined(recovery, fallen_shares(problem.default, parity * point))
                for row in range(first, first + states):
                    store(parts, row, 0.0)
                    store(values, row, maximum(left, rights_on(problem, event).put))
            for row in range(first, first + states):
                paid = before_coupon(split, dated["coupon"], dated["toggle"], load(values, row), load(parts, row))
                store(parts, row, paid.bond_part + cash * share_of_payments(split))
                store(values, row, paid.value + cash)
    take_used(grid, states)


class Place(NamedTuple):
    block: int
    node: int
    rows: StateRange
    restarted: int  # how many rows further on a jump leads


class Average(NamedTuple):
    """Of a reset's closes: `known` plus a multiple of the latest, which is lognormal with this median and spread."""

    known: float
    multiple: float
    spread: float
    time: float
    covariance: float  # of a triggered reset's average with the stock's moves meanwhile


@inlined
def past_part_of_average(reset: np.void, closes_since_today: int, past_sums: Array) -> tuple[float, float]:
    """What past closes add to it, and the share of its closes that are still to come."""
    past = max(reset["averaging_days"] - closes_since_today, 0) if reset["averaging_days"] > 1 else 0
    return past_sums[past] / reset["averaging_days"], 1 - past / reset["averaging_days"]


@kernel
def reset_at_node(
    problem: Problem, clauses: Clauses, reset: np.void, average: Average, grid: GridState, place: Place
) -> None:
    """Writes the used rows, by two-point Gauss-Hermite quadrature over the average."""
    multiple, chance = multiple_of(grid, place.block), reset["probability"]
    stock, widening, lift = grid.stocks[place.node] / multiple, math.exp(average.spread), 0.0
    to_come = average.multiple * stock * problem.terms.spot / rate_at(clauses.fx, average.time, stock)
    if average.covariance:  # at the floor: see `window_projection._pull_on_average`
        variance = average.covariance + (cell_width(grid.stocks, place.node) / grid.stocks[place.node]) ** 2 / 2
        above = math.log(reset["multiple"] * (average.known + to_come) / reset["floor"])
        lift = average.covariance * math.exp(-above * above / (2 * variance)) / math.sqrt(2 * math.pi * variance)
    one = multiple_after_reset(reset, clauses.path.conversion_price, multiple, average.known + to_come * widening)
    other = multiple_after_reset(reset, clauses.path.conversion_price, multiple, average.known + to_come / widening)
    points = 1 if one == other else 2
    for point in range(points):
        new_multiple = other if point else one
        parity = stock * new_multiple * (1 + lift * (new_multiple > multiple))
        jump = _Jump(parity, new_multiple, chance / points, 1.0 if point else 1 - chance)
        _read_at(jump, grid, place, grid.half * point)


@kernel
def take_used(grid: GridState, states: int) -> None:
    for part in range(grid.values.shape[1]):
        for block in range(len(grid.values)):
            copy_rows(grid.values[block, part], grid.half, grid.values[block, part], len(grid.stocks) * states)


@kernel
def _across_multiples(grid: GridState, multiple: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the multiples to interpolate between, and their weights. None lies across the floor's kink."""
    floor = grid.floor_multiple
    is_above = floor == 0 or multiple > grid.multiples[floor] * (1 + 1e-12)
    first, stop = (floor, len(grid.multiples)) if is_above else (0, floor + 1)
    multiples = grid.multiples[first:stop]
    if multiple >= multiples[-1] * (1 - 1e-12):
        return stop - 1, (1.0, 0.0, 0.0, 0.0)
    if len(multiples) == 2:
        share = (multiple - multiples[0]) / (multiples[1] - multiples[0])
        return first, (1 - share, share, 0.0, 0.0)
    across = cubic_at(multiples, multiple)
    return first + across[0], (across[1], across[2], across[3], across[4])


class _Jump(NamedTuple):
    point: float
    multiple: float
    weight: float
    kept: float  # the weight of what the row held


@kernel
def _read_at(jump: _Jump, grid: GridState, place: Place, kept_from: int) -> None:
    """Gives a node's used rows the value where the jump leads, plus that of its own rows from `kept_from` on."""
    block, node, rows, restarted = place
    along, states, lowest, weights = cubic_at(grid.stocks, jump.point), rows.states, block, (1.0, 0.0, 0.0, 0.0)
    if len(grid.multiples) > 1 and jump.multiple != multiple_of(grid, block):
        place_of_lowest, weights = _across_multiples(grid, jump.multiple)
        lowest = block - block % len(grid.multiples) + place_of_lowest
    for part in range(grid.values.shape[1]):
        values, kept, source = grid.values[block, part], jump.kept, kept_from + node * states
        for other in range(4):
            if not weights[other]:
                continue
            there, weight = grid.values[lowest + other, part], jump.weight * weights[other]
            for outer in range(0, states, rows.period):
                for state in range(outer + rows.first, outer + rows.stop):
                    value = kept * load(values, source + state) + weight * read_cubic(
                        there, along, states, state + restarted
                    )
                    store(values, grid.half + node * states + state, value)
            kept, source = 1.0, grid.half + node * states
