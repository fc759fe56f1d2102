"""Where a sweep's runs go: each one whole to a thread of this process, or to a worker."""

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Protocol

from daskbody.sweeps.task import SweepTask, carry_out

if TYPE_CHECKING:
    from daskbody.cluster.remote import ClusterSession


class Hosts(Protocol):
    threads: int  # that a run may use

    def present(self) -> list[str]:
        """The hosts that are there now. Each takes one run at a time."""

    def start(self, host: str, task: SweepTask) -> Any:
        """A future of `carry_out`."""

    def leaving(self) -> list[str]:
        """The hosts whose time is up, and that others have come to relieve."""
        return []

    def dismiss(self, host: str) -> None:
        """Let an idle host go."""
        return

    def shrink(self, host: str, unfinished: int) -> None:
        """Give up this idle host if the others are enough for the runs that are left."""
        return


class Threads(Hosts):
    """Every run may spread over all threads. They share the seats, so the last run gets them all."""

    def __init__(self, threads: int, side_by_side: int) -> None:
        self.threads, self._side_by_side = threads, side_by_side
        self._pool = ThreadPoolExecutor(side_by_side, thread_name_prefix="daskbody-run")

    def present(self) -> list[str]:
        return [f"thread {number}" for number in range(self._side_by_side)]

    def start(self, host: str, task: SweepTask) -> Any:
        return self._pool.submit(carry_out, task)


class Workers(Hosts):
    """A run is one long task, so its steps cost the scheduler nothing."""

    def __init__(self, session: "ClusterSession") -> None:
        self.threads = session.executor.threads
        self._client, self._worker_set, self._scaler = session.client, session.worker_set, session.scaler

    def present(self) -> list[str]:
        self._worker_set.look()
        return list(self._worker_set.present)

    def start(self, host: str, task: SweepTask) -> Any:
        return self._client.submit(carry_out, task, key=f"run-{task.ticket.name}", workers=[host])

    def leaving(self) -> list[str]:
        names = self._scaler.due_to_leave() if self._scaler else []
        return [address for address, worker in self._worker_set.present.items() if worker["name"] in names]

    def dismiss(self, host: str) -> None:
        if self._scaler:  # The user's own workers are the user's to end.
            self._scaler.dismiss([self._worker_set.present.pop(host)["name"]])

    def shrink(self, host: str, unfinished: int) -> None:
        if self._scaler and 0 < unfinished < self._scaler.size and host in self._worker_set.present:
            self._scaler.size -= 1
            self.dismiss(host)
