"""Times the work by stage. Each process keeps its own sums, and the next report takes them along."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

from dask.task_spec import TaskRef

from daskbody.execution.graph import Graph

Result = TypeVar("Result")

_lock = threading.Lock()
_seconds: Counter[str] = Counter()  # in this process, since a report last took them
_this_thread = threading.local()


def timed(stage: str, function: Callable[..., Result], *args: Any) -> Result:
    """Call `function`. Its time counts for `stage`, and not for a stage that it is called in."""
    outer, start = getattr(_this_thread, "stage", None), time.perf_counter()
    _this_thread.stage = stage
    try:
        return function(*args)
    finally:
        _this_thread.stage, spent = outer, time.perf_counter() - start
        with _lock:
            _seconds[stage] += spent  # type: ignore[assignment]
            if outer:
                _seconds[outer] -= spent  # type: ignore[assignment]


def take_seconds() -> dict[str, float]:
    with _lock:
        taken = dict(_seconds)
        _seconds.clear()
    return dict(taken)


class TimedGraph(Graph):
    def add(
        self, stage: str, place: int | tuple[int, ...], function: Callable[..., Any], *args: Any
    ) -> TaskRef:
        return super().add(stage, place, timed, stage, function, *args)
