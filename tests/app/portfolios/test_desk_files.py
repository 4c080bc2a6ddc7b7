"""Files as a desk has them: mixed units, a vendor's titles, formatted cells and the market's spellings."""

import csv
import io
import json

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from app.base.problems import Refusal
from app.portfolios.export import Report, write_report
from tests.app.portfolios.sample import as_text, as_workbook, read, results_of

BOND = {"id": "ACME", "currency": "USD", "quantity": "100", "face_value": "1000", "issue_date": "2024-03-15"}
BOND |= {"maturity_date": "2027-03-15", "coupon_rate": "0.0225", "conversion_ratio": "16"}
BOND |= {"valuation_date": "2025-11-04", "spot": "54.3", "volatility": "0.35", "yield_curve": "0.04"}
BOND |= {"spread": "0.025", "greeks": "none"}

BLOOMBERG = b"""\
id,Crncy,Cpn,Maturity,Issue Date,face_value,Conv Ratio,Px Last,valuation_date,spot,Vol,Spread,yield_curve,\
Nxt Call Dt,Nxt Call Px,Nxt Put Dt,Nxt Put Px
ACME,USD,2.25,03/15/2027,03/15/2024,1000,16,104.5,11/04/2025,54.3,0.35,0.025,0.04,03/20/2026,100,06/15/2026,100
"""
NOT_APPLICABLE = "#N/A Field Not Applicable"


def table(*changes, **titles):
    """A row of `BOND` for each change. `titles` renames columns, or with None leaves them out."""
    names = [name for name in BOND | {name: 1 for each in changes for name in each} if titles.get(name, name)]
    rows = ([(BOND | each).get(name, "") for name in names] for each in changes or [{}])
    return [[titles.get(name, name) for name in names], *rows]


def column(name, *cells, **titles):
    return as_text(table(*({name: cell} for cell in cells), **titles))


def only_row(content, **options):
    (row,) = read(content, **options).rows
    return row


def request_in(content, **options):
    row = only_row(content, **options)
    assert row.faults == []
    return json.loads(row.request)


def said(messages):
    return " | ".join(f"{field}: {message}" for field, message in messages)


def notes_on(content, **options):
    return said((each.field, each.message) for each in read(content, **options).warnings)


def formatted(name, value, number_format, **cells):
    """A workbook of one bond, with one cell in a format."""
    rows = table({name: "0"} | cells)

    def edit(book):
        book.active.cell(2, rows[0].index(name) + 1, value).number_format = number_format

    return as_workbook(rows, edit)


@pytest.mark.parametrize("save", [as_text, as_workbook])
def test_no_coupon_in_a_column_of_percentages_is_priced_as_a_decimal(save):
    rates = ("2.25", "3.5", "0.125", "0.25", "0.125%", "0")
    *bare, marked, zero = results_of(read(save(table(*({"coupon_rate": rate} for rate in rates)))))
    assert all(row.error for row in bare)
    assert bare[2].error.detail.startswith("row 4, column coupon_rate: '0.125' could be 12.5% or 0.125%, since row 3")
    assert marked.result.price.clean == pytest.approx(104.76, abs=0.01)
    assert marked.result.warnings == zero.result.warnings == ()
    settled = results_of(read(save(table(*({"coupon_rate": rate} for rate in rates), coupon_rate="coupon_rate (%)"))))
    assert (settled[2].result, settled[2].result.warnings) == (marked.result, ())


@pytest.mark.parametrize(
    ("name", "witness", "other"),
    [
        ("coupon_rate", "2.25%", "0.125"),
        ("coupon_rate", "1", "0.125"),
        ("spread", "250", "0.025"),
        ("spread", "250bp", "0.02"),
        ("borrow_rate", "25", "0.15"),
        ("yield_curve", "-1.5", "0.05"),
        ("volatility", "35", "0.35"),
        ("recovery", "40", "0.4"),
        ("call_trigger", "130", "1.3"),
    ],
)
def test_a_decimal_is_warned_of_where_another_cell_shows_another_unit(name, witness, other):
    first, second = read(column(name, other, witness)).rows
    assert (first.faults, second.warnings) == ([], [])
    assert f"row 2, column {name}: '{other}' is read as a decimal" in said(first.warnings)
    assert f"row 3 has '{witness}'" in said(first.warnings)


