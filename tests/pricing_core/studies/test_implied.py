import math
import re

import pytest

from benchmarks.random_bonds import random_request
from pricing_core import ImpliedRequest, implied
from tests.bonds import ABSENT, AFV, SEASONED, STRAIGHT, priced, vary
from tests.markets import CDS, POWER, ZEROS, refusal, skewed_surface


def solved(request, clean_price, solve_for="volatility", **changes):
    return implied(ImpliedRequest(**vary(request, **changes), clean_price=clean_price, solve_for=solve_for))


def warned(result):
    return [warning.field for warning in result.warnings]


@pytest.mark.parametrize("solve_for", ["volatility", "spread"])
@pytest.mark.parametrize("seed", range(3000, 3025))
def test_a_price_gives_back_its_input_or_a_lower_one_with_a_warning(seed, solve_for):
    request = vary(random_request(seed), model={})
    market, target = request["market"], priced(request)
    given = market["volatility"] if solve_for == "volatility" else market["credit"]["spread"]
    slope = target.greeks.vega * 100 if solve_for == "volatility" else target.greeks.credit * 1e4
    result = solved(request, target.price.clean, solve_for)
    assert result.price.clean == pytest.approx(target.price.clean, abs=0.001)
    if abs((result.value - given) * slope) > 0.002:
        assert result.value < given
        assert "clean_price" in warned(result)


def test_the_result_is_the_price_result_there_with_the_greeks_asked_for():
    result = solved(SEASONED, 110.7391, bond__coupon__day_count="ACT/ACT", market__volatility=0.6, greeks=["delta"])
    assert result.value == pytest.approx(0.35, abs=2e-5)
    there = priced(SEASONED, bond__coupon__day_count="ACT/ACT", market__volatility=result.value, greeks=["delta"])
    assert result.model_dump(exclude={"value", "solve_for"}) == there.model_dump()


def test_where_two_spreads_fit_it_gives_the_lower_and_names_the_other():
    # Default takes the stock to zero but leaves recovery, so past a point more hazard is worth more.
    result = solved(
        SEASONED | {"model": {"name": "afv"}}, priced(SEASONED, market__credit__spread=0.2).price.clean, "spread"
    )
    assert result.value < 0.05
    assert "near 0.2" in result.warnings[0].message


def test_two_roots_close_to_a_turning_point_are_found():
    least = min(priced(SEASONED, market__credit__spread=step / 100).price.clean for step in range(5, 15))
    result = solved(SEASONED | {"model": {"name": "afv"}}, least + 0.02, "spread")
    assert result.price.clean == pytest.approx(least + 0.02, abs=0.001)
    assert (result.greeks.credit < 0, warned(result)) == (True, ["clean_price"])


def test_a_price_that_every_volatility_gives_gets_the_lowest():
    result = solved(AFV, 200 - 4 / 3, market__valuation_date="2027-03-15", market__spot=200)
    assert (result.value, warned(result)) == (0.001, ["clean_price"])


@pytest.mark.parametrize("target", [60, 300])
def test_a_price_out_of_reach_gets_the_range(target):
    field, message = refusal(lambda: solved(SEASONED, target))
    prices = [priced(SEASONED, market__volatility=step / 100).price.clean for step in (*range(1, 12), 500)]
    reach = [min(prices), max(prices)]
    assert field == "clean_price"
    assert [float(price) for price in re.findall(r"\d+\.\d\d", message)[-2:]] == pytest.approx(reach, abs=0.05)


def test_a_spread_is_found_right_up_to_where_the_option_quotes_rule_it_out():
    request = vary(SEASONED, market__volatility={"term_structure": [{"tenor": "5Y", "volatility": 0.45}]})
    target = priced(request, market__credit__spread=0.055).price.clean
    assert solved(request, target, "spread").value == pytest.approx(0.055, abs=1e-5)
    assert "market.volatility.term_structure[0] cannot be met" in refusal(lambda: solved(request, 80, "spread"))[1]


