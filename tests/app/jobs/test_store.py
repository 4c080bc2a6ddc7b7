"""The ledger's rules, against a real Redis."""

import base64
import json
from pathlib import Path

import pytest
from kombu import Connection

from app.base.problems import Refusal
from app.jobs import PREFIX
from app.jobs.broker import broker_url
from app.jobs.records import RECORD_FORMAT, pack, pack_lines, unpack_lines
from app.jobs.reports import describe, page_of_results
from app.jobs.store import JobStore
from app.jobs.turns import Turns
from app.portfolios.pricer import Priced
from app.settings import Settings
from tests.app.helpers import eventually
from tests.app.portfolios.sample import read, results_of
from tests.bonds import SEASONED

# What Redis held for a half-done job in each released format, and its results then. Never regenerate these.
RELEASED = sorted(Path(__file__).parent.glob("format_*.json"))
ROW = results_of(read({"requests": [SEASONED]}))[0]


@pytest.fixture
def store(url, redis):
    return JobStore(url)


def accept(store, rows=128, **settings):
    return store.accept(pack(read({"requests": [SEASONED] * rows})), {}, Settings(**settings)).id


def work(store):
    while store.sweep(1):
        Turns(store, 60, lambda: False).take("a turn")


def test_only_the_holder_of_a_lease_can_record_its_rows_and_only_once(store):
    job = accept(store)
    lapsed = store.claim("stalled", 0)
    assert lapsed == store.claim("stalled", 0) == (job, 0, 4, 0)
    store.sweep(1)
    assert not store.renew("stalled", 10)
    assert not store.commit("stalled", lapsed, Priced.of([ROW] * 4))
    share = store.claim("next", 10)
    assert share == (job, 0, 1, 1)
    assert [store.commit("next", share, Priced.of([ROW])) for _ in range(2)] == [True, False]
    assert store.claim("next", 10) == (job, 1, 2, 1)
    assert not store.commit("next", share, Priced.of([ROW]))
    assert store.progress(job).done == 1


def test_slow_rows_are_handed_back_in_halves_and_jobs_take_turns(store):
    first = accept(store)
    store.commit("slow", store.claim("slow", 10), Priced.of([ROW]))
    second = accept(store, 1)
    shares = [store.claim(token, 10)[:3] for token in "abcd"]
    assert shares == [(first, 1, 3), (second, 0, 1), (first, 3, 4), (first, 4, 8)]


def test_a_page_stops_at_a_gap_until_the_job_has_ended(store):
    job = accept(store)
    shares = {token: store.claim(token, 10) for token in "abc"}
    for token in "ac":
        store.commit(token, shares[token], Priced.of([ROW] * 4))

    def page(offset, limit):
        found = json.loads(page_of_results(store, job, offset, limit))
        return len(found["results"]), found["next"]

    assert [page(0, 10), page(3, 10), page(4, 10), page(9, 2)] == [(4, 4), (1, 4), (0, 4), (2, 11)]
    store.cancel(job)
    assert not store.commit("b", shares["b"], Priced.of([ROW] * 4))
    assert [page(0, 4), page(0, 10)] == [(4, 8), (8, None)]


def test_an_ended_job_expires_and_leaves_nothing_behind(store, redis):
    done, cancelled = accept(store, 2, keep_hours=1e-4), accept(store, keep_hours=1e-4)
    assert {redis.ttl(key) for key in redis.scan_iter()} == {-1}  # or volatile-lru could evict them
    store.cancel(cancelled)
    work(store)
    eventually(lambda: not store.listing(0, 10))
    with pytest.raises(Refusal, match="expired"):
        store.progress(done)
    eventually(lambda: not store.listing(0, 10) and redis.keys() == [f"{PREFIX}counts".encode()])
    assert +store.figures() == {"jobs_accepted": 2, "rows_done": 2}


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_jobs": 1}, 429), ({"max_waiting_rows": 200}, 429), ({"store_mb": 0.2}, 503)]
)
def test_a_job_beyond_a_limit_is_refused_until_there_is_room(store, limit, status):
    first = accept(store, **limit)
    with pytest.raises(Refusal) as refused:
        accept(store, **limit)
    assert (refused.value.problem.status, len(store.listing(0, 10))) == (status, 1)
    store.cancel(first)
    assert accept(store, **limit)


