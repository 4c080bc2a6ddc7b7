"""What one solve reads and writes as it goes back in time.

A column is one solution along the stock. A plain bond has one column. Otherwise there is a block of columns for each
short rate and each multiple of the conversion ratio, and a column in it for each of the path's `states`. A node is the
stock times its block's multiple, so parity, and with it every bound and trigger level, is the same in all blocks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import allocating, inlined, kernel, viewing
from pricing_core.numerics.lanes import WIDTH, Array, load, store
from pricing_core.numerics.references import by_value
from pricing_core.numerics.tridiagonal import Rows, new_rows
from pricing_core.solvers.notice_values import NoticeValues
from pricing_core.solvers.pde.grid import GEOMETRY_ROWS
from pricing_core.solvers.problem import RATE_ROWS

Records = NDArray[np.void]
Indices = NDArray[np.int64]

VALUE, PART = 0, -1  # a column's parts: the value, and its bond part if it has one
CHANCES, YEARS = 1, 2  # between those two, if outcomes are tracked: see `chances`
PARTS_WITH_OUTCOMES = 4
FORCE, GHOST = range(2)  # see `bond_part`
LIVE_COLUMNS, IS_FREE = range(2)  # see `states`
_MOST_READ = 16  # points about a spot
CLOSED, OPEN = range(2)
# What being met is worth; the same in the long run; and a mean over time of that and of what waiting saves.
# The last is what a quarterly test can be off by if it is not counted.
STAKE, IN_LONG_RUN, DEFERRAL, UNCOUNTED = range(4)

# Where a reset takes a node: a cubic along the stock and one across the blocks; and the step in the log of the average.
LANDING = np.dtype([("node", int), ("along", float, 3), ("block", int), ("across", float, 3), ("step", float)])


class Equation(NamedTuple):
    """One block's. All but `rates` are by node; the rates in them are multiplied by the stage's length."""

    rates: Array  # their means over the step
    rows: Rows
    transport: Array  # the diagonal with no discounting
    hazard: Array
    recovered_cash: Array  # on default the holder gets the recovery, whose cash this is, or else
    fallen_shares: Array
    recovering: Array  # the share of the cell in which recovery is worth more than the fallen shares
    rounding: Array  # what averaging over the cell adds to the larger of the two


class Obstacle(NamedTuple):
    """By node: what the rights that are open at one instant pay."""

    lowest: Array  # for a holder whose conversion is CLOSED or OPEN, in lanes
    call: Array  # lanes: what a holder gets under the call that costs the issuer least
    part_under_notice: Array  # lanes
    call_cash: Array
    shares_less_cash: Array  # of that call; NaN under notice, which rounds off the kink between them
    call_is_tie: NDArray[np.bool_]
    # A kink in `call` between a node and the next, as a share of that cell, or zero: see `knots`.
    knot_places: Array
    knot_values: Array  # lanes
    knot_parts: Array  # lanes
    knot_holds: Array  # lanes: 1 where the issuer calls there


class Blocks(NamedTuple):
    """Block b has multiple b % n and short rate b // n, where n is the number of multiples."""

    multiples: Array  # by event, in the period that ends at it; or one row for all
    todays: int  # the place of today's among the multiples
    at_floor: int  # the place of the one at which resets stop, where the value has a kink
    lines: Array  # see `short_rate`


class Memory(NamedTuple):
    """What only a fixed grid has. Each table that is by node is worked out again when what it was made for moves."""

    blocks: Blocks
    variables: Records  # see `states`
    plan: Records  # by stop and variable: see `stops`
    dated_resets: Records
    ranges: Indices
    fibres: Indices  # scratch
    notice: NoticeValues
    hit_weights: Array  # by trigger and node
    long_run: Array  # by trigger, row and node, in lanes
    weights_made_for: Array  # by trigger
    exposures: Array  # by kind and trigger: the most that being met is worth, weighted by the chance of getting there
    gathered: Array  # scratch: one node's states, in lanes
    reset_landings: Records
    resets_made_for: Array
    firm_recoveries: Array  # by line, then after a jump or without one, and node, in lanes
    firm_made_for: Array
    adi_terms: Array  # two more like `Workspace.values` under a random short rate, and otherwise one, as scratch
    line_scratch: Array  # lanes by line


