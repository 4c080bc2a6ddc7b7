"""The requests shown in the API's reference. Their market data is made up."""

from typing import Any

_BOND = {
    "face_value": 1000,
    "currency": "USD",
    "issue_date": "2024-03-15",
    "maturity_date": "2030-03-15",
    "coupon": {"rate": 0.025},
    "conversion": {"ratio": 16},
    "calls": [{"start": "2027-09-20", "price": 115}],
    "puts": [{"date": "2028-06-01", "price": 100}],
}
_MARKET = {
    "valuation_date": "2025-11-04",
    "spot": 54.3,
    "volatility": 0.35,
    "yield_curve": 0.04,
    "credit": {"spread": 0.025, "recovery": 0.4},
}
_DESK = {"name": "desk"}
_NEW_ISSUE = _BOND | {"issue_date": "2025-11-04", "maturity_date": "2030-11-04"}

_SWAPS = [
    {"type": "deposit", "tenor": "3M", "rate": 0.0391},
    *(
        {"type": "swap", "tenor": tenor, "rate": rate, "frequency": "semiannual", "day_count": "30/360"}
        for tenor, rate in (("2Y", 0.0352), ("5Y", 0.0358), ("10Y", 0.0385))
    ),
]
_CDS = [
    {"type": "cds", "tenor": tenor, "spread": spread} for tenor, spread in (("1Y", 0.008), ("3Y", 0.014), ("5Y", 0.021))
]
_SURFACE = [
    {"tenor": "1Y", "moneyness": [0.7, 0.85, 1, 1.2, 1.4], "volatilities": [0.46, 0.425, 0.4, 0.38, 0.37]},
    {"tenor": "5Y", "moneyness": [0.7, 1, 1.4, 2], "volatilities": [0.5, 0.46, 0.43, 0.41]},
]
_ON_CURVES = _MARKET | {
    "yield_curve": {"quotes": _SWAPS},
    "credit": {"curve": {"quotes": _CDS}, "link": {"type": "power", "exponent": 1.2}},
}

_SOFT_CALL = {
    "start": "2027-09-20",
    "price": 100,
    "notice_days": 30,
    "trigger": {"level": 1.3, "days": 20, "window": 30},
}

CALLABLE: dict[str, Any] = {"bond": _BOND, "market": _MARKET}
_REQUEST = CALLABLE | {"model": _DESK}

Examples = dict[str, dict[str, Any]]

