"""What the engine asks of a Dask scheduler, and the threaded one that it uses by default."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import dask.local
import dask.threaded
from dask.task_spec import DataNode, TaskRef

from daskbody.execution.allocator import share_one_heap
from daskbody.execution.graph import Graph, Persisted


class WorkLost(Exception):
    """Persisted results died with their workers. The run goes back to its last checkpoint."""


class Executor(Protocol):
    @property
    def threads(self) -> int:
        """How many threads one task may spread over."""

    @property
    def workers(self) -> int:
        """How many processes the run is meant to have."""

    def compute(
        self, graph: Graph, keep: Sequence[TaskRef] = (), fetch: Sequence[TaskRef] = ()
    ) -> tuple[list[Persisted], list[Any]]:
        """Run a graph to its end. Results in `keep` stay on the workers; those in `fetch` come back."""


class ThreadedExecutor:
    """Dask's threaded scheduler in this process. It opens no port."""

    workers = 1

    def __init__(self, threads: int) -> None:
        share_one_heap()
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="daskbody-task")

    def compute(
        self, graph: Graph, keep: Sequence[TaskRef] = (), fetch: Sequence[TaskRef] = ()
    ) -> tuple[list[Persisted], list[Any]]:
        inputs = {key: DataNode(key, held.payload) for key, held in graph.inputs.items()}
        keys: list[Any] = [task.key for task in (*keep, *fetch)]
        if len({key[2:] for key in graph.calls}) == 1:  # one chunk's tasks follow one another anyway
            values = dask.local.get_sync({**inputs, **graph.tasks}, keys)
        else:
            values = dask.threaded.get({**inputs, **graph.tasks}, keys, pool=self._pool)
        held = [Persisted(key, value) for key, value in zip(keys[: len(keep)], values, strict=False)]
        return held, list(values[len(keep) :])
