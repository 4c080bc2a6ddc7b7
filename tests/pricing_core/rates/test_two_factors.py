import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from benchmarks.bermudez import BASE, CIR, DUAL_RECOVERY, FIRM, VASICEK
from pricing_core import ScenarioRequest, field_errors, scenarios
from tests.bonds import ABSENT, SEASONED, dirty, priced, vary

HULL_WHITE = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.02, "correlation": 0.3}
EUROPEAN = vary(BASE, bond__coupon=ABSENT, bond__conversion__start="2028-07-15")
RISKY = vary(BASE, market__credit={"hazard_rate": 0.05, "recovery": 0.4})
ZEROS = [{"type": "zero", "tenor": tenor, "rate": rate} for tenor, rate in (("1Y", -0.01), ("3Y", 0.02), ("9Y", 0.045))]


def blamed(request, **changes):
    with pytest.raises(ValidationError) as caught:
        priced(request, **changes)
    return [error.field for error in field_errors(caught.value)]


def european_value(discount, reversion, volatility, correlation):
    """Black's formula under the forward measure, where the bond's variance adds to the stock's."""
    lengths = (np.arange(20_000) + 0.5) * 3.5 / 20_000
    of_bond = volatility * (-np.expm1(-reversion * lengths) / reversion if reversion else lengths)
    deviation = math.sqrt(3.5 * np.mean(0.15**2 + 2 * correlation * 0.15 * of_bond + of_bond**2))
    distance = (-0.04 * 3.5 - math.log(discount)) / deviation
    return 100 * (math.exp(-0.14) * norm.cdf(distance + deviation / 2) + discount * norm.cdf(deviation / 2 - distance))


@pytest.mark.parametrize(
    ("reversion", "correlation", "rate"), [(0.1, 0.3, 0.05), (0, -1, 0.05), (3, 1, 0.05), (0.1, 0, -0.02)]
)
def test_hull_white_against_the_closed_form(reversion, correlation, rate):
    short_rate = HULL_WHITE | {"mean_reversion": reversion, "correlation": correlation}
    price = priced(EUROPEAN, market__yield_curve=rate, model__short_rate=short_rate).price
    assert abs(price.dirty - european_value(math.exp(-3.5 * rate), reversion, 0.02, correlation)) < price.error <= 0.01


# From an independent solver on a fine grid.
@pytest.mark.parametrize(
    ("request_", "expected", "within"),
    [
        (vary(EUROPEAN, model__short_rate__correlation=0), 92.7625338, 0.005),
        (BASE, 110.9145791, 0.015),
        (vary(RISKY, model__name="takahashi"), 111.7664271, 0.015),
        (vary(RISKY, model__name="tsiveriotis_fernandes"), 106.7458754, 0.04),
        (DUAL_RECOVERY, 103.967186, 0.015),
        (vary(RISKY, model__short_rate=CIR), 112.9961401, 0.015),
        (vary(RISKY, model__short_rate=CIR, method__scheme="yanenko"), 112.9961401, 0.05),
        (vary(DUAL_RECOVERY, method={"scheme": "finite_element", "tolerance": 0.05}), 103.967186, 0.05),
        (FIRM, 103.8714772, 0.1),
    ],
)
def test_reference_values(request_, expected, within):
    assert dirty(request_) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(
    "changes",
    [
        {"model__name": "tsiveriotis_fernandes"},
        {"model__name": "goldman_sachs"},
        {"model": {"recovery_of": "discounted_par", "stock_drop": 0.5}},
        {"market__credit__link": {"type": "exponential", "stock": 0.01, "rate": 5}},
        {"market__yield_curve": {"quotes": ZEROS}, "market__dividends": [{"ex_date": "2027-05-06", "amount": 3}]},
        {"bond__calls__0__notice_days": 30},
        {"bond__calls": [{"start": "2029-03-15", "price": 100, "trigger": {"level": 1.3, "days": 5, "window": 8}}]},
        {"bond__conversion__resets": [{"date": "2027-01-04", "floor": 55}]},
    ],
    ids=str,
)
def test_with_no_rate_volatility_the_one_factor_price_comes_back(changes):
    request = vary(SEASONED, greeks=[], **changes)
    one = priced(request).price
    two = priced(
        request, model__short_rate=HULL_WHITE | {"volatility": 0, "correlation": 0}, method__tolerance=0.03
    ).price
    assert abs(two.dirty - one.dirty) < two.error + one.error <= 0.03 + 0.05


@pytest.mark.parametrize("interpolation", ["log_linear", "log_cubic"])
def test_a_straight_bond_reprices_the_curve(interpolation):
    curve = {"quotes": ZEROS, "interpolation": interpolation}
    straight = vary(BASE, bond__conversion=ABSENT, market__dividend_yield=0, market__yield_curve=curve, model={})
    result = priced(straight, model__short_rate=HULL_WHITE, method={"name": "pde", "tolerance": 1e-5})
    assert result.method.scheme == "adi" and result.price.dirty == pytest.approx(dirty(straight), rel=1e-6)


