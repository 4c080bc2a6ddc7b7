from datetime import date

import pytest

from app.base.problems import Refusal
from app.curves.treasury import treasury_curve

HEADER = 'Date,"1 Mo","1.5 Month","6 Mo","2 Yr","30 Yr"'
NEWEST, OLDEST = "12/31/2025,3.74,3.75,3.59,3.47,4.84", "01/02/2025,4.45,,4.25,4.25,4.79"
FILE = f"{HEADER}\n{NEWEST}\n{OLDEST}\n"


def read(content, day=None, order=None):
    return treasury_curve(content if isinstance(content, bytes) else content.encode(), day, order, {})


def quotes_of(curve):
    return {each.quote.tenor: each.quote.rate for each in curve.quotes}


def with_dates(*dates):
    return "\n".join([HEADER, *(day + NEWEST[10:] for day in dates)])


def test_the_newest_day_is_read_in_percent_and_a_blank_cell_is_no_quote():
    assert quotes_of(read(FILE)) == {"1M": 0.0374, "6W": 0.0375, "6M": 0.0359, "2Y": 0.0347, "30Y": 0.0484}
    assert list(quotes_of(read(FILE, date(2025, 1, 2)))) == ["1M", "6M", "2Y", "30Y"]


@pytest.mark.parametrize(
    "content",
    [
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.encode("utf-16-le"),
        ("Taux du Trésor\n\n" + FILE).encode("cp1252"),
        FILE.replace("\n", "\r"),
        FILE.replace(",", "\t").upper(),
        "sep=;\n" + FILE.replace(",", ";").replace(".", ","),
        FILE.replace("3.74,", " 3.74 %,").replace(",,", ",N/A,") + ",,,\n\n",
        "\n".join([HEADER, OLDEST, HEADER, NEWEST]),
        *(
            with_dates(day)
            for day in ("2025-12-31", "31/12/2025", "31.12.25", "31-Dec-25", '"December 31, 2025"', "46022")
        ),
        with_dates("12/31/2025 12:00 AM"),
    ],
)
def test_a_file_saved_another_way_gives_the_same_curve(content):
    assert read(content) == read(FILE)


def test_the_first_days_of_a_year_read_as_downloaded_and_otherwise_the_order_is_asked_for():
    assert read(with_dates("01/03/2025", "01/02/2025")).valuation_date == date(2025, 1, 3)
    for resaved in (with_dates("03/01/2025", "02/01/2025"), with_dates("03.01.2025")):
        with pytest.raises(Refusal, match="could be 2025-03-01 or 2025-01-03"):
            read(resaved)
        assert read(resaved, order="day_first").valuation_date == date(2025, 1, 3)


def test_a_placeholder_for_a_yield_is_no_quote_and_is_reported():
    curve = read(FILE.replace("3.47", "#N/A"))
    assert ("2Y" in quotes_of(curve), [warning.field for warning in curve.warnings]) == (False, ["line 2, column 2 Yr"])


def test_a_column_that_is_no_tenor_is_reported():
    curve = read(f"{HEADER},Notes\n{NEWEST},checked")
    assert (curve.id, [warning.field for warning in curve.warnings]) == (read(FILE).id, ["line 1, column Notes"])


@pytest.mark.parametrize(
    ("content", "field", "words"),
    [
        ("", "body", "No header"),
        (HEADER, "body", "no rows"),
        ('Date,"5 YR","7 YR","10 YR","20 YR","30 YR"\n12/31/2021,-1.61,-1.31,-1.04,-0.63,-0.44', "line 1", "real"),
        ("date;5 yr;7 yr;10 yr;20 yr;30 yr\n2025-12-31;1,5;1,7;1,9;2,3;2,6", "line 1", "inflation-linked"),
        ('Date,"5 YR","7 YR","10 YR"\n12/31/2003,1.23,1.63,2.00', "line 1", "inflation-linked"),
        (b"PK\x03\x04", "body", "Save it as CSV"),
        (FILE.replace("3.47", "#VALUE!"), "line 2, column 2 Yr", "not a yield"),
        (FILE.replace("3.47", "347"), "line 2, column 2 Yr", "not a yield"),
        (FILE.replace("3.47", "3,47"), "line 2", "do not line up"),
        (FILE.replace("3.47,4.84", "3,47,"), "line 2", "do not line up"),
        (FILE.replace(",4.84", ""), "line 2", "do not line up"),
        (f"{HEADER}\n12/31/2025,0.0374,0.0375,0.0359,0.0347,0.0484", "line 2", "in percent"),
        (FILE.replace("4.84", "84"), "line 2, column 30 Yr", "No forward rate"),
        (FILE.replace("6 Mo", "2 Year"), "line 1, column 2 Yr", "two columns"),
        (FILE + "Average,1,1,1,1,1", "line 4, column Date", "not a date"),
        (FILE + NEWEST.replace("3.74", "3.8"), "line 4, column Date", "also for 2025-12-31"),
    ],
)
def test_a_fault_is_named_by_its_cell(content, field, words):
    with pytest.raises(Refusal, match=words) as caught:
        read(content)
    assert caught.value.problem.errors[0].field == field


def test_a_file_cut_down_to_long_tenors_is_read_with_a_doubt():
    (warning,) = read("Date,5 Yr,10 Yr\n12/31/2025,3.73,4.18").warnings
    assert (warning.field, "real yields" in warning.message) == ("line 1", True)


def test_a_day_that_is_not_there_gets_the_nearest():
    with pytest.raises(Refusal, match="nearest day is 2025-12-31"):
        read(FILE, date(2025, 12, 25))
