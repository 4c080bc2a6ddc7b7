"""Amortisation, payment in kind, floating coupons, perpetuals and an accreting claim, each beside a second method."""

import math
from datetime import date
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql
from pydantic import ValidationError
from scipy.integrate import quad
from scipy.stats import norm

from pricing_core import ScenarioRequest, field_errors, scenarios
from tests.bonds import ABSENT, assert_close, dirty, priced, vary

RATE, HAZARD, RECOVERY, VOLATILITY = 0.04, 0.03, 0.4, 0.35
DECAY = RATE + HAZARD
STRAIGHT = {
    "bond": {"face_value": 1000, "issue_date": "2025-01-15", "maturity_date": "2029-01-15", "coupon": {"rate": 0.06}},
    "market": {
        "valuation_date": "2025-01-15",
        "spot": 45,
        "volatility": VOLATILITY,
        "yield_curve": RATE,
        "credit": {"hazard_rate": HAZARD},
        "day_count": "30/360",
    },
    "greeks": [],
}
CONVERTIBLE = vary(STRAIGHT, bond__conversion={"ratio": 20})
REPAID = [{"date": "2026-01-15", "amount": 30}, {"date": "2027-04-15", "amount": 30}]
PERPETUAL = vary(STRAIGHT, bond__maturity_date=ABSENT, bond__perpetual=True)
FLOATER = vary(
    CONVERTIBLE,
    bond__coupon={"rate": 0.043, "frequency": "quarterly", "day_count": "ACT/360", "floating": {"spread": -0.0025}},
    market__day_count="ACT/365F",
    market__valuation_date="2025-11-04",
)
CURVE = {"quotes": [{"type": "zero", "tenor": f"{years}Y", "rate": 0.02 + years / 200} for years in (1, 2, 3, 5)]}
TABLE = {
    "dates": ["2025-01-15", "2029-01-15"],
    "stock_prices": [38, 50, 65, 100, 250],
    "shares": [[6.3, 3.8, 2.3, 0.9, 0], [6.3, 2, 1, 0, 0]],
}


def refused(request, **changes):
    with pytest.raises(ValidationError) as error:
        priced(request, **changes)
    return [each.field for each in field_errors(error.value)]


def recovered(claim, years):
    return quad(lambda time: HAZARD * RECOVERY * claim(time) * math.exp(-DECAY * time), 0, years, limit=200)[0]


def in_pieces(request, **changes):
    """A bond that amortises, as bullets of the three maturities. Each keeps the coupon dates of the whole."""
    ends = {"2026-01-15": None, "2027-04-15": "2027-01-15", "2029-01-15": None}
    pieces = [
        priced(request, bond__maturity_date=end, bond__coupon__last_date=last, **changes) for end, last in ends.items()
    ]
    return np.dot([0.3, 0.3, 0.4], [each.price.dirty for each in pieces])


def test_an_amortising_straight_bond_is_a_sum_of_bullets():
    assert dirty(STRAIGHT, bond__amortisation=REPAID) == pytest.approx(in_pieces(STRAIGHT), abs=1e-9)


def test_results_are_per_100_of_the_face_outstanding():
    today = {"market__valuation_date": "2027-06-01", "bond__calls": [{"start": "2028-01-15", "price": 110}]}
    part, whole = priced(CONVERTIBLE, bond__amortisation=REPAID, **today), priced(CONVERTIBLE, **today)
    assert part.price == whole.price
    assert part.analytics.parity == whole.analytics.parity
    assert part.analytics.face_outstanding == pytest.approx(400)
    assert part.analytics.cash_value == pytest.approx(0.4 * whole.analytics.cash_value)
    assert part.analytics.hedge_shares == pytest.approx(0.4 * whole.analytics.hedge_shares)


def test_a_repayment_by_settlement_is_the_sellers():
    bond = vary(STRAIGHT, bond__amortisation=REPAID, market__credit__hazard_rate=0)
    lagged = dirty(bond, market__valuation_date="2026-01-14", bond__settlement_days=2)
    assert lagged == pytest.approx(dirty(bond, market__valuation_date="2026-01-16"))


