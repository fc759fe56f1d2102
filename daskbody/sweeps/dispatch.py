"""Keep every worker busy with a run until all have ended, through lost and expiring workers."""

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
from daskbody.sweeps.executors import RunExecutor
from daskbody.sweeps.progress import SweepProgress
from daskbody.sweeps.task import SweepTask

ALLOWED_FAILURES = 3
_PAUSE_SECONDS = 0.05


@dataclass(frozen=True)
class _Attempt:
    run: Run
    future: Any
    keepalive: Path
    began_at: float  # Gyr


class Dispatcher:
    def __init__(
        self,
        runs: list[Run],
        chunks: int | None,
        files: Files,
        executor: RunExecutor,
        progress: SweepProgress,
    ) -> None:
        self.failures: dict[int, str] = {}  # by the run's number
        self._waiting, self._chunks, self._files = list(runs), chunks, files
        self._executor, self._progress = executor, progress
        self._busy: dict[str, _Attempt] = {}  # by worker
        self._losses: Counter[int] = Counter()

    @property
    def unfinished(self) -> int:
        return len(self._waiting) + len(self._busy)

    def work(self, stopping: Callable[[], bool], wants_checkpoint: Callable[[], bool]) -> None:
        """Until all runs have finished or failed, or have written their checkpoints after a stop."""
        while self._busy or (self._waiting and not stopping()):
            present = self._executor.present()
            leaving = self._executor.leaving()
            all_must_stop = stopping() or wants_checkpoint()
            for worker, attempt in list(self._busy.items()):
                if all_must_stop or worker in leaving:
                    attempt.keepalive.unlink(missing_ok=True)
                if attempt.future.done() or worker not in present:
                    self._collect(worker)
            for worker in self._executor.present():
                if worker in leaving and worker not in self._busy:
                    self._executor.retire(worker)
                elif worker not in self._busy and not stopping():
                    self._start_next(worker)
            self._progress.progress([attempt.run for attempt in self._busy.values()], workers=len(present))
            time.sleep(_PAUSE_SECONDS)

    def _start_next(self, worker: str) -> None:
        for run in self._waiting:
            store = run.store(self._files.root)
            if store.exists() and in_use(store):  # A run whose worker was given up may not have stopped yet.
                self._progress.held(run)
                continue
            keepalive = self._files.scratch / uuid.uuid4().hex
            keepalive.touch()
            began_at, _ = reached(store)
            task = SweepTask(run.settings, store, self._executor.threads, self._chunks, keepalive)
            self._busy[worker] = _Attempt(run, self._executor.start(worker, task), keepalive, began_at)
            self._waiting.remove(run)
            return

    def _collect(self, worker: str) -> None:
        attempt = self._busy.pop(worker)
        run, future = attempt.run, attempt.future
        attempt.keepalive.unlink(missing_ok=True)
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
        self._progress.ended(run, failure)
        self._executor.shrink(worker, self.unfinished)

    def _after_a_loss(self, attempt: _Attempt) -> str | None:
        """Why the run is given up, if it is."""
        attempt.future.cancel()  # A task that is pinned to a dead worker would wait for ever.
        run = attempt.run
        gained = reached(run.store(self._files.root))[0] > attempt.began_at
        self._losses[run.number] = 1 if gained else self._losses[run.number] + 1
        if self._losses[run.number] < ALLOWED_FAILURES:
            self._progress.lost(run)
            return None
        return (
            f"Its worker was lost {ALLOWED_FAILURES} times, and it got no further. A worker must hold a "
            "whole run: try a larger cluster.memory."
        )
