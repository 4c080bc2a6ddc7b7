"""One solve on one mesh, from maturity back to today."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.jit import entry, inlined, kernel
from pricing_core.base.lanes import WIDTH, Array, Lanes, base, larger, load, store
from pricing_core.contract.offers import NONE
from pricing_core.contract.path_terms import CALL, DAILY, RESET, PathArrays
from pricing_core.solvers.called import Claims
from pricing_core.solvers.exercise import Rights, rights_during, rights_on
from pricing_core.solvers.layered.closes import Odds, mix_states, new_odds, note_waiting, weigh_trigger
from pricing_core.solvers.layered.delivery import add_shares, weigh_delivery
from pricing_core.solvers.layered.firm import pay_or_default
from pricing_core.solvers.layered.jumps import redeem, take_used, undo_payments, use_reset
from pricing_core.solvers.layered.limits import (
    ANY_TRIGGER,
    Caps,
    bounds_at,
    new_caps,
    set_caps,
    use_rights,
    use_rights_smoothly,
)
from pricing_core.solvers.layered.reading import read
from pricing_core.solvers.layered.roll import Stretch, roll
from pricing_core.solvers.layered.sheet import VALUE, Sheet, multiple_of, position_of
from pricing_core.solvers.layered.states import IDLE, Plan
from pricing_core.solvers.pde.march import BOND_PART, CURVATURE, SLOPE, VALUE_TOMORROW
from pricing_core.solvers.problem import VARIANCE, Problem, across_strikes, mean_rates, strikes_at

# What a trace holds for each event, line and node, in lane 0: the value just after it, and the bounds on and before it.
HELD, CALL_ON, PUT_ON, CALL_BEFORE, PUT_BEFORE = range(5)
NO_TRACE = np.empty((0, 0, 5, 0))


class Times(NamedTuple):
    stops: NDArray[np.int64]  # the moments at which something happens, from today on
    steps: NDArray[np.int64]  # from each stop to the next
    is_daily: NDArray[np.bool_]  # likewise


class Progress(NamedTuple):
    """What a march keeps besides the sheet, so that it can be made in several calls."""

    odds: Odds
    caps: Caps
    sizes: NDArray[np.int64]  # each factor's number of states
    open_from: NDArray[np.int64]
    averaged: float
    reading: Array  # as `pde.march` gives it, before any right dated today is used
    trace: Array


def new_progress(
    plan: Plan, windows: list[int], nodes: int, spots: int, averaged: float, trace: Array = NO_TRACE
) -> Progress:
    sizes, open_from = np.ones(plan.phase_of.shape[1], np.int64), np.zeros(plan.phase_of.shape[1], np.int64)
    return Progress(
        new_odds(plan, windows, nodes), new_caps(nodes), sizes, open_from, averaged, np.zeros((2 * spots, WIDTH)), trace
    )


@entry(release_gil=True, allocates=False)
def march(
    problem: Problem,
    path: PathArrays,
    plan: Plan,
    claims: Claims,
    times: Times,
    sheet: Sheet,
    progress: Progress,
    first: int,
    last: int,
) -> None:
    """Back through the stops from `first` down to `last`, each with the stretch before it."""
    odds, caps, sizes, _, _, reading, trace = progress
    nodes, spots, split, terms = len(sheet.stocks), problem.spots, problem.default.split, problem.terms
    for stop in range(first, last - 1, -1):
        moment = times.stops[stop]
        time, slot, layers = path.moments[moment]["time"], path.moments[moment]["slot"], plan.layers[moment + 1]
        event, is_event = (slot + 1) // 2, slot % 2 == 0
        rights = rights_on(problem, event) if is_event else rights_during(problem, event, time)
        if moment + 1 == len(path.moments):
            for factor in range(len(sizes)):
                _enter(plan.phases[plan.phase_of[-1, factor]], factor, progress, sheet)
            redeem(terms.final_payment, rights.parity, rights.convertible, split, sheet, layers)
            if path.delivery.lower_price:
                weigh_delivery(problem, path, progress.averaged, 0.0, sheet, odds.counting[-1])
                is_fixed_now = plan.phase_of[moment, -1] != IDLE
                add_shares(path.delivery, terms.spot, is_fixed_now, odds.counting[-1], sheet, layers)
            if sheet.firm.assets:
                pay_or_default(problem, event, sheet, layers)
        for side in range(2 if is_event and len(trace) else 0):
            open_rights = rights_during(problem, event, time) if side and event else rights
            edge = set_caps(open_rights, path.offers, claims, slot - side, ANY_TRIGGER, time, terms, sheet.stocks, caps)
            _record(edge.rights, caps, sheet, layers, CALL_BEFORE if side else CALL_ON, trace[event])
        if stop == 0:
            edge = set_caps(
                rights_during(problem, 1, 0.0), path.offers, claims, 1, NONE, 0.0, terms, sheet.stocks, caps
            )
            for spot in range(len(spots)):
                figures, found = reading[2 * spot + 1], read(sheet, 1, edge, caps, sheet.lines.today, spots[spot])
                store(reading, 2 * spot, found[0])
                figures[SLOPE], figures[CURVATURE], figures[BOND_PART] = found[1], found[2], found[3]
            return

        if is_event and (event + 1 == len(problem.events) or rights != rights_during(problem, event + 1, time)):
            use_rights_smoothly(rights, split, sheet, layers)
        if is_event and path.offers.starts[slot + 1] > path.offers.starts[slot]:
            # The plain rights have been used, as means over cells, which their own bounds would clip.
            others = Rights(False, rights.parity, rights.with_shares, math.inf, -math.inf)
            edge = set_caps(others, path.offers, claims, slot, NONE, time, terms, sheet.stocks, caps)
            for node in range(nodes):
                store(caps.value, node, larger(load(caps.value, node), rights.put))
            use_rights(edge.rights, caps, split, sheet, layers, (0, layers, layers), 0)
        for index in range(len(path.resets) - 1, -1, -1):
            if path.resets[index]["trigger"] == NONE and path.resets[index]["first"] == moment:
                use_reset(path.resets[index], path.conversion_price, terms.spot, sheet, layers, layers, layers)
                take_used(sheet, nodes * layers)
        for factor in range(len(sizes) - 1, -1, -1):
            if plan.phase_of[moment, factor] == IDLE:
                continue
            phase, inner = plan.phases[plan.phase_of[moment, factor]], 1
            for later in range(factor + 1, len(sizes)):
                inner *= sizes[later]
            period = phase["after"] * inner
            if phase["stop_used"] and path.triggers[factor]["use"] == RESET:
                for index in range(len(path.resets)):
                    if path.resets[index]["trigger"] == factor:
                        use_reset(path.resets[index], path.conversion_price, terms.spot, sheet, layers, inner, period)
            elif phase["stop_used"]:
                edge = set_caps(rights, path.offers, claims, slot, factor, time, terms, sheet.stocks, caps)
                opens = layers if path.triggers[factor]["use"] == DAILY else 0
                _set_convertible(sheet, opens, True)
                span = phase["first_used"] * inner, phase["stop_used"] * inner, period
                use_rights(edge.rights, caps, split, sheet, layers, span, sheet.half)
                _set_convertible(sheet, opens, False)
                if path.triggers[factor]["use"] == CALL and phase["is_uncertain"]:
                    age = time - path.moments[path.triggers[factor]["opens"]]["time"]
                    note_waiting(odds, factor, path.triggers[factor]["window"], age, span[0], sheet, layers)
            for block in range(len(sheet.values)):
                if factor == len(path.triggers):
                    weigh_delivery(
                        problem, path, progress.averaged, position_of(sheet, block), sheet, odds.counting[factor]
                    )
                elif phase["reads_close"]:
                    trigger, multiple = path.triggers[factor], multiple_of(sheet, block)
                    barrier = (
                        trigger["level"] / rights.parity
                        if trigger["level"]
                        else trigger["price"] / terms.spot * multiple
                    )
                    variance = _local_variance(problem, time, barrier / multiple, sheet.rates)
                    weigh_trigger(trigger, barrier, variance, sheet.stocks, plan.ages[moment, factor], odds, factor)
                mix_states(plan, phase, odds, factor, layers // period, inner, sheet, block)
            layers = _enter(phase, factor, progress, sheet)
        if is_event and not sheet.firm.assets:
            undo_payments(problem, path, event, sheet, layers)
        elif is_event and problem.events[event]["coupon"]:
            pay_or_default(problem, event, sheet, layers)
        # A step of two stages must start within its bounds, or it would extrapolate the jump to them.
        if is_event or not times.is_daily[stop - 1]:
            rights = rights_during(problem, event, time)
            edge = set_caps(rights, path.offers, claims, 2 * event - 1, NONE, time, terms, sheet.stocks, caps)
            use_rights(edge.rights, caps, split, sheet, layers, (0, layers, layers), 0)
            for spot in range(len(spots) if is_event and event == problem.tomorrow else 0):
                reading[2 * spot + 1, VALUE_TOMORROW] = base(
                    read(sheet, layers, edge, caps, sheet.lines.tomorrow, spots[spot])[0]
                )

        start = path.moments[times.stops[stop - 1]]["time"]
        stretch = Stretch(start, time, event, 2 * event - 1, times.steps[stop - 1], times.is_daily[stop - 1])
        roll(problem, path, claims, stretch, sheet, caps, layers)


@inlined
def _enter(phase: np.void, factor: int, progress: Progress, sheet: Sheet) -> int:
    """Gives a factor the states that it had before a phase, and says how many layers there then are."""
    layers, sizes, open_from = 1, progress.sizes, progress.open_from
    is_unchanged = sizes[factor] == phase["before"] and open_from[factor] == phase["open_from"]
    sizes[factor], open_from[factor] = phase["before"], phase["open_from"]
    for other in range(len(sizes)):
        layers *= sizes[other]
    for layer in range(0 if is_unchanged else layers):
        # Conversion's trigger, if there is one, is the first factor, and a mandatory's delivery the last.
        sheet.convertible[layer] = layer * sizes[0] >= open_from[0] * layers and (len(sizes) == 1 or not open_from[-1])
    return layers


@inlined
def _set_convertible(sheet: Sheet, layers: int, can_convert: bool) -> None:
    for layer in range(layers):
        sheet.convertible[layer] = can_convert


@inlined
def _local_variance(problem: Problem, time: float, stock: float, rates: Array) -> Lanes:
    mean_rates(problem, max(time - 0.02, 0.0), time, rates)
    variance, (first, stop) = load(rates, VARIANCE), strikes_at(problem.smiles, time)
    if stop == first:
        return variance
    root, _ = across_strikes(problem.smiles.log_strikes, problem.smiles.root_factors, first, stop, math.log(stock))
    return variance * root * root


@kernel
def _record(rights: Rights, caps: Caps, sheet: Sheet, layers: int, call_row: int, trace: Array) -> None:
    """The last layer is the one in which every trigger is met."""
    for line in range(len(trace)):
        block = line * len(sheet.multiples)
        for node in range(len(sheet.stocks)):
            put, cap = bounds_at(rights, caps, sheet, block, node)
            trace[line, HELD, node] = sheet.values[block, VALUE, (node + 1) * layers - 1, 0]
            trace[line, call_row, node], trace[line, call_row + 1, node] = base(cap), base(put)
