"""Overnight deposits, overnight index swaps and tenors in days."""

from datetime import date, timedelta

import pytest
import QuantLib as ql

from tests.markets import refusal
from tests.pricing_core.calibration.test_yield_curve import curve, discounts

STRIP = {"1W": 0.0531, "1M": 0.0532, "3M": 0.053344, "9M": 0.0512, "1Y": 0.04987, "18M": 0.0468, "2Y": 0.0445}
STRIP |= {"5Y": 0.03889, "10Y": 0.0377, "30Y": 0.0352}
SIFMA = ql.UnitedStates(ql.UnitedStates.GovernmentBond)


def quote(kind, tenor, rate, **fields):
    return {"type": kind, "tenor": tenor, "rate": rate} | fields


def largest_gap_in_zero_rates(ours, helpers):
    today = ql.Settings.instance().evaluationDate
    theirs = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    return max(
        abs(
            theirs.zeroRate(ql.Date.from_date(pillar.date), ql.Actual365Fixed(), ql.Continuous).rate()
            - pillar.zero_rate
        )
        for pillar in ours.pillars
    )


@pytest.mark.parametrize("today", ["2024-03-01", "2025-02-26", "2025-04-28", "2025-08-27", "2025-11-26"])
@pytest.mark.parametrize(
    ("calendar", "index", "spot_days"),
    [
        ("SIFMA", ql.OvernightIndex("SOFR", 0, ql.USDCurrency(), SIFMA, ql.Actual360()), 2),
        ("TARGET", ql.Estr(), 2),
        ("London", ql.Sonia(), 0),
    ],
)
def test_an_ois_strip_gives_quantlibs_curve(today, calendar, index, spot_days):
    ours = curve([quote("ois", *each) for each in STRIP.items()], today, calendar=calendar, spot_days=spot_days)
    ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(today)

    def helpers(**terms):
        return [
            ql.OISRateHelper(spot_days, ql.Period(tenor), rate, index, telescopicValueDates=True, **terms)
            for tenor, rate in STRIP.items()
        ]

    assert largest_gap_in_zero_rates(ours, helpers()) < 1e-9
    assert largest_gap_in_zero_rates(ours, helpers(paymentLag=2)) < 1e-5  # the lag, which we leave out
    assert not ours.warnings


def test_a_swap_with_no_conventions_is_told_which_it_got():
    (warning,) = curve([quote("swap", *each) for each in STRIP.items()]).warnings
    assert (warning.field, "ois" in warning.message) == ("quotes[0]", True)
    assert not curve([quote("swap", "5Y", 0.04, frequency="semiannual")]).warnings


@pytest.mark.parametrize("today", [date(2025, 1, 16), date(2025, 1, 30), date(2025, 1, 31)])
def test_overnight_tom_next_and_spot_next_give_quantlibs_curve(today):
    rates = {"ON": 0.043, "t/n": 0.0435, "SN": 0.044, "1M": 0.042}
    options = {"valuation_date": today, "calendar": "SIFMA", "spot_days": 2}
    ours = curve([quote("deposit", *each) for each in rates.items()], **options)
    ql.Settings.instance().evaluationDate = ql.Date.from_date(today)
    terms = [("1D", 0, ql.Following), ("1D", 1, ql.Following), ("1D", 2, ql.Following), ("1M", 2, ql.ModifiedFollowing)]
    helpers = [
        ql.DepositRateHelper(rate, ql.Period(tenor), lag, SIFMA, rule, False, ql.Actual360())
        for rate, (tenor, lag, rule) in zip(rates.values(), terms, strict=True)
    ]
    assert largest_gap_in_zero_rates(ours, helpers) < 1e-9
    by_date = [{"type": "deposit", "date": each.date, "rate": each.quote.rate} for each in ours.quotes]
    assert curve(by_date, **options).pillars == ours.pillars


def test_a_sterling_deposit_takes_its_day_count():
    built = curve([quote("deposit", "ON", 0.04, day_count="ACT/365F")], "2025-11-07")
    assert discounts(built, "2025-11-10") == pytest.approx([1 / (1 + 0.04 * 3 / 365)], abs=1e-14)


def test_only_a_loan_can_be_overnight():
    assert refusal(lambda: curve([quote("zero", "ON", 0.04)]))[0] == "quotes[0].tenor"


@pytest.mark.parametrize("kind", ["swap", "ois"])
def test_a_swaps_days_are_calendar_days(kind):
    fixed = {"frequency": "annual", "day_count": "ACT/360"}
    built = curve([quote(kind, "364D", 0.04, **fixed)], "2025-01-28", calendar="SIFMA")
    assert built.pillars[0].date == date(2025, 1, 28) + timedelta(364)
    assert built.pillars[0].discount_factor == pytest.approx(1 / (1 + 0.04 * 364 / 360), abs=1e-14)
    assert curve([quote(kind, "1D", 0.04)], "2025-05-30").pillars[0].date == date(2025, 6, 2)
    # Mexico's thirty years are 390 periods of 28 days.
    assert curve([quote(kind, "10920D", 0.04)], "2025-01-28").pillars[0].date == date(2025, 1, 28) + timedelta(10920)


def test_a_deposit_of_many_days_is_told_that_they_are_trading_days():
    (warning,) = curve([quote("deposit", "90D", 0.04)]).warnings
    assert (warning.field, "2026-03-10" in warning.message) == ("quotes[0].tenor", True)
