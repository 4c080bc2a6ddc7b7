import datetime
import io
import json
import re
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from app.base.problems import Refusal
from app.tables.numbers import spelled_number
from tests.app.portfolios.sample import (
    CLEAN,
    HEADER,
    ROWS,
    as_text,
    as_workbook,
    changed,
    dated,
    read,
    respelled,
    results_of,
)

TABLE = [HEADER, *ROWS]
NUMBER = r"-?[\d.]+"
RATES = ("coupon_rate", "volatility", "dividend_yield", "yield_curve", "spread", "recovery")


def requests_in(content, **options):
    return [(row.id, json.loads(row.request), row.faults) for row in read(content, **options).rows]


def warnings_of(content):
    return "\n".join(f"{each.field}: {each.message}" for each in read(content).warnings)


def errors_of(content, **options):
    """Of each row, as one text."""
    return [result.error and result.error.detail for result in results_of(read(content, **options))]


def column(title):
    return "ABCDEFGHIJKLMNOPQRSTUVWXYZ"[HEADER.index(title)]


def as_percentages(book):
    for row, title in ((row, title) for row in range(2, 7) for title in (*RATES, "call_price")):
        cell = book.active[f"{column(title)}{row}"]
        cell.number_format = "0.00%"
        if title == "call_price" and cell.value:
            cell.value /= 100


def merge_the_valuation_date(book):
    book.active.merge_cells(f"{column('valuation_date')}2:{column('valuation_date')}6")


EXPECTED = requests_in(CLEAN.encode())
IN_PERCENT = respelled(NUMBER, lambda text: f"{100 * float(text):g}", RATES)[1:]
SAME = {
    "byte-order mark": as_text(TABLE, encoding="utf-8-sig"),
    "Unicode Text": as_text(TABLE, "\t", "utf-16"),
    "old Mac lines": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": as_text(respelled(NUMBER, lambda text: text.replace(".", ",")), ";"),
    "thousands commas": as_text(respelled(NUMBER, lambda text: f"{float(text):,.5f}".rstrip("0").rstrip("."))),
    "thousands points": as_text(
        respelled(NUMBER, lambda text: f"{float(text):,g}".translate(str.maketrans(",.", ".,"))), ";"
    ),
    "thousands spaces": as_text(respelled(NUMBER, lambda text: f"{float(text):,g}".replace(",", "\u202f"))),
    "percent signs": as_text(respelled(NUMBER, lambda text: f"{100 * float(text):g} %", RATES)),
    "basis points": as_text(respelled(NUMBER, lambda text: f"{1e4 * float(text):g}bp", ["spread"])),
    "prices in percent": as_text(respelled(NUMBER, lambda text: f"{text}%", ["call_price", "clean_price"])),
    "units in titles": as_text([[f"{title} (%)" if title in RATES else title for title in HEADER], *IN_PERCENT]),
    "a row of units": as_text([HEADER, ["%" if title in RATES else "" for title in HEADER], *IN_PERCENT]),
    "accountants' signs": as_text(changed(1, quantity="(400)", spot="$246.99")),
    "titles as words": as_text([[title.replace("_", " ").title() + " " for title in HEADER], *ROWS]),
    "a title and gaps": as_text([["Book, as of today"], [], HEADER, ROWS[0], [""] * len(HEADER), *ROWS[1:], []]),
    "joined files and a total": as_text([*TABLE[:3], HEADER, *ROWS[2:], ["Total", "", "3342"]]),
    "joined files with titles in capitals": as_text([*TABLE[:3], [title.upper() for title in HEADER], *ROWS[2:]]),
    "columns reversed": as_text([row[::-1] for row in TABLE]),
    "choices in capitals": as_text(changed(currency="usd", coupon_frequency="Semi-Annual")),
    "day first": as_text(dated(lambda day: f"{day:%d.%m.%Y}")),
    "month first": as_text(dated(lambda day: f"{day.month}/{day.day}/{day:%y}")),
    "months by name": as_text(dated(lambda day: f"{day:%d-%b-%Y}")),
    "serial dates": as_text(dated(lambda day: str((day - datetime.date(1899, 12, 30)).days))),
    "workbook": as_workbook(TABLE),
    "workbook of 1904": as_workbook(TABLE, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)),
    "workbook with percentages": as_workbook(TABLE, as_percentages),
    "workbook with notes first": as_workbook(TABLE, lambda book: book.create_sheet("Notes", 0).append(["Read me"])),
    "workbook with a merge": as_workbook(TABLE, merge_the_valuation_date),
}


