from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from pricing_core import ScenarioRequest, field_errors, scenarios
from tests import window_induction
from tests.bonds import ABSENT, SEASONED, dirty, priced, vary
from tests.day_counting import Rule, request_of, simulate

UNCALLABLE = vary(SEASONED, bond__calls=[], bond__puts=[], bond__coupon__day_count="ACT/ACT", market__volatility=0.4)
UNCALLABLE = vary(UNCALLABLE, market__spot=68.0, greeks=[])
SHORT = vary(UNCALLABLE, bond__maturity_date="2027-03-15")
PAYING = vary(SHORT, market__dividend_yield=0.08, market__spot=75.0)


def soft_call(days, window, start="2025-03-17", level=1.3, **more):
    return [{"start": start, "price": 100, "trigger": {"level": level, "days": days, "window": window, **more}}]


def fields_warned(result):
    return [warning.field for warning in result.warnings]


# From two million simulated paths, with a standard error of about 0.012.
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"bond__calls": soft_call(1, 1)}, 119.7314),
        ({"bond__calls": soft_call(20, 30)}, 123.6761),
        ({"bond__calls": soft_call(20, 20)}, 124.4085),
        ({"bond__calls": soft_call(20, 30, "2027-09-20")}, 130.8534),
        (
            {"bond__calls": soft_call(20, 30), "market__spot": 82.5, "market__past_closes": [78.0] * 15 + [82.5] * 15},
            134.6976,
        ),
        (
            {
                "bond__conversion__trigger": {"mode": "knock_in", "level": 1.6},
                "market__spot": 55.0,
                "market__volatility": 0.25,
            },
            108.9700,
        ),
    ],
)
def test_reference_values(changes, expected):
    assert dirty(UNCALLABLE, **changes) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("parity", [110, 135])
def test_against_counting_every_close(parity):
    rules = [
        Rule(20, 30),
        Rule(15, 30, (True,) * 10),
        Rule(20, 40, (True,) * 10 + (False,) * 8),
        Rule(20, 20, (True,) * 15),
        Rule(20, 30, start=date(2026, 2, 2)),
    ]
    for rule, (exact, noise) in zip(rules, simulate(rules, parity, 0.35, 100_000), strict=True):
        price = priced(request_of(rule, parity, 0.35), greeks=[]).price
        assert abs(price.dirty - exact) < price.error + 3 * noise < 0.08, rule


def test_a_harder_trigger_is_worth_more_to_the_holder():
    rules = [soft_call(1, 1), soft_call(10, 30), soft_call(20, 40), soft_call(20, 30), soft_call(20, 20), []]
    prices = [dirty(SHORT, bond__calls=calls) for calls in ([{"start": "2025-03-17", "price": 100}], *rules)]
    assert prices == sorted(prices) and len(set(prices)) == len(prices)


def test_a_trigger_out_of_reach_leaves_the_uncallable_bond():
    price = priced(SHORT, bond__calls=soft_call(20, 30, level=50)).price
    assert abs(price.dirty - dirty(SHORT)) < price.error <= 0.05


def test_a_trigger_always_met_is_a_call_at_every_close():
    days = [str(day) for day in np.arange("2026-11-02", "2027-03-16", dtype="datetime64[D]") if np.is_busday(day)]
    daily = dirty(SHORT, bond__calls=[{"date": day, "price": 100} for day in days])
    price = priced(SHORT, bond__calls=soft_call(5, 10, "2026-11-02", 0.01)).price
    assert abs(price.dirty - daily) < price.error <= 0.05


def test_a_price_and_a_level_are_the_same_trigger():
    by_price = vary(SHORT, bond__calls=soft_call(20, 30), bond__calls__0__trigger__level=ABSENT)
    by_price = dirty(by_price, bond__calls__0__trigger__price=81.25)
    assert by_price == pytest.approx(dirty(SHORT, bond__calls=soft_call(20, 30)), abs=1e-9)


def test_the_result_counts_the_days_met_and_a_met_trigger_is_called_today():
    closes = [70.0] * 5 + [81.25] * 20 + [80.0] * 5
    met = vary(SHORT, bond__calls=soft_call(20, 30), market__spot=80.0, market__past_closes=closes, greeks=["delta"])
    result = priced(met)
    (status,) = result.triggers
    assert (status.field, status.days_met, status.is_met) == ("bond.calls[0].trigger", 20, True)
    assert (result.price.dirty, result.greeks.delta, status.price) == pytest.approx((128, 1, 81.25))

    waiting = priced(met, bond__calls__0__trigger__includes_last_day=True)
    assert not waiting.triggers[0].is_met and waiting.price.dirty > 128.5


def test_holidays_are_not_counted():
    closes = [85.0] * 17
    request = vary(SHORT, bond__calls=soft_call(20, 20), market__spot=85.0, market__valuation_date="2026-02-13")
    request = vary(request, market__past_closes=[70.0] * 3 + closes)
    # Shanghai then shuts for the new year, so the last three closes come later.
    assert dirty(request, bond__calendar="Shanghai") > dirty(request) + 0.1


