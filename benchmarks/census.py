"""An executor that runs tasks one by one, and counts what a cluster with one worker a chunk would do."""

import time
from dataclasses import dataclass

from daskbody.cluster.serialization import size_of
from daskbody.cluster.submission import Submission
from daskbody.execution.graph import Persisted

REPARTITIONING = {"sample", "cut", "address", "route", "pack", "settle"}


@dataclass(frozen=True)
class Count:
    tasks: int
    moved: int  # bytes of results that go to another chunk's worker, once for each such worker
    arguments: int  # bytes that the scheduler sends with the tasks
    chain: int  # tasks that must run one after another
    seconds: float  # of CPU
    critical: float  # seconds until the last task ends, if nothing but the tasks took time


@dataclass(frozen=True)
class _Done:
    key: tuple
    inputs: frozenset
    seconds: float
    argument_bytes: int


@dataclass(frozen=True)
class _Result:
    key: tuple
    value: object


class Census:
    threads = workers = 1

    def __init__(self):
        self._graphs, self._sizes = [], {}

    def clear(self):
        self._graphs.clear()

    def compute(self, graph, keep=(), fetch=()):
        values = {key: held.payload.value for key, held in graph.inputs.items()}
        wire, done = Submission(graph, "census", {}), []
        for key, task in graph.tasks.items():
            began = time.thread_time()
            values[key] = task(values)
            seconds, self._sizes[key] = time.thread_time() - began, size_of(values[key])
            done.append(_Done(key, task.dependencies, seconds, len(wire.tasks[wire.key(key)].args[0])))
        self._graphs.append(done)
        held = [Persisted(task.key, _Result(task.key, values[task.key])) for task in keep]
        return held, [values[task.key] for task in fetch]

    def count(self, repartitioning):
        """Of the graphs since `clear`. Each waits for the one before, and so does each task of a worker."""
        graphs = [
            [task for task in tasks if (task.key[0] in REPARTITIONING) == repartitioning]
            for tasks in self._graphs
        ]
        chain = critical = 0
        for tasks in graphs:
            depth, end, free = {}, {}, {}
            for task in tasks:
                depth[task.key] = 1 + max((depth.get(key, 0) for key in task.inputs), default=0)
                ready = max([free.get(task.key[2], 0), *(end.get(key, 0) for key in task.inputs)])
                end[task.key] = free[task.key[2]] = ready + task.seconds
            chain += max(depth.values(), default=0)
            critical += max(end.values(), default=0)
        tasks = [task for tasks in graphs for task in tasks]
        journeys = {(key, task.key[2]) for task in tasks for key in task.inputs if key[2] != task.key[2]}
        moved = sum(self._sizes[key] for key, _ in journeys)
        arguments, seconds = sum(task.argument_bytes for task in tasks), sum(task.seconds for task in tasks)
        return Count(len(tasks), moved, arguments, chain, seconds, critical)
