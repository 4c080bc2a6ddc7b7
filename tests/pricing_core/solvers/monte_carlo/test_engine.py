"""Seeds, threads, sizes and limits."""

import numpy as np
import pytest
from pydantic import ValidationError

from pricing_core import ImpliedRequest, ScenarioRequest, field_errors, implied, scenarios
from pricing_core.base.budget import OutOfTime, time_limit
from pricing_core.solvers.monte_carlo.workers import thread_count
from tests.bonds import dirty, priced, vary
from tests.pricing_core.solvers.monte_carlo.common import SHORT, simulated, trigger, window

QUICK = vary(SHORT, bond__calls=window(115), method={"name": "monte_carlo", "steps": 20})


def test_the_threads_and_the_greeks_change_nothing_but_the_seed_does():
    request = vary(QUICK, method__paths=5000, method__seed=3)
    with thread_count(1):
        alone = simulated(request, greeks=["delta", "vega"])
    with thread_count(3):
        assert simulated(request, greeks=["delta", "vega"]) == alone
    assert simulated(request).price == alone.price
    assert dirty(request, method__seed=4) != alone.price.dirty
    assert (alone.method.paths, alone.method.steps, alone.method.seed) == (5000, 20, 3)


def test_the_standard_error_is_the_spread_over_seeds():
    results = [simulated(QUICK, method__paths=500, method__seed=seed) for seed in range(20)]
    stated = np.mean([each.method.standard_error for each in results])
    assert np.std([each.price.dirty for each in results], ddof=1) == pytest.approx(stated, rel=0.4)


def test_paths_are_added_until_the_tolerance_is_reached():
    loose, tight = simulated(QUICK), simulated(QUICK, method__tolerance=0.002)
    assert tight.method.standard_error <= 0.002 < loose.method.standard_error <= loose.method.tolerance == 0.05
    assert tight.method.paths > loose.method.paths
    assert not tight.warnings


def test_a_tolerance_out_of_reach_is_warned_of(monkeypatch):
    monkeypatch.setattr("pricing_core.solvers.monte_carlo.sizes._MOST_PRICED", 1_000_000)
    assert [each.field for each in simulated(QUICK, method__tolerance=1e-6).warnings] == ["method.tolerance"]


def test_one_path_or_one_step_says_how_poor_it_is():
    true_value = dirty(QUICK, method={})
    for size in ({"method__paths": 1}, {"method__steps": 1}):
        price = simulated(QUICK, **size).price
        assert abs(price.dirty - true_value) < price.error
        assert 0.2 < price.error < 20


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"method__paths": 10_000_001}, "method.paths"),
        ({"method__steps": 15_001}, "method.steps"),
        ({"method__paths": 1_000_000, "method__steps": 2001}, "method.paths"),
        ({"bond__maturity_date": "2095-03-15", "bond__calls": window(trigger=trigger(1.3, 20, 30))}, "bond"),
        ({"bond__calls": [window(trigger=trigger(1 + each / 100, 1, 1))[0] for each in range(63)]}, "bond"),
    ],
)
def test_a_size_past_the_limits_is_refused(changes, field):
    with pytest.raises(ValidationError) as refusal:
        simulated(QUICK, **changes)
    assert [each.field for each in field_errors(refusal.value)] == [field]


def test_it_stops_among_its_blocks_when_cancelled():
    checks = iter(range(10**9))
    with time_limit(3600, cancelled=lambda: next(checks) > 30), pytest.raises(OutOfTime):
        simulated(QUICK, method__paths=10_000_000)


def test_scenarios_price_each_spot():
    found = scenarios(ScenarioRequest.model_validate(QUICK | {"moves": {"spot": [-0.5, 0, 1]}})).scenarios
    assert found[1].price == simulated(QUICK).price
    for each in found:
        assert abs(each.price.dirty - dirty(QUICK, method={}, market__spot=each.spot)) < each.price.error < 0.3


def test_an_implied_volatility_gives_back_the_one_that_was_priced():
    target = {"clean_price": simulated(QUICK).price.clean, "solve_for": "volatility"}
    assert implied(ImpliedRequest.model_validate(QUICK | target)).value == pytest.approx(0.5, abs=0.002)


def test_the_credit_greek_of_a_riskless_issuer():
    request = vary(SHORT, bond__calls=window(110), market__credit={"hazard_rate": 0}, greeks=["credit"])
    assert simulated(request).greeks.credit == pytest.approx(priced(request).greeks.credit, rel=0.15)
