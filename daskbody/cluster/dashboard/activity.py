"""How the workers spend their time, which tells whether more of them would help."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from distributed.diagnostics.plugin import WorkerPlugin

ACTIVITIES = ("computing", "transfers", "waiting")
METRIC = "daskbody-activity"
MEMORY_SECONDS = 120.0  # Older time counts less, by a factor of e for each of these.


class ActivityTimer(WorkerPlugin):
    """A worker computes while any task runs. Otherwise data is on its way to it, or it waits.

    The sums travel to the scheduler with the worker's heartbeats.
    """

    name = METRIC

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._since = clock, clock()
        self._seconds = dict.fromkeys(ACTIVITIES, 0.0)
        self._activity: str | None = None  # The time before the first task is not the run's.
        self._calls = 0
        self._uncounted_from = self._since  # the start of this activity, or the latest arrival of messages

    def setup(self, worker: Any) -> None:
        self._state = worker.state
        worker.metrics[METRIC] = lambda worker: self.seconds()

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        self.count_calls(self._calls)

    def count_calls(self, running: int) -> None:
        """Those inside fused tasks, which the worker does not count as executing."""
        state, self._calls = self._state, running
        busy = running or state.executing
        activity = "computing" if busy else "transfers" if state.in_flight_tasks else "waiting"
        if activity != self._activity:
            self.seconds()
            self._activity, self._uncounted_from = activity, self._since

    def count_arrival(self, travelled: float) -> None:
        """Messages come unasked, so only now is it known that the end of this wait was a transfer."""
        if self._activity == "waiting":
            seconds = self.seconds()
            moved = max(0.0, min(travelled, self._since - self._uncounted_from, seconds["waiting"]))
            seconds["waiting"] -= moved
            seconds["transfers"] += moved
            self._uncounted_from = self._since

    def seconds(self) -> dict[str, float]:
        now = self._clock()
        kept, self._since = math.exp((self._since - now) / MEMORY_SECONDS), now
        self._seconds = {name: kept * seconds for name, seconds in self._seconds.items()}
        if self._activity:
            self._seconds[self._activity] += (1 - kept) * MEMORY_SECONDS
        return self._seconds


async def start_timing(dask_worker: Any) -> None:
    await dask_worker.plugin_add(ActivityTimer(), catch_errors=False)


def note_arrival(worker: Any, travelled: float) -> None:
    if timer := worker.plugins.get(METRIC):
        timer.count_arrival(travelled)


def note_calls(worker: Any, running: int) -> None:
    if timer := worker.plugins.get(METRIC):
        timer.count_calls(running)


def time_shares(metrics: Iterable[dict[str, Any]]) -> dict[str, float]:
    """The mean over the workers whose metrics these are. One that has had no task has only waited."""
    timed = [each[METRIC] for each in metrics if METRIC in each]
    if not any(sum(seconds.values()) for seconds in timed):
        return {}
    shares = dict.fromkeys(ACTIVITIES, 0.0)
    for seconds in timed:
        total = sum(seconds.values())
        for name in ACTIVITIES:
            shares[name] += (seconds[name] / total if total else name == "waiting") / len(timed)
    return shares


def advice(shares: dict[str, float], workers: int, chunks: int) -> str:
    """More workers shorten only the computing, and only if there are chunks for them."""
    if shares["computing"] < 0.5:
        if chunks < workers:
            return "Some workers have no chunk. Use more --chunks, or fewer workers."
        cause = "wait for transfers" if shares["transfers"] > shares["waiting"] else "wait"
        return f"More workers would not help: these mostly {cause}."
    if shares["computing"] < 0.75:
        return "More workers would help only a little."
    return "More workers should help" + ("." if chunks >= 2 * workers else ", with more --chunks.")
