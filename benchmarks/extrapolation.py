"""Scales a recording to more particles than this machine can run.

A task's time has three parts. The interpreter's stays. The work that a run in one chunk has too grows with
the particles. The rest is the boundaries', and grows with a stated power of them, as their bytes do.
"""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from recording import RecordedGraph, RecordedTask

BOUNDARY_STAGES = ("ghosts", "boundary-send", "boundary-scatter", "boundary-receive")
ISLAND, FIND_ISLANDS = "island", "find-islands"


def tasks_of(graphs: Sequence[RecordedGraph]) -> list[RecordedTask]:
    return [task for graph in graphs for task in graph.tasks]


def _mean_serial(graphs: Sequence[RecordedGraph]) -> dict[str, float]:
    by_stage = defaultdict(list)
    for task in tasks_of(graphs):
        by_stage[task.stage].append(task.serial)
    return {stage: statistics.mean(seconds) for stage, seconds in by_stage.items()}


def growing_shares(
    graphs: Sequence[RecordedGraph], smaller: Sequence[RecordedGraph], ratio: float
) -> dict[str, float]:
    """The share of each stage's serial time that grows with the particles, from two sizes of one run.

    In the `smaller` run that part is less by `ratio`. A stage that only the larger has grows as a whole.
    """
    large, small = _mean_serial(graphs), _mean_serial(smaller)
    return {
        stage: min(max((1 - small.get(stage, 0.0) / seconds) / (1 - 1 / ratio), 0.0), 1.0) if seconds else 0.0
        for stage, seconds in large.items()
    }


class Extrapolation:
    """Learns the serial share of each stage from a run in one chunk, whose tasks are long enough."""

    def __init__(self, one_chunk: Sequence[RecordedGraph], growing: dict[str, float]) -> None:
        serial, threaded = Counter(), Counter()
        for task in tasks_of(one_chunk):
            if task.stage not in BOUNDARY_STAGES:
                serial[task.stage] += task.serial * growing[task.stage]
                threaded[task.stage] += task.threaded
        self._threaded = threaded.total()
        # An island is a run of its own, with all stages. Its other serial time is its steps' fixed cost.
        overall = (serial.total() - serial[ISLAND]) / (threaded.total() - threaded[ISLAND])
        by_stage = {stage: serial[stage] / seconds for stage, seconds in threaded.items() if seconds}
        self._serial_per_threaded = defaultdict(lambda: overall, by_stage | {ISLAND: overall})

    def scaled(
        self, graphs: Sequence[RecordedGraph], growing: dict[str, float], factor: float, power: float
    ) -> list[RecordedGraph]:
        """The same steps with `factor` times the particles. `power` is 2/3 if boundaries are surfaces."""
        tasks, surface = tasks_of(graphs), factor**power
        in_islands = sum(task.threaded for task in tasks if task.stage in (ISLAND, FIND_ISLANDS))
        in_chunks = sum(task.threaded for task in tasks if task.stage not in BOUNDARY_STAGES) - in_islands
        inner_share = min(1.0, max(0.0, self._threaded - in_islands) / in_chunks)

        def grown(task: RecordedTask) -> RecordedTask:
            in_bulk = task.stage in (ISLAND, FIND_ISLANDS)  # Whole particles travel there.
            share = 0.0 if task.stage in BOUNDARY_STAGES else inner_share
            threaded = task.threaded * (1.0 if in_bulk else share)
            serial = threaded * self._serial_per_threaded[task.stage]
            rest = max(0.0, task.serial * growing[task.stage] - serial)
            growth = {ISLAND: 1.0, FIND_ISLANDS: factor}.get(task.stage, surface)
            sizes = [round(given.size * (factor if in_bulk else surface)) for given in task.inputs]
            return replace(
                task,
                serial=task.serial + serial * (factor - 1) + rest * (growth - 1),
                threaded=threaded * factor + (task.threaded - threaded) * surface,
                inputs=tuple(
                    given._replace(size=size) for given, size in zip(task.inputs, sizes, strict=True)
                ),
            )

        return [replace(graph, tasks=tuple(map(grown, graph.tasks))) for graph in graphs]
