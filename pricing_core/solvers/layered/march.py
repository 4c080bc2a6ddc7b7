"""One solve on one mesh, from maturity back to today."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.contract.offers import NONE
from pricing_core.contract.path_terms import DAILY, RESET, PathArrays
from pricing_core.jit import entry, inlined, kernel
from pricing_core.solvers.called import Claims
from pricing_core.solvers.exercise import Rights, rights_during, rights_on
from pricing_core.solvers.lanes import WIDTH, Array, Lanes, base, load, store
from pricing_core.solvers.layered.closes import Odds, mix_states, new_odds, weigh_trigger
from pricing_core.solvers.layered.delivery import add_shares, weigh_delivery
from pricing_core.solvers.layered.jumps import redeem, take_used, undo_payments, use_reset
from pricing_core.solvers.layered.limits import ANY_TRIGGER, Caps, new_caps, set_caps, use_rights, use_rights_smoothly
from pricing_core.solvers.layered.reading import read
from pricing_core.solvers.layered.roll import Stretch, roll
from pricing_core.solvers.layered.sheet import VALUE, Sheet, new_sheet
from pricing_core.solvers.layered.states import IDLE, Plan
from pricing_core.solvers.pde.march import BOND_PART, CURVATURE, SLOPE, VALUE_TOMORROW
from pricing_core.solvers.problem import VARIANCE, Problem, across_strikes, mean_rates, strikes_at

# What a trace holds for each event and node, in lane 0: the value just after it, then the bounds on and before it.
HELD, CALL_ON, PUT_ON, CALL_BEFORE, PUT_BEFORE = range(5)


class Mesh(NamedTuple):
    stocks: Array
    multiples: Array
    stops: NDArray[np.int64]  # the moments at which something happens, from today on
    steps: NDArray[np.int64]  # from each stop to the next
    is_daily: NDArray[np.bool_]  # likewise


@entry(release_gil=True)
def march(
    problem: Problem, path: PathArrays, plan: Plan, claims: Claims, mesh: Mesh, averaged: float, trace: Array
) -> Array:
    """A reading as `pde.march` gives it, before any right dated today is used."""
    nodes, spots, split, terms = len(mesh.stocks), problem.spots, problem.default.split, problem.terms
    sheet, odds = new_sheet(problem, mesh.stocks, mesh.multiples, plan.layers.max()), new_odds(plan, nodes)
    caps, reading = (new_caps(nodes), new_caps(nodes)), np.zeros((2 * len(spots), WIDTH))
    sizes, open_from = np.ones(plan.phase_of.shape[1], np.int64), np.zeros(plan.phase_of.shape[1], np.int64)
    for factor in range(len(sizes)):
        layers = _enter(plan.phases[plan.phase_of[-1, factor]], factor, sizes, open_from, sheet)
    layers, last = plan.layers[-1], rights_on(problem, len(problem.events) - 1)
    redeem(terms.final_payment, last.parity, last.convertible, split, sheet, layers)
    if path.delivery.lower_price:
        add_shares(path.delivery, terms.spot, sheet, layers)

    for stop in range(len(mesh.stops) - 1, -1, -1):
        moment = mesh.stops[stop]
        time, slot = path.moments[moment]["time"], path.moments[moment]["slot"]
        event, is_event = (slot + 1) // 2, slot % 2 == 0
        if is_event and len(trace):
            _record(problem, path, claims, event, sheet, caps[0], layers, trace[event])
        if stop == 0:
            break
        rights = rights_on(problem, event) if is_event else rights_during(problem, event, time)
        if is_event:
            if event + 1 == len(problem.events) or rights != rights_during(problem, event + 1, time):
                use_rights_smoothly(rights, split, sheet, layers)
            _use_offers(rights, problem, path, claims, slot, NONE, time, sheet, caps[0], layers, (0, layers, layers), 0)
        for index in range(len(path.resets) - 1, -1, -1):
            if path.resets[index]["trigger"] == NONE and path.resets[index]["first"] == moment:
                use_reset(path.resets[index], path.conversion_price, terms.spot, sheet, layers, layers, layers)
                take_used(sheet, nodes * layers)
        for factor in range(len(sizes) - 1, -1, -1):
            if plan.phase_of[moment, factor] != IDLE:
                phase = plan.phases[plan.phase_of[moment, factor]]
                if factor == len(path.triggers):
                    weigh_delivery(problem, path, averaged, sheet, odds.counting[factor])
                _undo_close(problem, path, plan, claims, moment, rights, factor, sizes, odds, sheet, caps[0], layers)
                layers = _enter(phase, factor, sizes, open_from, sheet)
        if is_event:
            undo_payments(problem, path, event, sheet, layers)
            before = rights_during(problem, event, time)
            edge = set_caps(before, path.offers, claims, slot - 1, NONE, time, terms, mesh.stocks, caps[0])
            use_rights(edge.rights, caps[0], split, sheet, layers, (0, layers, layers), 0)
            for spot in range(len(spots) if event == problem.tomorrow else 0):
                reading[2 * spot + 1, VALUE_TOMORROW] = base(read(sheet, layers, edge, caps[0], spots[spot])[0])

        start = path.moments[mesh.stops[stop - 1]]["time"]
        stretch = Stretch(start, time, event, 2 * event - 1, mesh.steps[stop - 1], mesh.is_daily[stop - 1])
        edge = roll(problem, path, claims, stretch, sheet, caps, layers)
        for spot in range(len(spots) if stop == 1 else 0):
            figures = reading[2 * spot + 1]
            value, figures[SLOPE], figures[CURVATURE], figures[BOND_PART] = read(sheet, 1, edge, caps[1], spots[spot])
            store(reading, 2 * spot, value)
    return reading


@kernel
def _enter(phase: np.void, factor: int, sizes: NDArray[np.int64], open_from: NDArray[np.int64], sheet: Sheet) -> int:
    """Gives a factor the states that it had before a phase, and says how many layers there then are."""
    layers, is_unchanged = 1, sizes[factor] == phase["before"] and open_from[factor] == phase["open_from"]
    sizes[factor], open_from[factor] = phase["before"], phase["open_from"]
    for size in sizes:
        layers *= size
    for layer in range(0 if is_unchanged else layers):
        # Conversion's trigger, if there is one, is the first factor.
        sheet.convertible[layer] = layer * sizes[0] >= open_from[0] * layers
    return layers


@kernel
def _undo_close(
    problem: Problem,
    path: PathArrays,
    plan: Plan,
    claims: Claims,
    moment: int,
    rights: Rights,
    factor: int,
    sizes: NDArray[np.int64],
    odds: Odds,
    sheet: Sheet,
    caps: Caps,
    layers: int,
) -> None:
    phase, time, slot = (
        plan.phases[plan.phase_of[moment, factor]],
        path.moments[moment]["time"],
        path.moments[moment]["slot"],
    )
    inner, spot = 1, problem.terms.spot
    for later in range(factor + 1, len(sizes)):
        inner *= sizes[later]
    period, reads_trigger = phase["after"] * inner, phase["reads_close"] and factor < len(path.triggers)
    if phase["stop_used"]:
        use, span = path.triggers[factor]["use"], (phase["first_used"] * inner, phase["stop_used"] * inner, period)
        if use == RESET:
            for index in range(len(path.resets)):
                if path.resets[index]["trigger"] == factor:
                    use_reset(path.resets[index], path.conversion_price, spot, sheet, layers, inner, period)
        else:
            was_convertible = sheet.convertible[0]
            for layer in range(layers if use == DAILY else 0):
                sheet.convertible[layer] = True
            _use_offers(rights, problem, path, claims, slot, factor, time, sheet, caps, layers, span, sheet.half)
            for layer in range(layers if use == DAILY else 0):
                sheet.convertible[layer] = was_convertible
    for block in range(len(sheet.multiples)):
        if reads_trigger:
            trigger, multiple = path.triggers[factor], sheet.multiples[block]
            barrier = trigger["level"] / rights.parity if trigger["level"] else trigger["price"] / spot * multiple
            variance = _local_variance(problem, time, barrier / multiple, sheet.rates)
            weigh_trigger(trigger, barrier, variance, sheet.stocks, plan, odds, factor)
        mix_states(plan, phase, odds, factor, layers // period, inner, sheet, block)


@kernel
def _use_offers(
    rights: Rights,
    problem: Problem,
    path: PathArrays,
    claims: Claims,
    slot: int,
    trigger: int,
    time: float,
    sheet: Sheet,
    caps: Caps,
    layers: int,
    span: tuple[int, int, int],
    offset: int,
) -> None:
    if trigger == NONE:
        # The plain rights have been used, as means over cells, which their own bounds would clip.
        rights = Rights(False, rights.parity, rights.with_shares, math.inf, -math.inf)
        put = problem.on[slot // 2]["put"] + problem.on[slot // 2]["accrued"]
    else:
        put = rights.put
    edge = set_caps(rights, path.offers, claims, slot, trigger, time, problem.terms, sheet.stocks, caps)
    for node in range(len(sheet.stocks) if put > -math.inf else 0):
        for lane in range(WIDTH):
            caps.value[node, lane] = max(caps.value[node, lane], put)
    use_rights(edge.rights, caps, problem.default.split, sheet, layers, span, offset)


@inlined
def _local_variance(problem: Problem, time: float, stock: float, rates: Array) -> Lanes:
    mean_rates(problem, max(time - 0.05, 0.0), time, rates)
    variance, (first, stop) = load(rates, VARIANCE), strikes_at(problem.smiles, time)
    if stop == first:
        return variance
    root, _ = across_strikes(problem.smiles.log_strikes, problem.smiles.root_factors, first, stop, math.log(stock))
    return variance * root * root


@kernel
def _record(
    problem: Problem, path: PathArrays, claims: Claims, event: int, sheet: Sheet, caps: Caps, layers: int, trace: Array
) -> None:
    """The last layer is the one in which every trigger is met."""
    time = problem.events[event]["time"]
    for slot in range(max(2 * event - 1, 0), 2 * event + 1):
        rights = rights_during(problem, event, time) if slot % 2 else rights_on(problem, event)
        edge = set_caps(rights, path.offers, claims, slot, ANY_TRIGGER, time, problem.terms, sheet.stocks, caps)
        for node in range(len(sheet.stocks)):
            trace[HELD, node] = sheet.values[VALUE, 0, (node + 1) * layers - 1, 0]
            trace[CALL_BEFORE if slot % 2 else CALL_ON, node] = caps.value[node, 0]
            trace[PUT_BEFORE if slot % 2 else PUT_ON, node] = edge.rights.put
