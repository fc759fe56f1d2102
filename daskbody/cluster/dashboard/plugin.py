"""Put our page into a scheduler's dashboard, and hold the news that it shows.

This uses the dashboard's internals. tests/cluster/test_dashboard.py pins them.
"""

from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin

PAGE_PATH = "/individual-daskbody"
HISTORY = 1000  # points of the energy error


class Board(SchedulerPlugin):
    """The latest news of a run. Its size is bounded, however long the run."""

    name = "daskbody-board"
    idempotent = True

    def __init__(self) -> None:
        self.news: dict[str, Any] = {}
        self.energy: list[tuple[float, float]] = []  # time and error
        self.edition = 0
        self.readers = 0

    def start(self, scheduler: Any) -> None:  # type: ignore[override]
        """A dashboard that is already running gets the page too, though not the entry in its menu."""
        served = [app for app in scheduler.http_application.applications if hasattr(app, "app_paths")]
        if served and not any(PAGE_PATH in app.app_paths for app in served):
            from distributed.dashboard.core import BokehApplication
            from tornado.ioloop import IOLoop

            app = BokehApplication({PAGE_PATH: _page}, scheduler, prefix=served[0].prefix)
            scheduler.http_application.add_application(app)
            app.initialize(IOLoop.current())
            app.start()

    def post(self, news: dict[str, Any]) -> None:
        if news["run"] != self.news.get("run"):
            self.news, self.energy = {}, []
        self.news.update(news)
        self.edition += 1
        if news["energy_error"] is not None:
            time = news["energy_time"]
            earlier = [point for point in self.energy if point[0] < time]  # The run may have gone back.
            if len(earlier) >= HISTORY:
                earlier = earlier[::2]
            self.energy = [*earlier, (time, news["energy_error"])]


def post(news: dict[str, Any], dask_scheduler: Any) -> bool:
    """Runs in the scheduler. Says whether anybody has the page open."""
    board = dask_scheduler.plugins[Board.name]
    board.post(news)
    return board.readers > 0


def add_to_menu() -> None:
    """For a scheduler that is about to start in this process."""
    from distributed.dashboard.scheduler import applications

    applications[PAGE_PATH] = _page


def _page(scheduler: Any, extra: dict[str, Any], document: Any) -> None:
    from daskbody.cluster.dashboard.page import show

    show(document, scheduler.plugins.get(Board.name) or Board())
