"""Put our page into a scheduler's dashboard, and hold the news that it shows.

This uses the dashboard's internals. tests/cluster/test_dashboard.py pins them.
"""

from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin

from daskbody.cluster.dashboard.status import RunStatus

PAGE_PATH = "/individual-daskbody"


class StatusPlugin(SchedulerPlugin, RunStatus):
    name = "daskbody-status"
    idempotent = True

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


def post(news: dict[str, Any], dask_scheduler: Any) -> bool:
    """Runs in the scheduler. Says whether anybody has the page open."""
    status = dask_scheduler.plugins[StatusPlugin.name]
    status.post(news)
    return status.readers > 0


def add_to_menu() -> None:
    """For a scheduler that is about to start in this process."""
    from distributed.dashboard.scheduler import applications

    applications[PAGE_PATH] = _page


def _page(scheduler: Any, extra: dict[str, Any], document: Any) -> None:
    from daskbody.cluster.dashboard.page import show

    show(document, scheduler.plugins.get(StatusPlugin.name) or StatusPlugin())
