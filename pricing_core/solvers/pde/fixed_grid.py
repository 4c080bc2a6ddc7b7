"""The nodes of a bond with clauses, a short rate or a firm: one grid for its whole life, finest where things happen.

A trigger needs nodes about a day's move apart for years on end, and every state would have to be interpolated at each
change of grid. So this grid stands still, and a call level that falls between two nodes is a knot: see `knots`.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.compiling import allocating, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.rules.dividends import protected
from pricing_core.rules.rights import call_amount
from pricing_core.rules.triggers import trigger_stock
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import BY_PRICE, BY_RATIO
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.trigger_schedules import DAILY, QUARTERLY
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.short_rate import lay_out_lines
from pricing_core.solvers.pde.workspace import Blocks
from pricing_core.solvers.problem import (
    CARRY,
    HAZARD,
    RATE,
    RATE_ROWS,
    VARIANCE,
    Problem,
    mean_rates,
)

_DAY = 1 / 365
# Spacings at a refinement of one, in standard deviations of the stock over the time that matters there.
_AT_TRIGGER, _WITH_HISTORY, _NEARLY_MET, _ELSEWHERE = 4.8, 2.7, 1.4, 0.6
_FEW_DAYS = 3
_NEAR = 3.0  # standard deviations from a trigger, over the closes that it still needs
_WIDENING = 0.5  # of the distance from the nearest such place
_FARTHEST = 14.0  # in logs
_MOST_PLACES, _MOST_NODES, _LADDER_PLACES = 64, 10_000, 9
_TOWARDS_FLOOR = 1.5  # the worth of further resets dies away quickly there
_BLOCK_SPACING, _MOST_BLOCKS, _HIGHEST_MULTIPLE = 0.8, 33, 8.0


class Layout(NamedTuple):
    """What all refinements share. Stock prices are logs, and the rates are means over the bond's life."""

    low: float
    high: float
    lowest_spot: float
    highest_spot: float
    widest_spacing: float
    finest_spacing: float
    volatility: float
    drift: float
    decay: float
    ignores_stock: bool
    multiples: tuple[float, float, float]  # of the ratio: the lowest, that at the floor of resets, and the highest


@inlined
def trigger_point(problem: Problem, trigger: np.void, time: float) -> float:
    """Where it lies on the grid, at today's ratio."""
    return float(trigger_stock(trigger, PAR, problem.terms.parity, 1 / problem.terms.spot, time))


@allocating
def layout_of(
    problem: Problem, clauses: Clauses, edge_error: float, least_reach: float, at_call: float
) -> tuple[Layout, Array]:
    """Also gives the places that need close nodes: a row each, with its log and its spacing."""
    events, life = problem.events, problem.events[-1]["time"]
    rates = np.empty((RATE_ROWS, WIDTH))
    mean_rates(problem, 0.0, life, rates)
    rate = rates[RATE, 0] + (clauses.short_rate.today + clauses.short_rate.mean) / 2
    volatility, hazard = math.sqrt(rates[VARIANCE, 0]), rates[HAZARD, 0] * hazard_factor(problem.link, 1.0, 0.0)
    deviation = volatility * math.sqrt(life) + clauses.short_rate.added_deviation / 2
    largest_root, kept, paid_out = 1.0, 1.0, 0.0
    for strike in range(len(problem.smiles.log_strikes)):
        largest_root = max(largest_root, problem.smiles.root_factors[strike, 0])
    for event in range(len(events)):
        kept *= events[event]["stock_kept"]
        paid_out += events[event]["cash_dividend"] / problem.terms.spot
        paid_out += events[event]["coupon"] / clauses.firm.assets if clauses.firm.assets else 0.0
    deviations = math.sqrt(-2 * math.log(edge_error))
    reach, forward = deviation * (largest_root * deviations + deviation / 2), (rate - rates[CARRY, 0]) * life
    lowest_spot, highest_spot = math.log(problem.spots[0]), math.log(problem.spots[-1])
    low = lowest_spot + min(forward, 0.0) + math.log(max(kept, 1e-9)) - reach
    low = max(low + math.log(max(1 - paid_out * math.exp(min(-low, _FARTHEST)), 1e-3)), lowest_spot - _FARTHEST)
    compensation = hazard * problem.default.stock_drop + problem.default.share_hazard
    high = highest_spot + min(max(forward + compensation * life, 0.0) + reach, _FARTHEST)
    multiples, least_ratio, most_ratio = _multiples_reached(problem, clauses), 1.0, 1.0
    for event in range(len(events)):
        ratio = problem.before[event]["ratio"] * PAR / problem.before[event]["notional"]
        least_ratio, most_ratio = min(least_ratio, ratio), max(most_ratio, ratio)
    low, high = low + math.log(multiples[0] * least_ratio), high + math.log(multiples[2] * most_ratio)
    low, high = min(low, -least_reach), max(high, least_reach)
    widest = min(max(1.2 * deviation, (high - low) / 50), 0.8 if follows_stock(problem.link) else 1.6)
    places = np.empty((_MOST_PLACES, 2))
    places = places[: _list_places(problem, clauses, volatility, deviation, at_call, places)]
    finest = widest
    for place in range(len(places)):
        if low < places[place, 0] < high:
            finest = min(finest, places[place, 1])
    ignores_stock = not (problem.terms.parity > 0 or follows_stock(problem.link) or clauses.firm.assets > 0)
    if ignores_stock:
        low = high = places[0, 0]
    layout = Layout(
        low,
        high,
        lowest_spot,
        highest_spot,
        widest,
        finest,
        volatility,
        forward / life + compensation,
        abs(rate) + hazard,
        ignores_stock,
        multiples,
    )
    return layout, places


