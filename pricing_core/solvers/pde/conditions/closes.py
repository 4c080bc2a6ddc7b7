"""What a close means at each node: whether it counts towards a trigger, and the trigger's chances in the long run."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import Lanes, base, load, square_root, store
from pricing_core.rules.rights import Rights
from pricing_core.rules.triggers import close_counts, trigger_stock
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.exchange_rate import rate_at_price
from pricing_core.solvers.pde.grid import LOG_POINT, POINT, Grid
from pricing_core.solvers.pde.window_rates import BINS, RATE_ROWS, REACH, bin_of
from pricing_core.solvers.pde.workspace import DEFERRAL, Workspace, multiple_of
from pricing_core.solvers.problem import VARIANCE, Problem, across_strikes, mean_rates, strikes_at

ANY_STOCK = 0.0
_ACCRETED = 5e-4  # a level that accretes is moved once it has grown by this share


class Close(NamedTuple):
    """The stop at a span's end, once any coupon and dividend are gone."""

    time: float
    rights: Rights  # the plain ones
    slot: int
    period: int  # the event that ends the period in which it lies
    stop: int
    closes: int  # that it stands for
    stock: float  # if not ANY_STOCK, every node has the outcome that this stock would


@kernel
def local_variance(problem: Problem, time: float, stock: float, work: Workspace) -> Lanes:
    """Over the last week or so. Leaves that week's mean rates in the scratch."""
    mean_rates(problem, max(time - 0.02, 0.0), time, work.scratch_rates)
    variance, (first, stop) = load(work.scratch_rates, VARIANCE), strikes_at(problem.smiles, time)
    if stop == first:
        return variance
    root, _ = across_strikes(problem.smiles.log_strikes, problem.smiles.root_factors, first, stop, math.log(stock))
    return variance * root * root


@inlined
def barrier_of(problem: Problem, clauses: Clauses, trigger: np.void, time: float, multiple: float, grid: Grid) -> float:
    """The point of the grid that a trigger tests."""
    fx = rate_at_price(clauses.fx, time, trigger["price"] / problem.terms.spot)
    return float(
        trigger_stock(trigger, PAR, problem.terms.parity, multiple * fx / problem.terms.spot / grid.anchor, time)
    )


@kernel
def weigh_close(
    problem: Problem, clauses: Clauses, close: Close, index: int, block: int, grid: Grid, work: Workspace
) -> int:
    """Fills in a trigger's hit weights and long-run chances, and gives the node just past its barrier.

    A node's weight is the part of its cubic basis function past the barrier. Each outcome's value is smooth, so this
    integrates the jump between them to fourth order, wherever it falls.
    """
    trigger, memory, logs = clauses.path.triggers[index], work.memory, work.geometry[LOG_POINT]
    multiple, made_for = multiple_of(memory.blocks, close.period, block), memory.weights_made_for[index]
    barrier = barrier_of(problem, clauses, trigger, close.time, multiple, grid)
    variance = local_variance(problem, close.time, barrier * grid.anchor / multiple, work)
    has_moved = abs(made_for[0] / barrier - 1) > _ACCRETED * (trigger["accretion"] != 0) + 1e-12
    if has_moved or abs(base(variance) / made_for[1] - 1) > 0.02 or close.stock != made_for[2]:
        cell, at = min(max(cell_of(work.geometry[POINT], grid.nodes, barrier), 0), grid.nodes - 2), math.log(barrier)
        made_for[0], made_for[1], made_for[2], made_for[3] = (
            barrier,
            base(variance),
            close.stock,
            cell + (not trigger["is_below"]),
        )
        place, side = cell + (at - logs[cell]) / (logs[cell + 1] - logs[cell]), -1.0 if trigger["is_below"] else 1.0
        in_days, table = side * square_root(clauses.path.closes_a_year / variance), clauses.counts.long_run[index]
        bins_a_unit = (BINS // 2) / (REACH * math.sqrt(trigger["window"]))
        for j in range(grid.nodes):
            memory.hit_weights[index, j] = _basis_below(side * (j - place))
            if close.stock != ANY_STOCK:
                memory.hit_weights[index, j] = close_counts(trigger, close.stock / grid.anchor, barrier)
            distance = (logs[j] - at) * in_days
            position = bin_of(base(distance), trigger["window"])
            low, share = (
                int(position),
                position % 1 + (distance - base(distance)) * (bins_a_unit * (0 < position < BINS - 2)),
            )
            for row in range(RATE_ROWS):
                store(memory.long_run[index, row], j, table[row, low] + share * (table[row, low + 1] - table[row, low]))
    return int(made_for[3])


@inlined
def note_exposure(kind: int, index: int, time: float, stake: float, node: int, work: Workspace) -> None:
    """What being met is worth at the trigger, weighted by the stock's chance of reaching it by then."""
    memory = work.memory
    reach = math.exp(-(work.geometry[LOG_POINT, node] ** 2) / (2 * memory.weights_made_for[index, 1] * time))
    known = memory.exposures[kind, index]
    memory.exposures[kind, index] = known + stake * reach if kind == DEFERRAL else max(known, stake * reach)


@inlined
def _basis_below(distance: float) -> float:
    d, e = abs(distance), max(2 - abs(distance), 0.0)
    beyond_centre = d - d * d / 4 - d**3 / 3 + d**4 / 8 if d < 1 else 0.5 + e * e / 12 - e**4 / 24
    return 0.5 + math.copysign(beyond_centre, distance)
