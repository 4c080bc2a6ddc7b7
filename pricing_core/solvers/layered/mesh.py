"""Where the layered PDE is solved: one grid for the whole life, finest where something happens."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.contract.offers import NONE
from pricing_core.contract.path_terms import BY_RATIO, PathArrays
from pricing_core.jit import entry
from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.solvers.lanes import Array
from pricing_core.solvers.layered.march import Mesh
from pricing_core.solvers.layered.states import IDLE, Plan
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, Problem

_DAY = 1 / 365
# Spacings at the coarsest refinement, in standard deviations of the stock over the time that matters there.
_AT_TRIGGER, _ELSEWHERE = 2.4, 0.3
_WIDENING = 0.25  # of the distance from the nearest such place
_DEVIATIONS = 4.6
_FARTHEST = 14.0  # in logs
_STEPS = 5.0
_BLOCK_SPACING, _MOST_BLOCKS, _HIGHEST_MULTIPLE = 0.4, 33, 8.0


class Layout(NamedTuple):
    """What all refinements share. Places are logs of the stock; the grid has a node half a cell above the first."""

    places: Array
    spacings: Array
    low: float
    high: float
    widest: float
    highest_multiple: float
    volatility: float
    decay: float


def layout_of(problem: Problem, path: PathArrays, plan: Plan) -> Layout:
    life, terms, rates = float(problem.events["time"][-1]), problem.terms, problem.rates[:, :, 0]
    means = np.diff(np.minimum(problem.rate_times, life)) @ rates / life
    volatility, hazard = math.sqrt(means[VARIANCE]), means[HAZARD] * hazard_factor(problem.link, 1.0, 0.0)
    deviation, highest = volatility * math.sqrt(life), _highest_multiple(problem, path)

    places = [(math.log(each), _AT_TRIGGER * volatility * math.sqrt(_DAY)) for each in _barriers(problem, path, plan)]
    if terms.parity:
        # A kink matters on the scale of the time to it, and one under notice on the scale of that period.
        paid = path.delivery.lower_price * terms.parity / terms.spot or terms.final_payment
        places.append((math.log(paid / terms.parity), _ELSEWHERE * deviation))
        offers = path.offers.records
        if len(under_notice := offers[offers["has_notice"]]):
            notice = max(float((under_notice["redeemed"] - under_notice["time"]).max()), 2 * _DAY)
            level = math.log(under_notice["price"].mean() * terms.call_delay / terms.parity)
            places.append((level, 2 * _ELSEWHERE * volatility * math.sqrt(notice)))
    spots = np.log(problem.spots)
    soon = max(min(_first_kink(problem, path), life / 4), _DAY)
    ladder = np.linspace(spots[0], spots[-1], min(len(spots), 9)).tolist()
    places += [(each, max(_ELSEWHERE * volatility * math.sqrt(soon), (spots[-1] - spots[0]) / 40)) for each in ladder]

    forward = (means[RATE] - means[CARRY]) * life
    reach = deviation * (problem.smiles.root_factors[:, 0].max(initial=1.0) * _DEVIATIONS + deviation / 2)
    low = spots[0] + min(forward, 0.0) + float(np.log(problem.events["stock_kept"]).sum()) - reach
    paid_out = problem.events["cash_dividend"].sum() / terms.spot * math.exp(min(-low, _FARTHEST))
    low = max(low + math.log(max(1 - paid_out, 1e-3)), spots[0] - _FARTHEST)
    high = spots[-1] + min(max(forward + hazard * problem.default.stock_drop * life, 0.0) + reach, _FARTHEST)
    high += math.log(highest)
    widest = min(max(0.6 * deviation, (high - low) / 100), 0.4 if follows_stock(problem.link) else 0.7)
    centres, spacings = np.array([place for place in places if low - reach < place[0] < high + reach]).T.copy()
    return Layout(
        centres, np.maximum(spacings, 1e-4), low, high, widest, highest, volatility, abs(means[RATE]) + hazard
    )


def mesh_of(layout: Layout, path: PathArrays, plan: Plan, refinement: float) -> Mesh:
    stocks = np.exp(_log_stocks(layout.places, layout.spacings, layout.low, layout.high, layout.widest, refinement))
    span = math.log(layout.highest_multiple)
    blocks = min(max(round(refinement * span / _BLOCK_SPACING), 2 + round(refinement)) + 1, _MOST_BLOCKS) if span else 1

    moments, changes = path.moments, (plan.phase_of[:-1] != IDLE).any(axis=1)
    changes[path.resets["first"][path.resets["trigger"] == NONE]] = True
    stops = np.flatnonzero(changes | (moments["slot"] % 2 == 0))
    ends = moments["time"][stops[1:]]
    lengths = ends - moments["time"][stops[:-1]]
    # A kink must be resolved on the scale of its own date, though an early one weighs a little less.
    steps = _STEPS * lengths / ends * (ends / ends[-1]) ** 0.25 + 2 * np.minimum(layout.decay * lengths, 12)
    steps = np.ceil(refinement * np.maximum(np.round(steps), 1))
    is_daily = (lengths < 6 * _DAY) & moments["is_close"][stops[1:]] & changes[stops[1:]] & bool(len(path.triggers))
    finest = layout.spacings.min() / refinement
    steps[is_daily] = np.ceil(layout.volatility**2 * lengths[is_daily] / finest**2 / 1.5)
    return Mesh(
        stocks, np.exp(np.linspace(0.0, span, blocks)), stops, (steps * (lengths > 1e-12)).astype(int), is_daily
    )


def _barriers(problem: Problem, path: PathArrays, plan: Plan) -> list[float]:
    ratios, terms = set(problem.on["ratio"].tolist()), problem.terms
    return [
        trigger["level"] / terms.parity / ratio if trigger["level"] else trigger["price"] / terms.spot
        for trigger, phases in zip(path.triggers, plan.phase_of.T, strict=False)
        if (phases[:-1] != IDLE).any()
        for ratio in sorted(ratios)[:: max(len(ratios) // 8, 1)]
    ]


def _first_kink(problem: Problem, path: PathArrays) -> float:
    """The time of the first event after today at which a right opens or closes."""
    on, before, times = problem.on, problem.before, problem.events["time"]
    changes = np.diff(path.offers.starts)
    kinks = (changes[2:-1:2] != changes[1:-2:2]) | (changes[2:-1:2] != changes[3::2])
    for name in ("call", "put", "convertible"):
        kinks |= (on[name][1:-1] != before[name][1:-1]) | (np.isinf(on[name][1:-1]) != np.isinf(before[name][2:]))
    resets = path.moments["time"][path.resets["first"][path.resets["trigger"] == NONE]]
    return float(min(times[1:-1][kinks].min(initial=times[-1]), resets.min(initial=times[-1])))


def _highest_multiple(problem: Problem, path: PathArrays) -> float:
    """Of the ratio. One that dividends raise is followed as far as a stock at a quarter of its price would take it."""
    highest = float(max(path.conversion_price / path.resets["floor"].min(initial=np.inf), 1.0))
    is_seen = path.threshold or len(path.resets) or path.triggers["price"].any() or len(problem.smiles.ends)
    if path.protection == BY_RATIO and (is_seen or follows_stock(problem.link)):
        events, stock = problem.events, problem.terms.spot * problem.spots[0] / 4
        paid = np.minimum(1 - events["stock_kept"] + events["cash_dividend"] / stock, 0.9)
        highest *= min(max(float(np.prod(1 / (1 - paid))), 1.01), _HIGHEST_MULTIPLE)
    return highest


@entry(release_gil=False)
def _log_stocks(places: Array, spacings: Array, low: float, high: float, widest: float, refinement: float) -> Array:
    """Nodes move continuously with the places, so the price has no jumps as the spot moves."""
    found, count = np.empty((2, 20_000)), [0, 0]
    for side in range(2):
        direction, position, share = 2 * side - 1, places[0], 0.5
        while count[side] < 3 or (direction * position < direction * (high if side else low) and count[side] < 20_000):
            step = 0.0
            for _ in range(2):  # the spacing is that at the cell's middle
                middle, step = position + direction * step / 2, widest
                for index in range(len(places)):
                    step = min(step, math.hypot(spacings[index], _WIDENING * (middle - places[index])))
                step *= share / refinement
            position, share = position + direction * step, 1.0
            found[side, count[side]] = position
            count[side] += 1
    logs = np.empty(count[0] + count[1])
    for node in range(len(logs)):
        logs[node] = found[0, count[0] - 1 - node] if node < count[0] else found[1, node - count[0]]
    return logs