class Workspace(NamedTuple):
    geometry: Array
    later_points: Array
    values: Array  # by column, part and node, in lanes
    spare: Array  # likewise: where a stage starts from, the values after an event, or those under a right that is used
    contact: Array  # by column, FORCE or GHOST, and node; empty with no bond part
    block_width: int
    blocks_differ: bool  # in their equations or their bounds
    live: Indices  # the columns of a block that are in use
    is_open: NDArray[np.bool_]  # by column of a block: whether a condition on conversion is satisfied
    tally: Indices
    equation: Equation
    obstacle: Obstacle
    other_rows: Rows  # these three are scratch
    cut_rows: Rows
    policy_rows: Rows
    lanes: Array  # scratch: four of them by node
    scratch_rates: Array
    scratch_points: Array
    memory: Memory  # None on a moving grid


class Shape(NamedTuple):
    nodes: int
    parts: int
    blocks: int = 1
    block_width: int = 1
    blocks_differ: bool = False


@allocating
def new_workspace(shape: Shape, memory: Memory) -> Workspace:
    nodes, parts, blocks, width, blocks_differ = shape
    lanes, floats = np.empty((17, max(nodes, _MOST_READ), WIDTH)), np.zeros((GEOMETRY_ROWS + 4, nodes))
    rates, columns = np.empty((2, RATE_ROWS, WIDTH)), np.empty((2, blocks * width, parts, nodes, WIDTH))
    equation = Equation(rates[0], new_rows(nodes), lanes[0], lanes[1], lanes[2], lanes[3], lanes[4], lanes[5])
    ties = np.zeros(nodes, np.bool_)
    obstacle = Obstacle(
        lanes[6:8], lanes[8], lanes[9], floats[0], floats[1], ties, floats[2], lanes[10], lanes[11], lanes[12]
    )
    tally, is_open = np.zeros(2, np.int64), np.zeros(width, np.bool_)
    tally[LIVE_COLUMNS], tally[IS_FREE], is_open[0] = 1, -1, True
    return Workspace(
        floats[4:],
        floats[3],
        columns[0],
        columns[1],
        np.empty((blocks * width if parts > 1 else 0, 2, nodes, WIDTH)),
        width,
        blocks_differ,
        np.zeros(width, np.int64),
        is_open,
        tally,
        equation,
        obstacle,
        new_rows(nodes),
        new_rows(nodes),
        new_rows(nodes),
        lanes[13:],
        rates[1],
        np.empty(_MOST_READ),
        by_value(memory),
    )


@inlined
def block_count(work: Workspace) -> int:
    return len(work.values) // work.block_width


@viewing
def live_columns(work: Workspace) -> Indices:
    return work.live[: work.tally[LIVE_COLUMNS]]


@inlined
def tracks_outcomes(work: Workspace) -> bool:
    return bool(work.values.shape[1] == PARTS_WITH_OUTCOMES)


@inlined
def middle_block(work: Workspace) -> int:
    """At today's ratio and the middle short rate."""
    blocks = work.memory.blocks
    return int(blocks.lines.shape[1] // 2 * blocks.multiples.shape[1] + blocks.todays)


@inlined
def line_of(blocks: Blocks, block: int) -> int:
    return int(block // blocks.multiples.shape[1])


@viewing
def multiples_before(blocks: Blocks, event: int) -> Array:
    multiples: Array = blocks.multiples[min(event, len(blocks.multiples) - 1)]
    return multiples


@inlined
def multiple_of(blocks: Blocks, event: int, block: int) -> float:
    return float(multiples_before(blocks, event)[block % blocks.multiples.shape[1]])


@kernel
def copy_column(source: Array, target: Array, nodes: int) -> None:
    for part in range(len(source)):
        from_part, to_part = source[part], target[part]
        for node in range(nodes):
            store(to_part, node, load(from_part, node))
