"""The bonds of Bermudez (2004, chapters 4 and 5), as price requests."""

from typing import Any

Json = dict[str, Any]

VASICEK: Json = {
    "name": "vasicek",
    "rate": 0.07,
    "mean": 0.07,
    "mean_reversion": 0.1,
    "volatility": 0.02,
    "correlation": 0.1,
}
CIR: Json = {"name": "cir", "rate": 0.03, "mean": 0.05, "mean_reversion": 0.5, "volatility": 0.1, "correlation": -0.5}
_LINK = {"type": "exponential", "stock": 0.015, "rate": 1.5}


def _rights(call: float, put: float) -> Json:
    return {"calls": [{"start": "2025-01-15", "price": call}], "puts": [{"start": "2025-01-15", "price": put}]}


BASE: Json = {
    "bond": {
        "face_value": 100,
        "issue_date": "2025-01-15",
        "maturity_date": "2028-07-15",
        "conversion": {"ratio": 1},
        "coupon": {"rate": 0.06},
    },
    "market": {
        "valuation_date": "2025-01-15",
        "day_count": "30/360",
        "spot": 100,
        "volatility": 0.15,
        "dividend_yield": 0.04,
        "credit": {"hazard_rate": 0},
    },
    "model": {"short_rate": VASICEK},
    "greeks": [],
}
DUAL_RECOVERY: Json = BASE | {
    "bond": BASE["bond"] | _rights(110, 95),
    "market": BASE["market"] | {"credit": {"hazard_rate": 0.15, "recovery": 0.4, "link": _LINK}},
    "model": {"name": "dual_recovery", "short_rate": VASICEK},
}
FIRM: Json = BASE | {
    "bond": BASE["bond"]
    | _rights(110, 90)
    | {"face_value": 20, "maturity_date": "2030-01-15", "conversion": {"ratio": 0.2}},
    "market": BASE["market"]
    | {"volatility": 0.25, "dividend_yield": 0, "credit": {"hazard_rate": 0.15, "link": _LINK}},
    "model": {
        "name": "firm_value",
        "stock_drop": 0.4,
        "reorganisation_years": 1,
        "volatility_after_default": 0.35,
        "short_rate": VASICEK | {"rate": 0.06, "mean": 0.06, "mean_reversion": 0.2},
    },
}
