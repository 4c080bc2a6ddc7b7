import numpy as np
import pytest

from pricing_core import PriceRequest
from pricing_core.assembly.context import context_for, problem_of
from pricing_core.rules.calls import called_without_notice, extra_shares, quote_of, table_price, table_row
from pricing_core.rules.maturity import delivered
from pricing_core.rules.triggers import close_counts, is_met, multiple_after_reset, trigger_stock
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import RESET_TERMS, TRIGGER
from tests.bonds import vary

NOTE = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2025-01-01",
        "maturity_date": "2027-01-01",
        "coupon": {"rate": 0.04, "frequency": "annual"},
        "conversion": {"ratio": 20},
    },
    "market": {
        "valuation_date": "2025-01-01",
        "spot": 40,
        "volatility": 0.3,
        "yield_curve": 0.0,
        "credit": {"spread": 0},
    },
}
TABLE = {"dates": ["2025-01-01", "2027-01-01"], "stock_prices": [40, 60, 100], "shares": [[5, 3, 1], [5, 0, 0]]}


def resolved(**changes):
    context = context_for(PriceRequest.model_validate(vary(NOTE, **changes)))
    return context.path.arrays, problem_of(context, {})[0].terms


def quote_at(time, call, **changes):
    path, terms = resolved(bond__calls=[{"start": "2025-01-01", "price": 102, **call}], **changes)
    right = next(each for each in path.rights.records if each["time"][0] < time < each["time"][1])
    return quote_of(right, path.rights.tables, terms, time)


def test_a_call_pays_the_accrued_of_its_redemption_date():
    quote = quote_at(0.25, {"notice_days": 73}, model__call_delay=1.1)
    assert (quote.cash, quote.with_shares, quote.is_tie) == (pytest.approx(102 * 1.1 + 4 * 0.45), 0, False)


def test_a_notice_that_ends_at_maturity_is_a_tie_unless_it_pays_less():
    assert quote_at(1.95, {"notice_days": 73}).is_tie
    assert not quote_at(1.95, {"notice_days": 73}, bond__redemption_price=105).is_tie


@pytest.mark.parametrize(("on_conversion", "called"), [(True, 128), (False, 120)])
def test_a_make_whole_of_coupons_takes_the_place_of_accrued(on_conversion, called):
    quote = quote_at(0.25, {"make_whole": {"type": "coupons", "on_conversion": on_conversion}})
    assert (called_without_notice(quote, 80.0), called_without_notice(quote, 120.0)) == pytest.approx((110, called))


def test_a_table_is_linear_inside_and_gives_nothing_outside():
    path, terms = resolved(bond__calls=[{"start": "2025-01-01", "price": 100, "make_whole": TABLE}])
    tables, halfway = path.rights.tables, table_row(path.rights.tables, 0, 1.0)
    extra = [20 * extra_shares(tables, halfway, price) for price in (39.9, 40, 50, 80, 100, 100.1)]
    assert extra == pytest.approx([0, 5, 3.25, 1, 0.5, 0])
    assert table_row(tables, 0, 2.1).table == table_row(tables, NONE, 1.0).table == NONE
    assert table_price(terms, 1.25 * terms.parity, 100.0, 1.0) == pytest.approx(
        50
    )  # the columns fall as the ratio rises


def test_a_level_follows_the_conversion_price_and_a_price_does_not():
    triggers = np.zeros(2, TRIGGER)
    triggers["level"][0], triggers["price"][1] = 1.3, 65.0
    for parity, notional, stocks in ((80, 100, [1.625, 1.625]), (100, 100, [1.3, 1.625]), (40, 50, [1.625, 1.625])):
        assert trigger_stock(triggers, notional, parity, 1 / 40, 0.0) == pytest.approx(stocks)


def test_a_close_at_the_trigger_counts_for_a_call_and_not_for_a_put():
    call, put = np.zeros(2, TRIGGER)
    put["is_below"] = True
    closes = np.array([64.0, 65.0, 66.0])
    assert close_counts(call, closes, 65.0).tolist() == [False, True, True]
    assert close_counts(put, closes, 65.0).tolist() == [True, False, False]


def test_the_latest_close_must_count_only_if_the_trigger_says_so():
    assert [
        is_met(20, last, count, latest)
        for last, count, latest in ((0, 19, True), (0, 20, False), (1, 20, False), (1, 20, True))
    ] == [False, True, False, True]


def test_a_reset_lowers_the_conversion_price_to_its_floor_and_raises_it_only_to_a_cap():
    (reset,) = np.zeros(1, RESET_TERMS)
    reset["floor"], reset["multiple"] = 40, 1.1
    for cap, expected in ((0, [40, 44, 48]), (55, [40, 44, 55]), (45, [40, 44, 48])):
        reset["cap"] = cap
        prices = [50 / multiple_after_reset(reset, 50.0, 50 / 48, average) for average in (20.0, 40.0, 60.0)]
        assert prices == pytest.approx(expected)


def test_a_mandatory_delivers_face_between_its_two_prices():
    path, terms = resolved(bond__conversion={"mandatory": {"lower_price": 40, "upper_price": 50}})
    worth = [delivered(path, terms, price / 40, price) for price in (20, 40, 45, 50, 75)]
    assert worth == pytest.approx([50, 100, 100, 100, 150])
