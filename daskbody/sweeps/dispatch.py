"""Keep every host busy with a run until all have ended, through lost and expiring workers."""

import time
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daskbody.io.store.files import Files
from daskbody.io.store.lock import in_use
from daskbody.io.sweeps.manifest import Run
from daskbody.io.sweeps.status import reached, statuses_of
from daskbody.sweeps.executors import Hosts
from daskbody.sweeps.progress import News
from daskbody.sweeps.task import SweepTask

FRUITLESS_LOSSES = 3
_PAUSE_SECONDS = 0.05


@dataclass(frozen=True)
class _Attempt:
    run: Run
    future: Any
    ticket: Path
    began_at: float  # Gyr


class Dispatch:
    def __init__(self, runs: list[Run], chunks: int | None, files: Files, hosts: Hosts, news: News) -> None:
        self.failures: dict[int, str] = {}  # by the run's number
        self._waiting, self._chunks, self._files = list(runs), chunks, files
        self._hosts, self._news = hosts, news
        self._busy: dict[str, _Attempt] = {}  # by host
        self._losses: Counter[int] = Counter()

    @property
    def unfinished(self) -> int:
        return len(self._waiting) + len(self._busy)

    def work(self, stopping: Callable[[], bool], wants_checkpoint: Callable[[], bool]) -> None:
        """Until all runs have finished or failed, or have written their checkpoints after a stop."""
        while self._busy or (self._waiting and not stopping()):
            present = self._hosts.present()
            leaving = self._hosts.leaving()
            all_must_stop = stopping() or wants_checkpoint()
            for host, attempt in list(self._busy.items()):
                if all_must_stop or host in leaving:
                    attempt.ticket.unlink(missing_ok=True)
                if attempt.future.done() or host not in present:
                    self._settle(host)
            for host in self._hosts.present():
                if host in leaving and host not in self._busy:
                    self._hosts.dismiss(host)
                elif host not in self._busy and not stopping():
                    self._start_next(host)
            self._news.progress([attempt.run for attempt in self._busy.values()], hosts=len(present))
            time.sleep(_PAUSE_SECONDS)

    def _start_next(self, host: str) -> None:
        for run in self._waiting:
            store = run.store(self._files.root)
            if store.exists() and in_use(store):  # A run whose worker was given up may not have stopped yet.
                self._news.held(run)
                continue
            ticket = self._files.scratch / uuid.uuid4().hex
            ticket.touch()
            began_at, _ = reached(store)
            task = SweepTask(run.settings, store, self._hosts.threads, self._chunks, ticket)
            self._busy[host] = _Attempt(run, self._hosts.start(host, task), ticket, began_at)
            self._waiting.remove(run)
            return

    def _settle(self, host: str) -> None:
        attempt = self._busy.pop(host)
        run, future = attempt.run, attempt.future
        attempt.ticket.unlink(missing_ok=True)
        if not future.done() or future.cancelled() or future.exception():
            failure = self._after_a_loss(attempt)
        else:
            failure = future.result()
            del self._losses[run.number]
        if failure:
            self.failures[run.number] = failure
        elif statuses_of([run], self._files.root) != ["finished"]:
            self._waiting.insert(0, run)
            return
        self._news.ended(run, failure)
        self._hosts.shrink(host, self.unfinished)

    def _after_a_loss(self, attempt: _Attempt) -> str | None:
        """Why the run is given up, if it is."""
        attempt.future.cancel()  # A task that is pinned to a dead worker would wait for ever.
        run = attempt.run
        gained = reached(run.store(self._files.root))[0] > attempt.began_at
        self._losses[run.number] = 1 if gained else self._losses[run.number] + 1
        if self._losses[run.number] < FRUITLESS_LOSSES:
            self._news.lost(run)
            return None
        return (
            f"Its worker was lost {FRUITLESS_LOSSES} times, and it got no further. A worker must hold a "
            "whole run: try a larger cluster.memory."
        )
