"""One implicit stage of the backward Kolmogorov equation, which is the pricing equation without interest:

    u_t + sigma^2 S^2 u_SS / 2 + (r - q + p eta) S u_S - p u + f = 0

f is the hazard p for the chance of default, 1 for the expected life, and 0 for the other chances. The nodes at which
the value was exercised are Dirichlet conditions, and so is a call that is made between two nodes.
"""

from typing import NamedTuple

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, base, broadcast, load, store
from pricing_core.rules.exercise import TIE
from pricing_core.rules.outcomes import CALLED, DEFAULTED, GOES_ON, outcome_of
from pricing_core.solvers.pde.augmented.chances import certain
from pricing_core.solvers.pde.augmented.equation import (
    CASH,
    DEFAULTS,
    DOWN,
    FALLEN,
    FROM_ABOVE,
    FROM_BELOW,
    FROM_HERE,
    FROM_SOURCE,
    GROWTH,
    INTEREST,
    UP,
)
from pricing_core.solvers.pde.augmented.grid_state import CHANCES, ELIMINATED, SOURCE, VALUE, YEARS, GridState
from pricing_core.solvers.pde.augmented.obstacle import OpenRights, in_state, payoffs_at

_NEAREST = 1e-6  # of a cell: a call this near a node is at it


class ChanceStage(NamedTuple):
    """One block's: see `complementarity.System`."""

    rows: Array
    starts: Array
    has_source: bool
    has_default: bool  # Goldman Sachs's hazard is only a spread
    block: int
    states: int
    length: float


@kernel
def solve_chances(stage: ChanceStage, open_rights: OpenRights, grid: GridState) -> None:
    """Just after the value's sweep down, whose eliminated rows give the continuation values that it decided on."""
    states, nodes, parts, reduced = stage.states, len(grid.stocks), grid.values[stage.block], grid.work[ELIMINATED]
    ups = grid.work[SOURCE, CHANCES]  # no source is kept for this part
    for state in range(states):
        _eliminate(stage, open_rights, grid, state, ups)
    for part in (CHANCES, YEARS):
        for row in range(nodes * states - 1, -1, -1):
            above = load(parts[part], row + states) if row < (nodes - 1) * states else broadcast(0.0)
            store(parts[part], row, load(reduced[part], row) + ups[row, 0] * above)


@inlined
def _eliminate(stage: ChanceStage, open_rights: OpenRights, grid: GridState, state: int, ups: Array) -> None:
    rows, states, reduced, last = stage.rows, stage.states, grid.work[ELIMINATED], len(grid.stocks) - 1
    chances, years, carried, call_above = broadcast(0.0), broadcast(0.0), 0.0, 0.0
    for j in range(last + 1):
        row, call_below = j * states + state, 1 - call_above if call_above else 0.0
        outcome, call_above = _decision(stage, open_rights, grid, j, state)
        hazard, interest = rows[DEFAULTS, j, 0], rows[INTEREST, j, 0]
        defaults = hazard if stage.has_default else 0.0
        if outcome != GOES_ON:
            chances, years, carried = certain(outcome), broadcast(0.0), 0.0
        elif j == last:  # so far up, neither depends on the stock
            chances = (load(stage.starts[CHANCES], row) + defaults * certain(DEFAULTED)) / (1 + defaults)
            years, carried = (load(stage.starts[YEARS], row) + stage.length) / (1 + defaults), 0.0
        else:
            # The value's rows are over their pivots. This undoes that elimination, and takes out the discounting.
            down, up, scale = rows[DOWN, j, 0], rows[UP, j, 0], rows[FROM_SOURCE, j, 0]
            diagonal = 1 + down * rows[UP, max(j - 1, 0), 0] - scale * (interest + hazard - defaults)
            # A call takes the place of a neighbour, which is put on the line through it.
            to_call = (down / call_below if call_below else 0.0) + (up / call_above if call_above else 0.0)
            diagonal += to_call - (down if call_below else 0.0) - (up if call_above else 0.0)
            down, up = 0.0 if call_below else down, 0.0 if call_above else up
            inverse, ended = 1 / (diagonal - down * carried), to_call * certain(CALLED)
            ended = ended + scale * defaults * certain(DEFAULTED)
            chances = (_explicit(stage, CHANCES, j, row) + ended + down * chances) * inverse
            years = (_explicit(stage, YEARS, j, row) + scale * stage.length + down * years) * inverse
            carried = up * inverse
        store(reduced[CHANCES], row, chances)
        store(reduced[YEARS], row, years)
        ups[row, 0] = carried


@inlined
def _explicit(stage: ChanceStage, part: int, j: int, row: int) -> Lanes:
    rows, start = stage.rows, stage.starts[part]
    below, above = load(start, row - stage.states if j else row), load(start, row + stage.states)
    beside = load(rows[FROM_BELOW], j) * below + load(rows[FROM_ABOVE], j) * above
    return beside + load(rows[FROM_HERE], j) * load(start, row)


@inlined
def _decision(stage: ChanceStage, open_rights: OpenRights, grid: GridState, j: int, state: int) -> tuple[int, float]:
    """The outcome at a node; and the share of the cell above it at which the issuer calls, or zero if at none."""
    rows, stocks, values, row = stage.rows, grid.stocks, grid.values[stage.block, VALUE], j * stage.states + state
    payoffs = in_state(payoffs_at(open_rights.rights, grid, stage.block, j), grid, state)
    continuation = grid.work[ELIMINATED, VALUE, row, 0]
    if j + 1 < len(stocks):
        continuation += rows[UP, j, 0] * values[row + stage.states, 0]

    # Converting gains only where the shares' worth, held in the bond, would earn less than interest.
    hazard = rows[DEFAULTS, j, 0]
    recovered = hazard * max(rows[CASH, j, 0], rows[FALLEN, j, 0])
    earned = (rows[GROWTH, j, 0] - rows[INTEREST, j, 0] - hazard) * payoffs.parity
    earned += grid.work[SOURCE, VALUE, row, 0] if stage.has_source else recovered
    earned -= (rows[INTEREST, j, 0] + hazard) * open_rights.rights.with_shares
    is_forced = payoffs.conversion >= base(payoffs.call) * (1 - TIE)
    outcome = outcome_of(payoffs, continuation, TIE if earned < -1e-14 * payoffs.parity and not is_forced else 1.0)

    if values[row, 0] >= min(continuation, base(payoffs.call)) * (1 - TIE) or payoffs.call_is_tie:
        return outcome, 0.0
    place = grid.obstacle.knot_places[j]
    if j == open_rights.kink:
        place = (open_rights.kink_stock - stocks[j]) / (stocks[j + 1] - stocks[j])
    return GOES_ON, min(max(place, _NEAREST), 1 - _NEAREST)
