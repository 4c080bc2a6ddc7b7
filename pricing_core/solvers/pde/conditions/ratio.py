"""Reads a value at a multiple of the conversion ratio that lies between those of the blocks."""

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import Cubic, cubic_at, read_cubic
from pricing_core.numerics.lanes import Array, Lanes
from pricing_core.solvers.pde.workspace import Workspace


@kernel
def across_multiples(multiples: Array, at_floor: int, multiple: float) -> Cubic:
    """Among the blocks of one short rate. No stencil crosses the kink at the floor of resets."""
    is_above = at_floor == 0 or multiple > multiples[at_floor] * (1 + 1e-12)
    first, stop = (at_floor, len(multiples)) if is_above else (0, at_floor + 1)
    if multiple >= multiples[stop - 1] * (1 - 1e-12) or stop - first == 1:
        return stop - 1, 0.0, 0.0, 0.0
    if stop - first == 2:
        return first, (multiple - multiples[first]) / (multiples[first + 1] - multiples[first]), 0.0, 0.0
    lowest, second, third, fourth = cubic_at(multiples[first:stop], multiple)
    return first + lowest, second, third, fourth


@inlined
def read_across(work: Workspace, column: int, part: int, across: Cubic, along: Cubic) -> Lanes:
    """`column` is in the block of the lowest multiple."""
    width = work.block_width
    column += across[0] * width
    total = start = read_cubic(work.values[column, part], along)
    if across[1]:
        total = total + across[1] * (read_cubic(work.values[column + width, part], along) - start)
    if across[2] or across[3]:
        total = total + across[2] * (read_cubic(work.values[column + 2 * width, part], along) - start)
        total = total + across[3] * (read_cubic(work.values[column + 3 * width, part], along) - start)
    return total
