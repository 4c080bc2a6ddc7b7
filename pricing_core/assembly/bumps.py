"""The inputs that Greeks move, and by how much."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from pricing_core.assembly.market_state import MarketState
from pricing_core.market.rate_grid import RateGrid

Input = Literal["vega", "rho", "credit", "dividend", "recovery", "fx", "rate_vega", "correlation"]


class Bump(NamedTuple):
    """On a curve it moves `pillar` and all later ones, so that the differences between pillars add up exactly."""

    input: Input
    pillar: int = 0


# How far each lane after the first moves its input.
Shifts = Mapping[Bump, float]

# Lanes share one mesh, so a one-sided shift this small is a derivative, with rounding near 1e-7 of it.
_TINY = 1e-6
_WIDE: dict[Input, float] = {
    "vega": 0.005,
    "rho": 1e-3,
    "credit": 2e-3,
    "dividend": 1e-3,
    "recovery": 0.01,
    "rate_vega": 0.01,
    "correlation": 0.05,
}


def tiny_shifts(bumps: Sequence[Bump]) -> tuple[Shifts]:
    return (dict.fromkeys(bumps, _TINY),)


def wide_shifts(bumps: Sequence[Bump], state: MarketState, grid: RateGrid | None) -> tuple[Shifts, Shifts]:
    """Up and down, for a price that moves in small steps as an exercise boundary crosses nodes."""
    down = {bump: min(_WIDE[bump.input], _room(bump, state, grid)) for bump in bumps}
    # A hazard or a rate's volatility may be zero, and can still rise by enough to show.
    least = {bump: _WIDE[bump.input] / 10 if bump.input in ("credit", "rate_vega") else _TINY for bump in bumps}
    return {bump: max(size, least[bump]) for bump, size in down.items()}, {bump: -size for bump, size in down.items()}


def _room(bump: Bump, state: MarketState, grid: RateGrid | None) -> float:
    """Small beside the input itself, which therefore stays valid."""
    market = state.market
    if bump.input == "vega":
        quoted = [volatility for expiry in state.expiries for volatility in expiry.volatilities]
        return market.volatility / 40 if isinstance(market.volatility, float) else min(quoted) / 100
    if state.short_rate and bump.input == "rate_vega":
        return (state.short_rate.volatility or 0.0) / 10
    if state.short_rate and bump.input == "correlation":
        return 1 - abs(state.short_rate.correlation)
    if bump.input == "credit":
        hazards, response = (
            (grid.rates(state.hazard), grid.response(state.hazard, bump.pillar)) if grid else (state.hazard, 1.0)
        )
        room = float(np.min(np.where(np.greater(response, 0), hazards / np.maximum(response, 1e-9), np.inf)))
        return abs(room) / 4  # an implied spread can be negative
    return min(1 - market.credit.recovery, state.loss) / 40 if bump.input == "recovery" else 1.0
