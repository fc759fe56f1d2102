"""The script of one worker's job, which dask-jobqueue writes."""

import re
import shlex
import sys
from pathlib import Path
from typing import Any

from daskbody.cluster.local import WORKER_ARGUMENTS, WORKER_MODULE
from daskbody.cluster.queues.directives import Resource, requested, write_memory, write_walltime
from daskbody.cluster.queues.request import JOB_CLASSES, JobRequest, site_setting
from daskbody.cluster.scheduler import key_arguments
from daskbody.core.errors import InputError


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
        **_QUEUE_OPTIONS[kind](request),
    )


def _slurm_options(request: JobRequest) -> dict[str, Any]:
    options = _common_options(request) | {"account": _quoted(request.settings.account)}
    if request.settings.cores:
        options["job_cpu"] = request.cores
    if request.settings.memory and site_setting("slurm", "job-mem") is not None:
        options["job_mem"] = write_memory("slurm", request.memory)
    if requested("slurm", Resource.MEMORY_PER_CORE, request.directives):  # sbatch refuses it beside --mem
        options["job_directives_skip"] = [*(site_setting("slurm", "job-directives-skip") or []), "--mem="]
    return options


def _pbs_options(request: JobRequest) -> dict[str, Any]:
    """A site's `resource-spec` takes the place of dask-jobqueue's line for cores and memory."""
    spec, settings = request.resource_spec, request.settings
    if spec and not requested("pbs", Resource.CORES, [spec]):
        spec = re.sub(r"\bselect=1\b", rf"\g<0>:ncpus={request.cores}", spec)
        spec = re.sub(r"\bnodes=1\b", rf"\g<0>:ppn={request.cores}", spec)
    if spec and settings.memory and not re.search(r"\bp?mem=", spec):
        memory = f"mem={write_memory('pbs', settings.memory)}"
        spec = re.sub(r"\bselect=1\b", rf"\g<0>:{memory}", spec) if "select=" in spec else f"{spec},{memory}"
    return _common_options(request) | {"account": _quoted(settings.account), "resource_spec": spec}


def _sge_options(request: JobRequest) -> dict[str, Any]:
    directives = list(request.directives)
    if request.cores > 1 and not any("-pe" in line.split() for line in directives):
        directives.append(f"-pe smp {request.cores}")  # Without one, Grid Engine gives a single core.
    if not any("-S" in line.split() for line in directives):
        directives.append("-S /bin/bash")  # It ignores the script's first line, and may run csh.
    return _common_options(request) | {
        "project": _quoted(request.settings.account),
        "resource_spec": request.resource_spec,
        "job_extra_directives": directives,
    }


def _lsf_options(request: JobRequest) -> dict[str, Any]:
    settings = request.settings  # dask-jobqueue quotes the project itself.
    return _common_options(request) | {
        "project": settings.account,
        "ncpus": settings.cores,
        "mem": settings.memory,
    }


def _htcondor_options(request: JobRequest) -> dict[str, Any]:
    settings, directives = request.settings, {}
    for line in request.directives:
        name, equals, value = line.partition("=")
        if not equals:
            raise InputError(f'cluster.directives has {line!r}. For HTCondor, write "name = value".')
        directives[name.strip()] = value.strip()
    if settings.account:
        directives["accounting_group"] = settings.account.replace("$", "$(DOLLAR)")
    if settings.walltime:
        directives["allowed_execute_duration"] = write_walltime("htcondor", settings.walltime)
    return {"disk": site_setting("htcondor", "disk") or "1 GB", "job_extra_directives": directives}


def _common_options(request: JobRequest) -> dict[str, Any]:
    """dask-jobqueue takes an option that is None from the site's configuration."""
    return {
        "queue": _quoted(request.settings.queue),
        "walltime": write_walltime(request.kind, request.walltime) if request.walltime else None,
        "job_extra_directives": list(request.directives),
    }


def _quoted(word: str | None) -> str | None:
    return word and shlex.quote(word)


_QUEUE_OPTIONS = {
    "slurm": _slurm_options,
    "pbs": _pbs_options,
    "sge": _sge_options,
    "lsf": _lsf_options,
    "htcondor": _htcondor_options,
}
