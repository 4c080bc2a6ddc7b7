import time

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.bonds import SEASONED, vary


def post_price(service, request=SEASONED, **changes):
    return httpx.post(f"{service.url}/v1/price", json=vary(request, **changes), timeout=30, trust_env=False)


def client_of(service, **options):
    return httpx.Client(base_url=service.url, timeout=60, trust_env=False, **options)


def problem_of(reply, status):
    assert reply.status_code == status
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert problem["status"] == status
    assert problem["title"] and problem["detail"]
    return problem


def metric(client, name, **labels):
    samples = (
        sample for family in text_string_to_metric_families(client.get("/metrics").text) for sample in family.samples
    )
    return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())


def eventually(holds, seconds=20):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, "it never came to hold"
        time.sleep(0.05)
