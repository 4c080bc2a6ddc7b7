"""Carries the states back through a close, one state variable at a time: first its right, then its transition."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, base, broadcast, load, square_root, store
from pricing_core.rules.dividends import is_paid
from pricing_core.rules.triggers import close_counts, is_met, trigger_stock
from pricing_core.schedule.trigger_schedules import CALL, DAILY, KNOCK_IN, RESET
from pricing_core.solvers.pde.augmented.at_spot import read_at_spot
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.delivery import weigh_delivery
from pricing_core.solvers.pde.augmented.equation import local_variance
from pricing_core.solvers.pde.augmented.events import Average, Place, past_part_of_average, reset_at_node
from pricing_core.solvers.pde.augmented.exchange_rate import rate_at_price
from pricing_core.solvers.pde.augmented.grid_state import (
    START,
    VALUE,
    GridState,
    aligned_zeros,
    copy_rows,
    multiple_of,
    position_of,
)
from pricing_core.solvers.pde.augmented.obstacle import (
    Clauses,
    Instant,
    OpenRights,
    StateRange,
    exercise_at_nodes,
    mend_kinks,
    set_obstacle,
    without_calls,
)
from pricing_core.solvers.pde.augmented.plan import BY_COUNT, BY_STATE, DELIVERY, QUARTER_END, Plan
from pricing_core.solvers.pde.augmented.window_projection import (
    AVERAGE_MEAN,
    AVERAGE_SPREAD,
    BINS,
    COUNTS,
    MET,
    MET_ON_A_DAY,
    NOT_MET,
    bin_of,
    projection_table,
    walk_of,
)
from pricing_core.solvers.problem import Problem, dividend_at, rights_during
from pricing_core.solvers.spot_values import FIGURES, VALUE_TOMORROW

_NEAR_TRIGGER = 0.9  # a call level under this share of the trigger is seldom reached while the call can be made
_CHANCE = 4  # a state's four targets, by 2 * counts + leaves, are followed by the row of its chance of leaving
_OVER_SEVERAL_CLOSES = -2  # the last two of a node's rows of chances are those of NOT_MET and MET over a whole stop
_ACCRETED = 5e-4  # a level that accretes is moved once it has grown by this share
STAKE, DEFERRAL = range(2)


class Transitions(NamedTuple):
    """The arrays are by state variable. Those by node are worked out again only when what they were made for moves."""

    plan: Plan
    tables: Array  # by row and bin: see `window_projection`
    counting: Array  # lanes by node: the weight of the close's counting
    chances: Array  # lanes by node and row
    made_for: Array  # the barrier and the variance
    weights: Array  # scratch, like one variable's `counting`
    targets: NDArray[np.int64]  # scratch, by state
    # Unless it is empty, by stop, then STAKE or DEFERRAL, and node: what being met is worth, and what waiting saves.
    stakes: Array
    past_sums: Array  # of the latest closes, from none on
    averaged: float  # the sum of the past closes in a mandatory's average
    closes_a_year: float


class Close(NamedTuple):
    now: Instant
    stop: int
    variable: int
    states: int  # just after it
    closes_since_today: int


def new_transitions(added: Augmentation, plan: Plan, nodes: int, records_stakes: bool) -> Transitions:
    path, (stops, variables) = added.path, plan.steps.shape
    windows = plan.rules["window"][(plan.steps["leaves"] == BY_COUNT).any(axis=0)]
    rows = COUNTS + windows.max(initial=-1) + 1
    tables, averages = np.zeros((variables, rows, BINS)), dict(path.resets[["trigger", "averaging_days"]].tolist())
    for index, trigger in enumerate(path.triggers):
        if plan.steps["closes"][:, index].any():
            table = projection_table(walk_of(trigger, averages.get(index, 1)))
            tables[index, : len(table)] = table[:rows]
    return Transitions(
        plan=plan,
        tables=tables,
        counting=np.zeros((variables, nodes, WIDTH)),
        chances=aligned_zeros(variables, nodes * (rows + 2)),
        made_for=np.zeros((variables, 2)),
        weights=np.zeros((nodes, WIDTH)),
        targets=np.empty((plan.steps["size"].max(initial=0), _CHANCE + 1), np.int64),
        stakes=np.zeros((variables * records_stakes, stops, 2, nodes)),
        past_sums=np.cumsum([0.0, *added.history.closes[::-1]]) if len(path.resets) else np.zeros(1),
        averaged=added.history.averaged,
        closes_a_year=path.closes_a_year,
    )


@inlined
def set_convertible(grid: GridState, closed_share: float, states: int) -> None:
    for state in range(states):
        grid.convertible[state] = state + 0.5 > closed_share * states


@kernel
def pass_close(
    problem: Problem, clauses: Clauses, close: Close, grid: GridState, transitions: Transitions, spot_values: Array
) -> int:
    """Gives the number of states before it."""
    (now, stop, variable, states, _), plan = close, transitions.plan
    rule, step, earlier, inner = plan.rules[variable], plan.steps[stop, variable], plan.steps[stop - 1, variable], 1
    for later in range(variable + 1, len(plan.rules)):
        inner *= plan.steps[stop - 1, later]["size"]
    first_met = min(max(rule["days"] - step["foresees_lapse"] - step["low"], 0), step["size"] - 1)
    first_met, stop_met = (0, 1) if rule["restarts"] else (first_met, step["size"])
    met = StateRange(states, first_met * inner, stop_met * inner, step["size"] * inner)
    has_right = rule["use"] <= RESET or rule["use"] == DAILY
    can_be_used = (
        has_right and step["closes"] > 0 and step["has_effect"] and earlier["low"] + earlier["size"] >= rule["days"]
    )
    open_rights = without_calls(now.rights)
    if can_be_used and rule["use"] == RESET:
        restarted = min(max(-step["low"], 0), step["size"] - 1) * inner  # a reset that is made needs no cooling
        _reset(problem, clauses, close, Place(0, 0, met, restarted), grid, transitions)
    elif can_be_used:
        open_rights = set_obstacle(problem, clauses, now, variable, grid.stocks, grid.obstacle)
        set_convertible(grid, 0.0 if rule["use"] == DAILY else plan.closed[stop], states)
        exercise_at_nodes(open_rights.rights, problem.default.split, grid, met, grid.half)
        if rule["use"] == CALL and open_rights.kink_stock > _NEAR_TRIGGER * transitions.made_for[variable, 0]:
            mend_kinks(open_rights.kink, grid, met)
        if rule["restarts"]:
            _waive(clauses.path.triggers[variable]["probability"], met, grid)
    if len(transitions.stakes):
        _record_stakes(rule, can_be_used, met.period - inner, states, grid, transitions.stakes[variable, stop])

    _set_targets(rule, step, earlier, inner, grid.half if can_be_used else 0, transitions)
    if now.slot == 2 * problem.tomorrow and variable == plan.theta_variable:
        _read_tomorrow(
            problem, clauses.path.triggers[variable], close, open_rights, grid, transitions.targets[0], spot_values
        )
    for block in range(len(grid.values)):
        weights = transitions.counting[variable]
        if rule["use"] == DELIVERY:
            weigh_delivery(problem, clauses, transitions.averaged, position_of(grid, block), grid, weights)
        elif step["closes"] and _weigh_trigger(problem, clauses, close, block, grid, transitions) | (block == 0):
            _set_chances_of_stop(rule, step, variable, transitions)
        weights = transitions.weights if step["leaves"] == QUARTER_END else weights
        sizes = _Sizes(states // met.period, earlier["size"], step["size"], inner)
        _mix(transitions.targets, weights, transitions.chances[variable], sizes, grid, block)
    return int(states // step["size"] * earlier["size"])


@kernel
def _set_targets(
    rule: np.void, step: np.void, earlier: np.void, inner: int, used: int, transitions: Transitions
) -> None:
    """For each state and outcome, the row that it leads to, which is `used` rows on if the right can be used there."""
    days, targets, rows = rule["days"], transitions.targets, transitions.tables.shape[1] + 2
    before, counts_after = earlier["size"] // earlier["copies"], step["size"] // step["copies"]
    for state in range(earlier["size"]):
        count, first = earlier["low"] + state % before, min(state // before, step["copies"] - 1) * counts_after
        for outcome in range(_CHANCE):
            counts, leaves = (
                outcome // 2,
                outcome % 2 if step["leaves"] in (BY_COUNT, BY_STATE) else max(step["leaves"], 0),
            )
            after = count + counts - leaves if counts or not step["needs_latest"] else 0
            if count < 0:
                after = count + step["cools"]
            if step["leaves"] == QUARTER_END:
                after = days * counts
            if not step["closes"] or (rule["use"] == KNOCK_IN and count >= days):
                after = count
            is_used = used > 0 and is_met(days, rule["includes_last_day"], after, counts > 0)
            is_used |= used > 0 and count >= days > after and step["foresees_lapse"]
            place = 0 if is_used and rule["restarts"] else first + min(max(after - step["low"], 0), counts_after - 1)
            if step["ends_quarter"]:
                place = int(is_met(days, rule["includes_last_day"], after, counts > 0))
            targets[state, outcome] = place * inner + used * is_used
        targets[state, _CHANCE] = (
            COUNTS + max(count, 0) if step["leaves"] == BY_COUNT else rows + _OVER_SEVERAL_CLOSES + (count >= days)
        )


@kernel
def _weigh_trigger(
    problem: Problem, clauses: Clauses, close: Close, block: int, grid: GridState, transitions: Transitions
) -> bool:
    """Says whether anything moved. A node's weight is the part of its cubic basis function past the barrier.

    Each outcome's value is smooth, so this integrates the jump between them to fourth order, wherever it falls.
    """
    now, variable, stocks, multiple = close.now, close.variable, grid.stocks, multiple_of(grid, block)
    trigger, made_for, table = (
        clauses.path.triggers[variable],
        transitions.made_for[variable],
        transitions.tables[variable],
    )
    unit = multiple * rate_at_price(clauses.fx, now.time, trigger["price"] / problem.terms.spot) / problem.terms.spot
    barrier = trigger_stock(trigger, now.rights.notional, now.rights.parity, unit, now.time)
    variance = local_variance(problem, now.time, barrier / multiple, grid.rates)
    if (
        abs(made_for[0] / barrier - 1) <= _ACCRETED * (trigger["accretion"] != 0)
        and abs(base(variance) / made_for[1] - 1) < 0.02
    ):
        return False
    made_for[0], made_for[1] = barrier, base(variance)
    cell = min(max(cell_of(stocks, len(stocks), barrier), 0), len(stocks) - 2)
    place = cell + math.log(barrier / stocks[cell]) / math.log(stocks[cell + 1] / stocks[cell])
    side, scale = -1.0 if trigger["is_below"] else 1.0, square_root(transitions.closes_a_year / variance)
    for node in range(len(stocks)):
        store(transitions.counting[variable], node, _basis_below(side * (node - place)))
        position = bin_of(side * math.log(stocks[node] / barrier) * scale, trigger["window"])
        low = int(base(position))
        for row in range(len(table)):
            chance = table[row, low] + (position - float(low)) * (table[row, low + 1] - table[row, low])
            store(transitions.chances[variable], node * (len(table) + 2) + row, chance)
    return True


@kernel
def _set_chances_of_stop(rule: np.void, step: np.void, variable: int, transitions: Transitions) -> None:
    """Where a stop stands for several closes, the count moves if it would have at any of them."""
    chances, rows = transitions.chances[variable], transitions.tables.shape[1] + 2
    for node in range(len(transitions.weights)):
        first = node * rows
        if step["leaves"] == QUARTER_END:
            is_exact = rule["includes_last_day"] or rule["days"] == rule["window"]
            latest = load(transitions.counting[variable], node) if is_exact else broadcast(1.0)
            store(transitions.weights, node, latest * load(chances, first + MET_ON_A_DAY))
        elif step["leaves"] == BY_STATE:
            stays_unmet = stays_met = broadcast(1.0)
            for _ in range(step["closes"]):
                stays_unmet = stays_unmet * load(chances, first + NOT_MET)
                stays_met = stays_met * (1.0 - load(chances, first + MET))
            if rule["restarts"]:  # it can be met again and again, so what adds up is the number of times
                stays_unmet = 1.0 - (1.0 - load(chances, first + NOT_MET)) * float(step["closes"])
            store(chances, first + rows + _OVER_SEVERAL_CLOSES, stays_unmet)
            store(chances, first + rows + _OVER_SEVERAL_CLOSES + 1, 1.0 - stays_met)


class _Sizes(NamedTuple):
    """A variable's own states lie `inner` rows apart, and `outer` times over."""

    outer: int
    before: int
    after: int
    inner: int


