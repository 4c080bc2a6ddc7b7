"""Time steps between two moments."""

import math
from typing import NamedTuple

from pricing_core.contract.offers import NONE
from pricing_core.contract.path_terms import PathArrays
from pricing_core.jit import inlined, kernel
from pricing_core.models.links import follows_stock
from pricing_core.solvers.called import Claims
from pricing_core.solvers.exercise import rights_during
from pricing_core.solvers.lanes import Lanes, exponential, load, same, store
from pricing_core.solvers.layered.limits import NO_KINK, Caps, Edge, set_caps
from pricing_core.solvers.layered.sheet import START, Sheet, copy_rows
from pricing_core.solvers.layered.stage import Step, discretise, pays_by_value, solve_stage
from pricing_core.solvers.pde.equation import default_payoff
from pricing_core.solvers.pde.stepper import REACH, STAGE
from pricing_core.solvers.problem import RATE, Problem, mean_rates


class Stretch(NamedTuple):
    """Within the interval that leads up to `event`. Offers count unless `slot` is NONE."""

    start: float
    end: float
    event: int
    slot: int
    steps: int
    is_daily: bool  # so short that one centred stage is enough for a step


@kernel
def roll(
    problem: Problem,
    path: PathArrays,
    claims: Claims,
    stretch: Stretch,
    sheet: Sheet,
    caps: tuple[Caps, Caps],
    layers: int,
) -> Edge:
    """Takes the sheet from the stretch's end to its start, and gives the bounds there. Longer steps are SDIRK's."""
    rule, time, rows = problem.default, stretch.end, len(sheet.stocks) * layers
    varies_by_block = follows_stock(problem.link) or len(problem.smiles.ends) > 0
    parity, starts = problem.terms.parity * problem.before[stretch.event]["ratio"], sheet.work[START]
    edge = middle = Edge(rights_during(problem, stretch.event, time), NO_KINK, 0.0, 0.0)
    for count in range(1, stretch.steps + 1):
        share = count / stretch.steps
        earlier = stretch.end - (stretch.end - stretch.start) * (
            share if stretch.is_daily else share * math.sqrt(share)
        )
        length = (time - earlier) * (1.0 if stretch.is_daily else STAGE)
        par = 100.0 * _par_discount(problem, (time + earlier) / 2, sheet)
        mean_rates(problem, earlier, time, sheet.rates)
        step = Step(time, length, stretch.is_daily, default_payoff(rule, sheet.rates, par, parity))
        for stage in range(1 if stretch.is_daily else 0, 2):
            now = earlier if stage else time - length
            rights = rights_during(problem, stretch.event, now)
            middle = edge
            edge = set_caps(
                rights, path.offers, claims, stretch.slot, NONE, now, problem.terms, sheet.stocks, caps[stage]
            )
        for block in range(len(sheet.multiples)):
            if block == 0 or varies_by_block:
                discretise(problem, path.delivery, step, sheet, block)
            for stage in range(1 if stretch.is_daily else 0, 2):
                if not stretch.is_daily:
                    _start_stage(stage, sheet, block, rows)
                # A source that depends on the values is a stage behind them. Solving twice restores the order.
                for _ in range(2 if pays_by_value(rule) and not stretch.is_daily else 1):
                    given = starts[: 0 if stretch.is_daily else len(starts)]
                    solve_stage(rule, step, edge if stage else middle, caps[stage], given, sheet, block, layers)
        time = earlier
    return edge


@inlined
def _start_stage(stage: int, sheet: Sheet, block: int, rows: int) -> None:
    for part in range(len(sheet.values)):
        values, start = sheet.values[part, block], sheet.work[START, part]
        if stage == 0:
            copy_rows(values, 0, start, rows)
        for row in range(rows if stage else 0):
            store(start, row, load(values, row) + REACH * (load(values, row) - load(start, row)))


@inlined
def _par_discount(problem: Problem, time: float, sheet: Sheet) -> Lanes:
    maturity = problem.events[-1]["time"]
    if not problem.default.par_is_discounted:
        return same(1.0)
    mean_rates(problem, time, maturity, sheet.rates)
    return exponential(load(sheet.rates, RATE) * (time - maturity))
