"""How many threads this process can keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

CONTROL_GROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def usable_cores() -> int:
    """The least of the cores that it may run on, its container's quota, and OMP_NUM_THREADS.

    Spark and batch schedulers set that variable to the cores that they give a task.
    """
    if hasattr(os, "sched_getaffinity"):
        limits = [len(os.sched_getaffinity(0))]
    else:
        limits = [os.cpu_count() or 1]
    limits += [quota for folder in _control_groups() if (quota := _quota(folder))]
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked):
        limits.append(int(asked))
    return min(limits)


def _control_groups() -> Iterator[Path]:
    """The folders of this process's group and of those above it, since each may set a quota."""
    try:
        lines = MEMBERSHIP.read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        group = PurePosixPath(name.lstrip("/"))
        if not controllers:
            yield from (CONTROL_GROUPS / each for each in (group, *group.parents))
        elif "cpu" in controllers.split(","):
            yield from (CONTROL_GROUPS / "cpu" / each for each in (group, *group.parents))


def _quota(folder: Path) -> int | None:
    """A group's quota in whole cores. Linux writes `max` or −1 where there is none."""
    with suppress(OSError, ValueError):
        if (folder / "cpu.max").exists():
            allowed, period = (folder / "cpu.max").read_text().split()
        else:
            allowed = (folder / "cpu.cfs_quota_us").read_text()
            period = (folder / "cpu.cfs_period_us").read_text()
        if int(allowed) > 0:
            return math.ceil(int(allowed) / int(period))
    return None
