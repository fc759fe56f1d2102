"""Workers as jobs in a queue."""

import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from dask.utils import format_bytes

from daskbody.cluster.jobs import JOB_CLASSES, JobRequest, make_job, request_jobs, site_setting
from daskbody.cluster.local import log_tail
from daskbody.cluster.remote import ClusterSession
from daskbody.cluster.scaling import Rejected, WorkerScaler
from daskbody.cluster.scheduler import LOOPBACK, interface_address, own_address, start_scheduler, worker_keys
from daskbody.cluster.session import ClusterRequest
from daskbody.core.errors import InputError

COMMAND_SECONDS = 120

# dask-jobqueue never asks after a job. Here is the command that does, and what it says of one that has ended.
# Any other answer leaves the job standing, as the queue's server may only be down for a while.
QUESTIONS = {
    "slurm": ("squeue --noheader --format '%T (%r)' --jobs", r"\A\s*\Z|Invalid job id|^COMPLETING"),
    "pbs": ("qstat -f", r"Unknown Job|Job has finished|job_state = [CF]"),
    "lsf": ("bjobs -noheader -o stat", r"^(DONE|EXIT)|is not found"),
    "sge": ("qstat -j", r"jobs do not exist"),
    "htcondor": ("condor_q -format '%d' JobStatus", r"\A\s*[345]?\s*\Z"),  # removed, completed or held
}


@contextmanager
def on_a_queue(order: ClusterRequest, kind: str) -> Iterator[ClusterSession]:
    settings = order.settings
    request = request_jobs(kind, settings, order.store, order.threads)
    submit = JOB_CLASSES[kind].submit_command
    if not shutil.which(submit):
        raise InputError(
            f"--cluster {kind} needs the command {submit}, which is not on this machine's PATH. "
            "Start the run on a login node, or use --cluster local."
        )
    workers = order.workers or settings.workers
    host, options = _listening(request)
    with ExitStack() as stack:
        for folder in {request.logs, request.keys}:
            stack.enter_context(_kept_unless_empty(folder))
        client = stack.enter_context(start_scheduler(host, settings.dashboard_port, **options))
        keys = stack.enter_context(worker_keys(client.security, request.keys))
        launcher = QueueLauncher(request, options.get("contact_address") or client.scheduler.address, keys)
        scaler = WorkerScaler(
            launcher, workers, min(workers, settings.min_workers), request.lifetime, order.say
        )
        stack.enter_context(closing(scaler)).start()
        order.say(
            f"Submitted {workers} worker job{'s' * (workers > 1)} to the {kind} queue, each with "
            f"{request.cores} core{'s' * (request.cores > 1)} and {format_bytes(request.memory)}. "
            f"Their logs go to {request.logs}."
        )
        if host == LOOPBACK and not (request.interface or settings.scheduler_host):
            order.say(
                "Only this machine can reach the scheduler. For jobs on other nodes, set cluster.interface."
            )
        own_folder = not site_setting(kind, "shared-temp-directory")
        yield ClusterSession(
            order, client, scaler, request.cores, workers * request.memory, keys if own_folder else None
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


class QueueLauncher:
    ask_every = 2.0

    def __init__(self, request: JobRequest, scheduler: str, keys: Path) -> None:
        self._request, self._scheduler, self._keys = request, scheduler, keys
        self._ids: dict[str, str] = {}
        self._cancel_command = JOB_CLASSES[request.kind].cancel_command

    def submit(self, name: str) -> None:
        job = make_job(self._request, self._scheduler, name, self._keys)
        command = shlex.split(job.submit_command)
        self._cancel_command = job.cancel_command
        if self._request.kind == "slurm" and "%" in str(
            self._request.logs
        ):  # Slurm expands it in the cwd too.
            stem = f"{str(self._request.logs).replace('%', '%%')}/daskbody-%J"
            command += [f"--output={stem}.out", f"--error={stem}.err"]
        if getattr(job, "use_stdin", False):
            status, answer, complaint = self._run(command, job.job_script())
        else:
            with job.job_file() as script:
                status, answer, complaint = self._run([*command, script])
        if status == 0:
            try:
                self._ids[name] = job._job_id_from_submit_output(answer)
                return
            except ValueError:
                pass
        raise Rejected(
            f"{command[0]} did not take a worker's job:\n{(complaint + answer).strip()}\n"
            "Check the [cluster] table; --dry-run prints the job script."
        )

    def state(self, name: str) -> str | None:
        command, ended = QUESTIONS[self._request.kind]
        status, answer, complaint = self._run([*shlex.split(command), self._ids[name]])
        if re.search(ended, answer if status == 0 and answer else answer + complaint, re.MULTILINE):
            return None
        return answer.strip().removesuffix(" (None)") if self._request.kind in ("slurm", "lsf") else ""

    def cancel(self, name: str) -> None:
        self._run([*shlex.split(self._cancel_command), self._ids.pop(name)])

    def last_words(self, name: str) -> str:
        job_id, folder = self._ids[name], self._request.logs
        number = re.compile(rf"(?<!\d){re.escape(job_id)}(?!\d)")
        logs = [path for path in folder.iterdir() if number.search(path.name) and path.is_file()]
        if not logs:
            return f"Job {job_id} left no log: it was cancelled, or its node cannot see {folder}."
        log = max(logs, key=lambda path: path.stat().st_size)
        return f"{log} ends:\n{log_tail(log)}"

    def _run(self, command: list[str], script: str = "") -> tuple[int, str, str]:
        try:
            done = subprocess.run(
                command,
                input=script,
                capture_output=True,
                text=True,
                errors="replace",
                cwd=self._request.logs,
                timeout=COMMAND_SECONDS,
                start_new_session=True,  # Ctrl-C must not cut a submission off before its id is known.
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return 1, "", str(error)
        return done.returncode, done.stdout, done.stderr
