"""The nodes of a tree at one time, and how values pass from them through a date to other nodes."""

from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.interpolation import cell_of, cubic_at, cubic_in_cell, polynomial_at, read_cubic
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, absolute, any_positive, base, broadcast, store
from pricing_core.rules.dividends import ex_dividend, is_ruined
from pricing_core.rules.exercise import TIE
from pricing_core.rules.maturity import bond_part_of_redemption
from pricing_core.solvers.crossing import Crossing, Sample, undo_event
from pricing_core.solvers.problem import Problem, rights_on
from pricing_core.solvers.spot_values import BOND_PART, CURVATURE, FIGURES, SLOPE, VALUES, exercise_plain_rights_today

_SLICES = 6
_ON_THE_NODE = 1e-9


class Level(NamedTuple):
    stocks: Array
    values: Array
    parts: Array
    kink: float  # the stock above which a call forces conversion; infinite if there is none


@allocating
def new_level(nodes: int, kink: float) -> Level:
    return Level(np.empty(nodes), np.empty((nodes, WIDTH)), np.zeros((nodes, WIDTH)), kink)


@kernel
def redeem(problem: Problem, now: Level) -> None:
    """The bond at maturity, before the last date's rights."""
    payment, split, last = problem.terms.final_payment, problem.default.split, rights_on(problem, len(problem.on) - 1)
    for node in range(len(now.stocks)):
        part = bond_part_of_redemption(split, payment, last.parity * now.stocks[node], last.convertible)
        store(now.values, node, payment)
        store(now.parts, node, part)


@kernel
def cross(crossing: Crossing, later: Level, earlier: Level, smooths: bool) -> None:
    """Fills `earlier`. If it `smooths`, a node beside a kink or a jump takes the mean over its cell.

    The error then no longer depends on where between two nodes that falls. The earlier level's own kink is spared,
    since every step before the date has it too.
    """
    stocks, below, was_rough = earlier.stocks, broadcast(0.0), False
    for node in range(len(stocks)):
        here = sample_before(crossing, later, stocks[node])
        store(earlier.values, node, here.value)
        store(earlier.parts, node, here.bond_part)
        is_rough = smooths and node > 0 and any_positive(absolute(here.regime - below))
        if node > 1 and (is_rough or was_rough):
            middle, width = stocks[node - 1], (stocks[node] - stocks[node - 2]) / 2
            if abs(middle - earlier.kink) > width / 2:
                value, part = _cell_mean(crossing, later, middle, width)
                store(earlier.values, node - 1, value)
                store(earlier.parts, node - 1, part)
        below, was_rough = here.regime, is_rough


@kernel
def sample_before(crossing: Crossing, later: Level, stock: float) -> Sample:
    """The bond the instant before the date."""
    fallen = ex_dividend(crossing.dividend, stock)
    value, part = _read_after(crossing, later, stock)
    regime = broadcast(2.0 * (fallen > later.kink) + (fallen > 0))
    return undo_event(crossing, stock, 0.0, Sample(value, broadcast(0.0), part, regime))


@kernel
def read_today(problem: Problem, now: Level, soft_call: float, spot_values: Array) -> None:
    """Uses today's rights, with the price of any triggered call. Leaves the value tomorrow as it is."""
    for spot in range(len(problem.spots)):
        stock, figures = problem.spots[spot], spot_values[spot, FIGURES]
        first, (value, part) = _stencil(now, stock), _read(now, stock)
        _, figures[SLOPE], figures[CURVATURE] = polynomial_at(now.stocks, now.values, first, first + 4, stock)
        store(spot_values[spot], VALUES, value)
        figures[BOND_PART] = base(part)
    exercise_plain_rights_today(problem, soft_call, spot_values)


@kernel
def _cell_mean(crossing: Crossing, later: Level, middle: float, width: float) -> tuple[Lanes, Lanes]:
    values = parts = broadcast(0.0)
    edge, length = middle - width / 2, width / _SLICES
    value, part = _read_after(crossing, later, edge)
    for _ in range(_SLICES):
        next_value, next_part = _read_after(crossing, later, edge + length)
        after = Sample(0.5 * (value + next_value), next_value - value, 0.5 * (part + next_part), broadcast(0.0))
        mean = undo_event(crossing, edge + length / 2, length, after)
        values, parts = values + mean.value, parts + mean.bond_part
        edge, value, part = edge + length, next_value, next_part
    return values * (1 / _SLICES), parts * (1 / _SLICES)


@inlined
def _read_after(crossing: Crossing, later: Level, stock: float) -> tuple[Lanes, Lanes]:
    fallen = ex_dividend(crossing.dividend, stock)
    return (crossing.value_if_ruined, broadcast(0.0)) if is_ruined(crossing.dividend, fallen) else _read(later, fallen)


@kernel
def _read(now: Level, stock: float) -> tuple[Lanes, Lanes]:
    """Cubic between the nodes, and linear outside them."""
    stocks = now.stocks
    cubic = cubic_at(stocks, stock)
    if stocks[0] <= stock <= stocks[-1]:
        first = _stencil(now, stock)
        cubic = cubic_in_cell(stocks, first, first + 4, first + 1, stock)
    return read_cubic(now.values, cubic), read_cubic(now.parts, cubic)


@kernel
def _stencil(now: Level, stock: float) -> int:
    """The first of four nodes about `stock`, all on its side of the kink."""
    stocks = now.stocks
    first = min(max(cell_of(stocks, len(stocks), stock) - 1, 0), len(stocks) - 4)
    if stock * (1 + TIE) < now.kink:
        while first > 0 and stocks[first + 3] > now.kink * (1 + _ON_THE_NODE):
            first -= 1
    else:
        while first < len(stocks) - 4 and stocks[first] < now.kink * (1 - _ON_THE_NODE):
            first += 1
    return first
