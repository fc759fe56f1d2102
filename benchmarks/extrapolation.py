"""Scales a recording to more particles than this machine can run.

A task's time has three parts. The work that a run in one chunk has too grows with the particles. That of the
boundaries grows with a stated power of them. The interpreter's stays, and is serial. Bytes are likewise the
boundaries', or the few nodes that stand for distant chunks, which stay. A second recording with fewer
particles tells what stays from what grows.
"""

import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from recording import RecordedGraph, RecordedTask

BOUNDARY_STAGES = ("ghosts", "boundary-send", "boundary-scatter", "boundary-receive")
ISLAND, FIND_ISLANDS = "island", "find-islands"
IN_ISLANDS = (ISLAND, FIND_ISLANDS)
SEND_PARTICLES = ("migrate", FIND_ISLANDS)  # whose bytes are a volume's

Measure = Callable[[RecordedTask], float]


class Recording(NamedTuple):
    """One problem at one size."""

    alone: Sequence[RecordedGraph]  # in one chunk
    shared: Sequence[RecordedGraph]  # in a chunk for each node

    def inner(self) -> Measure:
        """The part of a task's threaded time in `shared` that `alone` has too."""
        tasks = tasks_of(self.shared)
        in_islands = sum(task.threaded for task in tasks if task.stage in IN_ISLANDS)
        in_chunks = sum(task.threaded for task in tasks if task.stage not in BOUNDARY_STAGES) - in_islands
        needed = sum(task.threaded for task in tasks_of(self.alone) if task.stage not in BOUNDARY_STAGES)
        share = min(1.0, max(0.0, needed - in_islands) / in_chunks)
        shares = dict.fromkeys(BOUNDARY_STAGES, 0.0) | dict.fromkeys(IN_ISLANDS, 1.0)
        return lambda task: task.threaded * shares.get(task.stage, share)

    def excess(self) -> Measure:
        inner = self.inner()
        return lambda task: task.threaded - inner(task)


def tasks_of(graphs: Sequence[RecordedGraph]) -> list[RecordedTask]:
    return [task for graph in graphs for task in graph.tasks]


def _means(graphs: Sequence[RecordedGraph], measure: Measure) -> dict[str, float]:
    by_stage = defaultdict(list)
    for task in tasks_of(graphs):
        by_stage[task.stage].append(measure(task))
    return {stage: statistics.fmean(values) for stage, values in by_stage.items()}


def _growing(large: dict[str, float], small: dict[str, float], ratio: float) -> dict[str, float]:
    """By stage, the share that grows, and is less by `ratio` in `small`. All of one that it lacks."""
    return {
        stage: min(max((1 - small.get(stage, 0.0) / value) / (1 - 1 / ratio), 0.0), 1.0) if value else 0.0
        for stage, value in large.items()
    }


def _serial(task: RecordedTask) -> float:
    return task.serial


def _mean_sent(graphs: Sequence[RecordedGraph]) -> dict[str, float]:
    """The bytes that a task of each stage sends."""
    sizes: Counter[str] = Counter()
    for graph in graphs:
        for given in (given for task in graph.tasks for given in task.inputs):
            sizes[graph.tasks[given.sender].stage] += given.size
    tasks = Counter(task.stage for task in tasks_of(graphs))
    return {stage: sizes[stage] / count for stage, count in tasks.items()}


def _serial_per_threaded(alone: Sequence[RecordedGraph], growing: dict[str, float]) -> dict[str, float]:
    """Of the work that grows, by stage. The tasks of a run in one chunk are long enough to show it."""
    serial, threaded = Counter(), Counter()
    for task in tasks_of(alone):
        if task.stage not in BOUNDARY_STAGES:
            serial[task.stage] += task.serial * growing[task.stage]
            threaded[task.stage] += task.threaded
    # An island is a run of its own, with all stages. Its other serial time is its steps' fixed cost.
    overall = (serial.total() - serial[ISLAND]) / (threaded.total() - threaded[ISLAND])
    by_stage = {stage: serial[stage] / seconds for stage, seconds in threaded.items() if seconds}
    return defaultdict(lambda: overall, by_stage | {ISLAND: overall})


def scaled(
    large: Recording, small: Recording, ratio: float, factor: float, power: float
) -> list[RecordedGraph]:
    """The steps of `large.shared` with `factor` times the particles. `small` has `ratio` times fewer.

    `power` is 2/3 if boundaries are surfaces.
    """
    in_one_chunk = _growing(_means(large.alone, _serial), _means(small.alone, _serial), ratio)
    per_threaded = _serial_per_threaded(large.alone, in_one_chunk)
    surface, inner, less = (
        factor**power,
        large.inner(),
        ratio if large.shared is large.alone else ratio ** (2 / 3),
    )
    serial, excess = (
        _growing(_means(large.shared, of_large), _means(small.shared, of_small), less)
        for of_large, of_small in [(_serial, _serial), (large.excess(), small.excess())]
    )
    sent = _mean_sent(large.shared), _mean_sent(small.shared)
    larger = {stage: 1 + share * (surface - 1) for stage, share in _growing(*sent, less).items()}
    in_volume = _growing(*sent, ratio)
    larger |= {stage: 1 + in_volume.get(stage, 0.0) * (factor - 1) for stage in SEND_PARTICLES}

    def grown(task: RecordedTask, graph: RecordedGraph) -> RecordedTask:
        volume, boundary = inner(task), (task.threaded - inner(task)) * excess[task.stage]
        serial_volume = volume * per_threaded[task.stage]
        rest = max(0.0, task.serial * serial[task.stage] - serial_volume)
        growth = {ISLAND: 1.0, FIND_ISLANDS: factor}.get(task.stage, surface)
        sizes = [round(given.size * larger[graph.tasks[given.sender].stage]) for given in task.inputs]
        stays = task.serial + (task.threaded - volume - boundary)
        return replace(
            task,
            serial=stays + serial_volume * (factor - 1) + rest * (growth - 1),
            threaded=volume * factor + boundary * surface,
            inputs=tuple(given._replace(size=size) for given, size in zip(task.inputs, sizes, strict=True)),
        )

    return [replace(graph, tasks=tuple(grown(task, graph) for task in graph.tasks)) for graph in large.shared]
