"""Random numbers that are a function of a path's seed and a node, so that any stretch of any path can be replayed."""

import math

import numpy as np

from pricing_core.numerics.compiling import inlined

# Streams. Trigger i draws from WAIVER_DRAW + 2i, and reset i from RESET_DRAW + 2i.
STOCK_DRAW, FX_DRAW, CROSSING_DRAW, DEFAULT_DRAW, RESET_DRAW, WAIVER_DRAW = range(6)

_GOLDEN, _MIX_1, _MIX_2 = (np.uint64(each) for each in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_NODES_A_STREAM = 2**20
_TAIL = 0.02425


@inlined
def uniform(seed: np.uint64, node: int, stream: int) -> float:
    """SplitMix64, strictly between zero and one."""
    bits = seed + np.uint64(stream * _NODES_A_STREAM + node) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return (float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def normal(seed: np.uint64, node: int, stream: int) -> float:
    """By Acklam's inverse of the distribution, which is good to nine digits."""
    centred = uniform(seed, node, stream) - 0.5
    if abs(centred) < 0.5 - _TAIL:
        x = centred * centred
        top = ((-39.69683028665376 * x + 220.9460984245205) * x - 275.9285104469687) * x + 138.3577518672690
        low = ((-54.47609879822406 * x + 161.5858368580409) * x - 155.6989798598866) * x + 66.80131188771972
        return (
            centred * ((top * x - 30.66479806614716) * x + 2.506628277459239) / ((low * x - 13.28068155288572) * x + 1)
        )
    x = math.sqrt(-2 * math.log(0.5 - abs(centred)))
    top = ((-0.007784894002430293 * x - 0.3223964580411365) * x - 2.400758277161838) * x - 2.549732539343734
    low = ((0.007784695709041462 * x + 0.3224671290700398) * x + 2.445134137142996) * x + 3.754408661907416
    return math.copysign(((top * x + 4.374664141464968) * x + 2.938163982698783) / (low * x + 1), centred)
