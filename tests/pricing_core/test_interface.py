"""What the public functions take, and what their errors show."""

import datetime
import inspect
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import pricing_core as core
from app import examples
from tests.bonds import ROOT, SEASONED, priced, vary

BOND, MARKET = SEASONED["bond"], SEASONED["market"]
FUNCTIONS = [getattr(core, name) for name in core.__all__ if name.islower() and name not in ("price", "field_errors")]


def refusal(work, *given, **fields):
    with pytest.raises(ValidationError) as caught:
        work(*given, **fields)
    return caught.value


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_function_reads_a_dict_and_keywords_as_its_request(function):
    (parameter,) = inspect.signature(function).parameters
    wrong = {"colour": "blue"}
    for error in (refusal(function, wrong), refusal(function, **wrong), refusal(function, **{parameter: wrong})):
        assert (("colour",), "blue") in [(each["loc"], each["input"]) for each in error.errors()]


def test_a_request_gives_one_result_however_it_is_passed():
    search = {"clean_price": 113.5, "solve_for": "volatility"}
    request = core.ImpliedRequest(**SEASONED, **search)
    expected = core.implied(request)
    assert core.implied(request=request) == expected
    assert core.implied(SEASONED | search) == expected
    assert core.implied(core.PriceRequest(**SEASONED), **search) == expected
    assert core.implied(core.Bond(**BOND), MARKET, **search) == expected
    assert core.implied(**SEASONED, **search) == expected
    assert core.implied(request, clean_price=115).value > expected.value


def test_what_follows_the_market_must_be_named():
    with pytest.raises(TypeError, match=r"Keywords add or replace fields: .*clean_price"):
        core.implied(BOND, MARKET, 112)
    assert "solve_for" in core.implied.__doc__


def test_a_field_that_another_study_has_is_refused_and_not_dropped():
    request = core.ScenarioRequest(**SEASONED, moves={"spot": [0.1]})
    assert core.field_errors(refusal(core.compare, request))[0].field == "moves"


def test_a_model_and_a_method_may_be_given_by_name():
    expected = priced(SEASONED, model__name="desk", method__name="tree", greeks=[])
    assert core.price(BOND, MARKET, model="desk", method="tree", greeks=[]) == expected
    assert core.price_request(core.PriceRequest(**SEASONED, model="desk", method="tree", greeks=[])) == expected
    assert "input_value='dsk'" in str(refusal(core.price, BOND, MARKET, model="dsk"))


def test_numpys_numbers_flags_arrays_and_dates_are_read_as_pythons():
    plain = vary(SEASONED, bond__settlement_days=2, bond__conversion__pays_accrued=True, method__steps=50)
    plain = vary(plain, bond__holidays=["2025-11-05"], market__past_closes=[54, 54.3], greeks=["delta"])
    with_numpy = vary(
        plain,
        bond__face_value=np.int64(1000),
        bond__issue_date=np.datetime64("2024-03-15"),
        bond__maturity_date=np.datetime64("2030-03-15T00:00", "ns"),
        bond__settlement_days=np.uint8(2),
        bond__conversion__pays_accrued=np.True_,
        bond__holidays=np.array(["2025-11-05"], "datetime64[D]"),
        market__valuation_date=pd.Timestamp("2025-11-04"),
        market__past_closes=pd.Series([54, 54.3], index=[7, 3]),
        method__steps=np.float32(50),
        greeks=np.array(["delta"]),
    )
    assert core.PriceRequest(**with_numpy).model_dump_json() == core.PriceRequest(**plain).model_dump_json()


@pytest.mark.parametrize(
    "day", [np.datetime64("2025-11"), np.datetime64("2025-11-04T16:30"), np.datetime64("NaT", "D"), pd.NaT], ids=repr
)
def test_what_is_not_one_day_is_no_date(day):
    (error,) = core.field_errors(refusal(core.Market, **MARKET | {"valuation_date": day}))
    assert (error.field, error.message[:14]) == ("valuation_date", "Must be a date")


def test_a_curve_is_read_on_dates_of_any_kind():
    curve = core.calibrate_yield_curve(examples.YIELD_CURVES["swaps"]["value"])
    expected = curve.at([datetime.date(2027, 1, 4)])
    for dates in (["2027-01-04"], np.array(["2027-01-04"], "datetime64[D]"), pd.date_range("2027-01-04", periods=1)):
        assert curve.at(dates) == expected
    assert "input_value='4 Jan'" in str(refusal(curve.at, ["4 Jan"]))


@pytest.mark.parametrize(
    ("changes", "shown"),
    [
        ({"market__volatility": 35}, 35),
        ({"market__yield_curve": "USD"}, "USD"),
        ({"bond__calls__0__price": "115"}, "115"),
        ({"market__past_closes": np.array([54.0, -1.0])}, -1),
        ({"market__valuation_date": "2031-01-02"}, "2031-01-02"),  # wrong only beside the bond
        ({"method__name": "closed_form"}, "closed_form"),  # refused only once the work has begun
    ],
)
def test_an_error_shows_the_value_that_was_passed(changes, shown):
    error = refusal(core.price, **vary(SEASONED, **changes))
    assert [each["input"] for each in error.errors()] == [shown]
    assert "input_value=" in str(error)


def test_the_version_is_the_projects():
    assert core.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def test_the_library_imports_without_what_only_tables_need():
    code = "import sys, pricing_core; print([name for name in ('pandas', 'tqdm', 'rich') if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
