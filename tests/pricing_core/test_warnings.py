from datetime import timedelta

import pytest

from app.examples import RELEASES
from pricing_core import PressRelease, PriceRequest, PriceResult, implied, price, term_sheet
from pricing_core.base.schema import FieldMessage, as_messages
from pricing_core.result import MethodUsed
from pricing_core.solvers.method import Method
from pricing_core.warnings.magnitudes import about_magnitudes
from pricing_core.warnings.method import about_method
from tests.bonds import ABSENT, AFV, SEASONED, STRAIGHT, priced, vary

DIVIDEND = {"ex_date": "2026-05-06", "amount": 1}
CALL = {"start": "2027-09-20", "price": 115}
FOREIGN = vary(SEASONED, market__fx={"rate": 1.1, "volatility": 0.1, "correlation": 0.3})

ODD = [
    ({"bond__coupon__rate": 0.25}, "bond.coupon.rate"),
    ({"bond__coupon__first_date": "2024-10-01"}, "bond.coupon.first_date"),
    ({"bond__puts__0__price": 1.05}, "bond.puts[0].price"),
    ({"bond__calls__0__price": 1000}, "bond.calls[0].price"),
    ({"bond__redemption_price": 1000}, "bond.redemption_price"),
    ({"bond__puts__0__price": 120}, "bond.puts"),
    ({"market__credit__spread": 0.45}, "market.credit.spread"),
    ({"market__credit": {"hazard_rate": 4}}, "market.credit.hazard_rate"),
    ({"market__credit": {"curve": 4}}, "market.credit.curve"),
    ({"market__borrow_rate": 25}, "market.borrow_rate"),
    ({"market__borrow_rate": 0.25}, "market.borrow_rate"),
    ({"market__dividend_yield": 0.45}, "market.dividend_yield"),
    ({"market__yield_curve": 0.45}, "market.yield_curve"),
    ({"market__yield_curve": -0.45}, "market.yield_curve"),
    ({"bond__calls__0__trigger": {"price": 8125}}, "bond.calls[0].trigger.price"),
    ({"bond__calls__0__trigger": {"price": 1.3}}, "bond.calls[0].trigger.price"),
    ({"market__spot": 2}, "bond.conversion.ratio"),
    ({"market__spot": 400}, "bond.conversion.ratio"),
    ({"market__dividends": [DIVIDEND], "market__dividend_yield": 0.01}, "market.dividends"),
    ({"market__valuation_date": "2024-03-12"}, "market.valuation_date"),
]
# A bond, and a change that leaves its price as it is.
IDLE = [
    (SEASONED, {"market__dividends": [DIVIDEND | {"ex_date": "2025-11-04"}]}, "market.dividends[0].ex_date"),
    (SEASONED, {"market__dividends": [DIVIDEND | {"ex_date": "2030-03-16"}]}, "market.dividends[0].ex_date"),
    (SEASONED, {"market__past_closes": [54.3]}, "market.past_closes"),
    (SEASONED, {"market__credit__link": {"type": "power", "exponent": 0}}, "market.credit.link"),
    (SEASONED, {"bond__calendar": "NYSE"}, "bond.calendar"),
    (SEASONED, {"bond__calls": [CALL, {"start": "2028-06-01", "price": 120}]}, "bond.calls[1]"),
    (SEASONED, {"model__split": "premium"}, "model.split"),
    (SEASONED, {"model__convert_on_default": False}, "model.convert_on_default"),
    (SEASONED, {"method__paths": 1000}, "method.paths"),
    (SEASONED, {"method__seed": 0}, "method.seed"),
    (FOREIGN, {"market__fx__rate_differential": 0.02}, "market.fx.rate_differential"),
    (STRAIGHT, {"model__call_delay": 1.1}, "model.call_delay"),
    (STRAIGHT, {"model__stock_drop": 0.5}, "model.stock_drop"),
    (STRAIGHT, {"market__borrow_rate": 0.01}, "market.borrow_rate"),
]


def warned(result):
    return [warning.field for warning in result.warnings]


@pytest.mark.parametrize("bond", [AFV, SEASONED, STRAIGHT])
def test_an_ordinary_request_draws_none(bond):
    assert warned(priced(bond)) == []


@pytest.mark.parametrize(("changes", "field"), ODD)
def test_an_odd_value_is_priced_and_pointed_out(changes, field):
    (found,) = priced(SEASONED, model={"name": "afv"}, **changes).warnings
    assert (found.field, found.level) == (field, "note" if field == "market.valuation_date" else "warning")


@pytest.mark.parametrize(("bond", "changes", "field"), IDLE)
def test_an_input_with_no_effect_is_pointed_out(bond, changes, field):
    bond = bond | {"model": {"name": "afv"} | bond.get("model", {})}
    result = priced(bond, **changes)
    assert warned(result) == [field]
    assert result.price == priced(bond).price


def magnitudes(request, **changes):
    valid = PriceRequest.model_validate(vary(request, **changes))
    return dict(about_magnitudes(valid.bond, valid.market))


