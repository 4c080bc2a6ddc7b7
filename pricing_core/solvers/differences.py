"""What the finite-difference solvers share: their weights in space, and their stages in time."""

import math

from pricing_core.numerics.compiling import inlined
from pricing_core.numerics.lanes import Lanes, maximum, minimum

# The two-stage, L-stable, second-order SDIRK method (Alexander 1977). Both stages are backward-Euler solves over this
# share of the step, and the second starts REACH first-stage changes beyond the first.
STAGE = 1 - math.sqrt(0.5)
REACH = (1 - STAGE) / STAGE - 1

# How far an edge row may lean on a difference taken against the drift before it loses its dominant diagonal.
_MOST_DOWNWIND = 0.25


@inlined
def neighbour_weights(variance: Lanes, drift: Lanes, rise: float, fall: float) -> tuple[Lanes, Lanes]:
    """Of the nodes a share `fall` below and `rise` above."""
    down, up = unscaled_weights(variance, drift, rise, fall)
    return down * (1 / (fall * (rise + fall))), up * (1 / (rise * (rise + fall)))


@inlined
def unscaled_weights(variance: Lanes, drift: Lanes, rise: float, fall: float) -> tuple[Lanes, Lanes]:
    """The numerators of `neighbour_weights`. Diffusion is raised, if need be, to keep both positive."""
    spread = maximum(variance, maximum(drift * rise, drift * -fall))
    return spread - drift * rise, spread + drift * fall


@inlined
def bottom_weight(drift: Lanes, rise: float) -> Lanes:
    """Of the lowest node's one neighbour. At both edges the value is taken as linear in the stock."""
    up: Lanes = maximum(drift / rise, -_MOST_DOWNWIND)
    return up


@inlined
def top_weights(drift: Lanes, fall: float, hazard: Lanes) -> tuple[Lanes, Lanes]:
    """Of the highest node's one neighbour; and the rest of the drift, as growth, which is exact for the shares."""
    down = maximum(drift / -fall, -_MOST_DOWNWIND)
    return down, minimum(drift + down * fall, hazard + 0.5)