@pytest.mark.parametrize(("closes", "is_warned"), [(ABSENT, True), ([68.0] * 10, True), ([68.0] * 30, False)])
def test_too_short_a_history_is_warned_of(closes, is_warned):
    request = vary(SHORT, bond__calls=soft_call(20, 30), market__past_closes=[1])
    assert fields_warned(priced(request, market__past_closes=closes)) == ["market.past_closes"] * is_warned


def test_no_history_is_needed_for_a_call_that_opens_later():
    assert priced(SHORT, bond__calls=soft_call(20, 30, "2026-06-01")).warnings == ()


def test_a_level_in_percent_is_warned_of():
    assert "bond.calls[0].trigger.level" in fields_warned(priced(SHORT, bond__calls=soft_call(1, 1, level=130)))


def test_a_trigger_needs_conversion():
    with pytest.raises(ValidationError) as caught:
        priced(SHORT, bond__calls=soft_call(20, 30), bond__conversion=ABSENT)
    assert [error.field for error in field_errors(caught.value)] == ["bond.calls[0].trigger"]


NEAR = vary(SHORT, bond__calls=soft_call(20, 30), market__past_closes=[78.0] * 20 + [82.0] * 10)


def test_the_price_has_no_jumps_as_the_spot_or_the_grid_moves():
    by_spot = [dirty(NEAR, market__spot=spot) for spot in np.arange(79.0, 83.0, 0.25).tolist()]
    assert np.abs(np.diff(by_spot, 2)).max() < 0.01
    by_grid = [dirty(NEAR, market__spot=81.0, method__nodes=nodes) for nodes in range(70, 76)]
    assert np.ptp(by_grid) < 0.01


def test_greeks_and_ladders_agree_with_repricing_near_the_trigger():
    request = vary(NEAR, market__spot=81.0, greeks=["delta", "vega"])
    low, high = (dirty(request, market__spot=81 * (1 + move)) for move in (-0.01, 0.01))
    calm, wild = (dirty(request, market__volatility=0.4 + move) for move in (-0.02, 0.02))
    greeks = priced(request).greeks
    assert greeks.delta == pytest.approx((high - low) / (0.02 * 129.6), abs=0.005)
    assert greeks.vega == pytest.approx((wild - calm) / 4, rel=0.05)
    ladder = scenarios(ScenarioRequest.model_validate(request | {"moves": {"spot": [-0.01, 0.01]}})).scenarios
    assert [each.price.dirty for each in ladder] == pytest.approx([low, high], abs=0.01)


def test_a_soft_put_lies_between_no_put_and_a_hard_one():
    low = vary(SHORT, market__spot=45.0, market__credit__spread=0.06)
    put = {"start": "2026-03-16", "price": 100}
    soft = dirty(low, bond__puts=[put | {"trigger": {"level": 0.7, "days": 30}}])
    assert dirty(low) + 1 < soft < dirty(low, bond__puts=[put]) - 0.1


@pytest.mark.parametrize("mode", ["quarterly", "daily", "knock_in"])
def test_contingent_conversion_lies_between_european_and_free(mode):
    trigger = {"mode": mode, "level": 1.5, "days": 5, "window": 10, "until": "2027-03-15"}
    european, free = dirty(PAYING, bond__conversion__start="2027-03-15"), dirty(PAYING)
    assert european + 0.05 < dirty(PAYING, bond__conversion__trigger=trigger) < free - 0.02
    assert dirty(PAYING, bond__conversion__trigger=trigger | {"level": 50}) == pytest.approx(european, abs=0.02)
    assert dirty(PAYING, bond__conversion__trigger=trigger | {"level": 0.01}) == pytest.approx(free, abs=0.02)


def test_past_closes_show_whether_this_quarter_is_open():
    deep = vary(PAYING, market__spot=120.0, bond__conversion__trigger={"level": 1.3, "days": 20, "window": 30})
    # There are 25 closes from October 1 to the valuation date.
    was_met, was_not = ([close] * 30 + [120.0] * 25 for close in (90.0, 70.0))
    assert dirty(deep, market__past_closes=was_met) == pytest.approx(192)
    closed = priced(deep, market__past_closes=was_not)
    assert not closed.triggers[0].is_met and closed.price.dirty < 191
    assert dirty(deep, market__past_closes=was_not, bond__conversion__trigger__already_met=True) == pytest.approx(192)


def test_a_condition_that_cannot_matter_is_warned_of():
    result = priced(SHORT, bond__conversion__trigger={"level": 1.3, "until": "2026-12-15", "already_met": False})
    assert fields_warned(result) == ["bond.conversion.trigger"]
    assert result.price.dirty == pytest.approx(dirty(SHORT), abs=0.01)