def test_a_rate_in_another_unit_is_told_how_to_write_it():
    assert magnitudes(SEASONED, market__borrow_rate=25) == {
        "market.borrow_rate": "2,500% a year is unusual. For 25% write 0.25, and for 25 basis points write 0.0025."
    }


def test_every_trigger_price_is_held_against_the_conversion_price_in_the_stocks_currency():
    def with_triggers(price):
        trigger = {"price": price}
        conversion = {"trigger": trigger, "resets": [{"trigger": trigger, "floor": 5000}]}
        return magnitudes(
            FOREIGN,
            market__fx__rate=0.01,
            bond__conversion={"price": 6250, "fixed_fx": 0.01} | conversion,
            bond__calls__0__trigger=trigger,
            bond__puts__0__trigger=trigger,
        )

    assert with_triggers(8125) == {}
    clauses = ("calls[0]", "puts[0]", "conversion", "conversion.resets[0]")
    assert list(with_triggers(81.25)) == [f"bond.{clause}.trigger.price" for clause in clauses]


def test_coupon_terms_without_a_coupon_are_pointed_out():
    result = priced(
        AFV, bond__coupon=ABSENT, bond__redemption_includes_coupon=True, bond__conversion__pays_accrued=True
    )
    assert warned(result) == ["bond.redemption_includes_coupon", "bond.conversion.pays_accrued"]


def test_a_tolerance_beside_a_fixed_size_is_pointed_out():
    assert warned(priced(AFV, method={"tolerance": 0.01, "nodes": 100})) == ["method.tolerance"]


@pytest.mark.parametrize("style", ["us_144a", "european", "a_share", "mandatory"])
def test_our_own_term_sheets_draw_notes_at_most_in_an_ordinary_market(style):
    release = PressRelease.model_validate(RELEASES[style]["value"])
    bond = term_sheet(release).bond
    for days, moneyness, dividend_yield in ((0, 1.0, 0.0), (400, 0.9, 0.01), (800, 1.2, 0.0)):
        spot = moneyness * release.stock_price
        market = {"valuation_date": release.issue_date + timedelta(days), "spot": spot, "past_closes": [spot] * 120}
        market |= {"volatility": 0.35, "yield_curve": 0.03, "credit": {"spread": 0.03}}
        found = price(bond, market | {"dividend_yield": dividend_yield}, greeks=[]).warnings
        assert [each for each in found if each.level != "note"] == []


def test_a_note_keeps_its_level_under_another_path():
    quotes = [{"type": "zero", "tenor": "10Y", "rate": 0.3}]
    result = priced(SEASONED, model={"name": "desk"}, market__yield_curve={"quotes": quotes, "calendar": "NYSE"})
    levels = {each.field.removeprefix("market.yield_curve."): each.level for each in result.warnings}
    assert levels == {"calendar": "note", "quotes[0].rate": "warning"}


@pytest.mark.parametrize(
    ("asked", "used", "error", "level"),
    [
        (None, 0.05, 0.052, "note"),
        (None, 0.001, 0.04, "note"),
        (None, 0.05, 1e10, "warning"),
        (0.001, 0.001, 0.0015, "note"),
        (0.001, 0.001, 0.04, "warning"),
    ],
)
def test_a_missed_tolerance_is_a_warning_only_where_the_error_is_large(asked, used, error, level):
    method = MethodUsed(name="pde", tolerance=used, nodes=100, steps=100)
    (found,) = as_messages(about_method(Method(tolerance=asked), method, error))
    assert (found.field, found.level) == ("method.tolerance", level)
    assert f"about {error:.3g} points, against a tolerance of {used:g}." in found.message
    assert ("is small" in found.message) == (level == "note")


@pytest.mark.parametrize(
    ("name", "field"),
    [("spread", "market__credit__spread"), ("borrow_rate", "market__borrow_rate"), ("coupon", "bond__coupon__rate")],
)
def test_a_solved_value_is_not_queried_as_a_typo(name, field):
    request = vary(SEASONED, model={"name": "desk"}, bond__calls=[], bond__puts=[], market__spot=40)
    typed = priced(request, **{field: 0.3})
    assert warned(typed) == [field.replace("__", ".")]
    parts = {name: request[name] for name in ("bond", "market", "model")}
    solved = implied(**parts, solve_for=name, clean_price=typed.price.clean)
    assert solved.value == pytest.approx(0.3, abs=0.005)
    assert field.replace("__", ".") not in warned(solved)


def test_notes_are_printed_last_and_faintly():
    result = priced(SEASONED, bond__calendar="NYSE", market__borrow_rate=0.25)
    assert [line.split(":")[0] for line in str(result).splitlines()[-2:]] == ["warning", "note"]
    assert "<small>note: bond.calendar" in result._repr_html_()


def test_a_message_with_no_level_is_found_among_warnings_and_is_taken_for_one():
    result = priced(SEASONED, bond__calendar="NYSE")
    (found,) = result.warnings
    plain = FieldMessage(field=found.field, message=found.message)
    assert found.level == "note" and plain == found and found == plain and plain in set(result.warnings)
    assert plain.model_dump().keys() == {"field", "message"}
    for given in (plain, plain.model_dump()):
        assert PriceResult(**dict(result) | {"warnings": [given]}).warnings[0].level == "warning"
