import math
from itertools import pairwise

import pytest

from benchmarks.random_bonds import RECOVERIES, random_request
from pricing_core import ImpliedRequest, ScenarioRequest, implied, scenarios
from tests.bonds import ABSENT, AFV, EUROPEAN, PLAIN, SEASONED, dirty, priced, vary
from tests.markets import CDS, POWER, ZEROS, refusal, skewed_surface

TREE, IMPLIED_TREE = {"name": "tree"}, {"name": "implied_tree"}
AFV_LIMIT = 122.7312852
SOFT_CALL = {"start": "2025-09-20", "price": 100, "trigger": {"level": 1.3}}
SHORT = vary(SEASONED, bond__maturity_date="2027-03-15", bond__puts=[], bond__calls=[SOFT_CALL], market__spot=75)
THREE_STEPS = {
    "bond": {
        "face_value": 100,
        "issue_date": "2014-01-01",
        "maturity_date": "2014-10-01",
        "conversion": {"ratio": 2},
        "calls": [{"start": "2014-01-01", "price": 113}],
    },
    "market": {
        "valuation_date": "2014-01-01",
        "day_count": "30/360",
        "spot": 50,
        "volatility": 0.3,
        "yield_curve": 0.05,
        "credit": {"hazard_rate": 0.01, "recovery": 0.4},
    },
}
HARD = {
    "hazard above the variance": vary(AFV, market__volatility=0.05, market__spot=50, market__credit__hazard_rate=0.15),
    "hazard of five": vary(AFV, market__credit={"hazard_rate": 5}),
    "steep link": vary(AFV, market__credit={"hazard_rate": 0.5, "link": POWER | {"exponent": 2}}, market__spot=50),
    "credit grades": vary(
        PLAIN, market__credit__link={"type": "credit_grades", "debt_per_share": 90, "volatility": 0.3}
    ),
    "curves": vary(SEASONED, market__yield_curve=ZEROS, market__credit={"curve": CDS, "link": POWER}),
    "term structure": vary(
        SEASONED,
        market__volatility={
            "term_structure": [{"tenor": "1Y", "volatility": 0.6}, {"tenor": "5Y", "volatility": 0.42}]
        },
    ),
    "dividends to zero": vary(
        SEASONED,
        market__dividends=[{"ex_date": "2026-05-06", "amount": 30}, {"ex_date": "2027-05-06", "fraction": 0.3}],
        market__credit__link=POWER,
    ),
    "put window": vary(SEASONED, bond__puts=[{"start": "2026-06-01", "price": 100}], market__spot=40),
    "accreting call and a ratio step": vary(
        SEASONED,
        bond__coupon=ABSENT,
        bond__calls=[{"start": "2026-09-20", "price": 95, "end_price": 110}],
        bond__conversion={"ratio": 16, "steps": [{"start": "2028-01-10", "ratio": 15}]},
    ),
    "another currency": vary(SEASONED, market__fx={"rate": 1.1, "volatility": 0.1, "correlation": 0.3}),
    "two dates at one time": vary(AFV, bond__puts=[{"date": f"2027-03-{day}", "price": 82 + day} for day in (30, 31)]),
    "a coupon before settlement": vary(AFV, market__valuation_date="2026-07-14", bond__settlement_days=2),
    "the last day": vary(AFV, market__valuation_date="2030-01-14", market__spot=104),
    "goldman sachs": vary(SEASONED, model__name="goldman_sachs"),
}


def crr(steps):
    return {"name": "tree", "scheme": "crr", "steps": steps}


def assert_agrees_with_the_pde(request, method, tolerance=0.01):
    own, pde = priced(request, method=method).price, priced(request).price
    assert abs(own.dirty - pde.dirty) <= own.error + pde.error
    assert own.error <= tolerance


def test_the_textbook_tree_gives_the_three_step_example():
    result = priced(THREE_STEPS, method=crr(3))
    assert result.price.dirty == pytest.approx(107.4419, abs=1e-4)
    assert (result.method.scheme, result.method.steps, result.method.nodes) == ("crr", 3, 4)
    assert abs(result.price.dirty - dirty(THREE_STEPS)) <= result.price.error < 1.5


def test_the_textbook_tree_gives_matlabs_tsiveriotis_fernandes_example():
    market = THREE_STEPS["market"] | {"yield_curve": 0.1, "credit": {"spread": 0.05, "recovery": 0}}
    request = vary(THREE_STEPS, market=market, market__day_count=ABSENT, bond__calls__0__price=115)
    assert dirty(request, model__name="tsiveriotis_fernandes", method=crr(3)) == pytest.approx(104.949, abs=1e-3)


