"""What the layered solver is given besides a problem, and one solve of it."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.base.lanes import Array
from pricing_core.contract.path_terms import PathArrays
from pricing_core.models.default import NO_SPLIT
from pricing_core.models.firm_value import deviation_of, recovered
from pricing_core.solvers.called import Claims
from pricing_core.solvers.layered.leaving import (
    CLOSES_A_YEAR,
    SETTLED,
    Count,
    depends_on_start,
    leaving_chances,
    start_spacing,
)
from pricing_core.solvers.layered.lines import Economy, lines_of
from pricing_core.solvers.layered.march import NO_TRACE, Progress, march, new_progress
from pricing_core.solvers.layered.mesh import Mesh
from pricing_core.solvers.layered.notice import anchors_of, notice_claims
from pricing_core.solvers.layered.sheet import REORGANISATION, Sheet, new_sheet
from pricing_core.solvers.layered.states import IDLE, Plan
from pricing_core.solvers.layered.today import use_todays_rights
from pricing_core.solvers.pde.march import CURVATURE, SLOPE
from pricing_core.solvers.problem import VARIANCE, History, Problem

_MOST_WORK = 8e8  # rows times stages: about three seconds
_MOST_ROWS = 400_000  # under 100 MB
# Against exact counting, an issuer who mostly waits takes the price about this far towards that of walks that go on.
_GOES_ON, _RARELY, _MOSTLY = 0.35, 0.1, 0.5
_OVERHEAD = 8  # setting up a node costs as much as this many layers


class Task(NamedTuple):
    path: PathArrays
    history: History
    plan: Plan
    counts: dict[int, Count]
    economy: Economy


class Solved(NamedTuple):
    reading: Array  # before today's rights are used
    claims: Claims
    waits: Array  # see `Odds`


def allowing_for_waits(task: Task, waits: Array) -> Task:
    """An issuer who does not call at once, as a make-whole or a high price may have it, lets some counts run on."""
    shares = {factor: waits[factor, 1] / max(waits[factor, 0], 1e-9) for factor in task.counts}
    goes_on = {
        factor: _GOES_ON * min(max(share - _RARELY, 0.0) / (_MOSTLY - _RARELY), 1.0) for factor, share in shares.items()
    }
    return task._replace(
        counts={factor: count._replace(goes_on=goes_on[factor]) for factor, count in task.counts.items()}
    )


def prepare(problem: Problem, task: Task, mesh: Mesh, trace: Array = NO_TRACE) -> tuple[Claims, Sheet, Progress]:
    check_time()
    economy, layers = task.economy, task.plan.most_layers
    return (
        notice_claims(problem, task.path, mesh.stocks, round(mesh.refinement), economy),
        new_sheet(problem, mesh.stocks, mesh.multiples, mesh.lines, economy.firm, economy.link_slope, layers),
        new_progress(
            task.plan,
            [each.window for each in task.counts.values()],
            len(mesh.stocks),
            len(problem.spots),
            task.history.averaged,
            trace,
        ),
    )


def solve_on(problem: Problem, task: Task, mesh: Mesh, trace: Array = NO_TRACE) -> Solved:
    """One solve on one mesh.

    Near an N of M trigger the first few windows depend on the spot through `leaving`. They are solved again for each
    spot, and to each side of it for the slope and the curvature.
    """
    claims, sheet, progress = prepare(problem, task, mesh, trace)
    spots, stops, reading = problem.spots.tolist(), mesh.times.stops, progress.reading

    def march_through(first: int, last: int, spot: float) -> None:
        set_start(problem, task, progress, spot)
        march(problem, task.path, task.plan, claims, mesh.times, sheet, progress, first, last)

    near = [] if len(trace) else near_factors(problem, task)
    if not near:
        march_through(len(stops) - 1, 0, spots[0])
        return Solved(reading, claims, progress.odds.waits)
    is_early = (task.plan.phase_of[stops][:, near] != IDLE) & (task.plan.ages[stops][:, near] < SETTLED)
    early = int(np.flatnonzero(is_early.any(axis=1))[-1])
    march_through(len(stops) - 1, early + 1, spots[0])
    changing, found = (sheet.values, sheet.convertible, progress.sizes, progress.open_from), reading.copy()
    waits = progress.odds.waits
    saved = [each.copy() for each in changing]
    move = min(start_spacing(task.counts[factor]) * _daily_deviations(problem)[0] / 2 for factor in near)
    for index, spot in enumerate(spots):
        check_time()
        values, slopes = [], []
        for side in (-1, 1, 0):
            waits = progress.odds.waits.copy() if index == 0 and side == 1 else waits
            for each, copy in zip(changing, saved, strict=True):
                each[:] = copy
            march_through(early, 0, spot * math.exp(side * move))
            values.append(reading[2 * index, 0])
            slopes.append(reading[2 * index + 1, SLOPE])
        found[2 * index : 2 * index + 2] = reading[2 * index : 2 * index + 2]
        found[2 * index + 1, SLOPE] += (values[1] - values[0]) / (2 * move * spot)
        bend = (values[0] + values[1] - 2 * values[2]) / (move * spot) + slopes[1] - slopes[0]
        found[2 * index + 1, CURVATURE] += bend / (move * spot)
    return Solved(found, claims, waits)


def near_factors(problem: Problem, task: Task) -> list[int]:
    """Those whose leaving closes depend on which of the problem's spots the stock starts from."""
    deviation, found = _daily_deviations(problem)[0], []
    for factor, count in task.counts.items():
        distances = [_distance(problem, task, factor, spot) / deviation for spot in problem.spots.tolist()]
        if depends_on_start(count, min(max(0.0, min(distances)), max(distances))):
            found.append(factor)
    return found


