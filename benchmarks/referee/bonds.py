"""Seeded ordinary bonds: those that real prospectuses describe, in markets that are not distressed.

Three combinations are left out, because only simulation prices them: a reset to an average that has a cap; a mandatory
that can be called or put while it is averaging; and a hazard link together with an exchange rate or a settlement
average. Nor is a daily N of M condition on conversion drawn to last until the end.
"""

import json
import random
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple, get_args

from benchmarks.random_bonds import TODAY, Json, in_years, log_uniform
from benchmarks.random_book import book_request, market_of
from benchmarks.random_cash_flows import vary_cash_flows
from benchmarks.random_clauses import CONVERSION_PRICE
from benchmarks.referee.clauses import CLAUSES
from benchmarks.referee.day import Day, Payment
from benchmarks.referee.markets import ordinary_market, with_dividends
from pricing_core import Bond, ExplainRequest, Market, PressRelease, explain, term_sheet

_EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "bonds").glob("*.json"))
_STYLES: tuple[str, ...] = get_args(PressRelease.model_fields["type"].annotation)
_MODELS = ("desk",) * 5 + ("afv",) * 3 + ("tsiveriotis_fernandes",)
_CASH_FLOW_TERMS = {
    *("face_value", "issue_date", "maturity_date", "perpetual", "calendar", "holidays"),
    *("redemption_price", "coupon", "amortisation"),
}


class Draft(NamedTuple):
    """A term sheet, with any market data that its clauses call for."""

    name: str
    bond: Json
    market: Json


def ordinary_bond(seed: int) -> tuple[str, Day]:
    """Where the bond came from, and the bond on its issue date."""
    rng = random.Random(f"referee {seed}")
    turn, place = divmod(seed, len(_SOURCES))
    source = _SOURCES[place]
    # Each source numbers its own bonds, so that a short run of seeds goes through its list in turn.
    draft = source(rng, turn * _SOURCES.count(source) + _SOURCES[:place].count(source))
    bond = Bond.model_validate(draft.bond)
    market = ordinary_market(rng, bond, draft.market)
    bond = _with_floater_fixed(bond, market)
    payments = _payments(bond, market)
    # The claim on pledged shares, and the other company's default, are defined only for a recovery of par.
    model = rng.choice(_MODELS[:-1] if bond.conversion and bond.conversion.exchangeable else _MODELS)
    return f"{draft.name}; {model}", Day(bond, with_dividends(rng, market, bond, payments), model, payments)


def _from_term_sheet(rng: random.Random, number: int) -> Draft:
    style = _STYLES[number % len(_STYLES)]
    release: Json = {
        "type": style,
        "issue_date": TODAY - timedelta(rng.randint(0, 1500)),
        "stock_price": (stock_price := round(log_uniform(rng, 8, 200), 2)),
        "premium": rng.choice([0.2, 0.25, 0.3, 0.4]),
    }
    if style == "a_share":
        coupons = (0.002, 0.004, 0.008, 0.015, 0.018, 0.02)
        release |= {"tenor": "6Y", "yearly_coupons": coupons, "premium": 0.02}
        release["redemption_price"] = rng.choice([108, 110, 115])
    elif style == "mandatory":
        release |= {"tenor": "3Y", "coupon": rng.choice([0.055, 0.065, 0.075])}
    else:
        release |= {"tenor": rng.choice(["5Y", "5Y", "7Y"]), "coupon": rng.choice([0, 0.005, 0.0225, 0.0375])}
        release |= {"call_protection": "3Y"} if rng.random() < 0.85 else {}
        release |= {"put_tenor": "4Y"} if rng.random() < 0.3 else {}
    if style == "us_144a":
        release["volatility"] = rng.choice([0.3, 0.4, 0.5])
    if style == "european" and not release["coupon"]:
        release["redemption_price"] = 106
    if style != "a_share" and rng.random() < 0.5:
        release["dividend_threshold"] = round(0.003 * stock_price, 3)
    return Draft(f"term sheet {style}", term_sheet(PressRelease.model_validate(release)).bond.model_dump(), {})


def _from_examples(rng: random.Random, number: int) -> Draft:
    path = _EXAMPLES[number % len(_EXAMPLES)]
    request = json.loads(path.read_text())
    return Draft(f"example {path.stem}", request["bond"], request["market"])


def _from_book(rng: random.Random, number: int) -> Draft:
    request = book_request(number)
    return Draft(f"book {market_of(number)}", request["bond"], request["market"])