@pytest.mark.parametrize("method", [{"steps": 2}, {"nodes": 12, "steps": 40}, {"nodes": 200}])
def test_a_fixed_size_matches_the_price_on_that_mesh_or_says_how_near_it_came(method):
    result = solved(SEASONED, 113.5, method=method)
    assert abs(result.price.clean - 113.5) <= 0.001 or "nearest price" in result.warnings[-1].message


def test_a_method_that_cannot_price_the_bond_is_refused_as_such():
    assert refusal(lambda: solved(SEASONED, 113.5, method__name="closed_form"))[0] == "method.name"


def test_it_works_on_curves_with_a_refitted_link():
    request = vary(SEASONED, market__yield_curve=ZEROS, market__credit={"curve": CDS, "link": POWER})
    assert solved(request, priced(request, market__volatility=0.5).price.clean).value == pytest.approx(0.5, abs=1e-4)


def test_a_curve_or_surface_that_is_replaced_draws_a_warning():
    assert warned(solved(SEASONED, 112, market__volatility=skewed_surface())) == ["market.volatility"]
    assert "market.credit.curve" in warned(solved(SEASONED, 112, "spread", market__credit={"curve": CDS}))


@pytest.mark.parametrize("method", ["auto", "pde"])
def test_a_price_just_above_the_riskless_value_implies_a_negative_spread(method):
    zero = {"face_value": 100, "issue_date": "2020-01-01", "maturity_date": "2029-11-03"}
    market = {"valuation_date": "2025-11-04", "spot": 50, "volatility": 0.3, "yield_curve": 0.04}
    request = {"bond": zero, "market": market | {"credit": {"spread": 0.01, "recovery": 0}}, "method": {"name": method}}
    result = solved(request, 100 * math.exp(-4 * (0.04 - 0.001)), "spread")
    assert (result.value, warned(result)[-1]) == (pytest.approx(-0.001, abs=3e-6), "clean_price")
    assert "No spread from -0.02 to" in refusal(lambda: solved(request, 99, "spread"))[1]


def test_a_straight_bond_has_a_spread_but_no_volatility():
    assert solved(STRAIGHT, priced(STRAIGHT).price.clean, "spread").value == pytest.approx(0.02, abs=2e-6)
    assert refusal(lambda: solved(STRAIGHT, 100))[0] == "solve_for"


NEW_ISSUE = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2025-11-17",
        "maturity_date": "2030-11-17",
        "coupon": {"rate": 0.01},
        "conversion": {"price": 65},
    },
    "market": {
        "valuation_date": "2025-11-17",
        "spot": 50,
        "volatility": 0.3,
        "yield_curve": 0.04,
        "credit": {"spread": 0.02},
    },
}
SOFT_CALL = {"start": "2028-11-17", "price": 100, "trigger": {"level": 1.3, "days": 20, "window": 30}}


def test_a_new_issues_coupon_and_conversion_price_are_the_closed_forms():
    assert solved(NEW_ISSUE, 102, "coupon").value == pytest.approx(0.009786, abs=5e-6)
    result = solved(NEW_ISSUE, 102, "conversion_price")
    assert result.value == pytest.approx(65.1045, abs=0.003)
    assert result.analytics.conversion_price == pytest.approx(result.value)


@pytest.mark.parametrize("calls", [[], [SOFT_CALL]], ids=["plain", "soft call"])
@pytest.mark.parametrize(
    ("solve_for", "path", "value"),
    [
        ("coupon", "bond__coupon__rate", 0.0275),
        ("conversion_price", "bond__conversion__price", 58),
        ("borrow_rate", "market__borrow_rate", 0.03),
    ],
)
def test_a_price_gives_back_its_term_or_its_borrow_rate(solve_for, path, value, calls):
    request = vary(NEW_ISSUE, bond__calls=calls, model={"name": "desk"})
    result = solved(request, priced(request, **{path: value}).price.clean, solve_for)
    assert (result.value, warned(result)) == (pytest.approx(value, rel=0.002), [])


