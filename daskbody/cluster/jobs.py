"""One worker's job for a queue: what it asks for, and its script, which dask-jobqueue writes."""

import math
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
from dask.utils import parse_bytes

from daskbody.cluster.local import WORKER_ARGUMENTS, WORKER_MODULE
from daskbody.cluster.scheduler import key_arguments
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
DEFAULT_BYTES_A_CORE = 2 * 2**30


@dataclass(frozen=True)
class JobRequest:
    """The flags, then the [cluster] table, then the user's jobqueue configuration, then our defaults."""

    kind: str
    settings: ClusterSettings
    cores: int
    memory: int  # bytes
    walltime: float | None  # seconds
    interface: str | None
    logs: Path  # Jobs are submitted from here, so that no queue has to parse a path in a directive.
    keys: Path  # the folder in which the folder of keys is made

    @property
    def lifetime(self) -> float | None:
        """For how long a worker is relied on: its walltime, less time to start and to write a checkpoint."""
        if self.settings.lifetime or self.walltime is None:
            return self.settings.lifetime
        return self.walltime - min(max(0.1 * self.walltime, 120), 900, 0.5 * self.walltime)


def site_setting(kind: str, name: str) -> Any:
    return dask.config.get(f"jobqueue.{kind}.{name}", None)


def request_jobs(kind: str, settings: ClusterSettings, store: Path, threads: int | None) -> JobRequest:
    def site_folder(name: str) -> Path | None:
        value = site_setting(kind, name)
        return (
            Path(dask.config.expand_environment_variables(value)).expanduser().absolute() if value else None
        )

    cores = threads or settings.cores or site_setting(kind, "cores") or min(DEFAULT_CORES, usable_cores())
    beside_store = store.absolute().with_name(f"{store.name}.jobs")
    request = JobRequest(
        kind=kind,
        settings=settings,
        cores=cores,
        memory=settings.memory or parse_bytes(site_setting(kind, "memory") or cores * DEFAULT_BYTES_A_CORE),
        walltime=settings.walltime or _site_walltime(kind),
        interface=settings.interface or site_setting(kind, "interface"),
        logs=site_folder("log-directory") or beside_store,
        keys=site_folder("shared-temp-directory") or beside_store,
    )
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
    if kind == "htcondor" and settings.queue:
        raise InputError(f"cluster.queue = {settings.queue!r}: HTCondor has no named queues. Leave it out.")
    return request


def make_job(request: JobRequest, scheduler: str, name: str, keys: Path) -> Any:
    """dask-jobqueue joins its arguments with spaces, so all that is the user's text is quoted here."""
    kind, settings = request.kind, request.settings

    def code(line: str) -> str:
        return line.replace("$", "$(DOLLAR)") if kind == "htcondor" else line  # condor_submit expands $(…)

    def text(word: object) -> str:
        return code(shlex.quote(str(word)))

    return JOB_CLASSES[kind](
        scheduler=text(scheduler),
        name=name,
        job_name="daskbody",
        cores=request.cores,
        processes=1,
        memory=request.memory,
        interface=text(request.interface) if request.interface else None,
        python=site_setting(kind, "python") or f"{text(sys.executable)} -P",
        worker_command=WORKER_MODULE,
        worker_extra_args=[
            *(site_setting(kind, "worker-extra-args") or []),
            *map(text, [*WORKER_ARGUMENTS, *key_arguments(keys)]),
        ],
        job_script_prologue=[
            f"cd {text(Path.cwd())}",
            *(site_setting(kind, "job-script-prologue") or []),
            *map(code, settings.prologue),
        ],
        log_directory=".",
        **(_condor_options(settings) if kind == "htcondor" else _directive_options(request)),
    )


def _directive_options(request: JobRequest) -> dict[str, Any]:
    kind, settings = request.kind, request.settings
    directives = [*(site_setting(kind, "job-extra-directives") or []), *settings.directives]
    if kind == "sge" and request.cores > 1 and not any(line.startswith("-pe") for line in directives):
        directives.append(f"-pe smp {request.cores}")  # Without one, Grid Engine gives a single core.
    options = {"queue": _directive_word(settings.queue), "job_extra_directives": directives}
    if kind == "lsf":
        options["project"] = settings.account  # dask-jobqueue quotes this one
    else:
        options["project" if kind == "sge" else "account"] = _directive_word(settings.account)
    if settings.walltime:
        minutes, seconds = divmod(math.ceil(settings.walltime), 60)
        minutes += kind == "lsf" and seconds > 0
        options["walltime"] = f"{minutes // 60:02}:{minutes % 60:02}" + (
            "" if kind == "lsf" else f":{seconds:02}"
        )
    return options


def _condor_options(settings: ClusterSettings) -> dict[str, Any]:
    directives = dict(site_setting("htcondor", "job-extra-directives") or {})
    if settings.account:
        directives["accounting_group"] = settings.account.replace("$", "$(DOLLAR)")
    if settings.walltime:
        directives["allowed_execute_duration"] = math.ceil(settings.walltime)
    for line in settings.directives:
        name, equals, value = line.partition("=")
        if not equals:
            raise InputError(f'cluster.directives has {line!r}. For HTCondor, write "name = value".')
        directives[name.strip()] = value.strip()
    return {"disk": site_setting("htcondor", "disk") or "1 GB", "job_extra_directives": directives}


def _directive_word(word: str | None) -> str | None:
    return word and shlex.quote(word)


def _site_walltime(kind: str) -> float | None:
    """The walltime in the user's jobqueue configuration, which is in the queue's own notation."""
    value = site_setting(kind, "walltime")
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(value))
    if not match:
        return None
    fields = [int(field) for field in match[2].split(":")]
    if match[1]:  # Slurm's days-hours[:minutes[:seconds]]
        return int(match[1]) * 86400.0 + sum(field * 60 ** (2 - place) for place, field in enumerate(fields))
    last_unit = 60 if kind == "lsf" or (kind == "slurm" and len(fields) == 1) else 1
    return float(sum(field * last_unit * 60**place for place, field in enumerate(reversed(fields)))) or None
