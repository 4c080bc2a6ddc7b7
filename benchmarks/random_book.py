"""A seeded book of each market's standard bond. The tests use it too."""

import math
import random
from collections.abc import Callable
from datetime import date

from scipy.special import ndtr

from benchmarks.random_bonds import TODAY, Json, log_uniform

_PRICE = 50.0  # the conversion price
_MIX = ("US", "European", "US", "Chinese", "US", "Asian", "US", "European", "Chinese", "mandatory")


def market_of(seed: int) -> str:
    return _MIX[seed % len(_MIX)]


def book_request(seed: int) -> Json:
    """Of any age, with a parity of 45 to 160. Three in four have past closes."""
    rng = random.Random(f"book {seed}")
    tenor, write = _TERMS[market_of(seed)]
    age, day = rng.randint(1, 12 * tenor - 4), rng.randint(1, 28)

    def after(months: int) -> str:
        """From the issue date."""
        year, month = divmod(12 * TODAY.year + TODAY.month - 1 - age + months, 12)
        return date(year, month + 1, day).isoformat()

    spot, volatility = _PRICE * log_uniform(rng, 0.45, 1.6), rng.uniform(0.22, 0.5)
    market: Json = {
        "valuation_date": TODAY.isoformat(),
        "spot": spot,
        "volatility": volatility,
        "yield_curve": 0.04,
        "credit": {"spread": log_uniform(rng, 0.01, 0.06)},
    }
    bond = {"face_value": 1000, "issue_date": after(0), "maturity_date": after(12 * tenor)} | write(rng, after, market)
    if rng.random() < 0.75 or market_of(seed) == "Chinese":
        closes = [spot]
        for _ in range(69):
            closes.append(closes[-1] * math.exp(rng.gauss(0, market["volatility"] / 16)))
        market["past_closes"] = closes[::-1]
    return {"bond": bond, "market": market, "model": {"name": "desk"}}


After = Callable[[int], str]


def _trigger(level: float, days: int = 20, window: int = 30) -> Json:
    return {"level": level, "days": days, "window": window}


def _dividends(after: After, every: int, amount: float) -> list[Json]:
    return [{"ex_date": day, "amount": amount} for month in range(2, 60, every) if (day := after(month)) > str(TODAY)]


def _us(rng: random.Random, after: After, market: Json) -> Json:
    market["volatility"] *= 1.25
    market["borrow_rate"] = rng.choice([0, 0.0025, 0.005])
    condition = _trigger(1.3) | {"until": after(57), "already_met": False, "parity_floor": 0.98}
    settlement = {"method": "net_share", "averaging_days": 40, "averaging_lag": 2}
    conversion: Json = {"price": _PRICE, "trigger": condition, "keeps_final_coupon": True, "settlement": settlement}
    if rng.random() < 0.3:
        market["dividends"] = _dividends(after, 3, amount := 0.003 * market["spot"])
        conversion["dividend_protection"] = {"type": "ratio", "threshold": rng.choice([0, 0.8, 1]) * amount}
    call = {"start": after(36), "end": after(58), "price": 100, "notice_days": 60, "make_whole": _table(after)}
    return {
        "calendar": "NYSE",
        "settlement_days": 1,
        "coupon": {"rate": rng.choice([0.0025, 0.01, 0.0225, 0.0375])},
        "conversion": conversion,
        "calls": [call | {"dates_are": "redemption", "trigger": _trigger(1.3) | {"includes_last_day": True}}],
    }


def _table(after: After) -> Json:
    """The time value of the conversion option in shares, at a volatility of 30%, up to the premium at issue."""
    prices, ratio = [_PRICE * each for each in (0.77, 0.88, 1, 1.23, 1.45, 1.9, 2.5, 3.5, 5.4, 8.5)], 1000 / _PRICE

    def shares(price: float, years: int) -> float:
        deviation = max(0.3 * math.sqrt(years), 1e-9)
        high = math.log(price / _PRICE) / deviation + deviation / 2
        put = _PRICE * float(ndtr(deviation - high)) - price * float(ndtr(-high))
        return round(min(ratio * put / price, 1000 / prices[0] - ratio), 4) * (price < prices[-1])

    rows = [[shares(price, 5 - year) for price in prices] for year in range(6)]
    return {"dates": [after(12 * year) for year in range(6)], "stock_prices": prices, "shares": rows}


