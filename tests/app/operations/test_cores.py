import os

import pytest

from app.base.cores import usable_cores

V1 = "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n0::/\n"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


CASES = {
    "version 1, in a container that sees only its own group": (V1, v1("cpu", 250_000), 3),
    "version 1, on a host": (V1, v1("cpu", -1) | v1("cpu/docker/a", 200_000), 2),
    "version 1, with no quota": (V1, v1("cpu", -1), 8),
    "version 2, in a container": ("0::/\n", {"cpu.max": "50000 100000\n"}, 1),
    "version 2, under a slice": ("0::/a/b\n", {"a/b/cpu.max": "max 100000\n", "a/cpu.max": "400000 100000\n"}, 4),
    "a quota above the cores": ("0::/\n", {"cpu.max": "1600000 100000\n"}, 8),
    "no cgroups": (None, {}, 8),
}


@pytest.mark.parametrize(("groups", "files", "expected"), CASES.values(), ids=CASES)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == expected
