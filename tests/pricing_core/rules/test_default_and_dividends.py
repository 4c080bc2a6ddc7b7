import numpy as np
import pytest

from pricing_core import Model, PriceRequest
from pricing_core.assembly.context import context_for, problem_of
from pricing_core.engines.choice import engine_for
from pricing_core.models.choices import filled_in
from pricing_core.models.default import default_rule
from pricing_core.rules.default import (
    fallen_shares,
    kept_by_goldman_sachs,
    recovery_of,
    value_if_ruined,
    value_on_default,
)
from pricing_core.rules.dividends import Dividend, ex_dividend, is_ruined, protected
from pricing_core.schedule.path_terms import BY_CASH, BY_PRICE, BY_RATIO, NO_PROTECTION
from tests.bonds import SEASONED, vary


def rule_of(**model):
    return default_rule(filled_in(Model(**model)))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({}, 0.4 * 80),
        ({"recovery_of": "discounted_par"}, 0.4 * 80 * 0.9),
        ({"name": "takahashi"}, 0.4 * 120),
        ({"name": "tsiveriotis_fernandes"}, 0.4 * 70 + 50),
        ({"name": "dual_recovery"}, 0.4 * 70 + 0.3 * 50),
        ({"stock_drop": 0.4}, 0.6 * 110),
        ({"stock_drop": 0.4, "convert_on_default": False}, 0.4 * 80),
    ],
)
def test_what_default_leaves_of_a_claim_of_80(model, expected):
    rule = rule_of(**model)
    recovery = recovery_of(rule, 0.4, claim=80.0, discount_to_maturity=0.9)
    assert value_on_default(recovery, 120.0, 70.0, fallen_shares(rule, 110.0)) == pytest.approx(expected)


def test_goldman_sachs_loses_only_on_the_chance_of_not_converting():
    recovery = recovery_of(rule_of(name="goldman_sachs"), 0.4, 100.0, 1.0)
    assert kept_by_goldman_sachs(recovery, np.array([0, 0.5, 1])) == pytest.approx([0.4, 0.7, 1])


def test_a_ruined_issuer_pays_only_what_is_recovered_in_cash():
    left = [value_if_ruined(recovery_of(rule_of(name=name), 0.4, 100.0, 1.0), 0.0) for name in ("afv", "takahashi")]
    assert left == [40, 0]


def test_a_dividend_takes_the_stock_no_lower_than_zero_where_it_may_default():
    dividend = Dividend(stock_kept=0.9, cash=0.2, can_ruin=True)
    fallen = ex_dividend(dividend, np.array([1.0, 0.1]))
    assert fallen == pytest.approx([0.7, 0])
    assert [is_ruined(dividend, each) for each in fallen] == [False, True]
    assert not is_ruined(dividend._replace(can_ruin=False), 0.0)


def test_protection_makes_up_for_the_part_above_its_threshold():
    stock, dividend, threshold = 50.0, 3.0, 1.0
    by_ratio, by_cash, none = (
        protected(each, threshold, 40.0, 1.0, stock, 47.0) for each in (BY_RATIO, BY_CASH, NO_PROTECTION)
    )
    assert by_ratio.stock / 47 == pytest.approx((stock - threshold) / (stock - dividend)) and by_ratio.cash == 0
    assert (by_cash, none) == ((47, 2), (47, 0))
    assert protected(BY_RATIO, 4.0, 40.0, 1.0, stock, 47.0) == (47, 0)
    assert protected(BY_PRICE, threshold, 40.0, 1.0, stock, 47.0).stock / 47 == pytest.approx(40 / 38)


@pytest.mark.parametrize(("before", "after"), [(20, 17), (5, 4), (4, 4), (2, 2)])
def test_dividends_take_the_conversion_price_no_lower_than_a_tenth_of_todays(before, after):
    assert protected(BY_PRICE, 0.0, 40.0, 40 / before, 50.0, 47.0).stock / 47 == pytest.approx(before / after)


@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({"method": {"name": "closed_form"}}, 1e-9),
        ({"method": {"name": "pde"}}, 0.001),
        ({"method": {"name": "pde"}, "bond__calls": [{"date": "2026-01-15", "price": 1000, "notice_days": 1}]}, 0.001),
        ({"method": {"name": "tree"}}, 0.01),
        ({"method": {"name": "implied_tree"}}, 0.01),
        ({"method": {"name": "monte_carlo", "paths": 2048}}, 0.02),
    ],
)
def test_every_solver_recovers_the_claim_of_the_period_in_which_default_comes(changes, tolerance):
    request = vary(SEASONED, bond__calls=[], bond__puts=[], bond__conversion__start="2030-03-15", greeks=[])
    request = vary(request, market__credit={"hazard_rate": 0.08, "recovery": 0.4}, market__yield_curve=0.03)
    request = PriceRequest.model_validate(vary(request, **changes))
    context = context_for(request)
    at_par, _ = problem_of(context, {})
    events = at_par.events.copy()
    events["claim"] = np.linspace(60, 100, len(events))
    prices = [
        engine_for(context, at_par, request.method).solve(each)[0].values[0]
        for each in (at_par, at_par._replace(events=events))
    ]
    defaults = -np.diff(np.exp(-0.11 * events["time"])) * 0.08 / 0.11  # discounted, by period
    assert prices[1] - prices[0] == pytest.approx(0.4 * (events["claim"][1:] - 100) @ defaults, abs=tolerance)
