"""Each rule about dates and rights, in a case simple enough to know the answer."""

import math
from datetime import date, timedelta
from typing import get_args

import pytest

from pricing_core.contract.exchanges import Calendar
from tests.bonds import ABSENT, AFV, EUROPEAN, PLAIN, STRAIGHT, dirty, priced, vary

RISKLESS = vary(STRAIGHT, market__credit__hazard_rate=0)
DEEP = vary(PLAIN, market__spot=400, market__valuation_date="2029-10-15", market__credit__hazard_rate=0)


def coupons_until(years):
    return sum(4 * math.exp(-0.05 * half / 2) for half in range(1, int(2 * years) + 1))


def exactly(value):
    return pytest.approx(value, abs=1e-4)


def test_a_put_on_a_coupon_date_pays_the_coupon_and_no_accrued():
    expected = coupons_until(2) + 150 * math.exp(-0.1)
    assert dirty(RISKLESS, bond__puts=[{"date": "2027-01-15", "price": 150}]) == exactly(expected)


def test_a_call_between_coupons_pays_accrued_on_top():
    expected = coupons_until(2) + (90 + 2) * math.exp(-0.05 * 2.25)
    assert dirty(RISKLESS, bond__calls=[{"date": "2027-04-15", "price": 90}]) == exactly(expected)


def test_a_window_is_used_at_its_best_instant():
    window = {"start": "2026-01-15", "end": "2027-01-15"}
    # The coupon outruns interest on either price, so the issuer calls first thing and the holder puts last thing.
    assert dirty(RISKLESS, bond__calls=[window | {"price": 90}]) == exactly(coupons_until(1) + 90 * math.exp(-0.05))
    assert dirty(RISKLESS, bond__puts=[window | {"price": 130}]) == exactly(coupons_until(2) + 130 * math.exp(-0.1))


def test_converting_at_maturity_forfeits_the_last_coupon_unless_accrued_is_paid():
    assert dirty(DEEP) == exactly(400)
    assert dirty(DEEP, bond__conversion__pays_accrued=True) == exactly(400 + 4 * math.exp(-0.05 / 4))


def test_an_open_call_forces_conversion_the_instant_before_a_coupon():
    bond = vary(DEEP, market__valuation_date="2029-04-15")
    assert dirty(bond, bond__calls=[{"start": "2029-07-14", "price": 100}]) == exactly(400)
    assert dirty(bond, bond__calls=[{"start": "2029-07-15", "price": 100}]) == exactly(400 + 4 * math.exp(-0.05 / 4))


def test_a_called_holder_may_convert_though_conversion_is_closed():
    bond = vary(DEEP, bond__conversion__start="2030-01-15", market__dividend_yield=-0.04)
    assert dirty(bond, bond__calls=[{"date": "2029-11-15", "price": 100}]) == exactly(400 * math.exp(0.04 / 12))


def test_the_holder_converts_the_instant_before_the_stock_drops():
    dividends = [{"ex_date": "2029-11-15", "amount": 40}, {"ex_date": "2030-01-15", "fraction": 0.1}]
    assert dirty(DEEP, market__dividends=dividends) == exactly(400)
    held = dirty(DEEP, market__dividends=dividends, bond__conversion__start="2030-01-15")
    assert held == exactly(0.9 * (400 - 40 * math.exp(-0.05 / 12)))


def test_a_dividend_cannot_take_the_stock_below_zero():
    wiped_out = dirty(EUROPEAN, market__dividends=[{"ex_date": "2025-06-15", "amount": 1e4}])
    assert wiped_out == exactly(dirty(STRAIGHT))


def test_what_is_dated_today_or_earlier_is_gone():
    bond = vary(AFV, market__valuation_date="2026-01-15")
    history = {
        "market__dividends": [{"ex_date": "2026-01-15", "amount": 10}],
        "bond__puts": [*AFV["bond"]["puts"], {"start": "2025-06-01", "end": "2026-01-14", "price": 200}],
    }
    assert priced(bond, **history).price == priced(bond, bond__issue_date="2026-01-15").price
    assert priced(bond).price.accrued == 0


def test_once_conversion_has_ended_the_bond_is_straight():
    today = {"market__valuation_date": "2026-02-02"}
    assert dirty(PLAIN, bond__conversion__end="2026-02-01", **today) == exactly(dirty(STRAIGHT, **today))


def test_a_redemption_price_may_include_the_last_coupon():
    including = priced(PLAIN, bond__redemption_price=110, bond__redemption_includes_coupon=True)
    assert including.price == priced(PLAIN, bond__redemption_price=106).price


def test_borrow_is_a_dividend_yield():
    assert dirty(AFV, market__borrow_rate=0.03) == dirty(AFV, market__dividend_yield=0.03) < dirty(AFV)


def test_call_delay_raises_the_call_price():
    assert dirty(AFV, model__call_delay=1.2) == pytest.approx(dirty(AFV, bond__calls__0__price=132), abs=1e-9)


def test_an_exponential_link_on_the_rate_alone_scales_the_hazard():
    linked = dirty(AFV, market__credit__link={"type": "exponential", "rate": 10})
    assert linked == pytest.approx(dirty(AFV, market__credit__hazard_rate=0.02 * math.exp(-0.5)), abs=1e-9)


def test_daily_call_dates_are_a_little_kinder_than_a_window():
    days = [date(2027, 1, 15) + timedelta(day) for day in range(1096)]
    daily = priced(AFV, bond__calls=[{"date": day, "price": 110} for day in days], method__tolerance=0.01)
    assert daily.price.error <= 0.01
    assert 0.02 < daily.price.dirty - dirty(AFV) < 0.2


def test_settlement_counts_trading_days_and_carries_the_price_there():
    today = vary(RISKLESS, market__valuation_date="2025-07-02", market__day_count="ACT/365F")
    result = priced(today, bond__settlement_days=2, bond__calendar="NYSE")
    assert result.settlement_date == date(2025, 7, 7)
    assert result.price.model_dump() == pytest.approx(
        priced(today, market__valuation_date="2025-07-07").price.model_dump()
    )


@pytest.mark.parametrize("puts", [[], [{"start": "2025-01-15", "price": 200}]])
def test_a_coupon_paid_before_settlement_is_the_sellers(puts):
    bond = vary(RISKLESS, bond__puts=puts)
    lagged = priced(bond, market__valuation_date="2025-07-14", bond__settlement_days=2).price
    assert lagged.accrued == pytest.approx(8 / 360)
    assert lagged.dirty == pytest.approx(dirty(bond, market__valuation_date="2025-07-16"), abs=0.02 if puts else 1e-9)


def test_rights_at_maturity_follow_it_off_a_holiday():
    bond = vary(EUROPEAN, bond__maturity_date="2030-01-13", bond__conversion__start="2030-01-13")
    result = priced(bond, bond__coupon__business_day="following")
    assert result.method.name == "closed_form"
    assert result.analytics.option_value > 20


@pytest.mark.parametrize("calendar", get_args(Calendar))
def test_every_calendar_skips_a_weekend(calendar):
    friday = vary(STRAIGHT, bond__coupon=ABSENT, market__valuation_date="2025-07-11")
    assert priced(friday, bond__calendar=calendar, bond__settlement_days=1).settlement_date == date(2025, 7, 14)
