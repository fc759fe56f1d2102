"""What the engine asks of a Dask scheduler, and the threaded one that it uses by default."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol

import dask.threaded
from dask.task_spec import DataNode, List, Task, TaskRef

Key = tuple[Any, ...]


@dataclass(frozen=True)
class Persisted:
    """A task's result, left where it was computed for as long as this object lives."""

    key: Key
    payload: Any  # the executor's business: the value itself, or a future


class Graph:
    """Pure tasks, keyed (stage, label, chunk, ...).

    The stage names the task in the dashboard, the label tells this graph from others, and the chunk
    says on which worker the task belongs.
    """

    def __init__(self, label: int | str) -> None:
        self.label = label
        self.tasks: dict[Key, Task] = {}
        self.inputs: dict[Key, Persisted] = {}

    def add(
        self, stage: str, place: int | tuple[int, ...], function: Callable[..., Any], *args: Any
    ) -> TaskRef:
        """Add a task. An argument is an earlier task, a `Persisted`, a list of those, or a plain value."""
        key = (stage, self.label, *(place if isinstance(place, tuple) else (place,)))
        self.tasks[key] = Task(key, function, *map(self._argument, args))
        return TaskRef(key)

    def _argument(self, value: Any) -> Any:
        if isinstance(value, Persisted):
            self.inputs[value.key] = value
            return TaskRef(value.key)
        if isinstance(value, list):
            return List(*map(self._argument, value)) if value else DataNode(None, [])
        return value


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
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="daskbody-task")

    def compute(
        self, graph: Graph, keep: Sequence[TaskRef] = (), fetch: Sequence[TaskRef] = ()
    ) -> tuple[list[Persisted], list[Any]]:
        inputs = {key: DataNode(key, held.payload) for key, held in graph.inputs.items()}
        keys: list[Any] = [task.key for task in (*keep, *fetch)]
        values = dask.threaded.get({**inputs, **graph.tasks}, keys, pool=self._pool)
        held = [Persisted(key, value) for key, value in zip(keys[: len(keep)], values, strict=False)]
        return held, list(values[len(keep) :])
