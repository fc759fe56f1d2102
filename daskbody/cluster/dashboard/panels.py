"""The plots of the page. Each has a `plot`, and an `update` that takes the run's status."""

from typing import Any

import numpy as np
from bokeh.models import (
    BasicTicker,
    ColumnDataSource,
    CustomJSTickFormatter,
    FixedTicker,
    LogColorMapper,
    NumeralTickFormatter,
    Range1d,
)
from bokeh.models.annotations.legends import ColorBar
from bokeh.palettes import Category10, Magma256
from bokeh.plotting import figure

from daskbody.cluster.dashboard.activity import ACTIVITIES, advice
from daskbody.cluster.dashboard.status import RunStatus, StepReport

COLOURS = Category10[10]


class DensityPanel:
    def __init__(self) -> None:
        self._shown = None
        self._source = _source("density", "image", "x", "y", "width")
        self._shades = LogColorMapper(palette=Magma256, low=1e5, high=1e10)  # keeps room for its labels
        self.plot = _plot("Projected density: comes with the next step", "x (kpc)", "y (kpc)")
        self.plot.update(x_range=Range1d(), y_range=Range1d(), sizing_mode="fixed", width=560, height=490)
        self.plot.image(
            "image", x="x", y="y", dw="width", dh="width", source=self._source, color_mapper=self._shades
        )
        self.plot.add_layout(
            ColorBar(color_mapper=self._shades, title="Msun / kpc²", width=14, formatter=_short_numbers()),
            "right",
        )

    def update(self, status: RunStatus, step: StepReport) -> None:
        picture = status.density_map
        if picture is None or picture is self._shown or not picture.density.any():
            return
        self._shown = picture
        (x, y), width, density = picture.corner, picture.width, picture.density
        low = float(density[density > 0].min()) / 2
        self._shades.update(low=low, high=float(density.max()))
        self._source.data = {"image": [np.maximum(density, low)], "x": [x], "y": [y], "width": [width]}
        self.plot.x_range.update(start=x, end=x + width)
        self.plot.y_range.update(start=y, end=y + width)
        self.plot.title.text = f"Projected density at {picture.time:.4g} Gyr"


class SeriesPanel:
    """One quantity against time. It is hidden in a run that does not measure it."""

    def __init__(self, name: str, title: str, unit: str, scale: str = "linear") -> None:
        self._name, self._source = name, _source(name, "time", "value")
        self.plot = _plot(title, "time (Gyr)", unit, y_axis_type=scale)
        self.plot.yaxis.formatter = _short_numbers()
        self.plot.line("time", "value", source=self._source, line_width=2)
        self.plot.scatter("time", "value", source=self._source, size=3)

    def update(self, status: RunStatus, step: StepReport) -> None:
        points = status.series.get(self._name, [])
        self._source.data = {"time": [time for time, _ in points], "value": [value for _, value in points]}
        self.plot.visible = bool(points)


class ActivityPanel:
    def __init__(self) -> None:
        self._source = _source("activity", "name", "share", "colour")
        self.plot = _plot(
            "The workers' time", "share of the workers' time, lately", "", y_range=ACTIVITIES[::-1]
        )
        self.plot.hbar("name", 0.7, "share", source=self._source, color="colour")
        self.plot.x_range = Range1d(start=0, end=1.03)
        self.plot.xaxis.formatter = NumeralTickFormatter(format="0%")

    def update(self, status: RunStatus, step: StepReport) -> None:
        if shares := status.time_shares:
            colours = [COLOURS[2], COLOURS[3], COLOURS[7]]
            self._source.data = {"name": list(shares), "share": list(shares.values()), "colour": colours}
            self.plot.title.text = advice(shares, status.workers, len(step.particles))


