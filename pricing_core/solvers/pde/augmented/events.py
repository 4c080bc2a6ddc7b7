"""Events that move a bond between nodes and blocks, or pay it something: dividends, resets, coupons and redemption."""

from typing import NamedTuple

from pricing_core.contract.path_terms import PathArrays
from pricing_core.numerics.compiling import kernel
from pricing_core.numerics.interpolation import cubic_at, read_cubic
from pricing_core.numerics.lanes import load, maximum, store
from pricing_core.rules.bond_part import share_of_payments
from pricing_core.rules.default import fallen_shares, value_if_ruined
from pricing_core.rules.dividends import ex_dividend, is_paid, is_ruined, protected
from pricing_core.rules.maturity import bond_part_of_redemption
from pricing_core.rules.triggers import multiple_after_reset
from pricing_core.solvers.pde.augmented.equation import recovery_at
from pricing_core.solvers.pde.augmented.grid_state import VALUE, GridState, copy_rows, multiple_of
from pricing_core.solvers.pde.augmented.obstacle import StateRange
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
def undo_payments(problem: Problem, path: PathArrays, event: int, grid: GridState, states: int) -> None:
    """From just after an event's coupon and dividend to just before them."""
    dividend, dated, split = dividend_at(problem, event), problem.events[event], problem.default.split
    if not (is_paid(dividend) or dated["coupon"]):
        return
    parity, threshold = problem.terms.parity * problem.before[event]["ratio"], path.threshold / problem.terms.spot
    for block in range(len(grid.values)):
        multiple, values, parts = multiple_of(grid, block), grid.values[block, VALUE], grid.values[block, -1]
        for node in range(len(grid.stocks)):
            stock, first = grid.stocks[node] / multiple, grid.half + node * states
            fallen = ex_dividend(dividend, stock)
            share = protected(path.protection, threshold, stock, fallen)
            point, cash = multiple * share.stock, dated["coupon"] + share.cash * multiple * parity
            new_multiple = point / max(fallen, 1e-300) if share.stock > fallen else multiple
            _read_at(_Jump(point, new_multiple, 1.0), grid, block, node, StateRange(states, 0, states, states))
            if is_ruined(dividend, fallen):
                recovery = recovery_at(problem, event, dated["time"], grid, block)
                left = value_if_ruined(recovery, fallen_shares(problem.default, parity * point))
                for row in range(first, first + states):
                    store(parts, row, 0.0)
                    store(values, row, maximum(left, rights_on(problem, event).put))
            for row in range(first, first + states):
                store(parts, row, load(parts, row) + cash * share_of_payments(split))
                store(values, row, load(values, row) + cash)
    take_used(grid, states)


@kernel
def use_reset(problem: Problem, path: PathArrays, index: int, grid: GridState, rows: StateRange) -> None:
    """Writes the used rows."""
    reset = path.resets[index]
    for block in range(len(grid.values)):
        multiple = multiple_of(grid, block)
        for node in range(len(grid.stocks)):
            stock = grid.stocks[node] / multiple
            new_multiple = multiple_after_reset(reset, path.conversion_price, multiple, stock * problem.terms.spot)
            _read_at(_Jump(stock * new_multiple, new_multiple, reset["probability"]), grid, block, node, rows)


@kernel
def take_used(grid: GridState, states: int) -> None:
    for part in range(grid.values.shape[1]):
        for block in range(len(grid.values)):
            copy_rows(grid.values[block, part], grid.half, grid.values[block, part], len(grid.stocks) * states)


class _Jump(NamedTuple):
    point: float
    multiple: float
    chance: float


@kernel
def _read_at(jump: _Jump, grid: GridState, block: int, node: int, rows: StateRange) -> None:
    """Gives a node's used rows the value where the jump leads, or if it does not happen their own."""
    multiples, along, states = grid.multiples, cubic_at(grid.stocks, jump.point), rows.states
    moves = len(multiples) > 1 and jump.multiple != multiple_of(grid, block)
    across = cubic_at(multiples, min(jump.multiple, multiples[-1])) if moves else (block, 1.0, 0.0, 0.0, 0.0)
    lowest = block - block % len(multiples) + across[0] if moves else block
    weights = across[1], across[2], across[3], across[4]
    for part in range(grid.values.shape[1]):
        values = grid.values[block, part]
        for outer in range(0, states, rows.period):
            for state in range(outer + rows.first, outer + rows.stop):
                value = (1 - jump.chance) * load(values, node * states + state)
                for other in range(4 if moves else 1):
                    there = read_cubic(grid.values[lowest + other, part], along, states, state)
                    value = value + jump.chance * weights[other] * there
                store(values, grid.half + node * states + state, value)
