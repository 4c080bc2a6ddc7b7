"""Random bonds with clauses: every solver that accepts one gives the same price, whatever worthless clause is added."""

import pytest

from benchmarks.agreement import comparisons
from benchmarks.random_clauses import MARKET_CLAUSES
from pricing_core.request import DEFAULT_GREEKS

WIDEST_ERRORS = 1.5  # the textbook tree's, at 400 steps under a call, are the widest


@pytest.mark.parametrize("seed", range(16))
def test_every_solver_agrees_within_the_stated_errors(seed):
    found = comparisons(seed)
    assert found
    assert [each for each in found if not each.agrees or each.errors > WIDEST_ERRORS] == []


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(100, 160, 30))
def test_many_more_agree_as_often_as_their_errors_promise(first_seed):
    seeds = range(first_seed, first_seed + 30)
    found = [each for seed in seeds for each in comparisons(seed, DEFAULT_GREEKS if seed % 8 == 0 else ())]
    assert sum(each.agrees for each in found) >= 0.95 * len(found) > 100
    assert [each for each in found if each.gap > 3 * each.errors + 0.02 or each.errors > WIDEST_ERRORS] == []


@pytest.mark.parametrize(("seed", "clause"), list(enumerate(MARKET_CLAUSES, 200)))
@pytest.mark.slow
def test_every_solver_agrees_on_each_of_the_markets_clauses(seed, clause):
    found = comparisons(seed, market_clause=clause)
    assert found
    assert [each for each in found if not each.agrees or each.errors > WIDEST_ERRORS] == []
