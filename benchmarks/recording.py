"""An executor that runs a real run's tasks one by one, and records what each would cost on a cluster."""

import gc
import time
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

from dask.task_spec import Task

from daskbody.cluster.fusion import FusedGraph
from daskbody.cluster.placement import place
from daskbody.cluster.serialization import Pickled
from daskbody.execution import threads
from daskbody.execution.graph import Graph, Key, Messages, Persisted


class Input(NamedTuple):
    """What a task takes from an earlier one. Nothing is counted for an absent part, or within a chunk."""

    sender: int  # by its place in the graph
    size: int = 0  # bytes
    pickling: float = 0.0  # CPU seconds, there and back


@dataclass(frozen=True)
class RecordedTask:
    stage: str
    chunk: int
    serial: float  # CPU seconds on one thread
    threaded: float  # CPU seconds that can be spread over threads
    inputs: tuple[Input, ...] = ()


@dataclass(frozen=True)
class RecordedGraph:
    tasks: tuple[RecordedTask, ...]
    driver: float = 0.0  # CPU seconds since the graph before, to book its results and to build this one
    scheduler_bytes: int = 0  # of the tasks' arguments and the fetched results

    def message_bytes(self) -> int:
        """With one worker a chunk."""
        return sum(given.size for task in self.tasks for given in task.inputs)

    def longest_chain(self) -> int:
        depths: list[int] = []
        for task in self.tasks:
            depths.append(1 + max((depths[given.sender] for given in task.inputs), default=0))
        return max(depths)


class _Kept(NamedTuple):
    key: Key
    value: Any


class _WatchedMessages(Messages):
    """Notes each part that is taken, with its sender, in the list of the task that is about to run."""

    def __init__(self, messages: Messages, sender: Key) -> None:
        super().__init__(messages)
        self.sender = sender
        self.taken: list[tuple[Key, Any]] = []

    def pop(self, address: Any, default: Any = None) -> Any:
        self.taken.append((self.sender, super().pop(address, default)))
        return self.taken[-1][1]


@dataclass
class Recorder:
    graphs: list[RecordedGraph] = field(default_factory=list)
    threads = workers = 1

    def __post_init__(self) -> None:
        self._constants: dict[int, tuple[Any, Key]] = {}
        self._idle_since = time.thread_time()

    def take(self) -> list[RecordedGraph]:
        """The graphs since the last call."""
        graphs, self.graphs, self._idle_since = self.graphs, [], time.thread_time()
        return graphs

    def compute(self, graph: Graph, keep: Any = (), fetch: Any = ()) -> tuple[list[Persisted], list[Any]]:
        fused = self._fused(graph, keep, fetch)
        driver = time.thread_time() - self._idle_since
        values = {key: held.payload.value for key, held in graph.inputs.items()}
        needed = {key: task for key, task in graph.tasks.items() if key in fused.holders}
        numbers = {key: number for number, key in enumerate(needed)}
        sealed = [value for task in fused.tasks.values() for value in task.args if isinstance(value, bytes)]
        tasks, fetched = [], []
        gc.disable()  # A pause to search the records would count as some task's serial time.
        try:
            for task in needed.values():
                tasks.append(_run(task, values, numbers))
            fetched = [values[task.key] for task in fetch]
            return [Persisted(task.key, _Kept(task.key, values[task.key])) for task in keep], fetched
        finally:  # A step that is given up has cost its time too.
            self.graphs.append(
                RecordedGraph(tuple(tasks), driver, sum(map(len, sealed)) + _weigh(fetched)[0])
            )
            values.clear()
            gc.freeze()  # nor may it count as the driver's
            gc.enable()
            self._idle_since = time.thread_time()

    def _fused(self, graph: Graph, keep: Any, fetch: Any) -> FusedGraph:
        known = {identity: key for identity, (_, key) in self._constants.items()}
        fused = FusedGraph(graph, keep, fetch, place(graph.calls, ["worker"], None), "recorded", known)
        self._constants = fused.constants
        return fused


def _run(task: Task, values: dict[Key, Any], numbers: dict[Key, int]) -> RecordedTask:
    """Adds the task's result to `values`."""
    stage, _, chunk, *_ = task.key
    taken: list[tuple[Key, Any]] = []
    for key in task.dependencies:
        if isinstance(values[key], _WatchedMessages):
            values[key].taken = taken
    arguments = Task(None, lambda *given: given, *task.args)(values)
    whole = [(key, values[key]) for key in task.dependencies - {key for key, _ in taken} if key in numbers]
    inputs = tuple(
        Input(numbers[key], *(_weigh(value) if key[2] != chunk else (0, 0.0))) for key, value in taken + whole
    )
    del taken[:], whole

    # By the CPU's clock, so that other work on the machine does not shift the serial share.
    with patch.object(threads, "time", SimpleNamespace(perf_counter=time.thread_time)):
        cpu, threaded = time.thread_time(), threads.threaded_seconds()
        result = task.func(*arguments)
        cpu, threaded = time.thread_time() - cpu, threads.threaded_seconds() - threaded
    threaded = min(threaded, cpu)  # A threaded stage within another is counted twice.
    values[task.key] = _WatchedMessages(result, task.key) if isinstance(result, Messages) else result
    return RecordedTask(stage, chunk, cpu - threaded, threaded, inputs)


def _weigh(value: Any) -> tuple[int, float]:
    """The bytes of a value on the wire, and the CPU seconds to pickle and unpickle it."""
    if value is None:
        return 0, 0.0
    began = time.thread_time()
    pickled = Pickled.of(value)
    pickled.load()
    return len(pickled.pickle) + sum(map(len, pickled.buffers)), time.thread_time() - began
