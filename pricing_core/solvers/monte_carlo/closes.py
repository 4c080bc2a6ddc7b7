"""What a close does to each path: triggers count it exactly, averages take it in, and resets are drawn."""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import inlined, kernel, shared
from pricing_core.rules.settlement import net_settled
from pricing_core.rules.triggers import close_counts, is_met, multiple_after_reset, trigger_stock
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import BY_RATIO
from pricing_core.schedule.trigger_schedules import DAILY, KNOCK_IN, QUARTERLY, RESET
from pricing_core.solvers.monte_carlo.draws import RESET_DRAW, WAIVER_DRAW, uniform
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
WINDOW_WORDS, _COOLS_UNTIL = 4, 3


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


@inlined
def settled_so_far(world: World, path: np.void) -> float:
    """What the closes of a final average have fixed is worth now, as a sum of stock prices."""
    return float(path["averaged"] + path["net_shares"] * path["stock"] * world.terms.spot)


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
        # A mandatory averages the stock's price, and a settlement parity.
        averaged = price * path["multiple"] * (1.0 if world.path.delivery.lower_price else path["fx"])
        if is_averaged and world.path.settlement.is_net_share:
            last = world.nodes[-1]
            face = world.terms.spot * last["notional"] / last["parity"]
            cash, shares = net_settled(averaged, face, path["stock"] * world.terms.spot)
            path["averaged"] += cash
            path["net_shares"] += shares
        elif is_averaged:
            path["averaged"] += averaged
        if node["averaged"]:
            gap = settled_so_far(world, path) / averaged - node["averaged"]
            features[AVERAGE_GAP] = min(10 * gap / world.path.delivery.days, 10.0)
    for trigger in range(len(triggers) if node["is_close"] else 0):
        if triggers[trigger]["first"] <= moment <= triggers[trigger]["last"]:
            _count(world, index, trigger, block, count)
    for reset in range(len(resets)):
        if resets[reset]["first"] <= moment <= resets[reset]["last"]:
            _reset(world, index, reset, block, count)
    for place in range(count if world.path.protection >= BY_RATIO and node["length"] == 0 else 0):
        _describe_multiple(block.paths[place])


@inlined
def _count(world: World, at: int, index: int, block: Block, count: int) -> None:
    node, trigger = world.nodes[at], world.path.triggers[index]
    day, cooling = world.path.moments[node["moment"]]["day"], trigger["cooling_days"]
    use, days, size = trigger["use"], trigger["days"], trigger["window"]
    has_effect = node["ends_quarter"] if use == QUARTERLY else node["moment"] >= trigger["opens"]
    is_due = node["closes"] == 1 and world.due >> index & 1 > 0
    # In units of the stock times its multiple, a level stands still and a price moves with the ratio and the currency.
    at_level = trigger_stock(trigger, node["notional"], node["parity"], 0.0, node["time"])
    at_price = trigger_stock(trigger, 0.0, 1.0, 1 / world.terms.spot, 0.0)
    feature, needs_last, per_close = min(use, CONVERSION_DAYS), trigger["includes_last_day"], 1 / size
    for place in range(count):
        path = block.paths[place]
        barrier = at_level + at_price * path["multiple"] * path["fx"]
        stock, window = path["stock"], block.windows[path["index"], index]
        if trigger["averaging_days"] > 1:
            stock = _mean_close(block, path, node, trigger["averaging_days"]) * path["fx"] / world.terms.spot
        counts = close_counts(trigger, stock * path["multiple"], barrier) & (day > window[_COOLS_UNTIL])
        count_close(window, days, size, int(counts))
        meets = has_effect & (is_due | is_met(days, needs_last, window[0], counts))
        if use == KNOCK_IN:
            path["is_open"] |= meets
        elif use == DAILY or (use == QUARTERLY and has_effect):
            path["is_open"] = meets
        elif meets:
            is_waived = use != RESET and trigger["probability"] < 1
            is_waived = is_waived and uniform(path["seed"], at, WAIVER_DRAW + 2 * index) >= trigger["probability"]
            path["met"] |= (not is_waived) << index
            if trigger["restarts"]:
                window[0] = window[1] = window[2] = 0
                window[_COOLS_UNTIL] = day + cooling
            elif days < size:
                path["features"][LAPSING] = max(path["features"][LAPSING], _lapsing(window, days, size))
        path["features"][feature] = max(path["features"][feature], window[0] * per_close)
        if window[_COOLS_UNTIL] > day:
            path["features"][feature] -= (window[_COOLS_UNTIL] - day) / cooling


@inlined
def _mean_close(block: Block, path: np.void, node: np.void, days: int) -> float:
    mean, newest = 0.0, node["closes"] % block.closes.shape[1]
    for back in range(days):
        mean += block.closes[path["index"], newest - back] / days  # a negative place wraps round the ring
    return mean


@inlined
def _reset(world: World, index: int, which: int, block: Block, count: int) -> None:
    reset, node = world.path.resets[which], world.nodes[index]
    for place in range(count):
        path = block.paths[place]
        if reset["trigger"] != NONE and not path["met"] >> reset["trigger"] & 1:
            continue
        average = path["stock"] / path["fx"] * world.terms.spot
        if reset["averaging_days"] > 1:
            average = _mean_close(block, path, node, reset["averaging_days"])
        multiple = multiple_after_reset(reset, world.path.conversion_price, path["next_multiple"], average)
        if multiple != path["next_multiple"]:
            jump, happens = math.log(multiple / path["next_multiple"]), reset["probability"]
            is_used = uniform(path["seed"], index, RESET_DRAW + 2 * which) < happens
            path["features"][PENDING] += happens * jump
            path["next_shock"] += 10 * jump * (is_used - happens)
            if is_used:
                path["next_multiple"] = multiple
                if reset["trigger"] != NONE:
                    block.windows[path["index"], reset["trigger"], _COOLS_UNTIL] = 0
            _describe_multiple(path)


@inlined
def _describe_multiple(path: np.void) -> None:
    logarithm = min(math.log(path["multiple"]) + path["features"][PENDING], 5.0)
    path["features"][MULTIPLE], path["features"][MULTIPLE_SQUARED] = 2 * logarithm, 4 * logarithm**2
