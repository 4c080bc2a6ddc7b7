"""How a bond ends. Each solver gives the risk-neutral chance of the first four, and the rest is held to maturity."""

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import any_positive, base
from pricing_core.rules.exercise import TIE, Payoffs, exercise_bounds, is_forced, prefers_put

CALLED, PUT, CONVERTED, DEFAULTED = range(4)
LIFE = 4  # after the chances comes the expected number of years until the end
GOES_ON = -1

# Far in the money, calling, converting and waiting are all worth the shares, and a solver's noise would name the
# outcome. So the holder converts only to gain this share of the value, and the issuer waits only to save this share.
LEAST_GAIN, _LEAST_SAVING = 1e-4, 1e-6


@shared
def outcome_of(payoffs: Payoffs, continuation: float, least_gain: float) -> int:
    """A call counts as one whether the holder then takes cash or shares. `least_gain` is that of converting."""
    (lowest, _), call = exercise_bounds(payoffs), base(payoffs.call)
    if prefers_put(payoffs):
        if min(continuation, call) < base(lowest) * (1 - TIE):
            return PUT
    elif continuation < payoffs.conversion * (1 - least_gain):
        return CONVERTED
    if payoffs.call_is_tie:
        return GOES_ON
    least = call * (1 - _LEAST_SAVING if payoffs.is_called_into_shares else 1 + TIE)
    return CALLED if continuation > least or any_positive(is_forced(payoffs.conversion, call)) else GOES_ON
