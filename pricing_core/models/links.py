"""A hazard link reduced to numbers. The stock is counted in multiples of today's price."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.base.schema import refuse
from pricing_core.market.data import Market
from pricing_core.market.link import BARRIER_DEVIATION, GLOBAL_RECOVERY, Link
from pricing_core.models.credit_grades import asset_volatility, default_chance
from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Array

# Default is as good as immediate long before this; the cap keeps the arithmetic finite.
_LARGEST_LOG_FACTOR = math.log(1e8)
_SOFTENING = 0.03
_CREDIT_GRADES_YEARS = 5.0
_PATH = ("market", "credit", "link")


class HazardLink(NamedTuple):
    """Multiplies the hazard by exp(log_scale - power log(s) - slope s), and by CreditGrades' if it has a barrier."""

    log_scale: float = 0.0
    power: float = 0.0
    slope: float = 0.0
    barrier: float = 0.0
    barrier_variance: float = 0.0
    total_deviation: float = 0.0
    softening: float = 0.0  # the power is then of the root of s^2 plus this squared


def hazard_link(market: Market) -> HazardLink:
    """The part that depends on the stock. Beside a curve its level is refitted, and so starts at one."""
    link, refitted = market.credit.link, market.credit.curve is not None
    if link is None:
        return HazardLink()
    if link.type == "credit_grades":
        return _credit_grades(link, market)
    power, slope = link.exponent or link.a2 or 0.0, (link.stock or 0.0) * market.spot
    log_scale = -power * math.log(market.spot / (link.reference_spot or market.spot))
    # A stock that dividends take to zero would default at once, which can be more default than the curve has.
    softened = refitted and any(each.amount and each.ex_date > market.valuation_date for each in market.dividends)
    return HazardLink(slope if refitted else log_scale, power, slope, softening=_SOFTENING * softened)


def rate_slope(link: Link | None) -> float:
    """Of the hazard's logarithm in the short rate."""
    return (link.a1 or 0.0) - (link.rate or 0.0) if link else 0.0


def factor_in_time(link: Link, rates: Array, times: Array) -> Array:
    """The part that does not. `rates` are the unbumped ones: rho holds the hazard."""
    exponent = (link.a0 or 0.0) + rate_slope(link) * rates + (link.a3 or 0.0) * times
    return np.exp(np.minimum(exponent, _LARGEST_LOG_FACTOR))


def _credit_grades(link: Link, market: Market) -> HazardLink:
    volatility, reference = link.volatility or 0.0, link.reference_spot or market.spot
    barrier = (link.global_recovery or GLOBAL_RECOVERY) * (link.debt_per_share or 0.0)
    variance = (BARRIER_DEVIATION if link.barrier_deviation is None else link.barrier_deviation) ** 2
    years = link.horizon or _CREDIT_GRADES_YEARS
    deviation = math.sqrt(asset_volatility(reference, volatility, barrier) ** 2 * years + variance)
    at_reference = default_chance(reference / barrier, variance, deviation)
    if at_reference < 1e-12:
        refuse(
            (*_PATH, "debt_per_share"), "With so little debt CreditGrades sees no default risk for the link to scale."
        )
    return HazardLink(-math.log(-math.log1p(-at_reference)), 0.0, 0.0, barrier / market.spot, variance, deviation)


@shared
def follows_stock(link: HazardLink) -> bool:
    return link.power > 0 or link.slope > 0 or link.barrier > 0


@shared
def zero_is_default(link: HazardLink) -> bool:
    """Whether the hazard has no limit as the stock goes to zero."""
    return link.power > 0 and not link.softening


@shared
def steepness(link: HazardLink, stock: float) -> float:
    """About how fast the log of the hazard falls with the log of the stock."""
    return link.power + link.slope * stock + (4.0 if link.barrier else 0.0)


@shared
def hazard_factor(link: HazardLink, stock: float, log_stock: float) -> float:
    if link.softening:
        log_stock = math.log(math.hypot(stock, link.softening))
    exponent = link.log_scale - link.power * log_stock - link.slope * stock
    if link.barrier:
        chance = default_chance(stock / link.barrier, link.barrier_variance, link.total_deviation)
        exponent += math.log(max(-math.log1p(-chance), 1e-300))
    return math.exp(min(exponent, _LARGEST_LOG_FACTOR))
