"""The solution at one time: a value for each block, node and layer, in lanes.

A block is one conversion ratio, as a multiple of the scheduled one. A node is the stock times that multiple, so parity,
and with it every bound and trigger level, is the same in all blocks. Layers are innermost: the rows of a tridiagonal
solve wait on each other, but its layers do not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.jit import allocating, inlined, kernel
from pricing_core.models.default import NO_SPLIT
from pricing_core.models.links import hazard_factor
from pricing_core.solvers.lanes import WIDTH, Array, load, store
from pricing_core.solvers.problem import RATE_ROWS, Problem

VALUE, BOND_PART = range(2)
START, SOURCE, ELIMINATED = range(3)
COEFFICIENTS = 11


class Sheet(NamedTuple):
    """Node j of layer l is in row j * layers + l. The rows from `half` on hold values under a right that was used."""

    stocks: Array
    multiples: Array
    hazard_factors: Array  # by block and node
    values: Array  # by part, block and row
    work: Array  # by START, SOURCE or ELIMINATED, then by part and row
    coefficients: Array
    rates: Array
    convertible: NDArray[np.bool_]  # by layer: whether its state allows conversion
    half: int


@allocating
def new_sheet(problem: Problem, stocks: Array, multiples: Array, layers: int) -> Sheet:
    parts, half = 1 if problem.default.split == NO_SPLIT else 2, len(stocks) * layers
    factors = np.empty((len(multiples), len(stocks)))
    for block in range(len(multiples)):
        for node in range(len(stocks)):
            stock = stocks[node] / multiples[block]
            factors[block, node] = hazard_factor(problem.link, stock, np.log(stock))
    values, work = np.zeros((parts, len(multiples), 2 * half, WIDTH)), np.zeros((3, parts, half, WIDTH))
    coefficients, rates = np.zeros((COEFFICIENTS, len(stocks), WIDTH)), np.zeros((RATE_ROWS, WIDTH))
    return Sheet(stocks, multiples, factors, values, work, coefficients, rates, np.ones(layers, np.bool_), half)


@kernel
def copy_rows(source: Array, first: int, target: Array, count: int) -> None:
    for row in range(count):
        store(target, row, load(source, first + row))


@inlined
def cell_width(stocks: Array, node: int) -> float:
    """Zero at the edges."""
    return float(stocks[node + 1] - stocks[node - 1]) / 2 if 0 < node < len(stocks) - 1 else 0.0
