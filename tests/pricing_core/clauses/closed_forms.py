"""A note with no credit risk, and the formulas that price it when conversion waits for maturity."""

import math
from datetime import date

from scipy.stats import norm

TODAY, RATE, VOLATILITY = date(2025, 11, 4), 0.04, 0.35
NOTE = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2023-06-01",
        "maturity_date": "2028-06-01",
        "conversion": {"ratio": 20},
    },
    "market": {
        "valuation_date": TODAY.isoformat(),
        "spot": 50,
        "volatility": VOLATILITY,
        "yield_curve": RATE,
        "credit": {"spread": 0},
    },
    "greeks": [],
}
SIMULATION = {"name": "monte_carlo", "paths": 8192}


def years_to(day):
    return (date.fromisoformat(day) - TODAY).days / 365


def discount(day):
    return math.exp(-RATE * years_to(day))


def better_of(parity, cash, years, hazard=0.0):
    """The value of max(parity, cash) at a date, by Black and Scholes. On default both are lost."""
    deviation, paid = VOLATILITY * math.sqrt(years), cash * math.exp(-(RATE + hazard) * years)
    high = math.log(parity / paid) / deviation + deviation / 2
    return parity * norm.cdf(high) + paid * norm.cdf(deviation - high)
