import threading

import httpx
import pytest

from app.warming import warm_up_leanly
from benchmarks.service import running_service


def pytest_sessionstart():
    """Compiled here, before any test worker starts, the kernels are on disk for every process."""
    warm_up_leanly(threading.Event())


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("service"), processes="2") as running:
        yield running


@pytest.fixture
def client(service):
    with httpx.Client(base_url=service.url, timeout=60, trust_env=False) as connected:
        yield connected
