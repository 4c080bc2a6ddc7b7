import re

import pytest

from tests.app.bonds.test_routes import TERMS, at, save, with_ratio
from tests.app.helpers import problem_of
from tests.bonds import SEASONED, priced
from tests.markets import ZEROS

NAME = "Sheet 2 1/2 2030"
MARKET = {
    "valuation_date": "2025-11-04",
    "spot": "54.3",
    "volatility": "0.35",
    "yield_curve": "0.04",
    "spread": "0.025",
}


@pytest.fixture
def get(client):
    save(client, name=NAME)
    return lambda name=NAME, **query: client.get(f"{at(name)}/price", params=MARKET | query)


def number(reply):
    assert reply.headers["content-type"].startswith("text/plain"), reply.text
    assert re.fullmatch(r"-?[0-9]+\.[0-9]+", reply.text)
    return float(reply.text)


def test_it_gives_the_posted_price_whole_or_one_plain_figure(get, client):
    whole = client.post("/v1/price", json=SEASONED | {"bond": {"name": NAME}, "model": {"name": "desk"}}).json()
    assert get(model="desk").json() == whole
    for part, name in (("price", "clean"), ("greeks", "delta"), ("greeks", "gamma"), ("analytics", "premium")):
        reply = get(model="desk", figure=name)
        assert number(reply) == whole[part][name]
        assert (reply.headers["x-cache"], reply.headers["cache-control"]) == ("hit", "no-store")
    assert number(get(figure="jump_to_default")) == pytest.approx(
        priced(SEASONED, greeks=["jump_to_default"]).greeks.jump_to_default, abs=0.01
    )
    assert 0 < number(get(figure="price_error", tolerance="0.00005")) < 1e-4  # which `repr` writes with an exponent
    assert get(figure="saved_bond_id").text == whole["saved_bond"]["id"]


@pytest.mark.parametrize(
    "query",
    [
        {"valuation_date": "45965", "volatility": "35%", "spread": "250bp", "dividend_yield": ""},
        {"spot": "54,3", "volatility": "0,35", "yield_curve": "4E-02", "spread": "0,025"},
        {"spot": "54.300", "valuation_date": "4 Nov 2025"},
        {"spot": "54,300", "decimal": "comma", "volatility": "35%", "yield_curve": "4%", "spread": "250bp"},
        {"valuation_date": "11/4/2025", "date_order": "month_first"},
    ],
)
def test_parameters_are_read_as_a_spreadsheet_writes_them(get, query):
    assert number(get(figure="clean", **query)) == priced(SEASONED).price.clean


def test_the_same_url_follows_a_replaced_bond_or_curve(get, client):
    for ratio, rate in ((16, 0.03), (17, 0.03), (17, 0.05)):
        curve = ZEROS | {"name": "sheet", "quotes": [{"type": "zero", "tenor": "10Y", "rate": rate}]}
        client.post("/v1/curves/yield", json=curve)
        save(client, with_ratio(ratio), name="Followed")
        expected = priced(SEASONED, bond=with_ratio(ratio), market__yield_curve=curve).price.clean
        assert number(get("Followed", figure="clean", yield_curve="sheet")) == expected


def test_a_market_price_gives_cheapness_and_the_implied_volatility(get):
    assert number(get(figure="cheapness", clean_price="110")) == pytest.approx(priced(SEASONED).price.clean - 110)
    implied = number(get(figure="implied_volatility", clean_price="110", volatility=""))
    assert priced(SEASONED, market__volatility=implied).price.clean == pytest.approx(110, abs=0.001)


def test_warnings_are_counted_in_a_header_and_are_a_figure_of_their_own(get):
    dividend = {"market.dividends[0].ex_date": "2020-01-02", "market.dividends[0].amount": "1", "model": "desk"}
    assert get(figure="clean", borrow_rate="0.25", **dividend).headers["x-warnings"] == "1"
    assert get(figure="warnings", borrow_rate="0.25", **dividend).text.startswith("market.borrow_rate")
    assert get(figure="warnings", **dividend).text == ""
    assert get(figure="notes", **dividend).text.startswith("market.dividends")


@pytest.mark.parametrize(
    ("query", "field", "words"),
    [
        ({"spot": ""}, "spot", "required"),
        ({"spread": ""}, "spread", "exactly one"),
        ({"spot": "#N/A"}, "spot", "spreadsheet's error"),
        ({"spot": "54,300"}, "spot", "could be"),
        ({"volatility": "35"}, "volatility", "write 0.35"),
        ({"vol": "0.4"}, "vol", "also gives"),
        ({"dividend_yeild": "0.01"}, "dividend_yeild", "nearest known name is dividend_yield"),
        ({"coupon_rate": "0.01"}, "coupon_rate", "saved ones"),
        ({"yield_curve": "absent"}, "yield_curve", "No such yield curve"),
        ({"market.dividends[1].amount": "1"}, "market.dividends[1].amount", "earlier entry"),
        ({"clean_price": "110"}, "clean_price", "Ask for a figure"),
        ({"figure": "detla"}, "figure", "nearest is delta"),
        ({"figure": "cheapness"}, "figure", "There is no cheapness"),
        ({"figure": "implied_volatility", "clean_price": "5"}, "figure", "no implied volatility"),
    ],
)
def test_a_bad_parameter_is_named(get, query, field, words):
    error = problem_of(get(**query), 422)["errors"][0]
    assert (error["field"], words in error["message"]) == (field, True), error


def test_an_unknown_bond_is_a_404_and_a_straight_one_has_no_premium(get, client):
    problem_of(get("Never saved"), 404)
    save(client, TERMS | {"conversion": None}, name="Straight")
    problem_of(get("Straight", figure="premium"), 422)