@pytest.mark.parametrize(("rate", "volatility"), [(0.03, 0.1), (0.0, 0.5), (0.01, 0.4)])
def test_cir_reprices_its_own_bond_whether_or_not_the_feller_condition_holds(rate, volatility):
    root = math.sqrt(0.25 + 2 * volatility**2)
    growth = math.expm1(3.5 * root)
    scale = (root + 0.5) * growth + 2 * root
    level = (2 * root * math.exp((0.5 + root) * 1.75) / scale) ** (0.05 / volatility**2)
    zero = vary(EUROPEAN, bond__conversion=ABSENT, model__short_rate=CIR | {"rate": rate, "volatility": volatility})
    exact = 100 * level * math.exp(-2 * growth / scale * rate)
    assert dirty(zero) == pytest.approx(exact, abs=1e-6)
    assert dirty(zero, method={"name": "pde", "tolerance": 0.001}) == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize(
    ("scheme", "sizes", "order"),
    [("adi", (40, 80, 160), 2), ("yanenko", (20, 40, 80), 1), ("finite_element", (20, 40, 80), 1)],
)
def test_observed_order_of_convergence(scheme, sizes, order):
    """The papers' schemes are first order in time, which shows once the grid is held still."""
    request = vary(EUROPEAN, model__short_rate__correlation=0.5, method={"scheme": scheme, "tolerance": 1})
    meshes = [{"method__nodes": size if order == 2 else 60, "method__steps": size // 4 * (3 - order)} for size in sizes]
    coarse, middle, fine = (dirty(request, **mesh) for mesh in meshes)
    assert math.log2((coarse - middle) / (middle - fine)) == pytest.approx(order, abs=0.35)


def test_suhs_knock_in_under_cir_by_his_scheme():
    short_rate = CIR | {"rate": 0.05, "mean_reversion": 2, "volatility": 0.04}
    request = vary(RISKY, bond__maturity_date="2025-07-15", market__volatility=0.3, model__short_rate=short_rate)
    knock_in = vary(request, bond__conversion__trigger={"mode": "knock_in", "level": 1.3, "already_met": False})
    ours, his = priced(knock_in).price, priced(knock_in, method__scheme="yanenko").price
    assert abs(ours.dirty - his.dirty) < ours.error + his.error < 0.15 and ours.dirty < dirty(request) - 1


def test_greeks_agree_with_repricing():
    request = vary(
        SEASONED, model__short_rate=HULL_WHITE, greeks=[], method={"nodes": 100, "steps": 60, "tolerance": 1}
    )
    greeks = priced(request, greeks=["vega", "rho", "rate_vega", "correlation"]).greeks
    for name, path, value, move, unit in (
        ("vega", "market__volatility", 0.35, 0.01, 0.01),
        ("rho", "market__yield_curve", 0.04, 0.002, 1e-4),
        ("rate_vega", "model__short_rate__volatility", 0.02, 0.002, 0.01),
        ("correlation", "model__short_rate__correlation", 0.3, 0.1, 0.01),
    ):
        rise = dirty(request, **{path: value + move}) - dirty(request, **{path: value - move})
        assert getattr(greeks, name) == pytest.approx(rise / (2 * move) * unit, rel=0.03), name
    assert priced(SEASONED, greeks=["rate_vega"]).greeks.rate_vega is None


def test_theta_holds_the_short_rate():
    request = vary(RISKY, model__short_rate=VASICEK | {"rate": 0.02, "mean_reversion": 1}, method__tolerance=0.002)
    gain = dirty(request, market__valuation_date="2025-01-25") - dirty(request)
    assert priced(request, greeks=["theta"]).greeks.theta == pytest.approx(gain / 10, abs=5e-4)


def test_boundaries_come_over_stock_and_rate():
    found = scenarios(ScenarioRequest.model_validate(DUAL_RECOVERY | {"boundaries": True})).boundaries
    day = found[len(found) // 2].date
    by_rate = sorted(
        (each.short_rate, each.put) for each in found if each.date == day and each.moment == "after" and each.put
    )
    # The higher the rate, the less the bond is worth holding, and the sooner it is put.
    assert len(by_rate) > 1 and [put for _, put in by_rate] == sorted(put for _, put in by_rate)


def test_what_a_short_rate_cannot_be_given():
    assert blamed(BASE, model__short_rate=HULL_WHITE) == ["market.yield_curve"]
    assert blamed(BASE, method={"nodes": 10_000, "steps": 2000, "tolerance": 1}) == ["method.nodes"]
    quotes = {"term_structure": [{"tenor": "4Y", "volatility": 0.2}]}
    assert blamed(BASE, market__volatility=quotes, method__name="pde") == ["market.volatility"]
    assert blamed(BASE, method__scheme="yanenko", bond__conversion__resets=[{"date": "2026-01-15", "floor": 80}]) == [
        "bond.conversion.resets"
    ]


@pytest.mark.parametrize(("reversion", "notice", "most"), [(1.0, 200, 0.02), (0.1, 365, 0.15), (0.1, 30, 0.01)])
def test_a_call_with_notice_on_a_zero_is_an_option_to_exchange_two_zeros(reversion, notice, most):
    call = {
        "date": "2026-11-04",
        "price": round(100 * math.exp(-0.04 * (731 - notice) / 365), 2),
        "notice_days": notice,
    }
    bond = {"face_value": 100, "issue_date": "2024-11-04", "maturity_date": "2028-11-04", "calls": [call]}
    short_rate = {"name": "hull_white", "mean_reversion": reversion, "volatility": 0.03}
    price = priced(SEASONED, bond=bond, market__credit={"hazard_rate": 0}, model__short_rate=short_rate).price

    kept, called = 100 * math.exp(-0.04 * 1096 / 365), call["price"] * math.exp(-0.04 * (1 + notice / 365))
    duration = (math.exp(-reversion * notice / 365) - math.exp(-reversion * 731 / 365)) / reversion
    deviation = 0.03 * duration * math.sqrt(-math.expm1(-2 * reversion) / (2 * reversion))
    distance = math.log(kept / called) / deviation + deviation / 2
    exact = kept * norm.cdf(-distance) + called * norm.cdf(distance - deviation)
    assert abs(price.dirty - exact) < price.error < most