@pytest.mark.parametrize("steps", [10, 20, 50])
def test_the_textbook_tree_with_coupons_is_the_one_worked_on_paper(steps):
    dt = 5 / steps
    up, survival, a_coupon = math.exp(0.2 * math.sqrt(dt)), math.exp(-0.02 * dt), steps // 10
    rising = (math.exp(0.05 * dt) - survival / up) / (up - 1 / up)

    def value(step, stock, held):
        accrued = 4 * (step % a_coupon) / a_coupon
        held = max(min(held, 110 + accrued) if step >= 4 * a_coupon else held, stock, 105 * (step == 6 * a_coupon))
        if step and not accrued:
            return max(min(held + 4, 114) if step > 4 * a_coupon else held + 4, stock)
        return held

    values = [max(104, 100 * up ** (2 * node - steps)) for node in range(steps + 1)]
    for step in range(steps - 1, -1, -1):
        means = [rising * high + (survival - rising) * low + (1 - survival) * 40 for low, high in pairwise(values)]
        values = [
            value(step, 100 * up ** (2 * at - step), math.exp(-0.05 * dt) * mean) for at, mean in enumerate(means)
        ]
    assert dirty(AFV, market__credit__recovery=0.4, method=crr(steps)) == pytest.approx(values[0], abs=1e-5)


@pytest.mark.parametrize(("request_", "limit"), [(AFV, AFV_LIMIT), (SEASONED, 111.0844274)])
@pytest.mark.parametrize("method", [TREE, IMPLIED_TREE, TREE | {"tolerance": 0.001}])
def test_a_tree_refines_to_its_tolerance(request_, limit, method):
    result = priced(request_, method=method)
    assert abs(result.price.dirty - limit) <= result.price.error <= method.get("tolerance", 0.01)
    assert result.warnings == ()


def test_the_error_halves_smoothly_as_the_steps_double():
    results = [priced(AFV, method=TREE | {"steps": steps}) for steps in (200, 400, 800, 1600)]
    errors = [result.price.dirty - AFV_LIMIT for result in results]
    assert [coarse / fine for coarse, fine in pairwise(errors)] == pytest.approx([2, 2, 2], rel=0.15)
    assert [result.method.steps for result in results] == [200, 400, 800, 1600]
    assert all(error <= result.price.error < error + 0.01 for error, result in zip(errors, results, strict=True))


@pytest.mark.parametrize("recovery_of", RECOVERIES)
def test_the_tree_gives_the_closed_form_under_every_recovery(recovery_of):
    model = {"stock_drop": 0.6, "recovery_of": recovery_of, "split": "cash_only", "convert_on_default": False}
    request = vary(EUROPEAN, model=model, market__credit__recovery=0.4, market__dividend_yield=0.03)
    assert priced(request).method.name == "closed_form"
    assert dirty(request, method=TREE) == pytest.approx(dirty(request), abs=0.001)


@pytest.mark.parametrize("method", [TREE, IMPLIED_TREE], ids=["tree", "implied_tree"])
@pytest.mark.parametrize("name", HARD)
def test_a_tree_agrees_with_the_pde_where_it_is_hard(name, method):
    assert_agrees_with_the_pde(HARD[name], method)


@pytest.mark.parametrize("seed", range(40))
def test_the_trees_agree_with_the_pde_on_random_bonds(seed):
    assert_agrees_with_the_pde(random_request(seed), TREE)
    assert_agrees_with_the_pde(random_request(seed), IMPLIED_TREE | {"tolerance": 0.05}, 0.05)


@pytest.mark.parametrize("name", ["curves", "dividends to zero", "put window", "accreting call and a ratio step"])
def test_the_textbook_tree_tends_to_the_pde_on_real_dates(name):
    assert dirty(HARD[name], method=crr(3000)) == pytest.approx(dirty(HARD[name]), abs=0.08)


def test_the_tree_follows_a_smile():
    assert_agrees_with_the_pde(vary(SEASONED, market__volatility=skewed_surface()), TREE)


@pytest.mark.parametrize(("method", "within"), [(TREE, 0.002), (IMPLIED_TREE, 0.005), (crr(2000), 0.03)])
@pytest.mark.parametrize("model", [{}, {"name": "dual_recovery"}])
def test_the_greeks_are_the_pdes(method, within, model):
    request = vary(AFV, model=model, market__credit__recovery=0.4, market__dividend_yield=0.01)
    request["greeks"] = ["delta", "gamma", "vega", "theta", "rho", "credit", "dividend", "recovery", "jump_to_default"]
    own, pde = priced(request, method=method), priced(request)
    assert own.greeks.model_dump() == pytest.approx(pde.greeks.model_dump(), rel=within, abs=2e-5)
    assert own.analytics.bond_floor == pytest.approx(pde.analytics.bond_floor, abs=1e-9)


@pytest.mark.parametrize("method", [TREE, IMPLIED_TREE, crr(100)])
def test_a_bond_that_is_called_today_is_its_shares(method):
    result = priced(AFV, market__valuation_date="2027-03-30", market__spot=120, method=method)
    assert (result.price.dirty, result.greeks.delta, result.greeks.gamma) == pytest.approx((120, 1, 0), abs=1e-8)