def test_the_yield_of_an_amortising_bond_discounts_its_repayments():
    result = priced(STRAIGHT, bond__amortisation=REPAID, market__credit__hazard_rate=0)
    assert result.analytics.yield_to_maturity == pytest.approx(2 * math.expm1(RATE / 2))


@pytest.mark.parametrize(
    "call",
    [
        {"price": 105},
        {"price": 100, "trigger": {"level": 1.3}},
        {"price": 100, "trigger": {"level": 1.3, "days": 20, "window": 30}, "notice_days": 30, "make_whole": TABLE},
        {"price": 100, "trigger": {"level": 1.3}, "make_whole": {"type": "coupons"}},
    ],
)
def test_every_right_follows_the_face_outstanding(call):
    """Rights open only after the repayment, so what is left is that share of the same bond without it."""
    rights = {"bond__calls": [call | {"start": "2026-06-01"}], "bond__puts": [{"date": "2027-03-01", "price": 104}]}
    bond = vary(CONVERTIBLE, bond__conversion__start="2026-02-02", **rights)
    whole, early = priced(bond), dirty(STRAIGHT, bond__maturity_date="2026-01-15")
    part = priced(bond, bond__amortisation=[{"date": "2026-01-15", "amount": 60}])
    assert_close(part, 0.6 * early + 0.4 * whole.price.dirty, 0.1, 0.4 * whole.price.error)


@pytest.mark.parametrize("method", [{"name": "tree"}, {"name": "monte_carlo", "paths": 8192}])
@pytest.mark.parametrize(
    "terms", [{"bond__amortisation": REPAID}, {"bond__coupon__in_kind": {"type": "instead"}}, {"bond__issue_price": 70}]
)
def test_the_other_methods_agree_with_the_pde(method, terms):
    bond = vary(CONVERTIBLE, bond__calls=[{"start": "2026-06-01", "price": 120}], market__dividend_yield=0.02, **terms)
    assert_close(priced(bond, method=method), priced(bond), 0.5)


def test_a_firm_that_is_far_from_default_pays_its_instalments_in_full():
    firm = {"model": {"name": "firm_value"}, "market__spot": 1e5, "market__credit__hazard_rate": 0}
    bond = vary(STRAIGHT, bond__amortisation=REPAID, bond__coupon__rate=0.02)
    assert_close(priced(bond, **firm), dirty(bond, market__credit__hazard_rate=0), 0.01)


@pytest.mark.parametrize(
    ("in_kind", "cash", "growth"),
    [
        ({"type": "instead"}, 0, 1.03),
        ({"type": "instead", "rate": 0.11}, 0, 1.055),
        ({"type": "besides", "rate": 0.04}, 3, 1.02),
    ],
)
def test_bonds_paid_in_kind_earn_convert_and_are_claimed_like_the_rest(in_kind, cash, growth):
    last_face, last_payment = growth**7, 100 * growth + cash
    coupons = sum(cash * growth**half * math.exp(-DECAY * (half + 1) / 2) for half in range(7))
    claims = sum(growth**half * math.exp(-DECAY * half / 2) for half in range(8)) * recovered(lambda _: 100, 0.5)
    d1 = (math.log(90 / last_payment) + DECAY * 4) / (VOLATILITY * 2) + VOLATILITY
    at_maturity = 90 * norm.cdf(d1) + last_payment * math.exp(-DECAY * 4) * norm.cdf(VOLATILITY * 2 - d1)
    assert_close(priced(CONVERTIBLE, bond__coupon__in_kind=in_kind), coupons + claims + last_face * at_maturity, 0.001)


def test_coupons_after_until_are_cash():
    first_in_kind = dirty(STRAIGHT, bond__coupon__in_kind={"type": "instead", "until": "2025-07-15"})
    later = dirty(STRAIGHT, market__valuation_date="2025-07-15")
    assert first_in_kind == pytest.approx(recovered(lambda _: 100, 0.5) + 1.03 * later * math.exp(-DECAY / 2))


