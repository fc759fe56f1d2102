"""Submit, query and cancel workers' jobs with the queue's own commands."""

import os
import re
import shlex
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from daskbody.cluster.local import log_tail
from daskbody.cluster.queues.dialects import BARE_ID, DIALECTS, Answer, JobId, ids_in
from daskbody.cluster.queues.request import JOB_CLASSES, JobRequest
from daskbody.cluster.queues.script import make_job
from daskbody.cluster.scaling import JobState, Rejected

COMMAND_SECONDS = 120
# Slurm lets the environment overrule a script's directives, and filter what squeue and scancel act on.
_SLURM_OVERRIDES = r"SQUEUE_.*|SCANCEL_.*|SBATCH_(WAIT|ARRAY_INX|OUTPUT|ERROR|TIMELIMIT|MEM_PER_(NODE|CPU))"


class QueueLauncher:
    """A job whose id is in doubt may still work for the run, but is never queried or cancelled."""

    poll_seconds = 2.0

    def __init__(self, request: JobRequest, scheduler: str, keys: Path, say: Callable[[str], None]) -> None:
        self._request, self._scheduler, self._keys, self._say = request, scheduler, keys, say
        self._dialect = DIALECTS[request.kind]
        self._cancel_command = JOB_CLASSES[request.kind].cancel_command
        self._ids: dict[str, JobId] = {}  # by the worker's name
        self._warned_of_doubt = False

    def submit(self, name: str) -> None:
        job = make_job(self._request, self._scheduler, name, self._keys)
        command = shlex.split(job.submit_command)
        self._cancel_command = job.cancel_command
        folder = str(self._request.logs)
        if self._request.kind == "slurm" and "%" in folder:  # Slurm expands it in the working folder too.
            stem = f"{folder.replace('%', '%%')}/daskbody-%J"
            command += [f"--output={stem}.out", f"--error={stem}.err"]
        if getattr(job, "use_stdin", False):
            answer = self._run(command, job.job_script())
        else:
            with job.job_file() as script:
                answer = self._run([*command, script])
        # A wrapper may fail after the queue has taken the job, or print the queue's report as an error.
        reported = ids_in(answer.text, self._dialect.submitted)
        if not reported and (answer.status != 0 or not re.search(r"\d", answer.stdout)):
            raise Rejected(
                f"{command[0]} did not take a worker's job:\n{answer.text}\n"
                "Check the [cluster] table; --dry-run prints the job script."
            )
        if job_id := self._certain_id(reported, answer):
            self._ids[name] = job_id
        elif not self._warned_of_doubt:
            self._warned_of_doubt = True
            self._say(
                f"The job's id is not certain from what {command[0]} printed:\n{answer.text}\n"
                "Such a job is neither queried nor cancelled. Its worker ends with this run, or a minute "
                "after it starts."
            )

    def state(self, name: str) -> JobState:
        if name not in self._ids:
            return JobState("id unknown")
        return self._dialect.state(self._ids[name], self._run)

    def cancel(self, name: str) -> None:
        if job_id := self._ids.pop(name, None):
            self._run([*shlex.split(self._cancel_command), *job_id.arguments])

    def label(self, name: str) -> str:
        return f"job {self._ids[name].number}" if name in self._ids else "a job of unknown id"

    def log_excerpt(self, name: str) -> str:
        folder = self._request.logs
        if name not in self._ids:
            return f"The jobs' logs are in {folder}."
        digits = self._ids[name].number.partition(".")[0]
        # daskbody-812.err, daskbody.o812, daskbody-3-812.err, 812.server.ER and worker-812.0.err
        named = re.compile(rf".*[-.][oe]?{digits}(\.0)?(\.err|\.out|\.log)?|{digits}\..*\.(ER|OU)")
        with suppress(OSError):
            if logs := [path for path in folder.iterdir() if named.fullmatch(path.name)]:
                log = max(logs, key=lambda path: (path.suffix in (".err", ".ER"), path.stat().st_size))
                return f"{log} ends:\n{log_tail(log)}"
        return f"It left no log: it never ran, or its node cannot see {folder}."

    def _certain_id(self, reported: set[JobId], answer: Answer) -> JobId | None:
        """The queue's one report, or a number that is all the output. Any other needs the queue's word."""
        if len(reported) == 1:
            return next(iter(reported))
        candidates = reported or ids_in(answer.stdout, BARE_ID)
        if len(candidates) == 1 and len(answer.stdout.split()) == 1:
            return next(iter(candidates))
        ours = [job for job in candidates - set(self._ids.values()) if self._submitted_from_here(job)]
        return ours[0] if len(ours) == 1 else None

    def _submitted_from_here(self, job: JobId) -> bool:
        folder = re.escape(str(self._request.logs.resolve()))
        return bool(re.search(rf"(?m)(^|[\s=]){folder}(,|$)", self._dialect.details(job, self._run)))

    def _run(self, command: list[str], script: str = "") -> Answer:
        try:
            done = subprocess.run(
                command,
                input=script,
                capture_output=True,
                text=True,
                errors="replace",
                cwd=self._request.logs,
                env=self._environment(),
                timeout=COMMAND_SECONDS,
                start_new_session=True,  # Ctrl-C must not cut a submission off before its id is known.
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return Answer(1, "", str(error))
        return Answer(done.returncode, done.stdout, done.stderr)

    def _environment(self) -> dict[str, str]:
        settings = self._request.settings
        given = {"SBATCH_PARTITION": settings.queue, "SBATCH_ACCOUNT": settings.account}
        return {
            name: value
            for name, value in os.environ.items()
            if not given.get(name) and not re.fullmatch(_SLURM_OVERRIDES, name)
        }
