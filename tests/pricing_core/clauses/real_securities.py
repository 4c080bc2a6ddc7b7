"""Real securities as requests: those of examples/bonds, and sixteen more.

Sizes, dates, coupons and conversion terms are from filings and releases. Market data is assumed, and so are the usual
clauses of each market where the excerpt that was read is silent. A capped call is no part of a bond, and an issuer's
right to pay in shares at their market price is worth the same as cash.

These lack a term that matters, and are written without it:

- NextEra's units: the debenture that the holder keeps in a bankruptcy.
- Nikola's B-1: a conversion price that floats.
- Toray: the issuer's acquisition clause.
- RFTech: a call of part of the issue, and a reset to the greater of several averages.
- Barclays' AT1: conversion on a fall in capital, cancelled coupons, and the coupon's reset.
- Siemens: the detachable warrant.
"""

import json
from datetime import date

from pricing_core.contract.conventions import add_months
from tests.bonds import ROOT, vary

EXAMPLES = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "examples" / "bonds").glob("*.json"))}

AT_130 = {"level": 1.3, "days": 20, "window": 30}
AVERAGED = {"averaging_days": 40, "averaging_lag": 2}
PROTECTED = {"type": "ratio"}


def request(face, issue, maturity, market, **terms):
    life = {"maturity_date": maturity} if maturity else {"perpetual": True}
    bond = {"face_value": face, "issue_date": issue} | life | terms
    return {"bond": bond, "market": {"valuation_date": issue} | market, "model": {"name": "desk"}}


def market(spot, volatility, rate, spread, recovery=0.4, **more):
    credit = {"spread": spread, "recovery": recovery}
    return {"spot": spot, "volatility": volatility, "yield_curve": rate, "credit": credit} | more


def quarterly(rate, first_date, **more):
    return {"rate": rate, "frequency": "quarterly", "first_date": first_date} | more


def quarters(first, count):
    return [add_months(date.fromisoformat(first), 3 * each).isoformat() for each in range(count)]


def us_call(start, spot, maturity):
    """Five9's call, with its table scaled to this stock price and running to this maturity."""
    call, scale = EXAMPLES["five9_2029"]["bond"]["calls"][0], spot / EXAMPLES["five9_2029"]["market"]["spot"]
    table = {
        "dates": [add_months(date.fromisoformat(maturity), -12 * years).isoformat() for years in range(5, -1, -1)],
        "stock_prices": [price * scale for price in call["make_whole"]["stock_prices"]],
        "shares": [[shares / scale for shares in row] for row in call["make_whole"]["shares"]],
    }
    return vary(call, start=start, end=maturity, make_whole=table)


def korean_price(quarter):
    """What gives a yield of 4% with a coupon of 2%, both paid quarterly."""
    growth = 1.01**quarter
    return 100 * growth - 0.5 * (growth - 1) / 0.01


