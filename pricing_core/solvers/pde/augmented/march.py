"""The kernel that takes a grid from maturity back to today."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import entry, kernel
from pricing_core.numerics.lanes import Array, base, load, maximum, store
from pricing_core.rules.rights import Rights, none_open
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.solvers.pde.augmented.at_spot import read_at_spot
from pricing_core.solvers.pde.augmented.chances import clear_chances, read_chances
from pricing_core.solvers.pde.augmented.delivery import add_shares, weigh_delivery
from pricing_core.solvers.pde.augmented.equation import local_variance
from pricing_core.solvers.pde.augmented.events import (
    Average,
    Place,
    past_part_of_average,
    redeem,
    reset_at_node,
    take_used,
    undo_payments,
)
from pricing_core.solvers.pde.augmented.firm import pay_or_default
from pricing_core.solvers.pde.augmented.grid_state import VALUE, GridState, tracks_outcomes
from pricing_core.solvers.pde.augmented.obstacle import (
    ANY_TRIGGER,
    Clauses,
    Instant,
    OpenRights,
    StateRange,
    exercise_at_nodes,
    exercise_in_cells,
    payoffs_at,
    set_obstacle,
)
from pricing_core.solvers.pde.augmented.time_step import Stretch, step_through
from pricing_core.solvers.pde.augmented.transitions import Close, Transitions, pass_close, set_convertible
from pricing_core.solvers.problem import Problem, rights_during, rights_on
from pricing_core.solvers.spot_values import BOND_PART, CURVATURE, FIGURES, SLOPE, VALUE_TOMORROW, VALUES

# What a trace holds for each event, short rate and node, in lane 0.
_CONTINUATION, _CALL_ON, _PUT_ON, _CALL_BEFORE, _PUT_BEFORE = range(5)
NO_TRACE = np.empty((0, 0, 5, 0))


class Times(NamedTuple):
    stops: NDArray[np.int64]  # the moments at which something happens, from today on
    closes: NDArray[np.int64]  # the number that each stands for
    closes_since_today: NDArray[np.int64]
    steps: NDArray[np.int64]  # from each stop to the next
    is_short: NDArray[np.bool_]  # likewise
    resets: NDArray[np.int64]  # by reset: the moment at which a dated one is made, and the closes until its date


class March(NamedTuple):
    """All that one solve reads and writes, so that it can be made in several calls."""

    problem: Problem
    clauses: Clauses
    times: Times
    grid: GridState
    transitions: Transitions
    spot_values: Array  # before any right dated today is used
    trace: Array


@entry(release_gil=True, allocates=False)
def march(solve: March, first: int, last: int) -> None:
    """Back through the stops from `first` down to `last`, each with the stretch before it."""
    for stop in range(first, last - 1, -1):
        _pass_stop(solve, stop)


@kernel
def _pass_stop(solve: March, stop: int) -> None:
    problem, clauses, times, grid, transitions = (
        solve.problem,
        solve.clauses,
        solve.times,
        solve.grid,
        solve.transitions,
    )
    path, plan, moment = clauses.path, transitions.plan, times.stops[stop]
    time, slot, states = path.moments[moment]["time"], path.moments[moment]["slot"], plan.states[stop]
    event, is_event = (slot + 1) // 2, slot % 2 == 0
    before = Instant(max(2 * event - 1, 1), time, rights_during(problem, max(event, 1), time))
    now = Instant(slot, time, rights_on(problem, event)) if is_event else before
    set_convertible(grid, plan.closed[stop], states)
    if moment + 1 == len(path.moments):
        _mature(solve, now.rights, states)
    if is_event and len(solve.trace):
        _record(solve, now, states, _CALL_ON, event)
        _record(solve, before if event else now, states, _CALL_BEFORE, event)
    if stop == 0:
        _read_today(solve, set_obstacle(problem, clauses, before, NONE, grid.stocks, grid.obstacle))
        return

    is_tomorrow, figures = slot == 2 * problem.tomorrow, solve.spot_values[:, FIGURES]
    for spot in range(len(figures) if is_tomorrow else 0):
        figures[spot, VALUE_TOMORROW] = math.nan  # until a close, or else the event, has read it
    if is_event:
        _use_dated_rights(solve, now, states)
    for index in range(len(path.resets) - 1, -1, -1):
        if times.resets[index, 0] == moment:
            _use_dated_reset(solve, index, time, states)
            if is_event and path.resets[index]["cap"]:  # on its date the holder can still convert at the old price
                exercise_in_cells(now.rights, problem.default.split, grid, states)
    for variable in range(len(plan.rules) - 1, -1, -1):
        step = plan.steps[stop, variable]
        if step["closes"] or step["size"] != plan.steps[stop - 1, variable]["size"]:
            close = Close(now, stop, variable, states, times.closes_since_today[stop])
            states = pass_close(problem, clauses, close, grid, transitions, solve.spot_values)
    set_convertible(grid, plan.closed[stop - 1], states)
    if is_event and not grid.firm.assets:
        undo_payments(problem, clauses, event, grid, states)
    elif is_event and problem.events[event]["coupon"]:
        pay_or_default(problem, event, grid, states)
    # A step of two stages must start within its bounds, or it would extrapolate the jump to them.
    if is_event or not times.is_short[stop - 1]:
        open_rights = set_obstacle(problem, clauses, before, NONE, grid.stocks, grid.obstacle)
        exercise_at_nodes(open_rights.rights, problem.default.split, grid, StateRange(states, 0, states, states), 0)
        for spot in range(len(figures) if is_tomorrow else 0):
            if math.isnan(figures[spot, VALUE_TOMORROW]):
                found = read_at_spot(grid, states, 0, open_rights, grid.rate_grid.tomorrow, problem.spots[spot])
                figures[spot, VALUE_TOMORROW] = base(found[0])

    start = path.moments[times.stops[stop - 1]]["time"]
    stretch = Stretch(start, time, event, 2 * event - 1, times.steps[stop - 1], times.is_short[stop - 1])
    step_through(problem, clauses, stretch, grid, states)


@kernel
def _mature(solve: March, rights: Rights, states: int) -> None:
    problem, path, grid, transitions = solve.problem, solve.clauses.path, solve.grid, solve.transitions
    redeem(problem.terms.final_payment, rights.parity, rights.convertible, problem.default.split, grid, states)
    if tracks_outcomes(grid):
        clear_chances(grid)
    if path.delivery.lower_price:
        weights, is_fixed_now = transitions.counting[-1], transitions.plan.steps[-1, -1]["closes"] > 0
        weigh_delivery(problem, solve.clauses, transitions.averaged, 0.0, grid, weights)
        add_shares(problem, path, is_fixed_now, weights, grid, states)
    if grid.firm.assets:
        pay_or_default(problem, len(problem.events) - 1, grid, states)


@kernel
def _use_dated_rights(solve: March, now: Instant, states: int) -> None:
    """An event's own: plain rights, and conditional ones that need no trigger."""
    problem, path, grid, (slot, time, rights) = solve.problem, solve.clauses.path, solve.grid, now
    obstacle, split, every_row = grid.obstacle, problem.default.split, StateRange(states, 0, states, states)
    if slot // 2 + 1 == len(problem.events) or rights != rights_during(problem, slot // 2 + 1, time):
        exercise_in_cells(rights, split, grid, states)
    if path.rights.starts[slot + 1] > path.rights.starts[slot]:
        # The plain rights have been used, as means over cells, which their own bounds would clip.
        others = Instant(slot, time, none_open(rights))
        open_rights = set_obstacle(problem, solve.clauses, others, NONE, grid.stocks, obstacle)
        for node in range(len(grid.stocks)):
            store(obstacle.value, node, maximum(load(obstacle.value, node), rights.put))
        exercise_at_nodes(open_rights.rights, split, grid, every_row, 0)


