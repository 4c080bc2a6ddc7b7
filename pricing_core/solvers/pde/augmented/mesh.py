"""Where the augmented PDE is solved: one grid for the whole life, finest where something happens."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.compiling import entry
from pricing_core.numerics.lanes import Array
from pricing_core.rules.rights import call_amount
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import BY_PRICE, BY_RATIO, PathArrays
from pricing_core.schedule.trigger_schedules import CALL, QUARTERLY
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.grid_state import sees_stock
from pricing_core.solvers.pde.augmented.march import Times
from pricing_core.solvers.pde.augmented.rate_grid import ShortRateGrid, added_deviation, rate_grid_of
from pricing_core.solvers.pde.augmented.states import reset_moments, stops_of
from pricing_core.solvers.planning import has_table_without_trigger, per_hundred, rights_per_hundred
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, Problem, trigger_stocks

_DAY = 1 / 365
# Spacings at the coarsest refinement, in standard deviations of the stock over the time that matters there.
_AT_TRIGGER, _NEARLY_MET, _ELSEWHERE = 2.4, 0.75, 0.3
_WIDENING = 0.25  # of the distance from the nearest such place
_DEVIATIONS, _DEVIATIONS_WITH_TRIGGERS = 4.6, 3.6
_FARTHEST = 14.0  # in logs
_STEPS = 5.0
_BLOCK_SPACING, _MOST_BLOCKS, _HIGHEST_MULTIPLE = 0.4, 33, 8.0


class Layout(NamedTuple):
    """What all refinements share. Places are logs of the stock; the grid has a node half a cell above the first."""

    places: Array
    spacings: Array
    knots: Array  # a call's trigger, and then the columns of its make-whole table above that
    low: float
    high: float
    widest: float
    multiples: tuple[float, float, float]  # of the ratio: the lowest, that at the floor of resets, and the highest
    variance: float  # these two are means, per year
    decay: float


class Mesh(NamedTuple):
    stocks: Array
    multiples: Array
    floor_multiple: int  # a place among them
    rate_grid: ShortRateGrid
    times: Times
    refinement: float


def layout_of(problem: Problem, added: Augmentation) -> Layout:
    path, process, firm = added.path, added.rates.process, added.firm
    life, terms, spots = float(problem.events["time"][-1]), problem.terms, np.log(problem.spots)
    means = (np.diff(np.minimum(problem.rate_times, life)) @ problem.rates[:, :, 0] / life).tolist()
    if process and process.is_square_root:
        means[RATE] += (process.start + process.mean) / 2
    volatility, hazard = math.sqrt(means[VARIANCE]), means[HAZARD] * hazard_factor(problem.link, 1.0, 0.0)
    deviation = volatility * math.sqrt(life) + added_deviation(problem, added.rates) / 2
    lowest = min([1.0, *(path.conversion_price / cap for cap in path.resets["cap"].tolist() if cap)])
    at_floor = float(max(path.conversion_price / path.resets["floor"].min(initial=np.inf), 1.0))
    highest = _highest_multiple(problem, path, at_floor)

    forward = (means[RATE] - means[CARRY]) * life
    deviations = _DEVIATIONS_WITH_TRIGGERS if len(path.triggers) else _DEVIATIONS
    reach = deviation * (problem.smiles.root_factors[:, 0].max(initial=1.0) * deviations + deviation / 2)
    low = spots[0] + min(forward, 0.0) + float(np.log(problem.events["stock_kept"]).sum()) - reach
    paid_out = problem.events["cash_dividend"].sum() / terms.spot
    paid_out += problem.events["coupon"].sum() / firm.assets if firm.assets else 0.0
    low = max(low + math.log(max(1 - paid_out * math.exp(min(-low, _FARTHEST)), 1e-3)), spots[0] - _FARTHEST)
    high = spots[-1] + min(max(forward + hazard * problem.default.stock_drop * life, 0.0) + reach, _FARTHEST)
    low, high = low + math.log(lowest), high + math.log(highest)
    widest = min(
        max(0.6 * deviation, (high - low) / 100),
        0.4 if follows_stock(problem.link) else 0.7 + 0.3 * bool(len(path.triggers)),
    )

    places = [each for each in _places(problem, added, volatility, deviation) if low - reach < each[0] < high + reach]
    centres, spacings = np.array(places).T.copy()
    spacings = np.maximum(spacings, 1e-4)
    if not sees_stock(problem, firm):
        low = high = centres[0]  # the value is the same at every node
    knots = _knots(problem, path)
    multiples, decay = (lowest, min(at_floor, highest), highest), abs(means[RATE]) + hazard
    return Layout(centres, spacings, knots, low, high, widest, multiples, volatility**2, decay)


def mesh_of(layout: Layout, problem: Problem, added: Augmentation, refinement: float) -> Mesh:
    logs = _log_stocks(layout.places, layout.spacings, layout.low, layout.high, layout.widest, refinement)
    stocks = np.exp(_with_nodes_on(layout.knots, logs) if len(layout.knots) > 1 else logs)
    lowest, at_floor, highest = map(math.log, layout.multiples)
    by_resets = [*_log_multiples(lowest, refinement, True)[:0:-1], *_log_multiples(at_floor, refinement, True)]
    multiples = np.exp([*by_resets, *(at_floor + _log_multiples(highest - at_floor, refinement, False)[1:])])
    rate_grid = rate_grid_of(problem, added.rates, added.firm, refinement)
    return Mesh(
        stocks, multiples, len(by_resets) - 1, rate_grid, _times(layout, problem, added, refinement), refinement
    )


def _log_multiples(span: float, refinement: float, is_reset: bool) -> Array:
    """From zero to `span`. What dividend protection alone moves is nearly linear in the ratio."""
    if abs(span) < 1e-6:
        return np.zeros(1)
    cells = refinement * abs(span) / _BLOCK_SPACING
    blocks = min(max(round(cells), 2 + round(refinement)) + 1, _MOST_BLOCKS)
    return np.linspace(0, span, 2 if cells < 1 and not is_reset else blocks)


def _knots(problem: Problem, path: PathArrays) -> Array:
    calls, columns = path.triggers[path.triggers["use"] == CALL], path.rights.tables.prices[:1].ravel()
    if not (len(calls) and len(columns)):
        return np.empty(0)
    trigger = float(trigger_stocks(problem, calls[0], problem.on[0]))
    stocks = columns / problem.terms.spot
    return np.log([trigger, *stocks[stocks > trigger]])


def _with_nodes_on(knots: Array, logs: Array) -> Array:
    """Stretches the grid above the first. An issuer who waits calls at a table's kinks, and must find a node there."""
    nodes = np.arange(len(logs))
    places = np.interp(knots, logs, nodes)
    fixed = math.floor(places[0]) + 1
    moved, first = np.unique(places[1:].round(), return_index=True)
    is_free = (fixed < moved) & (moved < nodes[-1])
    sources = places[1 + first[is_free]]
    warped = np.interp(nodes, [0, fixed, *moved[is_free], nodes[-1]], [0, fixed, *sources, nodes[-1]])
    return np.asarray(np.interp(warped, nodes, logs))