def test_every_job_that_a_nearly_full_redis_accepts_finishes_within_its_memory(store, redis):
    limit = int((redis.info("memory")["used_memory"] + 500_000) / 0.8)
    redis.config_set("maxmemory", limit)
    jobs = []
    with pytest.raises(Refusal, match="full"):
        while len(jobs) < 50:
            jobs.append(accept(store, 64))
    work(store)
    assert {(describe(store, job).done, describe(store, job).failed) for job in jobs} == {(64, 0)}
    assert redis.info("memory")["used_memory"] < limit


def test_a_damaged_block_fails_its_rows_alone(store, redis):
    job = accept(store, 3)
    redis.hset(f"{PREFIX}{job}:rows", 1, b"noise")
    work(store)
    assert [b'"error":{' in line for _, line in store.results(job)] == [False, True, False]


def test_a_job_from_a_later_version_is_left_for_its_workers(store, redis):
    later, known = accept(store), accept(store, 1)
    redis.hset(PREFIX + later, "format", RECORD_FORMAT + 1)
    assert [store.claim("a", 10).job, store.claim("b", 10)] == [known, None]
    with pytest.raises(Refusal, match="newer version"):
        describe(store, later)


def test_results_that_were_stored_without_levels_have_warnings_at_every_depth():
    def row(**level):
        said = [{"field": "model", "message": "It is odd."} | level]
        return {"id": 1, "result": {"range": 0.1 + 0.2, "results": [{"warnings": said}], "warnings": said}}

    stored = pack_lines([json.dumps(each).encode() for each in (row(), row(level="note"))])
    assert list(map(json.loads, unpack_lines(stored, 3))) == [row(level="warning"), row(level="note")]


def test_every_format_has_a_released_sample():
    assert [path.stem for path in RELEASED] == [f"format_{number}" for number in range(1, RECORD_FORMAT + 1)]


@pytest.mark.parametrize("sample", RELEASED, ids=lambda path: path.stem)
def test_a_job_that_a_release_left_half_done_is_finished(store, redis, sample):
    released = json.loads(sample.read_text())
    for command in released["commands"]:
        redis.execute_command(
            *(base64.b64decode(part["base64"]) if isinstance(part, dict) else part for part in command)
        )
    work(store)
    page = json.loads(page_of_results(store, released["job"], 0, 100))
    assert [row["id"] for row in page["results"]] == list(released["clean"])
    for row, clean in zip(page["results"], released["clean"].values(), strict=True):
        assert row["result"]["price"]["clean"] == pytest.approx(clean, abs=0.002) if clean else row["error"]
    assert [total["positions"] for total in page["totals"]] == released["positions"]
    warned = [each["field"] for row in page["results"] for each in row.get("result", {}).get("warnings", ())]
    assert [field for field in warned if field != "model"] == released.get("warned", [])  # those jobs named no model
    said = [*page["warnings"], *(each for row in page["results"] for each in row.get("result", {}).get("warnings", ()))]
    assert all(each["level"] in ("warning", "note") for each in said)
    assert "levels" not in released or [each["level"] for each in said] == released["levels"]
    assert page["results"][-1]["result"]["curves"]["yield_curve"]["name"] == "usd"


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://me:p%40ss@host:7000/3", {"host": "host", "port": 7000, "db": 3, "password": "p@ss"}),
        ("redis://host?db=2&socket_timeout=9", {"host": "host", "db": 2}),
        ("rediss://host", {"host": "host", "ssl_cert_reqs": 2}),
        ("unix:///a%20b/%23c/socket?db=4", {"path": "/a b/#c/socket", "db": 4}),
    ],
)
def test_celery_is_pointed_at_the_stores_own_redis(url, expected):
    connection = Connection(broker_url(url))
    channel = object.__new__(connection.transport.Channel)  # so that nothing is connected to
    channel.connection = connection.transport
    assert expected.items() <= channel._connparams().items()
