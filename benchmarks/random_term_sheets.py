"""Seeded requests for bonds with clauses, and the methods to try on each. The tests use them too."""

import math
import random

from benchmarks.random_bonds import Json, in_years, log_uniform, random_bond, random_market, random_model
from benchmarks.random_cash_flows import vary_cash_flows

CONVERSION_PRICE = 50.0  # that of `random_bond`

METHODS: dict[str, Json] = {
    "pde": {"name": "pde"},
    "tree": {"name": "tree"},
    "crr": {"name": "tree", "scheme": "crr", "steps": 400},
    "implied_tree": {"name": "implied_tree", "steps": 400},
    "monte_carlo": {"name": "monte_carlo", "paths": 8192},
    "yanenko": {"name": "pde", "scheme": "yanenko", "tolerance": 0.5},
    "finite_element": {"name": "pde", "scheme": "finite_element", "tolerance": 0.5},
}

SHORT_RATES: list[Json] = [
    {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01, "correlation": -0.2},
    {"name": "hull_white", "mean_reversion": 0.03, "volatility": 0.015},
    {"name": "cir", "rate": 0.03, "mean": 0.05, "mean_reversion": 0.3, "volatility": 0.08},
    {"name": "bdt", "volatility": 0.2, "shift": 0.02},
]


def random_term_sheet(seed: int) -> Json:
    """One or two clauses on a bond of up to three years, under any credit model, and at times a short rate or fx."""
    rng = random.Random(f"term sheet {seed}")
    life = log_uniform(rng, 0.3, 3)
    bond, market, model = random_bond(rng, life), random_market(rng, life), random_model(rng)
    for add in rng.sample(_CLAUSES, rng.choice([1, 1, 2])):
        add(rng, life, bond, market)
    conversion = bond["conversion"]
    if "mandatory" in conversion:
        bond["conversion"] = {"mandatory": conversion["mandatory"]}
        model = {} if model.get("name") == "goldman_sachs" else model
    elif "resets" in conversion:
        conversion.pop("steps", None)
    style = rng.random()
    if style < 0.12:
        model["short_rate"] = rng.choice(SHORT_RATES)
        if model["short_rate"]["name"] == "cir":
            del market["yield_curve"]
    elif style < 0.2:
        market["fx"] = {"rate": 1.0, "volatility": rng.uniform(0.05, 0.12), "correlation": rng.uniform(-0.4, 0.4)}
        bond["conversion"]["fixed_fx"] = 1.0
    if rng.random() < 0.5:
        market["past_closes"] = _past_closes(rng, market["spot"], market["volatility"])
    return vary_cash_flows({"bond": bond, "market": market, "model": model}, life, seed)


def _trigger(rng: random.Random, level: float) -> Json:
    days, window = rng.choice([(1, 1), (1, 1), (5, 5), (20, 20), (15, 30), (20, 30)])
    where = {"level": level} if rng.random() < 0.75 else {"price": level * CONVERSION_PRICE}
    return where | {"days": days, "window": window, "includes_last_day": rng.random() < 0.3}


def _past_closes(rng: random.Random, spot: float, volatility: float) -> list[float]:
    closes = [spot]
    for _ in range(69):
        closes.append(closes[-1] * math.exp(rng.gauss(0, volatility / 16)))
    return closes[::-1]


def _start(rng: random.Random, life: float) -> str:
    return in_years(-0.2 if rng.random() < 0.4 else life * rng.uniform(0.05, 0.6))


def _soft_call(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    trigger = _trigger(rng, rng.choice([1.2, 1.3, 1.5]))
    bond["calls"] = [{"start": _start(rng, life), "price": 100, "trigger": trigger}]


def _us_call(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    """A soft call with a notice period and a make-whole table."""
    _soft_call(rng, life, bond, market)
    table = {
        "dates": [bond["issue_date"], bond["maturity_date"]],
        "stock_prices": [38, 50, 65, 100, 250],
        "shares": [[6.3, 3.8, 2.3, 0.9, 0], [6.3, 0, 0, 0, 0]],
    }
    bond["calls"][0] |= {"notice_days": rng.choice([0, 30, 60]), "make_whole": table}


def _call_with_notice(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    notice = rng.choice([15, 30, 60])
    bond["calls"] = [{"start": _start(rng, life), "price": rng.choice([100, 103, 115]), "notice_days": notice}]


def _coupon_make_whole(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    make_whole = {"type": "coupons", "on_conversion": rng.random() < 0.7}
    call = {"start": _start(rng, life), "price": 100, "trigger": {"level": 1.5}, "make_whole": make_whole}
    bond["calls"] = [call]


def _accreting_call(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["calls"] = [{"start": _start(rng, life), "price": 104, "end_price": 112}]


def _soft_put(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["puts"] = [{"start": _start(rng, life), "price": rng.uniform(98, 103), "trigger": _trigger(rng, 0.7)}]


def _contingent_conversion(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    mode = rng.choice(["quarterly", "quarterly", "daily", "knock_in"])
    bond["conversion"]["trigger"] = _trigger(rng, 1.3) | {"mode": mode, "until": in_years(0.75 * life)}


def _reset(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    reset: Json = {"floor": rng.choice([30, 40]), "averaging_days": rng.choice([1, 1, 20])}
    if rng.random() < 0.6:
        reset["date"] = in_years(life * rng.uniform(0.2, 0.7))
    else:
        reset |= {"trigger": _trigger(rng, 0.85), "probability": rng.choice([0.05, 0.3, 1])}
    bond["conversion"]["resets"] = [reset]


def _ratio_step(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["conversion"]["steps"] = [{"start": in_years(life * rng.uniform(0.2, 0.8)), "ratio": rng.uniform(17, 23)}]


def _dividend_protection(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    protection = {"type": rng.choice(["ratio", "cash"]), "threshold": rng.choice([0, 0.2])}
    bond["conversion"]["dividend_protection"] = protection
    if "dividends" not in market:
        market["dividend_yield"] = rng.uniform(0.01, 0.05)


def _mandatory(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    days, lag = rng.choice([(1, 0), (20, 2)])
    terms = {"lower_price": 42, "upper_price": CONVERSION_PRICE, "averaging_days": days, "averaging_lag": lag}
    bond["conversion"]["mandatory"] = terms
    bond |= {"calls": [], "puts": [], "redemption_price": 100}


def _ruinous_dividends(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    """Not a clause, but a market in which every solver must let a stock that is paid down to zero default."""
    market.pop("dividend_yield", None)
    market["dividends"] = [
        {"ex_date": in_years(life * part / 5), "amount": market["spot"] / 7} for part in (1, 2, 3, 4)
    ]
    market["credit"]["link"] = {"type": "power", "exponent": rng.uniform(0.2, 1)}


_CLAUSES = [
    *(_soft_call, _soft_call, _us_call, _call_with_notice, _coupon_make_whole, _accreting_call, _soft_put),
    *(_contingent_conversion, _reset, _ratio_step, _dividend_protection, _mandatory, _ruinous_dividends),
]
