"""The workers that a run uses: list them, check each new one, and wait until there are enough."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from distributed import Client

from daskbody.cluster.dashboard.activity import start_timing
from daskbody.cluster.lineage import equip_worker
from daskbody.cluster.scaling import WorkerScaler
from daskbody.core.errors import InputError, RunError
from daskbody.core.version import __version__

REFRESH_SECONDS = 0.5
QUIET_WAIT = 5.0  # seconds for which a wait is not worth a message


class WorkerSet:
    """`scaler` starts and replaces the workers. Without one they are the user's."""

    def __init__(
        self,
        client: Client,
        scaler: WorkerScaler | None,
        say: Callable[[str], None],
        stopping: Callable[[], bool],
        show_wait: Callable[[str | None], None] = lambda message: None,
    ) -> None:
        self.present: dict[str, dict[str, Any]] = {}  # the scheduler's records of usable workers, by address
        self.started = False  # Before, an unfit worker ends the run; after, it is only left out.
        self._client, self._scaler, self._say, self._stopping = client, scaler, say, stopping
        self._show_wait = show_wait
        self._paths: tuple[Path, ...] = ()
        self._refusals: dict[str, str | None] = {}  # by address: why the worker is refused
        self._refreshed = -REFRESH_SECONDS

    def require_path(self, *paths: Path) -> None:
        """A worker must see the first of these that exists when it comes. Scratch folders come and go."""
        self._paths = paths
        self._refusals.clear()
        self.refresh(now=True)

    def refresh(self, now: bool = False) -> None:
        """Ask the scheduler for its workers, unless that was done a moment ago and `now` does not insist."""
        if not now and time.monotonic() < self._refreshed + REFRESH_SECONDS:
            return
        listed = self._listed()
        self._refusals = {address: why for address, why in self._refusals.items() if address in listed}
        self._check({address: worker for address, worker in listed.items() if address not in self._refusals})
        self.present = {
            address: worker
            for address, worker in listed.items()
            if self._refusals.get(address, "not checked") is None and worker["status"] == "running"
        }
        if self._scaler:
            self._scaler.update({worker["name"]: address for address, worker in self.present.items()})
        self._refreshed = time.monotonic()

    def wait(self, at_least: int, wanted: int = 0, patience: float = 0.0) -> list[str]:
        """The workers' addresses, once `wanted` have come, or `patience` seconds after `at_least` have."""
        wanted = max(at_least, wanted)
        if len(self.present) < wanted:
            self._wait(at_least, wanted, patience)
            self._show_wait(None)
        return sorted(self.present, key=lambda address: (self.present[address]["host"], address))

    def _wait(self, at_least: int, wanted: int, patience: float) -> None:
        """Report when the queue's answer changes, and otherwise ever more seldom."""
        began, enough_since = time.monotonic(), None
        reported_at, reported_jobs = 0.0, ""
        while (count := len(self.present)) < wanted:
            waited, jobs = time.monotonic() - began, self._scaler.describe_wait() if self._scaler else ""
            if count < at_least:
                enough_since = None
            elif enough_since is None:
                enough_since = waited
            elif waited > enough_since + patience:
                self._say(f"Starting on {count} of {wanted} workers. The others join later. {jobs}".strip())
                return
            if self._stopping():
                raise KeyboardInterrupt
            message = f"Waiting for workers: {count} of {wanted} after {waited:.0f} s. {jobs}".strip()
            self._show_wait(message)
            reminder_due = waited > min(reported_at + 600, 4 * reported_at)
            if waited > reported_at + QUIET_WAIT and (reminder_due or jobs != reported_jobs):
                reported_at, reported_jobs = waited, jobs
                self._say(message)
            time.sleep(0.1)
            self.refresh(now=waited < QUIET_WAIT)

    def retire_expiring(self) -> None:
        """Move the particles off workers whose time is up, and end their jobs. Call it between graphs."""
        names = self._scaler.to_retire() if self._scaler else []
        if self._scaler and names:
            leaving = [address for address, worker in self.present.items() if worker["name"] in names]
            self._client.retire_workers(leaving, close_workers=True)
            self._scaler.cancel(names)
            self.refresh(now=True)

    def _listed(self) -> dict[str, dict[str, Any]]:
        client = self._client
        try:
            if client.status == "running":
                return client.sync(client.scheduler.identity)["workers"]
        except (OSError, CancelledError):
            pass
        raise RunError("The connection to the Dask scheduler is lost. Resume the run on another.")

    def _check(self, workers: dict[str, dict[str, Any]]) -> None:
        if not workers:
            return
        path = next((str(path) for path in self._paths if path.exists()), None)
        try:
            answers = self._client.run(_worker_check(), path, workers=list(workers), on_error="ignore")
            fit = [address for address, (installed, _) in answers.items() if installed == __version__]
            if fit:
                self._client.run(equip_worker, workers=fit)
                self._client.run(start_timing, workers=fit)
        except OSError:
            return  # One has just left. The next refresh asks the others again.
        for address, (installed, sees_path) in answers.items():
            name = workers[address]["name"]
            why = self._refusals[address] = _refusal(installed, sees_path, path)
            if why:
                message = f"Worker {name} ({address}) is refused: {why}"
                if not self.started:
                    raise InputError(message)
                self._say(message)
                if self._scaler:
                    self._scaler.count_failed_start(name, message)


def _refusal(installed: str | None, sees_path: bool, path: str | None) -> str | None:
    if installed != __version__:
        theirs = f"daskbody {installed}" if installed else "no daskbody"
        return f"it has {theirs}, and this run has {__version__}. Install the same version everywhere."
    if not sees_path:
        return f"it cannot see {path}. Put the store on a file system that all workers share."
    return None


def _worker_check() -> Callable[..., Any]:
    """A local function is pickled by value, so it also runs on a worker that has no daskbody."""

    async def check(path: str | None) -> tuple[str | None, bool]:
        import asyncio
        import importlib
        import os

        try:  # by the public name, which every release has
            installed = importlib.import_module("daskbody").__version__
        except ImportError:
            return None, False
        for _ in range(6):  # A network file system shows a new file a little late.
            if path is None or os.access(path, os.R_OK):
                return installed, True
            await asyncio.sleep(0.5)
        return installed, False

    return check
