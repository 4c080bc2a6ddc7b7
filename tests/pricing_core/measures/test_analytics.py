import pytest

from tests.bonds import ABSENT, AFV, SEASONED, STRAIGHT, priced, vary


def test_the_figures_follow_from_the_price():
    result = priced(SEASONED)
    price, figures = result.price, result.analytics
    assert price.accrued == pytest.approx(2.5 * 49 / 360)
    assert price.clean == pytest.approx(price.dirty - price.accrued)
    assert (figures.parity, figures.conversion_price) == pytest.approx((86.88, 62.5))
    assert figures.premium == pytest.approx(price.clean / 86.88 - 1)
    assert figures.option_value == pytest.approx(price.clean - figures.bond_floor)
    assert figures.current_yield == pytest.approx(2.5 / price.clean)
    assert figures.hedge_shares == pytest.approx(16 * result.greeks.delta)
    assert figures.cash_value == pytest.approx(10 * price.dirty)
    assert result.currency == "USD"


@pytest.mark.parametrize("name", ["afv", "tsiveriotis_fernandes", "goldman_sachs"])
@pytest.mark.parametrize("link", [None, {"type": "power", "exponent": 1.5}])
def test_the_bond_floor_is_the_bond_with_its_puts_and_nothing_else(name, link):
    bond = vary(SEASONED, model__name=name, market__credit__link=link)
    straight = priced(bond, bond__conversion=ABSENT, bond__calls=[])
    assert priced(bond).analytics.bond_floor == pytest.approx(straight.price.clean, abs=straight.price.error)
    assert straight.price.error <= 0.001
    assert straight.analytics.option_value == pytest.approx(0, abs=1e-9)


def test_yield_to_put_discounts_the_next_put_to_the_price():
    puts = [{"date": "2029-01-15", "price": 100}, {"date": "2028-01-15", "price": 105}]
    result = priced(AFV, bond__puts=puts)
    growth = 1 + result.analytics.yield_to_put / 2
    assert sum(4 / growth**half for half in range(1, 7)) + 105 / growth**6 == pytest.approx(result.price.dirty)


def test_a_zero_coupon_bond_yields_semiannually():
    result = priced(STRAIGHT, bond__coupon=ABSENT)
    assert 100 / (1 + result.analytics.yield_to_maturity / 2) ** 10 == pytest.approx(result.price.dirty)


def test_what_does_not_apply_is_null():
    figures = priced(STRAIGHT).analytics.model_dump()
    null = {name for name, value in figures.items() if value is None}
    assert null == {
        "parity",
        "conversion_price",
        "premium",
        "hedge_shares",
        "yield_to_put",
        "face_outstanding",
        "change_of_control",
        "implied_recovery",
    }


def test_a_yield_over_no_time_on_the_day_count_is_null():
    bond = vary(AFV, bond__maturity_date="2030-01-31", market__valuation_date="2030-01-30")
    assert priced(bond).analytics.yield_to_maturity is None


def test_the_yield_is_simple_once_one_payment_is_left():
    result = priced(STRAIGHT, market__valuation_date="2029-11-15")
    assert result.analytics.yield_to_maturity == pytest.approx((104 / result.price.dirty - 1) * 6)
    result = priced(AFV, market__valuation_date="2027-10-15", bond__puts=[{"date": "2028-01-15", "price": 105}])
    assert result.analytics.yield_to_put == pytest.approx((109 / result.price.dirty - 1) * 4)
