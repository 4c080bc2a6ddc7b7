"""The firm-value model (Bermudez 2004, chapter 5): the stock is the firm's assets, and recovery follows from them."""

import math
from typing import NamedTuple

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.normal import norm_cdf


class Firm(NamedTuple):
    assets: float = 0.0  # today's, in points; zero under any other model
    reorganisation_years: float = 0.0
    variance: float = 0.0  # of the log of the assets, per year of a reorganisation; zero for the market's own


NO_FIRM = Firm()


@shared
def deviation_of(firm: Firm, market_variance: float) -> float:
    return math.sqrt((firm.variance if firm.variance else market_variance) * firm.reorganisation_years)


@shared
def firm_recovery(assets: float, claim: float, discount: float, deviation: float) -> float:
    """A claim on a defaulted firm is paid after the reorganisation, or the assets are if they are then worth less."""
    owed = claim * discount
    if deviation == 0 or assets <= 0:
        return max(min(assets, owed), 0.0)
    distance = math.log(assets / owed) / deviation
    return assets * norm_cdf(-distance - deviation / 2) + owed * norm_cdf(distance - deviation / 2)
