"""Put our page into a scheduler's dashboard, and hold the status that it shows.

This uses the dashboard's internals. tests/cluster/test_dashboard.py and tests/sites pin them.
"""

from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin

from daskbody.cluster.dashboard.activity import time_shares
from daskbody.cluster.dashboard.colours import colour_stages
from daskbody.cluster.dashboard.status import RunStatus

PAGE_PATH = "/individual-daskbody"


class StatusPlugin(SchedulerPlugin):
    name = "daskbody-status"
    idempotent = True

    def __init__(self) -> None:
        self.status = RunStatus()
        self.updates = 0  # so that a page redraws only after a change
        self.open_pages = 0

    def start(self, scheduler: Any) -> None:  # type: ignore[override]
        """A dashboard that is already running gets the page too, though not the entry in its menu."""
        served = [app for app in scheduler.http_application.applications if hasattr(app, "app_paths")]
        if served:
            colour_stages()
        if served and not any(PAGE_PATH in app.app_paths for app in served):
            from distributed.dashboard.core import BokehApplication
            from tornado.ioloop import IOLoop

            app = BokehApplication({PAGE_PATH: _page}, scheduler, prefix=served[0].prefix)
            scheduler.http_application.add_application(app)
            app.initialize(IOLoop.current())
            app.start()


def post(changes: dict[str, Any], dask_scheduler: Any) -> bool:
    """Runs in the scheduler. Says whether anybody has the page open."""
    plugin, workers = dask_scheduler.plugins[StatusPlugin.name], dask_scheduler.workers.values()
    if changes["identity"] != plugin.status.identity:
        plugin.status = RunStatus()
    shares = time_shares(worker.metrics for worker in workers)
    plugin.status.update({**changes, "time_shares": shares, "workers": len(workers)})
    plugin.updates += 1
    return plugin.open_pages > 0


def add_to_menu() -> None:
    """For a scheduler that is about to start in this process."""
    from distributed.dashboard.scheduler import applications

    applications[PAGE_PATH] = _page


def _page(scheduler: Any, extra: dict[str, Any], document: Any) -> None:
    from daskbody.cluster.dashboard.page import REFRESH_MILLISECONDS, Page

    plugin = scheduler.plugins.get(StatusPlugin.name) or StatusPlugin()
    page, shown = Page(document), -1

    def refresh() -> None:
        nonlocal shown
        if shown != plugin.updates:
            shown = plugin.updates
            page.update(plugin.status)

    def close(_: Any) -> None:
        plugin.open_pages -= 1

    plugin.open_pages += 1
    refresh()
    document.add_periodic_callback(refresh, REFRESH_MILLISECONDS)
    document.on_session_destroyed(close)
