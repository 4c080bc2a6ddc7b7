"""Takes the mean, over a close's two outcomes, of the states that an N of M window can move to.

`work.values` has each state's value after the close if no right is used. For a state that meets the trigger,
`work.spare` has its value once the right has been used as suits its owner.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, broadcast, load, store
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.states import AGE_LEVELS, column_of, in_chain
from pricing_core.solvers.pde.window_chain import AGES, FIRMLY_MET, HIT, MISS, MOST_STATES
from pricing_core.solvers.pde.window_rates import LAPSES, MEETS
from pricing_core.solvers.pde.workspace import Workspace


class Fibre(NamedTuple):
    """The columns that differ in one trigger's state alone."""

    trigger: int
    stop: int
    rest: int
    part: int
    has_right: bool
    has_one_use: bool  # using the right starts the count again, so `work.spare[rest]` serves every state


@inlined
def first_met_by_history(clauses: Clauses, trigger: int, elapsed: int) -> int:
    """A path that has been counted exactly for `elapsed` closes meets the trigger with fewer misses than this."""
    return int(elapsed + clauses.counts.past_hits[trigger, elapsed] - clauses.path.triggers[trigger]["days"] + 1)


@kernel
def mix_in_long_run(clauses: Clauses, fibre: Fibre, closes: int, nodes: int, work: Workspace) -> None:
    """Over a run of closes, the state moves if it would have at any of them."""
    memory, index, (_, _, rest, part, _, has_one_use) = work.memory, fibre.trigger, fibre
    variable, weights, needs_hit = (
        memory.variables[index],
        memory.hit_weights[index],
        clauses.counts.terms[index]["needs_hit"],
    )
    met = column_of(variable, rest, in_chain(variable, FIRMLY_MET))
    has_met_state = variable["live"] > in_chain(variable, FIRMLY_MET) and not has_one_use
    unmet, used = work.values[rest, part], work.spare[met if has_met_state else rest, part]
    for j in range(nodes):
        held, hit = load(unmet, j), weights[j]
        if hit:
            chance = load(memory.long_run[index, MEETS], j)
            # A count that restarts can be met again and again, so what adds up is the number of times.
            chance = chance * float(closes) if clauses.path.triggers[index]["restarts"] else _at_any(chance, closes)
            store(unmet, j, held + hit * chance * (load(used, j) - held))
        if has_met_state:
            value = load(used, j) if hit else broadcast(0.0)
            if hit != 1:
                # The owner of a right that needs no hit sees a lapse coming, and can use the right first.
                stays, lapsed = (
                    (load(work.values[met, part], j), held)
                    if needs_hit
                    else (load(used, j), load(work.spare[rest, part], j))
                )
                missed = stays + _at_any(load(memory.long_run[index, LAPSES], j), closes) * (lapsed - stays)
                value = missed + hit * (value - missed)
            store(work.values[met, part], j, value)


@inlined
def _at_any(chance: Lanes, closes: int) -> Lanes:
    at_none = 1.0 - chance
    for _ in range(closes - 1):
        at_none = at_none * (1.0 - chance)
    return 1.0 - at_none


@kernel
def mix_counted(clauses: Clauses, fibre: Fibre, nodes: int, work: Workspace) -> None:
    memory, index, rest, part = work.memory, fibre.trigger, fibre.rest, fibre.part
    variable, plan, count = memory.variables[index], memory.plan[fibre.stop, index], clauses.counts.terms[index]
    states, moves, after, mixed = (
        count["chain_states"],
        clauses.counts.moves[index],
        memory.gathered[0],
        memory.gathered[1],
    )
    is_exact = variable["live"] > variable["first_exact"]
    is_first = is_exact and plan["elapsed"] == 1
    # Every part of every column is one table, in which a state's row at node 0 is its column's first.
    values, spare = work.values.reshape(-1, work.values.shape[3]), work.spare.reshape(-1, work.values.shape[3])
    rows, a_column = work.values.shape[2], work.values.shape[1] * work.values.shape[2]
    at_rest, step = rest * a_column + part * rows, variable["stride"] * a_column
    in_chain_from = column_of(variable, rest, in_chain(variable, 1)) * a_column + part * rows - step
    for j in range(0 if is_exact else variable["first_node"], nodes if is_exact else variable["stop_node"]):
        hit = memory.hit_weights[index, j]
        for outcome in range(MISS if hit != 1 else HIT, HIT + 1 if hit else HIT):
            is_used, weight = (
                fibre.has_right and (outcome == HIT or not count["needs_hit"]),
                hit if outcome == HIT else 1 - hit,
            )
            store(after, 0, load(values, at_rest + j))
            for state in range(1, states):
                row = in_chain_from + state * step + j
                is_met = is_used and state <= count["met_states"]
                store(
                    after,
                    state,
                    load(spare, at_rest + j if fibre.has_one_use else row) if is_met else load(values, row),
                )
            is_fresh = outcome == MISS or hit == 1
            _multiply(moves[outcome], after, states, weight, is_fresh, mixed)
            if is_exact:
                _count_exactly(clauses, fibre, outcome, (weight, is_fresh), is_used, j, work)
        store(values, at_rest + j, load(mixed, MOST_STATES if is_first else 0))
        for state in range(1, states):
            store(values, in_chain_from + state * step + j, load(mixed, state))
        for exact in range(plan["live_before"] - variable["first_exact"] if is_exact else 0):
            store(values, in_chain_from + (states + exact) * step + j, load(mixed, MOST_STATES + exact))