PRICES: Examples = {
    "callable": {"summary": "A callable, puttable convertible", "value": _REQUEST},
    "soft_call": {
        "summary": "Callable at par on 30 days' notice, after 20 of 30 closes at 130%",
        "value": _REQUEST | {"bond": _BOND | {"calls": [_SOFT_CALL]}},
    },
    "credit": {
        "summary": "Cash dividends, a hazard that rises as the stock falls, and default Greeks",
        "value": {
            "bond": _BOND | {"calendar": "NYSE", "settlement_days": 1},
            "market": _MARKET
            | {
                "credit": {"spread": 0.025, "link": {"type": "power", "exponent": 1.2}},
                "dividends": [{"ex_date": f"{year}-05-06", "amount": 1.8} for year in range(2026, 2030)],
            },
            "model": _DESK,
            "greeks": ["delta", "credit", "recovery", "jump_to_default"],
        },
    },
    "curves": {
        "summary": "Swaps, and CDS that a linked hazard is refitted to",
        "value": _REQUEST | {"market": _ON_CURVES, "greeks": ["rho_by_pillar", "credit_by_pillar"]},
    },
    "european": {
        "summary": "Conversion at maturity only, under Tsiveriotis-Fernandes: a closed form",
        "value": {
            "bond": _BOND | {"conversion": {"price": 62.5, "start": "2030-03-15"}, "calls": [], "puts": []},
            "market": _MARKET,
            "model": {"name": "tsiveriotis_fernandes"},
        },
    },
    "tree": {"summary": "On a trinomial tree", "value": _REQUEST | {"method": {"name": "tree"}}},
    "implied_tree": {
        "summary": "On Derman and Kani's tree, fitted to a surface",
        "value": {
            "bond": _BOND,
            "market": _MARKET | {"volatility": {"surface": _SURFACE}},
            "model": _DESK,
            "method": {"name": "implied_tree", "steps": 200},
        },
    },
    "patel": {
        "summary": "Patel's model: a tree on each path of Black-Derman-Toy rates",
        "value": {
            "bond": _BOND | {"calls": [], "puts": []},
            "market": _MARKET,
            "model": _DESK | {"short_rate": {"name": "bdt", "volatility": 0.2}},
            "method": {"name": "implied_tree"},
        },
    },
}
COMPARISONS: Examples = {
    "models": {
        "summary": "Two models, each by the PDE and a tree",
        "value": {
            "bond": _BOND,
            "market": _MARKET,
            "models": [_DESK, {"name": "tsiveriotis_fernandes"}],
            "methods": [{"name": "pde"}, {"name": "tree"}],
        },
    }
}
IMPLIED: Examples = {
    "volatility": {
        "summary": "The volatility that a price implies",
        "value": _REQUEST | {"clean_price": 113.5, "solve_for": "volatility"},
    },
    "coupon": {
        "summary": "The coupon at which a new issue is worth par",
        "value": _REQUEST
        | {"bond": _NEW_ISSUE, "market": _MARKET | {"spot": 44}, "clean_price": 100, "solve_for": "coupon"},
    },
}
EXPLANATIONS: Examples = {name: PRICES[name] for name in ("callable", "soft_call")}
QUOTES: Examples = {
    "nuked": {
        "summary": "A price against a stock of 53.50, yesterday's close, and an ASCOT to the put",
        "value": {
            "bond": _BOND,
            "market": _MARKET,
            "model": _DESK,
            "quote": {"clean_price": 108.25, "stock_price": 53.5},
            "previous_quote": {"clean_price": 107.5, "stock_price": 52.8},
            "ascot": {"spread": 0.025, "end": "2028-06-01"},
        },
    }
}
ATTRIBUTIONS: Examples = {
    "day": {
        "summary": "One day's move",
        "value": {
            "bond": _BOND,
            "market": _MARKET,
            "model": _DESK,
            "previous_market": _MARKET
            | {"valuation_date": "2025-11-03", "spot": 52.8, "volatility": 0.355, "credit": {"spread": 0.026}},
        },
    }
}
RELEASES: Examples = {
    "us_144a": {
        "summary": "A US note: Five9's of 2024",
        "value": {
            "type": "us_144a",
            "issue_date": "2024-03-01",
            "maturity_date": "2029-03-15",
            "coupon": 0.01,
            "stock_price": 61.09,
            "conversion_ratio": 12.5918,
            "call_date": "2027-03-22",
        },
    },
    "european": {
        "summary": "A European bond with a put",
        "value": {
            "type": "european",
            "issue_date": "2025-11-04",
            "tenor": "7Y",
            "coupon": 0.0225,
            "stock_price": 41.25,
            "premium": 0.4,
            "call_protection": "5Y",
            "put_tenor": "5Y",
        },
    },
    "a_share": {
        "summary": "A Chinese A-share bond",
        "value": {
            "type": "a_share",
            "issue_date": "2025-11-04",
            "tenor": "6Y",
            "yearly_coupons": [0.002, 0.004, 0.008, 0.015, 0.02, 0.025],
            "stock_price": 7.42,
            "conversion_price": 7.51,
            "redemption_price": 112,
        },
    },
    "mandatory": {
        "summary": "A mandatory: Boeing's of 2024",
        "value": {
            "type": "mandatory",
            "issue_date": "2024-10-31",
            "maturity_date": "2027-10-15",
            "coupon": 0.06,
            "stock_price": 142.9797,
            "conversion_ratio": 0.2914,
        },
    },
}
SCENARIOS: Examples = {
    "ladder": {
        "summary": "A spot ladder at two volatilities, with exercise boundaries",
        "value": {
            "bond": _BOND,
            "market": _MARKET,
            "model": _DESK,
            "moves": {"spot": [-0.2, -0.1, 0, 0.1, 0.2], "volatility": [0, 0.05]},
            "boundaries": True,
        },
    }
}
YIELD_CURVES: Examples = {
    "swaps": {
        "summary": "A deposit and swaps",
        "value": {"valuation_date": "2025-11-04", "name": "example", "spot_days": 2, "quotes": _SWAPS},
    }
}
TREASURY_FILE = 'Date,"3 Mo","1 Yr","5 Yr","10 Yr"\n11/14/2025,3.95,3.70,3.74,4.14\n'
HAZARD_CURVES: Examples = {
    "cds": {
        "summary": "Par spreads",
        "value": {"valuation_date": "2025-11-04", "name": "example", "yield_curve": 0.04, "quotes": _CDS},
    }
}
CREDIT_GRADES: Examples = {
    "debt": {
        "summary": "Spreads from the stock and its debt",
        "value": {
            "valuation_date": "2025-11-04",
            "spot": 54.3,
            "yield_curve": 0.04,
            "volatility": 0.4,
            "debt_per_share": 60,
        },
    }
}
VOLATILITY: Examples = {
    "surface": {
        "summary": "A skewed surface, with a linked hazard",
        "value": {"market": _ON_CURVES | {"volatility": {"surface": _SURFACE}}},
    }
}
HULL_WHITE: Examples = {
    "normal": {
        "summary": "At-the-money caps with normal volatilities",
        "value": {
            "valuation_date": "2025-11-04",
            "yield_curve": {"quotes": _SWAPS},
            "volatility_type": "normal",
            "caps": [
                {"tenor": tenor, "volatility": each} for tenor, each in (("2Y", 0.0102), ("5Y", 0.0096), ("10Y", 0.009))
            ],
        },
    }
}
BDT: Examples = {
    "paper": {
        "summary": "The example of Black, Derman and Toy (1990)",
        "value": {
            "yields": [
                {"tenor": f"{years}Y", "rate": rate} for years, rate in enumerate((0.1, 0.11, 0.12, 0.125, 0.13), 1)
            ],
            "volatilities": [
                {"tenor": f"{years}Y", "volatility": each} for years, each in enumerate((0.19, 0.18, 0.17, 0.16), 2)
            ],
        },
    }
}