def test_the_columns_become_the_requests_fields():
    assert EXPECTED[0] == (
        "Growth 2.5% 2030",
        {
            "quantity": 2500,
            "clean_price": 112.5,
            "bond": {
                "currency": "USD",
                "face_value": 1000,
                "issue_date": "2024-03-15",
                "maturity_date": "2030-03-15",
                "coupon": {"rate": 0.025, "frequency": "semiannual"},
                "conversion": {"ratio": 16},
                "calls": [{"start": "2027-09-20", "price": 115}],
                "puts": [{"date": "2028-06-01", "price": 100}],
            },
            "market": {
                "valuation_date": "2025-11-04",
                "spot": 54.3,
                "volatility": 0.35,
                "dividend_yield": 0,
                "yield_curve": 0.04,
                "credit": {"spread": 0.025, "recovery": 0.4},
            },
            "model": {"name": "desk"},
        },
        [],
    )


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_reads_as_the_clean_one_however_it_was_saved(content):
    assert requests_in(content) == EXPECTED


def test_any_field_can_be_given_by_its_path_or_as_json():
    cells = {"call_trigger": "130%", "call_days": "20", "call_window": "30", "put2_date": "2029-06-01"}
    cells |= {"put2_price": "101", "model.stock_drop": "70%", "greeks": "Delta, vega", "conversion_pays_accrued": "Yes"}
    cells |= {"market.dividends": '[{"ex_date": "2026-05-06", "amount": 1.8}]', "yield_curve": "usd"}
    portfolio = read(as_text(changed(**cells)))
    request = json.loads(portfolio.rows[0].request)
    assert request["bond"]["calls"][0]["trigger"] == {"level": 1.3, "days": 20, "window": 30}
    assert request["bond"]["puts"][1] == {"date": "2029-06-01", "price": 101}
    assert request["bond"]["conversion"]["pays_accrued"] is True
    assert request["market"]["dividends"] == [{"ex_date": "2026-05-06", "amount": 1.8}]
    assert (request["model"], request["greeks"]) == ({"name": "desk", "stock_drop": 0.7}, ["delta", "vega"])
    assert (request["market"]["yield_curve"], portfolio.references) == ({"name": "usd"}, {("yield", "usd")})


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Société Générale", "cp1252"),
        ("Газпром нефть", "cp1251"),
        ("中国平安转债", "gbk"),
        ("ソニーグループ", "cp932"),
        ("삼성전자 현대자동차 카카오 전환사채", "cp949"),
    ],
)
def test_a_legacy_code_page_is_read_and_said(name, encoding):
    content = as_text(changed(id=name), encoding=encoding)
    assert requests_in(content) == [(name, *EXPECTED[0][1:]), *EXPECTED[1:]]
    assert f"row 2: The file is not UTF-8, and was read as {encoding}" in warnings_of(content)


def test_a_code_page_in_doubt_is_asked_for():
    content = as_text(changed(id="삼성"), encoding="cp949")
    with pytest.raises(Refusal, match=r"'삼성' in cp949.*option encoding"):
        read(content)
    assert read(content, encoding="cp949").rows[0].id == "삼성"


def test_an_ambiguous_date_fails_its_row_until_the_file_or_an_option_settles_it():
    content = as_text(changed(put_date="03/04/2027"))
    first, *others = errors_of(content)
    assert first.startswith("row 2, column put_date: '03/04/2027' could be 2027-03-04 or 2027-04-03.")
    assert not any(others)
    assert requests_in(content, date_order="day_first")[0][1]["bond"]["puts"][0]["date"] == "2027-04-03"
    settled = as_text(changed(put_date="03/04/2027", call_start="09/20/2027"))
    assert "row 2, column put_date: '03/04/2027' was read as 2027-03-04" in warnings_of(settled)
    at_odds = as_text(changed(put_date="03/04/2027", call_start="09/20/2027", issue_date="15/03/2024"))
    assert "could be" in errors_of(at_odds)[0]


def test_an_ambiguous_number_fails_its_row_until_an_option_settles_it():
    content = as_workbook(changed(quantity="2,500"))
    assert errors_of(content)[0].startswith("row 2, column quantity: '2,500' could be 2500 or 2.5.")
    assert requests_in(content, decimal="point") == EXPECTED
    pasted = changed(conversion_ratio="1,487")
    pasted[2][HEADER.index("conversion_ratio")] = "3,2"
    assert "could be 1487 or 1.487" in errors_of(as_text(pasted))[0]


