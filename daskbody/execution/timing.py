"""Times each task by its stage. Each process keeps its own sums, and the next report takes them along."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from dask.task_spec import TaskRef

from daskbody.execution.graph import Graph

_lock = threading.Lock()
_seconds: Counter[str] = Counter()  # in this process, since a report last took them


def _timed(stage: str, function: Callable[..., Any], *args: Any) -> Any:
    start = time.perf_counter()
    result = function(*args)
    with _lock:
        _seconds[stage] += time.perf_counter() - start  # type: ignore[assignment]
    return result


def take_seconds() -> dict[str, float]:
    with _lock:
        taken = dict(_seconds)
        _seconds.clear()
    return dict(taken)


class TimedGraph(Graph):
    def add(
        self, stage: str, place: int | tuple[int, ...], function: Callable[..., Any], *args: Any
    ) -> TaskRef:
        return super().add(stage, place, _timed, stage, function, *args)
