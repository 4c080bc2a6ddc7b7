import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest

from tests.app.helpers import post_price, problem_of
from tests.bonds import AFV, SEASONED, priced, vary

JSON = {"Content-Type": "application/json"}
BODY = json.dumps(SEASONED)


def test_json_keeps_to_its_schema_in_which_a_model_is_an_object(client):
    reply = client.post("/v1/price", json=SEASONED | {"model": "desk"})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, "model")


def test_the_reply_is_the_librarys_result(client):
    reply = client.post("/v1/price", json=AFV)
    assert reply.status_code == 200
    assert reply.json() == priced(AFV).model_dump(mode="json")
    assert list(reply.json()["greeks"]) == ["delta", "gamma", "vega", "theta", "rho", "credit"]
    assert reply.json()["model"] == {
        "name": "afv",
        "stock_drop": 1,
        "recovery_of": "par",
        "split": "bond_floor",
        "convert_on_default": True,
        "call_delay": 1,
        "short_rate": None,
        "reorganisation_years": None,
        "volatility_after_default": None,
    }


def test_concurrent_valuation_dates_do_not_affect_each_other(service):
    days = [(date(2025, 1, 1) + timedelta(11 * count)).isoformat() for count in range(60)]
    with ThreadPoolExecutor(12) as threads:
        replies = list(threads.map(lambda day: post_price(service, market__valuation_date=day).json(), days))
    assert replies == [priced(SEASONED, market__valuation_date=day).model_dump(mode="json") for day in days]


def test_a_422_names_each_field_as_the_client_wrote_it(client):
    reply = client.post("/v1/price", json=vary(SEASONED, bond__calls__0__price=1150, market__spott=1))
    assert [error["field"] for error in problem_of(reply, 422)["errors"]] == ["bond.calls[0].price", "market.spott"]


def test_a_refusal_found_while_pricing_is_a_422_too(client):
    reply = client.post("/v1/price", json=vary(SEASONED, method__name="closed_form"))
    assert problem_of(reply, 422)["errors"][0]["field"] == "method.name"


BAD_BODIES = {
    "empty": ("", 400, "body"),
    "cut short": (BODY[:-9], 400, "body"),
    "not text": (b"\x00\xff\xfe\x80", 400, "body"),
    "a list": ("[]", 422, "body"),
    "null": ("null", 422, "body"),
    "NaN": (BODY.replace("54.3", "NaN"), 422, "market.spot"),
    "overflowing": (BODY.replace("54.3", "1e999"), 422, "market.spot"),
    "ten thousand digits": (BODY.replace("54.3", "9" * 10_000), 422, "market.spot"),
    "a repeated key": (BODY.replace('"spot"', '"spot": 1, "spot"'), 422, "market.spot"),
    "half a character": (BODY.replace('"spot"', r'"\ud800": 1, "spot"'), 422, "market"),
    "deep": ('{"bond":' * 50 + "1" + "}" * 50, 400, "body"),
    "very deep": ("[" * 400_000, 400, "body"),
    "oversized": (BODY + " " * 5_000_000, 413, "body"),
    "a huge list": (json.dumps(vary(SEASONED, bond__calls=[0] * 200_000)), 422, "bond.calls"),
    "a huge name": (BODY.replace('"spot"', f'"{"x" * 500_000}": 1, "spot"'), 422, "market." + "x" * 80),
}


@pytest.mark.parametrize(("body", "status", "field"), BAD_BODIES.values(), ids=BAD_BODIES)
def test_a_bad_body_gets_a_short_problem(client, body, status, field):
    reply = client.post("/v1/price", content=body, headers=JSON)
    assert problem_of(reply, status)["errors"][0]["field"] == field
    assert len(reply.content) < 2000


def test_an_oversized_body_of_unstated_length_is_refused(client):
    problem_of(client.post("/v1/price", content=(b" " * 100_000 for _ in range(30)), headers=JSON), 413)


def test_a_form_is_told_which_header_to_send(client):
    reply = client.post("/v1/price", content=BODY, headers={"Content-Type": "application/x-www-form-urlencoded"})
    assert "Content-Type: application/json" in problem_of(reply, 415)["detail"]


def test_a_wrong_route_or_verb_is_a_problem_too(client):
    problem_of(client.get("/v1/prize"), 404)
    problem_of(reply := client.get("/v1/price"), 405)
    assert reply.headers["allow"] == "POST"
    assert client.put("/v1/jobs/1").headers["allow"] == "DELETE, GET"


def test_a_parameter_in_the_url_is_refused_rather_than_ignored(client):
    problem = problem_of(client.post("/v1/price?greeks=delta", json=SEASONED), 422)
    assert problem["errors"][0]["field"] == "greeks"