@kernel
def _use_dated_reset(solve: March, index: int, time: float, states: int) -> None:
    """The close in the middle of an average stands for it, raised to keep parity's mean on the reset's date."""
    problem, grid, reset, closes = (
        solve.problem,
        solve.grid,
        solve.clauses.path.resets[index],
        solve.times.resets[index, 1],
    )
    known, share = past_part_of_average(reset, closes, solve.transitions.past_sums)
    years = share * (reset["averaging_days"] - 1) / solve.transitions.closes_a_year
    average = Average(
        known,
        share * math.exp(base(local_variance(problem, time, 1.0, grid.rates)) * years * share / 6),
        0.0,
        time,
        0.0,
    )
    for block in range(len(grid.values)):
        for node in range(len(grid.stocks)):
            reset_at_node(
                problem,
                solve.clauses,
                reset,
                average,
                grid,
                Place(block, node, StateRange(states, 0, states, states), 0),
            )
    take_used(grid, states)


@kernel
def _read_today(solve: March, open_rights: OpenRights) -> None:
    for spot in range(len(solve.spot_values)):
        figures, today = solve.spot_values[spot, FIGURES], solve.grid.rate_grid.today
        found = read_at_spot(solve.grid, 1, 0, open_rights, today, solve.problem.spots[spot])
        store(solve.spot_values[spot], VALUES, found[0])
        figures[SLOPE], figures[CURVATURE], figures[BOND_PART] = found[1], found[2], found[3]
        if tracks_outcomes(solve.grid):
            kink, level = open_rights.kink, open_rights.kink_stock
            read_chances(solve.grid, kink, level, solve.problem.spots[spot], solve.spot_values[spot])


@kernel
def _record(solve: March, now: Instant, states: int, call_row: int, event: int) -> None:
    """The last state is the one in which every trigger is met."""
    grid, trace = solve.grid, solve.trace[event]
    rights = set_obstacle(solve.problem, solve.clauses, now, ANY_TRIGGER, grid.stocks, grid.obstacle).rights
    for line in range(len(trace)):
        block = line * len(grid.multiples) + grid.todays_multiple
        for node in range(len(grid.stocks)):
            payoffs = payoffs_at(rights, grid, block, node)
            trace[line, _CONTINUATION, node] = grid.values[block, VALUE, (node + 1) * states - 1, 0]
            trace[line, call_row, node], trace[line, call_row + 1, node] = base(payoffs.call), base(payoffs.put)
