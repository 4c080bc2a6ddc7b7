"""The chance of each way of ending, and the expected life, as two more parts of the grid beside the value.

Where the value's own solve uses a right, that outcome has a chance of 1 and no life is left. Closes, dividends and
resets are linear, and treat these parts as any other. `chance_equation` takes them through time.
"""

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cubic_at, cubic_from, read_cubic
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, base, broadcast, load, store
from pricing_core.rules.exercise import Payoffs, payoffs_of
from pricing_core.rules.outcomes import CALLED, GOES_ON, LEAST_GAIN, outcome_of
from pricing_core.rules.rights import Rights
from pricing_core.solvers.crossing import Sample
from pricing_core.solvers.pde.augmented.grid_state import CHANCES, VALUE, YEARS, GridState
from pricing_core.solvers.pde.augmented.rate_grid import POSITION

_CERTAINTIES = np.eye(WIDTH)
_SUBCELLS = 64
_CHANCES_ROW, _YEARS_ROW = 2, 3  # of a spot's values, after the usual two


@inlined
def certain(outcome: int) -> Lanes:
    return load(_CERTAINTIES, outcome)


@kernel
def clear_chances(grid: GridState) -> None:
    for block in range(len(grid.values)):
        for row in range(grid.half):
            store(grid.values[block, CHANCES], row, 0.0)
            store(grid.values[block, YEARS], row, 0.0)


@kernel
def note_exercise(payoffs: Payoffs, parts: Array, row: int, offset: int) -> None:
    """In one block's parts, before the value is exercised. The results are written `offset` rows on."""
    outcome = outcome_of(payoffs, parts[VALUE, row, 0], LEAST_GAIN)
    store(parts[CHANCES], offset + row, load(parts[CHANCES], row) if outcome == GOES_ON else certain(outcome))
    store(parts[YEARS], offset + row, load(parts[YEARS], row) if outcome == GOES_ON else broadcast(0.0))


@kernel
def note_exercise_in_cell(rights: Rights, centre: float, width: float, cell: Sample, parts: Array, row: int) -> None:
    """As a mean over the cell, so that a chance does not depend on where between nodes the boundary falls."""
    is_uniform = _outcome_at(rights, centre, width, cell, -0.5) == _outcome_at(rights, centre, width, cell, 0.5)
    points, ended, goes_on = 1 if is_uniform else _SUBCELLS, broadcast(0.0), 0.0
    for point in range(points):
        outcome = _outcome_at(rights, centre, width, cell, (point + 0.5) / points - 0.5)
        if outcome == GOES_ON:
            goes_on += 1 / points
        else:
            ended = ended + certain(outcome) * (1 / points)
    store(parts[CHANCES], row, ended + goes_on * load(parts[CHANCES], row))
    store(parts[YEARS], row, goes_on * load(parts[YEARS], row))


@kernel
def _outcome_at(rights: Rights, centre: float, width: float, cell: Sample, place: float) -> int:
    continuation = base(cell.value) + (place * base(cell.rise) if width else 0.0)
    return outcome_of(payoffs_of(rights, centre + place * width), continuation, LEAST_GAIN)


@kernel
def read_chances(grid: GridState, kink: int, level: float, spot: float, spot_values: Array) -> None:
    """Today's. Under a call's forced-conversion `level`, which is just above node `kink`, no stencil crosses it."""
    stocks, positions = grid.stocks, grid.rate_grid.table[POSITION]
    across = cubic_at(positions, grid.rate_grid.today) if len(positions) > 1 else (0, 1.0, 0.0, 0.0, 0.0)
    weights, chances, years = (across[1], across[2], across[3], across[4]), broadcast(0.0), broadcast(0.0)
    for line in range(min(len(positions), 4)):
        parts, along = (
            grid.values[(across[0] + line) * len(grid.multiples) + grid.todays_multiple],
            cubic_at(stocks, spot),
        )
        if along[0] <= kink < along[0] + 3 and parts[CHANCES, kink + 1, CALLED] == 1:
            along = cubic_from(stocks, max(kink - 3, 0) if spot < level else min(kink + 1, len(stocks) - 4), spot)
        chances = chances + weights[line] * read_cubic(parts[CHANCES], along, 1, 0)
        years = years + weights[line] * read_cubic(parts[YEARS], along, 1, 0)
    store(spot_values, _CHANCES_ROW, chances)
    store(spot_values, _YEARS_ROW, years)


def outcomes_in(spot_values: Array) -> Array:
    """Of one spot, in the order of `rules.outcomes`."""
    return np.append(spot_values[_CHANCES_ROW], spot_values[_YEARS_ROW, 0])
