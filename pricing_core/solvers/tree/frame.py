"""Where the trinomial tree's nodes are during one span.

They are evenly spaced in the log of the stock. They move with the forward, or, while a call is open, with the level
that forces conversion, which then stays on a node.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.models.default import NO_SPLIT, RESET_SPLITS
from pricing_core.numerics.compiling import allocating, inlined
from pricing_core.numerics.lanes import Array
from pricing_core.rules.rights import forced_conversion_level
from pricing_core.schedule.slots import slot_before
from pricing_core.solvers.problem import Problem, rights_during
from pricing_core.solvers.tree.level import Level, new_level
from pricing_core.solvers.tree.soft_calls import SoftCalls, lowest_forced

# Stocks are logs: the forward at the span's two ends, and the range to cover about it. It has `stages` of them.
SPAN = np.dtype(
    [(name, float) for name in ("start", "end", "forward_start", "forward_end", "low", "high", "spacing")]
    + [("event", int), ("stages", int)]
)

_MARGIN = 3  # nodes
_JUST_ABOVE = 1 + 1e-10  # so that a holder who is called at the level's node converts


class Frame(NamedTuple):
    """A span's nodes are `points` times an anchor. On a level that moves as accrued interest does, in a line."""

    start: float
    end: float
    anchor_start: float
    anchor_end: float
    is_on_level: bool
    first: int
    spacing: float
    points: Array


@allocating
def frame_of(problem: Problem, soft: SoftCalls, span: np.void) -> Frame:
    event, start, end, spacing = span["event"], span["start"], span["end"], span["spacing"]
    at_start = lowest_forced(soft, slot_before(event), rights_during(problem, event, start), start, 1.0)
    at_end = lowest_forced(soft, slot_before(event), rights_during(problem, event, end), end, 1.0)
    ahead_start, ahead_end = span["forward_start"] - math.log(at_start), span["forward_end"] - math.log(at_end)
    low, high = span["low"] + min(ahead_start, ahead_end), span["high"] + max(ahead_start, ahead_end)
    is_on_level = -math.inf < low < 0 < high
    if is_on_level:
        rights, split = rights_during(problem, event, end), problem.default.split
        if (
            rights.convertible
            and at_end == forced_conversion_level(rights)
            and (split == NO_SPLIT or split in RESET_SPLITS)
        ):
            high = 0.0  # above the level the bond is its shares
        at_start, at_end = at_start * _JUST_ABOVE, at_end * _JUST_ABOVE
    else:
        at_start, at_end = math.exp(span["forward_start"]), math.exp(span["forward_end"])
        low, high = span["low"], span["high"]
    first = math.floor(low / spacing) - _MARGIN
    points = np.empty(math.ceil(high / spacing) + _MARGIN + 1 - first)
    for node in range(len(points)):
        points[node] = math.exp((first + node) * spacing)
    return Frame(start, end, at_start, at_end, is_on_level, first, spacing, points)


@inlined
def anchor_at(frame: Frame, time: float) -> float:
    share = (time - frame.start) / (frame.end - frame.start)
    if frame.is_on_level:
        return frame.anchor_start + share * (frame.anchor_end - frame.anchor_start)
    return frame.anchor_start * math.exp(share * math.log(frame.anchor_end / frame.anchor_start))


@allocating
def level_at(frame: Frame, time: float, kink: float) -> Level:
    now, anchor = new_level(len(frame.points), kink), anchor_at(frame, time)
    for node in range(len(frame.points)):
        now.stocks[node] = anchor * frame.points[node]
    return now
