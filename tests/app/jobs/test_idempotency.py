"""Submitting a job again, with the same Idempotency-Key."""

import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest
from redis import Redis

from app.jobs.idempotency import Idempotency
from app.jobs.records import pack
from app.jobs.store import JobStore, StoreDown
from app.settings import Settings
from app.storage.embedded import embedded_redis
from tests.app.helpers import problem_of
from tests.app.jobs.helpers import finished, submit
from tests.app.portfolios.sample import CLEAN, read
from tests.bonds import SEASONED, vary

BOOK = {"requests": [SEASONED]}


def keyed(key, **more):
    return {"Idempotency-Key": key} | more


def test_attempts_at_once_make_one_job_and_a_later_one_finds_it_done(client):
    upload = {"files": {"file": ("book.csv", CLEAN)}, "headers": keyed("at once")}  # each with a new boundary
    with ThreadPoolExecutor(4) as threads:
        (job,) = set(threads.map(lambda _: submit(client, **upload), range(4)))
    assert len(finished(client, job)) == 5
    again = client.post("/v1/jobs", **upload)
    assert (again.status_code, again.headers["location"]) == (202, job)
    assert (again.json()["status"], again.json()["totals"]) == ("done", client.get(job).json()["totals"])
    assert job not in (submit(client, content=CLEAN), submit(client, content=CLEAN, headers=keyed("another")))


def test_a_key_is_for_one_request_until_its_job_is_removed(client):
    headers = keyed("one request", Prefer="respond-async")
    job = submit(client, SEASONED, "/v1/price", headers=headers)
    assert submit(client, SEASONED, "/v1/price", headers=headers) == job
    other = vary(SEASONED, market__spot=61)
    assert "another request" in problem_of(client.post("/v1/price", json=other, headers=headers), 422)["detail"]
    assert client.delete(f"{job}?purge=true").is_success
    assert submit(client, other, "/v1/price", headers=headers) != job


def test_the_same_file_with_other_options_is_another_request(client):
    submit(client, content=CLEAN, headers=keyed("options"))
    problem_of(client.post("/v1/jobs?date_order=day_first", content=CLEAN, headers=keyed("options")), 422)


@pytest.mark.parametrize("keys", [[""], ["k" * 256], ["one", "two"]])
def test_a_key_that_is_empty_too_long_or_repeated_is_refused(client, keys):
    reply = client.post("/v1/jobs", json=BOOK, headers=[("Idempotency-Key", key) for key in keys])
    assert problem_of(reply, 422)["errors"][0]["field"] == "Idempotency-Key"


@contextmanager
def losing_acceptances(path):
    """Gives the URL of a relay to a Redis, which hangs up in place of passing on the answer to an acceptance."""

    class Relay(socketserver.BaseRequestHandler):
        is_accepting = False

        def handle(self):
            with socket.socket(socket.AF_UNIX) as redis:
                redis.connect(path)
                threading.Thread(target=self.answer, args=[redis], daemon=True).start()
                while asked := self.request.recv(1 << 20):
                    self.is_accepting |= b"\r\naccept\r\n" in asked
                    redis.sendall(asked)
                redis.shutdown(socket.SHUT_RDWR)

        def answer(self, redis):
            with suppress(OSError):
                while (answered := redis.recv(1 << 20)) and not self.is_accepting:
                    self.request.sendall(answered)
                self.request.shutdown(socket.SHUT_RDWR)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"redis://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()


def test_a_job_whose_acceptance_went_unanswered_is_found_by_its_key_which_leaves_with_it(tmp_path):
    # With room for one job, the retry also shows that it is not taken for a second.
    attempt = (pack(read(BOOK)), {}, Settings(max_jobs=1), Idempotency("aa", "bb"))
    with embedded_redis(tmp_path, "store") as url, Redis.from_url(url) as redis:
        store = JobStore(url)
        store.check_room()  # which loads the script, so that the first answer to be lost is the acceptance
        path = redis.config_get("unixsocket")["unixsocket"]
        with losing_acceptances(path) as lossy, pytest.raises(StoreDown, match="Idempotency-Key"):
            JobStore(lossy).accept(*attempt)
        (job,) = store.listing(0, 10)
        assert [store.accept(*attempt)] == store.listing(0, 10) == [job]
        store.cancel(job.id)
        store.remove(job.id)
        assert redis.keys() == [b"cbpricer:jobs:counts"]
