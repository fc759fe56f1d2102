"""Send a run's status to the dashboard, seldom enough not to slow the run."""

import time
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client

from daskbody.cluster.dashboard.density import density_map
from daskbody.cluster.dashboard.plugin import StatusPlugin, post
from daskbody.cluster.dashboard.status import SERIES, StepReport
from daskbody.cluster.session import SweepRow
from daskbody.execution.executor import Executor, WorkLost

POST_EVERY = 0.5  # seconds
MAP_EVERY = 2.0  # seconds, at least
MAP_SHARE = 0.03  # of the run's time, at most
LAST_REFRESH_SECONDS = 1.5  # for an open page to show the outcome, before its server goes


class StatusFeed:
    """It only reads the state, so nothing in the result depends on who watches."""

    def __init__(self, client: Client, title: str, box_size: float | None) -> None:
        self._client, self._box_size = client, box_size
        self._heading = {"identity": uuid.uuid4().hex, "title": title}
        self._unsent: dict[str, Any] = {}
        self._post_due = self._map_due = 0.0
        client.register_plugin(StatusPlugin())
        self._post()

    def show_step(self, executor: Executor, state: Any, progress: Any) -> None:
        self._unsent["step"] = StepReport(
            time=progress.time,
            start=progress.start,
            end=progress.end,
            steps=state.clock.steps,
            seconds_left=progress.seconds_left,
            values={name: getattr(progress, name) for name in SERIES},
            step_levels=progress.step_levels,
            particles=_with_their_islands(state),
            work=state.decomposition.work,
            rounds=state.decomposition.rounds,
        )
        began = time.monotonic()
        if began >= self._post_due and self._post() and began >= self._map_due:
            with suppress(WorkLost, OSError):  # The next step finds that out for itself.
                self._post(density_map=density_map(executor, state, self._box_size))
                self._map_due = began + max(MAP_EVERY, (time.monotonic() - began) / MAP_SHARE)

    def show_sweep(self, rows: Sequence[SweepRow]) -> None:
        self._post(sweep=tuple(rows))

    def show_wait(self, message: str | None) -> None:
        """None says that the wait is over."""
        if message is None or time.monotonic() >= self._post_due:
            self._post(waiting=message)

    def show_outcome(self, outcome: str) -> None:
        if self._post(outcome=outcome, waiting=None):
            time.sleep(LAST_REFRESH_SECONDS)

    def _post(self, **changes: Any) -> bool:
        """True if anybody has the page open."""
        changes, self._unsent = self._heading | self._unsent | changes, {}
        self._post_due = time.monotonic() + POST_EVERY
        with suppress(OSError, CancelledError):
            if self._client.status == "running":
                return bool(self._client.run_on_scheduler(post, changes))
        return False


def _with_their_islands(state: Any) -> tuple[int, ...]:
    """The particles by chunk. An island counts for the chunk whose worker it shares."""
    counts = [0] * state.decomposition.chunks
    for (home, *_), particles in zip(state.places, state.decomposition.particles, strict=True):
        counts[home] += particles
    return tuple(counts)