OTHERS = {
    "microchip_2030": request(
        1000,
        "2024-05-31",
        "2030-06-01",
        market(95.56, 0.3, 0.045, 0.008, dividend_yield=0.019),
        calendar="NYSE",
        coupon={"rate": 0.0075, "first_date": "2024-12-01"},
        conversion={
            "price": 121.84,
            "trigger": AT_130 | {"until": "2030-03-01", "already_met": False, "parity_floor": 0.98},
            "keeps_final_coupon": True,
            "settlement": {"method": "net_share"} | AVERAGED,
            "dividend_protection": PROTECTED | {"threshold": 0.452},
        },
        calls=[us_call("2027-06-05", 95.56, "2030-06-01")],
        puts=[{"date": "2027-06-01", "price": 100, "trigger": {"level": 1}}],
    ),
    "alibaba_2031": request(
        1000,
        "2024-05-29",
        "2031-06-01",
        market(80.8, 0.3, 0.045, 0.007, dividend_yield=0.012),
        calendar="NYSE",
        coupon={"rate": 0.005, "first_date": "2024-12-01"},
        conversion={
            "ratio": 9.5202,
            "end": "2031-05-28",
            "keeps_final_coupon": True,
            "settlement": {"method": "net_share"} | AVERAGED,
            "dividend_protection": PROTECTED,
        },
        calls=[us_call("2029-06-08", 80.8, "2031-06-01")],
        puts=[{"date": "2029-06-01", "price": 100}],
    ),
    "strk": request(
        100,
        "2025-02-05",
        None,
        market(340, 0.6, 0.045, 0.08, recovery=0),
        coupon=quarterly(0.08, "2025-03-31", end_of_month=True),
        conversion={"ratio": 0.1},
        change_of_control={"put_price": 100},
    ),
    "microchip_mandatory": request(
        1000,
        "2025-03-25",
        "2028-03-15",
        market(51, 0.4, 0.04, 0.012, dividend_yield=0.035),
        calendar="NYSE",
        coupon=quarterly(0.075, "2025-06-15"),
        conversion={
            "ratio": 16.006,
            "mandatory": {"lower_price": 51, "upper_price": 62.4766, "averaging_days": 20, "averaging_lag": 2},
            "dividend_protection": PROTECTED | {"threshold": 0.455},
        },
    ),
    "nextera_units": request(
        50,
        "2024-06-20",
        "2027-06-01",
        market(72.31, 0.25, 0.044, 0.008, dividend_yield=0.028),
        calendar="NYSE",
        coupon=quarterly(0.07299, "2024-09-01"),
        conversion={
            "mandatory": {"lower_price": 72.31, "upper_price": 90.38, "averaging_days": 20, "averaging_lag": 3}
        },
    ),
    "lockheed_2033": request(
        1000,
        "2003-08-13",
        "2033-08-15",
        market(49.7, 0.25, 0.035, 0.007, dividend_yield=0.01),
        calendar="NYSE",
        coupon=quarterly(0.0088688, "2003-11-15", day_count="ACT/360", floating={"spread": -0.0025, "floor": 0}),
        conversion={
            "price": 75.79,
            "trigger": AT_130 | {"already_met": False},
            "dividend_protection": PROTECTED | {"threshold": 0.12},
        },
        calls=[{"start": "2008-08-15", "price": 100}],
        puts=[{"date": f"{year}-08-15", "price": 100} for year in range(2008, 2033, 5)],
    ),
    "nikola_toggle": request(
        1000,
        "2022-06-01",
        "2026-05-31",
        market(7.06, 0.5, 0.03, 0.2, borrow_rate=0.15),
        calendar="NYSE",
        coupon={"rate": 0.08, "end_of_month": True, "in_kind": {"type": "toggle", "rate": 0.11}},
        conversion={"ratio": 114.3602},
        calls=[{"start": "2025-06-02", "price": 100, "trigger": AT_130}],
    ),
    "nikola_b1": request(
        1000,
        "2024-08-19",
        "2025-08-19",
        market(8.13, 0.8, 0.045, 0.2, borrow_rate=0.15),
        coupon=quarterly(0.05, "2024-11-19", in_kind={"type": "instead"}),
        conversion={"price": 12.2},
    ),
    "delivery_hero_2030": request(
        100_000,
        "2023-02-21",
        "2030-02-21",
        market(41.25, 0.4, 0.03, 0.085),
        calendar="Frankfurt",
        coupon={"rate": 0.0325, "day_count": "ACT/ACT"},
        conversion={"price": 57.75},
        calls=[{"start": "2028-09-11", "price": 100, "trigger": AT_130 | {"level": 1.5}}],
        puts=[{"date": "2028-08-21", "price": 100}],
    ),
    "toray_2019": request(
        10_000_000,
        "2014-06-09",
        "2019-08-30",
        market(636, 0.25, 0.003, 0.003, dividend_yield=0.015),
        calendar="Tokyo",
        conversion={
            "price": 891,
            "start": "2014-06-23",
            "end": "2019-08-16",
            "trigger": {"level": 1.3, "days": 20, "until": "2019-05-30", "already_met": False},
        },
    ),
    "rftech_2028": request(
        10_000_000,
        "2023-07-04",
        "2028-07-04",
        market(4327, 0.4, 0.036, 0.06),
        calendar="Seoul",
        redemption_price=111.0095,
        coupon=quarterly(0.02, "2023-10-04"),
        conversion={
            "price": 4327,
            "start": "2024-07-04",
            "resets": [{"date": day, "floor": 0.7 * 4327, "cap": 4327} for day in quarters("2023-10-04", 19)],
        },
        puts=[{"date": day, "price": korean_price(each)} for each, day in enumerate(quarters("2025-07-04", 12), 8)],
    ),
    "ping_an_2029": request(
        200_000,
        "2024-07-22",
        "2029-07-22",
        market(
            34.65, 0.3, 0.042, 0.012, dividend_yield=0.07, fx={"rate": 1 / 7.8079, "volatility": 0.01, "correlation": 0}
        ),
        calendar="HongKong",
        coupon={"rate": 0.00875},
        conversion={"price": 43.71, "fixed_fx": 1 / 7.8079, "dividend_protection": PROTECTED},
        calls=[{"start": "2027-08-05", "price": 100, "trigger": AT_130}],
        puts=[{"date": "2027-07-22", "price": 100}],
    ),
    "snam_2031": request(
        100_000,
        "2026-01-14",
        "2031-01-14",
        market(10.452, 0.2, 0.025, 0.007, dividend_yield=0.04, share_hazard_rate=0.012),
        calendar="Milan",
        coupon={"rate": 0.0175, "day_count": "ACT/ACT"},
        conversion={
            "price": 13.0651,
            "exchangeable": True,
            "pledged": False,
            "dividend_protection": PROTECTED | {"yearly_thresholds": [{"start": "2026-01-14", "amount": 0.42}]},
        },
        calls=[{"start": "2029-02-05", "price": 100, "trigger": AT_130}],
    ),
    "barclays_at1": request(
        200_000,
        "2023-11-22",
        None,
        market(1.41, 0.3, 0.044, 0.05, recovery=0),
        coupon=quarterly(0.09625, "2024-03-15"),
        calls=[{"start": f"{year - 1}-12-15", "end": f"{year}-06-15", "price": 100} for year in range(2030, 2080, 5)],
    ),
    "siemens_2019": request(
        250_000, "2012-02-16", "2019-08-16", market(75.64, 0.25, 0.015, 0.007), coupon={"rate": 0.0165}
    ),
    "valeo_2021": request(
        200_000,
        "2016-06-16",
        "2021-06-16",
        market(
            50.5537,
            0.3,
            0.015,
            0.008,
            valuation_date="2016-11-10",
            dividend_yield=0.02,
            fx={"rate": 1.088, "volatility": 0.1, "correlation": 0},
        ),
        calendar="Paris",
        conversion={
            "price": 64.6137,
            "fixed_fx": 1.134,
            "start": "2021-01-18",
            "settlement": {"method": "cash"} | AVERAGED,
        },
    ),
}
SECURITIES = EXAMPLES | OTHERS
