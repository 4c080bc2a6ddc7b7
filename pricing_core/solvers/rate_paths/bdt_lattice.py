"""The binomial tree of Black, Derman and Toy (1990), fitted to zero-coupon yields and their volatilities.

Rates and yields are compounded annually, and each branch has probability one half. A yield's volatility is half the log
of the ratio of its two values one step from now, over the root of the step.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricing_core.base.budget import check_time
from pricing_core.numerics.lanes import Array

_LARGEST_EXPONENT = 200.0
_CLOSE = 1e-13


class Level(NamedTuple):
    """The rates from one step to the next, and what they give for the zero that matures at its end."""

    rates: Array  # lowest first
    volatility: float  # of the short rate
    discount: float
    yield_volatility: float


class NoTree(ArithmeticError):
    """No tree has this yield volatility after the earlier ones."""

    def __init__(self, years: float, is_too_high: bool) -> None:
        how = "rise too fast, or stay too high for so long" if is_too_high else "fall too fast"
        super().__init__(f"No Black-Derman-Toy tree has these yield volatilities: by {years:g} years they {how}.")


def fit_lattice(discounts: Array, yield_volatilities: Array, step: float) -> Iterator[Level]:
    """Both arrays are by maturity, from one step on. Discount factors must fall. The first volatility is not read."""
    first = float(discounts[0])
    yield Level(np.array([first ** (-1 / step) - 1]), 0.0, first, 0.0)
    prices = np.eye(2)  # of each node, as seen from the lower and the upper node of the first step
    for index in range(1, len(discounts)):
        check_time()
        wanted = _split(discounts[index] / first, yield_volatilities[index] * math.sqrt(step), index * step)
        rates, spacing = _fit_level(prices, wanted, step)
        reached = prices * (1 + rates) ** -step
        low, high = reached.sum(axis=1) ** (-1 / (index * step)) - 1
        volatility = math.log(high / low) / (2 * math.sqrt(step))
        yield Level(rates, spacing / math.sqrt(step), first * float(reached.sum()) / 2, volatility)
        prices = (np.pad(reached, ((0, 0), (0, 1))) + np.pad(reached, ((0, 0), (1, 0)))) / 2


def _split(mean: float, spacing: float, years: float) -> Array:
    """A zero's two prices one step from now."""
    ratios = np.exp([-spacing, spacing])
    return np.asarray((1 + level_for(np.full(2, 0.5), ratios, years, mean) * ratios) ** -years)


def _fit_level(prices: Array, wanted: Array, step: float) -> tuple[Array, float]:
    from scipy.optimize import brentq  # slow to import

    index, both = prices.shape[1] - 1, prices.sum(axis=0)
    moves = np.arange(-index, index + 1, 2)

    def rates_at(spacing: float) -> Array:
        ratios = np.exp(spacing * moves)
        return np.asarray(level_for(both, ratios, step, wanted.sum()) * ratios)

    def miss(spacing: float) -> float:
        return float(prices[0] @ (1 + rates_at(spacing)) ** -step - wanted[0])

    widest = min(_LARGEST_EXPONENT / index, 5 * math.sqrt(step))
    at_none = miss(0.0)
    if at_none > _CLOSE or miss(widest) < 0:
        raise NoTree((index + 1) * step, is_too_high=at_none <= _CLOSE)
    spacing = brentq(miss, 0.0, widest, xtol=1e-15) if at_none < 0 else 0.0
    return rates_at(spacing), spacing


def level_for(prices: Array, ratios: Array, years: float, wanted: float) -> float:
    """The u at which `prices`, each discounted at u times its ratio, add up to `wanted`."""
    mean_ratio = math.exp(prices @ np.log(ratios) / prices.sum())
    log_level = math.log(max((prices.sum() / wanted) ** (1 / years) - 1, 1e-300) / mean_ratio)
    for _ in range(200):
        rates = math.exp(log_level) * ratios
        values = prices * (1 + rates) ** -years
        miss = values.sum() - wanted
        log_level += min(max(miss / max(float(years * values @ (rates / (1 + rates))), 1e-300), -2.0), 2.0)
        if abs(miss) < 1e-11 * wanted:
            break
    return math.exp(log_level)
