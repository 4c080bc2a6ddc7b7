import math

import pytest
from pydantic import ValidationError
from scipy.stats import norm

from benchmarks.bermudez import FIRM
from pricing_core import field_errors
from tests.bonds import ABSENT, dirty, priced, vary

FLAT = vary(FIRM, model__short_rate=ABSENT, market__yield_curve=0.06)
SIMPLE = vary(FLAT, bond__coupon=ABSENT, bond__calls=[], bond__puts=[], bond__conversion__start="2030-01-15")
SIMPLE = vary(SIMPLE, market__credit={"hazard_rate": 0}, model={"name": "firm_value"})


def call(assets, strike, volatility, years):
    deviation = volatility * math.sqrt(years)
    high = (math.log(assets / strike) + 0.06 * years) / deviation + deviation / 2
    return assets * norm.cdf(high) - strike * math.exp(-0.06 * years) * norm.cdf(high - deviation)


@pytest.mark.parametrize("assets", [15.0, 30.0, 100.0])
def test_the_theses_closed_form(assets):
    result = priced(SIMPLE, market__spot=assets)
    debt = assets - call(assets, 20, 0.25, 5)
    assert result.price.dirty == pytest.approx(5 * (debt + 0.2 * call(assets, 100, 0.25, 5)), abs=0.001)
    assert result.analytics.bond_floor == pytest.approx(5 * debt, abs=0.01)


def test_the_implied_recovery_is_face_less_a_put_on_what_is_left():
    result = priced(FLAT, market__spot=30.0, greeks=["jump_to_default"])
    recovered = (18 - call(18, 20, 0.35, 1)) / 20
    assert result.analytics.implied_recovery == pytest.approx(recovered)
    assert result.greeks.jump_to_default == pytest.approx(100 * recovered - result.price.dirty)
    assert priced(FIRM).analytics.implied_recovery == pytest.approx(0.941, abs=0.001)  # the thesis's table 5.52


def test_a_longer_reorganisation_or_a_larger_drop_lowers_a_straight_bond():
    straight = vary(FLAT, bond__conversion=ABSENT, bond__calls=[], bond__puts=[], market__spot=40.0)
    assert dirty(straight, model__reorganisation_years=3) < dirty(straight) - 5
    assert dirty(straight, model__stock_drop=0.9) < dirty(straight) - 1


def test_the_bond_is_never_worth_more_than_the_firm_even_with_a_put():
    assert 0 < dirty(FLAT, market__spot=8.0) <= 40


def test_a_rate_that_does_not_move_changes_nothing():
    assert dirty(FIRM, model__short_rate__volatility=0) == pytest.approx(dirty(FLAT), abs=0.01)


@pytest.mark.parametrize(
    ("path", "value", "field"),
    [
        ("market__dividend_yield", 0.02, "market.dividend_yield"),
        ("model__split", "premium", "model.split"),
        ("method__name", "tree", "model.name"),
        ("bond__calls__0__notice_days", 30, "bond.calls[0].notice_days"),
    ],
)
def test_what_it_cannot_honour_is_refused_by_name(path, value, field):
    with pytest.raises(ValidationError) as caught:
        priced(FLAT, **{path: value})
    assert [error.field for error in field_errors(caught.value)] == [field]


def test_vega_moves_a_volatility_after_default_that_was_left_out():
    request = vary(FLAT, market__spot=30.0, model__volatility_after_default=ABSENT, bond__puts=[])
    rise = dirty(request, market__volatility=0.26) - dirty(request, market__volatility=0.24)
    assert priced(request, greeks=["vega"]).greeks.vega == pytest.approx(rise / 2, rel=0.01)
