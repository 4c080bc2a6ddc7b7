from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.random_bonds import random_request
from tests.bonds import AFV, PLAIN, SEASONED, dirty, priced, vary

BONDS = {
    "call window and put date": AFV,
    "between coupons": SEASONED,
    "early conversion": vary(PLAIN, market__dividend_yield=0.04),
    "put window": vary(AFV, bond__puts=[{"start": "2026-01-15", "end": "2029-01-15", "price": 105}]),
    "cash dividends": vary(SEASONED, market__dividends=[{"ex_date": "2026-05-06", "amount": 3}]),
    "linked hazard": vary(AFV, market__credit__link={"type": "power", "exponent": 1.2}),
    "conversion on default": vary(SEASONED, model__stock_drop=0.3),
}


@pytest.mark.parametrize("bond", BONDS.values(), ids=BONDS)
def test_the_observed_order_is_at_least_two(bond):
    limit, sizes = dirty(bond, method__tolerance=1e-5), [100, 200, 400, 800]
    errors = [abs(dirty(bond, method={"nodes": size, "steps": size // 2}) - limit) for size in sizes]
    assert -np.polyfit(np.log(sizes), np.log(errors), 1)[0] > 1.85


@pytest.mark.slow
def test_the_error_estimate_holds_on_random_bonds():
    def errors(seed):
        request = random_request(seed)
        price, reference = priced(request, greeks=[]).price, priced(request, greeks=[], method__tolerance=5e-5).price
        return abs(price.dirty - reference.dirty), price.error

    with ThreadPoolExecutor(2) as threads:
        real, estimated = np.array(list(threads.map(errors, range(1000, 1100)))).T
    assert np.mean(real <= estimated) >= 0.95
    assert np.mean(estimated <= 0.001) >= 0.98


@pytest.mark.parametrize("tolerance", [0.1, 1e-3, 1e-4, 1e-5])
def test_it_refines_to_the_tolerance(tolerance):
    result = priced(AFV, method__tolerance=tolerance)
    assert abs(result.price.dirty - 122.73125) <= result.price.error + 1e-5  # the reference has five decimals
    assert result.price.error <= tolerance == result.method.tolerance


def test_a_tolerance_out_of_reach_draws_a_warning():
    result = priced(SEASONED, market__credit={"hazard_rate": 50}, method__tolerance=1e-6, model={"name": "afv"})
    assert result.price.error > 1e-6
    assert [warning.field for warning in result.warnings] == ["market.credit.hazard_rate", "method.tolerance"]


@pytest.mark.parametrize(("nodes", "steps"), [(10, 20), (37, 23), (200, 80), (60, 2000), (3000, 20)])
def test_a_fixed_size_is_used_and_its_error_is_told(nodes, steps):
    result = priced(AFV, method={"nodes": nodes, "steps": steps})
    assert (result.method.nodes, result.method.steps, result.method.tolerance) == (nodes, steps, None)
    real = abs(result.price.dirty - 122.73125)
    assert real <= result.price.error <= real + 0.001


def test_one_size_alone_sets_the_other_in_proportion():
    coarse, fine = (priced(AFV, method__nodes=nodes).method for nodes in (100, 400))
    assert (coarse.nodes, fine.nodes) == (100, 400)
    assert fine.steps == pytest.approx(4 * coarse.steps, abs=4)
    assert priced(AFV, method__steps=200).method.steps == 200


def test_too_few_steps_for_the_dates_are_raised_with_a_warning():
    result = priced(AFV, method__steps=3)
    assert result.method.steps > 10
    assert [warning.field for warning in result.warnings] == ["method.steps"]
