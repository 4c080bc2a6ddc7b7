import subprocess
import sys
from datetime import date, timedelta
from importlib.metadata import version
from typing import get_args

import pytest
import QuantLib as ql

from pricing_core import YieldQuotes, calibrate_yield_curve
from pricing_core.base.version import engine_version
from pricing_core.contract.conventions import add_trading_days, roll, trading_days
from pricing_core.contract.exchanges import Calendar
from tests.bonds import ROOT, SEASONED, STRAIGHT, priced, vary
from tests.markets import refusal

# Sessions in 2024, 2025 and 2026, by exchange_calendars 4.13.4. It lacks Seoul's Constitution Day, restored in 2026.
SESSIONS = {
    "NYSE": [252, 250, 251],
    "London": [254, 253, 253],
    "Tokyo": [245, 243, 242],
    "Shanghai": [242, 243, 242],
    "Frankfurt": [254, 253, 254],
    "Paris": [256, 255, 256],
    "Milan": [253, 252, 254],
    "Zurich": [250, 249, 251],
    "Stockholm": [251, 249, 251],
    "Toronto": [252, 251, 251],
    "HongKong": [246, 246, 247],
    "Singapore": [252, 252, 251],
    "Seoul": [244, 242, 244],
    "Taipei": [243, 243, 243],
    "Mumbai": [245, 247, 245],
    "Sydney": [254, 253, 254],
}


def sessions(year, calendar):
    return len(trading_days(date(year, 1, 1), date(year, 12, 31), calendar))


def settled(today, calendar, **changes):
    bond = {"face_value": 1000, "issue_date": "2020-01-15", "maturity_date": "2036-01-15", "settlement_days": 1}
    result = priced(vary(STRAIGHT, bond=bond | {"calendar": calendar} | changes), market__valuation_date=today)
    return result.settlement_date.isoformat(), [warning.field for warning in result.warnings]


@pytest.mark.parametrize("calendar", SESSIONS)
def test_published_years_have_the_exchanges_sessions_and_later_ones_about_as_many(calendar):
    assert [sessions(year, calendar) for year in (2024, 2025, 2026)] == SESSIONS[calendar]
    for year in range(2027, 2036):
        assert sessions(year, calendar) == pytest.approx(sum(SESSIONS[calendar]) / 3, abs=7)


@pytest.mark.parametrize(
    ("calendar", "today", "settlement"),
    [
        ("Shanghai", "2027-09-30", "2027-10-08"),
        ("Shanghai", "2027-02-04", "2027-02-15"),
        ("HongKong", "2027-02-05", "2027-02-10"),
        ("Seoul", "2026-06-02", "2026-06-04"),
        ("Taipei", "2024-07-23", "2024-07-26"),
        ("Mumbai", "2026-03-31", "2026-04-01"),
        ("Frankfurt", "2025-12-30", "2026-01-02"),
        ("Zurich", "2025-12-23", "2025-12-29"),
        ("Paris", "2025-12-30", "2025-12-31"),
        ("NYSE", "2035-07-03", "2035-07-05"),
    ],
)
def test_settlement_skips_the_exchanges_own_holidays(calendar, today, settlement):
    assert settled(today, calendar) == (settlement, [])


@pytest.mark.parametrize(
    ("calendar", "today", "settlement"),
    [
        ("Shanghai", "2030-09-30", "2030-10-08"),
        ("Shanghai", "2029-02-09", "2029-02-20"),  # the lunar new year is on 13 February
        ("Singapore", "2029-02-12", "2029-02-16"),  # and Hari Raya Puasa follows it
        ("HongKong", "2027-12-31", "2028-01-03"),
    ],
)
def test_a_settlement_past_what_is_known_is_estimated_with_a_warning(calendar, today, settlement):
    assert settled(today, calendar) == (settlement, ["bond.calendar"])


@pytest.mark.parametrize("calendar", get_args(Calendar))
def test_every_calendar_reaches_past_both_ends_of_the_dates_allowed(calendar):
    assert all(235 < sessions(year, calendar) < 263 for year in (1900, 1910, 2100, 2101, 2190, 2200))


def test_rolling_and_counting_are_quantlibs():
    theirs = ql.UnitedKingdom(ql.UnitedKingdom.Exchange)
    rules = {"following": ql.Following, "modified_following": ql.ModifiedFollowing}
    rules |= {"preceding": ql.Preceding, "modified_preceding": ql.ModifiedPreceding}
    for day in (date(2022, 1, 1) + timedelta(offset) for offset in range(400)):
        for rule, convention in rules.items():
            assert roll(day, "London", rule) == theirs.adjust(ql.Date.from_date(day), convention).to_date()
        for count in (-2, 3):
            expected = theirs.advance(ql.Date.from_date(day), count, ql.Days).to_date()
            assert add_trading_days(day, count, "London") == expected


def test_added_holidays_move_settlement_and_a_curves_spot():
    assert settled("2025-11-26", "NYSE", holidays=["2025-12-01", "2025-11-28"]) == ("2025-12-02", [])
    assert settled("2025-11-26", "weekdays", holidays=["2025-11-28"], settlement_days=0)[1] == ["bond.holidays"]
    body = {"valuation_date": "2025-11-26", "quotes": [{"type": "deposit", "tenor": "ON", "rate": 0.04}]}
    plain, added = (calibrate_yield_curve(YieldQuotes(**body, holidays=days)) for days in ([], ["2025-11-27"]))
    assert (plain.pillars[0].date, added.pillars[0].date) == (date(2025, 11, 27), date(2025, 11, 28))
    assert plain.id != added.id


def test_an_exchanges_holidays_added_to_weekdays_count_a_trigger_as_its_calendar_does():
    call = {"start": "2025-11-04", "price": 100, "trigger": {"level": 1.3, "days": 20, "window": 30}}
    request = vary(SEASONED, bond__calls=[call], market__spot=78, greeks=[])
    shanghai = set(trading_days(date(2023, 1, 1), date(2030, 12, 31), "Shanghai").tolist())
    weekdays = trading_days(date(2023, 1, 1), date(2030, 12, 31), "weekdays").tolist()
    added = priced(request, bond__holidays=[date.fromordinal(day) for day in weekdays if day not in shanghai])
    assert added.price == priced(request, bond__calendar="Shanghai").price != priced(request).price


def test_holidays_that_leave_too_few_closes_are_refused():
    for days_apart in (1, 7):
        days = [date(2026, 1, 5) + timedelta(days_apart * index) for index in range(40)]
        assert refusal(lambda days=days: priced(SEASONED, bond__holidays=days))[0] == "bond.holidays"


def test_results_are_cached_under_the_version_of_each_source():
    assert all(version(source) in engine_version() for source in ("QuantLib", "holidays"))


def test_importing_the_library_loads_neither_holidays_nor_pandas():
    code = "import sys, pricing_core; assert not {'holidays', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