@kernel
def _mix(
    targets: NDArray[np.int64], counting: Array, chances: Array, sizes: _Sizes, grid: GridState, block: int
) -> None:
    """Takes each state's mean over the outcomes of the close."""
    (outer, before, after, inner), rows = sizes, len(chances) // len(grid.stocks)
    for part in range(grid.values.shape[1]):
        values, mixed = grid.values[block, part], grid.work[START, part]
        for node in range(len(grid.stocks)):
            weight = load(counting, node)
            is_split, certain = base(weight) != 0 and base(weight) != 1, 2 * (base(weight) != 0)
            for group in range(node * outer, (node + 1) * outer):
                for offset in range(inner):
                    source, target = group * after * inner + offset, group * before * inner + offset
                    for state in range(before):
                        own = targets[np.uint64(state)]  # an unsigned index needs no test
                        leaves = load(chances, node * rows + own[_CHANCE])
                        value = _after_leaving(values, source, own, certain, leaves)
                        if is_split:
                            missed = _after_leaving(values, source, own, 0, leaves)
                            value = missed + weight * (value - missed)
                        store(mixed, target + state * inner, value)
        copy_rows(mixed, 0, values, len(grid.stocks) * outer * before * inner)


@inlined
def _after_leaving(values: Array, source: int, targets: NDArray[np.int64], outcome: int, leaves: Lanes) -> Lanes:
    kept = load(values, source + targets[np.uint64(outcome)])
    return kept + leaves * (load(values, source + targets[np.uint64(outcome + 1)]) - kept)


