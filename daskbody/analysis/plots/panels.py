"""The look of the summaries, and the panels that they share."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from daskbody.core.errors import InputError

INK, ACCENT, GREY = "#22252e", "#b5367a", "#9a9da6"
SPECIES_COLOURS = (INK, "#1f8fbf", "#e8702a", "#3a9a5c", "#7a4fc0", "#8a7a2e")
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": True,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.grid": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#ecedf0",
    "xtick.color": "#5b5f6b",
    "ytick.color": "#5b5f6b",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
}
DENSITY_UNIT = r"M$_\odot$/kpc$^3$"
SURFACE_DENSITY = r"surface density [M$_\odot$/kpc$^2$]"


def spread(size: int, most: int) -> np.ndarray:
    """At most `most` indices, evenly spread, with the first and the last."""
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int))


def time_colours(count: int) -> np.ndarray:
    return colormaps["magma"](np.linspace(0.05, 0.8, count))


def time_label(time: Any) -> str:
    return f"{float(time):.3g} Gyr"


def time_labels(ds: xr.Dataset) -> list[str]:
    """Of each snapshot: its redshift in a cosmological run, and else its time."""
    if "redshift" in ds.variables:
        return [f"z = {round(float(z), 6) + 0:.3g}" for z in np.atleast_1d(ds["redshift"])]
    return [time_label(time) for time in np.atleast_1d(ds.time)]


def species_styles(names: list[str]) -> list[dict[str, Any]]:
    colours = itertools.cycle(SPECIES_COLOURS)
    return [{"color": next(colours), "label": name.replace("_", " ")} for name in names]


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis 10, 30, 100 and not in powers of ten."""
    axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def draw_map(axes: Axes, image: xr.DataArray, norm: Normalize, label: str | None = None) -> AxesImage:
    """A surface density with a label, by default its time, and a scale bar in place of axes."""
    up, across = (image[dim].values for dim in image.dims)
    half = (across[1] - across[0]) / 2
    extent = (across[0] - half, across[-1] + half, up[0] - half, up[-1] + half)
    colours = colormaps["magma"].with_extremes(bad="black")
    shown = axes.imshow(
        image, origin="lower", extent=extent, norm=norm, cmap=colours, interpolation="bicubic"
    )
    axes.set(xlim=extent[:2], ylim=extent[2:])
    axes.set_axis_off()
    corner: dict[str, Any] = {"transform": axes.transAxes, "color": "white"}
    axes.text(
        0.05,
        0.95,
        time_label(image.time) if label is None else label,
        va="top",
        fontsize=12,
        fontweight="bold",
        **corner,
    )
    width = extent[1] - extent[0]
    decade = 10 ** np.floor(np.log10(width / 3.5))
    bar = max(step * decade for step in (1, 2, 5) if step * decade <= width / 3.5 * 1.001)
    axes.plot([0.05, 0.05 + bar / width], [0.05, 0.05], linewidth=2, solid_capstyle="butt", **corner)
    length = f"{bar / 1000:g} comoving Mpc" if _is_comoving(image) else f"{bar:g} kpc"
    axes.text(0.05, 0.075, length, fontsize=9, **corner)
    return shown


def _is_comoving(image: xr.DataArray) -> bool:
    return image.attrs.get("long_name", "").startswith("comoving")


def draw_maps(
    figure: SubFigure, images: list[xr.DataArray], norm: Normalize, labels: list[str]
) -> list[Axes]:
    """A row of maps with one colour bar."""
    row = list(figure.subplots(1, len(images), squeeze=False)[0])
    for axes, image, label in zip(row, images, labels, strict=True):
        drawn = draw_map(axes, image, norm, label)
    title = "comoving " * _is_comoving(images[0]) + SURFACE_DENSITY
    figure.colorbar(drawn, ax=row, label=title, pad=0.01, shrink=0.9, panchor=False).outline.set_visible(
        False
    )
    return row


def draw_note(axes: Axes, text: str) -> None:
    """In place of a panel's lines."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def draw_band(axes: Axes, x: xr.DataArray, value: xr.DataArray, error: xr.DataArray, **line: Any) -> None:
    (drawn,) = axes.plot(x, value, marker="o" if value.size == 1 else None, **line)
    axes.fill_between(x, value - error, value + error, color=drawn.get_color(), alpha=0.18, linewidth=0)


def draw_energy_error(axes: Axes, ds: xr.Dataset, color: Any = INK) -> None:
    """One run's line. Further calls add theirs, and widen the range if they need to."""
    try:
        drift = 100 * ds.nbody.energy_drift().compute()
    except InputError:  # The store has only the latest error.
        drift = xr.DataArray([100 * ds.attrs.get("energy_error", np.nan)], {"time": ds.time.values[-1:]})
    reach = max(
        axes.get_ylim()[1] if axes.lines else 0.1, 1.2 * float(abs(drift).where(np.isfinite(drift), 0).max())
    )
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(drift.time, drift, color=color, marker="o" if drift.size < 20 else None, markersize=3)
    axes.set(title="Energy error", xlabel="time [Gyr]", ylabel="relative error [%]", ylim=(-reach, reach))
