"""Where a sweep's runs go: each one whole to a thread of this process, or to a worker."""

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Protocol

from daskbody.sweeps.task import SweepTask, execute

if TYPE_CHECKING:
    from daskbody.cluster.distributed_session import DistributedSession


class RunExecutor(Protocol):
    threads: int  # that a run may use

    def present(self) -> list[str]:
        """The workers that are there now. Each takes one run at a time."""

    def start(self, worker: str, task: SweepTask) -> Any:
        """A future of `execute`."""

    def leaving(self) -> list[str]:
        """The workers near the end of their walltime, whose replacements have started."""
        return []

    def retire(self, worker: str) -> None:
        """Let an idle worker go."""
        return

    def shrink(self, worker: str, unfinished: int) -> None:
        """Give up this idle worker if the others are enough for the runs that are left."""
        return


class OnThreads(RunExecutor):
    """Every run may spread over all threads. They share one thread pool, so the last run gets them all."""

    def __init__(self, threads: int, side_by_side: int) -> None:
        self.threads, self._side_by_side = threads, side_by_side
        self._pool = ThreadPoolExecutor(side_by_side, thread_name_prefix="daskbody-run")

    def present(self) -> list[str]:
        return [f"thread {number}" for number in range(self._side_by_side)]

    def start(self, worker: str, task: SweepTask) -> Any:
        return self._pool.submit(execute, task)


class OnWorkers(RunExecutor):
    """A run is one long task, so its steps cost the scheduler nothing."""

    def __init__(self, session: "DistributedSession") -> None:
        self.threads = session.executor.threads
        self._client, self._worker_set, self._scaler = session.client, session.worker_set, session.scaler

    def present(self) -> list[str]:
        self._worker_set.refresh()
        return list(self._worker_set.present)

    def start(self, worker: str, task: SweepTask) -> Any:
        return self._client.submit(execute, task, key=f"run-{task.keepalive.name}", workers=[worker])

    def leaving(self) -> list[str]:
        names = self._scaler.to_retire() if self._scaler else []
        return [address for address, worker in self._worker_set.present.items() if worker["name"] in names]

    def retire(self, worker: str) -> None:
        if self._scaler:  # The user's own workers are the user's to end.
            self._scaler.cancel([self._worker_set.present.pop(worker)["name"]])

    def shrink(self, worker: str, unfinished: int) -> None:
        if self._scaler and 0 < unfinished < self._scaler.size and worker in self._worker_set.present:
            self._scaler.size -= 1
            self.retire(worker)
