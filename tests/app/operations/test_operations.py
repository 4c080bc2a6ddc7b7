import asyncio
import json
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psutil
import pytest

from app.base.problems import Refusal
from app.operations.capacity import SLOW_THREADS, ComputeLimit
from app.operations.gateway import Gateway
from app.operations.keys import is_loopback
from app.operations.server import warn_if_exposed
from app.settings import Settings
from benchmarks.service import running_service
from pricing_core.base.budget import check_time
from tests.app.helpers import client_of, eventually, metric, post_price, problem_of
from tests.bonds import SEASONED, vary

KEY = {"Authorization": "Bearer second-key"}
# Minutes of work, in many short solves.
ENDLESS = vary(SEASONED, method={"nodes": 3000, "steps": 3000}, moves={"days": list(range(500))})


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    limits = {"request_seconds": "2", "max_requests": "2", "upload_mb": "0.01", "api_key": "a slip"}
    settings = {"processes": "1", "worker_processes": "0", "api_keys": "first-key, second-key"} | limits
    with running_service(tmp_path_factory.mktemp("guarded"), **settings) as service:
        yield service


@pytest.fixture
def keyed(guarded):
    with client_of(guarded, headers=KEY) as client:
        yield client


def log_of(service):
    return [json.loads(line) for line in service.log.read_text().splitlines()]


def test_with_keys_only_health_and_static_pages_are_open(guarded, keyed):
    with client_of(guarded) as client:
        for path in ("/", "/healthz", "/readyz", "/docs", "/static-offline-docs/swagger-ui.css"):
            assert client.get(path, follow_redirects=True).status_code == 200
        for path, operations in client.get("/openapi.json").json()["paths"].items():
            for method in operations if path not in ("/healthz", "/readyz") else ():
                problem_of(reply := client.request(method, path), 401)
                assert reply.headers["www-authenticate"] == "Bearer"
        for wrong in (
            b"Bearer",
            b"Bearer first-ke",
            b"Bearer first-key, second-key",
            b"Basic first-key",
            b"Bearer \xe9",
        ):
            problem_of(client.get("/v1/jobs", headers={"Authorization": wrong}), 401)
        assert client.get("/v1/jobs", headers={"Authorization": "bearer first-key"}).is_success
    assert keyed.post("/v1/price", json=SEASONED).is_success
    assert "first-key" not in guarded.log.read_text()


def test_a_request_has_one_id_in_its_reply_and_its_log_line(guarded, keyed):
    own = keyed.get("/v1/jobs/a%0Ab", headers={"X-Request-ID": "desk-7"})
    unsafe = keyed.get("/v1/jobs", headers={"X-Request-ID": '"}, {"'}).headers["x-request-id"]
    assert (own.headers["x-request-id"], unsafe.isalnum()) == ("desk-7", True)
    eventually(lambda: unsafe in guarded.log.read_text())
    (line,) = (line for line in log_of(guarded) if line.get("request_id") == "desk-7")
    assert (line["method"], line["path"], line["status"]) == ("GET", "/v1/jobs/a\nb", 404)


def test_a_misspelt_setting_draws_a_warning(guarded):
    assert any("The nearest is CBPRICER_API_KEYS" in line["message"] for line in log_of(guarded))


def test_keys_that_are_all_empty_do_not_leave_the_service_open():
    with pytest.raises(ValueError, match="must be keys"):
        Settings(api_keys=" , ")


def test_listening_widely_without_keys_draws_a_warning(caplog):
    assert [is_loopback(host) for host in ("127.0.0.1", "::1", "localhost", "0.0.0.0", "::", "")] == [1, 1, 1, 0, 0, 0]
    for host, keys in (("127.0.0.1", ""), ("0.0.0.0", "key"), ("0.0.0.0", "")):
        warn_if_exposed(Settings(api_keys=keys), host)
    assert ["no API keys" in message for message in caplog.messages] == [True]


def test_a_fault_is_a_problem_with_the_id_that_its_log_has(caplog):
    async def faulty(scope, receive, send):
        raise ZeroDivisionError

    client = httpx.AsyncClient(transport=httpx.ASGITransport(Gateway(faulty, ())))
    problem_of(reply := asyncio.run(client.get("http://127.0.0.1/")), 500)
    assert reply.headers["x-request-id"]
    assert "ZeroDivisionError" in caplog.text