def toggle_by_quadrature(hazard, recovery):
    """Per 100 of face, back from coupon to coupon. With no dividend the holder converts only at maturity."""
    decay, logs = RATE + hazard, np.linspace(-7, 7, 2801)
    deviation = VOLATILITY * math.sqrt(0.5)
    weights = norm.pdf(logs - logs[:, np.newaxis], decay / 2 - deviation**2 / 2, deviation)
    weights /= weights.sum(axis=1, keepdims=True)
    value = np.maximum(104, 30 * np.exp(logs))
    for half in range(8):
        value = value + np.minimum(4, 0.055 * value) if half else value
        value = math.exp(-decay / 2) * weights @ value - 100 * recovery * hazard / decay * math.expm1(-decay / 2)
    return value[1400]


@pytest.mark.parametrize(
    "changes",
    [{}, {"method__name": "tree"}, {"bond__puts": [{"date": "2025-06-02", "price": 1, "trigger": {"level": 0.5}}]}],
)
def test_an_issuer_with_a_toggle_pays_in_kind_when_that_is_cheaper(changes):
    """Nikola's 8% in cash or 11% in kind, for an issuer near distress."""
    bond = vary(
        CONVERTIBLE, bond__coupon__rate=0.08, market__spot=15, market__credit={"hazard_rate": 0.2, "recovery": 0.1}
    )
    toggled = priced(bond, bond__coupon__in_kind={"type": "toggle", "rate": 0.11}, **changes)
    assert_close(toggled, toggle_by_quadrature(0.2, 0.1), 0.05, 0.001)
    assert (
        toggled.price.dirty
        < min(dirty(bond), dirty(bond, bond__coupon__in_kind={"type": "instead", "rate": 0.11})) - 0.1
    )


@pytest.mark.parametrize("hazard", [HAZARD, 0.3])
def test_a_discount_bond_recovers_on_its_accreted_value(hazard):
    zero = {"bond__coupon": ABSENT, "bond__maturity_date": "2045-01-15", "market__day_count": "ACT/365F"}
    result = priced(STRAIGHT, bond__issue_price=41.06, market__credit__hazard_rate=hazard, **zero)
    years = (date(2045, 1, 15) - date(2025, 1, 15)).days / 365
    decay = RATE + hazard - math.log(100 / 41.06) / years
    expected = 100 * math.exp(-(RATE + hazard) * years) - hazard * RECOVERY * 41.06 * math.expm1(-decay * years) / decay
    assert_close(result, expected, 0.001)


def test_a_default_today_recovers_on_todays_claim():
    result = priced(STRAIGHT, bond__issue_price=64, market__valuation_date="2027-01-15", greeks=["jump_to_default"])
    assert result.greeks.jump_to_default + result.price.dirty == pytest.approx(RECOVERY * 80, abs=0.01)


@pytest.mark.parametrize(("floor", "cap"), [(None, None), (0.03, 0.042)])
def test_a_floater_pays_the_curves_forwards(floor, cap):
    today = ql.Date(4, 11, 2025)
    pillars = [today + ql.Period(years, ql.Years) for years in (1, 2, 3, 5)]
    discounts = [
        math.exp(-quote["rate"] * (day - today) / 365) for quote, day in zip(CURVE["quotes"], pillars, strict=True)
    ]
    curve = ql.DiscountCurve([today, *pillars], [1, *discounts], ql.Actual365Fixed())
    dates = [ql.Date(15, 10, 2025) + ql.Period(3 * quarter, ql.Months) for quarter in range(14)]
    expected = 100 * curve.discount(dates[-1])
    for start, end in pairwise(dates):
        rate = 0.043
        if start > today:
            rate = np.clip(curve.forwardRate(start, end, ql.Actual360(), ql.Simple).rate() - 0.0025, floor, cap)
        expected += 100 * rate * (end - start) / 360 * curve.discount(end)
    limits = {"bond__coupon__floating__floor": floor, "bond__coupon__floating__cap": cap}
    riskless = vary(FLOATER, bond__conversion=ABSENT, market__yield_curve=CURVE, market__credit__hazard_rate=0)
    assert dirty(riskless, **limits) == pytest.approx(expected)


