import os
import signal
import socketserver
import threading

import pytest
from redis import Redis

from app.storage.embedded import embedded_redis
from app.web import engine
from benchmarks.service import free_port, running_service
from pricing_core import PriceRequest
from tests.app.helpers import eventually, post_price
from tests.bonds import SEASONED, priced, vary

EXPECTED = priced(SEASONED).model_dump(mode="json")
KEY = engine.cache_key(PriceRequest.model_validate(SEASONED))


def cache_says(service, **changes):
    reply = post_price(service, **changes)
    assert changes or reply.json() == EXPECTED
    return reply.headers["x-cache"]


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    """A service given the URL of a Redis that it does not own."""
    folder = tmp_path_factory.mktemp("outside")
    with embedded_redis(folder, "cache") as url, running_service(folder, redis_url=url, processes="1") as service:
        yield service, Redis.from_url(url), int((folder / "cache" / "pid").read_text())


def test_a_repeat_is_a_hit_however_it_is_spelled_and_any_change_is_a_miss(service):
    request = vary(SEASONED, market__spot=51)
    first = post_price(service, request)
    spelled_out = vary(request, market__spot=51.0, bond__coupon__frequency="semiannual", model={"call_delay": 1})
    again = post_price(service, dict(reversed(spelled_out.items())))
    assert (first.headers["x-cache"], again.headers["x-cache"]) == ("miss", "hit")
    assert first.content == again.content
    named = {"model": {"name": "afv"}}  # the default, but only a model that is left out can draw a warning
    for change in ({"market__spot": 51.0000001}, {"greeks": []}, {"bond__currency": "EUR"}, named):
        assert post_price(service, request, **change).headers["x-cache"] == "miss"


def test_another_engine_version_has_other_keys(monkeypatch):
    monkeypatch.setattr(engine, "engine_version", lambda: "next")
    assert engine.cache_key(PriceRequest.model_validate(SEASONED)) != KEY


@pytest.mark.parametrize(
    "damage",
    [
        lambda redis: redis.set(KEY, b"\xff garbage"),
        lambda redis: redis.set(KEY, b""),
        lambda redis: redis.set(KEY, redis.get(KEY).replace(b"111.08", b"112.08")),
        lambda redis: redis.delete(KEY) and redis.rpush(KEY, "a list"),
    ],
    ids=["noise", "empty", "a plausible wrong price", "another type"],
)
def test_a_damaged_entry_is_a_miss_and_is_replaced(outside, damage):
    service, redis, _ = outside
    eventually(lambda: cache_says(service) == "hit")
    assert redis.ttl(KEY) > 0
    damage(redis)
    assert cache_says(service) == "miss"
    eventually(lambda: cache_says(service) == "hit")


def test_pricing_goes_on_while_the_cache_hangs_and_uses_it_again_after(outside):
    service, _, pid = outside
    eventually(lambda: cache_says(service) == "hit")
    os.kill(pid, signal.SIGSTOP)
    try:
        assert [cache_says(service) for _ in range(20)] == ["miss"] * 20
        assert service.status_of("/readyz") == 200
    finally:
        os.kill(pid, signal.SIGCONT)
    eventually(lambda: cache_says(service) == "hit")


def test_pricing_goes_on_with_nothing_listening_and_the_log_keeps_the_password(tmp_path):
    with running_service(tmp_path, cache_url=f"redis://:hunter2@127.0.0.1:{free_port()}", processes="1") as service:
        assert [cache_says(service), cache_says(service)] == ["miss", "miss"]
    assert "not answering" in service.log.read_text()
    assert "hunter2" not in service.log.read_text()


def test_pricing_goes_on_when_what_answers_is_not_redis(tmp_path):
    class Babbler(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.sendall(b"$nonsense\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Babbler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"redis://127.0.0.1:{server.server_address[1]}"
        with running_service(tmp_path, redis_url=url, processes="1") as service:
            assert [cache_says(service), cache_says(service)] == ["miss", "miss"]
        server.shutdown()