def test_metrics_add_up_over_the_processes(service, client):
    def counts():
        labels = {"route": "/v1/price"}
        answered = metric(client, "cbpricer_requests_total", status="200", **labels)
        return answered, metric(client, "cbpricer_request_seconds_count", **labels)

    before = counts()
    with ThreadPoolExecutor(8) as threads:  # a connection each, so that both processes get some
        assert all(threads.map(lambda _: post_price(service).is_success, range(24)))
    eventually(lambda: counts() == (before[0] + 24, before[1] + 24))
    assert client.get("/made/up").status_code == 404
    assert "made" not in client.get("/metrics").text


def test_a_full_service_refuses_stays_alive_and_stops_what_runs_too_long(keyed):
    with ThreadPoolExecutor(2) as threads:
        slow = [threads.submit(keyed.post, "/v1/scenarios", json=ENDLESS) for _ in range(2)]
        eventually(lambda: metric(keyed, "cbpricer_computing") == 2)
        problem_of(refused := keyed.post("/v1/price", json=vary(SEASONED, market__spot=61)), 503)
        assert int(refused.headers["retry-after"]) > 0
        assert keyed.get("/healthz").is_success
    assert all("Prefer: respond-async" in problem_of(each.result(), 422)["detail"] for each in slow)
    assert keyed.post("/v1/price", json=vary(SEASONED, market__spot=61)).is_success


def test_work_stops_when_its_client_hangs_up(guarded, keyed):
    body = json.dumps(ENDLESS)
    head = (
        f"POST /v1/scenarios HTTP/1.1\r\nAuthorization: {KEY['Authorization']}\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", guarded.port)) as connection:
        connection.sendall((head + body).encode())
        eventually(lambda: metric(keyed, "cbpricer_computing") == 1)
    eventually(lambda: metric(keyed, "cbpricer_requests_total", route="/v1/scenarios", status="400") == 1)


def test_slow_work_cannot_take_every_thread(monkeypatch):
    monkeypatch.setattr("app.operations.capacity._SLOW_SECONDS", 0)
    limit, over = ComputeLimit(60), threading.Event()

    def work():
        while not over.is_set():
            check_time()
            time.sleep(0.01)

    with ThreadPoolExecutor(SLOW_THREADS + 2) as threads:
        runs = [threads.submit(limit.run, work, lambda: False) for _ in range(SLOW_THREADS + 2)]
        try:
            eventually(lambda: sum(run.done() for run in runs) == 2)
        finally:
            over.set()
    assert [error.problem.status for run in runs if isinstance(error := run.exception(), Refusal)] == [503, 503]
    assert limit.run(check_time, lambda: False) is None


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux spreads connections over sockets")
def test_connections_are_spread_even_if_one_process_is_always_the_first_to_wake(service):
    def connections_of(process):
        return [each for each in process.net_connections("tcp") if each.laddr.port == service.port]

    def taken_by(process):
        return sum(bool(each.raddr) and each.raddr.port in ports for each in connections_of(process))

    awake, asleep = (each for each in psutil.Process(service.process.pid).children() if connections_of(each))
    with ExitStack() as stack:
        asleep.suspend()
        try:
            made = [stack.enter_context(socket.create_connection(("127.0.0.1", service.port))) for _ in range(100)]
            ports = {each.getsockname()[1] for each in made}
            eventually(lambda: taken_by(awake))
        finally:
            asleep.resume()
        eventually(lambda: taken_by(awake) + taken_by(asleep) == 100)
        assert 20 <= taken_by(awake) <= 80  # six standard deviations


def test_an_upload_beyond_the_setting_is_refused(keyed):
    for body in (b" " * 10_001, iter([b" " * 6000] * 2)):
        assert "10,000 bytes" in problem_of(keyed.post("/v1/jobs", content=body), 413)["detail"]


def test_sigterm_lets_a_request_finish(tmp_path):
    slow = vary(ENDLESS, moves__days=list(range(8)))
    with (
        running_service(tmp_path, processes="1") as service,
        client_of(service) as client,
        ThreadPoolExecutor() as threads,
    ):
        reply = threads.submit(client.post, "/v1/scenarios", json=slow)
        eventually(lambda: metric(client, "cbpricer_computing") == 1)
        service.process.send_signal(signal.SIGTERM)
        assert len(reply.result().json()["scenarios"]) == 8
        assert service.process.wait(60) == 0
