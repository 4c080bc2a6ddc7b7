"""Runs inside the image: starts its command, waits on its health check, prices a bond twice, and runs a job."""

import json
import os
import subprocess
import sys
import time
from http.client import HTTPConnection
from pathlib import Path

REFERENCE_PRICE = 111.0844


def require(holds: bool, claim: str) -> None:
    print("ok" if holds else "FAILED", claim, flush=True)
    if not holds:
        sys.exit(1)


def compiled_kernels() -> set[Path]:
    return set(Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbc"))


def job_prices_every_row() -> bool:
    connection, deadline = HTTPConnection("127.0.0.1", 8000), time.monotonic() + 60
    connection.request("POST", "/v1/jobs", Path("/examples/portfolio.csv").read_bytes())
    job = json.load(connection.getresponse())
    while job["status"] != "done" and time.monotonic() < deadline:
        time.sleep(0.2)
        connection.request("GET", f"/v1/jobs/{job['id']}")
        job = json.load(connection.getresponse())
    return bool(job["status"] == "done" and job["failed"] == 0)


def main() -> None:
    config = json.loads(Path("/image.json").read_text())["Docker"]["config"]
    require(os.getuid() != 0, "the user is not root")
    kernels, started = compiled_kernels(), time.monotonic()
    # Under buildah the network is the host's, so the service is kept to loopback.
    service = subprocess.Popen([part.replace("0.0.0.0", "127.0.0.1") for part in config["Cmd"]])
    try:
        while subprocess.call(config["Healthcheck"]["Test"][1:], stderr=subprocess.DEVNULL):
            if service.poll() is not None or time.monotonic() > started + 120:
                require(False, "the service starts")
            time.sleep(0.2)
        require(True, f"the health check passes after {time.monotonic() - started:.1f} s")
        for expected in ("miss", "hit"):
            connection = HTTPConnection("127.0.0.1", 8000)
            body = Path("/examples/callable.json").read_bytes()
            connection.request("POST", "/v1/price", body, {"Content-Type": "application/json"})
            reply = connection.getresponse()
            dirty = json.load(reply)["price"]["dirty"]
            require(abs(dirty - REFERENCE_PRICE) < 0.001, f"the bond prices at {dirty:.4f}")
            require(reply.headers["X-Cache"] == expected, f"that was a cache {expected}")
        require(job_prices_every_row(), "a job prices every row")
        require(bool(kernels) and compiled_kernels() == kernels, "no kernel was compiled at run time")
    finally:
        service.terminate()
    require(service.wait(30) == 0, "the service stops cleanly")


if __name__ == "__main__":
    main()
