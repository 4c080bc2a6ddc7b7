"""Seeded requests for bonds with clauses, and the methods to try on each. The tests use them too."""

import math
import random

from benchmarks.random_bonds import Json, log_uniform, random_bond, random_market, random_model
from benchmarks.random_cash_flows import vary_cash_flows
from benchmarks.random_clauses import CLAUSES, MARKET_CLAUSES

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


def random_term_sheet(seed: int, market_clause: str | None = None) -> Json:
    """One or two clauses on a bond of up to three years, under any credit model, and at times a short rate or fx.

    `market_clause` is the name of one more, from `MARKET_CLAUSES`.
    """
    rng = random.Random(f"term sheet {seed}")
    life = log_uniform(rng, 0.3, 3)
    bond, market, model = random_bond(rng, life), random_market(rng, life), random_model(rng)
    for add in rng.sample(CLAUSES, rng.choice([1, 1, 2])):
        add(rng, life, bond, market)
    conversion = bond["conversion"]
    if market_clause:
        conversion.pop("mandatory", None)
        MARKET_CLAUSES[market_clause](rng, life, bond, market)
    if conversion.get("exchangeable"):
        model = {"name": rng.choice(["afv", "desk"])}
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


def _past_closes(rng: random.Random, spot: float, volatility: float) -> list[float]:
    closes = [spot]
    for _ in range(69):
        closes.append(closes[-1] * math.exp(rng.gauss(0, volatility / 16)))
    return closes[::-1]
