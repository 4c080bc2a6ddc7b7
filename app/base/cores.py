"""Counts the cores that this process may use. A container sees all of its host's cores, whatever its quota."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def usable_cores(root: Path = Path("/")) -> int:
    """`root` is the folder that holds `proc` and `sys`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *(quota for group in _control_groups(root) if (quota := _quota(group)))])


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's cgroups and of those above them, since the quota of each one binds it."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            # Version 2 has one tree, which names no controller. Version 1 has a tree for each.
            if not controllers or "cpu" in controllers.split(","):
                tree, own = root / "sys/fs/cgroup" / ("cpu" if controllers else ""), PurePosixPath(name.lstrip("/"))
                yield from (tree / group for group in (own, *own.parents))


def _quota(group: Path) -> int | None:
    """In whole cores. No limit is written as "max" in version 2, and as -1 in version 1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (group / name).read_text().split())
            return math.ceil(quota / period) if quota > 0 else None
    return None
