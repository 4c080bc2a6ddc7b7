"""The solution at one time: a value for each block, node and state, in lanes.

A block is one short rate and one conversion ratio, as a multiple of the scheduled one. A node is the stock times that
multiple, so parity, and with it every bound and trigger level, is the same in all blocks. States are innermost: the
rows of a tridiagonal solve wait on each other, but its states do not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import NO_SPLIT
from pricing_core.models.firm_value import Firm
from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.compiling import inlined, kernel, shared
from pricing_core.numerics.lanes import WIDTH, Array, load, store
from pricing_core.solvers.pde.augmented.rate_grid import POSITION, ShortRateGrid
from pricing_core.solvers.problem import RATE_ROWS, Problem

VALUE, PART = 0, -1  # the value, and its bond part if it has one
CHANCES, YEARS = 1, 2  # between those two, if outcomes are tracked: see `chances`
START, SOURCE, ELIMINATED = range(3)
AFTER_JUMP, SOLVENT = range(2)
_COEFFICIENTS = 12


class UpperObstacle(NamedTuple):
    """By node: what a holder gets under the call that costs the issuer least."""

    value: Array  # lanes
    by_rate: Array  # lanes: how a bond under notice moves with the short rate
    cash: Array
    gap: Array  # shares less cash; NaN under notice, which rounds off the kink between them
    is_tie: NDArray[np.bool_]
    # The columns of a make-whole table, by the node below. A cell keeps one.
    knot_places: Array  # as a share of the cell, or zero if it has none
    knot_values: Array  # lanes: what a call pays there


class GridState(NamedTuple):
    """Node j of state s is in row j * states + s. The rows from `half` on hold values under a right that was used."""

    stocks: Array
    stock_slopes: Array  # the weights of the rises into and out of each node, for the stock times the slope there
    multiples: Array  # block b has multiple b % len(multiples), and short rate b // len(multiples)
    todays_multiple: int  # the place of 1 among them
    floor_multiple: int  # the place of the one at which resets stop, where the value has a kink
    rate_grid: ShortRateGrid
    firm: Firm
    obstacle: UpperObstacle
    hazard_factors: Array  # by block and node
    values: Array  # by block, part and row
    work: Array  # by START, SOURCE or ELIMINATED, then by part and row
    sweeps: Array  # like `values`: where a stage starts from, and two more if there are several short rates
    coefficients: Array  # two sets, each by block if they differ by block
    made_for: Array  # what each set was made from
    recoveries: Array  # of a firm: by block, then AFTER_JUMP or SOLVENT, and node
    rates: Array
    convertible: NDArray[np.bool_]  # by state
    parity_floor: float  # in the states that cannot convert
    half: int


def new_obstacle(nodes: int) -> UpperObstacle:
    lanes, floats = np.zeros((3, nodes, WIDTH)), np.zeros((3, nodes))
    return UpperObstacle(lanes[0], lanes[1], floats[0], floats[1], np.zeros(nodes, np.bool_), floats[2], lanes[2])


def new_grid_state(
    problem: Problem,
    stocks: Array,
    multiples: Array,
    rate_grid: ShortRateGrid,
    firm: Firm,
    states: int,
    has_chances: bool = False,
) -> GridState:
    parts, nodes, positions = 1 if problem.default.split == NO_SPLIT else 2, len(stocks), rate_grid.table[POSITION]
    parts = YEARS + 2 if has_chances else parts
    blocks, half, is_linked = len(positions) * len(multiples), nodes * states, follows_stock(problem.link)
    own = np.divide.outer(stocks, multiples).T.ravel() if is_linked else np.ones(1)
    factors = [hazard_factor(problem.link, *each) for each in zip(own.tolist(), np.log(own).tolist(), strict=True)]
    gaps, slopes = np.diff(stocks), np.zeros((2, nodes))
    slopes[:, 1:-1] = np.array([gaps[1:] / gaps[:-1], gaps[:-1] / gaps[1:]]) * stocks[1:-1] / (gaps[1:] + gaps[:-1])
    by_stock = np.array(factors) if is_linked else np.full(len(multiples) * nodes, factors[0])
    by_rate = np.exp(np.clip(rate_grid.link_slope * positions, -20, 20))
    differ = is_linked or len(problem.smiles.ends) or len(positions) > 1
    return GridState(
        stocks=stocks,
        stock_slopes=slopes,
        multiples=multiples,
        todays_multiple=int(np.abs(multiples - 1).argmin()),
        floor_multiple=0,
        rate_grid=rate_grid,
        firm=firm,
        obstacle=new_obstacle(nodes),
        hazard_factors=np.outer(by_rate, by_stock).reshape(blocks, nodes),
        values=aligned_zeros(blocks, parts, 2 * half),
        work=aligned_zeros(3, parts, half),
        sweeps=aligned_zeros(3 if len(positions) > 1 else 1, blocks, parts, half),
        coefficients=aligned_zeros(2, blocks if differ else 1, _COEFFICIENTS, nodes),
        made_for=np.full((3, RATE_ROWS + 2, WIDTH), -1.0),
        recoveries=np.zeros((blocks if firm.assets else 0, 2, nodes, WIDTH)),
        rates=np.zeros((RATE_ROWS, WIDTH)),
        convertible=np.ones(states, np.bool_),
        parity_floor=problem.terms.parity_floor,
        half=half,
    )


def aligned_zeros(*shape: int) -> Array:
    """Lanes that never straddle two cache lines, as half of NumPy's own would."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + WIDTH)
    first = -room.ctypes.data % (8 * WIDTH) // 8
    return room[first : first + size].reshape(*shape, WIDTH)


@shared
def sees_stock(problem: Problem, firm: Firm) -> bool:
    return problem.terms.parity > 0 or follows_stock(problem.link) or firm.assets > 0


@inlined
def tracks_outcomes(grid: GridState) -> bool:
    return bool(grid.values.shape[1] > YEARS)


@inlined
def position_of(grid: GridState, block: int) -> float:
    return float(grid.rate_grid.table[POSITION, block // len(grid.multiples) if block else 0])  # division is slow


@inlined
def multiple_of(grid: GridState, block: int) -> float:
    return float(grid.multiples[block % len(grid.multiples)])


@kernel
def copy_rows(source: Array, first: int, target: Array, count: int) -> None:
    for row in range(count):
        store(target, row, load(source, first + row))


@inlined
def cell_width(stocks: Array, node: int) -> float:
    """Zero at the edges."""
    return float(stocks[node + 1] - stocks[node - 1]) / 2 if 0 < node < len(stocks) - 1 else 0.0