def test_boundaries_keep_a_soft_call_above_its_trigger():
    request = vary(SHORT, bond__calls=soft_call(20, 30, "2026-06-01"), boundaries=True)
    found = scenarios(ScenarioRequest.model_validate(request)).boundaries
    assert all(each.call is None for each in found if each.date < date(2026, 6, 1))
    assert {round(each.call, 2) for each in found if date(2026, 6, 1) < each.date < date(2027, 3, 1)} == {81.25}


def test_an_issuer_who_waits_once_the_trigger_is_met():
    """The figure is from a dynamic programme over all 1,024 windows."""
    bond = {
        "face_value": 1000,
        "issue_date": "2023-10-31",
        "maturity_date": "2028-11-07",
        "coupon": {"rate": 0.0773, "frequency": "annual", "day_count": "ACT/365F"},
        "conversion": {"ratio": 20},
        "calls": [soft_call(6, 10, "2025-12-26")[0] | {"make_whole": {"type": "coupons"}}],
    }
    market = {"valuation_date": "2026-03-17", "spot": 62.501455, "volatility": 0.6866305, "yield_curve": 0.0737686}
    market |= {"dividend_yield": 0.0297166, "credit": {"hazard_rate": 0}, "past_closes": [60] * 10}
    price = priced({"bond": bond, "market": market}).price
    assert abs(price.dirty - 151.580) < price.error < 0.3


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(window_induction.Case(4, 6, 0.06, 0.6, 0.04), id="a holder who converts first for the dividend"),
        pytest.param(window_induction.Case(1, 1, 0.075, 0.7, 0.03, 150.0), id="a call price above the trigger"),
        pytest.param(window_induction.Case(4, 4, 0.05, 0.5, 0.01, 135.0), id="a call price just above it"),
        pytest.param(window_induction.Case(4, 6, 0.04, 0.4, 0.0, pays_coupons=True), id="an issuer who waits"),
    ],
)
def test_against_induction_over_whole_windows(case):
    (exact,), request = window_induction.dirty_prices(case, [125.0]), window_induction.request_of(case, 125.0)
    price = priced(request).price
    assert abs(price.dirty - exact) < min(price.error, 0.05)
    if case.days == case.window:
        assert dirty(request, method__tolerance=0.005) == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(("days", "window", "parity"), [(1, 1, 128.0), (1, 1, 131.0), (5, 5, 131.0)])
def test_theta_beside_a_trigger_is_the_change_until_tomorrows_close(days, window, parity):
    today = window_induction.request_of(window_induction.Case(days, window, 0.03, 0.4, 0.0), parity)
    closes = [*today["market"]["past_closes"], parity]
    tomorrow = vary(today, market__valuation_date="2026-03-18", market__past_closes=closes)
    change = dirty(tomorrow, method__tolerance=0.01) - dirty(today, method__tolerance=0.01)
    assert priced(today, greeks=["theta"]).greeks.theta == pytest.approx(change, abs=0.005)


def test_a_trigger_that_steps_down_lies_between_its_two_levels():
    request = vary(SHORT, bond__maturity_date="2026-09-15", market__spot=70.0, market__past_closes=[70.0] * 10)
    stepped = [soft_call(6, 10)[0] | {"end": "2026-03-02"}, *soft_call(6, 10, "2026-03-03", 1.2)]
    low, high = (dirty(request, bond__calls=soft_call(6, 10, level=level)) for level in (1.2, 1.3))
    assert low + 0.1 < dirty(request, bond__calls=stepped) < high - 0.1


def test_a_quarter_that_closes_between_events():
    request = vary(
        PAYING, bond__maturity_date="2026-09-15", bond__conversion__trigger={"level": 1.3, "already_met": True}
    )
    pde, simulated = (priced(request, method__name=name).price for name in ("pde", "monte_carlo"))
    assert abs(pde.dirty - simulated.dirty) < pde.error + simulated.error < 0.15


def test_a_knock_in_that_rests_on_assumed_closes_is_warned_of():
    request = vary(PAYING, bond__conversion__trigger={"mode": "knock_in", "level": 1.3, "days": 20, "window": 30})
    assert fields_warned(priced(request, market__past_closes=[82.0] + [70.0] * 29)) == ["market.past_closes"]
    assert priced(request, market__past_closes=[82.0] * 20 + [75.0] * 10).warnings == ()


def test_a_daily_trigger_with_no_close_to_convert_on_is_refused():
    saturday = {"ratio": 16, "start": "2027-03-13", "trigger": {"level": 1.3, "mode": "daily"}}
    with pytest.raises(ValidationError, match="no trading day"):
        priced(SHORT, bond__maturity_date="2027-03-13", bond__conversion=saturday)


def test_moving_the_date_says_what_it_does_not_move():
    request = vary(NEAR, moves={"days": [10]})
    assert fields_warned(scenarios(ScenarioRequest.model_validate(request))) == ["moves.days"]
    with pytest.raises(ValidationError, match="passes the reset"):
        scenarios(
            ScenarioRequest.model_validate(
                vary(request, bond__conversion__resets=[{"date": "2025-11-10", "floor": 50}])
            )
        )
