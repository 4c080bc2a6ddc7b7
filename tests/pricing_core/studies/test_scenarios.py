from datetime import date, timedelta

import pytest

from pricing_core import ScenarioRequest, scenarios
from pricing_core.solvers.pde import plain_solver
from tests.bonds import AFV, EUROPEAN, PLAIN, SEASONED, STRAIGHT, priced, vary
from tests.markets import CDS, POWER, ZEROS, refusal, skewed_surface

LADDER = [0.5, -0.7, -0.2, 0, 0.09, 0.2, 2]


def run(request, boundaries=False, **moves):
    return scenarios(ScenarioRequest(**request, moves=moves, boundaries=boundaries))


def assert_same(scenario, alone):
    assert max(scenario.price.error, alone.price.error) <= 0.001
    assert scenario.price.dirty == pytest.approx(alone.price.dirty, abs=scenario.price.error + alone.price.error)
    assert scenario.greeks.model_dump() == pytest.approx(alone.greeks.model_dump(), rel=0.01, abs=1e-4)
    found, expected = (each.analytics.model_dump(exclude_none=True) for each in (scenario, alone))
    assert found == pytest.approx(expected, rel=1e-3, abs=0.003)


@pytest.mark.parametrize(
    "request_",
    [
        vary(SEASONED, greeks=["delta", "gamma", "theta", "dividend", "jump_to_default"]),
        vary(AFV, market__valuation_date="2027-03-15"),
        vary(SEASONED, market__credit__link=POWER | {"reference_spot": 54.3}),
        vary(SEASONED, market__dividends=[{"ex_date": "2026-05-06", "amount": 3}], model__name="dual_recovery"),
        EUROPEAN,
    ],
    ids=["seasoned", "callable now", "linked", "split", "closed form"],
)
def test_each_spot_of_a_ladder_is_the_price_there(request_):
    found = run(request_, spot=LADDER).scenarios
    assert [scenario.move.spot for scenario in found] == LADDER
    for scenario in found:
        assert_same(scenario, priced(request_, market__spot=scenario.spot))


