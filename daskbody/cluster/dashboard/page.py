"""The page: progress, energy error, density map, load by chunk, and the rounds in which chunks meet."""

import html
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import BasicTicker, ColumnDataSource, LogColorMapper, Range1d
from bokeh.models.annotations.legends import ColorBar
from bokeh.models.widgets.markups import Div
from bokeh.palettes import Category10, Magma256
from bokeh.plotting import figure

from daskbody.cluster.dashboard.status import RunStatus

REFRESH_MILLISECONDS = 500
COLOURS = Category10[10]


def show(document: Any, status: RunStatus) -> None:
    page = Page()

    def leave(_: Any) -> None:
        status.readers -= 1

    status.readers += 1
    page.update(status)
    document.title = "daskbody"
    document.add_root(page.root)
    document.add_periodic_callback(lambda: page.update(status), REFRESH_MILLISECONDS)
    document.on_session_destroyed(leave)


class Page:
    def __init__(self) -> None:
        self._edition, self._map = 0, None
        self._headline = Div(
            text="Waiting for the run's first step.", sizing_mode="stretch_width", name="headline"
        )
        self._energy = _source("energy", "time", "error")
        self._image = _source("density", "image", "x", "y", "width")
        self._load = _source("load", "left", "right", "particles", "work", "particle_share", "work_share")
        self._rounds = _source("rounds", "round", "first", "second", "xs", "ys", "colour")
        self._shades = LogColorMapper(palette=Magma256, low=1e5, high=1e10)  # keeps room for its labels
        self._density = self._density_plot()
        panels = column(
            self._energy_plot(), self._load_plot(), self._rounds_plot(), sizing_mode="stretch_both"
        )
        self.root = column(
            self._headline, row(self._density, panels, sizing_mode="stretch_both"), sizing_mode="stretch_both"
        )

    def update(self, status: RunStatus) -> None:
        if status.edition == self._edition:
            return
        self._edition, news = status.edition, status.news
        self._headline.text = headline(news)
        self._energy.data = {"time": [t for t, _ in status.energy], "error": [e for _, e in status.energy]}
        self._load.data = _load_columns(np.array(news["particles"]), np.array(news["work"]))
        self._rounds.data = _round_columns(news["rounds"])
        if news.get("map") is not self._map:
            self._draw_map(news.get("map"))

    def _draw_map(self, picture: Any) -> None:
        self._map = picture
        if picture is None or not picture.density.any():
            return
        (x, y), width, density = picture.corner, picture.width, picture.density
        low = float(density[density > 0].min()) / 2
        self._shades.update(low=low, high=float(density.max()))
        self._image.data = {"image": [np.maximum(density, low)], "x": [x], "y": [y], "width": [width]}
        self._density.x_range.update(start=x, end=x + width)
        self._density.y_range.update(start=y, end=y + width)
        self._density.title.text = f"Projected density at {picture.time:.4g} Gyr"

    def _density_plot(self) -> Any:
        plot = _plot("Projected density: comes with the next step", "x (kpc)", "y (kpc)", "fixed")
        plot.update(x_range=Range1d(), y_range=Range1d(), width=660, height=585)
        plot.image(
            "image", x="x", y="y", dw="width", dh="width", source=self._image, color_mapper=self._shades
        )
        plot.add_layout(ColorBar(color_mapper=self._shades, title="Msun / kpc²", width=14), "right")
        return plot

    def _energy_plot(self) -> Any:
        plot = _plot("Energy error", "time (Gyr)", "ΔE / E")
        plot.yaxis.formatter.precision = 1
        plot.line("time", "error", source=self._energy, line_width=2)
        plot.scatter("time", "error", source=self._energy, size=4)
        return plot

    def _load_plot(self) -> Any:
        tips = [("particles", "@particles{0,0}"), ("work", "@work")]
        plot = _plot("Particles and work by chunk", "chunk", "relative to the mean", tooltips=tips)
        plot.vbar(
            "left", 0.4, "particle_share", source=self._load, color=COLOURS[0], legend_label="particles"
        )
        plot.vbar("right", 0.4, "work_share", source=self._load, color=COLOURS[1], legend_label="work")
        plot.add_layout(plot.legend[0], "right")
        plot.y_range.start = 0
        plot.xaxis.ticker = _whole_numbers()
        return plot

    def _rounds_plot(self) -> Any:
        tips = [("round", "@round"), ("chunks", "@first and @second")]
        plot = _plot("Chunks that met in the last step: p and p XOR b", "chunk", "round b", tooltips=tips)
        plot.multi_line("xs", "ys", source=self._rounds, color="colour", line_width=1.5)
        for end in ("first", "second"):
            plot.scatter(end, "round", source=self._rounds, color="colour", size=6)
        plot.xaxis.ticker, plot.yaxis.ticker = _whole_numbers(), _whole_numbers()
        return plot


def headline(news: dict[str, Any]) -> str:
    done = news["time"] / news["end"] if news["end"] else 1.0
    facts = [f"{news['time']:.4g} of {news['end']:.4g} Gyr ({done:.0%})", f"step {news['steps']:,}"]
    if news["seconds_left"] is not None:
        minutes, seconds = divmod(round(news["seconds_left"]), 60)
        facts.append(f"{minutes // 60}:{minutes % 60:02}:{seconds:02} left")
    if news["energy_error"] is not None:
        facts.append(f"energy error {news['energy_error']:.1e}")
    return (
        f'<div style="font-size: 16px"><b>{html.escape(news["title"])}</b> · {" · ".join(facts)} · '
        f'<a href="status">task stream</a><br><progress value="{done}" style="width: 96vw"></progress></div>'
    )


def _load_columns(particles: np.ndarray, work: np.ndarray) -> dict[str, Any]:
    chunk = np.arange(len(particles))
    return {
        "left": chunk - 0.2,
        "right": chunk + 0.2,
        "particles": particles.astype(float),
        "work": work.astype(float),
        "particle_share": particles / (particles.mean() or 1),
        "work_share": work / (work.mean() or 1),
    }


def _round_columns(rounds: Any) -> dict[str, Any]:
    """Each meeting is an arc, as straight lines of one round would lie on top of each other."""
    along = np.linspace(0, 1, 9)
    return {
        "round": [b for b, _, _ in rounds],
        "first": [p for _, p, _ in rounds],
        "second": [q for _, _, q in rounds],
        "xs": [p + (q - p) * along for _, p, q in rounds],
        "ys": [b + 2.4 * along * (1 - along) for b, _, _ in rounds],
        "colour": [COLOURS[(b - 1) % len(COLOURS)] for b, _, _ in rounds],
    }


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({heading: [] for heading in columns}, name=name)


def _plot(title: str, x_label: str, y_label: str, sizing: Any = "stretch_both", **options: Any) -> Any:
    labels: dict[str, Any] = {"title": title, "x_axis_label": x_label, "y_axis_label": y_label}
    return figure(**labels, tools="", toolbar_location=None, sizing_mode=sizing, **options)


def _whole_numbers() -> BasicTicker:
    return BasicTicker(min_interval=1, num_minor_ticks=0)