@inlined
def _multiply(moves: Array, after: Array, states: int, weight: float, is_fresh: bool, mixed: Array) -> None:
    """Eight rows at a time, whose sums do not wait on each other. `moves` has two such groups for each state after."""
    for row in range(0, states, 8):
        a = b = c = d = e = f = g = h = broadcast(0.0)
        for state in range(states):
            value, to = load(after, state), moves[np.uint64(2 * state + row // 8)]
            a, b, c, d = a + to[0] * value, b + to[1] * value, c + to[2] * value, d + to[3] * value
            e, f, g, h = e + to[4] * value, f + to[5] * value, g + to[6] * value, h + to[7] * value
        sums = a, b, c, d, e, f, g, h
        for offset in range(8):
            _add(mixed, row + offset, weight * sums[offset], is_fresh)


@inlined
def _add(mixed: Array, row: int, value: Lanes, is_fresh: bool) -> None:
    store(mixed, row, value if is_fresh else load(mixed, row) + value)


@kernel
def _count_exactly(
    clauses: Clauses, fibre: Fibre, outcome: int, weighing: tuple[float, bool], is_used: bool, j: int, work: Workspace
) -> None:
    """While past closes are in the window, a path's state is its misses since today, and the mean age of its hits.

    One miss too many makes the past closes irrelevant, and the path joins the chain.
    """
    memory, index, (weight, is_fresh) = work.memory, fibre.trigger, weighing
    variable, elapsed, trigger = (
        memory.variables[index],
        memory.plan[fibre.stop, index]["elapsed"],
        clauses.path.triggers[index],
    )
    spare_misses, unmet_from = trigger["window"] - trigger["days"], first_met_by_history(clauses, index, elapsed)
    is_due = elapsed == 1 and clauses.counts.terms[index]["is_due"] and fibre.has_right
    for misses in range(min(elapsed, spare_misses + 1)):
        hits, then = elapsed - 1 - misses, misses + (outcome == MISS)
        row, is_met = MOST_STATES + AGE_LEVELS * misses, is_due or (is_used and then < unmet_from)
        if then > spare_misses and not is_due:
            for level in range(AGE_LEVELS):
                joining, value = clauses.counts.joining[index, hits, level], broadcast(0.0)
                for state in range(clauses.counts.terms[index]["chain_states"]):
                    value = value + joining[state] * load(memory.gathered[0], state)
                _add(memory.gathered[1], row + level, weight * value, is_fresh)
            continue
        first = column_of(variable, fibre.rest, variable["first_exact"] + AGE_LEVELS * min(then, spare_misses))
        first, stride = (fibre.rest, 0) if is_met and fibre.has_one_use else (first, variable["stride"])
        table = work.spare if is_met else work.values
        young, middle = load(table[first, fibre.part], j), load(table[first + stride, fibre.part], j)
        bend = load(table[first + 2 * stride, fibre.part], j) + young - 2.0 * middle
        kept, added = (misses / then, 1 / then) if outcome == MISS else (hits / (hits + 1), 0.0)
        for level in range(AGE_LEVELS):
            age = 2 * (AGES[level] * kept + added)
            value = young + age * (middle - young) + (age * (age - 1) / 2) * bend
            _add(memory.gathered[1], row + level, weight * value, is_fresh)
