"""Calls without a trigger that the issuer makes at some stock prices, and not above them."""

import numpy as np
import pytest

from tests.bonds import ABSENT, priced, vary
from tests.reference_solver import NODES, Convertible, day, years

PRICES, EXTRA = [70, 100, 150, 300], [3, 1.6, 0.6, 0]
CALLABLE = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2024-07-18",
        "maturity_date": "2027-06-05",
        "coupon": {"rate": 0.02, "frequency": "annual"},
        "conversion": {"ratio": 10},
        "calls": [{"start": "2026-02-11", "price": 100}],
    },
    "market": {
        "valuation_date": "2025-11-04",
        "spot": 115.0,
        "volatility": 0.54,
        "yield_curve": 0.015,
        "credit": {"spread": 0.047},
    },
    "greeks": [],
}
TABLE = {"dates": ["2024-07-18", "2027-06-05"], "stock_prices": PRICES, "shares": [EXTRA, [3, 0, 0, 0]]}
WITH_TABLE = vary(CALLABLE, bond__calls__0__make_whole=TABLE)
EUROPEAN = vary(CALLABLE, bond__conversion__start="2027-06-05", market__dividend_yield=0.04, market__spot=90.0)
# Each puts the bond on other meshes, and changes nothing else.
IDLE_TRIGGER = {"bond__puts": [{"start": "2026-08-24", "price": 1, "trigger": {"level": 0.7, "days": 10}}]}
STILL_RATE = {"model": {"short_rate": {"name": "hull_white", "mean_reversion": 0.1, "volatility": 1e-5}}}


class WithTable(Convertible):
    """Policy iteration finds the calls wherever they are. Its error is first order in the spacing."""

    def rights(self, t, is_open, coupon_paid):
        issue, maturity = (years(day("2025-11-04"), day(each), "ACT/365F") for each in TABLE["dates"])
        share = (t - issue) / (maturity - issue)
        self.extra = (1 - share) * np.array(TABLE["shares"][0]) + share * np.array(TABLE["shares"][1])
        return super().rights(t, is_open, coupon_paid)

    def bounds(self, s, rights):
        conversion, floor, cap = super().bounds(s, rights)
        return conversion, floor, np.maximum(cap, conversion + s * np.interp(s, PRICES, self.extra, 0, 0) / 10)


def by_policy_iteration(solver):
    return 2 * solver.solve(4 * NODES, 2) - solver.solve(4 * NODES, 1)


@pytest.mark.parametrize(
    ("request_", "solver"),
    [
        (WITH_TABLE, WithTable),
        (vary(WITH_TABLE, market__spot=80.0), WithTable),
        (vary(WITH_TABLE, market__dividend_yield=0.04), WithTable),
        (EUROPEAN, Convertible),
    ],
)
def test_the_price_is_within_its_error_on_every_kind_of_mesh(request_, solver):
    expected = by_policy_iteration(solver(request_))
    for changes, most in (({}, 0.001), (IDLE_TRIGGER, 0.05), (STILL_RATE, 0.01)):
        price = priced(request_, **changes).price
        assert abs(price.dirty - expected) < price.error + 0.002
        assert price.error <= most


def test_a_split_is_reset_where_the_issuer_calls():
    request = vary(WITH_TABLE, model={"name": "tsiveriotis_fernandes"})
    result = priced(request)
    assert result.price.dirty == pytest.approx(by_policy_iteration(WithTable(request)), abs=0.005)
    assert [warning.field for warning in result.warnings] == ["model"] and not priced(WITH_TABLE).warnings


