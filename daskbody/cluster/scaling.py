"""Keep the wanted number of workers going: replace those that die, and relieve those whose time is up."""

import itertools
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Protocol

from daskbody.core.errors import InputError, RunError

FALSE_STARTS = 3  # rounds of jobs that end without ever working, before the run gives up
RESTART_SECONDS = 60.0  # for which a running job may be without its worker
RETRY_SECONDS = 60.0  # after a submission is rejected
SUCCESSOR_AT = 0.75  # of the lifetime, so that the successor has time to queue


class Rejected(Exception):
    """The queue did not take a job. The message is the queue's own."""


class Launcher(Protocol):
    """Starts one worker a job. The worker has the job's name."""

    ask_every: float  # seconds between questions about a job, at first

    def submit(self, name: str) -> None: ...

    def state(self, name: str) -> str | None:
        """What the queue says of the job, or None if it has ended."""

    def cancel(self, name: str) -> None: ...

    def last_words(self, name: str) -> str:
        """Why the job may have ended: the end of its log."""


@dataclass
class _Job:
    submitted: float
    asked: float
    state: str = ""
    joined: float | None = None
    seen: float | None = None
    warned: bool = False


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
        self._false_starts = 0
        self._submit_from = 0.0

    def start(self) -> None:
        try:
            for _ in range(self.size):
                self._submit()
        except Rejected as error:
            raise InputError(str(error)) from None

    def tend(self, working: Collection[str]) -> None:
        """Take note of the workers that are there, and submit what is missing."""
        now = self._clock()
        for name, job in self._jobs.items():
            if name in working:
                if job.joined is None:
                    job.joined, self._false_starts = now, 0
                job.seen = now
        self._working = sorted((name for name in self._jobs if name in working), key=self._age, reverse=True)
        self._ask_after_an_absent_job(now)
        young = sum(self._age(name) < SUCCESSOR_AT * self._lifetime for name in self._jobs)
        try:
            for _ in range(self.size - young if now >= self._submit_from else 0):
                self._submit()
        except Rejected as error:
            self._submit_from = now + RETRY_SECONDS
            self._say(f"{error}\nTrying again in {RETRY_SECONDS:.0f} s.")

    def due_to_leave(self) -> list[str]:
        """Old workers whose successors have come, and expired ones that the others can do without."""
        leaving = self._working[: max(0, len(self._working) - self.size)]
        staying = self._working[len(leaving) :]
        young = sum(self._age(name) < SUCCESSOR_AT * self._lifetime for name in staying)
        expired = [name for name in staying if self._age(name) >= self._lifetime]
        return leaving + (expired if young >= self.at_least else [])

    def in_peril(self) -> bool:
        """True once for each worker that has outlived its lifetime and cannot be relieved."""
        leaving = self.due_to_leave()
        expired = [
            self._jobs[n] for n in self._working if self._age(n) >= self._lifetime and n not in leaving
        ]
        news = not all(job.warned for job in expired)
        for job in expired:
            job.warned = True
        return news

    def dismiss(self, names: Collection[str]) -> None:
        for name in names:
            if self._jobs.pop(name, None):
                self._launcher.cancel(name)
        self._working = [name for name in self._working if name in self._jobs]

    def reject(self, name: str, why: str) -> None:
        self.dismiss([name])
        self._false_start(why)

    def describe_wait(self) -> str:
        states = [job.state for job in self._jobs.values() if job.joined is None]
        said = ", ".join(sorted(set(filter(None, states))))
        return (
            f" Jobs in the queue or starting: {len(states)}{f', {said}' if said else ''}." if states else ""
        )

    def close(self) -> None:
        self.dismiss(list(self._jobs))

    def _age(self, name: str) -> float:
        joined = self._jobs[name].joined
        return 0.0 if joined is None else self._clock() - joined

    def _submit(self) -> None:
        name = next(self._names)
        self._launcher.submit(name)
        self._jobs[name] = _Job(submitted=self._clock(), asked=self._clock())

    def _ask_after_an_absent_job(self, now: float) -> None:
        """One job at a time, and more seldom the longer it has waited: others use the queue too."""
        absent = {name: job for name, job in self._jobs.items() if name not in self._working}
        if not absent:
            return
        name, job = min(absent.items(), key=lambda item: item[1].asked)
        waited = now - (job.submitted if job.seen is None else job.seen)
        if now < max(other.asked for other in absent.values()) + min(
            60, max(self._launcher.ask_every, waited / 20)
        ):
            return
        job.asked = now
        state = self._launcher.state(name)
        if state is None and job.joined is None:
            self.reject(
                name, f"The job of worker {name} ended before it joined. {self._launcher.last_words(name)}"
            )
        elif state is None or (job.seen is not None and waited > RESTART_SECONDS):
            self._say(f"Worker {name} is gone, and will be replaced.")
            self.dismiss([name])
        else:
            job.state = state

    def _false_start(self, why: str) -> None:
        self._false_starts += 1
        if self._false_starts == 1:
            self._say(why)
        if self._false_starts >= FALSE_STARTS * self.size:
            if len(self._working) < self.at_least:
                raise RunError(f"{self._false_starts} workers in a row failed to start. {why}")
            self._submit_from = self._clock() + RETRY_SECONDS * self._false_starts
