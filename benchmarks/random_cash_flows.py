"""Varies what a random term sheet pays: its coupon's conventions, and what happens to its face."""

import random

from benchmarks.random_bonds import Json, in_years


def vary_cash_flows(request: Json, life: float, seed: int) -> Json:
    """Changes about half of them, in ways that their other terms allow."""
    rng, bond = random.Random(f"cash flows {seed}"), request["bond"]
    if "coupon" in bond and rng.random() < 0.3:
        rng.choice(_CONVENTIONS)(rng, life, bond["coupon"])
    if "mandatory" not in bond["conversion"] and rng.random() < 0.4:
        rng.choice(_KINDS)(rng, life, request)
    return request


def _odd_last_period(rng: random.Random, life: float, coupon: Json) -> None:
    coupon["last_date"] = in_years(life - rng.uniform(0.05, 0.29))


def _ex_coupon(rng: random.Random, life: float, coupon: Json) -> None:
    coupon["ex_days"] = rng.choice([7, 15, 55])


def _unadjusted_accrual(rng: random.Random, life: float, coupon: Json) -> None:
    coupon |= {"business_day": rng.choice(["following", "preceding"]), "adjust_accrual": False}


def _other_day_count(rng: random.Random, life: float, coupon: Json) -> None:
    coupon["day_count"] = rng.choice(["30/360 US", "ACT/365 Canadian"])


def _amortising(rng: random.Random, life: float, request: Json) -> None:
    count = rng.randint(1, 4)
    request["bond"]["amortisation"] = [
        {"date": in_years(life * (part + rng.uniform(0.1, 0.9)) / count), "amount": rng.uniform(30, 80) / count}
        for part in range(count)
    ]


def _discount(rng: random.Random, life: float, request: Json) -> None:
    request["bond"]["issue_price"] = rng.uniform(70, 98)


def _floating(rng: random.Random, life: float, request: Json) -> None:
    if "short_rate" not in request["model"]:
        floating = {"spread": rng.uniform(-0.005, 0.03), "floor": 0, "cap": rng.choice([0.05, None])}
        request["bond"].setdefault("coupon", {"rate": 0.03, "day_count": "ACT/360"})["floating"] = floating


def _in_kind(rng: random.Random, life: float, request: Json) -> None:
    coupon = request["bond"].setdefault("coupon", {"rate": 0.06})
    kind = rng.choice(["instead", "besides", "toggle"])
    # A toggle is used below 100 times the cash rate over the rate in kind, which these bonds can reach.
    coupon["in_kind"] = {"type": kind, "rate": coupon["rate"] * rng.uniform(0.85, 1.1)}
    if kind == "toggle" and "short_rate" in request["model"]:
        coupon["in_kind"]["type"] = "instead"  # some short rates need simulation, which has no toggle


def _perpetual(rng: random.Random, life: float, request: Json) -> None:
    """With plain rights, and a yield so high that its horizon is near enough for every solver."""
    bond, market = request["bond"], request["market"]
    if "short_rate" in request["model"] or "fx" in market:
        return
    kept = {name: bond[name] for name in ("face_value", "issue_date")}
    plain = {name: [each for each in bond[name] if each.keys() <= _PLAIN] for name in ("calls", "puts")}
    coupon = {"rate": rng.uniform(0.1, 0.18), "frequency": "annual"}
    request["bond"] = kept | plain | {"perpetual": True, "coupon": coupon, "conversion": {"ratio": 20}}
    market |= {"yield_curve": 0.1, "credit": {"spread": 0.1}, "volatility": min(market["volatility"], 0.3)}
    market.pop("dividends", None)
    request["model"] = {"name": rng.choice(["afv", "desk", "tsiveriotis_fernandes"])}


_PLAIN = {"date", "start", "end", "price"}
_CONVENTIONS = [_odd_last_period, _ex_coupon, _unadjusted_accrual, _other_day_count]
_KINDS = [_amortising, _amortising, _amortising, _discount, _floating, _in_kind, _in_kind, _perpetual]
