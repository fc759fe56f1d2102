"""The summary of a box: its density in projection, and its speeds beside a Maxwellian."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from daskbody.analysis.plots import panels
from daskbody.analysis.snapshots import Output, coordinate, map_snapshots
from daskbody.analysis.weights import distances, mean, weights

EDGES = np.linspace(0, 3, 46)  # In units of the r.m.s. speed.


def _speeds(velocity: np.ndarray, mass: np.ndarray) -> dict[str, np.ndarray]:
    mass = weights(mass)
    speed = distances(velocity, mean(velocity, mass))
    rms = np.sqrt(np.average(speed**2, weights=mass))
    share = np.histogram(speed / (rms or 1), EDGES, weights=mass)[0] / mass.sum()
    return {"distribution": share / np.diff(EDGES), "rms": rms}


def speeds(ds: xr.Dataset) -> xr.Dataset:
    outputs = {"distribution": Output("1", "distribution", ("speed",)), "rms": Output("km/s", "r.m.s. speed")}
    coords = {"speed": coordinate("speed", (EDGES[1:] + EDGES[:-1]) / 2, "1", "speed")}
    return map_snapshots(ds, _speeds, ("velocity", "mass"), outputs, coords).compute()


def _measure(ds: xr.Dataset) -> tuple[xr.Dataset, xr.DataArray, Normalize]:
    images = ds.nbody.projected_map(pixels=120, smooth=True).compute()
    return speeds(ds), images, Normalize(0, max(float(images.max()), 2 * float(images.mean())))


def _draw_speeds(axes: Axes, speeds: xr.Dataset, colours: np.ndarray) -> None:
    for index, colour in enumerate(colours):
        one = speeds.isel(time=index)
        label = f"{panels.time_label(one.time)}, r.m.s. {float(one.rms):.3g} km/s"
        axes.stairs(one.distribution, EDGES, color=colour, linewidth=1.6, label=label)
    draw_maxwellian(axes)


def draw_maxwellian(axes: Axes) -> None:
    speed = np.linspace(0, EDGES[-1], 200)
    maxwellian = np.sqrt(54 / np.pi) * speed**2 * np.exp(-1.5 * speed**2)
    axes.plot(speed, maxwellian, color=panels.GREY, linestyle="--", label="Maxwellian")
    axes.set(title="Speeds", xlabel="speed / r.m.s. speed", ylabel="probability density", ylim=(0, 2.5))
    axes.legend(loc="upper right")


def draw(figure: Figure, ds: xr.Dataset) -> None:
    figure.set_size_inches(14, 4.8)
    speeds, images, norm = _measure(ds.isel(time=panels.spread(ds.sizes["time"], 4)))
    picture, distribution, energy = figure.subplots(1, 3, width_ratios=[3, 4, 3])
    drawn = panels.draw_map(picture, images[-1], norm)
    figure.colorbar(drawn, label=panels.SURFACE_DENSITY, shrink=0.75).outline.set_visible(False)
    _draw_speeds(distribution, speeds, panels.time_colours(speeds.sizes["time"]))
    panels.draw_energy_error(energy, ds)


def animate(figure: Figure, ds: xr.Dataset) -> Iterator[None]:
    figure.set_size_inches(10, 5)
    speeds, images, norm = _measure(ds)
    picture, distribution = figure.subplots(1, 2)
    for index, image in enumerate(images):
        picture.clear()
        distribution.clear()
        panels.draw_map(picture, image, norm)
        _draw_speeds(distribution, speeds.isel(time=[index]), panels.time_colours(1))
        yield
