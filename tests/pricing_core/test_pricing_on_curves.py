import random
from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.random_bonds import random_request
from pricing_core import HazardQuotes, YieldQuotes, calibrate_hazard_curve, calibrate_yield_curve
from tests.bonds import ABSENT, SEASONED, dirty, priced, vary
from tests.markets import CDS, POWER, ZEROS, refusal

ON_CURVES = vary(SEASONED, market__yield_curve=ZEROS, market__credit={"curve": CDS})
ZERO_COUPON = {"face_value": 100, "issue_date": "2025-01-01", "maturity_date": "2029-05-31"}


def warned(result):
    return [warning.field for warning in result.warnings]


def with_zeros(curve, moved, by):
    return curve | {
        "quotes": [
            quote | {"rate": quote["rate"] + by * (index in moved)} for index, quote in enumerate(ZEROS["quotes"])
        ]
    }


def test_the_curves_shape_moves_the_price_as_a_fine_grid_solver_has_it():
    result = priced(SEASONED, market__yield_curve=ZEROS, bond__coupon__day_count="ACT/ACT")
    assert result.price.dirty == pytest.approx(113.12674, abs=result.price.error)
    assert result.price.error <= 0.001


def test_flat_curves_are_flat_rates():
    rates = {"quotes": [{"type": "zero", "tenor": tenor, "rate": 0.04} for tenor in ("1Y", "5Y")]}
    credit = {"curve": {"quotes": [{"type": "hazard", "tenor": "5Y", "hazard_rate": 0.025 / 0.6}]}}
    result, flat = priced(SEASONED, market__yield_curve=rates, market__credit=credit), priced(SEASONED)
    assert result.price.dirty == pytest.approx(flat.price.dirty, abs=1e-9)
    assert result.greeks.model_dump() == pytest.approx(flat.greeks.model_dump(), rel=1e-5)


@pytest.mark.parametrize("method", ["closed_form", "pde"])
@pytest.mark.parametrize("clock", ["ACT/365F", "30/360", "ACT/ACT"])
@pytest.mark.parametrize("interpolation", ["log_linear", "log_cubic"])
def test_curves_are_read_by_date_on_any_clock(interpolation, clock, method):
    rates = calibrate_yield_curve(YieldQuotes(**ZEROS, interpolation=interpolation))
    hazards = calibrate_hazard_curve(HazardQuotes(**CDS))
    market = {"yield_curve": rates, "credit": {"curve": hazards, "recovery": 0}, "day_count": clock}
    result = priced(
        SEASONED, bond=ZERO_COUPON | {"settlement_days": 3}, market=SEASONED["market"] | market, method__name=method
    )
    settled, paid = rates.at([result.settlement_date, date(2029, 5, 31)])
    expected = 100 * paid.discount_factor / settled.discount_factor * hazards.at([paid.date])[0].survival
    assert result.price.dirty == pytest.approx(expected, abs=1e-9 if method == "closed_form" else result.price.error)
    assert result.price.error <= 0.001


def test_the_pde_and_the_closed_form_agree_on_curves():
    bond = vary(ON_CURVES, bond__calls=[], bond__puts=[], bond__conversion__start="2030-03-15")
    for model in ({"recovery_of": "discounted_par"}, {"name": "tsiveriotis_fernandes"}):
        exact, pde = (priced(bond, model=model, method__name=name) for name in ("closed_form", "pde"))
        assert pde.price.dirty == pytest.approx(exact.price.dirty, abs=pde.price.error)
        assert pde.price.error <= 0.001
        assert pde.greeks.model_dump() == pytest.approx(exact.greeks.model_dump(), rel=2e-3)


def test_the_error_estimate_holds_on_random_curves():
    held = []
    for seed in range(2000, 2120):
        rng, tenors = random.Random(seed), ("3M", "1Y", "2Y", "5Y", "10Y", "30Y")
        rates = [{"type": "zero", "tenor": tenor, "rate": rng.uniform(0.01, 0.04)} for tenor in tenors]
        hazards = [{"type": "hazard", "tenor": tenor, "hazard_rate": rng.uniform(0, 0.08)} for tenor in tenors]
        request = vary(random_request(seed), model={}, greeks=[], market__credit__spread=ABSENT)
        request = vary(request, market__yield_curve={"quotes": rates}, market__credit__curve={"quotes": hazards})
        price = priced(request).price
        held.append(abs(price.dirty - dirty(request, method__tolerance=5e-5)) <= price.error <= 0.001)
    assert np.mean(held) >= 0.95


