from datetime import date

import pytest
import QuantLib as ql
from pydantic import ValidationError

from pricing_core import QuoteRequest, field_errors, quote
from tests.bonds import ABSENT, SEASONED, priced, vary

CONVERTIBLE = vary(SEASONED, model={"name": "desk"})
SPOT, TODAY = SEASONED["market"]["spot"], ql.Date(4, 11, 2025)
STRAIGHT = vary(
    CONVERTIBLE,
    bond__conversion=ABSENT,
    bond__calls=[],
    bond__puts=[],
    bond__coupon={"rate": 0.06},
    market__credit={"spread": 0},
)
BASIS = ql.Thirty360(ql.Thirty360.BondBasis)


def quoted(request=CONVERTIBLE, **changes):
    return quote(QuoteRequest.model_validate(vary(request, **changes)))


def schedule(start, end, months):
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    return ql.Schedule(start, end, ql.Period(months, ql.Months), *rules)


def quantlib_bond(end=(15, 3, 2030), price=100.0):
    dates = [day for day in schedule(ql.Date(15, 3, 2024), ql.Date(15, 3, 2030), 6) if day < ql.Date(*end)]
    coupons = ql.FixedRateLeg(ql.Schedule([*dates, ql.Date(*end)]), BASIS, [100], [0.06])
    return ql.Bond(
        0, ql.NullCalendar(), 100.0, ql.Date(*end), dates[0], [*coupons, ql.Redemption(price, ql.Date(*end))]
    )


def quantlib_yield(clean, *redemption):
    price = ql.BondPrice(clean, ql.BondPrice.Clean)
    return ql.BondFunctions.bondYield(
        quantlib_bond(*redemption), price, BASIS, ql.Compounded, ql.Semiannual, TODAY, 1e-12
    )


@pytest.mark.parametrize(
    ("clean", "worst"), [(95, date(2030, 3, 15)), (104, date(2028, 9, 15)), (112, date(2027, 5, 20))]
)
def test_yields_to_call_and_to_worst_are_quantlibs(clean, worst):
    calls = [{"start": "2027-05-20", "end": "2028-09-14", "price": 103}, {"start": "2028-09-15", "price": 100}]
    yields = quoted(STRAIGHT, bond__calls=calls, quote={"clean_price": clean}).yields
    theirs = {
        date(*reversed(day)): quantlib_yield(clean, day, price)
        for day, price in (((20, 5, 2027), 103), ((15, 9, 2028), 100), ((15, 3, 2030), 100))
    }
    assert (yields.call_date, yields.worst_date) == (date(2027, 5, 20), worst)
    assert (yields.to_call, yields.to_maturity) == pytest.approx((theirs[yields.call_date], theirs[date(2030, 3, 15)]))
    assert yields.to_worst == pytest.approx(min(theirs.values()))


@pytest.mark.parametrize(("notice", "day"), [(0, date(2025, 12, 4)), (45, date(2025, 12, 19))])
def test_a_call_that_is_open_redeems_after_its_notice(notice, day):
    calls = [{"start": "2025-01-01", "price": 100, "notice_days": notice}]
    assert quoted(STRAIGHT, bond__calls=calls, quote={"clean_price": 100}).yields.call_date == day


def test_a_soft_call_has_a_yield_but_is_not_the_worst():
    calls = [{"start": "2027-09-15", "price": 100, "trigger": {"level": 1.3}}]
    yields = quoted(bond__calls=calls, quote={"clean_price": 115}).yields
    assert yields.to_call < yields.to_worst == yields.to_maturity


def test_duration_and_convexity_are_quantlibs():
    result, rate = quoted(STRAIGHT), ql.InterestRate(0.04, ql.Actual365Fixed(), ql.Continuous, ql.Annual)
    duration = ql.BondFunctions.duration(quantlib_bond(), rate, ql.Duration.Modified, TODAY)
    assert result.effective_duration == pytest.approx(duration, rel=1e-5)
    assert result.effective_convexity == pytest.approx(
        ql.BondFunctions.convexity(quantlib_bond(), rate, TODAY), rel=1e-3
    )


def test_a_convertibles_duration_and_convexity_are_differences_of_its_prices():
    down, level, up = (
        priced(CONVERTIBLE, market__yield_curve=rate, method={"tolerance": 1e-4}).price.dirty
        for rate in (0.03, 0.04, 0.05)
    )
    result = quoted(greeks=[])
    assert result.effective_duration == pytest.approx((down - up) / 0.02 / level, rel=0.005)
    assert result.effective_convexity == pytest.approx((down + up - 2 * level) / 1e-4 / level, rel=0.03)
    assert result.greeks.model_dump() == {}


