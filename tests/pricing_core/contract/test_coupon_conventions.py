"""Odd last periods, ex-coupon days, unadjusted accrual and the North American day counts, beside QuantLib."""

import random
from datetime import date, timedelta

import pytest
import QuantLib as ql

from benchmarks.quantlib_peer import FREQUENCIES
from pricing_core import Bond
from pricing_core.contract.coupons import CouponSchedule
from tests.bonds import STRAIGHT, priced, vary

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "ACT/360": ql.Actual360(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
}
RISKLESS = vary(STRAIGHT, market__credit={"spread": 0}, market__yield_curve=0.04, market__day_count="ACT/365F")


def schedule(issue, maturity, **coupon):
    return CouponSchedule(Bond(face_value=100, issue_date=issue, maturity_date=maturity, coupon=coupon))


def on(today, issue, maturity, **coupon):
    dates = {"bond__issue_date": issue, "bond__maturity_date": maturity, "market__valuation_date": today}
    return vary(RISKLESS, bond__coupon=coupon, **dates)


@pytest.mark.parametrize("seed", range(80))
def test_price_and_accrued_are_quantlibs(seed):
    rng = random.Random(seed)
    issue = date(2021, 1, 1) + timedelta(rng.randrange(365))
    last = date(2025, rng.randint(1, 12), rng.randint(1, 27))
    maturity = last + timedelta(rng.choice([0, rng.randint(20, 85)]))
    frequency, day_count = rng.choice(["annual", "semiannual", "quarterly"]), rng.choice(list(DAY_COUNTS))
    ex_days, moves = rng.choice([0, 7, 14]), rng.random() < 0.5
    coupon = {"rate": 0.06, "frequency": frequency, "day_count": day_count, "last_date": last, "ex_days": ex_days}
    coupon |= {"business_day": "following", "adjust_accrual": False} if moves else {}

    first, penultimate, end = map(ql.Date.from_date, (issue, last, maturity))
    rules = ql.WeekendsOnly(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False, ql.Date()
    dates = ql.Schedule(
        first, end, ql.Period(FREQUENCIES[frequency]), *rules, penultimate if last < maturity else ql.Date()
    )
    payment = ql.Following if moves else ql.Unadjusted
    ex_coupon = ql.Period(ex_days, ql.Days), ql.NullCalendar(), ql.Unadjusted, False
    theirs = ql.FixedRateBond(
        0, 100, dates, [0.06], DAY_COUNTS[day_count], payment, 100, first, ql.WeekendsOnly(), *ex_coupon
    )

    # Mostly within days of a coupon, where the conventions differ.
    today = rng.choice(list(dates)[2:]).to_date() + timedelta(rng.choice([-40, -15, -14, -7, -1, 0, 1, 2]))
    today = min(today, maturity - timedelta(1))
    ours, settlement = priced(on(today, issue, maturity, **coupon)).price, ql.Date.from_date(today)
    assert ours.accrued == pytest.approx(theirs.accruedAmount(settlement), abs=1e-10)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(settlement, 0.04, ql.Actual365Fixed()))
    assert ours.dirty == pytest.approx(ql.CashFlows.npv(theirs.cashflows(), curve, False, settlement, settlement))


@pytest.mark.parametrize("day_count", ["30/360", "30E/360", "30/360 US", "ACT/365 Canadian"])
@pytest.mark.parametrize("maturity", ["2028-08-31", "2028-08-30", "2028-08-29"])
def test_a_regular_coupon_is_the_rate_over_the_frequency(day_count, maturity):
    ours = schedule(maturity.replace("2028", "2024"), maturity, rate=0.06, day_count=day_count)
    assert ours.amounts == pytest.approx([3] * 8)
    assert max(ours.accrued(date(2025, 1, 1) + timedelta(days)) for days in range(730)) <= 3


def test_us_and_bond_basis_differ_after_february():
    terms = {"issue": "2023-08-31", "maturity": "2028-08-31", "rate": 0.06}
    assert schedule(**terms, day_count="30/360 US").accrued(date(2025, 3, 31)) == pytest.approx(0.5)
    assert schedule(**terms, day_count="30/360").accrued(date(2025, 3, 31)) == pytest.approx(0.55)


def test_canadian_accrual_counts_down_to_the_coupon_at_the_end_of_a_long_half_year():
    ours = schedule("2010-01-27", "2020-01-27", rate=0.0675, day_count="ACT/365 Canadian")
    assert ours.accrued(date(2016, 1, 25)) == pytest.approx(6.75 * 182 / 365)
    assert ours.accrued(date(2016, 1, 26)) == pytest.approx(3.356507, abs=1e-6)
    odd = schedule("2010-01-01", "2020-01-27", rate=0.0675, day_count="ACT/365 Canadian", first_date="2010-07-27")
    assert odd.amounts[0] == pytest.approx(6.75 * (26 / 365 + 0.5))


def test_a_long_last_period_is_one_payment():
    ours = schedule("2024-04-15", "2026-06-30", rate=0.036, last_date="2025-10-15")
    assert ours.dates[-2:] == [date(2025, 10, 15), date(2026, 6, 30)]
    assert ours.amounts == pytest.approx([1.8, 1.8, 1.8, 2.55])


def test_the_yield_of_a_bond_that_is_ex_coupon_leaves_that_coupon_out():
    result = priced(on("2029-02-10", "2020-02-15", "2030-02-15", rate=0.06, day_count="ACT/ACT", ex_days=7))
    growth = 1 + result.analytics.yield_to_maturity / 2
    assert (3 / growth + 103 / growth**2) / growth ** (5 / 184) == pytest.approx(result.price.dirty)


@pytest.mark.parametrize("today", ["2025-11-04", "2026-02-27", "2026-03-02", "2026-05-28", "2026-07-31"])
@pytest.mark.parametrize(("day_count", "ex_days"), [("30/360", 0), ("ACT/ACT", 7)])
def test_a_right_that_is_open_now_bounds_the_clean_price(today, day_count, ex_days):
    bond = on(today, "2023-06-01", "2028-06-01", rate=0.08, day_count=day_count, ex_days=ex_days)
    now = [{"start": "2023-06-01", "price": 100}]
    assert priced(bond, bond__calls=now).price.clean == pytest.approx(100, abs=1e-6)
    assert priced(bond, bond__calls=now, bond__settlement_days=2).price.clean <= 100 + 1e-6
    assert priced(bond, bond__puts=now, market__yield_curve=0.3).price.clean == pytest.approx(100, abs=1e-6)


@pytest.mark.parametrize(
    ("maturity", "terms", "is_warned"),
    [
        ("2029-02-28", {}, True),
        ("2029-06-30", {}, True),
        ("2029-07-15", {"last_date": "2029-04-30"}, True),
        ("2029-02-28", {"end_of_month": False}, False),
        ("2029-02-28", {"end_of_month": True}, False),
        ("2029-08-31", {}, False),
        ("2029-06-30", {"frequency": "annual"}, False),
    ],
)
def test_a_month_end_maturity_is_warned_of_where_end_of_month_is_unsaid_and_matters(maturity, terms, is_warned):
    warnings = priced(on("2025-08-29", "2024-02-29", maturity, rate=0.04, **terms)).warnings
    assert [each.field for each in warnings] == ["bond.coupon.end_of_month"] * is_warned
