"""One implicit solve of the pricing equation, for all the layers of a block, between their bounds.

The value and its bond part share one matrix; what default pays of either is a source, taken from the latest values.
Back-substitution clamps as it goes (Brennan and Schwartz), which is exact for calls and conversion and first order in
time for a put window. The last node under the forced-conversion level gets a stencil that ends on it.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.contract.path_terms import Delivery, delivered
from pricing_core.jit import inlined, kernel
from pricing_core.models.default import CONVERSION_CHANCE, NO_SPLIT, RESET_SPLITS, DefaultRule
from pricing_core.solvers.exercise import bond_part_if_converted
from pricing_core.solvers.lanes import Array, Lanes, if_positive, larger, load, same, smaller, store
from pricing_core.solvers.layered.limits import Caps, Edge, floor_of, settle
from pricing_core.solvers.layered.sheet import BOND_PART, ELIMINATED, SOURCE, VALUE, Sheet
from pricing_core.solvers.pde.equation import Payoff, neighbour_weights
from pricing_core.solvers.problem import (
    CARRY,
    HAZARD,
    RATE,
    RECOVERY,
    VARIANCE,
    Problem,
    across_strikes,
    strikes_at,
)

# A row is x[j] = DOWN x[j - 1] + UP x[j + 1] + the right side, which the first four weigh. All are over the pivot.
_FROM_BELOW, _FROM_HERE, _FROM_ABOVE, _FROM_SOURCE, _DOWN, _UP, _PAID, _FALLEN, _HAZARD, _VARIANCE, _DRIFT = range(11)
_MOST_DOWNWIND = 0.25


class Step(NamedTuple):
    """With `is_centred`, a Crank-Nicolson step whose mass matrix gives a day's move the right kurtosis; else Euler."""

    time: float
    length: float
    is_centred: bool
    payoff: Payoff


@inlined
def pays_by_value(rule: DefaultRule) -> bool:
    return rule.split != NO_SPLIT or rule.value > 0


@kernel
def discretise(problem: Problem, delivery: Delivery, step: Step, sheet: Sheet, block: int) -> None:
    """Differences are in the stock, and at both edges the value is taken as linear in it."""
    stocks, rates, rows, length, smiles = sheet.stocks, sheet.rates, sheet.coefficients, step.length, problem.smiles
    interest, rule, last = load(rates, RATE) * length, problem.default, len(stocks) - 1
    strike, strikes_stop = strikes_at(smiles, step.time)
    carried = same(0.0)
    for j in range(len(stocks)):
        variance, hazard = (
            load(rates, VARIANCE) * length,
            load(rates, HAZARD) * (sheet.hazard_factors[block, j] * length),
        )
        if strikes_stop > strike:
            log_stock = np.log(stocks[j] / sheet.multiples[block])
            root, strike = across_strikes(smiles.log_strikes, smiles.root_factors, strike, strikes_stop, log_stock)
            variance = variance * root * root
        drift, decay = interest - load(rates, CARRY) * length + rule.stock_drop * hazard, interest + hazard
        rise, fall = stocks[min(j + 1, last)] / stocks[j] - 1, 1 - stocks[max(j - 1, 0)] / stocks[j]
        down = up = same(0.0)
        if j == 0:
            up = larger(drift / rise, -_MOST_DOWNWIND)
        elif j == last:
            down = larger(drift / -fall, -_MOST_DOWNWIND)
            decay = decay - smaller(drift + down * fall, hazard + 0.5)
        else:
            down, up = neighbour_weights(variance, drift, rise, fall)

        old_down = old_up = old_decay = same(0.0)
        if step.is_centred:
            mass = smaller(variance * 0.5, rise * fall / 6) * (1 / (rise + fall)) if 0 < j < last else same(0.0)
            # Where default is nearly certain within the step, it is all implicit.
            old = smaller(1.0 / larger(decay, 1.0), 0.5)
            old_down = old * (down + mass * (2 / max(fall, 1e-300)))
            old_up, old_decay = old * (up + mass * (2 / max(rise, 1e-300))), old * decay
        down, up = down - old_down, up - old_up
        inverse = 1.0 / (1.0 + down + up + decay - old_decay - down * carried)
        carried = up * inverse
        fallen = step.payoff.shares * stocks[j]
        if delivery.lower_price:
            fallen = delivered(delivery, rule.shares_kept * stocks[j] * problem.terms.spot)
        store(rows[_FROM_BELOW], j, old_down * inverse)
        store(rows[_FROM_HERE], j, (1.0 - old_down - old_up - old_decay) * inverse)
        store(rows[_FROM_ABOVE], j, old_up * inverse)
        store(rows[_FROM_SOURCE], j, inverse)
        store(rows[_DOWN], j, down * inverse)
        store(rows[_UP], j, carried)
        store(rows[_PAID], j, hazard * larger(step.payoff.cash, fallen))
        store(rows[_FALLEN], j, fallen)
        store(rows[_HAZARD], j, hazard)
        store(rows[_VARIANCE], j, variance)
        store(rows[_DRIFT], j, drift)