class StepLevelPanel:
    def __init__(self) -> None:
        self._source = _source("levels", "left", "right", "step", "particles")
        tips = [("step", "@step Gyr"), ("particles", "@particles{0,0}")]
        scales = {"x_axis_type": "log", "y_axis_type": "log"}
        self.plot = _plot(
            "Particles on each step level", "time step (Gyr)", "particles", tooltips=tips, **scales
        )
        self.plot.xaxis.formatter, self.plot.xaxis.ticker = _short_numbers(digits=2), FixedTicker()
        self.plot.quad("left", "right", "particles", 0.5, source=self._source)

    def update(self, status: RunStatus, step: StepReport) -> None:
        levels = [level for level in step.step_levels if level[1] and 0 < level[0] < np.inf]
        steps, particles = np.array(levels, float).reshape(-1, 2).T
        self._source.data = {"left": steps / 1.3, "right": steps * 1.3, "step": steps, "particles": particles}
        self.plot.xaxis.ticker.ticks = list(steps[:: len(steps) // 7 + 1])
        self.plot.visible = bool(levels)


class LoadPanel:
    def __init__(self) -> None:
        self._source = _source("load", "left", "right", "particles", "work", "particle_share", "work_share")
        tips = [("particles", "@particles{0,0}"), ("work", "@work")]
        self.plot = _plot("Particles (blue) and work (orange)", "chunk", "over the mean", tooltips=tips)
        self.plot.vbar("left", 0.4, "particle_share", source=self._source, color=COLOURS[0])
        self.plot.vbar("right", 0.4, "work_share", source=self._source, color=COLOURS[1])
        self.plot.y_range.start = 0
        self.plot.xaxis.ticker = _whole_numbers()

    def update(self, status: RunStatus, step: StepReport) -> None:
        particles, work = np.array(step.particles, float), np.array(step.work, float)
        chunk = np.arange(len(particles))
        self._source.data = {
            "left": chunk - 0.2,
            "right": chunk + 0.2,
            "particles": particles,
            "work": work,
            "particle_share": particles / (particles.mean() or 1),
            "work_share": work / (work.mean() or 1),
        }


class RoundsPanel:
    """Each pair of chunks is an arc, as the straight lines of one round would lie on top of each other."""

    def __init__(self) -> None:
        self._source = _source("rounds", "round", "first", "second", "xs", "ys", "colour")
        tips = [("round", "@round"), ("chunks", "@first and @second")]
        self.plot = _plot("Boundary scattering: chunks p and p XOR b", "chunk", "round b", tooltips=tips)
        self.plot.multi_line("xs", "ys", source=self._source, color="colour", line_width=1.5)
        for end in ("first", "second"):
            self.plot.scatter(end, "round", source=self._source, color="colour", size=6)
        self.plot.xaxis.ticker, self.plot.yaxis.ticker = _whole_numbers(), _whole_numbers()

    def update(self, status: RunStatus, step: StepReport) -> None:
        along, rounds = np.linspace(0, 1, 9), step.rounds
        self._source.data = {
            "round": [b for b, _, _ in rounds],
            "first": [p for _, p, _ in rounds],
            "second": [q for _, _, q in rounds],
            "xs": [p + (q - p) * along for _, p, q in rounds],
            "ys": [b + 2.4 * along * (1 - along) for b, _, _ in rounds],
            "colour": [COLOURS[(b - 1) % len(COLOURS)] for b, _, _ in rounds],
        }


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({heading: [] for heading in columns}, name=name)


def _plot(title: str, x_label: str, y_label: str, **options: Any) -> Any:
    labels: dict[str, Any] = {"title": title, "x_axis_label": x_label, "y_axis_label": y_label}
    return figure(**labels, tools="", toolbar_location=None, sizing_mode="stretch_both", **options)


def _short_numbers(digits: int = 4) -> CustomJSTickFormatter:
    """Such as 2.5e+7, where Bokeh writes 2.500e+7."""
    code = """
        const value = Number(tick.toPrecision(digits)), size = Math.abs(value);
        return size == 0 || (size >= 1e-3 && size < 1e5) ? String(value) : value.toExponential();
    """
    return CustomJSTickFormatter(args={"digits": digits}, code=code)


def _whole_numbers() -> BasicTicker:
    return BasicTicker(min_interval=1, num_minor_ticks=0)