@pytest.mark.parametrize(
    "request_",
    [
        FLOATER,
        vary(FLOATER, bond__calls=[{"start": "2026-06-01", "price": 110}], bond__coupon__floating__cap=0.03),
        vary(FLOATER, bond__calls=[{"start": "2026-06-01", "price": 100, "trigger": {"level": 1.3}}]),
        vary(PERPETUAL, market__yield_curve=0.01, market__credit__hazard_rate=0.005, bond__coupon__rate=0.02),
    ],
)
def test_rho_includes_the_change_in_the_cash_flows(request_):
    up, down = (dirty(request_, market__yield_curve=request_["market"]["yield_curve"] + move) for move in (2e-4, -2e-4))
    assert priced(request_, greeks=["rho"]).greeks.rho == pytest.approx((up - down) / 4, rel=2e-3, abs=1e-4)


def test_a_floaters_rho_by_pillar_adds_up_and_is_small_without_spread():
    bond = vary(FLOATER, bond__conversion=ABSENT, bond__coupon__floating__spread=0, market__credit__hazard_rate=0)
    greeks = priced(bond, market__yield_curve=CURVE, greeks=["rho", "rho_by_pillar"]).greeks
    assert [each.value for each in greeks.rho_by_pillar] == pytest.approx([greeks.rho, 0, 0, 0], abs=1e-6)
    assert greeks.rho == pytest.approx(-0.01 * 72 / 365, rel=0.02)


def test_a_scenario_moves_a_floaters_rates_and_fixes_those_it_passes():
    found = scenarios(ScenarioRequest.model_validate(FLOATER | {"moves": {"rate": [0.02], "days": [0, 100]}})).scenarios
    assert found[0].price.dirty == pytest.approx(dirty(FLOATER, market__yield_curve=0.06))
    fixed = math.expm1(0.06 * 90 / 365) * 360 / 90 - 0.0025
    later = dirty(FLOATER, market__yield_curve=0.06, market__valuation_date="2026-02-12", bond__coupon__rate=fixed)
    assert found[1].price.dirty == pytest.approx(later)


@pytest.mark.parametrize("rate", [-0.02, RATE, 0.2])
def test_a_straight_perpetual_is_its_coupons_and_recovery_for_ever(rate):
    result = priced(PERPETUAL, market__yield_curve=rate, greeks=["credit"])

    def worth(hazard):
        return 3 / math.expm1((rate + hazard) / 2) + 100 * hazard * RECOVERY / (rate + hazard)

    assert_close(result, worth(HAZARD), 0.001, 1e-6)
    assert result.greeks.credit == pytest.approx((worth(HAZARD + 1e-7) - worth(HAZARD)) * 1e3 / 0.6, rel=2e-3)
    assert result.analytics.yield_to_maturity is None


@pytest.mark.parametrize("rate", [0.0, RATE])
def test_a_perpetual_convertible_on_a_stock_without_dividends_is_the_bond_and_the_shares(rate):
    """The holder never converts, and so keeps both. At a low rate the horizon matters, and the error says so."""
    result = priced(PERPETUAL, bond__conversion={"ratio": 20}, market__yield_curve=rate)
    assert_close(result, dirty(PERPETUAL, market__yield_curve=rate) + 90, 0.01 if rate else 2)
    assert ("bond.perpetual" in [each.field for each in result.warnings]) == (not rate)


def test_a_perpetual_convertible_on_a_dividend_paying_stock_is_mckeans_option():
    """With no coupon, V = P + (S* - P) (S / S*)^b, where S* = P b / (b - 1)."""
    floor, variance = 100 * HAZARD * RECOVERY / DECAY, VOLATILITY**2
    power = max(np.roots([variance / 2, DECAY - 0.03 - variance / 2, -DECAY]))
    boundary = floor * power / (power - 1)
    bond = vary(PERPETUAL, bond__coupon=ABSENT, bond__conversion={"ratio": 5}, market__dividend_yield=0.03)
    exact = floor + (boundary - floor) * (22.5 / boundary) ** power
    assert_close(priced(bond, method__tolerance=0.001), exact, 0.002)
    assert_close(usual := priced(bond), exact, 0.005)
    assert usual.method.tolerance == 0.005


