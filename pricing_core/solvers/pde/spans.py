"""A span runs from one stop to the next. A stop is an event, a close that a clause reads, or a change of grid."""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.rules.rights import Rights, replacing
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.payments import PAR
from pricing_core.schedule.slots import slot_before
from pricing_core.solvers.problem import Problem, rights_during

Spans = NDArray[np.void]

SPAN = np.dtype(
    [
        ("start", float),
        ("end", float),
        ("event", int),  # the first event at or after its end
        ("ends_on_event", bool),
        ("weight", float),  # the time steps that it needs at a refinement of one
        ("steps", int),
        # Each node is a stock price over the anchor. These are the logs of the anchor at the two ends.
        ("anchor_start", float),
        ("anchor_end", float),
        ("ignores_stock", bool),  # the value is the same at every node, as a straight bond's is without a hazard link
        # A moving grid. Node j lies (first + j) * spacing from the anchor, in logs.
        ("on_level", bool),  # the anchor is the level at which a call forces conversion
        ("ends_at_level", bool),  # above that level the bond is its shares, and needs no nodes
        ("low", float),  # the range to cover, in logs from the anchor
        ("high", float),
        ("coarsest_spacing", float),
        ("first", int),
        ("nodes", int),
        ("spacing", float),
        # A fixed grid. The stop at the span's end may stand for a run of closes.
        ("moment", int),  # the middle one of them
        ("last_moment", int),
        ("closes", int),
        ("is_short", bool),  # it lies between two closes
        # A bond under notice of a call.
        ("is_called", bool),
        ("is_averaging", bool),  # a conversion now settles on an average
        ("fixed_start", float),  # the share of that average which is fixed at each end
        ("fixed_end", float),
    ],
    align=True,
)
_STEPS_A_KINK = 5.0


@inlined
def rights_in(problem: Problem, span: np.void, time: float) -> Rights:
    """The plain rights. A called holder may convert until an average begins, and has no other right."""
    rights = rights_during(problem, span["event"], time)
    if span["is_called"]:
        return replacing(rights, rights.parity > 0 and not span["is_averaging"], math.inf, -math.inf)
    return rights


@inlined
def log_anchor_in(problem: Problem, event: int) -> float:
    """A fixed grid's, in the period that ends at an event. Under a scheduled ratio each node keeps its parity."""
    return math.log(problem.before[event]["notional"] / PAR / problem.before[event]["ratio"])


@inlined
def steps_for_kinks(span: np.void, life: float) -> float:
    """A kink must be resolved on the scale of its own date, though an early one weighs a little less."""
    return float(_STEPS_A_KINK * (1 - span["start"] / span["end"]) * math.sqrt(math.sqrt(span["end"] / life)))


@kernel
def share_out_steps(spans: Spans, steps: int) -> None:
    """Gives the spans this many in all, by their weights, or one each if that is more."""
    weight_left = 0.0
    for index in range(len(spans)):
        weight_left += spans[index]["weight"]
    for index in range(len(spans)):
        span = spans[index]
        share = round(steps * span["weight"] / weight_left)
        span["steps"] = max(min(share, steps - (len(spans) - 1 - index)), 1)
        weight_left -= span["weight"]
        steps -= span["steps"]


@inlined
def slot_of(span: np.void) -> int:
    """Of the conditional rights that are open inside the span. A called bond has none."""
    return NONE if span["is_called"] else int(slot_before(span["event"]))
