"""Run the engine's graphs on dask.distributed."""

import asyncio
import concurrent.futures
import itertools
import uuid
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import dask
from dask.task_spec import TaskRef
from distributed import Future, KilledWorker, span, wait

from daskbody.cluster.lineage import BATCH_SECONDS, CutLineage
from daskbody.cluster.placement import place
from daskbody.cluster.submission import Submission
from daskbody.cluster.workers import LOOK_EVERY, WorkerSet
from daskbody.execution.executor import WorkLost
from daskbody.execution.graph import Graph, Persisted

ATTEMPTS = 5  # of one graph whose inputs outlive the workers that run it


class _Disturbed(Exception):
    """A worker left while the graph ran."""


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
        client.scheduler_comm.interval = BATCH_SECONDS

    def compute(
        self, graph: Graph, keep: Sequence[TaskRef] = (), fetch: Sequence[TaskRef] = ()
    ) -> tuple[list[Persisted], list[Any]]:
        if not keep and not fetch:
            return [], []
        for _ in range(ATTEMPTS):
            self._worker_set.look()
            self._worker_set.hand_over()
            _check_inputs(graph)
            try:
                return self._attempt(graph, keep, fetch, self._worker_set.wait(1))
            except _Disturbed:
                self._constants.clear()
                self._worker_set.look(now=True)
        raise WorkLost

    def _attempt(
        self, graph: Graph, keep: Sequence[TaskRef], fetch: Sequence[TaskRef], workers: list[str]
    ) -> tuple[list[Persisted], list[Any]]:
        wire = Submission(graph, next(self._tags), self._known_constants())
        kept, fetched = ([wire.key(task.key) for task in tasks] for tasks in (keep, fetch))
        constants = {key: value for value, key in wire.constants.values() if key in wire.tasks}
        keys = list({*kept, *fetched, *constants})
        placement = place(graph.tasks, workers, self.chunks)
        with (
            dask.annotate(workers=placement, priority=placement.priority, span=self._span),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Sending large graph")  # particles given as arrays, sent once
            futures = dict(zip(keys, self._client.get(wire.tasks, keys, sync=False), strict=True))
        try:
            values = self._watch(graph, workers, list(futures.values()), [futures[key] for key in fetched])
        except BaseException:
            for future in futures.values():  # The traceback would keep them, and their tasks, alive.
                future.release()
            raise
        for key, value in constants.items():
            self._constants[id(value)] = weakref.ref(value), futures[key]
        return [Persisted(key[:-1], futures[key]) for key in kept], values

    def _known_constants(self) -> dict[int, Any]:
        self._constants = {
            identity: (reference, future)
            for identity, (reference, future) in self._constants.items()
            if reference() is not None and future.status == "finished"
        }
        return {identity: future.key for identity, (_, future) in self._constants.items()}

    def _watch(self, graph: Graph, workers: list[str], futures: list[Future], fetched: list[Future]) -> list:
        """Wait for the graph. A task whose worker has gone would wait for ever, so keep an eye on them."""
        running = asyncio.run_coroutine_threadsafe(
            self._finish(futures, fetched), self._client.loop.asyncio_loop
        )
        try:
            while not concurrent.futures.wait([running], LOOK_EVERY).done:
                self._worker_set.look()
                _check_inputs(graph)
                if not set(workers) <= set(self._worker_set.present):
                    raise _Disturbed
            return running.result()
        finally:
            running.cancel()

    async def _finish(self, futures: list[Future], fetched: list[Future]) -> list:
        client = self._client
        try:
            with client.as_current():
                await wait(futures)
            failed = [future for future in futures if future.status == "error"]
            parcels = await client.gather(failed[:1] or fetched, asynchronous=True)
        except (concurrent.futures.CancelledError, KilledWorker):
            raise _Disturbed from None
        except OSError:
            if client.status == "running" and any(future.status == "error" for future in futures):
                raise  # a task's own, such as a full disk
            raise _Disturbed from None
        return [parcel.value for parcel in parcels]


def _check_inputs(graph: Graph) -> None:
    if any(held.payload.status != "finished" for held in graph.inputs.values()):
        raise WorkLost