def test_a_ladder_is_one_solve(monkeypatch):
    solves, solve = [], plain_solver.solve
    monkeypatch.setattr(plain_solver, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    assert len(run(SEASONED, spot=LADDER, rate=[0, 0.01]).scenarios) == 14
    assert len(solves) == 2


def test_every_combination_is_the_moved_market():
    found = run(SEASONED, spot=[0.1], volatility=[-0.05, 0.1], spread=[0.01], rate=[-0.05, 0], days=[0, 400]).scenarios
    assert [(each.move.days, each.move.rate, each.move.volatility) for each in found[:3]] == [
        (0, -0.05, -0.05),
        (0, -0.05, 0.1),
        (0, 0, -0.05),
    ]
    for each in found:
        moved = {"spot": 54.3 * 1.1, "volatility": 0.35 + each.move.volatility, "yield_curve": 0.04 + each.move.rate}
        moved |= {"valuation_date": date(2025, 11, 4) + timedelta(each.move.days), "credit": {"spread": 0.035}}
        assert_same(each, priced(SEASONED, market=moved))


def test_curves_and_surfaces_move_in_parallel():
    request = vary(
        SEASONED,
        market__yield_curve=ZEROS,
        market__credit={"curve": CDS, "link": POWER},
        market__volatility=skewed_surface(),
    )
    raised = ZEROS | {"quotes": [quote | {"rate": quote["rate"] + 0.01} for quote in ZEROS["quotes"]]}
    (scenario,) = run(request, rate=[0.01], volatility=[0.02]).scenarios
    assert_same(scenario, priced(request, market__yield_curve=raised, market__volatility=skewed_surface(0.02)))
    down, up = run(request, spread=[-0.001, 0.001]).scenarios
    assert (up.price.dirty - down.price.dirty) / 20 == pytest.approx(priced(request).greeks.credit, rel=0.01)


def test_moves_in_rate_and_time_agree_with_rho_and_theta_under_a_link_that_reads_both():
    link = {"type": "das_sundaram", "a1": -10, "a2": 1, "a3": 0.2}
    request = vary(SEASONED, market__credit__link=link, method__tolerance=1e-4)
    greeks = priced(request).greeks
    down, up = run(request, rate=[-0.001, 0.001]).scenarios
    today, tomorrow = run(request, days=[0, 1]).scenarios
    assert (up.price.dirty - down.price.dirty) / 20 == pytest.approx(greeks.rho, rel=1e-3)
    assert tomorrow.price.dirty - today.price.dirty == pytest.approx(greeks.theta, abs=1e-4)


@pytest.mark.parametrize(
    ("moves", "field"),
    [
        ({"spot": [0, 10]}, "moves.spot[1]"),
        ({"spot_prices": [50, 600]}, "moves.spot_prices[1]"),
        ({"spot_prices": [0.5]}, "moves.spot_prices[0]"),
        ({"spot_prices": [50], "spot": [0.1]}, "moves.spot_prices"),
        ({"volatility": [0, -0.4]}, "moves.volatility[1]"),
        ({"spread": [-0.03]}, "moves.spread[0]"),
        ({"days": [0, 30, 2000]}, "moves.days[2]"),
        ({"rate": []}, "moves.rate"),
        ({"rate": [0] * 30, "days": [0] * 30}, "moves"),
    ],
)
def test_a_move_that_cannot_be_made_is_named(moves, field):
    assert refusal(lambda: run(SEASONED, **moves))[0] == field


def test_moving_the_stock_of_a_straight_bond_draws_a_warning():
    assert [warning.field for warning in run(STRAIGHT, spot=[0.1]).warnings] == ["moves.spot"]
    assert [warning.field for warning in run(STRAIGHT, spot_prices=[90]).warnings] == ["moves.spot_prices"]


def test_spot_prices_are_priced_as_they_are_given():
    for scenario, spot in zip(run(SEASONED, spot_prices=[60, 40.1]).scenarios, (60, 40.1), strict=True):
        assert (scenario.spot, scenario.move.spot) == (spot, pytest.approx(spot / 54.3 - 1))
        assert_same(scenario, priced(SEASONED, market__spot=spot))


@pytest.mark.parametrize(
    ("spot", "moves", "is_doubtful"),
    [
        (8, [6, 8, 9], True),
        (8, [0, 4, 8], True),
        (0.5, [0.4, 0.5, 0.6], True),
        (8, [0.9, 1, 1.1], True),  # multiples of the spot
        (8, [-0.5, 0, 8], False),
        (8, [0, 0.5, 1, 2], False),
        (8, [0.1, 0.3], False),
    ],
)
def test_moves_that_look_like_stock_prices_keep_their_meaning_and_draw_a_warning(spot, moves, is_doubtful):
    found = run(vary(SEASONED, market__spot=spot, bond__conversion__ratio=800 / spot, greeks=[]), spot=moves)
    assert [each.spot for each in found.scenarios] == [spot * (1 + move) for move in moves]
    assert any(each.field == "moves.spot" and "spot_prices" in each.message for each in found.warnings) == is_doubtful


def boundaries_of(request):
    return {(each.date.isoformat(), each.moment): each for each in run(request, boundaries=True).boundaries}


def test_the_afv_bonds_boundaries_are_where_its_terms_put_them():
    found = boundaries_of(AFV)
    assert all(each.call is None and each.conversion is None for (day, _), each in found.items() if day < "2027-01-15")
    assert [day for (day, _), each in found.items() if each.put] == ["2028-01-15"]
    assert found["2029-01-15", "after"].conversion == pytest.approx(110)
    assert found["2029-01-15", "before"].conversion == pytest.approx(114, rel=1e-3)
    assert found["2030-01-15", "after"].conversion == pytest.approx(104)
    on_put_date = vary(AFV, market__valuation_date="2028-01-15", bond__puts=[])
    assert priced(on_put_date, market__spot=found["2028-01-15", "after"].put).price.dirty == pytest.approx(
        105, abs=0.002
    )


def test_the_conversion_boundary_is_where_the_price_meets_parity():
    request = vary(PLAIN, market__dividend_yield=0.06, method__tolerance=1e-5)
    level = boundaries_of(request)["2025-01-15", "after"].conversion
    below, above = (priced(request, market__spot=level * share) for share in (0.98, 1.01))
    assert below.price.dirty - below.analytics.parity > 1e-3
    assert above.price.dirty == pytest.approx(above.analytics.parity, abs=1e-5)


def test_with_cash_dividends_alone_the_holder_converts_only_just_before_one():
    found = boundaries_of(vary(PLAIN, bond__coupon=None, market__dividends=[{"ex_date": "2029-06-01", "amount": 10}]))
    assert [when for when, each in found.items() if each.conversion] == [
        ("2029-06-01", "before"),
        ("2030-01-15", "after"),
    ]


@pytest.mark.parametrize(("days", "is_warned"), [(30, False), (400, True)])
def test_days_that_pass_a_repayment_say_that_the_face_has_changed(days, is_warned):
    result = run(vary(STRAIGHT, bond__amortisation=[{"date": "2026-01-15", "amount": 25}]), days=[0, days])
    assert any(each.field == "moves.days" and "75.0%" in each.message for each in result.warnings) == is_warned
