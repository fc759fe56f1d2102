"""Start a scheduler here, and its workers as jobs in a queue."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from dask.utils import format_bytes

from daskbody.cluster.distributed_session import DistributedSession
from daskbody.cluster.queues.launcher import QueueLauncher
from daskbody.cluster.queues.request import JOB_CLASSES, JobRequest, job_request, site_setting
from daskbody.cluster.scaling import WorkerScaler
from daskbody.cluster.scheduler import LOOPBACK, interface_address, own_address, start_scheduler, worker_keys
from daskbody.cluster.session import ClusterRequest
from daskbody.core.errors import InputError


@contextmanager
def on_a_queue(request: ClusterRequest, kind: str) -> Iterator[DistributedSession]:
    settings, say = request.settings, request.say
    job = job_request(kind, settings, request.store, request.threads)
    submit = JOB_CLASSES[kind].submit_command
    if not shutil.which(submit):
        raise InputError(
            f"--cluster {kind} needs the command {submit}, which is not on this machine's PATH. "
            "Start the run on a login node, or use --cluster local."
        )
    workers = request.workers or settings.workers
    at_least = min(workers, max(settings.min_workers, _workers_to_hold(request.memory, job, workers)))
    host, options = _listening(job)
    with ExitStack() as stack:
        for folder in {job.logs, job.keys}:
            stack.enter_context(_kept_unless_empty(folder))
        client = stack.enter_context(start_scheduler(host, settings.dashboard_port, **options))
        keys = stack.enter_context(worker_keys(client.security, job.keys))
        launcher = QueueLauncher(job, options.get("contact_address") or client.scheduler.address, keys, say)
        scaler = WorkerScaler(launcher, workers, at_least, job.lifetime, say)
        stack.enter_context(closing(scaler)).start()
        say(
            f"Submitted {workers} worker job{'s' * (workers > 1)} to the {kind} queue, each with "
            f"{_resources(job)}. Their logs go to {job.logs}."
        )
        if host == LOOPBACK and not (job.interface or settings.scheduler_host):
            say("Only this machine can reach the scheduler. For jobs on other nodes, set cluster.interface.")
        own_keys = None if site_setting(kind, "shared-temp-directory") else keys
        session = DistributedSession(
            request, client, scaler, job.cores, workers * job.particle_memory, own_keys
        )
        with session:
            yield session


def _workers_to_hold(memory: int, job: JobRequest, workers: int) -> int:
    """The fewest workers that hold the particles, so that the run neither starts nor goes on with fewer."""
    if memory > workers * job.particle_memory:
        raise InputError(
            f"The particles need about {format_bytes(memory)} of memory. {workers} job{'s' * (workers > 1)} "
            f"of {format_bytes(job.memory)} can give them {format_bytes(workers * job.particle_memory)}, "
            "beside Python itself and some headroom. Raise cluster.memory or --workers."
        )
    return -(-memory // max(job.particle_memory, 1))


def _resources(job: JobRequest) -> str:
    size = f"{job.cores} core{'s' * (job.cores > 1)} and {format_bytes(job.memory)}"
    if job.walltime is None:
        return size
    return f"{size} for " + (
        f"{job.walltime / 3600:.3g} h" if job.walltime >= 3600 else f"{job.walltime / 60:.3g} min"
    )


def _listening(request: JobRequest) -> tuple[str, dict[str, Any]]:
    """The scheduler's host, and what else the user's jobqueue configuration says of its address."""
    site = site_setting(request.kind, "scheduler-options") or {}
    site = {name.replace("-", "_"): value for name, value in site.items()}
    interface = site.get("interface") or request.interface
    host = request.settings.scheduler_host or site.get("host")
    host = host or (interface_address(interface) if interface else own_address())
    return host, {name: site[name] for name in ("port", "contact_address") if name in site}


@contextmanager
def _kept_unless_empty(folder: Path) -> Iterator[None]:
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made, for the jobs' logs and keys: {error.strerror}.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()
