"""Fits the local volatility of one expiry to its options, by Gauss-Newton through the forward equation.

The unknowns are the logs of the volatility at the quoted strikes. Every lane is fitted to its own quotes, all with
lane 0's Jacobian, so that a bump holds the market's quotes still and not the model's parameters.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.calibration.option_formulas import black
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.solvers.fokker_planck import Distribution, Dynamics

_LOWEST, _HIGHEST = np.log(0.001), np.log(8.0)
# A bend in the log of the smile costs this much implied volatility: enough only to settle what the quotes leave open.
_SMOOTHING = 2e-4
_LONGEST_STEP = 0.7
_BUMP = 1e-5


class Targets(NamedTuple):
    """Lanes, but for `time`."""

    time: float
    forwards: Array
    strikes: Array
    volatilities: Array


class Fitted(NamedTuple):
    volatilities: Array
    misses: Array  # in implied volatility, of lane 0
    distribution: Distribution
    levels: Array


def fit_expiry(start: Distribution, dynamics: Dynamics, targets: Targets) -> Fitted:
    """`dynamics` leads up to the expiry, and holds the first guess."""
    is_call = targets.strikes[:, 0] >= targets.forwards[0]
    root_time, count = np.sqrt(targets.time), len(targets.strikes)
    prices, slopes = black(targets.forwards, targets.strikes, targets.volatilities * root_time, is_call[:, np.newaxis])
    # Far from the money a price is close to exponential in the volatility, so misses are measured in logs.
    per_log = prices / (slopes * root_time)
    bends = _SMOOTHING * np.diff(np.eye(count), 2, axis=0)

    def log_prices(distribution: Distribution, strikes: Array) -> Array:
        return np.log(np.maximum(distribution.prices(strikes, is_call), 1e-6 * prices[:, :1]))

    def attempt(logs: Array) -> tuple[Fitted, Array, float]:
        distribution, levels = start.advanced(dynamics._replace(volatilities=np.exp(logs)))
        misses = (log_prices(distribution, targets.strikes) - np.log(prices)) * per_log
        residuals = np.concatenate([misses, bends @ logs])
        return Fitted(np.exp(logs), misses[:, 0], distribution, levels), residuals, float(np.sum(residuals[:, 0] ** 2))

    def jacobian(logs: Array) -> Array:
        rough, strikes = start.rough_base(), _base_lane(targets.strikes)
        unbumped = dynamics._replace(rates=_base_lane(dynamics.rates), log_survivals=_base_lane(dynamics.log_survivals))
        trials = np.exp(logs[:, :1] + _BUMP * np.eye(count, WIDTH * (count // WIDTH + 1), 1))
        batches = (np.ascontiguousarray(batch) for batch in np.split(trials, trials.shape[1] // WIDTH, axis=1))
        found = np.hstack(
            [log_prices(rough.advanced(unbumped._replace(volatilities=batch))[0], strikes) for batch in batches]
        )
        return np.concatenate([(found[:, 1 : count + 1] - found[:, :1]) / _BUMP * per_log[:, :1], bends])

    logs = np.log(dynamics.volatilities)
    (fitted, residuals, cost), moved, damping = attempt(logs), np.inf, 1e-7
    slopes_now = jacobian(logs)
    for iteration in range(40):
        check_time()
        step = -np.linalg.solve(slopes_now.T @ slopes_now + damping**2 * np.eye(count), slopes_now.T @ residuals)
        step *= min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        trial_logs = np.clip(logs + step, _LOWEST, _HIGHEST)
        moved = np.abs(slopes_now @ (trial_logs - logs)).max()
        if iteration >= 3 and moved < 2e-7:
            break
        trial, trial_residuals, trial_cost = attempt(trial_logs)
        if not trial_cost <= cost * 1.001 + 1e-14:
            damping = max(4 * damping, 1e-3)
            continue
        is_far = np.abs(trial_logs - logs).max() > 0.03
        logs, fitted, residuals, cost, damping = trial_logs, trial, trial_residuals, trial_cost, max(damping / 4, 1e-7)
        slopes_now = jacobian(logs) if is_far else slopes_now
    return fitted


def _base_lane(lanes: Array) -> Array:
    return lanes[..., :1].repeat(WIDTH, axis=-1)
