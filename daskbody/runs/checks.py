"""Refuse, before any work, a run that cannot fit in memory or on disk."""

import numbers
import os
import resource
import shutil
from contextlib import suppress
from pathlib import Path

from daskbody.config import Config
from daskbody.core.errors import InputError
from daskbody.io.store.schema import snapshot_files

MEMORY_BYTES = 350  # for each particle at the peak, in one chunk
MEMORY_BYTES_IN_CHUNKS = 600  # with the ghosts and messages of several
CHECKPOINT_BYTES = 120  # for each particle, in one checkpoint
MOST_CHUNKS = 2**16


def check_counts(**counts: object) -> None:
    for name, value in counts.items():
        whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if value is not None and not (whole and 1 <= value <= MOST_CHUNKS):  # type: ignore[operator]
            raise InputError(f"{name} is {value!r}. Give a whole number from 1 to {MOST_CHUNKS:,}.")


def check_memory(particles: int, available: int | None, where: str, each: int = MEMORY_BYTES) -> None:
    if available is not None and particles * each > available:
        raise InputError(
            f"{particles:,} particles need about {amount(particles * each)} of memory, and {where} "
            f"{amount(available)}. Use at most {available // each:,} particles, or a cluster with "
            "more memory (--cluster, --workers)."
        )


def machine_memory() -> int:
    """The least of this machine's memory, a job's or container's share of it, and ulimit -v."""
    import psutil

    limits = [psutil.virtual_memory().total, resource.getrlimit(resource.RLIMIT_AS)[0]]
    for path in _cgroup_limit_files():
        with suppress(OSError, ValueError):  # no such file, or "max"
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def _cgroup_limit_files() -> list[Path]:
    files = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller in ("", "memory"):  # versions 2 and 1
                name = "memory.limit_in_bytes" if controller else "memory.max"
                groups = [Path(group.lstrip("/")), *Path(group.lstrip("/")).parents]
                files += [Path("/sys/fs/cgroup", controller, folder, name) for folder in groups]
    return files


def snapshot_bytes(config: Config, particles: int) -> int:
    width = 4 if config.output.precision == "float32" else 8
    return particles * (6 * width + 4 * config.gravity.enabled)


def disk_needed(config: Config, particles: int, snapshots: int, checkpoints: int = 3) -> int:
    """A third checkpoint exists while it is written. A snapshot's scratch files are smaller than that."""
    return snapshots * snapshot_bytes(config, particles) + checkpoints * CHECKPOINT_BYTES * particles


def check_disk(folder: Path, needed: int, snapshots: int, *, freed: int = 0) -> None:
    free = shutil.disk_usage(folder).free + freed
    if needed > free:
        raise InputError(
            f"{snapshots:,} snapshots and the checkpoints need about {amount(needed)}, and the disk of "
            f"{folder} has {amount(free)} free. Free some space or use another disk. A new run can also "
            'write fewer snapshots (output.every), or smaller ones (output.precision = "float32").'
        )


def check_inodes(folder: Path, particles: int, snapshots: int, *, replaced: Path | None = None) -> None:
    """Parallel file systems often run out of files before they run out of space."""
    disk, needed = os.statvfs(folder), snapshots * snapshot_files(particles)
    if not disk.f_files or needed <= disk.f_favail:  # Some file systems have no limit, and report 0.
        return
    free = disk.f_favail + (sum(1 for _ in replaced.rglob("*")) if replaced else 0)
    if needed > free:
        raise InputError(
            f"{snapshots:,} snapshots need about {needed:,} files and folders, and the disk of {folder} has "
            f"{free:,} inodes free. Remove some files or use another disk. A new run can also write fewer "
            "snapshots (output.every)."
        )


def size_on_disk(folder: Path) -> int:
    total = 0
    for path in folder.rglob("*"):
        with suppress(OSError):  # a live run removes files
            total += path.stat().st_size if path.is_file() else 0
    return total


def amount(size: float) -> str:
    """Such as 1.25 GB."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
