"""What each queue's commands print: the id of a new job, and a job's state.

Sites wrap these commands in scripts that print banners, so only whole lines of a known form count. An
answer that is not understood leaves the job standing, as the queue's server may only be down for a while.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from daskbody.cluster.scaling import JobState


@dataclass(frozen=True)
class JobId:
    number: str
    cluster: str | None = None  # where Slurm's --clusters has sent it

    @property
    def arguments(self) -> list[str]:
        return ["-M", self.cluster, self.number] if self.cluster else [self.number]


@dataclass(frozen=True)
class Answer:
    status: int
    stdout: str
    stderr: str

    @property
    def text(self) -> str:
        return f"{self.stdout}\n{self.stderr}".strip()


Run = Callable[[list[str]], Answer]
BARE_ID = r"^[ \t]*(?P<number>\d+)(?:;(?P<cluster>[\w.-]+))?[ \t]*$"  # from --parsable or -terse


class Dialect:
    submitted: str  # the pattern of the queue's own report of a submission

    def state(self, job: JobId, run: Run) -> JobState:
        raise NotImplementedError

    def details(self, job: JobId, run: Run) -> str:
        """The queue's record of a job, which names the folder that it was submitted from."""
        raise NotImplementedError


def ids_in(text: str, pattern: str) -> set[JobId]:
    plain = re.sub(r"\x1b\[[\d;]*m", "", text)  # without a banner's colours
    return {JobId(**match.groupdict()) for match in re.finditer(pattern, plain, re.MULTILINE)}


class Slurm(Dialect):
    submitted = r"Submitted batch job (?P<number>\d+)(?: on cluster (?P<cluster>[\w.-]+))?[ \t]*$"
    _ENDED = "BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT"
    _LIVE = (
        r"PENDING|RUNNING|COMPLETING|CONFIGURING|SUSPENDED|STOPPED|REQUEUE\w+|RESIZING|RESV_DEL_HOLD|REVOKED"
        "|SIGNALING|SPECIAL_EXIT|STAGE_OUT|EXPEDITING"
    )

    def state(self, job: JobId, run: Run) -> JobState:
        answer = self._squeue(job, "%T (%r)", run)
        lines = re.findall(rf"(?m)^(({self._ENDED})|{self._LIVE}) \((.*)\)\s*$", answer.stdout)
        if not lines:
            return JobState(ended=answer.status == 0 or "Invalid job id" in answer.text)
        state, ended, reason = lines[-1]
        return JobState(_with_reason(state, reason if reason != "None" else None), ended=bool(ended))

    def details(self, job: JobId, run: Run) -> str:
        return self._squeue(job, "%Z", run).stdout

    def _squeue(self, job: JobId, fields: str, run: Run) -> Answer:
        *cluster, number = job.arguments
        return run(["squeue", *cluster, "--noheader", "--states=all", "--format", fields, "--jobs", number])


class PBS(Dialect):
    submitted = r"^[ \t]*(?P<number>\d+\.[A-Za-z][\w.@-]*)[ \t]*$"
    _NAMES = {"Q": "queued", "H": "held", "W": "waiting", "R": "running", "S": "suspended", "E": "exiting"}  # noqa: RUF012

    def state(self, job: JobId, run: Run) -> JobState:
        record = self.details(job, run)
        letter = _first(r"^\s*job_state = (\w)", record)
        if not letter:
            return JobState(ended=bool(re.search("Unknown Job|Job has finished", record)))
        if letter in "CF":
            return JobState(_first(r"^\s*([Ee]xit_status = .*)", record) or "", ended=True)
        name = f"{letter}, {self._NAMES[letter]}" if letter in self._NAMES else letter
        return JobState(_with_reason(name, _first(r"^\s*comment = (.*)", record)))

    def details(self, job: JobId, run: Run) -> str:
        return run(["qstat", "-f", job.number]).text.replace("\n\t", "")  # It folds long lines.


class GridEngine(Dialect):
    submitted = r'Your job (?P<number>\d+) \(".*"\) has been submitted'

    def state(self, job: JobId, run: Run) -> JobState:
        """A job in the state Eqw stays in the queue, but will never start."""
        record = self.details(job, run)
        if "jobs do not exist" in record:
            return JobState(ended=True)
        if error := _first(r"^error reason +\d+: +(?:\S+ \S+ \[.*?\]: )?(.*)", record):
            return JobState(_with_reason("Eqw", error), ended=True)
        state = _first(rf"^ *{job.number} +[\d.]+ +\S+ +\S+ +([A-Za-z]+) ", run(["qstat"]).stdout) or ""
        reason = _first(r"^scheduling info: +([^(\s].*)", record) if "q" in state else None
        return JobState(_with_reason(state, reason), ended="E" in state)

    def details(self, job: JobId, run: Run) -> str:
        return run(["qstat", "-j", job.number]).text


class LSF(Dialect):
    submitted = r"Job <(?P<number>\d+)> is submitted"

    def state(self, job: JobId, run: Run) -> JobState:
        text = run(["bjobs", "-noheader", "-o", "stat", job.number]).text
        state = _first(r"^(PEND|PROV|RUN|WAIT|[PUS]SUSP|UNKWN|ZOMBI|DONE|EXIT)\s*$", text) or ""
        if state in ("PEND", "PSUSP"):  # The reason is the indented line below the job's row.
            reason = _first(r"^ +(\S.*);\s*$", run(["bjobs", "-p", job.number]).stdout)
            return JobState(_with_reason(state, reason))
        return JobState(
            state, ended=state in ("DONE", "EXIT", "ZOMBI") or f"<{job.number}> is not found" in text
        )

    def details(self, job: JobId, run: Run) -> str:
        return run(["bjobs", "-noheader", "-o", "sub_cwd", job.number]).stdout


class HTCondor(Dialect):
    submitted = r"\b1 job\(s\) submitted to cluster (?P<number>\d+)\."
    _NAMES = ("idle", "running", "removed", "completed", "held", "transferring output", "suspended")

    def state(self, job: JobId, run: Run) -> JobState:
        """HTCondor holds a job that has failed or is past its limits, so a held one counts as ended."""
        formats = ["-format", r"JobStatus=%d\n", "JobStatus", "-format", r"HoldReason=%s\n", "HoldReason"]
        answer = run(["condor_q", *formats, job.number])
        number = _first(r"^JobStatus=([1-7])$", answer.stdout)
        if not number:
            return JobState(ended=answer.status == 0)
        reason = _first(r"^HoldReason=(.*)", answer.stdout)
        return JobState(_with_reason(self._NAMES[int(number) - 1], reason), ended=number in "345")

    def details(self, job: JobId, run: Run) -> str:
        return run(["condor_q", "-format", r"%s\n", "Iwd", job.number]).stdout


def _first(pattern: str, text: str) -> str | None:
    match = re.search(pattern, text, re.MULTILINE)
    return match[1].strip() if match else None


def _with_reason(state: str, reason: str | None) -> str:
    return f"{state} ({reason})" if reason else state


DIALECTS = {"slurm": Slurm(), "pbs": PBS(), "sge": GridEngine(), "lsf": LSF(), "htcondor": HTCondor()}