@pytest.mark.parametrize(
    ("name", "cells"),
    [("coupon_rate", ["0.0225", "0.125"]), ("volatility", ["1.2", "0.35"]), ("yield_curve", ["usd", "0.04"])],
)
def test_a_column_of_decimals_draws_nothing(name, cells):
    assert [(row.faults, row.warnings) for row in read(column(name, *cells)).rows] == [([], [])] * 2


@pytest.mark.parametrize(
    ("name", "title", "small", "usual"),
    [
        ("coupon_rate", "Cpn", "0.0225", "0.125"),
        ("volatility", "Vol (%)", "0.35", "35"),
        ("spread", "Spread bp", "2.5", "250"),
    ],
)
def test_decimals_under_a_title_in_another_unit_are_warned_of(name, title, small, usual):
    assert "small enough for a decimal" in said(only_row(column(name, small, **{name: title})).warnings)
    assert only_row(column(name, usual, **{name: title})).warnings == []


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ({"spot": "€54.30"}, "row 2, column spot: It is in €, and the bond is in USD."),
        ({"spot": "€54.30", "face_value": "$1000", "currency": ""}, "It is in €, and face_value is in $."),
        ({"face_value": "£1000", "fx_rate": "1.1"}, "row 2, column face_value: It is in £"),
        ({"spot": "$54.30"}, ""),
        ({"spot": "$54.30", "currency": "HKD"}, ""),
        ({"spot": "€54.30", "fx_rate": "1.1"}, ""),
    ],
)
def test_a_currency_sign_that_is_not_the_bonds_is_warned_of(cells, warning):
    warnings = said(only_row(as_text(table(cells))).warnings)
    assert warning in warnings if warning else not warnings


def test_bloombergs_titles_give_the_convertible():
    ours = {"clean_price": "104.5", "call_start": "2026-03-20", "call_price": "100", "put_date": "2026-06-15"}
    assert request_in(BLOOMBERG) == request_in(as_text(table(ours | {"put_price": "100"}, quantity=None, greeks=None)))
    (row,) = results_of(read(BLOOMBERG))
    assert row.result.warnings[0].field == "row 2, column Nxt Call Dt"
    assert only_row(BLOOMBERG, columns="Nxt Call Dt=call_start").warnings == []


def test_bloombergs_mnemonics_are_read_too():
    titles = {"id": "ID_ISIN", "face_value": "PAR_AMT", "issue_date": "ISSUE_DT", "conversion_ratio": "CV_CNVS_RATIO"}
    content = as_text(table({"coupon_rate": "2 1/4"}, coupon_rate="CPN", **titles))
    assert request_in(content) == request_in(as_text(table()))
    assert only_row(content).id == "ACME"


def test_a_vendors_title_gives_way_to_ours():
    ours = {"clean_price": "104", "call_date": "2026-03-20", "call_price": "100"}
    content = as_text(table(ours | {"ISIN": "US0001234567", "Px Last": "54.3", "Nxt Call Dt": "2026-03-20"}))
    assert request_in(content) == request_in(as_text(table(ours)))
    assert "were not read: 'Px Last', 'Nxt Call Dt'." in said(only_row(content).warnings)
    assert "column ISIN: It was not read, since another column gives the same field" in notes_on(content)


def test_a_sheet_of_vendors_data_beside_the_portfolio_is_passed_over():
    content = as_workbook(table(), lambda book: book.create_sheet("BBG", 0).append(["ISIN", "Cpn", "Crncy", "Px Last"]))
    assert request_in(content) == request_in(as_text(table()))
    assert "were not read: 'BBG'" in notes_on(content)


def test_any_other_title_can_be_mapped():
    titles = {name: f"Spalte {number}" for number, name in enumerate(BOND)} | {"coupon_rate": "Kupon; p.a."}
    mapping = "; ".join(f"{title.upper()} = {name}" for name, title in titles.items()) + "; Px Last=#;"
    content = as_text(table({"coupon_rate": "2.25", "Px Last": "54.3"}, **titles))
    options = {"columns": mapping.replace("coupon_rate", "coupon_rate (%)")}
    assert request_in(content, **options) == request_in(as_text(table()))
    assert (notes_on(content, **options), only_row(content, **options).warnings) == ("", [])
    assert "row 2, column Kupon; p.a.: Must be" in results_of(read(content, columns=mapping))[0].error.detail


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        ("Kupon=coupon_rate", "has no 'Kupon'"),
        ("spot=spott", "'spott' is not a column's name. The nearest known name is 'spot'"),
        ("spot=", "'' is not a column's name"),
        ("spot=spot; Spot=#", "mapped twice"),
        ("spot=spot; id", "'id' is not a pair"),
    ],
)
def test_a_mapping_that_cannot_be_followed_is_refused(mapping, words):
    with pytest.raises(Refusal, match=words) as refused:
        read(as_text(table()), columns=mapping)
    assert refused.value.problem.errors[0].field == "columns"


