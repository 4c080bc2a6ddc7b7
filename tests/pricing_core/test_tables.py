"""How results print, and their DataFrames."""

import pickle
import sys

import pandas as pd
import pytest

import pricing_core as core
from app import examples
from tests.bonds import SEASONED, STRAIGHT, priced, vary

SWAPS = examples.YIELD_CURVES["swaps"]["value"]


def rows_of(result):
    return [line.split() for line in str(result).splitlines()]


def test_a_price_prints_with_its_units_and_its_warnings():
    result = priced(SEASONED, model__name="afv", method__seed=1)
    rows = rows_of(result)
    assert ["clean", f"{result.price.clean:.4f}", "points"] in rows
    assert rows[-1][:2] == ["note:", "method.seed:"]
    assert len(rows) < 30
    assert f">{result.price.clean:.4f}</td>" in result._repr_html_()
    assert ["delta", f"{result.greeks.delta:.6g}"] in rows_of(result.greeks)


@pytest.mark.parametrize(
    ("work", "cases", "figure"),
    [
        (core.implied, examples.IMPLIED, lambda result: f"{result.value:.4%}"),
        (core.scenarios, examples.SCENARIOS, lambda result: f"{result.scenarios[-1].price.clean:.4f}"),
        (core.quote, examples.QUOTES, lambda result: f"{result.quote.clean:.4f}"),
        (core.quote, examples.QUOTES, lambda result: f"{result.premium:.4%}"),
        (core.quote, examples.QUOTES, lambda result: f"{result.yields.to_call:.4%}"),
        (core.attribute, examples.ATTRIBUTIONS, lambda result: f"{result.parts.credit:+.4f}"),
        (core.compare, examples.COMPARISONS, lambda result: f"{result.results[-1].difference:+.4f}"),
        (core.calibrate_yield_curve, examples.YIELD_CURVES, lambda curve: f"{curve.pillars[1].zero_rate:.6g}"),
        (core.calibrate_hazard_curve, examples.HAZARD_CURVES, lambda curve: f"{curve.pillars[1].survival:.6g}"),
        (core.calibrate_bdt, examples.BDT, lambda tree: f"{tree.levels[-1].short_rates[-1]:.6g}"),
        (core.calibrate_hull_white, examples.HULL_WHITE, lambda fit: f"{fit.mean_reversion:.6g}"),
        (core.calibrate_credit_grades, examples.CREDIT_GRADES, lambda fit: f"{fit.points[0].spread:.6g}"),
        (
            core.calibrate_volatility,
            examples.VOLATILITY,
            lambda fit: f"{fit.expiries[1].options[0].local_volatility:.6g}",
        ),
    ],
    ids=lambda each: getattr(each, "__name__", "").strip("<>"),
)
def test_every_result_prints_its_main_figures_in_a_short_table(work, cases, figure):
    result = work(next(iter(cases.values()))["value"])
    rows = rows_of(result)
    assert any(figure(result) in row for row in rows)
    assert len(rows) < 40
    assert figure(result) in result._repr_html_()


def test_a_term_sheet_prints_each_term_by_its_path_and_what_was_assumed():
    sheet = core.term_sheet(next(iter(examples.RELEASES.values()))["value"])
    rows = rows_of(sheet)
    assert ["calls[0].trigger.level", "1.3"] in rows
    assert [sheet.assumptions[0].field, *sheet.assumptions[0].message.split()] in rows


def test_a_long_ladder_prints_its_ends_and_its_frame_has_every_row():
    ladder = core.scenarios(SEASONED, model="afv", moves={"spot_prices": range(30, 80)})
    assert (len(rows_of(ladder)), rows_of(ladder)[-1][:2]) == (19, ["50", "rows."])
    frame = ladder.to_frame()
    assert list(frame.spot) == list(range(30, 80))
    assert list(frame.clean) == [each.price.clean for each in ladder.scenarios]
    assert list(frame.price_error) == [each.price.error for each in ladder.scenarios]
    assert frame.move_spot[0] == pytest.approx(30 / 54.3 - 1)
    assert "delta" in frame and "recovery" not in frame
    assert frame.change_of_control.dtype == float


def test_a_refused_method_has_a_row_with_its_reason():
    result = core.compare(SEASONED, methods=["closed_form", "pde"])
    assert ["afv", "closed_form", "refused"] in rows_of(result)
    frame = result.to_frame()
    assert (list(frame.clean.isna()), list(frame.errors != "")) == ([True, False], [True, False])
    assert "price" not in frame


def test_a_curves_frame_has_pandas_dates():
    curve = core.calibrate_yield_curve(SWAPS)
    frame = curve.to_frame().set_index("date")
    assert frame.zero_rate[pd.Timestamp(curve.pillars[2].date)] == curve.pillars[2].zero_rate
    pd.testing.assert_frame_equal(curve.at(frame.index).to_frame(), curve.to_frame())
    assert list(curve.quotes.to_frame().tenor) == ["3M", "2Y", "5Y", "10Y"]


def test_a_greeks_pillars_have_a_frame():
    greeks = priced(vary(SEASONED, market__yield_curve=SWAPS), greeks=["rho", "rho_by_pillar"]).greeks
    assert greeks.rho_by_pillar.to_frame().value.sum() == pytest.approx(greeks.rho)


def test_with_no_rows_a_frame_still_has_its_columns():
    rights = core.explain(STRAIGHT).calendar
    assert (str(rights), list(rights.to_frame().start)) == ("There are no rows.", [])


def test_rows_are_still_tuples_that_travel():
    curve = core.calibrate_yield_curve(SWAPS)
    assert curve.pillars == tuple(curve.pillars)
    for copy in (pickle.loads(pickle.dumps(curve)), core.YieldCurve.model_validate_json(curve.model_dump_json())):
        assert copy.to_frame().equals(curve.to_frame())


def test_a_name_stays_text_in_a_notebook_and_a_terminal():
    name = "<b>[red]USD</b>"
    curve = core.calibrate_yield_curve(SWAPS, name=name)
    assert name in str(curve)
    assert "&lt;b&gt;[red]USD" in curve._repr_html_()


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"cbpricer\[pandas\]"):
        core.calibrate_yield_curve(SWAPS).to_frame()