@kernel
def _reset(
    problem: Problem, clauses: Clauses, close: Close, place: Place, grid: GridState, transitions: Transitions
) -> None:
    """Writes the used rows. The closes still to come in the average lie where they do on the projection's walks."""
    path, variable, rows = clauses.path, close.variable, transitions.tables.shape[1] + 2
    for index in range(len(path.resets)):
        reset = path.resets[index]
        if reset["trigger"] != variable:
            continue
        known, share = past_part_of_average(reset, close.closes_since_today, transitions.past_sums)
        for block in range(len(grid.values)):
            _weigh_trigger(problem, clauses, close, block, grid, transitions)
            deviation = math.sqrt(transitions.made_for[variable, 1] / transitions.closes_a_year)
            variance, chances = deviation**2 * share * (reset["averaging_days"] - 1) / 2, transitions.chances[variable]
            for node in range(len(grid.stocks)):
                mean = variance / 6 - share * deviation * chances[node * rows + AVERAGE_MEAN, 0]
                spread = math.sqrt(share) * deviation * chances[node * rows + AVERAGE_SPREAD, 0]
                if transitions.counting[variable, node, 0] or close.closes_since_today <= 1:
                    average = Average(known, share * math.exp(mean), spread, close.now.time, share * variance)
                    reset_at_node(
                        problem, clauses, reset, average, grid, Place(block, node, place.rows, place.restarted)
                    )


