import math
from datetime import date

import pytest

from benchmarks.outcomes import gaps_to_simulation
from benchmarks.random_term_sheets import random_term_sheet
from pricing_core import ExplainRequest, explain
from pricing_core.numerics.normal import norm_cdf
from tests.bonds import ABSENT, SEASONED, priced, vary

NEW = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2025-11-17",
        "maturity_date": "2028-11-17",
        "coupon": {"rate": 0.02},
        "conversion": {"price": 65},
    },
    "market": {
        "valuation_date": "2025-11-17",
        "spot": 50,
        "volatility": 0.3,
        "yield_curve": 0.04,
        "credit": {"hazard_rate": 0.03},
    },
    "model": {"name": "desk"},
    "greeks": [],
}
SOFT_CALL = {"start": "2026-11-17", "price": 100, "trigger": {"level": 1.3, "days": 20, "window": 30}}
SIMULATION = {"name": "monte_carlo", "paths": 2000, "steps": 20}


def explained(request, **changes):
    return explain(ExplainRequest.model_validate(vary(request, **changes)))


def test_a_plain_bonds_outcomes_are_the_closed_forms():
    result, years = explained(NEW), 1096 / 365
    survival, drift = math.exp(-0.03 * years), 0.04 + 0.4 * 0.03 - 0.3**2 / 2
    above = norm_cdf((math.log(50 / (65 * 1.01)) + drift * years) / (0.3 * math.sqrt(years)))
    ends = {"called": 0, "put": 0, "converted": survival * above, "redeemed": survival * (1 - above)}
    assert result.outcomes.model_dump() == pytest.approx(ends | {"defaulted": 1 - survival}, abs=1e-3)
    assert result.expected_life == pytest.approx((1 - survival) / 0.03, abs=2e-3)


@pytest.mark.parametrize(
    ("seed", "clause"),
    [(2, "parity_floor"), (3, "call_by_redemption"), (10, "exchangeable"), (11, "waived_call"), (21, None)],
)
def test_outcomes_agree_with_simulation_on_random_term_sheets(seed, clause):
    gaps = gaps_to_simulation(random_term_sheet(seed, clause), 8192)
    assert gaps.chance < 0.025
    assert gaps.default < 0.003
    assert gaps.life < 0.02


def test_a_call_that_may_be_waived_comes_later_as_it_does_in_simulation():
    request = vary(NEW, market__spot=70, bond__calls=[SOFT_CALL | {"probability": 0.3, "cooling_days": 91}])
    waived, prompt = explained(request), explained(request, bond__calls=[SOFT_CALL])
    gaps = gaps_to_simulation(request, 8192)
    assert gaps.chance < 0.02
    assert gaps.life < 0.01
    assert waived.outcomes.called < prompt.outcomes.called - 0.1
    assert (waived.build_up[-1].name, waived.build_up[-1].without) == (
        "Waivers of a call",
        pytest.approx(prompt.price.clean),
    )
    assert "30% of occasions" in waived.calendar[-1].terms


@pytest.mark.parametrize("method", [{}, SIMULATION])
def test_a_called_bond_is_called_unless_it_defaults_first(method):
    called = {"redemption_date": "2026-01-16", "extra_shares": 1}
    calls = [{"start": "2025-11-17", "price": 100}]
    result = explained(NEW, market__spot=65, bond__calls=calls, bond__called=called, method=method)
    survival = math.exp(-0.03 * 60 / 365)
    assert (result.outcomes.called, result.outcomes.defaulted) == pytest.approx((survival, 1 - survival), abs=1e-4)
    assert result.expected_life == pytest.approx((1 - survival) / 0.03, abs=1e-3)
    assert [entry.field for entry in result.calendar] == ["bond.conversion", "bond.called"]
    assert {flow.date for flow in result.cash_flows} == {date(2026, 1, 16)}
    assert result.build_up[-1].field == "bond.called"


def test_a_bond_that_is_called_today_has_no_life_left():
    result = explained(NEW, market__spot=100, bond__calls=[{"start": "2025-11-17", "price": 100}])
    assert (result.outcomes.called, result.expected_life) == (1, 0)


def test_the_build_up_is_of_prices_that_can_be_asked_for():
    result = explained(SEASONED)
    straight, conversion, puts, calls = result.build_up
    assert result.price == priced(SEASONED).price
    assert sum(step.change for step in result.build_up) == pytest.approx(result.price.clean)
    for found, changes in (
        (straight.clean, {"bond__conversion": ABSENT, "bond__calls": [], "bond__puts": []}),
        (conversion.clean, {"bond__calls": [], "bond__puts": []}),
        (conversion.without, {"bond__conversion": ABSENT}),
        (puts.without, {"bond__puts": []}),
        (calls.without, {"bond__calls": []}),
    ):
        assert found == pytest.approx(priced(SEASONED, **changes).price.clean, abs=0.002)
    assert calls.value < 0 < puts.value
    assert sum(part.points for part in result.error_parts) == pytest.approx(result.price.error, rel=1e-4)


def test_an_exchangeable_is_built_up_from_a_bond_without_its_shares():
    conversion = {"price": 65, "exchangeable": True, "pledged": True}
    result = explained(NEW, bond__conversion=conversion, market__share_hazard_rate=0.01)
    assert [step.name for step in result.build_up] == ["Straight bond", "Conversion", "Pledge of the shares"]
    assert result.build_up[-1].value > 0


def test_each_default_is_named_with_what_its_alternative_does():
    request = vary(NEW, model=ABSENT, bond__calls=[{"start": "2026-11-17", "price": 100}])
    result = explained(request)
    changes = {default.field: default.change for default in result.defaults}
    assert min(map(abs, changes.values())) > 0.1
    for field, varied in (
        ("model.name", {"model__name": "desk"}),
        ("bond.calls[0].notice_days", {"bond__calls__0__notice_days": 30}),
        ("market.credit.recovery", {"market__credit__recovery": 0.25}),
    ):
        assert changes[field] == pytest.approx(priced(request, **varied).price.clean - result.price.clean, abs=0.02)
    assert "model.name" not in [default.field for default in explained(request, model={"name": "afv"}).defaults]


def test_cash_flows_follow_the_face_outstanding():
    flows = explained(NEW, bond__amortisation=[{"date": "2027-11-17", "amount": 40}]).cash_flows
    assert [flow.type for flow in flows] == [*["coupon"] * 4, "repayment", "coupon", "coupon", "redemption"]
    assert [flow.amount for flow in flows] == pytest.approx([1, 1, 1, 1, 40, 0.6, 0.6, 60])


def test_the_calendar_dates_a_call_by_its_notice_and_drops_what_has_expired():
    call = {"start": "2027-01-31", "price": 100, "notice_days": 30, "dates_are": "redemption"}
    changes = {"bond__calls": [call], "bond__puts": [{"date": "2025-12-01", "price": 100}]}
    result = explained(NEW, market__valuation_date="2026-01-05", bond__conversion__keeps_final_coupon=True, **changes)
    assert [(entry.field, entry.start) for entry in result.calendar] == [
        ("bond.conversion", date(2025, 11, 17)),
        ("bond.calls[0]", date(2027, 1, 1)),
        ("bond.conversion.keeps_final_coupon", date(2028, 11, 3)),
    ]
