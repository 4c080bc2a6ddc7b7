"""Rules that every solver must follow alike."""

import pytest

from tests.bonds import assert_close, priced, vary

WORTHLESS_PUT = {"date": "2028-03-15", "price": 10, "trigger": {"level": 0.5}}
STILL_RATE = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 1e-5}

RUINED_BY_DIVIDENDS = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2025-01-10",
        "maturity_date": "2029-09-15",
        "coupon": {"rate": 0.04},
        "conversion": {"ratio": 20},
    },
    "market": {
        "valuation_date": "2026-03-17",
        "spot": 46,
        "volatility": 0.5,
        "yield_curve": 0.04,
        "credit": {"spread": 0.03, "link": {"type": "power", "exponent": 0.3}},
        "dividends": [
            {"ex_date": day, "amount": 3} for day in ("2026-08-03", "2027-09-15", "2028-06-01", "2029-05-02")
        ],
    },
    "greeks": [],
}


@pytest.mark.parametrize(
    ("changes", "most"),
    [
        ({}, 0.001),
        ({"method__name": "tree"}, 0.01),
        ({"bond__puts": [WORTHLESS_PUT]}, 0.05),
        ({"model__short_rate": STILL_RATE}, 0.02),
        ({"method__name": "monte_carlo"}, 0.25),
    ],
)
def test_a_stock_that_a_dividend_takes_to_zero_defaults(changes, most):
    assert_close(priced(RUINED_BY_DIVIDENDS, **changes), 118.148, most, slack=0.002)


@pytest.mark.parametrize("changes", [{"bond__puts": [WORTHLESS_PUT]}, {"method__name": "monte_carlo"}])
def test_it_defaults_however_gently_the_hazard_rises(changes):
    request = vary(RUINED_BY_DIVIDENDS, market__credit__link__exponent=0.02)
    assert_close(priced(request, **changes), priced(request), 0.3)


AT_THE_CALL_LEVEL = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2024-03-15",
        "maturity_date": "2028-06-15",
        "conversion": {"price": 50},
        "calls": [{"start": "2025-03-15", "price": 100}],
    },
    "market": {
        "valuation_date": "2025-11-04",
        "spot": 50,
        "volatility": 0.6,
        "yield_curve": 0.04,
        "credit": {"spread": 0.02},
    },
    "greeks": ["delta", "gamma"],
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"method": {"nodes": 60}},
        {"method": {"name": "tree"}},
        {"method": {"name": "tree", "scheme": "crr", "steps": 200}},
        {"method": {"name": "implied_tree", "steps": 200}},
        {"method": {"name": "monte_carlo", "paths": 1024, "steps": 20}},
        {"bond__puts": [WORTHLESS_PUT]},
        {"model": {"short_rate": STILL_RATE}},
        {"model": {"name": "tsiveriotis_fernandes"}},
    ],
)
@pytest.mark.parametrize(("conversion_price", "call", "spot"), [(50, 100, 50), (37.3, 110, 41.03), (3, 130, 3.9)])
def test_at_exactly_the_call_level_the_greeks_are_the_called_sides(changes, conversion_price, call, spot):
    request = vary(AT_THE_CALL_LEVEL, bond__conversion__price=conversion_price, bond__calls__0__price=call)
    result = priced(request, market__spot=spot, **changes)
    assert (result.price.dirty, result.greeks.delta, result.greeks.gamma) == pytest.approx((call, 1, 0), abs=1e-6)


@pytest.mark.parametrize("model", ["tsiveriotis_fernandes", "goldman_sachs", "dual_recovery"])
def test_converting_at_maturity_resets_the_bond_part_though_a_notice_ends_there(model):
    bond = {"face_value": 100, "issue_date": "2024-12-25", "maturity_date": "2026-12-25"}
    bond |= {
        "conversion": {"ratio": 1, "start": "2026-12-25"},
        "calls": [{"start": "2026-10-25", "price": 100, "notice_days": 30}],
    }
    market = {
        "valuation_date": "2025-12-23",
        "spot": 130,
        "volatility": 0.3,
        "yield_curve": 0.04,
        "credit": {"spread": 0.05},
    }
    request = {"bond": bond, "market": market, "model": {"name": model}, "greeks": []}
    assert_close(priced(request, method={"name": "monte_carlo"}), priced(request), 0.15)
