"""The clauses that random term sheets draw on. Each adds itself to a bond, and to its market what it needs."""

import random

from benchmarks.random_bonds import Json, in_years

CONVERSION_PRICE = 50.0  # that of `random_bond`


def _trigger(rng: random.Random, level: float) -> Json:
    days, window = rng.choice([(1, 1), (1, 1), (5, 5), (20, 20), (15, 30), (20, 30)])
    where = {"level": level} if rng.random() < 0.75 else {"price": level * CONVERSION_PRICE}
    return where | {"days": days, "window": window, "includes_last_day": rng.random() < 0.3}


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


CLAUSES = [
    *(_soft_call, _soft_call, _us_call, _call_with_notice, _coupon_make_whole, _accreting_call, _soft_put),
    *(_contingent_conversion, _reset, _ratio_step, _dividend_protection, _mandatory, _ruinous_dividends),
]


def _final_coupon_kept(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["coupon"] = {"rate": rng.uniform(0.02, 0.06)}
    bond["conversion"] |= {"keeps_final_coupon": True, "pays_accrued": False}


def _settlement(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    """One in three is within its averaging period."""
    days, lag = rng.choice([(20, 2), (40, 2), (50, 0)])
    settlement = {"method": rng.choice(["cash", "net_share"]), "averaging_days": days, "averaging_lag": lag}
    bond["conversion"] |= {"settlement": settlement, "end": None}
    if rng.random() < 1 / 3:
        market["valuation_date"] = in_years(life - rng.uniform(0.02, 0.07))


def _parity_floor(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    trigger = {"level": 1.8, "days": 20, "window": 30, "until": in_years(0.8 * life), "already_met": False}
    bond["conversion"]["trigger"] = trigger | {"parity_floor": 0.98, "year_end_month": rng.randint(1, 12)}
    market |= {"borrow_rate": rng.uniform(0.05, 0.25), "spot": CONVERSION_PRICE * rng.uniform(1.0, 1.5)}


def _call_by_redemption(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    rng.choice([_call_with_notice, _us_call])(rng, life, bond, market)
    bond["calls"][0] |= {"dates_are": "redemption", "notice_days": rng.choice([30, 60])}


def _conversion_make_whole(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["coupon"] = {"rate": rng.uniform(0.04, 0.09)}
    bond["conversion"]["make_whole"] = {"type": "coupons", "discount_rate": rng.choice([0, 0.05])}


def _already_called(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["called"] = {"redemption_date": in_years(rng.uniform(0.03, 0.17)), "extra_shares": rng.uniform(0.1, 2)}


def _average_trigger(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    trigger = {"level": 1.3, "days": 20, "window": rng.choice([20, 40]), "average": True}
    bond["calls"] = [{"start": _start(rng, life), "price": 100, "trigger": trigger}]


def _accreted_trigger(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    trigger = _trigger(rng, 1.3) | {"price": None, "level": 1.3, "accreted": True}
    bond["redemption_price"] = 112
    bond["calls"] = [{"start": _start(rng, life), "price": 106, "end_price": 112, "trigger": trigger}]


def _cash_dividends(rng: random.Random, life: float, market: Json) -> float:
    amount = rng.uniform(0.005, 0.02) * market["spot"]
    market["dividends"] = [{"ex_date": in_years(0.1 + half / 2), "amount": amount} for half in range(int(2 * life) + 1)]
    market["dividend_yield"] = 0
    return float(amount)


def _yearly_thresholds(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    amount = _cash_dividends(rng, life, market)
    years = [{"start": in_years(year), "amount": amount * rng.uniform(0.3, 1.5)} for year in (0, 1)]
    bond["conversion"]["dividend_protection"] = {"type": rng.choice(["ratio", "cash"]), "yearly_thresholds": years}


def _price_falls_by_dividends(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    _cash_dividends(rng, life, market)
    bond["conversion"]["dividend_protection"] = {"type": "price"}


def _upward_resets(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    terms = {"floor": 35, "cap": CONVERSION_PRICE * rng.choice([1, 1.2])}
    bond["conversion"]["resets"] = [terms | {"date": in_years(life * part / 4)} for part in (1, 2, 3)]


def _exchangeable(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["conversion"] |= {"exchangeable": True, "pledged": rng.random() < 0.6}
    market["share_hazard_rate"] = rng.choice([0, 0.01, 0.05])


def _waived_call(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    _soft_call(rng, life, bond, market)
    bond["calls"][0] |= {"probability": rng.choice([0.2, 0.4, 0.7]), "cooling_days": rng.choice([0, 30, 91, 182])}


def _cooling_reset(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    reset = {"trigger": {"level": 0.85, "days": 15, "window": 30}, "floor": 30, "cooling_days": rng.choice([30, 91])}
    odds = rng.choice([{"probability": 0.1, "averaging_days": 20}, {"probability": 0.3}])
    bond["conversion"]["resets"] = [reset | odds]


def _count_from_start(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    rng.choice([_soft_put, _soft_call])(rng, life, bond, market)
    for right in (*bond["puts"], *bond["calls"]):
        if "trigger" in right:
            right["trigger"]["counts_from"] = right["start"]


MARKET_CLAUSES = {
    add.__name__.strip("_"): add
    for add in (
        *(_final_coupon_kept, _settlement, _parity_floor, _call_by_redemption, _conversion_make_whole, _already_called),
        *(_average_trigger, _accreted_trigger, _yearly_thresholds, _upward_resets, _exchangeable),
        *(_waived_call, _cooling_reset, _count_from_start, _price_falls_by_dividends),
    )
}
