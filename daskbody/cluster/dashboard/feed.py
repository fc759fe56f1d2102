"""Send a run's news to the dashboard, seldom enough not to slow the run."""

import time
import uuid
from contextlib import suppress
from typing import Any

from distributed import Client

from daskbody.cluster.dashboard.density import density_map
from daskbody.cluster.dashboard.plugin import StatusPlugin, post
from daskbody.execution.executor import Executor, WorkLost

NEWS_EVERY = 0.5  # seconds
MAP_EVERY = 2.0  # seconds, at least
MAP_SHARE = 0.03  # of the run's time, at most


class Feed:
    """It only reads the state, so nothing in the result depends on who watches."""

    def __init__(self, client: Client, executor: Executor, title: str, box_size: float | None) -> None:
        self._client, self._executor, self._title, self._box_size = client, executor, title, box_size
        self._run = uuid.uuid4().hex
        self._news_due = self._map_due = 0.0
        client.register_plugin(StatusPlugin())

    def observe(self, state: Any, progress: Any) -> None:
        if time.monotonic() < self._news_due and progress.time < progress.end:
            return
        news = {
            "run": self._run,
            "title": self._title,
            "time": progress.time,
            "end": progress.end,
            "seconds_left": progress.seconds_left,
            "energy_error": progress.energy_error,
            "energy_time": state.totals.time,
            "steps": state.clock.steps,
            "particles": state.layout.particles,
            "work": state.layout.work,
            "rounds": state.layout.rounds,
        }
        with suppress(WorkLost, OSError):  # The next step finds that out for itself.
            watched = self._client.run_on_scheduler(post, news)
            began = time.monotonic()
            if watched and began >= self._map_due:
                picture = density_map(self._executor, state, self._box_size)
                self._client.run_on_scheduler(post, {**news, "map": picture})
                self._map_due = began + max(MAP_EVERY, (time.monotonic() - began) / MAP_SHARE)
        self._news_due = time.monotonic() + NEWS_EVERY