def _from_clauses(rng: random.Random, number: int) -> Draft:
    life = rng.uniform(1.5, 5.5)
    bond: Json = {
        "face_value": 1000,
        "issue_date": in_years(-0.25),
        "maturity_date": in_years(life),
        "calendar": rng.choice(["weekdays", "NYSE", "TARGET"]),
        "settlement_days": rng.choice([0, 1, 2]),
        "conversion": {"ratio": 1000 / CONVERSION_PRICE},
        "calls": [],
        "puts": [],
    }
    if rng.random() < 0.85:
        frequency = rng.choice(["annual", "semiannual", "semiannual", "quarterly"])
        bond["coupon"] = {"rate": round(rng.uniform(0.0025, 0.06), 4), "frequency": frequency}
    market: Json = {"spot": CONVERSION_PRICE, "volatility": 0.3, "credit": {}}
    every = sorted(CLAUSES)
    # Where two clauses set one field the later stands, so the clause whose turn it is comes last.
    names = list(dict.fromkeys([every[number % len(every)], *rng.sample(every, rng.randint(1, 4))]))[::-1]
    for name in names:
        CLAUSES[name](rng, life, bond, market)
    _reconcile(bond, market)
    if not {"in_kind", "ex_days"} & bond.get("coupon", {}).keys():
        varied = vary_cash_flows({"bond": bond, "market": market, "model": {}}, life, number)["bond"]
        # Its perpetuals are distressed, and the examples have an ordinary one.
        bond = bond if varied.get("perpetual") else varied
        if "amortisation" in bond:
            bond.get("coupon", {}).pop("ex_days", None)  # a `Payment` has one record date for coupon and instalment
    return Draft(f"clauses {', '.join(names)}", bond, market)


def _reconcile(bond: Json, market: Json) -> None:
    """Drops what cannot be combined, and what is not ordinary in combination."""
    conversion = bond["conversion"]
    if "mandatory" in conversion:
        kept = ("mandatory", "dividend_protection", "fixed_fx")
        bond |= {"conversion": {name: conversion[name] for name in kept if name in conversion}, "calls": [], "puts": []}
        bond["redemption_price"] = 100
        bond.get("coupon", {}).pop("in_kind", None)
        market.pop("share_hazard_rate", None)
    if "resets" in conversion:
        conversion.pop("steps", None)
    if "fx" in market or "settlement" in conversion:
        market["credit"].pop("link", None)


_SOURCES: tuple[Callable[[random.Random, int], Draft], ...] = (
    *(_from_term_sheet, _from_clauses, _from_examples, _from_clauses),
    *(_from_term_sheet, _from_clauses, _from_book),
)


def _with_floater_fixed(bond: Bond, market: Market) -> Bond:
    """On a flat curve every period fixes at very nearly one rate, so the current rate stays true along the walk."""
    if not (bond.coupon and bond.coupon.floating):
        return bond
    coupon = bond.coupon.model_copy(update={"day_count": "ACT/360", "frequency": "quarterly", "last_date": None})
    floater = bond.model_copy(update={"coupon": coupon, "amortisation": ()})
    _, start, end, *_ = _payments(floater, market)
    rate = end.coupon / 100 * 360 / (end.date - start.date).days
    return bond.model_copy(update={"coupon": coupon.model_copy(update={"rate": rate})})


def _payments(bond: Bond, market: Market) -> tuple[Payment, ...]:
    """Those of the straight bond that pays every coupon in cash. The last is at maturity."""
    terms = bond.model_dump(include=_CASH_FLOW_TERMS, exclude_defaults=True)
    ex_days = terms.get("coupon", {}).pop("ex_days", 0)
    terms.get("coupon", {}).pop("in_kind", None)
    flat = market.model_dump(include={"valuation_date", "spot", "volatility", "yield_curve"})
    request = {"bond": terms, "market": flat | {"credit": {"spread": 0.02}}, "greeks": []}
    flows = explain(ExplainRequest.model_validate(request)).cash_flows
    payments, outstanding = [], 1.0
    for day in sorted({flow.date for flow in flows}):
        paid = {flow.type: flow.amount / outstanding for flow in flows if flow.date == day}
        coupon, repaid = paid.get("coupon", 0.0), paid.get("repayment", 0.0)
        payments.append(Payment(day, day - timedelta(ex_days if coupon else 0), coupon, repaid))
        outstanding *= 1 - repaid / 100
    return tuple(payments)
