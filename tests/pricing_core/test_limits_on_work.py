"""However large a request is, it is refused by counting or stops when it is told to, and it leaves little behind."""

import gc
import itertools
import tracemalloc
from datetime import date, timedelta

import pytest
from pydantic import ValidationError

from pricing_core import PriceRequest, ScenarioRequest, price_request, scenarios
from pricing_core.assembly.context import context_for
from pricing_core.base.budget import OutOfTime, time_limit
from pricing_core.base.caching import remembered
from tests.bonds import SEASONED, priced, vary

CENTURY = vary(SEASONED, bond__issue_date="2025-11-04", bond__maturity_date="2125-11-04", bond__calls=[], bond__puts=[])


def rights(count, **more):
    return [{"start": str(date(2026, 1, 1) + timedelta(7 * each)), "price": 100, **more} for each in range(count)]


def soft(count, level):
    return [
        {"start": "2025-11-05", "price": 100, "trigger": {"level": level, "days": 10 + each, "window": 120}}
        for each in range(count)
    ]


def checks_made_by(work):
    checks = itertools.count()
    with time_limit(1e9, cancelled=lambda: next(checks) < 0):
        work()
    return next(checks)


def test_two_hundred_triggers_are_refused_before_any_state_is_laid_out():
    request = PriceRequest.model_validate(vary(CENTURY, bond__calls=soft(100, 1.3), bond__puts=soft(100, 0.7)))
    tracemalloc.start()
    with pytest.raises(ValidationError, match="at most 62 different triggers"):
        price_request(request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


def test_too_many_overlapping_notices_are_refused_by_their_count():
    with pytest.raises(ValidationError, match="overlap"):
        priced(CENTURY, bond__coupon__frequency="monthly", bond__calls=rights(100, notice_days=30))


@pytest.mark.parametrize("calls", [rights(60, end_price=120), rights(60, notice_days=30), soft(60, 1.3)])
def test_resolving_checks_the_time_for_each_overlapping_window(calls):
    request = PriceRequest.model_validate(vary(SEASONED, bond__calls=calls))
    assert checks_made_by(lambda: context_for(request)) >= len(calls)


def test_boundaries_check_the_time_at_each_date():
    request = ScenarioRequest.model_validate(vary(SEASONED, boundaries=True))
    assert checks_made_by(lambda: scenarios(request)) >= len({each.date for each in scenarios(request).boundaries})


def test_five_long_counts_stop_when_they_are_told_to():
    request = vary(CENTURY, bond__maturity_date="2065-11-04", bond__calls=soft(5, 1.3), greeks=[])
    with pytest.raises(OutOfTime), time_limit(0):
        priced(request)


def test_a_bond_with_one_day_left_is_simulated_in_a_few_steps():
    bond = {"face_value": 100, "issue_date": "2025-12-25", "maturity_date": "2026-12-25", "conversion": {"ratio": 1}}
    link = {"type": "credit_grades", "debt_per_share": 90, "volatility": 0.4}
    market = {"valuation_date": "2026-12-24", "spot": 90, "volatility": 0.3, "yield_curve": 0.04}
    request = {
        "bond": bond,
        "market": market | {"credit": {"spread": 0.03, "link": link}},
        "model": {"name": "goldman_sachs"},
    }
    result = priced(request, model__short_rate={"name": "bdt", "volatility": 0.2})
    assert result.method.steps <= 4
    assert result.price.dirty == pytest.approx(priced(request).price.dirty, abs=0.001)


def test_what_large_requests_leave_in_memory_is_bounded():
    tracemalloc.start()
    for price in range(100, 112):
        context_for(PriceRequest.model_validate(vary(CENTURY, bond__calls=rights(100, notice_days=30, price=price))))
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 35e6  # each of the twelve holds about 11 MB


def test_a_cache_forgets_the_least_recently_used_to_stay_within_its_bytes():
    made = []

    @remembered(1, lambda result, size: size)
    def make(size):
        made.append(size)

    for size in (400_000, 500_000, 400_000, 300_000, 400_000, 500_000, 2_000_000, 2_000_000, 400_000):
        make(size)
    assert made == [400_000, 500_000, 300_000, 500_000, 2_000_000, 2_000_000]
