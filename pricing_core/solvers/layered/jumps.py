"""Events that move a bond between nodes and blocks, or pay it something: dividends, resets, coupons and redemption."""

import numpy as np

from pricing_core.base.jit import inlined, kernel
from pricing_core.base.lanes import load, store
from pricing_core.contract.path_terms import BY_CASH, BY_RATIO, PathArrays
from pricing_core.models.default import CONVERSION_CHANCE, PREMIUM
from pricing_core.solvers.cubic import cubic_at, read_cubic
from pricing_core.solvers.layered.sheet import VALUE, Sheet, copy_rows, multiple_of
from pricing_core.solvers.problem import Problem


@kernel
def redeem(payment: float, parity: float, can_convert: bool, split: int, sheet: Sheet, layers: int) -> None:
    """The bond if it is paid in cash. The choice of shares instead comes after, as a right."""
    for block in range(len(sheet.values)):
        for node in range(len(sheet.stocks)):
            for layer in range(layers):
                part = 0.0 if split == CONVERSION_CHANCE else payment
                if split == PREMIUM:
                    part -= parity * sheet.stocks[node]
                    part = part if can_convert and sheet.convertible[layer] else max(part, 0.0)
                store(sheet.values[block, -1], node * layers + layer, part)
                store(sheet.values[block, VALUE], node * layers + layer, payment)


@kernel
def undo_payments(problem: Problem, path: PathArrays, index: int, sheet: Sheet, layers: int) -> None:
    """From just after an event's coupon and dividend to just before them."""
    event, spot, rows = problem.events[index], problem.terms.spot, len(sheet.stocks) * layers
    has_dividend = event["stock_kept"] < 1 or event["cash_dividend"] > 0
    if not (has_dividend or event["coupon"]):
        return
    paid_parts = 1 if problem.default.split == CONVERSION_CHANCE else sheet.values.shape[1]
    for block in range(len(sheet.values)):
        multiple = multiple_of(sheet, block)
        for node in range(len(sheet.stocks)):
            stock = sheet.stocks[node] / multiple
            fallen = max(stock * event["stock_kept"] - event["cash_dividend"] / spot, 0.0)
            excess, cash = max(stock - fallen - path.threshold / spot, 0.0), event["coupon"]
            point, new_multiple = multiple * fallen, multiple
            if path.protection == BY_RATIO:
                point += multiple * excess
                new_multiple = point / max(fallen, 1e-300) if excess else multiple
            elif path.protection == BY_CASH:
                cash += excess * multiple * problem.terms.parity * problem.before[index]["ratio"]
            _read_at(point, new_multiple, 1.0, sheet, block, node, layers, layers, layers)
            for part in range(paid_parts):
                values = sheet.values[block, part]
                for row in range(sheet.half + node * layers, sheet.half + (node + 1) * layers):
                    store(values, row, load(values, row) + cash)
    take_used(sheet, rows)


@kernel
def use_reset(
    reset: np.void, conversion_price: float, spot: float, sheet: Sheet, layers: int, stop: int, period: int
) -> None:
    """Writes the used rows, of the first `stop` in every `period` layers."""
    for block in range(len(sheet.values)):
        multiple = multiple_of(sheet, block)
        for node in range(len(sheet.stocks)):
            stock = sheet.stocks[node] / multiple
            new_multiple = max(multiple, conversion_price / max(reset["floor"], reset["multiple"] * stock * spot))
            _read_at(stock * new_multiple, new_multiple, reset["probability"], sheet, block, node, layers, stop, period)


@inlined
def take_used(sheet: Sheet, rows: int) -> None:
    for part in range(sheet.values.shape[1]):
        for block in range(len(sheet.values)):
            copy_rows(sheet.values[block, part], sheet.half, sheet.values[block, part], rows)


@kernel
def _read_at(
    point: float,
    multiple: float,
    chance: float,
    sheet: Sheet,
    block: int,
    node: int,
    layers: int,
    stop: int,
    period: int,
) -> None:
    """Gives a node's used rows the value at another point and multiple with this chance, and otherwise their own."""
    multiples, along = sheet.multiples, cubic_at(sheet.stocks, point)
    moves = len(multiples) > 1 and multiple != multiple_of(sheet, block)
    across = cubic_at(multiples, min(multiple, multiples[-1])) if moves else (block, 1.0, 0.0, 0.0, 0.0)
    lowest = block - block % len(multiples) + across[0] if moves else block
    weights = across[1], across[2], across[3], across[4]
    for part in range(sheet.values.shape[1]):
        values = sheet.values[block, part]
        for outer in range(0, layers, period):
            for layer in range(outer, outer + stop):
                value = (1 - chance) * load(values, node * layers + layer)
                for other in range(4 if moves else 1):
                    there = read_cubic(sheet.values[lowest + other, part], along, layers, layer)
                    value = value + chance * weights[other] * there
                store(values, sheet.half + node * layers + layer, value)