@kernel
def _list_places(
    problem: Problem, clauses: Clauses, volatility: float, deviation: float, at_call: float, places: Array
) -> int:
    """A kink matters on the scale of the time to it, a trigger on that of a day, and notice on that of its period."""
    path, terms, count, a_day = clauses.path, problem.terms, 0, volatility * math.sqrt(_DAY)
    for event in range(len(problem.events) - 1, 0 if at_call and terms.parity else len(problem.events), -1):
        rights = problem.before[event]
        if rights["call"] < math.inf and not count:
            count = _add(
                places,
                count,
                call_amount(terms, rights["call"], 0.0) * PAR / rights["notional"] / terms.parity,
                at_call,
            )
    for index in range(len(path.triggers)):
        trigger, needed = path.triggers[index], clauses.counts.terms[index]["hits_needed"]
        opens, last = path.moments[trigger["opens"]]["time"], path.moments[trigger["last"]]["time"]
        # A trigger that a few more closes would meet bends today's value on the scale of those few days' move.
        spacing, waiting = min(_AT_TRIGGER, _NEARLY_MET * math.sqrt(trigger["days"])), max(needed, opens / _DAY)
        if abs(math.log(trigger_point(problem, trigger, 0.0))) < _NEAR * a_day * math.sqrt(needed + _FEW_DAYS):
            usual = _WITH_HISTORY * max(1.0, math.sqrt(waiting / trigger["window"]))
            own = min(
                _NEARLY_MET * math.sqrt(waiting), usual if clauses.counts.terms[index]["has_history"] else spacing
            )
            spacing = min(spacing, own / (trigger["probability"] ** 0.25 if trigger["restarts"] else 1.0))
        spacing *= a_day
        if trigger["use"] < QUARTERLY or (
            path.free_from and (clauses.counts.terms[index]["is_counted_for_life"] or len(path.triggers) == 1)
        ):
            count = _add(places, count, trigger_point(problem, trigger, opens), spacing)
            count = _add(places, count, trigger_point(problem, trigger, last), spacing)
    if terms.parity:
        paid = terms.final_payment * PAR / problem.on[-1]["notional"] / terms.parity
        count = _add(places, count, path.delivery.lower_price / terms.spot or paid, _ELSEWHERE * deviation)
    for index in range(path.rights.starts[-1] if terms.parity else 0):
        right = path.rights.records[index]
        level = (
            call_amount(terms, right["price"][0], 0.0) * PAR / _notional_at(problem, right["time"][0]) / terms.parity
        )
        if right["has_notice"] and right["trigger"] == NONE:
            notice = max(right["redeemed"][0] - right["time"][0], 2 * _DAY)
            count = _add(places, count, level, 2 * _ELSEWHERE * volatility * math.sqrt(notice))
        is_soft_call = right["trigger"] != NONE and not (right["is_put"] or right["has_notice"])
        if is_soft_call and level > trigger_point(problem, path.triggers[right["trigger"]], 0.0):
            count = _add(places, count, level, _AT_TRIGGER * a_day)  # the call is then made at its level
    if clauses.firm.assets:
        count = _add(places, count, problem.events[-1]["claim"] / clauses.firm.assets, _ELSEWHERE * deviation)
    ladder = math.log(problem.spots[-1] / problem.spots[0])
    soon = max(min(_first_kink(problem, clauses), problem.events[-1]["time"] / 4), _DAY)
    spacing = max(_ELSEWHERE * volatility * math.sqrt(soon), ladder / 20)
    if path.free_from and path.triggers[0]["use"] == DAILY:  # its conversion boundary need not be near the trigger
        spacing *= 0.6
    for rung in range(_LADDER_PLACES):
        places[count + rung, 0] = math.log(problem.spots[0]) + ladder * rung / (_LADDER_PLACES - 1)
        places[count + rung, 1] = max(spacing, 1e-4)
    return count + (_LADDER_PLACES if ladder else 1)


