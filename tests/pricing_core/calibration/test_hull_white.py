import json
import runpy

import pytest
import QuantLib as ql
from pydantic import ValidationError

from pricing_core import HullWhiteRequest, calibrate_hull_white, field_errors
from tests.bonds import ROOT

EXAMPLE = ROOT / "examples" / "national_grid"


def quantlib_quote(rate, years, strike, is_normal):
    """The flat volatility of a cap that QuantLib prices under Hull-White, with reversion 0.08 and volatility 0.011."""
    today = ql.Settings.instance().evaluationDate = ql.Date(4, 11, 2025)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
    period, calendar = ql.Period(3, ql.Months), ql.NullCalendar()
    index = ql.IborIndex("rate", period, 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, ql.Actual360(), curve)
    dates = ql.Schedule([today + ql.Period(months, ql.Months) for months in range(3, 12 * years + 1, 3)])
    cap = ql.Cap(ql.IborLeg([1.0], dates, index, paymentConvention=ql.Unadjusted), [strike])
    cap.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, 0.08, 0.011), curve))
    kind, guess = (ql.Normal, 0.01) if is_normal else (ql.ShiftedLognormal, 0.3)
    return cap.impliedVolatility(cap.NPV(), curve, guess, 1e-12, 200, 1e-7, 4.0, kind)


def fitted(**request):
    return calibrate_hull_white(HullWhiteRequest.model_validate({"valuation_date": "2025-11-04"} | request))


@pytest.mark.parametrize(("kind", "rate"), [("lognormal", 0.04), ("normal", 0.04), ("normal", -0.005)])
def test_it_recovers_the_parameters_that_quantlib_priced_with(kind, rate):
    caps = [
        {"tenor": f"{years}Y", "strike": strike, "volatility": quantlib_quote(rate, years, strike, kind == "normal")}
        for years, strike in ((2, rate), (5, rate + 0.01), (10, rate))
    ]
    result = fitted(yield_curve=rate, caps=caps, volatility_type=kind)
    assert (result.mean_reversion, result.volatility) == pytest.approx((0.08, 0.011), rel=1e-5)
    assert [cap.model_volatility for cap in result.caps] == pytest.approx([cap["volatility"] for cap in caps], rel=1e-6)
    assert result.warnings == ()
    one = fitted(yield_curve=rate, caps=caps[:1], volatility_type=kind, mean_reversion=0.08)
    assert one.volatility == pytest.approx(0.011, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"caps": [{"tenor": "2Y", "volatility": 0.2}]}, "mean_reversion"),
        ({"caps": [{"tenor": "7M", "volatility": 0.2}]}, "caps[0].tenor"),
        ({"caps": [{"tenor": "2Y", "volatility": 20}]}, "caps[0].volatility"),
        ({"volatility_type": "normal"}, "caps[0].volatility"),
        ({"yield_curve": -0.01}, "caps[0]"),
    ],
)
def test_bad_quotes_are_refused_by_name(changes, field):
    caps = [{"tenor": tenor, "volatility": 0.2} for tenor in ("2Y", "5Y")]
    with pytest.raises(ValidationError) as caught:
        fitted(**{"yield_curve": 0.04, "caps": caps} | changes)
    assert [error.field for error in field_errors(caught.value)] == [field]


def test_national_grid_from_its_cap_table_to_a_price(client, capsys):
    reply = client.post("/v1/calibrations/hull-white", json=json.loads((EXAMPLE / "caps.json").read_text())).json()
    # The thesis finds 0.00628 and 0.01025, on a curve that it does not print.
    assert reply["mean_reversion"] < 0.01 and reply["volatility"] == pytest.approx(0.01025, rel=0.06)
    assert [warning["field"] for warning in reply["warnings"]] == ["caps[0].volatility"]
    result = runpy.run_path(str(EXAMPLE / "price.py"))["result"]
    assert result.method.scheme == "adi" and result.price.clean > result.analytics.parity
    assert "Clean price" in capsys.readouterr().out
