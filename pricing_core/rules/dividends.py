"""What an ex-date does to the stock, and what dividend protection gives the holder for it."""

from typing import NamedTuple

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric, maximum
from pricing_core.schedule.path_terms import BY_CASH, BY_PRICE, BY_RATIO

LEAST_PRICE_KEPT = 0.1  # of today's conversion price, by all the dividends that are taken off it


class Dividend(NamedTuple):
    stock_kept: float  # after a proportional dividend
    cash: float
    can_ruin: bool  # a stock that it takes to zero defaults at once: see `links.zero_is_default`


class Protected(NamedTuple):
    """Per share to which the bond converted before the ex-date."""

    stock: Numeric  # what that share has become: over the fallen stock, it is the ratio's factor
    cash: Numeric


@shared
def is_paid(dividend: Dividend) -> bool:
    return dividend.stock_kept < 1 or dividend.cash > 0


@shared
def ex_dividend(dividend: Dividend, stock: Numeric) -> Numeric:
    return maximum(stock * dividend.stock_kept - dividend.cash, 0.0)


@shared
def is_ruined(dividend: Dividend, fallen: float) -> bool:
    return dividend.can_ruin and fallen == 0


@shared
def protected(
    protection: int, threshold: float, todays_price: float, multiple: float, stock: Numeric, fallen: Numeric
) -> Protected:
    """The part of a dividend D above the threshold T is paid; or multiplies the ratio by (S - T) / (S - D); or is taken
    off the conversion price. Before the ex-date that price is `todays_price` over the ratio's `multiple`.
    """
    excess = maximum(stock - fallen - threshold, 0.0)
    if protection == BY_PRICE:
        price = todays_price / multiple
        lowered = maximum(price - excess, min(LEAST_PRICE_KEPT * todays_price, price))
        return Protected(fallen * (price / lowered), 0.0 * excess)
    in_shares, in_cash = (1.0 if protection == BY_RATIO else 0.0), (1.0 if protection == BY_CASH else 0.0)
    return Protected(fallen + in_shares * excess, in_cash * excess)
