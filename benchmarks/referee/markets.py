"""An ordinary market for a bond, on its issue date."""

import math
import random
from collections.abc import Sequence
from datetime import date, timedelta

from benchmarks.random_bonds import Json, log_uniform
from benchmarks.referee.day import Payment
from pricing_core import Bond, Market
from pricing_core.contract.conventions import add_months, roll

_YEARS_OF_DIVIDENDS = 12


def ordinary_market(rng: random.Random, bond: Bond, needed: Json) -> Market:
    """Without dividends. `needed` is a market from which only what the bond's clauses call for is kept."""
    kept = {name: needed[name] for name in ("fx", "share_hazard_rate") if name in needed}
    conversion_price = bond.face_value / bond.conversion_ratio / needed.get("fx", {}).get("rate", 1.0)
    credit = {"spread": log_uniform(rng, 0.005, 0.08), "link": needed.get("credit", {}).get("link")}
    drawn = {
        "valuation_date": bond.issue_date,
        "spot": conversion_price * rng.uniform(0.7, 1.0),
        "volatility": log_uniform(rng, 0.2, 0.7),
        "yield_curve": rng.uniform(0.03 if bond.perpetual else 0.005, 0.05),
        "credit": credit,
        "borrow_rate": rng.choice([0, 0, 0.0025, 0.005, 0.01, 0.03]),
    }
    return Market.model_validate(drawn | kept)


def with_dividends(rng: random.Random, market: Market, bond: Bond, payments: Sequence[Payment]) -> Market:
    """None, a yield, or cash amounts. A bond with dividend protection always has some."""
    is_protected = bond.conversion is not None and bond.conversion.dividend_protection is not None
    style = rng.choice(["yield", "cash"] if is_protected else ["none", "yield", "cash"])
    dividend_yield = rng.uniform(0.005, 0.04)
    if style != "cash":
        return market.model_copy(update={"dividend_yield": dividend_yield if style == "yield" else 0.0})

    months, first = rng.choice([3, 6, 12]), bond.issue_date + timedelta(rng.randint(10, 90))
    if payments[0].record_date < payments[0].date and rng.random() < 0.7:
        # A dividend inside the ex-coupon period gives the holder a reason to convert then.
        first = payments[0].date - timedelta(5)
    amount = -market.spot * math.expm1(-dividend_yield * months / 12)
    days: list[date] = [add_months(first, months * each) for each in range(12 * _YEARS_OF_DIVIDENDS // months)]
    dividends = [
        {"ex_date": roll(day, bond.trading_calendar, "following"), "amount": amount}
        for day in days
        if day < bond.maturity
    ]
    return Market.model_validate(market.model_dump(exclude_defaults=True) | {"dividends": dividends})
