"""The summary of a few particles: their paths."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daskbody.analysis.plots import panels


def _draw_paths(axes: Axes, position: xr.DataArray) -> None:
    x, y = position.sel(axis="x").values, position.sel(axis="y").values
    axes.plot(x, y, linewidth=0.8)
    axes.scatter(x[-1], y[-1], s=12, color=panels.INK, zorder=3)
    axes.set(title=f"Paths until {panels.time_label(position.time[-1])}", xlabel="x [kpc]", ylabel="y [kpc]")


def draw(figure: Figure, ds: xr.Dataset) -> None:
    figure.set_size_inches(10, 5)
    paths, energy = figure.subplots(1, 2)
    _draw_paths(paths, ds.position.compute())
    paths.set_aspect("equal", adjustable="datalim")
    panels.draw_energy_error(energy, ds)


def animate(figure: Figure, ds: xr.Dataset) -> Iterator[None]:
    figure.set_size_inches(7, 7)
    position, axes = ds.position.compute(), figure.subplots()
    _draw_paths(axes, position)
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for index in range(ds.sizes["time"]):
        axes.clear()
        _draw_paths(axes, position[: index + 1])
        axes.set(**limits)
        yield
