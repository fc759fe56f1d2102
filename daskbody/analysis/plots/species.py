"""The panels of a halo that tell its species apart: profiles, half-mass radii and the rotation curve."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from daskbody.analysis.plots import panels
from daskbody.analysis.selection import labels

_FEWEST_PARTICLES = 30  # of a species that has a profile
# Each profile's title, its axis' label and scale, and the fewest particles of a shell that is shown.
_PROFILES = {
    "density": ("Density", f"ρ [{panels.DENSITY_UNIT}]", "log", 5),
    "dispersion": ("Velocity dispersion", "σ [km/s]", "linear", 80),
}


def with_profiles(ds: xr.Dataset) -> list[str]:
    """The species that have enough particles to draw, the most numerous six at most."""
    codes, names = labels(ds, "species")
    counts = np.bincount(codes, minlength=len(names))
    most = np.sort(np.argsort(-counts)[: len(panels.SPECIES_COLOURS)])
    return [names[code] for code in most if counts[code] >= _FEWEST_PARTICLES]


def draw_profile(axes: Axes, profiles: xr.Dataset, name: str, **line: Any) -> None:
    """One snapshot's density or dispersion, without the shells that hold too few particles."""
    title, label, scale, fewest = _PROFILES[name]
    enough = profiles.particles >= min(fewest, int(profiles.particles.max()) // 10 + 1)
    shown = profiles.where(enough & (profiles[name] > 0))
    panels.draw_band(axes, shown.radius, shown[name], shown[f"{name}_error"], **line)
    axes.set(title=title, xscale="log", xlabel="radius [kpc]", ylabel=label)
    if shown[name].notnull().any():
        axes.set_yscale(scale)
    panels.plain_log_ticks(axes.xaxis)


def draw_half_mass_radius(axes: Axes, ds: xr.Dataset, name: str, **line: Any) -> None:
    radius = ds.nbody.half_mass_radius(species=name).compute()
    axes.plot(radius.time, radius / radius[0], marker="o" if radius.size == 1 else None, **line)
    axes.set(title="Half-mass radius", xlabel="time [Gyr]", ylabel="over that at the start")


def draw_total_speed(axes: Axes, curve: xr.Dataset, **line: Any) -> None:
    panels.draw_band(axes, curve.radius, curve.circular_speed, curve.circular_speed_error, **line)
    axes.set(title="Rotation curve", xscale="log", xlabel="radius [kpc]", ylabel="circular speed [km/s]")
    panels.plain_log_ticks(axes.xaxis)


def draw_rotation_curve(axes: Axes, curves: xr.Dataset, names: list[str]) -> None:
    """The total at the first and the last time, and the parts of the last one."""
    times, last = panels.time_labels(curves), curves.isel(time=-1)
    if len(times) > 1:
        draw_total_speed(axes, curves.isel(time=0), color=panels.GREY, label=f"total, {times[0]}")
    draw_total_speed(axes, last, color=panels.ACCENT, label=f"total, {times[-1]}")
    parts = {name: last.species_speed.sel(species=name) for name in names}
    if last.external_speed.any():
        parts["external"] = last.external_speed
    if len(parts) > 1:
        for (name, speed), style in zip(parts.items(), panels.species_styles(list(parts)), strict=True):
            axes.plot(
                last.radius, speed, linestyle=":" if name == "external" else "--", linewidth=1.3, **style
            )
    axes.legend()
