from functools import cache

from tests.app.helpers import eventually
from tests.bonds import SEASONED, priced, vary

# Some ten milliseconds each, so that a few hundred leave time to interfere.
_SLOW = vary(SEASONED, method={"nodes": 1500, "steps": 1000}, greeks=[])
_KINDS = 5


def slow_book(count):
    return {"requests": [vary(_SLOW, id=f"row {n}", quantity=1, market__spot=50 + n % _KINDS) for n in range(count)]}


@cache
def _slow_result(kind):
    return priced(_SLOW, market__spot=50 + kind).model_dump(mode="json")


def submit(client, body=None, path="/v1/jobs", **options):
    reply = client.post(path, json=body, **options)
    assert reply.status_code == 202, reply.text
    return reply.headers["location"]


def under_way(client, job):
    eventually(lambda: client.get(job).json()["done"] > 0, 90)
    assert client.get(job).json()["status"] == "running"


def finished(client, job):
    eventually(lambda: client.get(job).json()["status"] == "done", 120)
    return client.get(f"{job}/results").json()["results"]


def assert_each_row_once(client, job, count, failed=()):
    """Of a `slow_book`."""
    rows, state = finished(client, job), client.get(job).json()
    good = [n for n in range(count) if n not in failed]
    assert [row["id"] for row in rows] == [f"row {n}" for n in range(count)]
    assert [row.get("result") for row in rows] == [
        _slow_result(n % _KINDS) if n in good else None for n in range(count)
    ]
    assert (state["done"], state["failed"], state["totals"][0]["positions"]) == (count, len(failed), len(good))
    return rows
