import math

import pytest
from pydantic import ValidationError

from pricing_core import field_errors
from tests.bonds import ABSENT, SEASONED, priced

TABLE = {"dates": ["2025-01-01", "2030-01-01"], "stock_prices": [50, 80], "shares": [[2, 1], [2, 0]]}
VASICEK = {"name": "vasicek", "rate": 0.04, "mean": 0.04, "mean_reversion": 0.1, "volatility": 0.01}
RESET = {"date": "2027-01-04", "floor": 50}
STEP = {"start": "2026-03-15", "rate": 0.03}

# The path that is changed, its value, the field that is blamed if it is another, and words of the message.
REFUSALS = [
    ("bond.face_value", ABSENT, None, "required"),
    ("bond.face_value", "1,000", None, "Must be a number"),
    ("bond.face_value", True, None, "Must be a number"),
    ("bond.face_value", 0, None, "greater than"),
    ("bond.issue_date", "2024-02-30", None, "no such date"),
    ("bond.issue_date", "03/15/2024", None, "YYYY-MM-DD"),
    ("bond.issue_date", 1710460800, None, "YYYY-MM-DD"),
    ("bond.issue_date", "0001-01-01", None, "years 1910 to 2190"),
    ("bond.maturity_date", "2023-03-15", None, "after issue_date"),
    ("bond.maturity_date", "2150-03-15", None, "at most 100 years"),
    ("bond.redemption_price", 1050, None, "write 105"),
    ("bond.currency", "dollars", None, "An ISO 4217 code in capitals, such as USD"),
    ("bond.warrants", 1, None, "Detachable warrants are not supported"),
    ("bond.guarantor", 1, None, "Unknown field. The known ones are face_value, issue_date,"),
    ("bond.maturity", "2030-03-15", None, "nearest known name is 'maturity_date'"),
    ("market.vol", 0.35, None, "nearest known name is 'volatility'"),
    ("market.yield_curve", {"id": "usd"}, "market.yield_curve.id", "24 hexadecimal digits"),
    ("bond.calendar", "Nyse", None, "'NYSE'"),
    ("bond.settlement_days", 1.5, None, "whole number"),
    ("bond.coupon.rate", 2.5, None, "write 0.025"),
    ("bond.coupon.first_date", "2024-03-15", None, "after issue_date"),
    ("bond.coupon.end_of_month", True, None, "not a month's last day"),
    ("bond.coupon.steps", [STEP, STEP], "bond.coupon.steps[1].start", "Another step"),
    ("bond.conversion", {}, "bond.conversion.ratio", "Give ratio"),
    ("bond.conversion.price", 60, None, "62.5"),
    ("bond.conversion.ratio", 1e9, None, "parity is"),
    ("bond.conversion.end", "2031-01-01", None, "after maturity_date"),
    ("bond.calls.0.price", 1150, None, "write 115"),
    ("bond.calls.0.date", "2028-01-01", None, "not both"),
    ("bond.calls.0.end", "2026-01-01", None, "before start"),
    ("bond.puts.0.date", "2030-03-16", None, "after maturity_date"),
    ("bond.puts.0.date", ABSENT, None, "Give date"),
    ("bond.puts", {"date": "2028-06-01", "price": 100}, None, "Must be a list"),
    ("bond.puts", [{"date": "2028-06-01", "price": 100}] * 2001, None, "At most 2000"),
    ("market.valuation_date", "2030-03-15", None, "before the bond's maturity_date"),
    ("market.spot", math.nan, None, "finite"),
    ("market.volatility", math.inf, None, "finite"),
    ("market.volatility", 35, None, "write 0.35"),
    ("market.yield_curve", 4, None, "write 0.04"),
    ("market.dividend_yield", 2, None, "write 0.02"),
    ("market.divident_yield", 0.02, None, "'dividend_yield'"),
    ("market.{text}", 1, None, "Unknown field"),
    ("market.dividends", [{"ex_date": "2026-01-05"}], "market.dividends[0]", "exactly one"),
    ("market.credit.spread", 250, None, "basis points write 0.025"),
    ("market.credit.hazard_rate", 0.02, "market.credit", "exactly one"),
    ("market.credit.recovery", 40, None, "write 0.4"),
    ("market.credit.recovery", 1, None, "at most 0.999"),
    ("market.credit.link", {"type": "power"}, "market.credit.link.exponent", "needs"),
    ("market.credit.link", {"type": "power", "exponent": -1.2}, "market.credit.link.exponent", "Write 1.2"),
    (
        "market.credit.link",
        {"type": "power", "exponent": 1, "stock": 1},
        "market.credit.link.stock",
        "takes only exponent",
    ),
    ("model", {"name": "goldman_sachs", "stock_drop": 1}, "model.stock_drop", "no default event"),
    ("model", {"name": "takahashi", "recovery_of": "bond_part"}, "model.split", "needs a split"),
    ("model.call_delay", 120, None, "write 1.2"),
    ("method", {"nodes": 10_000, "steps": 10_000}, "method.steps", "at most 20,000,000"),
    ("method.nodes", 10**9, None, "10000"),
    ("method.tolerance", 0, None, "greater than"),
    ("greeks", ["delta", "vanna"], "greeks[1]", "'vega'"),
    ("bond.calls.0.trigger", {"level": 1.3, "days": 31, "window": 30}, "bond.calls[0].trigger.days", "at most window"),
    ("bond.calls.0.trigger", {"level": 1.3, "price": 80}, "bond.calls[0].trigger.level", "exactly one"),
    ("bond.calls.0.notice_days", -1, None, "greater than"),
    ("bond.calls.0.make_whole", TABLE | {"shares": [[2, 1], [2]]}, "bond.calls[0].make_whole.shares[1]", "1 entries"),
    ("bond.calls.0.make_whole", TABLE | {"shares": [[2, 1]]}, "bond.calls[0].make_whole.shares", "1 rows"),
    ("bond.calls.0.make_whole", TABLE | {"stock_prices": [80, 50]}, "bond.calls[0].make_whole.stock_prices[1]", "rise"),
    ("bond.calls.0.make_whole", TABLE | {"until": "2029-01-01"}, "bond.calls[0].make_whole.until", "takes only"),
    ("bond.puts.0.end_price", 105, None, "over a window"),
    ("bond.conversion.trigger", {"level": 1.3, "days": 60}, "bond.conversion.trigger.days", "fits in a quarter"),
    ("bond.conversion.trigger", {"level": 1.3, "until": "2031-01-01"}, "bond.conversion.trigger.until", "maturity"),
    (
        "bond.conversion.mandatory",
        {"lower_price": 60, "upper_price": 50},
        "bond.conversion.mandatory.upper_price",
        "below",
    ),
    ("bond.conversion.resets", [{"date": "2027-01-04"}], "bond.conversion.resets[0].floor", "required"),
    (
        "bond.conversion",
        {"ratio": 16, "resets": [RESET], "steps": [{"start": "2027-01-04", "ratio": 17}]},
        "bond.conversion.steps",
        "cannot be combined",
    ),
    ("bond.conversion.fixed_fx", 1.1, "market.fx", "another currency"),
    ("market.fx", {"rate": 1.1, "volatility": 0.1, "correlation": -30}, "market.fx.correlation", "write -0.3"),
    ("market.yield_curve", ABSENT, None, "required"),
    ("model.short_rate", VASICEK, "market.yield_curve", "their own curve"),
    ("model.short_rate", VASICEK | {"correlation": 1.2}, "model.short_rate.correlation", "between -1 and 1"),
    ("model.short_rate", VASICEK | {"name": "cir", "rate": -0.01}, "model.short_rate.rate", "negative"),
    ("model.name", "firm_value", "bond.conversion.ratio", "at most 1"),
    ("model.reorganisation_years", 1, None, "Only firm_value"),
    ("method.scheme", "adi", None, "no short_rate"),
    ("method.scheme", "crr", None, "scheme of tree"),
]


def errors_of(**changes):
    with pytest.raises(ValidationError) as caught:
        priced(SEASONED, **changes)
    return field_errors(caught.value)


@pytest.mark.parametrize(("path", "value", "blamed", "words"), REFUSALS, ids=[row[0] for row in REFUSALS])
def test_a_refusal_names_the_field_and_the_fix(path, value, blamed, words):
    (error,) = errors_of(**{path.replace(".", "__"): value})
    assert error.field == (blamed or path.replace(".0.", "[0]."))
    assert words in error.message


def test_every_fault_is_told_at_once():
    errors = errors_of(bond__calls__0__price=1150, market__volatility=35, market__spott=1)
    assert {error.field for error in errors} == {"bond.calls[0].price", "market.volatility", "market.spott"}


def test_settlement_must_come_before_maturity():
    (error,) = errors_of(market__valuation_date="2030-03-14", bond__settlement_days=2)
    assert error.field == "bond.settlement_days"


def test_a_rounded_conversion_price_agrees_with_its_ratio():
    result = priced(SEASONED, bond__conversion={"ratio": 31.6206, "price": 31.62})
    assert result.analytics.conversion_price == 1000 / 31.6206
