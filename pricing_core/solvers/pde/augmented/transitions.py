"""Carries the states back through a close, one state variable at a time: first its right, then its transition."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.contract.conditional_rights import NONE
from pricing_core.contract.path_terms import CALL, DAILY, PUT, RESET, PathArrays
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, base, exponential, load, logarithm, store
from pricing_core.rules.dividends import is_paid
from pricing_core.rules.triggers import CLOSES_A_YEAR, close_counts, trigger_stock
from pricing_core.solvers.pde.augmented.at_spot import read_at_spot
from pricing_core.solvers.pde.augmented.call_deferral import note_deferral
from pricing_core.solvers.pde.augmented.delivery import weigh_delivery
from pricing_core.solvers.pde.augmented.events import use_reset
from pricing_core.solvers.pde.augmented.grid_state import (
    ABOVE,
    BELOW,
    HIGH,
    LOW,
    START,
    GridState,
    aligned_zeros,
    copy_rows,
    multiple_of,
    position_of,
    states_kept,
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
from pricing_core.solvers.pde.augmented.states import COUNT, IDLE, Plan
from pricing_core.solvers.pde.augmented.window_projection import BINS, SETTLED, bin_of
from pricing_core.solvers.problem import (
    VARIANCE,
    Problem,
    across_strikes,
    dividend_at,
    mean_rates,
    rights_during,
    strikes_at,
)
from pricing_core.solvers.spot_values import FIGURES, VALUE_TOMORROW

# Standard deviations over a window. To matter from so far, a path would have to go there and back within one.
_OUT_OF_REACH = 2.5
_EMPTY, _FULL = -1, 1
_NEAR_TRIGGER = 0.9  # a call level under this share of the trigger is seldom reached while the call can be made


class Transitions(NamedTuple):
    """By state variable. Probabilities are worked out again only when what they were made for has moved."""

    plan: Plan
    sizes: NDArray[np.int64]  # its number of states at the time reached
    open_from: NDArray[np.int64]
    counting: Array  # lanes by node: the weight of the close's counting
    leaving: Array  # lanes by node and count: the chance that the close which leaves had counted
    chances: Array  # by age, count, bin and lane: see `window_projection`
    made_for: Array  # the barrier, the variance and the age
    reach: NDArray[np.int8]  # by node: _EMPTY or _FULL where it is so far from the trigger that the count must be
    deferrals: Array  # see `call_deferral`
    rows: NDArray[np.int64]  # scratch: where each move reads
    averaged: float  # the sum of the past closes in a mandatory's average


class Close(NamedTuple):
    now: Instant
    moment: int
    variable: int
    states: int  # just after it


def new_transitions(plan: Plan, windows: list[int], nodes: int, averaged: float) -> Transitions:
    """`windows` are those that are projected."""
    variables, counts = plan.phase_of.shape[1], max(windows, default=0) + 1
    return Transitions(
        plan=plan,
        sizes=np.ones(variables, np.int64),
        open_from=np.zeros(variables, np.int64),
        counting=np.zeros((variables, nodes, WIDTH)),
        leaving=aligned_zeros(variables, nodes * counts),
        chances=np.zeros((variables, SETTLED + 1, counts, BINS, WIDTH)),
        made_for=np.zeros((variables, 3)),
        reach=np.zeros((variables, nodes), np.int8),
        deferrals=np.zeros((variables, 3)),
        rows=np.empty((len(plan.moves), COUNT), np.int64),
        averaged=averaged,
    )


@kernel
def pass_close(
    problem: Problem, clauses: Clauses, close: Close, grid: GridState, transitions: Transitions, spot_values: Array
) -> int:
    """Gives the number of states before it."""
    (now, moment, variable, states), path, plan = close, clauses.path, transitions.plan
    phase, inner = plan.phases[plan.phase_of[moment, variable]], 1
    for later in range(variable + 1, len(transitions.sizes)):
        inner *= transitions.sizes[later]
    used = StateRange(states, phase["first_used"] * inner, phase["stop_used"] * inner, phase["after"] * inner)
    open_rights = without_calls(now.rights)
    if used.stop and path.triggers[variable]["use"] == RESET:
        for index in range(len(path.resets)):
            if path.resets[index]["trigger"] == variable:
                use_reset(problem, path, index, grid, used)
    elif used.stop:
        trigger = path.triggers[variable]
        open_rights = set_obstacle(problem, clauses, now, variable, grid.stocks, grid.obstacle)
        opened = states if trigger["use"] == DAILY else 0
        _set_convertible(grid, opened, True)
        exercise_at_nodes(open_rights.rights, problem.default.split, grid, used, grid.half)
        _set_convertible(grid, opened, False)
        if trigger["use"] == CALL and phase["is_uncertain"] and moment % 4 == 0:  # a sample will do
            age = now.time - path.moments[trigger["opens"]]["time"]
            note_deferral(
                trigger, age, transitions.made_for[variable], used, inner, grid, transitions.deferrals[variable]
            )
        if trigger["use"] == CALL and open_rights.kink_stock > _NEAR_TRIGGER * transitions.made_for[variable, 0]:
            mend_kinks(open_rights.kink, grid, used)
    if now.slot == 2 * problem.tomorrow and variable < len(path.triggers) and states == used.period == phase["after"]:
        _read_tomorrow(
            problem, path.triggers[variable], plan.moves[phase["row"]], phase, close, open_rights, grid, spot_values
        )
    for block in range(len(grid.values)):
        if variable == len(path.triggers):
            weigh_delivery(
                problem, path, transitions.averaged, position_of(grid, block), grid, transitions.counting[variable]
            )
        elif phase["reads_close"]:
            trigger, multiple = path.triggers[variable], multiple_of(grid, block)
            barrier = trigger_stock(trigger, now.rights.notional, now.rights.parity, multiple / problem.terms.spot)
            variance = _local_variance(problem, now.time, barrier / multiple, grid.rates)
            _weigh_trigger(trigger, barrier, variance, grid.stocks, plan.ages[moment, variable], transitions, variable)
        _mix_states(phase, transitions, variable, states // used.period, inner, grid, block)
    return enter_phase(phase, variable, transitions, grid)


@kernel
def _read_tomorrow(
    problem: Problem,
    trigger: np.void,
    moves: NDArray[np.int64],
    phase: np.void,
    close: Close,
    open_rights: OpenRights,
    grid: GridState,
    spot_values: Array,
) -> None:
    """For theta. A transition blurs the jump at the trigger over several nodes, so each spot reads its own outcome."""
    now, states = close.now, close.states
    if (
        phase["before"] > 1
        or problem.events[problem.tomorrow]["coupon"]
        or is_paid(dividend_at(problem, problem.tomorrow))
    ):
        return
    if now.rights != rights_during(problem, problem.tomorrow, now.time):
        return
    barrier = trigger_stock(trigger, now.rights.notional, now.rights.parity, 1 / problem.terms.spot)
    for spot in range(len(problem.spots)):
        stock = problem.spots[spot]
        state = moves[2 * close_counts(trigger, stock, barrier)]
        row = state if state < states else state - states + grid.half
        own = without_calls(open_rights.rights) if state < states else open_rights
        value = read_at_spot(grid, states, row, own, grid.rate_grid.tomorrow, stock)[0]
        spot_values[spot, FIGURES, VALUE_TOMORROW] = base(value)


@inlined
def _set_convertible(grid: GridState, states: int, can_convert: bool) -> None:
    for state in range(states):
        grid.convertible[state] = can_convert


@inlined
def _local_variance(problem: Problem, time: float, stock: float, rates: Array) -> Lanes:
    mean_rates(problem, max(time - 0.02, 0.0), time, rates)
    variance, (first, stop) = load(rates, VARIANCE), strikes_at(problem.smiles, time)
    if stop == first:
        return variance
    root, _ = across_strikes(problem.smiles.log_strikes, problem.smiles.root_factors, first, stop, math.log(stock))
    local: Lanes = variance * root * root
    return local


@kernel
def _weigh_trigger(
    trigger: np.void, barrier: float, variance: Lanes, stocks: Array, age: int, transitions: Transitions, variable: int
) -> None:
    """A node's weight is the part of its cubic's basis function that lies past the barrier.

    Each outcome's value is smooth, so this integrates the jump between them to fourth order, wherever it falls.
    """
    made_for, counts = transitions.made_for[variable], transitions.chances.shape[2]
    if made_for[0] == barrier and made_for[2] == age and abs(base(variance) / made_for[1] - 1) < 0.02:
        return
    made_for[0], made_for[1], made_for[2] = barrier, base(variance), age
    cell = min(max(cell_of(stocks, len(stocks), barrier), 0), len(stocks) - 2)
    place = cell + math.log(barrier / stocks[cell]) / math.log(stocks[cell + 1] / stocks[cell])
    side, scale = -1.0 if trigger["is_below"] else 1.0, transitions.counting[variable]
    store(scale, 0, exponential(-0.5 * logarithm(variance * (1 / CLOSES_A_YEAR))))
    for node in range(len(stocks) if trigger["window"] < counts else 0):
        distance = side * math.log(stocks[node] / barrier)
        is_far = abs(distance) * scale[0, 0] > _OUT_OF_REACH * math.sqrt(trigger["window"]) and abs(node - place) > 3
        transitions.reach[variable, node] = (_FULL if distance > 0 else _EMPTY) if is_far else 0
        for lane in range(WIDTH):
            position = bin_of(distance * scale[0, lane], trigger["window"])
            low, share = int(position), position - int(position)
            for count in range(trigger["window"] + 1):
                chances = transitions.chances[variable, age, count, :, lane]
                chance = chances[low] + share * (chances[low + 1] - chances[low])
                transitions.leaving[variable, node * counts + count, lane] = chance
    for node in range(len(stocks)):
        store(transitions.counting[variable], node, _basis_below(side * (node - place)))


@kernel
def set_band(transitions: Transitions, variable: int, grid: GridState, states: int) -> None:
    """For a grid whose states are this variable's counts, from none to the whole window."""
    reach, low, high = transitions.reach[variable], 0, len(grid.stocks)
    while low < high and reach[low]:
        low += 1
    while high > low and reach[high - 1]:
        high -= 1
    if high > low:
        grid.band[LOW], grid.band[HIGH] = low, high
        grid.band[BELOW], grid.band[ABOVE] = (states - 1) * (reach[0] == _FULL), (states - 1) * (reach[-1] == _FULL)


