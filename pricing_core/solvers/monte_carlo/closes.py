"""What a close does to each path: triggers count it exactly, averages take it in, and resets are drawn."""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.contract.conditional_rights import NONE
from pricing_core.contract.path_terms import BY_RATIO, DAILY, KNOCK_IN, QUARTERLY, RESET
from pricing_core.numerics.compiling import inlined, kernel, shared
from pricing_core.rules.triggers import close_counts, is_met, multiple_after_reset, trigger_stock
from pricing_core.solvers.monte_carlo.draws import RESET_DRAW, uniform
from pricing_core.solvers.monte_carlo.records import (
    AVERAGE_GAP,
    CONVERSION_DAYS,
    LAPSING,
    MULTIPLE,
    MULTIPLE_SQUARED,
    PENDING,
    Block,
    World,
)

MAX_TRIGGERS = 62  # one bit of a word each
_FORESEEN = 10
_WORD = 60  # closes to a word: two hold the longest window


@shared
def _counted(window: NDArray[np.int64], age: int) -> int:
    return int(window[1 + age // _WORD] >> age % _WORD & 1)


@inlined
def _lapsing(window: NDArray[np.int64], days: int, size: int) -> float:
    """One who gains by waiting does so until the close after which the right may be gone, and must see it come."""
    count = window[0]
    for misses in range(1, min(size, _FORESEEN) + 1):
        count -= _counted(window, size - misses)
        if count < days:
            return 1 / misses
    return 0.0


@shared
def count_close(window: NDArray[np.int64], days: int, size: int, counts: int) -> None:
    """Moves a window on by one close. Days in a row start again at a miss, so that their count is the run's length."""
    kept = -(counts | (days != size))  # a mask, since a branch on a random close is mispredicted
    window[0] = (window[0] + counts - _counted(window, size - 1)) & kept
    window[2] = (window[2] << 1 | window[1] >> _WORD - 1) & (1 << _WORD) - 1 & kept
    window[1] = (window[1] << 1 | counts) & (1 << _WORD) - 1 & kept


@kernel
def read_close(world: World, index: int, block: Block, count: int) -> None:
    node, triggers, resets = world.nodes[index], world.path.triggers, world.path.resets
    moment, is_daily = node["moment"], len(triggers) > 0 and triggers[0]["use"] == DAILY
    is_averaged, remembered = node["averaged"] > world.nodes[index - 1]["averaged"], block.closes.shape[1]
    newest = node["closes"] % max(remembered, 1)
    for place in range(count):
        path = block.paths[place]
        features, price = path["features"], path["stock"] / path["fx"] * world.terms.spot
        if features[PENDING]:
            features[PENDING] = 0
            _describe_multiple(path)
        path["is_open"] &= not is_daily
        if node["is_close"]:
            for feature in range(LAPSING + 1):
                features[feature] = 0
            if remembered:
                block.closes[path["index"], newest] = price
        if is_averaged:
            path["averaged"] += price * path["multiple"]
        if node["averaged"]:
            gap = path["averaged"] / (price * path["multiple"]) - node["averaged"]
            features[AVERAGE_GAP] = min(10 * gap / world.path.delivery.days, 10.0)
    for trigger in range(len(triggers) if node["is_close"] else 0):
        if triggers[trigger]["first"] <= moment <= triggers[trigger]["last"]:
            _count(world, node, trigger, block, count)
    for reset in range(len(resets)):
        if resets[reset]["first"] <= moment <= resets[reset]["last"]:
            _reset(world, index, reset, block, count)
    for place in range(count if world.path.protection == BY_RATIO and node["length"] == 0 else 0):
        _describe_multiple(block.paths[place])


@inlined
def _count(world: World, node: np.void, index: int, block: Block, count: int) -> None:
    trigger = world.path.triggers[index]
    use, days, size = trigger["use"], trigger["days"], trigger["window"]
    has_effect = node["ends_quarter"] if use == QUARTERLY else node["moment"] >= trigger["opens"]
    # In units of the stock times its multiple, a level stands still and a price moves with the ratio and the currency.
    at_level = trigger_stock(trigger, node["notional"], node["parity"], 0.0)
    at_price = trigger_stock(trigger, 0.0, 1.0, 1 / world.terms.spot)
    feature, needs_last, per_close = min(use, CONVERSION_DAYS), trigger["includes_last_day"], 1 / size
    for place in range(count):
        path = block.paths[place]
        barrier = at_level + at_price * path["multiple"] * path["fx"]
        counts, window = (
            close_counts(trigger, path["stock"] * path["multiple"], barrier),
            block.windows[path["index"], index],
        )
        count_close(window, days, size, int(counts))
        meets = has_effect & is_met(days, needs_last, window[0], counts)
        if use == KNOCK_IN:
            path["is_open"] |= meets
        elif use == DAILY or (use == QUARTERLY and has_effect):
            path["is_open"] = meets
        elif meets:
            path["met"] |= 1 << index
            if use == RESET:
                window[0] = window[1] = window[2] = 0
            elif days < size:
                path["features"][LAPSING] = max(path["features"][LAPSING], _lapsing(window, days, size))
        path["features"][feature] = max(path["features"][feature], window[0] * per_close)


@inlined
def _reset(world: World, index: int, which: int, block: Block, count: int) -> None:
    reset, remembered = world.path.resets[which], block.closes.shape[1]
    days, newest = reset["averaging_days"], world.nodes[index]["closes"] % max(remembered, 1)
    for place in range(count):
        path = block.paths[place]
        if reset["trigger"] != NONE and not path["met"] >> reset["trigger"] & 1:
            continue
        average = path["stock"] / path["fx"] * world.terms.spot if days == 1 else 0.0
        for back in range(days if days > 1 else 0):
            average += block.closes[path["index"], newest - back] / days  # a negative place wraps round the ring
        multiple = multiple_after_reset(reset, world.path.conversion_price, path["next_multiple"], average)
        if multiple > path["next_multiple"]:
            jump, happens = math.log(multiple / path["next_multiple"]), reset["probability"]
            is_used = uniform(path["seed"], index, RESET_DRAW + which) < happens
            path["features"][PENDING] += happens * jump
            path["next_shock"] += 10 * jump * (is_used - happens)
            if is_used:
                path["next_multiple"] = multiple
            _describe_multiple(path)


@inlined
def _describe_multiple(path: np.void) -> None:
    logarithm = min(math.log(path["multiple"]) + path["features"][PENDING], 5.0)
    path["features"][MULTIPLE], path["features"][MULTIPLE_SQUARED] = 2 * logarithm, 4 * logarithm**2