def test_greeks_match_repricing():
    greeks = priced(WITH_TABLE, greeks=["vega", "rho"]).greeks
    for name, field, value, move, unit in (
        ("vega", "market__volatility", 0.54, 0.01, 0.01),
        ("rho", "market__yield_curve", 0.015, 0.002, 1e-4),
    ):
        up, down = (priced(WITH_TABLE, **{field: value + side * move}).price.dirty for side in (1, -1))
        assert getattr(greeks, name) == pytest.approx((up - down) / (2 * move) * unit, rel=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"bond__conversion__trigger": {"level": 1.3, "days": 20, "window": 30}},
        {"bond__calls__0__make_whole": {"type": "coupons"}, "market__dividend_yield": 0.03, **IDLE_TRIGGER},
        {"bond__calls__0__notice_days": 60, **IDLE_TRIGGER},
    ],
)
def test_simulation_agrees(changes):
    solved, simulated = (priced(WITH_TABLE, **changes, method={"name": name}).price for name in ("pde", "monte_carlo"))
    assert abs(solved.dirty - simulated.dirty) < solved.error + simulated.error < 0.5


@pytest.mark.parametrize("make_whole", [{"type": "coupons"}, TABLE | {"shares": [EXTRA, EXTRA]}])
def test_a_tie_at_maturity_does_not_reset_the_simulated_bond_part(make_whole):
    request = vary(CALLABLE, bond__calls__0__make_whole=make_whole, market__spot=60.0)
    request |= {"model": {"name": "tsiveriotis_fernandes"}}
    solved, simulated = (priced(request, method={"name": name}).price.dirty for name in ("pde", "monte_carlo"))
    assert simulated == pytest.approx(solved, abs=0.1)


def test_a_day_s_step_is_stable_beside_the_call_level():
    condition = {"level": 1.3, "days": 5, "window": 10, "mode": "daily", "until": "2027-03-05"}
    request = vary(CALLABLE, bond__calls__0__make_whole={"type": "coupons"}, bond__conversion__trigger=condition)
    request = vary(request, market__volatility=0.23, market__spot=83.0)
    flat, still = priced(request).price, priced(request, **STILL_RATE).price
    assert abs(flat.dirty - still.dirty) < flat.error + still.error < 0.1


def test_a_paper_s_scheme_allows_for_the_waiting():
    rough, fine = priced(EUROPEAN, **STILL_RATE, method={"scheme": "yanenko"}).price, priced(EUROPEAN).price
    assert abs(rough.dirty - fine.dirty) < rough.error < 0.1


@pytest.mark.parametrize("day", ["2026-06-05", "2026-09-15"])
def test_a_put_at_the_call_s_price_is_simulated_as_a_put(day):
    request = vary(CALLABLE, bond__puts=[{"date": day, "price": 100}], model={"name": "tsiveriotis_fernandes"})
    solved, simulated = (priced(request, method={"name": name}).price for name in ("pde", "monte_carlo"))
    assert abs(solved.dirty - simulated.dirty) < simulated.error < 0.15


@pytest.mark.parametrize("method", ["pde", "monte_carlo"])
@pytest.mark.parametrize("dividend_yield", [0.0, 0.03])
def test_a_notice_that_ends_at_maturity_leaves_the_bond_part_alone(method, dividend_yield):
    request = vary(CALLABLE, bond__calls__0__notice_days=30, bond__coupon=ABSENT, market__spot=80.0)
    request = vary(request, market__dividend_yield=dividend_yield, model={"name": "tsiveriotis_fernandes"})
    ending_sooner = priced(request, bond__calls__0__end="2027-05-04").price.dirty
    assert priced(request, method={"name": method}).price.dirty == pytest.approx(ending_sooner, abs=0.15)


@pytest.mark.parametrize("other", [{"price": 101}, {"price": 100, "trigger": {"level": 1.05, "days": 5}}])
def test_a_notice_that_ends_at_maturity_overlaps_with_another_call(other):
    calls = [{"start": "2026-02-11", "price": 100, "notice_days": 30}, {"start": "2026-02-11", **other}]
    request = vary(CALLABLE, bond__calls=calls, bond__coupon=ABSENT, market__spot=80.0)
    solved, simulated = (priced(request, method={"name": name}).price for name in ("pde", "monte_carlo"))
    assert abs(solved.dirty - simulated.dirty) < solved.error + simulated.error < 0.5
