"""Run the engine's graphs on dask.distributed."""

import asyncio
import concurrent.futures
import contextlib
import itertools
import uuid
import warnings
import weakref
from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import Any

import dask
from dask.task_spec import TaskRef
from distributed import Future, KilledWorker, span

from daskbody.cluster.dashboard.task_stream import ShowStages
from daskbody.cluster.fusion import FusedGraph
from daskbody.cluster.lineage import BATCH_SECONDS, CloseMailboxes, CutLineage, equip_worker
from daskbody.cluster.mailboxes import ABANDONED, MessagesLost
from daskbody.cluster.peers import UNDELIVERED
from daskbody.cluster.placement import place
from daskbody.cluster.workers import REFRESH_SECONDS, WorkerSet
from daskbody.execution.executor import WorkLost
from daskbody.execution.graph import Graph, Key, Persisted

ATTEMPTS = 5  # of one graph whose inputs outlive the workers that run it


class _Disturbed(Exception):
    """A worker left while the graph ran, or a message was lost."""


class DistributedExecutor:
    """Pins each task to its chunk's worker, and starts a graph anew when the workers change under it."""

    def __init__(self, client: Any, worker_set: WorkerSet, threads: int, workers: int) -> None:
        self.threads, self.workers = threads, workers
        self.chunks: int | None = None
        self._client, self._worker_set = client, worker_set
        self._tags = (f"{run}-{serial}" for run in [uuid.uuid4().hex[:12]] for serial in itertools.count())
        self._constants: dict[int, tuple[weakref.ref, Future]] = {}
        with span("daskbody"):  # One for the run, or the scheduler would open and keep one for each graph.
            self._span = dask.get_annotations()["span"]
        client.register_plugin(CutLineage())
        client.register_plugin(CloseMailboxes())
        client.register_plugin(ShowStages())
        client.scheduler_comm.interval = BATCH_SECONDS

    def compute(
        self, graph: Graph, keep: Sequence[TaskRef] = (), fetch: Sequence[TaskRef] = ()
    ) -> tuple[list[Persisted], list[Any]]:
        if not keep and not fetch:
            return [], []
        for _ in range(ATTEMPTS):
            self._worker_set.refresh()
            self._worker_set.retire_expiring()
            _check_inputs(graph)
            try:
                return self._attempt(graph, keep, fetch, self._worker_set.wait(1))
            except _Disturbed as disturbance:
                reason = str(disturbance)
                self._constants.clear()
                self._worker_set.refresh(now=True)
                if isinstance(disturbance.__cause__, MessagesLost):
                    self._equip_again()
        raise WorkLost(reason)

    def _attempt(
        self, graph: Graph, keep: Sequence[TaskRef], fetch: Sequence[TaskRef], workers: list[str]
    ) -> tuple[list[Persisted], list[Any]]:
        placement, tag = place(graph.calls, workers, self.chunks), next(self._tags)
        fused = FusedGraph(graph, keep, fetch, placement, tag, self._known_constants())
        futures = self._submit(fused)
        try:
            running = self._finish(list(futures.values()), futures.get(fused.fetched))
            values = self._watch(running, lambda: self._check(graph, fused.tag, workers, futures.values()))
        except BaseException:
            self._abandon(fused.tag)
            for future in futures.values():  # The traceback would keep them, and their tasks, alive.
                future.release()
            raise
        for value, key in fused.constants.values():
            if key in futures:
                self._constants[id(value)] = weakref.ref(value), futures[key]
        kept: list[Any] = [task.key for task in keep]
        return [Persisted(key, futures[fused.holders[key]]) for key in kept], values

    def _submit(self, fused: FusedGraph) -> dict[Key, Future]:
        keys = list(fused.tasks)
        with dask.annotate(workers=fused.workers.get, span=self._span), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # particles given as arrays, sent once
            return dict(zip(keys, self._client.get(fused.tasks, keys, sync=False), strict=True))

    def _known_constants(self) -> dict[int, Any]:
        self._constants = {
            identity: (reference, future)
            for identity, (reference, future) in self._constants.items()
            if reference() is not None and future.status == "finished"
        }
        return {identity: future.key for identity, (_, future) in self._constants.items()}

    def _watch(self, finishing: Coroutine[Any, Any, list], check: Callable[[], None]) -> list:
        running = asyncio.run_coroutine_threadsafe(finishing, self._client.loop.asyncio_loop)
        try:
            while not concurrent.futures.wait([running], REFRESH_SECONDS).done:
                check()
            return running.result()
        finally:
            running.cancel()

    def _check(self, graph: Graph, tag: str, workers: list[str], futures: Iterable[Future]) -> None:
        """A task would wait for ever if its worker has gone, or one of its senders, or a message."""
        self._worker_set.refresh()
        _check_inputs(graph)
        if not set(workers) <= set(self._worker_set.present):
            raise _Disturbed
        for future in futures:
            _check_task(future)
        try:
            undelivered = self._client.get_events(UNDELIVERED)
        except OSError:
            raise _Disturbed from None
        for _, event in undelivered:
            if tag in event["tags"]:
                raise _Disturbed(f"The worker at {event['from']} cannot reach the one at {event['to']}.")

    async def _finish(self, futures: list[Any], fetched: Future | None) -> list:
        """Stop at the first failure, since that task's readers would wait for ever."""
        waits = [asyncio.ensure_future(_succeeds(future)) for future in futures]
        try:
            await asyncio.gather(*waits)
        finally:
            for wait in waits:
                wait.cancel()
        if fetched is None:
            return []
        try:
            payload = await self._client.gather(fetched, asynchronous=True)
        except (concurrent.futures.CancelledError, KilledWorker, MessagesLost, OSError):
            raise _Disturbed from None
        (values,) = payload.value.values()
        return values

    def _abandon(self, tag: str) -> None:
        """Have the workers drop the graph's messages. Without a scheduler they end, or have been told."""
        if self._client.status == "running":
            with contextlib.suppress(OSError, concurrent.futures.CancelledError):
                self._client.log_event(ABANDONED, tag)

    def _equip_again(self) -> None:
        """A nanny may have put a new process at the address of a lost one."""
        with contextlib.suppress(OSError):
            self._client.run(equip_worker, workers=list(self._worker_set.present), on_error="ignore")


async def _succeeds(future: Any) -> None:
    await future._state.wait()
    _check_task(future)


def _check_task(future: Any) -> None:
    """Raise the task's own error, or `_Disturbed` if it has failed for want of a worker or a message."""
    if future.status in ("lost", "cancelled"):
        raise _Disturbed
    if future.status == "error":
        error = future._state.exception
        if isinstance(error, KilledWorker | MessagesLost):
            raise _Disturbed from error
        raise error.with_traceback(future._state.traceback)


def _check_inputs(graph: Graph) -> None:
    if any(held.payload.status != "finished" for held in graph.inputs.values()):
        raise WorkLost