@inlined
def _basis_below(distance: float) -> float:
    d, e = abs(distance), max(2 - abs(distance), 0.0)
    beyond_centre = d - d * d / 4 - d**3 / 3 + d**4 / 8 if d < 1 else 0.5 + e * e / 12 - e**4 / 24
    return 0.5 + math.copysign(beyond_centre, distance)


@kernel
def _mix_states(
    phase: np.void, transitions: Transitions, variable: int, outer: int, inner: int, grid: GridState, block: int
) -> None:
    """The variable's own states lie `inner` rows apart, and `outer` times over."""
    before, after, counts = phase["before"], phase["after"], transitions.chances.shape[2]
    moves, rows, is_uncertain = transitions.plan.moves[phase["row"] :], transitions.rows, phase["is_uncertain"]
    for state in range(before):
        for outcome in range(COUNT):
            target = moves[state, outcome]
            rows[state, outcome] = target * inner if target < after else (target - after) * inner + grid.half
    counting, leaving = transitions.counting[variable], transitions.leaving[variable]
    for part in range(grid.values.shape[1]):
        values, mixed = grid.values[block, part], grid.work[START, part]
        for node in range(len(grid.stocks)):
            if is_uncertain and before == after and transitions.reach[variable, node] == _EMPTY:
                continue
            weight, chances = load(counting, node), node * counts
            is_split, certain = base(weight) != 0 and base(weight) != 1, 2 * (base(weight) != 0)
            first, stop = states_kept(grid, node, before)
            for group in range(node * outer, (node + 1) * outer):
                # A group that keeps its size is mixed in place, through a buffer small enough to stay in the cache.
                source, target = group * after * inner, 0 if before == after else group * before * inner
                if inner == 1 and is_uncertain and not is_split:
                    # Most of the time goes here, and an unsigned index needs no test.
                    for state in range(first, stop):
                        kept = load(values, source + rows[np.uint64(state), np.uint64(certain)])
                        change = load(values, source + rows[np.uint64(state), np.uint64(certain + 1)]) - kept
                        chance = load(leaving, chances + moves[np.uint64(state), COUNT])
                        store(mixed, target + state, kept + chance * change)
                else:
                    for state in range(before):
                        chance = load(leaving, chances + (moves[state, COUNT] if is_uncertain else 0))
                        for offset in range(inner):
                            value = _outcome(values, rows, state, certain, source + offset, chance)
                            if is_split:
                                missed = _outcome(values, rows, state, 0, source + offset, chance)
                                value = missed + weight * (value - missed)
                            store(mixed, target + state * inner + offset, value)
                for row in range(first, stop * inner if before == after else 0):
                    store(values, source + row, load(mixed, row))
        if before != after:
            copy_rows(mixed, 0, values, len(grid.stocks) * outer * before * inner)


