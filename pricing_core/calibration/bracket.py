"""Steps of a root search that kernels can take, since they cannot call SciPy."""

from pricing_core.numerics.compiling import inlined

Bracket = tuple[float, float, float, float]  # two trials on either side of a root, each with its miss; the newest last


@inlined
def next_trial(bracket: Bracket) -> float:
    old, old_miss, new, new_miss = bracket
    return new - new_miss * (new - old) / (new_miss - old_miss)


@inlined
def narrowed(bracket: Bracket, trial: float, miss: float) -> Bracket:
    """One step of the Anderson-Bjorck method, which keeps the root between its trials."""
    old, old_miss, new, new_miss = bracket
    if miss * new_miss < 0:
        return new, new_miss, trial, miss
    damping = 1 - miss / new_miss
    return old, old_miss * (damping if damping > 1e-3 else 0.5), trial, miss