@kernel
def solve_stage(
    rule: DefaultRule, step: Step, edge: Edge, caps: Caps, starts: Array, sheet: Sheet, block: int, layers: int
) -> None:
    """From `starts`, which has a part in each first index and may be the block's own values, into the block."""
    rows, has_source = sheet.coefficients, pays_by_value(rule)
    if has_source:
        _set_sources(rule, step, sheet, block, layers)
    for part in range(len(sheet.values)):
        start = starts[part] if len(starts) else sheet.values[part, block]
        _eliminate(rows, start, sheet.work[SOURCE, part], has_source, sheet.work[ELIMINATED, part], layers)

    values, parts, stocks, split = sheet.values[VALUE, block], sheet.values[-1, block], sheet.stocks, rule.split
    reduced, reduced_parts = sheet.work[ELIMINATED, VALUE], sheet.work[ELIMINATED, -1]
    for j in range(len(stocks) - 1, -1, -1):
        up, cap, first = load(rows[_UP], j), load(caps.value, j), j * layers
        above = first + layers if j + 1 < len(stocks) else first
        if split == NO_SPLIT and j != edge.kink:
            closed, opened = floor_of(edge.rights, stocks[j], False), floor_of(edge.rights, stocks[j], True)
            for layer in range(layers):
                free = load(reduced, first + layer) + up * load(values, above + layer)
                store(values, first + layer, larger(smaller(free, cap), opened if sheet.convertible[layer] else closed))
            continue
        for layer in range(layers):
            value = load(reduced, first + layer) + up * load(values, above + layer)
            share = load(reduced_parts, first + layer) + up * load(parts, above + layer)
            if j == edge.kink:
                # The issuer calls on the level if that leaves the holder less.
                short = _shortened(rule, step, edge, edge.kink_cash, starts, sheet, VALUE, block, layers, layer)
                if split in RESET_SPLITS:
                    reset = bond_part_if_converted(split)
                    short_share = _shortened(rule, step, edge, reset, starts, sheet, BOND_PART, block, layers, layer)
                    share = if_positive(value - short, short_share, share)
                value = smaller(value, short)
            value, share = settle(edge.rights, caps, j, stocks[j], sheet.convertible[layer], split, value, share)
            store(parts, first + layer, share)
            store(values, first + layer, value)


@inlined
def _set_sources(rule: DefaultRule, step: Step, sheet: Sheet, block: int, layers: int) -> None:
    values, parts, payoff = sheet.values[VALUE, block], sheet.values[-1, block], step.payoff
    kept, interest = rule.bond_part * load(sheet.rates, RECOVERY), load(sheet.rates, RATE) * step.length
    for j in range(len(sheet.stocks)):
        hazard, fallen = load(sheet.coefficients[_HAZARD], j), load(sheet.coefficients[_FALLEN], j)
        for row in range(j * layers, (j + 1) * layers):
            value, part = load(values, row), load(parts, row)
            paid, of_part = payoff.cash + payoff.of_value * value + payoff.of_bond_part * part, hazard * kept * part
            if rule.split == CONVERSION_CHANCE:
                paid, of_part = paid + (value - paid) * smaller(part, 1.0), (hazard + interest) * part
            store(sheet.work[SOURCE, -1], row, of_part)
            store(sheet.work[SOURCE, VALUE], row, hazard * larger(paid, fallen))


@kernel
def _eliminate(rows: Array, start: Array, source: Array, has_source: bool, reduced: Array, layers: int) -> None:
    last = rows.shape[1] - 1
    for j in range(last + 1):
        from_below, from_here = load(rows[_FROM_BELOW], j), load(rows[_FROM_HERE], j)
        from_above, from_source, down = load(rows[_FROM_ABOVE], j), load(rows[_FROM_SOURCE], j), load(rows[_DOWN], j)
        paid, back, ahead = from_source * load(rows[_PAID], j), layers if j else 0, layers if j < last else 0
        for row in range(j * layers, (j + 1) * layers):
            right = from_source * load(source, row) if has_source else paid
            right = right + from_below * load(start, row - back) + from_here * load(start, row)
            store(reduced, row, right + from_above * load(start, row + ahead) + down * load(reduced, row - back))


@kernel
def _shortened(
    rule: DefaultRule,
    step: Step,
    edge: Edge,
    on_level: float,
    starts: Array,
    sheet: Sheet,
    part: int,
    block: int,
    layers: int,
    layer: int,
) -> Lanes:
    """The node under the kink, by an Euler step whose upper neighbour is the kink itself."""
    rows, stocks, j, row = sheet.coefficients, sheet.stocks, edge.kink, edge.kink * layers + layer
    rise, fall = edge.kink_stock / stocks[j] - 1, 1 - stocks[j - 1] / stocks[j]
    down, up = neighbour_weights(load(rows[_VARIANCE], j), load(rows[_DRIFT], j), rise, fall)
    right = load(starts[part] if len(starts) else sheet.values[part, block], row)
    right = right + (load(sheet.work[SOURCE, part], row) if pays_by_value(rule) else load(rows[_PAID], j))
    right = right + down * load(sheet.work[ELIMINATED, part], row - layers) + up * on_level
    decay = load(sheet.rates, RATE) * step.length + load(rows[_HAZARD], j)
    return right / (1.0 + down + up + decay - down * load(rows[_UP], j - 1))
