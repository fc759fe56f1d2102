"""Workers as jobs in a queue."""

import re
import shlex
import subprocess
from pathlib import Path

from daskbody.cluster.fleet import Rejected
from daskbody.cluster.jobs import JOB_CLASSES, JobRequest, make_job
from daskbody.cluster.processes import log_tail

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
