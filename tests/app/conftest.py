"""A Redis of its own for a file that tests a store, emptied before each test."""

import pytest
from redis import Redis

from app.storage.embedded import embedded_redis


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with embedded_redis(tmp_path_factory.mktemp("store"), "store") as running:
        yield running


@pytest.fixture
def redis(url):
    with Redis.from_url(url) as connected:
        connected.config_set("maxmemory", 0)
        connected.flushall()
        yield connected
