"""Schedules recorded graphs on a model of a cluster. What comes out is a projection, not a measurement.

A node runs one task at a time: its serial part on one core, and the rest spread perfectly over all. Its event
loop, one thread, starts each task and sends and receives one message at a time; the bytes of a message stream
through both ends at once. Nothing starts before the driver has built the graph and the scheduler has taken in
the fused task of every chunk.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from recording import RecordedGraph, RecordedTask

from daskbody.cluster.placement import place


@dataclass(frozen=True)
class Costs:
    """In seconds, and bytes per second. `scaling.py costs` measures Dask's on the machine at hand."""

    per_graph: float = 8e-3  # to submit it, and to fetch its results
    per_chunk: float = 0.6e-3  # the scheduler's, for each fused task
    per_task: float = 0.15e-3  # the worker's, for each of the tasks in it
    per_message: float = 0.15e-3  # at each end, and also if it only says that the sender has finished
    latency: float = 50e-6
    bandwidth: float = 3e9  # of a node, for what it sends and receives together


@dataclass(frozen=True)
class Cluster:
    nodes: int
    cores: int
    costs: Costs = field(default_factory=Costs)
    spare_core: bool = True  # for each event loop, which otherwise takes its time from the tasks


@dataclass
class _Job:
    resource: Hashable
    seconds: float
    delay: float = 0.0  # from its end to the start of those that follow, with the resource free
    streaming: float = 0.0  # after its end: those that follow may start, but the resource is still busy
    waiting_for: int = 0
    ready: float = 0.0
    following: list[int] = field(default_factory=list)


class _Schedule:
    """Jobs that wait for one another and for their resources. Each resource serves first come, first."""

    def __init__(self) -> None:
        self._jobs: list[_Job] = []

    def add(
        self,
        resource: Hashable,
        seconds: float,
        after: Iterable[int],
        delay: float = 0.0,
        streaming: float = 0.0,
    ) -> int:
        job = _Job(resource, seconds, delay, streaming)
        for earlier in after:
            self._jobs[earlier].following.append(len(self._jobs))
            job.waiting_for += 1
        self._jobs.append(job)
        return len(self._jobs) - 1

    def seconds(self) -> float:
        free: dict[Hashable, float] = defaultdict(float)
        ready = [(0.0, number) for number, job in enumerate(self._jobs) if not job.waiting_for]
        while ready:
            job = self._jobs[heapq.heappop(ready)[1]]
            end = max(job.ready, free[job.resource]) + job.seconds
            free[job.resource] = end + job.streaming
            for number in job.following:
                later = self._jobs[number]
                later.ready, later.waiting_for = max(later.ready, end + job.delay), later.waiting_for - 1
                if not later.waiting_for:
                    heapq.heappush(ready, (later.ready, number))
        return max(free.values())


@dataclass(frozen=True)
class Projection:
    """Seconds. The parts add up to the total."""

    submitting: float  # the driver and the scheduler, while the workers have nothing to do
    threaded: float  # in tasks, on the average node
    serial: float  # likewise
    waiting: float  # for messages, and for slower nodes

    @property
    def total(self) -> float:
        return self.submitting + self.threaded + self.serial + self.waiting


def replay(graphs: Sequence[RecordedGraph], cluster: Cluster) -> Projection:
    costs, tasks = cluster.costs, [task for graph in graphs for task in graph.tasks]
    fused = sum(len({task.chunk for task in graph.tasks}) for graph in graphs)
    submitting = sum(graph.driver + costs.per_graph for graph in graphs)
    submitting += fused * (costs.per_chunk + costs.per_message)  # with that of its report
    threaded = sum(task.threaded for task in tasks) / (cluster.nodes * cluster.cores)
    serial = sum(task.serial for task in tasks) / cluster.nodes
    running = sum(_schedule(graph.tasks, cluster).seconds() for graph in graphs)
    return Projection(submitting, threaded, serial, running - threaded - serial)


def _schedule(tasks: Sequence[RecordedTask], cluster: Cluster) -> _Schedule:
    costs, schedule = cluster.costs, _Schedule()
    keys = [(task.stage, "", task.chunk) for task in tasks]
    nodes = [int(node) for node in map(place(keys, list(map(str, range(cluster.nodes))), None), keys)]
    sizes: dict[int, Counter[int]] = defaultdict(Counter)  # by sender, and the node of its readers
    pickling = [0.0] * len(tasks)
    for number, task in enumerate(tasks):
        for given in task.inputs:
            if nodes[given.sender] != nodes[number]:
                sizes[given.sender][nodes[number]] += given.size
                pickling[number] += given.pickling / 2
                pickling[given.sender] += given.pickling / 2

    def loop(node: int) -> Hashable:
        return ("loop", node) if cluster.spare_core else node

    arrivals: dict[tuple[int, int], int] = {}  # by sender and node: the job after which its parts are there
    for number, (task, node) in enumerate(zip(tasks, nodes, strict=True)):
        after = [arrivals[given.sender, node] for given in task.inputs]
        start = schedule.add(loop(node), costs.per_task, after)
        seconds = task.serial + task.threaded / cluster.cores + pickling[number]
        done = arrivals[number, node] = schedule.add(node, seconds, [start])
        for other, size in sizes[number].items():
            sent = schedule.add(loop(node), costs.per_message, [done], costs.latency, size / costs.bandwidth)
            arrivals[number, other] = schedule.add(
                loop(other), costs.per_message + size / costs.bandwidth, [sent]
            )
    return schedule
