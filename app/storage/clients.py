"""Clients of Redis that fail quickly. They retry once by default, as a pooled connection is unaware of a restart."""

import redis
import redis.asyncio
from redis import exceptions
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

_UNLIMITED = 2**31  # the service limits its requests. The pool's own limit, 100, would make a burst look like an outage
# Each of these closes the connection. The last two come from a primary that a failover has made a replica: it keeps
# its connections open, and only a new connection reaches the server that took its place.
_RECONNECT_ON = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ReadOnlyError,
    exceptions.MasterDownError,
)


def client(url: str, seconds: float, retries: int = 1) -> redis.Redis:
    retry = Retry(NoBackoff(), retries, (*_RECONNECT_ON, TimeoutError))
    return redis.Redis.from_url(url, retry=retry, socket_timeout=seconds, socket_connect_timeout=seconds)


def async_client(url: str, retries: int = 1) -> redis.asyncio.Redis:
    retry = AsyncRetry(NoBackoff(), retries, _RECONNECT_ON)
    return redis.asyncio.Redis.from_url(url, retry=retry, max_connections=_UNLIMITED)