def test_unread_terms_and_a_lost_conversion_show_on_every_row_of_every_export(tmp_path):
    extras = {"Soft Call": "Y", "Stichtag": "15.03.2026", "Trader": "Ann", "Empty Put": ""}
    content = as_text(table(extras, {"id": "other"}, conversion_ratio="Wandlung"))
    lines = [row.line() for row in results_of(read(content))]
    for form in ("json", "csv", "xlsx"):
        write_report(Report(lines, [], [], []), form, tmp_path / f"out.{form}")
    in_json = [str(row["result"]["warnings"]) for row in json.loads((tmp_path / "out.json").read_text())["results"]]
    in_csv = [row["warnings"] for row in csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text()))]
    in_workbook = [row[-1] for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active.values][1:]
    for warnings in (in_json, in_csv, in_workbook):
        assert ["were not read: 'Wandlung', 'Soft Call', 'Stichtag'." in each for each in warnings] == [True, True]
        assert all("priced as a straight bond" in each for each in warnings)


def test_all_missing_columns_are_named_at_once():
    with pytest.raises(Refusal) as refused:
        read(as_text(table(**dict.fromkeys(("face_value", "valuation_date", "volatility", "yield_curve", "spread")))))
    assert refused.value.problem.detail.startswith(
        "row 1: There are no columns face_value, valuation_date, volatility (or clean_price), yield_curve and "
        "spread (or hazard_rate or hazard_curve), which every bond needs."
    )


def test_a_column_is_not_missing_if_another_stands_in_for_it():
    others = {"clean_price": "104", "market.credit": '{"spread": 0.025}', "model.short_rate.name": "vasicek"}
    assert request_in(as_text(table(others, volatility=None, yield_curve=None, spread=None)))["clean_price"] == 104


@pytest.mark.parametrize(("title", "hint"), [("warrants", None), ("Px Ask", None), ("Issuer", None), ("spto", "spot")])
def test_a_column_gets_a_hint_only_if_a_name_is_near(title, hint):
    ending = f" The nearest known name is '{hint}'." if hint else ""
    assert notes_on(as_text(table({title: "x"}))) == f"row 1, column {title}: Unknown column, not read.{ending}"


@pytest.mark.parametrize(
    ("name", "value", "number_format", "text"),
    [
        ("coupon_rate", 0.125, '0.000"%"', "0.00125"),
        ("coupon_rate", 0.125, r"0.000\%", "0.00125"),
        ("coupon_rate", 0.00125, "0.000%", "0.00125"),
        ("coupon_rate", 0.0225, "0.00_%", "0.0225"),
        ("yield_curve", -0.45, '0.00" %";[Red](0.00" %")', "-0.0045"),
        ("spread", 250, '0" bps"', "0.025"),
        ("spot", 54.321, '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)', "54.321"),
        ("quantity", 100, '[$-409]#,##0" bonds"', "100"),
        ("quantity", 5000, '#,##0,"k"', "5000"),
        ("quantity", 100, "00000", "100"),
    ],
)
def test_a_cell_means_what_its_format_shows(name, value, number_format, text):
    content = formatted(name, value, number_format)
    assert (request_in(content), only_row(content).warnings) == (request_in(column(name, text)), [])


@pytest.mark.parametrize(
    ("number_format", "words"),
    [
        ('"$"#,##0', "'$1000000' is money"),
        ("#,##0\\ [$€-407]", "'€1000000' is money"),
        ('"CHF" #,##0', "'CHF1000000' is money"),
        ('0.0"mm"', "'1000000mm' is not a number"),
    ],
)
def test_a_quantity_formatted_as_money_or_millions_fails(number_format, words):
    assert f"column quantity: {words}" in said(only_row(formatted("quantity", 1_000_000, number_format)).faults)