def test_a_perpetuals_coupons_run_on_from_the_first_and_its_rights_may_be_far_off():
    bond = vary(PERPETUAL, bond__coupon__first_date="2025-03-31", bond__coupon__end_of_month=True)
    assert priced(bond, market__valuation_date="2140-10-15").price.accrued == pytest.approx(0.25)
    far = {"market__credit__hazard_rate": 0, "market__yield_curve": 0.1}
    put = dirty(PERPETUAL, bond__puts=[{"date": "2115-01-15", "price": 1000}], **far)
    assert put - dirty(PERPETUAL, **far) == pytest.approx((1000 - dirty(PERPETUAL, **far)) * math.exp(-9), abs=0.002)


@pytest.mark.parametrize(
    ("request_", "changes", "field"),
    [
        (STRAIGHT, {"bond__maturity_date": ABSENT}, "bond.maturity_date"),
        (STRAIGHT, {"bond__perpetual": True}, "bond.maturity_date"),
        (PERPETUAL, {"bond__redemption_price": 105}, "bond.redemption_price"),
        (PERPETUAL, {"bond__amortisation": REPAID}, "bond.amortisation"),
        (PERPETUAL, {"bond__calls": [{"start": "2030-01-15", "price": 100, "end_price": 110}]}, "bond.calls[0].end"),
        (PERPETUAL, {"bond__coupon__in_kind": {"type": "instead"}}, "bond.coupon.in_kind.until"),
        (PERPETUAL, {"market__yield_curve": -0.04}, "bond.perpetual"),
        (PERPETUAL, {"model__recovery_of": "discounted_par"}, "model.recovery_of"),
        (STRAIGHT, {"bond__amortisation": [{"date": "2026-01-15", "amount": 100}]}, "bond.amortisation"),
        (STRAIGHT, {"bond__amortisation": [{"date": "2030-01-15", "amount": 10}]}, "bond.amortisation[0].date"),
        (STRAIGHT, {"bond__amortisation": REPAID[:1] * 2}, "bond.amortisation[1].date"),
        (STRAIGHT, {"bond__amortisation": REPAID, "bond__coupon__in_kind": {"type": "instead"}}, "bond.amortisation"),
        (STRAIGHT, {"bond__coupon__last_date": "2029-02-01"}, "bond.coupon.last_date"),
        (STRAIGHT, {"bond__coupon__frequency": "monthly", "bond__coupon__ex_days": 30}, "bond.coupon.ex_days"),
        (FLOATER, {"bond__coupon__steps": [{"start": "2027-01-15", "rate": 0.05}]}, "bond.coupon.steps"),
        (
            FLOATER,
            {"model__short_rate": {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01}},
            "bond.coupon.floating",
        ),
        (
            CONVERTIBLE,
            {"bond__coupon__in_kind": {"type": "toggle"}, "method__name": "monte_carlo"},
            "bond.coupon.in_kind.type",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(request_, changes, field):
    assert refused(request_, **changes) == [field]


@pytest.mark.parametrize(
    ("request_", "changes", "field"),
    [
        (STRAIGHT, {"bond__issue_price": 80, "model__name": "takahashi"}, "bond.issue_price"),
        (STRAIGHT, {"bond__issue_price": 0.8}, "bond.issue_price"),
        (STRAIGHT, {"bond__amortisation": [{"date": "2026-01-15", "amount": 0.2}]}, "bond.amortisation"),
        (STRAIGHT, {"bond__coupon__adjust_accrual": False}, "bond.coupon.adjust_accrual"),
        (STRAIGHT, {"bond__coupon__in_kind": {"type": "instead", "until": "2025-03-01"}}, "bond.coupon.in_kind"),
        (FLOATER, {"market__yield_curve": 0.001}, "bond.coupon.floating"),
        (
            FLOATER,
            {"bond__coupon__floating__spread": -0.25, "bond__coupon__floating__floor": 0},
            "bond.coupon.floating.spread",
        ),
        (FLOATER, {"market__valuation_date": "2028-12-01"}, "bond.coupon.floating"),
    ],
)
def test_what_is_odd_or_idle_is_warned_of(request_, changes, field):
    assert [each.field for each in priced({"model": {"name": "afv"}} | request_, **changes).warnings] == [field]