def set_start(problem: Problem, task: Task, progress: Progress, spot: float) -> None:
    progress.odds.made_for[:] = 0.0
    deviations = _daily_deviations(problem) if task.counts else []
    for factor, count in task.counts.items():
        tables = {
            each: leaving_chances(count, _distance(problem, task, factor, spot) / each) for each in set(deviations)
        }
        for lane, deviation in enumerate(deviations):
            progress.odds.chances[factor, :, : count.window + 1, :, lane] = tables[deviation]


def _distance(problem: Problem, task: Task, factor: int, spot: float) -> float:
    trigger, terms = task.path.triggers[factor], problem.terms
    barrier = trigger["level"] / terms.parity if trigger["level"] else trigger["price"] / terms.spot
    return math.log(spot / barrier) * (-1 if trigger["is_below"] else 1)


def _daily_deviations(problem: Problem) -> list[float]:
    """By lane, over the next two months."""
    lengths = np.diff(np.minimum(problem.rate_times, 1 / 6))
    deviations: list[float] = np.sqrt(lengths @ problem.rates[:, VARIANCE] / lengths.sum() / CLOSES_A_YEAR).tolist()
    return deviations


def use_today(problem: Problem, task: Task, claims: Claims, reading: Array) -> None:
    most_put = (
        recoveries_today(problem, task.economy, 1.0) if task.economy.firm.assets else [np.inf] * len(problem.spots)
    )
    use_todays_rights(problem, task.path, claims, task.history, np.array(most_put), reading)


def recoveries_today(problem: Problem, economy: Economy, kept: float) -> list[float]:
    """By spot: what face recovers from a firm that defaults now, and keeps this share of its assets."""
    lines, firm = lines_of(problem, economy, 1.0), economy.firm
    level, slope = lines.discounts[REORGANISATION, :, 0, 0]
    discount = float(np.exp(-level - slope * lines.today))
    deviation = deviation_of(firm, problem.rates[0, VARIANCE, 0])
    return [recovered(kept * firm.assets * spot, 100.0, discount, deviation) for spot in problem.spots.tolist()]


def is_affordable(problem: Problem, task: Task, mesh: Mesh) -> bool:
    parts, lines = 1 if problem.default.split == NO_SPLIT else 2, mesh.lines.table.shape[1]
    nodes, layers = len(mesh.stocks) * len(mesh.multiples) * lines * parts, task.plan.layers[mesh.times.stops[1:]]
    stages = mesh.times.steps * np.where(mesh.times.is_daily, 1.0, 2.0) * (1.5 if lines > 1 else parts)
    claims = len(mesh.stocks) * anchors_of(task.path, round(mesh.refinement)).sum()
    work = nodes * (stages @ (layers + _OVERHEAD)) + claims * 4 * mesh.refinement * _OVERHEAD
    return bool(work < _MOST_WORK and nodes * (task.plan.most_layers + 4) + claims / 3 < _MOST_ROWS)
