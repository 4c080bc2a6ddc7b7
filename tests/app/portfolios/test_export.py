import csv
import datetime

import openpyxl
import pytest

from app.portfolios.export import Report, write_report
from app.portfolios.outputs import with_request
from app.portfolios.pricer import Priced
from app.portfolios.totals import Tally
from tests.app.portfolios.sample import as_text, changed, read, results_of
from tests.bonds import SEASONED, vary

# As the first release wrote them. Programs read them by title and by place.
RELEASED = """id status currency quantity clean accrued dirty price_error implied_volatility delta gamma vega theta rho
credit dividend recovery jump_to_default rho_by_pillar credit_by_pillar fx rate_vega correlation parity conversion_price
premium bond_floor option_value current_yield yield_to_maturity yield_to_put hedge_shares cash_value change_of_control
implied_recovery notional market_value position_accrued position_delta position_gamma position_vega position_theta
position_rho position_credit position_hedge_shares settlement_date model method yield_curve hazard_curve"""
RELEASED_TOTALS = "currency positions notional market_value accrued delta gamma vega theta rho credit"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    portfolio = read(as_text(changed(2, volatility="", recovery="")), [{"name": "crash", "spot": -0.3}])
    priced = Priced.of(results_of(portfolio))
    lines, totals = [*map(with_request, priced.lines, portfolio.rows)], Tally.of_parts([priced.tally]).totals(["crash"])
    for form in ("csv", "xlsx"):
        write_report(Report(lines, ["crash"], totals, []), form, folder / f"out.{form}")
    return folder


def test_released_columns_keep_their_titles_and_places(folder):
    book = openpyxl.load_workbook(folder / "out.xlsx")
    titles, totals = (list(next(book[name].values)) for name in ("Results", "Totals"))
    assert (book.active.title, book.sheetnames[:3]) == ("Results", ["Results", "Totals", "Warnings"])
    assert titles == next(csv.reader((folder / "out.csv").read_text().splitlines()))
    assert titles[:52] + titles[-2:] == [*RELEASED.split(), "crash: clean", "crash: value_change", "error", "warnings"]
    assert totals[:13] == [*RELEASED_TOTALS.split(), "crash: positions", "crash: value_change"]
    assert len(set(titles)) == len(titles)


def test_a_workbook_shows_units_and_formats_and_hides_empty_columns(folder):
    book = openpyxl.load_workbook(folder / "out.xlsx")
    for sheet in (book["Totals"], book["Results"]):
        hidden = {n for each in sheet.column_dimensions.values() if each.hidden for n in range(each.min, each.max + 1)}
        for title, *cells in sheet.columns:
            assert (title.column in hidden) == all(cell.value is None for cell in cells), title.value
            if any(isinstance(cell.value, float) for cell in cells):
                assert title.number_format.startswith('@" ('), title.value
            elif any(isinstance(cell.value, str) for cell in cells):
                assert title.number_format == "General", title.value
    shown = {title.value: (title.number_format, first.number_format) for title, first, *_ in sheet.columns}
    assert shown["clean"] == shown["cheapness"] == ('@" (points)"', "#,##0.000")
    assert shown["premium"] == shown["market.volatility"] == ('@" (%)"', "0.00%")
    assert [row[0] for row in book["Columns"].values][1:] == [
        each.value for each in sheet[1] if each.column not in hidden
    ]


def test_an_export_has_the_market_that_each_row_was_priced_in(folder):
    titles, *rows = openpyxl.load_workbook(folder / "out.xlsx").active.values
    given, _, implied, *_ = (dict(zip(titles, row, strict=True)) for row in rows)
    inputs = ["valuation_date", "spot", "volatility", "yield_curve", "credit.spread", "credit.recovery"]
    assert [given[f"market.{name}"] for name in inputs] == [
        datetime.datetime(2025, 11, 4),
        54.3,
        0.35,
        0.04,
        0.025,
        0.4,
    ]
    assert (implied["market.volatility"], implied["market.credit.recovery"]) == (implied["implied_volatility"], 0.4)
    assert (given["clean_price"], given["cheapness"]) == (112.5, pytest.approx(given["clean"] - 112.5))


def test_notes_have_a_column_of_their_own_and_do_not_count_as_warnings(tmp_path):
    portfolio = read({"requests": [vary(SEASONED, bond__calendar="NYSE"), vary(SEASONED, market__borrow_rate=0.25)]})
    priced = Priced.of(results_of(portfolio))
    write_report(Report(priced.lines, [], [], []), "csv", tmp_path / "out.csv")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    fields = [[row[title].partition(":")[0] for title in ("notes", "warnings")] for row in rows]
    assert fields == [["bond.calendar", ""], ["", "market.borrow_rate"]]
    assert [each.message for each in Tally.of_parts([priced.tally]).warnings()] == [
        "Rows with warnings of their own: 1."
    ]


def test_a_column_of_labels_draws_a_note_and_one_that_may_hold_terms_a_warning():
    portfolio = read(as_text(changed(desk="A", next_reset="2027-01-15")))
    assert [each.level for each in portfolio.warnings] == ["note", "warning"]
