"""What each worker's job asks for.

The flags come first, then the [cluster] table, its directives, the site's dask-jobqueue configuration, and
our defaults. A directive that contradicts a flag or the table is given their value.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
from dask.utils import parse_bytes

from daskbody.cluster.queues.directives import (
    Resource,
    read_memory,
    read_walltime,
    replaced,
    requested,
    write_memory,
    write_walltime,
)
from daskbody.config.cluster import ClusterSettings
from daskbody.core.errors import InputError
from daskbody.execution.cores import usable_cores

# On import, dask-jobqueue 0.9 makes Ctrl-C exit at once with status 0, and fails off the main thread.
with patch("signal.signal"):
    from dask_jobqueue import htcondor, lsf, pbs, sge, slurm

JOB_CLASSES: dict[str, Any] = {
    "slurm": slurm.SLURMJob,
    "pbs": pbs.PBSJob,
    "lsf": lsf.LSFJob,
    "sge": sge.SGEJob,
    "htcondor": htcondor.HTCondorJob,
}
DEFAULT_CORES = 8
DEFAULT_BYTES_PER_CORE = 2 * 2**30
INTERPRETER_BYTES = 350 * 10**6  # of a worker and its nanny, before they hold any particle
HEADROOM = 0.1  # of a job's memory, for uneven chunks


@dataclass(frozen=True)
class JobRequest:
    kind: str
    settings: ClusterSettings  # with --threads as its `cores`
    cores: int
    memory: int  # bytes
    walltime: float | None  # seconds
    directives: tuple[str, ...]  # the site's, then the table's
    resource_spec: str | None  # the site's `-l` line, for PBS and Grid Engine
    interface: str | None
    logs: Path  # Jobs are submitted from here, so that no queue has to parse a path in a directive.
    keys: Path  # the folder in which the folder of keys is made

    @property
    def lifetime(self) -> float | None:
        """For how long a worker is relied on: its walltime, less time to start and to write a checkpoint."""
        if self.settings.lifetime or self.walltime is None:
            return self.settings.lifetime
        return self.walltime - min(max(0.1 * self.walltime, 120), 900, 0.5 * self.walltime)

    @property
    def particle_memory(self) -> int:
        """The bytes of one job that particles may fill."""
        return max(0, round((1 - HEADROOM) * self.memory) - INTERPRETER_BYTES)


def site_setting(kind: str, name: str) -> Any:
    return dask.config.get(f"jobqueue.{kind}.{name}", None)


def job_request(kind: str, settings: ClusterSettings, store: Path, threads: int | None) -> JobRequest:
    settings = settings.model_copy(update={"cores": threads or settings.cores})
    spec = site_setting(kind, "resource-spec")
    site, own = [spec or "", *_site_directives(kind)], list(settings.directives)
    cores = settings.cores or _cores(kind, own) or _site_cores(kind, site)
    spec, *site = _overruled(kind, site, settings, cores)
    # The user's own directive may ask for spare cores, as is usual where each has two hardware threads.
    own = _overruled(kind, own, settings, cores, spare_cores=max((_cores(kind, own) or 0) - cores, 0))
    beside_store = store.absolute().with_name(f"{store.name}.jobs")
    request = JobRequest(
        kind=kind,
        settings=settings,
        cores=cores,
        memory=settings.memory or _memory(kind, own, cores) or _site_memory(kind, [spec, *site], cores),
        walltime=settings.walltime or _walltime(kind, [spec, *site, *own]),
        directives=(*site, *own),
        resource_spec=spec or None,
        interface=settings.interface or site_setting(kind, "interface"),
        logs=_site_folder(kind, "log-directory") or beside_store,
        keys=_site_folder(kind, "shared-temp-directory") or beside_store,
    )
    _check(request)
    return request


def _overruled(
    kind: str, directives: list[str], settings: ClusterSettings, cores: int, spare_cores: int = 0
) -> list[str]:
    """The directives, with the values that the flags and the table have given."""
    values = {}
    if settings.cores:
        values[Resource.CORES] = str(cores + spare_cores)
    if settings.memory:
        values[Resource.MEMORY] = write_memory(kind, settings.memory)
        values[Resource.MEMORY_PER_CORE] = write_memory(kind, settings.memory / cores)
    if settings.walltime:
        values[Resource.WALLTIME] = write_walltime(kind, settings.walltime)
    for resource, value in values.items():
        directives = replaced(kind, resource, directives, value)
    return directives


def _site_directives(kind: str) -> list[str]:
    given = site_setting(kind, "job-extra-directives") or site_setting(kind, "job-extra") or []
    if isinstance(given, dict):  # HTCondor's
        return [f"{name} = {value}" for name, value in given.items()]
    return [given] if isinstance(given, str) else list(given)


def _cores(kind: str, directives: list[str]) -> int | None:
    written = requested(kind, Resource.CORES, directives)
    return int(written.partition("-")[0]) if written else None


def _site_cores(kind: str, directives: list[str]) -> int:
    """Never more threads than the job has cores, however the site's file asks for those."""
    granted = _cores(kind, directives) or site_setting(kind, "job-cpu") or site_setting(kind, "ncpus")
    named = [int(count) for count in (site_setting(kind, "cores"), granted) if count]
    return min(named) if named else min(DEFAULT_CORES, usable_cores())


def _memory(kind: str, directives: list[str], cores: int) -> int | None:
    per_core = read_memory(kind, requested(kind, Resource.MEMORY_PER_CORE, directives))
    return read_memory(kind, requested(kind, Resource.MEMORY, directives)) or (per_core and per_core * cores)


def _site_memory(kind: str, directives: list[str], cores: int) -> int:
    granted = _memory(kind, directives, cores) or read_memory(
        kind, site_setting(kind, "job-mem") or site_setting(kind, "mem")
    )
    named = [parse_bytes(size) for size in (site_setting(kind, "memory"), granted) if size]
    return min(named) if named else cores * DEFAULT_BYTES_PER_CORE


def _walltime(kind: str, directives: list[str]) -> float | None:
    default = (kind == "slurm" and os.environ.get("SBATCH_TIMELIMIT")) or site_setting(kind, "walltime")
    return read_walltime(kind, requested(kind, Resource.WALLTIME, directives) or default)


def _site_folder(kind: str, name: str) -> Path | None:
    value = site_setting(kind, name)
    return Path(dask.config.expand_environment_variables(value)).expanduser().absolute() if value else None


def _check(request: JobRequest) -> None:
    settings = request.settings
    for path in (request.keys, Path.cwd()):
        if not str(path).isprintable():
            raise InputError(
                f"{str(path)!r} has a control character, which a job script cannot hold. Rename it."
            )
    if settings.lifetime and request.walltime and settings.lifetime >= request.walltime:
        raise InputError(
            f"cluster.lifetime is {settings.lifetime:g} s, and the walltime only {request.walltime:g} s. "
            "Make the lifetime shorter, or leave it out."
        )
    if request.kind == "htcondor" and settings.queue:
        raise InputError(f"cluster.queue = {settings.queue!r}: HTCondor has no named queues. Leave it out.")