@inlined
def _outcome(values: Array, rows: NDArray[np.int64], state: int, counts: int, source: int, leaves: Lanes) -> Lanes:
    kept = load(values, source + rows[state, counts])
    return kept + leaves * (load(values, source + rows[state, counts + 1]) - kept)


@inlined
def enter_phase(phase: np.void, variable: int, transitions: Transitions, grid: GridState) -> int:
    """Gives a variable the states that it had before a phase, and says how many states there then are in all."""
    states, sizes, open_from = 1, transitions.sizes, transitions.open_from
    is_unchanged = sizes[variable] == phase["before"] and open_from[variable] == phase["open_from"]
    sizes[variable], open_from[variable] = phase["before"], phase["open_from"]
    for other in range(len(sizes)):
        states *= sizes[other]
    for state in range(0 if is_unchanged else states):
        # Conversion's trigger, if there is one, is the first variable, and a mandatory's delivery the last.
        grid.convertible[state] = state * sizes[0] >= open_from[0] * states and (len(sizes) == 1 or not open_from[-1])
    return states


@kernel
def lone_count(path: PathArrays, plan: Plan, moment: int) -> int:
    """The variable whose counts are all the states, at a moment where nothing happens but its close; or NONE."""
    found = NONE
    if path.moments[moment]["slot"] % 2 == 0:
        return NONE
    for variable in range(plan.phase_of.shape[1]):
        if plan.phase_of[moment, variable] != IDLE:
            if found != NONE or variable == len(path.triggers):
                return NONE
            found = variable
    if found == NONE or path.triggers[found]["use"] not in (CALL, PUT):
        return NONE
    phase, counts = plan.phases[plan.phase_of[moment, found]], path.triggers[found]["window"] + 1
    is_lone = phase["is_uncertain"] and phase["before"] == phase["after"] == plan.states[moment] == counts
    return found if is_lone else NONE
