"""The records that tell a march what each state variable does at each stop. `states` fills them in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.lanes import Array
from pricing_core.schedule.trigger_schedules import KNOCK_IN

DELIVERY = KNOCK_IN + 1
MOST_COOLING_STATES = 8
# How it is told whether the close that leaves the window had counted. Where that is known, it is 0 or 1 instead.
BY_COUNT, BY_STATE, QUARTER_END = -1, -2, -3

RULE = np.dtype(
    [(name, int) for name in ("use", "days", "window")] + [("includes_last_day", bool), ("restarts", bool)], align=True
)
# One variable at one stop. After it the counts run from `low` on. A quarterly test that has been made keeps two
# `copies` of them, for a closed quarter and an open one, so there are `size` states in all.
STEP = np.dtype(
    [(name, int) for name in ("low", "size", "copies", "closes", "leaves")]
    + [(name, bool) for name in ("has_effect", "needs_latest", "foresees_lapse", "ends_quarter", "cools")],
    align=True,
)


class Plan(NamedTuple):
    rules: NDArray[np.void]
    steps: NDArray[np.void]  # by stop and variable
    states: NDArray[np.int64]  # by stop, just after it
    closed: Array  # likewise, the share of them, from the first on, that cannot convert
    theta_variable: int  # the one whose close tomorrow is read exactly, or NONE

    @property
    def most_states(self) -> int:
        """Also within a stop, where the variables change one at a time."""
        sizes = self.steps["size"]
        return int(np.maximum(sizes[1:], sizes[:-1]).prod(axis=1, dtype=float).max())