@kernel
def _add(places: Array, count: int, point: float, spacing: float) -> int:
    """Unless one that is as fine lies within a cell of it, or there is no room."""
    place, spacing = math.log(point), max(spacing, 1e-4)
    for other in range(count):
        if abs(places[other, 0] - place) < spacing / 8 and places[other, 1] < 1.2 * spacing:
            return count
    if count + _LADDER_PLACES == len(places):
        return count
    places[count, 0], places[count, 1] = place, spacing
    return count + 1


@kernel
def _notional_at(problem: Problem, time: float) -> float:
    event = 0
    while event + 1 < len(problem.events) and problem.events[event + 1]["time"] <= time:
        event += 1
    return float(problem.on[event]["notional"])


@kernel
def _first_kink(problem: Problem, clauses: Clauses) -> float:
    """The time of the first event after today at which a right opens or closes, or the ratio is reset."""
    path, events, soonest = clauses.path, problem.events, math.inf
    for index in range(len(path.resets)):
        if path.resets[index]["trigger"] == NONE:
            soonest = min(soonest, path.moments[path.resets[index]["first"]]["time"])
    for event in range(1, len(events) - 1):
        on, before, after = problem.on[event], problem.before[event], problem.before[event + 1]
        is_kink = on["convertible"] > after["convertible"] or on["call"] < math.inf == max(
            before["call"], after["call"]
        )
        is_kink |= on["put"] > -math.inf == min(before["put"], after["put"])
        starts = path.rights.starts[2 * event : 2 * event + 3]
        if is_kink or starts[1] - starts[0] > starts[2] - starts[1]:
            return float(min(soonest, events[event]["time"]))
    return soonest


@kernel
def _multiples_reached(problem: Problem, clauses: Clauses) -> tuple[float, float, float]:
    """One that dividends raise is followed as far as a quarter of the stock price, or four times it, would take it."""
    path, lowest, at_floor = clauses.path, 1.0, 1.0
    for index in range(len(path.resets)):
        at_floor = max(at_floor, path.conversion_price / path.resets[index]["floor"])
        lowest = min(lowest, path.conversion_price / path.resets[index]["cap"])
    raised = 1.0
    for event in range(len(problem.events) if path.protection >= BY_RATIO else 0):
        dated = problem.events[event]
        spot, threshold = problem.terms.spot * problem.spots[0], path.thresholds[event]
        # A cash dividend moves the ratio most at a low stock, and a proportional one at a high stock.
        excess = max(4 * (dated["cash_dividend"] - threshold), -threshold / 4) / spot
        raised /= 1 - min(max(1 - dated["stock_kept"] + excess, 0.0), 0.9)
    return lowest, at_floor, at_floor * min(raised, _HIGHEST_MULTIPLE)