@pytest.mark.parametrize(
    ("name", "number_format", "words"),
    [
        ("spot", "[$HK$-C04]0.00", "It is in HK$, and the bond is in USD"),
        ("spot", '0.0"p"', "It is in p, and the bond is in USD"),
        ("conversion_ratio", '"$"0.00', "It is formatted as money"),
        ("clean_price", '"$"0.00', "It is formatted as money"),
    ],
)
def test_another_cell_in_an_odd_money_format_is_read_with_a_warning(name, number_format, words):
    content = formatted(name, 54.3, number_format)
    assert request_in(content) == request_in(column(name, "54.3"))
    assert words in said(only_row(content).warnings)


def test_an_id_keeps_the_zeros_that_its_format_shows():
    assert only_row(formatted("id", 37833100, "000000000")).id == "037833100"


def test_a_serial_date_counts_from_its_workbooks_epoch():
    rows = table({"maturity_date": "46095"})
    assert request_in(as_workbook(rows))["bond"]["maturity_date"] == "2026-03-14"
    content = as_workbook(rows, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    assert request_in(content) == request_in(column("maturity_date", "2030-03-15"))
    assert "'46095' was read as 2030-03-15" in notes_on(content)


@pytest.mark.parametrize("save", [as_text, as_workbook])
@pytest.mark.parametrize(
    ("name", "spelling", "ours"),
    [
        ("coupon_frequency", "2", "semiannual"),
        ("coupon_frequency", "S/A", "semiannual"),
        ("coupon_frequency", "1.00", "annual"),
        ("coupon_frequency", "3M", "quarterly"),
        ("coupon_day_count", "ACT/365", "ACT/365F"),
        ("coupon_day_count", "Actual/365 (Fixed)", "ACT/365F"),
        ("coupon_day_count", "Actual/Actual", "ACT/ACT"),
        ("coupon_day_count", "Act/Act ICMA", "ACT/ACT"),
        ("coupon_day_count", "ISMA-30/360", "30E/360"),
        ("market.day_count", "ACT/ACT ISDA", "ACT/ACT"),
        ("clean_price", "104-16", "104.5"),
        ("clean_price", "99-31+", "99.984375"),
        ("clean_price", "104 3/8", "104.375"),
        ("maturity_date", "15MAR2027", "2027-03-15"),
        ("maturity_date", "15Mar27", "2027-03-15"),
        ("maturity_date", "15MAR2027:00:00:00", "2027-03-15"),
        ("currency", "usd", "USD"),
        ("currency", "Usd", "USD"),
        ("currency", "gbp", "GBP"),
    ],
)
def test_an_ordinary_spelling_is_read(save, name, spelling, ours):
    assert request_in(save(table({name: spelling}))) == request_in(column(name, ours))


@pytest.mark.parametrize(
    ("name", "spelling", "words"),
    [
        ("coupon_frequency", "6", "Must be 'annual'"),
        ("coupon_day_count", "ACT/ACT ISDA", "Must be '30/360'"),
        ("clean_price", "104-32", "is not a number"),
        ("spot", "54-16", "is not a number"),
        ("currency", "dollars", "An ISO 4217 code in capitals"),
        ("yield_curve", "#N/A N/A", "a spreadsheet's error"),
        ("call_date", "#N/A Requesting Data...", "a spreadsheet's error"),
        ("currency", "#REF!", "a spreadsheet's error"),
        ("spot", NOT_APPLICABLE, "This field is required"),
    ],
)
def test_a_spelling_that_means_something_else_fails_its_row(name, spelling, words):
    (row,) = results_of(read(column(name, spelling)))
    assert row.error.detail.startswith(f"row 2, column {name}: ")
    assert words in row.error.detail


def test_a_field_that_bloomberg_says_does_not_apply_is_left_out():
    content = as_text(table({"Nxt Call Dt": NOT_APPLICABLE, "Nxt Call Px": NOT_APPLICABLE}))
    assert (request_in(content), only_row(content).warnings) == (request_in(as_text(table())), [])
    assert f"row 2, column Nxt Call Dt: '{NOT_APPLICABLE}' was read as an empty cell" in notes_on(content)


def test_pence_are_never_taken_for_pounds():
    in_pence = {"currency": "GBp", "face_value": "100000", "spot": "5430"}
    pounds, pence = results_of(read(as_text(table({"currency": "GBP"}, in_pence))))
    assert (pence.result.currency, pence.result.price.clean) == ("GBX", pytest.approx(pounds.result.price.clean))
    assert pence.position.market_value == pytest.approx(100 * pounds.position.market_value)
    assert "GBX is a minor unit" in pence.result.warnings[0].message
