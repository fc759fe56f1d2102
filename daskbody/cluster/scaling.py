"""Keep the wanted number of workers going: replace those that die, and those whose walltime runs out."""

import itertools
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

from daskbody.core.errors import InputError, RunError

FAILED_STARTS = 3  # rounds of jobs that end without ever working, before the run gives up
RESTART_SECONDS = 60.0  # for which a running job may be without its worker
RETRY_SECONDS = 60.0  # after a submission is rejected
SUCCESSOR_AT = 0.75  # of the lifetime, so that the successor has time to queue


class Rejected(Exception):
    """The queue did not take a job. The message is the queue's own."""


@dataclass(frozen=True)
class JobState:
    text: str = ""  # in the queue's words, with its reason
    ended: bool = False  # or will never start


class Launcher(Protocol):
    """Starts one worker per job, and knows each job by its worker's name."""

    poll_seconds: float  # between queries, at first

    def submit(self, name: str) -> None: ...

    def state(self, name: str) -> JobState: ...

    def cancel(self, name: str) -> None: ...

    def label(self, name: str) -> str:
        """What the user knows the job by, such as "job 812"."""

    def log_excerpt(self, name: str) -> str:
        """Where the job's log is, and its last lines."""


@dataclass
class _Job:
    submitted: float
    polled: float
    state: JobState = JobState()
    address: str | None = None  # of its worker, when that was last seen
    joined: float | None = None
    last_seen: float | None = None
    checkpointed: bool = False  # at the end of its lifetime


class WorkerScaler:
    def __init__(
        self,
        launcher: Launcher,
        size: int,
        at_least: int,
        lifetime: float | None,
        say: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.size, self.at_least = size, at_least
        self._launcher, self._say, self._clock = launcher, say, clock
        self._lifetime = lifetime or float("inf")
        self._jobs: dict[str, _Job] = {}
        self._working: list[str] = []  # oldest first
        self._names = (f"daskbody-{number}" for number in itertools.count())
        self._failed_starts = 0
        self._submit_from = 0.0

    def start(self) -> None:
        try:
            for _ in range(self.size):
                self._submit()
        except Rejected as error:
            raise InputError(str(error)) from None

    def update(self, addresses: Mapping[str, str]) -> None:
        """Take note of the workers that are there, by name, and submit what is missing."""
        now = self._clock()
        for name in self._jobs.keys() & addresses.keys():
            job = self._jobs[name]
            if job.joined is None:
                job.joined, self._failed_starts = now, 0
            elif job.address != addresses[name]:
                self._report_death(name, JobState(), "The job has started another.")
            job.address, job.last_seen = addresses[name], now
        self._working = sorted(
            (name for name in self._jobs if name in addresses), key=self._age, reverse=True
        )
        self._poll_an_absent_job(now)
        young = sum(self._age(name) < SUCCESSOR_AT * self._lifetime for name in self._jobs)
        try:
            for _ in range(self.size - young if now >= self._submit_from else 0):
                self._submit()
        except Rejected as error:
            self._submit_from = now + RETRY_SECONDS
            self._say(f"{error}\nTrying again in {RETRY_SECONDS:.0f} s.")

    def to_retire(self) -> list[str]:
        """Old workers whose successors have come, and expired ones that the others can do without."""
        leaving = self._working[: max(0, len(self._working) - self.size)]
        staying = self._working[len(leaving) :]
        young = sum(self._age(name) < SUCCESSOR_AT * self._lifetime for name in staying)
        expired = [name for name in staying if self._age(name) >= self._lifetime]
        return leaving + (expired if young >= self.at_least else [])

    def wants_checkpoint(self) -> bool:
        """True once for each worker that has outlived its lifetime with no other to take its particles."""
        leaving = self.to_retire()
        expired = [
            self._jobs[n] for n in self._working if self._age(n) >= self._lifetime and n not in leaving
        ]
        wanted = not all(job.checkpointed for job in expired)
        for job in expired:
            job.checkpointed = True
        return wanted

    def cancel(self, names: Collection[str]) -> None:
        for name in names:
            if self._jobs.pop(name, None):
                self._launcher.cancel(name)
        self._working = [name for name in self._working if name in self._jobs]

    def count_failed_start(self, name: str, why: str) -> None:
        """End a job that cannot work, and the run if that keeps happening."""
        self.cancel([name])
        self._failed_starts += 1
        if self._failed_starts == 1:
            self._say(why)
        if self._failed_starts >= FAILED_STARTS * self.size:
            if len(self._working) < self.at_least:
                raise RunError(f"{self._failed_starts} workers in a row failed to start. {why}")
            self._submit_from = self._clock() + RETRY_SECONDS * self._failed_starts

    def describe_wait(self) -> str:
        states = [job.state.text for job in self._jobs.values() if job.joined is None]
        said = "; ".join(sorted(set(filter(None, states))))
        return f"Jobs in the queue or starting: {len(states)}{f', {said}' if said else ''}." if states else ""

    def close(self) -> None:
        try:
            for name, job in self._jobs.items():  # deaths that there was no time to report
                if job.joined is not None and name not in self._working:
                    self._report_death(name, self._launcher.state(name), "The run is ending.")
        finally:
            self.cancel(list(self._jobs))

    def _age(self, name: str) -> float:
        joined = self._jobs[name].joined
        return 0.0 if joined is None else self._clock() - joined

    def _submit(self) -> None:
        name = next(self._names)
        self._launcher.submit(name)
        self._jobs[name] = _Job(submitted=self._clock(), polled=self._clock())

    def _poll_an_absent_job(self, now: float) -> None:
        """One job at a time, and more seldom the longer it has waited: others use the queue too."""
        absent = {name: job for name, job in self._jobs.items() if name not in self._working}
        if not absent:
            return
        name, job = min(absent.items(), key=lambda item: item[1].polled)
        waited = now - (job.submitted if job.last_seen is None else job.last_seen)
        interval = min(60, max(self._launcher.poll_seconds, waited / 20))
        if now < max(other.polled for other in absent.values()) + interval:
            return
        job.polled, job.state = now, self._launcher.state(name)
        if job.joined is None and job.state.ended:
            self.count_failed_start(name, self._describe(name, "did not start", job.state))
        elif job.joined is not None and (job.state.ended or waited > RESTART_SECONDS):
            self._report_death(name, job.state, "It will be replaced.")
            self.cancel([name])

    def _report_death(self, name: str, state: JobState, outcome: str) -> None:
        seen = time.time() - (self._clock() - (self._jobs[name].last_seen or 0.0))
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seen))
        self._say(self._describe(name, f"is gone since {when}", state, outcome))

    def _describe(self, name: str, event: str, state: JobState, outcome: str = "") -> str:
        cause = f": {state.text}" if state.text else ""
        sentences = f"The worker of {self._launcher.label(name)} {event}{cause}.", outcome
        return " ".join(filter(None, [*sentences, self._launcher.log_excerpt(name)]))
