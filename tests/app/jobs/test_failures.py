"""Nothing is lost, whatever is killed. Every process here is real."""

import json
import os
import signal
import sys
from contextlib import suppress

import psutil
import pytest
from redis import Redis

from benchmarks.service import family_of, running_service, running_worker
from tests.app.helpers import client_of, eventually, post_price, problem_of
from tests.app.jobs.helpers import assert_each_row_once, finished, slow_book, submit, under_way
from tests.bonds import SEASONED, priced, vary
from tests.markets import ZEROS

ROWS = 100
# A worker in which one row always brings its process down, as a fault in a kernel would.
CRASHING = """
import os, signal
from app.cli import cli
from app.portfolios.pricer import RowPricer
price = RowPricer.price
RowPricer.price = lambda self, row: os.kill(os.getpid(), signal.SIGKILL) if row.id == "row 7" else price(self, row)
cli()
"""


def kill_all(process):
    for each in family_of(process):
        with suppress(psutil.NoSuchProcess):
            each.kill()
    process.wait()


def figure(client, name):
    return float(next(line for line in client.get("/metrics").text.splitlines() if line.startswith(name)).split()[1])


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """A service with no worker of its own, and its folder."""
    folder = tmp_path_factory.mktemp("api")
    with running_service(folder, processes="1", worker_processes="0") as service, client_of(service) as client:
        yield client, folder


@pytest.mark.slow
def test_a_worker_is_killed_another_is_stopped_and_a_third_finishes(api):
    client, folder = api
    job, lost = submit(client, slow_book(2 * ROWS)), figure(client, "cbpricer_shares_lost")
    with running_worker(folder) as first:
        under_way(client, job)
        kill_all(first)
    done = client.get(job).json()["done"]
    with running_worker(folder) as second:
        eventually(lambda: client.get(job).json()["done"] > done, 90)
        second.send_signal(signal.SIGINT)
        second.wait(60)
    assert second.returncode == 0
    assert client.get(job).json()["status"] == "running"
    with running_worker(folder):
        assert_each_row_once(client, job, 2 * ROWS)
    assert figure(client, "cbpricer_shares_lost") <= lost + 1  # the second handed its share back


@pytest.mark.slow
def test_a_row_that_crashes_its_worker_every_time_carries_its_error(api):
    client, folder = api
    with running_worker(folder, 2, [sys.executable, "-c", CRASHING]):
        rows = assert_each_row_once(client, submit(client, slow_book(64)), 64, failed=[7])
    assert "stopped its worker" in rows[7]["error"]["detail"]


@pytest.mark.slow
def test_redis_is_killed_and_then_is_full_in_mid_job_and_curves_stay_as_they_were_accepted(api):
    client, folder = api
    redis = Redis(unix_socket_path=str(folder / "store" / "socket"))
    assert client.post("/v1/curves/yield", json=ZEROS | {"name": "usd"}).is_success
    on_curve = submit(client, {"requests": [vary(SEASONED, market__yield_curve={"name": "usd"})]})
    assert client.post("/v1/curves/yield", json=ZEROS | {"name": "usd", "quotes": ZEROS["quotes"][:1]}).is_success
    job = submit(client, slow_book(ROWS))
    with running_worker(folder):
        under_way(client, job)
        os.kill(int((folder / "store" / "pid").read_text()), signal.SIGKILL)
        eventually(lambda: client.get(job).is_success)
        assert_each_row_once(client, job, ROWS)
        (row,) = finished(client, on_curve)
        assert row["result"]["price"] == priced(SEASONED, market__yield_curve=ZEROS).price.model_dump()

        job = submit(client, slow_book(ROWS))
        under_way(client, job)
        redis.config_set("maxmemory", 1)
        try:
            before = client.get("/v1/jobs").json()["jobs"]
            problem_of(refused := client.post("/v1/jobs", json=slow_book(1)), 503)
            assert "retry-after" in refused.headers
            assert len(client.get("/v1/jobs").json()["jobs"]) == len(before)
            eventually(lambda: "down or full" in (folder / "workers.log").read_text())
        finally:
            redis.config_set("maxmemory", 0)
        assert_each_row_once(client, job, ROWS)
        assert finished(client, submit(client, slow_book(1)))


def test_a_worker_waits_quietly_for_a_full_store_and_is_still_counted(api):
    client, folder = api
    redis, log = Redis(unix_socket_path=str(folder / "store" / "socket")), folder / "workers.log"
    log.write_text("")
    job = submit(client, slow_book(1))
    redis.config_set("maxmemory", 1)
    with running_worker(folder):
        try:
            eventually(lambda: "down or full" in log.read_text(), 90)
            refused = redis.info("errorstats")["errorstat_OOM"]["count"]
            eventually(lambda: redis.info("errorstats")["errorstat_OOM"]["count"] > refused + 1)
            assert client.get(job).json()["workers"] >= 1
        finally:
            redis.config_set("maxmemory", 0)
        assert finished(client, job)
        assert [json.loads(line)["level"] for line in log.read_text().splitlines()] == ["info", "warning", "info"]


def test_the_whole_service_is_killed_and_its_next_start_finishes_the_job(tmp_path):
    with running_service(tmp_path, processes="1", worker_processes="1") as service, client_of(service) as client:
        job = submit(client, slow_book(ROWS))
        under_way(client, job)
        kill_all(service.process)
    with running_service(tmp_path, processes="1", worker_processes="1") as service, client_of(service) as client:
        assert_each_row_once(client, job, ROWS)
        assert post_price(service).is_success
        family = family_of(service.process)
    assert service.process.returncode == 0
    eventually(lambda: not any(each.is_running() and each.status() != "zombie" for each in family))
