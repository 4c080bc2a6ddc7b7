"""Points Celery at the store's own Redis, with a queue that holds nothing but requests to take a turn."""

import os
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from celery import Celery
from redis.connection import parse_url

from app.jobs import PREFIX

_KEY_PREFIX, _QUEUE = f"{PREFIX}celery:", "turns"
QUEUE_KEY = _KEY_PREFIX + _QUEUE


def broker_url(url: str) -> str:
    """Spells the store's URL for Kombu, which finds a login only before the host, and names a socket differently."""
    parts = urlsplit(url)
    found = parse_url(url)  # type: ignore[no-untyped-call]
    user, password = (quote(found.get(name, ""), safe="") for name in ("username", "password"))
    login, database = f"{user}:{password}@" if user or password else "", found.get("db", 0)
    if parts.scheme == "unix":
        return f"redis+socket://{login}{quote(found['path'])}?virtual_host={database}"
    options = {name: value for name, value in parse_qsl(parts.query) if name.startswith("ssl_")}
    if parts.scheme == "rediss":
        options.setdefault("ssl_cert_reqs", "required")  # unless told, Kombu does not check the server's certificate
    address = parts.netloc.rpartition("@")[2]
    return f"{parts.scheme}://{login}{address}/{database}?{urlencode(options)}".rstrip("?")


def celery_for(url: str) -> Celery:
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # they are another application's, and would override these settings
    celery = Celery("cbpricer", broker=broker_url(url))
    celery.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_default_queue=_QUEUE,
        broker_transport_options={"global_keyprefix": _KEY_PREFIX, "socket_timeout": 5, "socket_keepalive": True},
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_lost_wait=0.5,
        worker_proc_alive_timeout=60,
    )
    return celery
