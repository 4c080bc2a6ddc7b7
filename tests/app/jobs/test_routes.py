import csv
import io
import json

import jsonschema
import openpyxl
import pytest

from app.jobs import intake
from tests.app.helpers import eventually, problem_of
from tests.app.jobs.helpers import assert_each_row_once, finished, slow_book, submit, under_way
from tests.app.portfolios.sample import CLEAN, HEADER, ROWS, as_text, as_workbook, changed, read, results_of
from tests.bonds import SEASONED, priced, vary
from tests.markets import ZEROS

EXPECTED = [json.loads(row.line()) for row in results_of(read(CLEAN.encode()))]
AS_A_JOB = {"Prefer": "respond-async"}


@pytest.mark.parametrize(
    "upload",
    [
        {"content": CLEAN, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": CLEAN, "headers": {"Content-Type": "application/json"}},
        {"files": {"file": ("book.csv", CLEAN.encode("utf-16"))}},
        {"files": {"file": ("book.xlsx", as_workbook([HEADER, *ROWS]))}},
        {"content": CLEAN + " " * 70_000 + ("\n" + " " * 70_000) * (intake._LIGHT_TABLE_BYTES // 70_000)},
    ],
    ids=["as curl labels it", "mislabelled", "a form", "a workbook", "large enough for a process of its own"],
)
def test_a_file_gives_the_librarys_results_however_it_is_sent(client, upload):
    assert finished(client, submit(client, **upload)) == EXPECTED


def test_a_column_that_was_not_read_is_on_each_row_of_the_csv_until_it_is_mapped(client):
    content = CLEAN.replace("coupon_rate", "Kupon").replace("coupon_frequency", "Freq.").encode()
    job = submit(client, content=content)
    finished(client, job)
    assert client.get(f"{job}/results?format=csv").text.count("were not read: 'Kupon', 'Freq.'") == len(ROWS)
    mapped = submit(client, content=content, params={"columns": "Kupon=coupon_rate; Freq.=coupon_frequency"})
    assert finished(client, mapped) == EXPECTED


def test_results_come_in_pages_or_whole_in_each_format_with_the_same_totals(client):
    job = submit(client, content=as_text(changed(1, spot="", desk="A")), params={"scenarios": '[{"spot": -0.1}]'})
    rows, state = finished(client, job), client.get(job).json()
    assert (state["total"], state["done"], state["failed"]) == (5, 5, 1)
    assert [warning["field"] for warning in state["warnings"]] == ["row 1, column desk", "totals"]
    assert rows[1]["error"]["errors"][0]["field"] == "row 3, column spot"

    pages = [client.get(f"{job}/results", params={"offset": offset, "limit": 2}).json() for offset in (0, 2, 4)]
    assert [page["next"] for page in pages] == [2, 4, None]
    assert [row for page in pages for row in page["results"]] == rows
    assert client.get(f"{job}/results?whole=true").json() == pages[-1] | {"results": rows}
    assert pages[-1]["totals"] == state["totals"]

    changes = [row["scenarios"][0]["value_change"] if "result" in row else None for row in rows]
    table = csv.DictReader(client.get(f"{job}/results?format=csv").text.splitlines())
    assert [json.loads(row["scenario 1: value_change"] or "null") for row in table] == changes
    book = openpyxl.load_workbook(io.BytesIO(client.get(f"{job}/results?format=xlsx").content))
    assert book["Totals"]["D3"].value == pytest.approx(state["totals"][1]["market_value"], rel=1e-15)
    assert job.endswith(client.get("/v1/jobs?limit=1").json()["jobs"][0]["id"])


def test_a_running_job_is_followed_by_its_pages_and_lets_a_small_one_pass(client):
    job, rows, offset = submit(client, slow_book(200)), [], 0
    assert finished(client, submit(client, {"requests": [SEASONED]}))
    problem_of(early := client.get(f"{job}/results?format=csv"), 409)
    assert "retry-after" in early.headers

    def read_on():
        nonlocal offset
        page = client.get(f"{job}/results", params={"offset": offset}).json()
        rows.extend(page["results"])
        return (offset := page["next"]) is None

    eventually(read_on, 120)
    assert rows == assert_each_row_once(client, job, 200)


def test_cancelling_keeps_the_finished_rows_and_purging_removes_them(client):
    job = submit(client, slow_book(1000))
    under_way(client, job)
    state = client.delete(job).json()
    assert (state["status"], state["totals"]) == ("cancelled", None)
    assert finished(client, submit(client, {"requests": [SEASONED]}))
    page = client.get(f"{job}/results").json()
    assert 0 < len(page["results"]) == state["done"] == client.get(job).json()["done"] < 1000
    assert page["next"] is None
    assert client.delete(f"{job}?purge=true").is_success
    problem_of(client.get(job), 404)


def test_every_computing_route_gives_the_same_answer_as_a_job_and_the_reference_describes_it(client):
    spec = client.get("/openapi.json").json()
    results = jsonschema.Draft202012Validator({"$ref": "#/components/schemas/Results"} | spec)
    posts = {path: each["post"] for path, each in spec["paths"].items() if "post" in each}
    computing = {path: post for path, post in posts.items() if "X-Cache" in json.dumps(post["responses"])}
    assert {"/v1/price", "/v1/scenarios", "/v1/calibrations/volatility"} <= computing.keys()
    for path, post in computing.items():
        body = next(iter(post["requestBody"]["content"]["application/json"]["examples"].values()))["value"]
        job = submit(client, body, path, headers=AS_A_JOB)
        assert finished(client, job) == [{"id": "1", "result": client.post(path, json=body).json()}], path
        assert results.is_valid(client.get(f"{job}/results").json()), path
    problem_of(client.get(f"{job}/results?format=csv"), 422)


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        (["wait=10, Respond-Async; x=1"], 202),
        (["return=minimal", "respond-async"], 202),
        (['foo="a, \\"b", respond-async'], 202),
        (['foo="respond-async"'], 200),
        (['foo="a, respond-async, b"'], 200),
        (["foo=respond-async"], 200),
        (["foo; respond-async"], 200),
        (["no-respond-async"], 200),
    ],
)
def test_only_a_preference_of_that_name_starts_a_job(client, lines, status):
    assert client.post("/v1/price", json=SEASONED, headers=[("Prefer", line) for line in lines]).status_code == status


def test_a_row_prices_on_a_stored_curve_and_an_unknown_name_fails_alone(client):
    assert client.post("/v1/curves/yield", json=ZEROS | {"name": "für Jobs"}).is_success
    named, unknown = (vary(SEASONED, market__yield_curve={"name": name}) for name in ("für Jobs", "never stored"))
    good, bad = finished(client, submit(client, {"requests": [named, unknown]}))
    assert good["result"]["price"] == priced(SEASONED, market__yield_curve=ZEROS).price.model_dump()
    assert bad["error"]["errors"][0]["field"] == "market.yield_curve.name"
    problem_of(client.post("/v1/price", json=unknown, headers=AS_A_JOB), 422)


FORM = {"Content-Type": "multipart/form-data; boundary=b"}
REFUSED = {
    "an unknown option": ({"content": CLEAN, "params": {"date_ordr": "day_first"}}, 422, "date_ordr"),
    "an option twice": ({"content": CLEAN, "params": {"decimal": ["comma", "point"]}}, 422, "decimal"),
    "an encoding of escapes": ({"content": CLEAN, "params": {"encoding": "raw_unicode_escape"}}, 422, "encoding"),
    "a file's option for JSON": ({"json": {"requests": [{}]}, "params": {"sheet": "A"}}, 422, "sheet"),
    "a scenario in percent": ({"json": {"requests": [{}], "scenarios": [{"spot": -30}]}}, 422, "scenarios[0].spot"),
    "scenarios that are not JSON": ({"content": CLEAN, "params": {"scenarios": "crash"}}, 422, "scenarios"),
    "two files": ({"files": {"a": ("a.csv", CLEAN), "b": ("b.csv", CLEAN)}}, 422, "body"),
    "a form cut short": ({"content": f"--b\r\nX: y\r\n\r\n{CLEAN}", "headers": FORM}, 422, "body"),
    "a list": ({"json": [SEASONED]}, 422, "body"),
    "not UTF-8": ({"content": b'{"requests": [{"id": "\xe9"}]}'}, 400, "body"),
    "a large file with no header": ({"content": "x" * 50_000 + ("\n" + "x" * 50_000) * 70}, 422, "body"),
}


@pytest.mark.parametrize(("upload", "status", "field"), REFUSED.values(), ids=REFUSED)
def test_what_is_wrong_with_the_whole_is_refused_at_once(client, upload, status, field):
    assert problem_of(client.post("/v1/jobs", **upload), status)["errors"][0]["field"] == field


@pytest.mark.parametrize("job", ["0" * 24, "counts", "*"])
def test_an_unknown_job_is_a_404(client, job):
    for reply in (
        client.get(f"/v1/jobs/{job}"),
        client.delete(f"/v1/jobs/{job}"),
        client.get(f"/v1/jobs/{job}/results"),
    ):
        problem_of(reply, 404)


def test_a_priced_row_can_be_fetched_with_its_request_after_the_job_has_ended(client):
    requests = [
        SEASONED | {"id": ',"result":{', "quantity": "many"},
        *(SEASONED | {"quantity": n} for n in range(1, 70)),
    ]
    job = submit(client, {"requests": requests})
    rows = finished(client, job)
    expected = [rows[0], *(row | {"request": request} for row, request in zip(rows[1:], requests[1:], strict=True))]
    assert client.get(f"{job}/results?requests=true&offset=3").json()["results"] == expected[3:]
    assert client.get(f"{job}/results?requests=true&whole=true").json()["results"] == expected
    table = csv.DictReader(client.get(f"{job}/results?format=csv").text.splitlines())
    assert [row["market.spot"] for row in table] == ["", *["54.3"] * 69]