@pytest.mark.parametrize(
    ("cells", "start"),
    [
        ({"volatility": "35"}, "row 3, column volatility: Must be between"),
        ({"dividend_yield": "#N/A"}, "row 3, column dividend_yield: '#N/A' is not a value"),
        ({"spot": ""}, "row 3, column spot: This field is required"),
        ({"spot": "5%"}, "row 3, column spot: '5%' is in the wrong unit"),
        ({"call_price": "$1,000"}, "row 3, column call_price: '$1,000' is in the wrong unit"),
        ({"quantity": "$400,000"}, "row 3, column quantity: '$400,000' is money"),
        ({"market.dividends": '["\\ud800"]'}, "row 3, column market.dividends: It has a \\u escape"),
        ({"call_price": ""}, "row 3, column call_price: This field is required"),
        ({"issue_date": "2024-02-30"}, "row 3, column issue_date: '2024-02-30' is not a date"),
        ({"spread": "", "recovery": ""}, "row 3, column spread or recovery: This field is required"),
        ({"yield_curve": "absent"}, "row 3, column yield_curve: No such yield curve"),
        ({"put2_date": "2027-01-04", "put2_price": "100"}, "row 3, column put2_date: The columns of an earlier entry"),
        ({"bond.calls": "[]"}, "row 3, column bond.calls: Another column also gives bond.calls"),
    ],
)
def test_a_bad_row_fails_alone_with_its_row_and_column(cells, start):
    errors = errors_of(as_text(changed(1, **cells)))
    assert errors[1].startswith(start)
    assert errors.count(None) == len(ROWS) - 1


@pytest.mark.parametrize("slip", [("301.4", "1,301.4"), ("0.015,", "")], ids=["a cell too many", "too few"])
def test_a_row_that_has_slipped_sideways_is_not_priced(slip):
    errors = errors_of(CLEAN.replace(*slip).encode())
    assert errors[3].startswith("row 5: It has 2")
    assert errors.count(None) == len(ROWS) - 1


def test_a_formula_with_no_saved_value_is_not_taken_for_an_empty_cell():
    assert "column recovery: Its formula has no saved value" in errors_of(as_workbook(changed(recovery="=0.2*2")))[0]