def _european(rng: random.Random, after: After, market: Json) -> Json:
    market["dividends"] = _dividends(after, 12, amount := rng.uniform(0.005, 0.035) * market["spot"])
    years = [{"start": after(12 * year), "amount": 0.8 * amount * 1.03**year} for year in range(5)]
    protection = {"dividend_protection": {"type": "ratio", "yearly_thresholds": years}} if rng.random() < 0.5 else {}
    trigger = _trigger(1.3, 20, rng.choice([30, 40]))
    return {
        "calendar": "TARGET",
        "settlement_days": 2,
        "coupon": {"rate": rng.choice([0.005, 0.0175, 0.03]), "day_count": "ACT/ACT"},
        "conversion": {"price": _PRICE} | protection,
        "change_of_control": {"put_price": 100, "ratchet_premium": 0.35},
        "calls": [{"start": after(36), "price": 100, "notice_days": 30, "trigger": trigger}],
    }


def _chinese(rng: random.Random, after: After, market: Json) -> Json:
    market["yield_curve"] = 0.018
    steps = [
        {"start": after(12 * year), "rate": rate} for year, rate in enumerate((0.004, 0.008, 0.015, 0.018, 0.02), 1)
    ]
    reset = {"trigger": _trigger(0.85, 15), "floor": 0.4 * _PRICE, "averaging_days": 20, "cooling_days": 91}
    return {
        "calendar": "Shanghai",
        "redemption_price": rng.choice([108, 110, 115]),
        "redemption_includes_coupon": True,
        "coupon": {"rate": 0.002, "frequency": "annual", "day_count": "ACT/ACT", "steps": steps},
        "conversion": {
            "price": _PRICE,
            "start": after(6),
            "resets": [reset | {"probability": rng.choice([0.02, 0.05])}],
        },
        "calls": [
            {"start": after(6), "price": 100, "trigger": _trigger(1.3, 15), "probability": 0.4, "cooling_days": 91}
        ],
        "puts": [{"start": after(48), "price": 100, "trigger": _trigger(0.7, 30)}],
    }


def _asian(rng: random.Random, after: After, market: Json) -> Json:
    market |= {"dividend_yield": 0.015, "fx": {"rate": 1, "volatility": 0.07, "correlation": rng.uniform(-0.2, 0.4)}}
    resets = [{"date": after(24), "floor": 0.8 * _PRICE, "averaging_days": 20}] * (after(24) > str(TODAY))
    call = {"start": after(36), "price": 103, "end_price": 105, "notice_days": 30}
    return {
        "redemption_price": 105,
        "conversion": {"price": _PRICE, "fixed_fx": 1, "resets": resets},
        "calls": [call | {"trigger": _trigger(1.3) | {"accreted": True}}],
        "puts": [{"date": after(36), "price": 103}],
    }


def _mandatory(rng: random.Random, after: After, market: Json) -> Json:
    market["dividend_yield"] = 0.01
    mandatory = {"lower_price": 0.8 * _PRICE, "upper_price": _PRICE, "averaging_days": 20, "averaging_lag": 2}
    return {
        "face_value": 50,
        "calendar": "NYSE",
        "coupon": {"rate": rng.choice([0.055, 0.065, 0.075]), "frequency": "quarterly"},
        "conversion": {"ratio": 1, "mandatory": mandatory},
    }


# The years to maturity at issue, and what writes the terms and adds to the market.
_TERMS = {
    "US": (5, _us),
    "European": (5, _european),
    "Chinese": (6, _chinese),
    "Asian": (5, _asian),
    "mandatory": (3, _mandatory),
}
MARKETS = tuple(_TERMS)