@allocating
def log_points(layout: Layout, places: Array, refinement: float) -> Array:
    """The first place lies midway between two nodes. They move continuously with the market, as the price must."""
    found, counts = np.empty((2, _MOST_NODES // 2)), np.zeros(2, np.int64)
    centre = min(max(places[0, 0], layout.low), layout.high)
    for side in range(2):
        direction, position, share = 2 * side - 1, centre, 0.5
        edge = direction * (layout.high if side else layout.low)
        while counts[side] < 3 or (direction * position < edge and counts[side] < found.shape[1]):
            step = 0.0
            for _ in range(2):  # the spacing is that at the cell's middle
                middle, square = position + direction * step / 2, layout.widest_spacing**2
                for place in range(len(places)):
                    square = min(square, places[place, 1] ** 2 + (_WIDENING * (middle - places[place, 0])) ** 2)
                step = math.sqrt(square) * share / refinement
            position, share = position + direction * step, 1.0
            found[side, counts[side]] = position
            counts[side] += 1
    logs = np.empty(counts[0] + counts[1])
    for node in range(len(logs)):
        logs[node] = found[0, counts[0] - 1 - node] if node < counts[0] else found[1, node - counts[0]]
    return logs


@allocating
def blocks_of(problem: Problem, clauses: Clauses, layout: Layout, refinement: float) -> Blocks:
    """The multiples run from the lowest to today's, from there to the floor's, and on to the highest."""
    lowest, at_floor, highest = layout.multiples
    below, to_floor, above, likeliest = 0, 0, 0, 0.0
    for index in range(len(clauses.path.resets)):  # one that is made again and again reads every multiple
        reset = clauses.path.resets[index]
        likeliest = max(likeliest, reset["probability"] * (reset["trigger"] != NONE))
    if _multiple_matters(problem, clauses):
        below, to_floor = (
            _cells(-math.log(lowest), refinement),
            _cells(math.log(at_floor), refinement * (1 + likeliest)),
        )
        if clauses.path.protection == BY_RATIO and highest > at_floor:
            above = (
                1
                if len(clauses.path.triggers) and refinement * math.log(highest / at_floor) < 2 * _BLOCK_SPACING
                else _cells(math.log(highest / at_floor), refinement)
            )
    multiples = np.empty(
        (len(problem.events) + 1 if clauses.path.protection == BY_PRICE else 1, below + 1 + to_floor + above)
    )
    for place in range(multiples.shape[1]):
        if place <= below:
            multiples[0, place] = lowest ** (1 - place / below) if below else 1.0
        elif place <= below + to_floor:
            multiples[0, place] = at_floor ** (1 - (1 - (place - below) / to_floor) ** _TOWARDS_FLOOR)
        else:
            multiples[0, place] = at_floor * (highest / at_floor) ** ((place - below - to_floor) / above)
        # A dividend takes the same amount off every conversion price, so each block follows its own.
        for event in range(len(multiples) - 1):
            multiples[event + 1, place] = multiples[event, place] * _raised_by_price(
                problem, clauses, event, multiples[event, place]
            )
    # With no nodes to spend on the stock, a right's kink across the short rate can have more lines.
    lines = lay_out_lines(clauses.short_rate, refinement * (2.0 if layout.ignores_stock else 0.5))
    return Blocks(multiples, below, below + to_floor, lines)


@inlined
def _cells(span: float, refinement: float) -> int:
    return min(max(math.ceil(refinement * span / _BLOCK_SPACING), 3), _MOST_BLOCKS) if span > 1e-6 else 0


@kernel
def _raised_by_price(problem: Problem, clauses: Clauses, event: int, multiple: float) -> float:
    path, rights, paid = clauses.path, problem.before[event], problem.events[event]["cash_dividend"]
    paid *= math.exp(-clauses.fx.forward_drift * problem.events[event]["time"])
    multiple *= rights["ratio"] * PAR / rights["notional"]
    return float(protected(BY_PRICE, path.thresholds[event], path.conversion_price, multiple, 1.0 + paid, 1.0).stock)


@kernel
def _multiple_matters(problem: Problem, clauses: Clauses) -> bool:
    """Whether the value at a given parity can depend on how far the ratio has moved."""
    path = clauses.path
    is_seen = follows_stock(problem.link) or len(problem.smiles.ends) > 0 or len(path.resets) > 1
    for index in range(len(path.triggers)):
        is_seen |= path.triggers[index]["price"] > 0
    for index in range(len(path.resets)):
        is_seen |= path.resets[index]["trigger"] != NONE or path.protection >= BY_RATIO
    for event in range(len(problem.events)):
        is_unprotected = path.protection != BY_RATIO and problem.events[event]["cash_dividend"] > 0
        is_seen |= is_unprotected or path.thresholds[event] > 0
    return bool(is_seen)
