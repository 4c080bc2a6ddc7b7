"""A figure that cannot be a price is never passed on. The solvers are made to give one."""

import math

import pytest
from pydantic import ValidationError

import pricing_core as core
from pricing_core import field_errors
from pricing_core.numerics.lanes import WIDTH
from pricing_core.solvers.error_budget import ErrorBudget
from pricing_core.solvers.pde import clause_solver, plain_solver
from tests.bonds import SEASONED, assert_close, dirty, priced, vary

BOND = vary(SEASONED, bond__calls=[], bond__puts=[], bond__maturity_date="2026-09-15", greeks=[])
BOND = vary(BOND, market__dividend_yield=0.02)
SOFT_CALL = {"start": "2026-03-16", "price": 100, "trigger": {"level": 1.3}}


def spoil(monkeypatch, solver=plain_solver, **figures):
    solve = solver.solve
    monkeypatch.setattr(solver, "solve", lambda *given: [each._replace(**figures) for each in solve(*given)])


def refusal_of(call, *arguments, **changes):
    with pytest.raises(ValidationError) as refusal:
        call(*arguments, **changes)
    return field_errors(refusal.value)[0]


@pytest.mark.parametrize(
    ("figures", "changes", "reason"),
    [
        ({"values": [math.nan] * WIDTH}, {}, "not finite"),
        ({"slope": math.inf}, {}, "not finite"),
        ({"values": [21_969_706.0] * WIDTH}, {}, "beyond all that the bond can pay"),
        ({"values": [100.0] * (WIDTH - 1) + [-6_991_960.0]}, {}, "beyond all that the bond can pay"),
        ({"values": [90.0] * WIDTH}, {}, "below the bond floor"),
        ({"values": [150.0] * WIDTH}, {"market__spot": 100}, "below what converting pays today"),
        ({"values": [110.0] * WIDTH}, {"bond__puts": [{"start": "2025-03-17", "price": 120}]}, "below"),
        ({"budget": ErrorBudget(5.0)}, {}, "an error of 5 points"),
    ],
)
def test_simulation_takes_over_under_auto_and_a_named_method_is_refused(monkeypatch, figures, changes, reason):
    request = vary(BOND, **changes)
    expected = priced(request)
    spoil(monkeypatch, **figures)
    result = priced(request)
    assert result.method.name == "monte_carlo"
    assert_close(result, expected, 0.3)
    assert [each.level for each in result.warnings if reason in each.message] == ["note"]
    refusal = refusal_of(priced, request, method="pde")
    assert refusal.field == "method.name" and reason in refusal.message


def test_it_is_refused_with_the_first_reason_where_simulation_cannot_take_over(monkeypatch):
    spoil(monkeypatch, clause_solver, values=[-50.0] * WIDTH)
    refusal = refusal_of(priced, BOND, bond__calls=[SOFT_CALL], bond__coupon__in_kind={"type": "toggle"})
    assert "pde gave -50 points" in refusal.message


def test_a_fixed_size_may_have_any_error_but_not_any_price(monkeypatch):
    spoil(monkeypatch, budget=ErrorBudget(1e7))
    assert priced(BOND, method={"nodes": 50}).price.error >= 1e7
    spoil(monkeypatch, values=[-50.0] * WIDTH)
    assert refusal_of(priced, BOND, method={"nodes": 50}).field == "method.name"


@pytest.mark.parametrize(
    ("changes", "bound"),
    [
        ({"bond__calls": [{"start": "2025-03-17", "price": 100}], "bond__coupon__rate": 0.3}, "bond_floor"),
        ({"bond__conversion__end": "2025-11-03", "market__spot": 100}, "parity"),
        ({"bond__conversion__start": "2026-09-15", "market__spot": 100, "market__dividend_yield": 0.3}, "parity"),
    ],
)
def test_a_price_may_be_under_a_bound_that_does_not_hold(changes, bound):
    result = priced(BOND, method="pde", **changes)
    assert result.price.clean < (160 if bound == "parity" else result.analytics.bond_floor) - 10


STUDIES = [
    (core.explain, core.ExplainRequest, {}),
    (core.implied, core.ImpliedRequest, {"clean_price": 105, "solve_for": "volatility"}),
    (core.scenarios, core.ScenarioRequest, {"moves": {"spot": [0, 0.1], "volatility": [0.05]}}),
    (core.attribute, core.AttributionRequest, {"previous_market": BOND["market"] | {"spot": 50}}),
]


@pytest.mark.parametrize(("study", "kind", "fields"), STUDIES)
def test_no_study_passes_it_on(monkeypatch, study, kind, fields):
    spoil(monkeypatch, values=[21_969_706.0] * WIDTH)
    refusal = refusal_of(study, kind.model_validate(BOND | fields | {"method": "pde"}))
    assert "beyond all that the bond can pay" in refusal.message


def test_a_scenario_that_simulation_took_over_says_so(monkeypatch):
    spoil(monkeypatch, values=[math.nan] * WIDTH)
    result = core.scenarios(core.ScenarioRequest.model_validate(BOND))
    assert any("Priced by simulation" in each.message for each in result.warnings)


@pytest.mark.parametrize("figure", [math.nan, 21_969_706.0, -50.0])
@pytest.mark.parametrize(("name", "found"), [("volatility", 0.35), ("spread", 0.025), ("borrow_rate", 0.0)])
def test_a_search_does_not_follow_an_impossible_coarse_solve(monkeypatch, figure, name, found):
    request = BOND | {"dirty_price": dirty(BOND), "solve_for": name}
    monkeypatch.setattr(plain_solver, "solve_on_mesh", lambda *_: [figure] * WIDTH)
    assert core.implied(core.ImpliedRequest.model_validate(request)).value == pytest.approx(found, abs=1e-3)
