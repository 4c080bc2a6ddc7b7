"""The clauses and habits of China's onshore market."""

import pytest

from tests.bonds import assert_close, dirty, priced, vary
from tests.pricing_core.clauses.closed_forms import NOTE, SIMULATION

BOTH = pytest.mark.parametrize("method", [{"name": "pde"}, SIMULATION], ids=["pde", "simulation"])
CALL = {"start": "2025-05-05", "price": 100, "trigger": {"level": 1.3, "days": 15, "window": 30}}
CALLABLE = vary(
    NOTE,
    bond={"face_value": 1000, "issue_date": "2024-11-03", "maturity_date": "2028-11-03", "conversion": {"ratio": 20}},
    bond__calls=[CALL],
    market__spot=55,
    market__past_closes=[55] * 30,
    market__credit={"spread": 0.02},
)


@BOTH
def test_a_waived_call_has_the_value_of_a_million_paths_simulated_apart(method):
    result = priced(CALLABLE, bond__calls=[CALL | {"probability": 0.4, "cooling_days": 91}], method=method)
    assert_close(result, 121.054, 0.15, slack=0.03)


def test_a_call_costs_the_holder_less_the_likelier_and_the_longer_it_is_waived():
    habits = [(1, 0), (0.7, 0), (0.4, 0), (0.4, 91), (0.4, 182), (0, 0)]
    prices = [dirty(CALLABLE, bond__calls=[CALL | {"probability": p, "cooling_days": days}]) for p, days in habits]
    assert prices == sorted(prices)
    assert prices[-1] == pytest.approx(dirty(CALLABLE, bond__calls=[]), abs=0.03)


@pytest.mark.slow
def test_a_met_call_that_may_be_waived_keeps_a_premium():
    met = vary(CALLABLE, market__spot=68, market__past_closes=[68] * 30)
    waived = vary(met, bond__calls=[CALL | {"probability": 0.4, "cooling_days": 182}])
    assert dirty(met) == pytest.approx(136)
    assert dirty(waived) > 138
    assert_close(priced(waived), priced(waived, method=SIMULATION | {"paths": 65536}), 0.2)


def test_a_cooling_period_takes_value_from_a_reset():
    reset = {"trigger": {"level": 0.85, "days": 15, "window": 30}, "floor": 20, "probability": 0.1}
    request = vary(CALLABLE, bond__calls=[], market__spot=42, market__past_closes=[], bond__maturity_date="2026-11-03")
    cooling = vary(request, bond__conversion__resets=[reset | {"cooling_days": 91}])
    assert dirty(request) + 0.5 < dirty(cooling) < dirty(request, bond__conversion__resets=[reset]) - 0.5
    assert_close(priced(cooling), priced(cooling, method=SIMULATION), 0.35)


DISTRESSED = {
    "bond": {
        "face_value": 100,
        "issue_date": "2020-09-01",
        "maturity_date": "2026-09-01",
        "calendar": "Shanghai",
        "redemption_price": 112,
        "redemption_includes_coupon": True,
        "coupon": {
            "rate": 0.015,
            "frequency": "annual",
            "day_count": "ACT/ACT",
            "steps": [{"start": "2024-09-01", "rate": 0.018}, {"start": "2025-09-01", "rate": 0.02}],
        },
        "conversion": {"price": 10},
        "puts": [{"start": "2024-09-01", "price": 100, "trigger": {"level": 0.7, "days": 30}}],
    },
    "market": {
        "valuation_date": "2024-08-30",
        "spot": 6.8,
        "volatility": 0.35,
        "yield_curve": 0.023,
        "credit": {"spread": 0.25, "recovery": 0.4},
        "past_closes": [6.8] * 30,
    },
    "greeks": [],
}


@BOTH
def test_a_shanghai_put_counts_from_the_start_of_its_period(method):
    result = priced(DISTRESSED, method=method)
    assert result.triggers[0].days_met == 0
    assert_close(result, 100.60, 0.2, slack=0.01)


def test_a_count_can_be_told_to_start_earlier():
    result = priced(DISTRESSED, bond__puts__0__trigger__counts_from="2024-01-01")
    assert result.triggers[0].days_met == 30
    assert result.price.dirty > 100.8


@BOTH
def test_a_conversion_price_that_falls_by_each_dividend_is_a_schedule_of_ratios(method):
    dividends = [{"ex_date": "2026-06-10", "amount": 1.5}, {"ex_date": "2027-06-10", "amount": 2.0}]
    request = vary(CALLABLE, market__dividends=dividends, bond__calls=[])
    steps = [{"start": "2026-06-10", "ratio": 1000 / 48.5}, {"start": "2027-06-10", "ratio": 1000 / 46.5}]
    result = priced(request, bond__conversion__dividend_protection={"type": "price"}, method=method)
    assert_close(result, priced(request, bond__conversion__steps=steps), 0.12)