def test_a_mandatorys_conversion_price_is_its_upper_price():
    request = vary(NEW_ISSUE, bond__conversion={"mandatory": {"lower_price": 50, "upper_price": 60}})
    target = priced(request, bond__conversion__mandatory__upper_price=62.5).price.clean
    assert solved(request, target, "conversion_price").value == pytest.approx(62.5, abs=0.005)


def test_a_rich_bond_implies_a_negative_borrow_rate_with_a_warning():
    request = vary(NEW_ISSUE, model__name="desk")
    result = solved(request, priced(request, market__borrow_rate=-0.01).price.clean, "borrow_rate")
    assert (result.value, warned(result)) == (pytest.approx(-0.01, abs=1e-5), ["clean_price"])


@pytest.mark.parametrize(
    ("target", "solve_for", "changes", "reason"),
    [
        (155, "volatility", {"market__spot": 97, "bond__calls": [SOFT_CALL | {"start": "2025-11-17"}]}, "called today"),
        (155, "spread", {"market__spot": 97, "bond__calls": [{"start": "2025-11-17", "price": 100}]}, "called today"),
        (110, "coupon", {"bond__calls": [{"start": "2025-11-17", "price": 100}]}, "called today"),
        (140, "volatility", {"market__spot": 97}, "below parity"),
        (90, "coupon", {}, "no coupon at all"),
        (70, "conversion_price", {}, "below the bond floor"),
    ],
)
def test_a_price_out_of_reach_gets_the_reason(target, solve_for, changes, reason):
    field, message = refusal(lambda: solved(NEW_ISSUE, target, solve_for, **changes))
    assert (field, reason in message, "149.23 to 149.23" in message) == ("clean_price", True, False), message


@pytest.mark.parametrize("solve_for", ["conversion_price", "borrow_rate"])
def test_a_straight_bond_has_no_conversion_price_or_borrow_rate(solve_for):
    assert refusal(lambda: solved(STRAIGHT, 100, solve_for))[0] == "solve_for"


@pytest.mark.parametrize(("solve_for", "given"), [("volatility", 0.35), ("coupon", 0.04)])
@pytest.mark.parametrize(
    "terms",
    [
        {"bond__amortisation": [{"date": "2025-03-15", "amount": 25}]},
        {"bond__maturity_date": ABSENT, "bond__perpetual": True, "bond__coupon__ex_days": 60},
    ],
)
def test_a_price_with_accrued_in_it_gives_back_its_input(solve_for, given, terms):
    request = vary(SEASONED, bond__coupon__rate=0.04, market__valuation_date="2026-02-02", greeks=[], **terms)
    there = priced(request)
    assert abs(there.price.accrued) > 0.4
    for quote in ({"dirty_price": there.price.dirty}, {"cash_value": there.analytics.cash_value}):
        assert implied(ImpliedRequest(**request, **quote, solve_for=solve_for)).value == pytest.approx(given, rel=1e-3)


@pytest.mark.parametrize(
    ("quote", "field", "words"),
    [
        ({}, "clean_price", "required"),
        ({"clean_price": 100, "cash_value": 1000}, "cash_value", "only one"),
        ({"cash_value": 110}, "cash_value", "cash values from about 1"),
        ({"cash_value": 1e12}, "cash_value", "one bond"),
        ({"dirty_price": 50}, "dirty_price", "below parity"),
    ],
)
def test_a_bad_price_is_refused_under_the_name_it_was_given(quote, field, words):
    request = vary(SEASONED, bond__face_value=1000, market__spot=64)
    named, message = refusal(lambda: implied(ImpliedRequest(**request, **quote, solve_for="volatility")))
    assert (named, words in message) == (field, True), message


def test_a_floater_is_told_that_only_its_current_rate_is_solved_for():
    floater = vary(STRAIGHT, bond__coupon={"rate": 0.05, "floating": {"spread": 0.01}})
    result = solved(floater, priced(floater).price.clean + 0.5, "coupon")
    assert result.value > 0.055
    assert "bond.coupon.floating" in warned(result)
