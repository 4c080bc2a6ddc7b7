"""A reset of the conversion price to an average of closes, which the grid does not carry.

Let G(x, a) be the value after a reset at log stock x to log average a. The average is the stock plus a small Z, whose
moments are known. So to first order in the length of the average, by Stein's lemma,

    E[G] = G + E[Z] G_a + E[Z^2] G_aa / 2 + Cov(Z, x) d(G_a)/dx

where the last derivative moves a with x. The derivatives in a are differences over three landings.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.links import hazard_factor
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cubic_at
from pricing_core.numerics.lanes import Array, Lanes, base, load, square_root, store
from pricing_core.rules.triggers import multiple_after_reset
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.conditions.closes import Close, local_variance
from pricing_core.solvers.pde.conditions.ratio import across_multiples, read_across
from pricing_core.solvers.pde.exchange_rate import is_foreign, rate_at
from pricing_core.solvers.pde.grid import LOG_POINT, POINT, Grid
from pricing_core.solvers.pde.window_rates import SELECTION
from pricing_core.solvers.pde.workspace import Workspace, copy_column, live_columns, multiples_before
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, Problem

_BELOW, _AT, _ABOVE = range(3)
_SUBCELLS = 4


class Averaging(NamedTuple):
    """The lags are in years, from the stop to the mean time of the closes, and to the time that has their variance."""

    reset: int
    closes: int  # of the average, that are not past closes
    mean_lag: float
    variance_lag: float


@inlined
def triggered_averaging(clauses: Clauses, reset: int, closes_since_today: int) -> Averaging:
    """Its average ends at the stop."""
    closes, a_close = (
        max(min(closes_since_today, clauses.path.resets[reset]["averaging_days"]), 1),
        1 / clauses.path.closes_a_year,
    )
    return Averaging(
        reset, closes, -(closes - 1) / 2 * a_close, -(closes - 1) * (4 * closes + 1) / (6 * closes) * a_close
    )


@kernel
def use_dated_reset(problem: Problem, clauses: Clauses, close: Close, reset: int, grid: Grid, work: Workspace) -> None:
    dated, live = work.memory.dated_resets[reset], live_columns(work)
    averaging = Averaging(reset, dated["closes"], dated["mean_lag"], dated["variance_lag"])
    for first in range(0, len(work.values), work.block_width):
        for place in range(len(live)):
            column = first + live[place]
            after_reset(problem, clauses, close, averaging, (column, column), (0, grid.nodes), grid, work)
    for first in range(0, len(work.values), work.block_width):
        for place in range(len(live)):
            copy_column(work.spare[first + live[place]], work.values[first + live[place]], grid.nodes)


@kernel
def after_reset(
    problem: Problem,
    clauses: Clauses,
    close: Close,
    averaging: Averaging,
    columns: tuple[int, int],
    nodes: tuple[int, int],
    grid: Grid,
    work: Workspace,
) -> None:
    """Gives the second column, in `work.spare`, the mean of the first over whether the reset is made."""
    reset, memory, (source, target), (first, stop) = clauses.path.resets[averaging.reset], work.memory, columns, nodes
    variance, rates, logs = local_variance(problem, close.time, 1.0, work), work.scratch_rates, work.geometry[LOG_POINT]
    place = source // work.block_width % memory.blocks.multiples.shape[1]
    _update_landings(problem, clauses, close, averaging, base(variance), grid, work)
    landings, lowest, slopes = memory.reset_landings[place], source - place * work.block_width, work.lanes[0]
    drop = problem.default.stock_drop * hazard_factor(problem.link, 1.0, 0.0)
    drift = load(rates, RATE) - load(rates, CARRY) + drop * load(rates, HAZARD)
    mean = drift * averaging.mean_lag - variance * (averaging.variance_lag / 2)
    spread = variance * (averaging.variance_lag - 2 * averaging.mean_lag)
    selected = square_root(variance / clauses.path.closes_a_year) * (averaging.closes / reset["averaging_days"]) ** 2
    if reset["trigger"] != NONE and not clauses.path.triggers[reset["trigger"]]["is_below"]:
        selected = 0.0 - selected
    for part in range(work.values.shape[1]):
        held, used = work.values[source, part], work.spare[target, part]
        for j in range(first, stop):
            value = _read(work, lowest, part, landings[_AT, j])
            if averaging.closes > 1:
                below, above = (
                    _read(work, lowest, part, landings[_BELOW, j]),
                    _read(work, lowest, part, landings[_ABOVE, j]),
                )
                shift, scale = mean, 1 / landings[_AT, j]["step"]
                if reset["trigger"] != NONE:
                    shift = mean + selected * load(memory.long_run[reset["trigger"], SELECTION], j)
                slope, curvature = (above - below) * (scale / 2), (above + below - 2.0 * value) * (scale * scale)
                value = value + shift * slope + 0.5 * (spread + shift * shift) * curvature
                store(slopes, j, slope)
            store(used, j, load(held, j) + reset["probability"] * (value - load(held, j)))
        covariance = reset["probability"] * averaging.mean_lag * variance
        for j in range(first + 1, stop - 1 if averaging.closes > 1 else 0):
            by_stock = (load(slopes, j + 1) - load(slopes, j - 1)) * (1 / (logs[j + 1] - logs[j - 1]))
            store(used, j, load(used, j) + covariance * by_stock)


@inlined
def _read(work: Workspace, column: int, part: int, landing: np.void) -> Lanes:
    across, along = landing["across"], landing["along"]
    return read_across(
        work,
        column,
        part,
        (landing["block"], across[0], across[1], across[2]),
        (landing["node"], along[0], along[1], along[2]),
    )


@kernel
def _update_landings(
    problem: Problem, clauses: Clauses, close: Close, averaging: Averaging, variance: float, grid: Grid, work: Workspace
) -> None:
    """Each multiple is a mean over its cell, so that the kinks at the floor and at the old price spoil no order."""
    memory, reset, path, logs = (
        work.memory,
        clauses.path.resets[averaging.reset],
        clauses.path,
        work.geometry[LOG_POINT],
    )
    multiples, made_for, points = (
        multiples_before(memory.blocks, close.period),
        memory.resets_made_for,
        work.geometry[POINT],
    )
    key = (
        float(averaging.reset),
        float(averaging.closes),
        grid.anchor * multiples[0],
        close.time * is_foreign(clauses.fx),
    )
    if (made_for[0], made_for[1], made_for[2], made_for[3]) == key:
        return
    made_for[0], made_for[1], made_for[2], made_for[3] = key
    days, scheduled = reset["averaging_days"], close.rights.parity / problem.terms.parity * PAR / close.rights.notional
    known = clauses.past_sums[min(days - averaging.closes, len(clauses.past_sums) - 1)] / days
    least_step = math.sqrt(3 * variance * abs(averaging.variance_lag - 2 * averaging.mean_lag))
    for place in range(len(multiples)):
        for j in range(grid.nodes):
            stock, width = (
                grid.anchor * points[j] / multiples[place],
                (logs[min(j + 1, grid.nodes - 1)] - logs[max(j - 1, 0)]) / 2,
            )
            to_come = averaging.closes / days * stock * problem.terms.spot / rate_at(clauses.fx, close.time, stock)
            step, subcell = max(least_step, width), math.exp(width / _SUBCELLS)
            for side in range(_BELOW if averaging.closes > 1 else _AT, 3 if averaging.closes > 1 else 2):
                own, product = to_come * math.exp((side - _AT) * step - width * (1 - 1 / _SUBCELLS) / 2), 1.0
                for _ in range(_SUBCELLS):
                    product *= multiple_after_reset(
                        reset, path.conversion_price, multiples[place] * scheduled, known + own
                    )
                    own *= subcell
                multiple = math.sqrt(math.sqrt(product)) / scheduled
                _aim(
                    memory.reset_landings[place, side, j],
                    points,
                    points[j] * multiple / multiples[place],
                    multiples,
                    multiple,
                    work,
                )
                memory.reset_landings[place, side, j]["step"] = step


@inlined
def _aim(landing: np.void, points: Array, point: float, multiples: Array, multiple: float, work: Workspace) -> None:
    along, across = landing["along"], landing["across"]
    landing["node"], along[0], along[1], along[2] = cubic_at(points, point)
    landing["block"], across[0], across[1], across[2] = across_multiples(
        multiples, work.memory.blocks.at_floor, multiple
    )
