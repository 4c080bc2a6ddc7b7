"""Data folders that a release left behind.

Each archive holds the `store` folder as commit 7c67d22 wrote it: two curves, a finished job and two jobs that are
waiting, partly in a snapshot and partly in the log after it. Its `expected.json` holds that release's replies, and the
prices that it went on to give. One was written by the embedded Valkey 9.1, and one by Valkey 8.0 with the options of
the compose file. Never regenerate them.
"""

import json
import shutil
from pathlib import Path

import pytest

from benchmarks.service import running_service, running_worker
from tests.app.helpers import client_of
from tests.app.jobs.helpers import finished


def cut_to(released, found):
    """`found` without the fields that have been added since."""
    if isinstance(released, dict):
        return {name: cut_to(value, found[name]) for name, value in released.items()}
    if isinstance(released, list):
        return [cut_to(*pair) for pair in zip(released, found, strict=True)]
    return found


@pytest.mark.parametrize("name", ["embedded_valkey_9", pytest.param("outside_valkey_8", marks=pytest.mark.slow)])
def test_a_released_data_folder_opens_whole_and_its_waiting_jobs_finish(tmp_path, name):
    shutil.unpack_archive(Path(__file__).with_name("released") / f"{name}.zip", tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    with running_service(tmp_path, processes="1", worker_processes="0") as service, client_of(service) as client:
        for path, reply in expected["replies"].items():
            assert cut_to(reply, client.get(path).json()) == reply, path
        assert [client.get(job).json()["status"] for job in expected["waiting"]] == ["queued", "queued"]
        with running_worker(tmp_path):
            for job, prices in expected["waiting"].items():
                found = {row["id"]: row["result"]["price"]["clean"] for row in finished(client, job)}
                assert found == pytest.approx(prices, abs=0.002)  # each is within 0.001 of the truth