@pytest.mark.parametrize(
    "trigger", [{"level": 1.3}, {"price": 72}, {"level": 1.0, "window": 5, "includes_last_day": True}]
)
def test_a_trigger_on_one_close_is_priced_as_the_pde_counts_it(trigger):
    request = vary(SHORT, bond__calls=[SOFT_CALL | {"start": "2026-01-05", "price": 105, "trigger": trigger}])
    request["method"] = {"tolerance": 0.01}
    assert_agrees_with_the_pde(request, TREE)
    assert_agrees_with_the_pde(request, IMPLIED_TREE, 0.05)


def test_a_trigger_that_todays_close_has_met_forces_conversion():
    assert dirty(SHORT, market__spot=83, method=TREE) == pytest.approx(83 * 1.6)
    assert dirty(SHORT, market__spot=81.5, market__past_closes=[80], method=TREE) > 81.5 * 1.6 + 0.05


@pytest.mark.parametrize("method", [TREE, IMPLIED_TREE, crr(400)])
def test_a_ladder_of_spots_matches_single_prices(method):
    request = vary(AFV, method=method, moves={"spot": [-0.6, 0, 0.4]})
    for each in scenarios(ScenarioRequest.model_validate(request)).scenarios:
        assert each.price.dirty == pytest.approx(dirty(AFV, market__spot=each.spot), abs=each.price.error + 0.001)
        assert each.price.error <= (0.05 if "steps" in method else 0.01)


def test_a_tree_implies_its_own_volatility():
    request = vary(SEASONED, method=TREE, solve_for="volatility", clean_price=priced(SEASONED).price.clean)
    assert implied(ImpliedRequest.model_validate(request)).value == pytest.approx(0.35, abs=2e-4)


def test_too_few_steps_for_the_dates_are_raised_with_a_warning():
    result = priced(AFV, method=TREE | {"steps": 3})
    assert result.method.steps > 10
    assert [warning.field for warning in result.warnings] == ["method.steps"]
    assert abs(result.price.dirty - AFV_LIMIT) <= result.price.error < 1.5


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"bond__calls__0__trigger": {"level": 1.3, "days": 20, "window": 30}}, "bond.calls[0].trigger.days"),
        ({"bond__calls__0__trigger": {"level": 1.3, "window": 30}}, "bond.calls[0].trigger.window"),
        ({"bond__calls__0__notice_days": 30}, "bond.calls[0].notice_days"),
        ({"bond__calls__0__make_whole": {"type": "coupons"}}, "bond.calls[0].make_whole"),
        ({"bond__puts__0__trigger": {"level": 0.7}}, "bond.puts[0].trigger"),
        ({"bond__conversion__trigger": {"level": 1.3}}, "bond.conversion.trigger"),
        ({"bond__conversion__resets": [{"date": "2027-03-15", "floor": 50}]}, "bond.conversion.resets"),
        (
            {"bond__conversion__dividend_protection": {"type": "ratio"}, "market__dividend_yield": 0.02},
            "bond.conversion.dividend_protection",
        ),
        (
            {
                "bond__conversion": {"mandatory": {"lower_price": 50, "upper_price": 60}},
                "bond__calls": [],
                "bond__puts": [],
            },
            "bond.conversion.mandatory",
        ),
        (
            {"market__fx": {"rate": 1, "volatility": 0.1, "correlation": 0}, "market__credit__link": POWER},
            "market.credit.link",
        ),
        ({"market__credit": {"hazard_rate": 100}}, "method.name"),
    ],
)
@pytest.mark.parametrize("method", [TREE, IMPLIED_TREE], ids=["tree", "implied_tree"])
def test_what_a_tree_cannot_honour_is_refused_by_name(changes, field, method):
    assert refusal(lambda: priced(SEASONED, method=method, **changes))[0] == field


@pytest.mark.parametrize(
    ("method", "changes", "field"),
    [
        (TREE, {"model__short_rate": {"name": "bdt", "volatility": 0.2}}, "model.short_rate"),
        (crr(100), {"bond__calls": [SOFT_CALL]}, "bond.calls[0].trigger"),
        (
            crr(100),
            {"market__volatility": {"term_structure": [{"tenor": "5Y", "volatility": 0.4}]}},
            "market.volatility",
        ),
        (crr(10), {"market__credit": {"hazard_rate": 1}}, "method.steps"),
        (crr(100_000), {"market__credit__link": POWER}, "method.steps"),
        (TREE | {"steps": 100_000}, {"market__credit__link": POWER, "market__volatility": 2}, "method.steps"),
    ],
)
def test_what_one_tree_cannot_do_is_refused(method, changes, field):
    assert refusal(lambda: priced(SEASONED, method=method, **changes))[0] == field


@pytest.mark.parametrize("method", [IMPLIED_TREE | {"steps": 400}, crr(400)], ids=["implied_tree", "crr"])
def test_vega_beside_a_calls_level_at_which_the_issuer_does_not_call(method):
    request = vary(SEASONED, bond__conversion__start="2030-03-15", market__dividend_yield=0.1, market__spot=70)
    assert priced(request, method=method).greeks.vega == pytest.approx(priced(request).greeks.vega, rel=0.03)
