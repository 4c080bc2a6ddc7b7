"""The CreditGrades structural model (Finkelstein and others 2002, as set out in Patel 2006, appendix A).

Assets per share start at the stock plus the mean barrier LD, and the firm defaults when they first fall to a lognormal
barrier. The barrier's uncertainty gives a chance of default even at time zero.
"""

import math

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.normal import norm_cdf


def asset_volatility(stock: float, stock_volatility: float, barrier: float) -> float:
    return stock_volatility * stock / (stock + barrier)


@shared
def default_chance(stock_over_barrier: float, barrier_variance: float, total_deviation: float) -> float:
    """By the time at which the barrier's and the assets' variances add up to `total_deviation` squared."""
    distance = math.log1p(stock_over_barrier) + barrier_variance
    ahead, behind = distance / total_deviation - total_deviation / 2, distance / total_deviation + total_deviation / 2
    return min(norm_cdf(-ahead) + math.exp(distance) * norm_cdf(-behind), 1 - 1e-15)
