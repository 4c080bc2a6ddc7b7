"""A Redis that someone else runs: a login with few rights, and a primary that changes or falls silent."""

import os
import signal
from contextlib import ExitStack
from typing import NamedTuple
from urllib.parse import quote

import pytest
from kombu import Connection
from redis import Redis
from redis.exceptions import NoPermissionError

from app.jobs.broker import broker_url
from app.storage.embedded import embedded_redis
from benchmarks.service import free_port, running_service
from tests.app.helpers import client_of, eventually, metric, problem_of
from tests.app.jobs.helpers import finished, submit
from tests.bonds import SEASONED
from tests.markets import ZEROS

BOOK = {"requests": [SEASONED]}
PASSWORD = "p@ss:w/rd;%20&+#"
QUOTED = quote(PASSWORD, safe="")


class Node(NamedTuple):
    admin: Redis
    socket: str
    port: int
    pid: int


def start_node(folder, stack):
    redis, port = stack.enter_context(Redis.from_url(stack.enter_context(embedded_redis(folder, "store")))), free_port()
    redis.config_set("bind", "127.0.0.1", "port", port, "repl-diskless-sync-delay", 0)
    redis.config_set("primaryuser", "admin", "primaryauth", "admin")
    redis.execute_command("ACL", "SETUSER", "admin", "on", ">admin", "~*", "&*", "+@all")
    redis.execute_command("ACL", "SETUSER", "desk", "on", f">{PASSWORD}", "~cbpricer:*", "+@all", "-@dangerous")
    socket = redis.config_get("unixsocket")["unixsocket"]
    admin = stack.enter_context(Redis(unix_socket_path=socket, username="admin", password="admin"))
    admin.execute_command("ACL", "SETUSER", "default", "off")
    return Node(admin, socket, port, admin.info("server")["process_id"])


class Pair:
    """A primary and its replica. A link to a socket stands for the host name that a provider moves between them."""

    def __init__(self, folder, stack):
        self.primary, self.replica = (start_node(folder / name, stack) for name in "ab")
        self.replica.admin.replicaof("127.0.0.1", self.primary.port)
        self._link = folder / "link"
        self.url = f"unix://desk@{self._link}?password={QUOTED}"
        self.lead_to(self.primary)

    def lead_to(self, node):
        (new := self._link.with_name("new")).symlink_to(node.socket)
        new.replace(self._link)

    def fail_over(self):
        """The old primary keeps its clients' connections."""
        eventually(lambda: self.primary.admin.info("replication").get("slave0", {}).get("state") == "online", 60)
        self.primary.admin.execute_command("FAILOVER")
        self.primary, self.replica = self.replica, self.primary
        eventually(lambda: self.replica.admin.info("replication").get("master_link_status") == "up", 60)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with ExitStack() as stack:
        yield Pair(tmp_path_factory.mktemp("pair"), stack)


@pytest.fixture(scope="module")
def managed(pair, tmp_path_factory):
    settings = {"redis_url": pair.url, "processes": "1", "worker_processes": "1"}
    with running_service(tmp_path_factory.mktemp("managed"), **settings) as service, client_of(service) as client:
        yield client


def test_a_user_with_no_dangerous_commands_runs_a_job(pair, managed):
    with Redis.from_url(pair.url) as redis, pytest.raises(NoPermissionError):
        redis.info()
    assert "result" in finished(managed, submit(managed, BOOK))[0]


@pytest.mark.parametrize(
    "spelling",
    [
        "redis://desk:{password}@127.0.0.1:{port}/2",
        "redis://127.0.0.1:{port}?username=desk&password={password}&db=2",
        "redis://desk@127.0.0.1:{port}/2?password={password}",
        "unix://desk:{password}@{socket}?db=2",
        "unix://desk@{socket}?password={password}&db=2",
        "unix://{socket}?username=desk&password={password}&db=2",
    ],
)
def test_celery_logs_in_as_the_store_does(pair, spelling):
    url = spelling.format(password=QUOTED, port=pair.primary.port, socket=pair.primary.socket)
    with Redis.from_url(url) as store, Connection(broker_url(url)) as broker:
        for redis in (store, broker.channel().client):
            assert {"user": "desk", "db": 2}.items() <= redis.client_info().items()


def test_after_a_failover_curves_and_jobs_are_written_to_the_new_primary(pair, managed):
    def writes():
        assert managed.post("/v1/curves/yield", json=ZEROS).status_code == 201
        job = submit(managed, BOOK)
        eventually(lambda: managed.get(job).is_success)  # a connection that only reads may stay with the replica
        assert "result" in finished(managed, job)[0]

    writes()
    pair.fail_over()
    pair.lead_to(pair.primary)
    writes()


def test_a_store_that_takes_no_writes_is_not_up(pair, managed):
    assert metric(managed, "cbpricer_store_up") == 1
    pair.fail_over()
    try:
        assert metric(managed, "cbpricer_store_up") == 0
        problem_of(managed.post("/v1/jobs", json=BOOK), 503)
    finally:
        pair.lead_to(pair.primary)
    assert metric(managed, "cbpricer_store_up") == 1


def test_prometheus_learns_of_a_silent_store_before_it_gives_up(pair, managed):
    os.kill(pair.primary.pid, signal.SIGSTOP)
    try:
        assert "cbpricer_store_up 0.0" in managed.get("/metrics", timeout=10).text
    finally:
        os.kill(pair.primary.pid, signal.SIGCONT)
    eventually(lambda: metric(managed, "cbpricer_store_up") == 1)