def test_an_older_curve_is_rolled_along_its_forwards_with_a_warning():
    later = date(2027, 2, 1)
    result = priced(
        SEASONED,
        bond=ZERO_COUPON,
        market__valuation_date=later,
        market__yield_curve=ZEROS,
        market__credit={"hazard_rate": 0},
    )
    start, end = calibrate_yield_curve(YieldQuotes(**ZEROS)).at([later, date(2029, 5, 31)])
    assert result.price.dirty == pytest.approx(100 * end.discount_factor / start.discount_factor, abs=1e-9)
    assert warned(result) == ["market.yield_curve"]
    assert warned(priced(ON_CURVES, market__valuation_date=later)) == ["market.yield_curve", "market.credit.curve"]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"market__valuation_date": "2025-11-03"}, "market.yield_curve", "from the future"),
        ({"market__credit__curve__valuation_date": "2025-11-05"}, "market.credit.curve", "from the future"),
        ({"market__yield_curve__quotes__1__rate": 2.5}, "market.yield_curve.quotes[1].rate", "write 0.025"),
        ({"market__credit__curve__quotes__1__spread": 0.0001}, "market.credit.curve.quotes[1]", "negative hazard"),
        ({"market__yield_curve": {"name": "usd"}}, "market.yield_curve", "Only the service"),
        ({"market__yield_curve": {"nam": "usd"}}, "market.yield_curve.quotes", "required"),
        ({"market__yield_curve": "usd"}, "market.yield_curve", '{"name": ...}'),
        ({"market__credit__spread": 0.01}, "market.credit", "exactly one"),
    ],
)
def test_a_bad_curve_is_refused_at_its_path(changes, field, words):
    found, message = refusal(lambda: priced(ON_CURVES, **changes))
    assert (found, words in message) == (field, True)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"market__yield_curve__quotes": ZEROS["quotes"][:2]}, "market.yield_curve"),
        ({"market__credit__recovery": 0.25}, "market.credit.recovery"),
        ({"market__credit__link": POWER | {"reference_spot": 60}}, "market.credit.link.reference_spot"),
    ],
)
def test_what_does_not_match_a_curve_draws_a_warning(changes, field):
    assert warned(priced(ON_CURVES, **changes)) == [field]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"model__name": "dual_recovery"},
        {"market__credit__link": POWER},
        {"market__yield_curve__interpolation": "log_cubic"},
    ],
)
def test_pillars_add_up_to_the_parallel_greek_and_each_is_a_repricing(changes):
    request = vary(ON_CURVES, **changes)
    greeks = priced(request, greeks=["rho", "credit", "rho_by_pillar", "credit_by_pillar"]).greeks
    assert sum(pillar.value for pillar in greeks.rho_by_pillar) == pytest.approx(greeks.rho, abs=1e-12)
    assert sum(pillar.value for pillar in greeks.credit_by_pillar) == pytest.approx(greeks.credit, abs=1e-12)
    assert [pillar.date.isoformat() for pillar in greeks.rho_by_pillar] == [quote["date"] for quote in ZEROS["quotes"]]
    for index, pillar in enumerate(greeks.rho_by_pillar):
        up, down = (
            dirty(request, market__yield_curve=with_zeros(request["market"]["yield_curve"], [index], by))
            for by in (0.002, -0.002)
        )
        assert pillar.value == pytest.approx((up - down) / 40, abs=5e-5)


def test_credit_is_close_to_moving_every_cds_by_a_basis_point():
    def at(shift):
        quotes = [quote | {"spread": quote["spread"] + shift} for quote in CDS["quotes"]]
        return dirty(ON_CURVES, market__credit__curve__quotes=quotes)

    # A CDS accrues on ACT/360, and a steep curve's hazard moves a little more than its spreads.
    assert priced(ON_CURVES).greeks.credit == pytest.approx((at(0.001) - at(-0.001)) / 20, rel=0.05)


def test_recovery_holds_the_cds_spreads():
    def at(recovery):
        return dirty(ON_CURVES, market__credit__recovery=recovery, market__credit__curve__recovery=recovery)

    assert priced(ON_CURVES, greeks=["recovery"]).greeks.recovery == pytest.approx((at(0.41) - at(0.39)) / 2, rel=0.05)


def test_a_flat_rate_has_one_pillar():
    greeks = priced(SEASONED, greeks=["rho", "rho_by_pillar"]).greeks
    assert [(pillar.date, pillar.value) for pillar in greeks.rho_by_pillar] == [(date(2030, 3, 15), greeks.rho)]


def test_theta_rolls_along_the_curves():
    request, tomorrow = vary(ON_CURVES, method__tolerance=1e-5), date(2025, 11, 4) + timedelta(1)
    change = dirty(request, market__valuation_date=tomorrow) - dirty(request)
    assert priced(request).greeks.theta == pytest.approx(change, abs=3e-5)
