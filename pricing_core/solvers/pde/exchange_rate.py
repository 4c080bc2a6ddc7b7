"""Lets the PDE read the stock in its own currency, though it follows only the stock's value Y in the bond's.

The log of the exchange rate is beta log Y, plus a drift, plus a Brownian motion Z that is independent of Y. The PDE is
solved with Z held on each of three paths z sqrt(t), and the results are averaged by Gauss-Hermite quadrature. That is
the true law of the stock on any one date. It gives both sides foresight of Z, which the error allows for.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.market.data import Fx
from pricing_core.numerics.compiling import inlined
from pricing_core.numerics.lanes import Array
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, VARIANCE, Problem
from pricing_core.solvers.spot_values import CURVATURE, FIGURES, SLOPE, prices_of

_LEAST_SPREAD = 0.02  # of the three paths, so that a parabola through them is well determined


class ExchangeRate(NamedTuple):
    """On one path of Z, as a multiple of today's: log X = beta log Y + drift t + shock sqrt(t)."""

    beta: float = 0.0
    drift: float = 0.0
    shock: float = 0.0
    forward_drift: float = 0.0  # cash dividends have already been converted at the forward rate


class RandomExchangeRate(NamedTuple):
    central: ExchangeRate
    volatility: float  # of Z
    typical_time: float  # at which the stock is read


NO_EXCHANGE = ExchangeRate()


def random_exchange_rate(problem: Problem, path: PathArrays, fx: Fx, stock_volatility: float) -> RandomExchangeRate:
    life = float(problem.events["time"][-1])
    means = np.diff(np.minimum(problem.rate_times, life)) @ problem.rates[:, :, 0] / life
    beta = float(fx.volatility * (fx.volatility + fx.correlation * stock_volatility) / means[VARIANCE])
    growth = means[RATE] - means[CARRY] + means[HAZARD] * problem.default.stock_drop - means[VARIANCE] / 2
    drift = float(fx.rate_differential - fx.volatility**2 / 2 - beta * growth)
    dates = path.moments["time"][[*path.resets["first"][path.resets["trigger"] == NONE], *path.delivery.moments]]
    own = math.sqrt(max(fx.volatility**2 - beta**2 * means[VARIANCE], 0.0))
    central = ExchangeRate(beta, drift, 0.0, fx.rate_differential)
    return RandomExchangeRate(central, own, max(float(dates.mean()) if len(dates) else life / 2, 1 / 12))


@inlined
def is_foreign(fx: ExchangeRate) -> bool:
    return bool(fx.beta or fx.drift or fx.shock)


@inlined
def rate_at(fx: ExchangeRate, time: float, stock: float) -> float:
    return stock**fx.beta * math.exp(fx.drift * time + fx.shock * math.sqrt(time)) if is_foreign(fx) else 1.0


@inlined
def rate_at_price(fx: ExchangeRate, time: float, own_stock: float) -> float:
    """Where the stock, in its own currency, is this multiple of today's."""
    return float(rate_at(fx, time, own_stock) ** (1 / (1 - fx.beta))) if is_foreign(fx) and own_stock else 1.0


def added_by_fx(
    solve: Callable[[ExchangeRate], Array], fx: RandomExchangeRate, spots: Array
) -> tuple[Array, tuple[float, float]]:
    """What Z adds to the spot values, and the most that a price moves by one deviation of Z and by its variance.

    Moving the spot leaves today's exchange rate as it is, so Z then starts from -beta log(spot).
    """
    spread = max(fx.volatility, _LEAST_SPREAD)
    low, middle, high = (solve(fx.central._replace(shock=z * spread)) for z in (-math.sqrt(3), 0.0, math.sqrt(3)))
    linear, square = (high - low) / (2 * math.sqrt(3)), (high + low - 2 * middle) / 6
    by_log_spot = -fx.central.beta / (spread * math.sqrt(fx.typical_time))
    z, variance = by_log_spot * np.log(spots)[:, np.newaxis, np.newaxis], (fx.volatility / spread) ** 2
    spot_values, by_z = linear * z + square * (z * z + variance), linear + 2 * square * z
    by_spot, price_by_z = by_log_spot / spots, prices_of(by_z)
    spot_values[:, FIGURES, SLOPE] += price_by_z * by_spot
    spot_values[:, FIGURES, CURVATURE] += (2 * by_z[:, FIGURES, SLOPE] - price_by_z / spots) * by_spot
    return spot_values, (
        float(np.abs(prices_of(linear)).max() * math.sqrt(variance)),
        float(np.abs(prices_of(square)).max() * variance),
    )