def _times(layout: Layout, problem: Problem, added: Augmentation, refinement: float) -> Times:
    path, (stops, closes) = added.path, stops_of(added, problem, refinement)
    ends = path.moments["time"][stops[1:]]
    lengths = ends - path.moments["time"][stops[:-1]]
    # A kink must be resolved on the scale of its own date, though an early one weighs a little less.
    steps = _STEPS * lengths / np.maximum(ends, _DAY) * (ends / ends[-1]) ** 0.25 + 2 * np.minimum(
        layout.decay * lengths, 12
    )
    steps = np.maximum(steps.round(), 1) * refinement
    if added.rates.process and has_table_without_trigger(path):
        steps *= 4  # a two-factor step lags behind a call at a table's column
    # Between closes, steps are as short as it takes to damp the jump at a trigger. Several closes' jump is gentle.
    is_short = (lengths < (5 + 1.5 * np.maximum(closes[1:], closes[:-1])) * _DAY) & (closes[1:] + closes[:-1] > 0)
    damping = layout.variance * lengths / np.maximum(closes[1:], 1) / layout.spacings.min() ** 2 / 1.5
    damping[:2] = np.maximum(damping[:2], 0.8)  # the Greeks are read a day from a close's jump
    steps = np.ceil(np.where(is_short, damping * refinement**2, steps) * (lengths > 1e-12)).astype(int)
    closes_since_today = path.moments["is_close"].cumsum()
    resets = np.column_stack([reset_moments(path), closes_since_today[path.resets["first"]]])
    return Times(stops, closes, closes_since_today[stops], steps, is_short, resets)


