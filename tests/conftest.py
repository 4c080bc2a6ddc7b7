import threading

import pytest

from app.warming import warm_up_leanly
from benchmarks.service import running_service
from tests.app.helpers import client_of


def pytest_sessionstart():
    """Compiled here, before any test worker starts, the kernels are on disk for every process."""
    warm_up_leanly(threading.Event())


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the two workers end together."""
    items.sort(
        key=lambda item: item.path.name not in ("test_random_term_sheets.py", "test_openapi.py", "test_failures.py")
    )


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with running_service(
        tmp_path_factory.mktemp("service"), processes="2", worker_processes="2", row_seconds="30"
    ) as running:
        yield running


@pytest.fixture
def client(service):
    with client_of(service) as connected:
        yield connected
