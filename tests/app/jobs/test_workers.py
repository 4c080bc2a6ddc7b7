"""Which workers work, and which are counted. Every process here is real."""

import json
import sys

import pytest
from redis import Redis

from app.jobs.records import pack
from app.jobs.store import JobStore
from app.settings import Settings
from app.storage.embedded import embedded_redis
from benchmarks.service import family_of, running_worker
from tests.app.helpers import eventually
from tests.app.portfolios.sample import read
from tests.bonds import SEASONED, priced, vary

AS_ON_MACOS = "import billiard; billiard.set_start_method('spawn')"
WITH_A_BROKEN_TASK = "from app.jobs.task import Crew; Crew.attach = lambda *_: None"
# Minutes of work, in many short solves.
SCENARIOS = [{"days": days} for days in range(1, 51)]
ENDLESS = {"requests": [vary(SEASONED, method={"nodes": 5000, "steps": 5000})] * 100, "scenarios": SCENARIOS}


def command(prelude):
    return [sys.executable, "-c", f"{prelude}; from app.cli import cli; cli()"]


@pytest.fixture
def store(tmp_path):
    with embedded_redis(tmp_path, "store") as url:
        yield JobStore(url)


def accept(store, book):
    return store.accept(pack(read(book)), {}, Settings()).id


def test_spawned_processes_price_a_job_and_hand_back_their_rows_when_stopped(store, tmp_path):
    with running_worker(tmp_path, 1, command(AS_ON_MACOS)) as worker:
        eventually(lambda: store.figures()["workers"] == 1, 90)  # with no job to show it
        assert any("--billiard-fork" in each.cmdline() for each in family_of(worker))
        job = accept(store, {"requests": [SEASONED]})
        eventually(lambda: store.progress(job).status == "done", 90)
        ((_, line),) = store.results(job)
        assert json.loads(line)["result"] == priced(SEASONED).model_dump(mode="json")

        job = accept(store, ENDLESS)
        eventually(lambda: store.progress(job).status == "running")
    assert worker.returncode == 0
    assert store.claim("next", 10).losses == 0
    assert (store.figures()["workers"], store.figures()["shares_lost"]) == (0, 0)
    assert "Traceback" not in (tmp_path / "workers.log").read_text()


def test_a_worker_whose_task_fails_is_not_counted(store, tmp_path):
    with running_worker(tmp_path, 1, command(WITH_A_BROKEN_TASK)):
        eventually(lambda: (tmp_path / "workers.log").read_text().count("raised unexpected") > 2, 90)
        assert store.figures()["workers"] == 0


@pytest.mark.slow
def test_a_worker_that_may_not_read_its_queue_is_counted_only_once_it_may(store, tmp_path):
    with Redis.from_url(store.url) as redis:
        redis.execute_command("ACL", "SETUSER", "default", "-brpop")
        with running_worker(tmp_path):
            eventually(redis.acl_log, 90)
            assert store.figures()["workers"] == 0
            redis.execute_command("ACL", "SETUSER", "default", "+brpop")
            eventually(lambda: store.figures()["workers"] == 1, 90)