@pytest.mark.parametrize("reference", [0.97 * SPOT, 1.03 * SPOT])
def test_the_models_own_price_at_another_stock_price_is_fair(reference):
    then = priced(CONVERTIBLE, market__spot=reference)
    result = quoted(quote={"dirty_price": then.price.dirty, "stock_price": reference})
    assert result.cheapness == pytest.approx(0, abs=0.003)
    assert result.quote.delta == pytest.approx(then.greeks.delta, abs=1e-3)
    assert result.price == priced(CONVERTIBLE).price


def test_a_quoted_delta_moves_the_price_in_a_straight_line():
    previous = {"dirty_price": 105, "date": "2025-09-12", "stock_price": SPOT - 2, "delta": 0.5}
    result = quoted(quote={"clean_price": 106}, previous_quote=previous)
    assert result.dollar_neutral_move == pytest.approx(106 - (105 - 2.5 * 177 / 360 + 0.5 * 1.6 * 2))
    assert result.cheapness == pytest.approx(result.price.clean - 106)


def test_a_reference_too_far_for_delta_and_gamma_draws_a_warning():
    assert [each.field for each in quoted(quote={"clean_price": 95, "stock_price": 30}).warnings] == [
        "quote.stock_price"
    ]


def test_a_straight_bonds_quote_does_not_move():
    result = quoted(STRAIGHT, quote={"clean_price": 105, "stock_price": 50})
    assert result.quote.clean == pytest.approx(105)
    assert [each.field for each in result.warnings if each.field.startswith("quote")] == ["quote.stock_price"]


def test_breakeven_counts_coupons_against_dividends():
    request = vary(CONVERTIBLE, market__valuation_date="2026-03-15", market__spot=62.5, quote={"clean_price": 103})
    assert quoted(request).breakeven.outright == pytest.approx(1.5, abs=0.01)  # 1.25 points each half year
    paying = quoted(request, market__dividend_yield=0.015).breakeven
    assert paying.hedged < paying.outright == pytest.approx(3.5, abs=0.01)
    assert quoted(request, market__dividend_yield=0.03).breakeven.outright is None
    passed = quoted(request, market__dividend_yield=0.03, bond__conversion__dividend_protection={"type": "cash"})
    assert passed.breakeven.outright == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize("end", [(15, 3, 2030), (1, 6, 2028)])
def test_an_ascots_strike_is_ores_formula_on_quantlibs_legs(end):
    ascot = {"spread": 0.02, "end": date(*reversed(end))}
    result = quoted(bond__coupon={"rate": 0.06}, ascot=ascot, quote={"clean_price": 120})
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.04, ql.Actual365Fixed()))
        index = ql.IborIndex(
            "",
            ql.Period(3, ql.Months),
            0,
            ql.USDCurrency(),
            ql.NullCalendar(),
            ql.Unadjusted,
            False,
            ql.Actual360(),
            curve,
        )
        funding = ql.IborLeg([100], schedule(TODAY, ql.Date(*end), 3), index, spreads=[0.02])
        coupons, funding = (
            ql.CashFlows.npv(leg, curve, False) for leg in (quantlib_bond(end).cashflows()[:-1], funding)
        )
    strike = 100 + coupons - funding
    assert result.ascot.strike == pytest.approx(strike, abs=1e-6)
    assert result.ascot.value == pytest.approx(result.price.dirty - strike)
    assert result.ascot.value_at_market == pytest.approx(result.quote.dirty - strike)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"quote": {"clean_price": 108, "dirty_price": 109}}, "quote.clean_price"),
        ({"quote": {"clean_price": 108, "stock_price": 5430}}, "quote.stock_price"),
        ({"quote": {"clean_price": 108, "delta": 60}}, "quote.delta"),
        ({"quote": {"clean_price": 108, "fx_rate": 1.1}}, "quote.fx_rate"),
        ({"quote": {"clean_price": 1.08, "stock_price": 60}}, "quote"),
        ({"previous_quote": {"clean_price": 108, "stock_price": 50}}, "quote"),
        ({"quote": {"clean_price": 108}, "previous_quote": {"clean_price": 107}}, "previous_quote.stock_price"),
        ({"ascot": {"spread": 0.02, "end": "2031-01-01"}}, "ascot.end"),
    ],
)
def test_bad_input_is_refused_by_name(changes, field):
    with pytest.raises(ValidationError) as refusal:
        quoted(**changes)
    assert field_errors(refusal.value)[0].field == field


@pytest.mark.parametrize("calls", [[], [{"date": "2027-03-15", "price": 100}], [{"start": "2027-03-15", "price": 100}]])
def test_below_par_a_perpetuals_worst_is_to_be_held_for_ever(calls):
    perpetual = vary(STRAIGHT, bond__maturity_date=None, bond__perpetual=True, bond__coupon__first_date="2024-09-15")
    yields = quoted(perpetual, bond__calls=calls, market__valuation_date="2026-03-15", quote={"clean_price": 80}).yields
    assert (yields.to_worst, yields.worst_date) == (pytest.approx(6 / 80), None)