def rewritten(workbook, edit):
    """With the first sheet's XML changed."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name).decode()) if name.endswith("sheet1.xml") else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize(
    "edit",
    [
        lambda xml: re.sub("<(/?)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: xml.replace("><", ">\n  <").replace("<v>\n  </v>", "<v/>"),
        lambda xml: re.sub(r"><f>(.*?)</f>.*?</c>", r' t="str"><f>\1</f></c>', xml),
    ],
    ids=["tags with a prefix", "indented", "marked as text"],
)
def test_formulas_and_merges_are_seen_however_a_program_writes_them(edit, monkeypatch):
    monkeypatch.setattr("app.tables.workbook._CHUNK_BYTES", 50)
    first, *others = requests_in(rewritten(as_workbook(changed(recovery="=0.2*2"), merge_the_valuation_date), edit))
    assert [field for field, _ in first[2]] == ["row 2, column recovery"]
    assert others == EXPECTED[1:]


def test_a_first_row_of_errors_is_not_taken_for_a_row_of_units():
    assert "'#N/A' is not" in errors_of(as_text([HEADER, ["Lost", *["#N/A"] * len(HEADER[1:])], *ROWS]))[0]


@pytest.mark.parametrize(
    ("content", "closes"),
    [
        (as_text(changed(past_closes="54.1, 55 56.25")), [54.1, 55, 56.25]),
        (as_text(changed(past_closes="1 234,5; 1 240")), [1234.5, 1240]),
        (as_workbook(changed(past_closes="54.321")), [54.321]),
    ],
    ids=["spaces", "thousands spaces", "a workbook's number"],
)
def test_a_cell_of_closes(content, closes):
    assert requests_in(content)[0][1]["market"]["past_closes"] == closes


@pytest.mark.parametrize("cell", ["2026-01-15; 2026-04-29", "2026-01-15, 2026-04-29", "15 Jan 2026;29-Apr-26"])
def test_holidays_are_a_list_of_dates(cell):
    assert requests_in(as_text(changed(holidays=cell)))[0][1]["bond"]["holidays"] == ["2026-01-15", "2026-04-29"]


def test_columns_can_fill_a_list_of_lists():
    cells = {f"bond.calls[0].make_whole.shares[{row}][{at}]": str(2 * row + at) for row in (0, 1) for at in (0, 1)}
    assert requests_in(as_text(changed(**cells)))[0][1]["bond"]["calls"][0]["make_whole"]["shares"] == [[0, 1], [2, 3]]


def test_whatever_is_not_read_is_said():
    table = changed(trader="Ann", **{"# checked": "yes", "conversion_ratio": ""})
    said = warnings_of(as_text([["My book"], *table, table[1], ["Total", "", "3342"]]))
    for words in ("row 1: What lies above", "column trader: Unknown", "row 9: It looks like a row of totals"):
        assert words in said
    assert "row 3: With no conversion_ratio" in said
    assert "is on more than one row" in said
    assert "checked" not in said


def renamed(old, new):
    return CLEAN.replace(old, new, 1).encode()


def bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 11_000_000)
    return file.getvalue()


SWAPPED = {"spread": "dividend_yield", "dividend_yield": "spread"}
REFUSED = {
    "a misspelt column": (renamed("dividend_yield", "dividend_yeild"), 422, "Rename it dividend_yield"),
    "a column twice": (renamed("currency", "Spot"), 422, "gives the same field"),
    "a path to nowhere": (renamed("currency", "bond.colour"), 422, "no such field"),
    "a column missing": (renamed("face_value", "size"), 422, "no column face_value"),
    "quotes that swallow rows": (CLEAN.replace("Software", '"').replace("Retail", '"').encode(), 422, "not closed"),
    "joined files with other columns": (as_text([*TABLE, [SWAPPED.get(t, t) for t in HEADER], *ROWS]), 422, "second"),
    "a row without end": (CLEAN.encode() + b"," * 2_000_001, 422, "A row holds at most"),
    "no header": (as_text(ROWS), 422, "No header row"),
    "no rows": (as_text([HEADER]), 422, "no rows"),
    "empty": (b"", 400, "empty"),
    "two portfolios": (as_workbook(TABLE, lambda book: book.copy_worksheet(book.active)), 422, "option sheet"),
    "an old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), 415, ".xls"),
    "half a workbook": (as_workbook(TABLE)[:3000], 415, "damaged"),
    "large once unpacked": (bomb(), 413, "Unpacked"),
    "too many rows": (as_text([HEADER]) + b"x\n" * 100_001, 413, "100,000 rows"),
    "JSON cut short": (b'{"requests": [{}, {', 400, "Not valid JSON"),
    "JSON and more": (b'{"requests": [{}]} {}', 400, "Extra data"),
    "JSON with a last comma": (b'{"requests": [{},]}', 400, "Not valid JSON"),
    "two lists": (b'{"requests": [{}], "requests": [{}]}', 422, "twice"),
    "a price request": (b'{"bond": {}}', 422, "Unknown field"),
    "no requests": (b'{"requests": []}', 422, "none"),
}


@pytest.mark.parametrize(("content", "status", "words"), REFUSED.values(), ids=REFUSED)
def test_a_file_that_cannot_be_trusted_is_refused_whole(content, status, words):
    with pytest.raises(Refusal, match=words) as refused:
        read(content)
    assert refused.value.problem.status == status


@pytest.mark.parametrize("save", [as_text, as_workbook])
def test_rows_are_counted_before_they_are_read_and_only_bonds_count(save, monkeypatch):
    monkeypatch.setattr("app.portfolios.layout.MAX_ROWS", len(ROWS))
    at_the_limit = [["2025-11-04"] * 6, *TABLE[:3], HEADER, *ROWS[2:], ["Total", "", "3342"]]
    assert requests_in(save(at_the_limit)) == EXPECTED
    monkeypatch.delattr("app.portfolios.layout._gathered")
    with pytest.raises(Refusal, match="at most 100,000 rows"):
        read(save([*at_the_limit, ROWS[0]]))


def test_requests_are_counted_before_they_are_parsed(monkeypatch):
    monkeypatch.setattr("app.portfolios.from_json._CHUNK_BYTES", 1001)  # so that keys straddle chunks
    for count, words in ((100_000, "Not valid JSON"), (100_001, "at most 100,000 rows")):
        with pytest.raises(Refusal, match=words):
            read(b'{"requests": [?' + b'{"bond": {}},' * count)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("1,234", 1234, 1.234),
        ("0,125", None, 0.125),
        ("1.234.567", None, 1234567),
        ("12,34,567.5", 1234567.5, None),
        ("1'234.5", 1234.5, None),
        ("2,5E-2", None, 0.025),
        ("400-", -400, -400),
        ("\N{FULLWIDTH DIGIT FIVE}", 5, 5),
    ],
)
def test_what_a_number_means_under_each_mark(text, point, comma):
    assert [literal and float(literal) for literal in spelled_number(text)[:2]] == [point, comma]


@pytest.mark.parametrize("text", ["1,23,4", "1 2", "1.2.3", "--1", "(-1)", "1e999", "nan", "1_000", "10²", ".", "$5%"])
def test_what_is_not_a_number(text):
    assert spelled_number(text) is None


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 8),
    st.binary(max_size=6) | st.text('",;\n.%[{-', max_size=4).map(str.encode),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(place, cut, noise):
    try:
        assert read(CLEAN.encode()[:place] + noise + CLEAN.encode()[place + cut :]).rows
    except Refusal as refusal:
        assert 400 <= refusal.problem.status < 500