@kernel
def _waive(probability: float, met: StateRange, grid: GridState) -> None:
    """The used rows become their mean over whether the issuer takes up the call."""
    for block in range(len(grid.values)):
        for part in range(grid.values.shape[1]):
            values = grid.values[block, part]
            for outer in range(0, len(grid.stocks) * met.states, met.period):
                for row in range(outer + met.first, outer + met.stop):
                    waived = load(values, row)
                    store(values, grid.half + row, waived + probability * (load(values, grid.half + row) - waived))


@kernel
def _record_stakes(rule: np.void, is_used: bool, top: int, states: int, grid: GridState, stakes: Array) -> None:
    """Between a variable's highest state and its lowest, at today's ratio and the middle short rate."""
    values = grid.values[
        len(grid.values) // len(grid.multiples) // 2 * len(grid.multiples) + grid.todays_multiple, VALUE
    ]
    for node in range(len(grid.stocks)):
        row = node * states
        stakes[STAKE, node] = abs(values[row + top + grid.half * is_used, 0] - values[row, 0])
        if rule["use"] == CALL and is_used and not rule["restarts"]:
            stakes[DEFERRAL, node] = max(grid.obstacle.value[node, 0] - values[row + top, 0], 0.0)


@kernel
def _read_tomorrow(
    problem: Problem,
    trigger: np.void,
    close: Close,
    open_rights: OpenRights,
    grid: GridState,
    targets: NDArray[np.int64],
    spot_values: Array,
) -> None:
    """For theta. A transition blurs the jump at the trigger over several nodes, so each spot reads its own outcome."""
    now = close.now
    if problem.events[problem.tomorrow]["coupon"] or is_paid(dividend_at(problem, problem.tomorrow)):
        return
    if now.rights != rights_during(problem, problem.tomorrow, now.time):
        return
    barrier = trigger_stock(trigger, now.rights.notional, now.rights.parity, 1 / problem.terms.spot, now.time)
    for spot in range(len(problem.spots)):
        stock = problem.spots[spot]
        row = targets[2 * close_counts(trigger, stock, barrier)]
        own = open_rights if row >= grid.half else without_calls(open_rights.rights)
        value = read_at_spot(grid, close.states, row, own, grid.rate_grid.tomorrow, stock)[0]
        spot_values[spot, FIGURES, VALUE_TOMORROW] = base(value)


@inlined
def _basis_below(distance: float) -> float:
    d, e = abs(distance), max(2 - abs(distance), 0.0)
    beyond_centre = d - d * d / 4 - d**3 / 3 + d**4 / 8 if d < 1 else 0.5 + e * e / 12 - e**4 / 24
    return 0.5 + math.copysign(beyond_centre, distance)
