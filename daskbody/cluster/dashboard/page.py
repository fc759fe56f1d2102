"""The page: the physics of a run on the left, and how it uses the cluster on the right."""

from typing import Any

from bokeh.layouts import column, row
from bokeh.models.callbacks import CustomJS
from bokeh.models.widgets.markups import Div

from daskbody.cluster.dashboard import panels
from daskbody.cluster.dashboard.headline import headline, sweep_table
from daskbody.cluster.dashboard.status import RunStatus

REFRESH_MILLISECONDS = 500
# The server ends with the run. Bokeh 3.8 and later would report that as a fault, and keep retrying. It does
# not send changes of a document's configuration, so the browser makes them.
EXPECT_THE_END = """
const live = cb_obj.tags.length == 0;
cb_obj.document.config?.setv({notify_connection_status: live, reconnect_session: live}, {sync: false});
"""


class Page:
    def __init__(self, document: Any) -> None:
        self._headline = Div(sizing_mode="stretch_width", name="headline")
        self._headline.js_on_change("tags", CustomJS(code=EXPECT_THE_END))
        self._sweep = Div(sizing_mode="stretch_width", name="sweep", styles={"overflow-y": "auto"})
        columns: list[list[Any]] = [
            [panels.DensityPanel(), panels.RoundsPanel()],
            [
                panels.SeriesPanel("central_density", "Central density", "Msun / kpc³", scale="log"),
                panels.SeriesPanel("central_dispersion", "Central velocity dispersion", "km/s"),
                panels.SeriesPanel("energy_error", "Energy error", "ΔE / E"),
            ],
            [panels.ActivityPanel(), panels.StepLevelPanel(), panels.LoadPanel()],
        ]
        self._panels = [panel for stack in columns for panel in stack]
        stacks = [column([panel.plot for panel in stack], sizing_mode="stretch_both") for stack in columns]
        stacks[0].update(sizing_mode="stretch_height", width=columns[0][0].plot.width)
        self._plots = row(*stacks, sizing_mode="stretch_both")
        document.title = "daskbody"
        document.add_root(column(self._headline, self._sweep, self._plots, sizing_mode="stretch_both"))

    def update(self, status: RunStatus) -> None:
        self._headline.update(text=headline(status), tags=[status.outcome] if status.outcome else [])
        self._sweep.update(visible=bool(status.sweep), text=sweep_table(status))
        self._plots.visible = status.step is not None
        if status.step:
            for panel in self._panels:
                panel.update(status, status.step)
