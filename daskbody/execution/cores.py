"""How many cores this process may use: those of its affinity mask, within its container's CPU quota."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_HIERARCHY = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """A quota of a core and a half counts as two cores, so that all of it can be used."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _quotas())])


def _quotas() -> Iterator[float]:
    """The CPU quotas, in cores, that bind this process. No quota reads "max" in cgroup v2, and -1 in v1."""
    for group in _control_groups():
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = (int(word) for file in files for word in (group / file).read_text().split())
                if quota > 0 and period > 0:
                    yield quota / period


def _control_groups() -> Iterator[Path]:
    """This process's groups and their ancestors. A container may see its own group as the root."""
    try:
        lines = _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = PurePosixPath(name.lstrip("/"))
        for mount in {controllers, "cpu"} if controllers else {""}:  # v2 has one hierarchy, without a name
            yield from (_HIERARCHY / mount / ancestor for ancestor in (group, *group.parents))