def _places(problem: Problem, added: Augmentation, volatility: float, deviation: float) -> list[tuple[float, float]]:
    """A kink matters on the scale of the time to it, a trigger on that of a day, and notice on that of its period."""
    terms, path, firm, rights = problem.terms, added.path, added.firm, rights_per_hundred(problem, added.path)
    by_ratio = problem.on[np.unique(problem.on["ratio"], return_index=True)[1]]
    stocks = [
        (float(stock), _spacing_at_trigger(problem, added, index, volatility))
        for index, trigger in enumerate(path.triggers)
        if trigger["use"] < QUARTERLY or path.free_from
        for time in (path.moments["time"][[trigger["opens"], trigger["last"]]] if trigger["accretion"] else [0.0])
        for stock in trigger_stocks(problem, trigger, by_ratio[:: max(len(by_ratio) // 8, 1)], time)
    ]
    if terms.parity:
        paid = path.delivery.lower_price * terms.parity / terms.spot or float(
            per_hundred(terms.final_payment, problem.on[-1])
        )
        stocks.append((paid / terms.parity, _ELSEWHERE * deviation))
        if len(under_notice := rights[rights["has_notice"] & (rights["trigger"] == NONE)]):
            notice = max(float((under_notice["redeemed"] - under_notice["time"]).max()), 2 * _DAY)
            level = call_amount(terms, under_notice["price"].mean(), 0.0) / terms.parity
            stocks.append((level, 2 * _ELSEWHERE * volatility * math.sqrt(notice)))
        stocks += [
            (level, _AT_TRIGGER * volatility * _DAY**0.5) for level in _levels_past_triggers(problem, path, rights)
        ]
        if len(path.triggers) and has_table_without_trigger(path):  # few meshes must follow the table's kinks
            columns = path.rights.tables.prices[path.rights.tables.prices > 0].tolist()
            stocks += [(price / terms.spot, _AT_TRIGGER * volatility * _DAY**0.5) for price in columns]
    if firm.assets:
        stocks.append((problem.events["claim"][-1] / firm.assets, _ELSEWHERE * deviation))
    low, high = math.log(problem.spots[0]), math.log(problem.spots[-1])
    soon = max(min(_first_kink(problem, path), problem.events["time"][-1] / 4), _DAY)
    at_spots = max(_ELSEWHERE * volatility * math.sqrt(soon), (high - low) / 40)
    ladder = [low + (high - low) * share / 8 for share in range(9 if high > low else 1)]
    return [(math.log(stock), spacing) for stock, spacing in stocks] + [(each, at_spots) for each in ladder]


def _spacing_at_trigger(problem: Problem, added: Augmentation, index: int, volatility: float) -> float:
    """A trigger that a few more closes would meet bends today's value on the scale of those few days' move."""
    trigger, history, a_day = added.path.triggers[index], added.history.counted[index], volatility * _DAY**0.5
    if trigger["first"] > 1 or trigger["use"] == QUARTERLY:
        return float(_AT_TRIGGER * a_day)
    needed = next(days for days in range(1, len(history) + 1) if days + sum(history[days:]) >= trigger["days"])
    needed = 1 if trigger["days"] == len(history) and history[-1] else needed  # one close can lose a whole run
    days = max(needed, added.path.moments["time"][trigger["opens"]] / _DAY)
    away = np.abs(np.log(problem.spots / trigger_stocks(problem, trigger, problem.on[0]))).min() / a_day
    away *= needed == trigger["days"]  # after a count the spot is near, and a grid that stays put reprices smoothly
    return float(min(_NEARLY_MET * math.hypot(math.sqrt(days), away / 2), _AT_TRIGGER) * a_day)


def _levels_past_triggers(problem: Problem, path: PathArrays, rights: NDArray[np.void]) -> set[float]:
    """The lowest and highest forced-conversion levels above their calls' triggers, where the calls are then made."""
    terms = problem.terms
    rights = rights[(rights["trigger"] != NONE) & ~rights["is_put"] & ~rights["has_notice"]]
    triggers, levels = path.triggers[rights["trigger"]], call_amount(terms, rights["price"][:, 0], 0.0) / terms.parity
    levels = levels[levels > trigger_stocks(problem, triggers, problem.on[0])].tolist()
    return {min(levels), max(levels)} if levels else set()


def _first_kink(problem: Problem, path: PathArrays) -> float:
    """The time of the first event after today at which a right closes or the ratio is reset."""
    on, before, times = problem.on, problem.before, problem.events["time"]
    counts = np.diff(path.rights.starts)
    kinks = counts[2:-1:2] > counts[3::2]
    for name in ("call", "put"):
        kinks |= np.isfinite(on[name][1:-1]) & (np.isinf(before[name][1:-1]) | np.isinf(before[name][2:]))
    kinks |= on["convertible"][1:-1] > before["convertible"][2:]
    resets = path.moments["time"][path.resets["first"][path.resets["trigger"] == NONE]]
    return float(min(times[1:-1][kinks].min(initial=times[-1]), resets.min(initial=times[-1])))


def _highest_multiple(problem: Problem, path: PathArrays, at_floor: float) -> float:
    """Of the ratio. One that dividends raise is followed as far as a stock at a quarter of its price would take it."""
    highest = at_floor
    is_seen = (
        path.thresholds.any() or path.triggers["price"].any() or len(problem.smiles.ends) or follows_stock(problem.link)
    )
    has_cash = problem.events["cash_dividend"].any() and path.protection != BY_RATIO
    if len(path.resets) == 1 and path.resets[0]["trigger"] == NONE and not (is_seen or has_cash or path.protection):
        return 1.0  # before the reset the ratio is today's, and after it the value depends on parity alone
    if path.protection == BY_RATIO and (is_seen or len(path.resets)):
        events, stock = problem.events, problem.terms.spot * problem.spots[0] / 4
        paid = (1 - events["stock_kept"] + (events["cash_dividend"] - path.thresholds) / stock).clip(0, 0.9)
        highest *= min(max(float(np.prod(1 / (1 - paid))), 1.01), _HIGHEST_MULTIPLE)
    if path.protection == BY_PRICE:  # a dividend that is a fraction is taken on a stock at twice the conversion price
        events, price = problem.events, path.conversion_price / highest
        paid = (
            2 * path.conversion_price * (1 - events["stock_kept"]) + events["cash_dividend"] - path.thresholds
        ).clip(0)
        highest *= 1 / max(1 - paid.sum() / price, 1 / _HIGHEST_MULTIPLE)
    return highest


@entry(release_gil=False)
def _log_stocks(places: Array, spacings: Array, low: float, high: float, widest: float, refinement: float) -> Array:
    """Nodes move continuously with the places, so the price has no jumps as the spot moves."""
    found, counts = np.empty((2, 20_000)), np.zeros(2, np.int64)
    for side in range(2):
        direction, position, share = 2 * side - 1, places[0], 0.5
        while counts[side] < 3 or (
            direction * position < direction * (high if side else low) and counts[side] < 20_000
        ):
            step = 0.0
            for _ in range(2):  # the spacing is that at the cell's middle
                middle, step = position + direction * step / 2, widest
                for index in range(len(places)):
                    step = min(step, math.hypot(spacings[index], _WIDENING * (middle - places[index])))
                step *= share / refinement
            position, share = position + direction * step, 1.0
            found[side, counts[side]] = position
            counts[side] += 1
    logs = np.empty(counts[0] + counts[1])
    for node in range(len(logs)):
        logs[node] = found[0, counts[0] - 1 - node] if node < counts[0] else found[1, node - counts[0]]
    return logs
