"""The summary of a cosmological box: its structure in projection, its power spectrum, and its haloes."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from daskbody.analysis import settings
from daskbody.analysis.cosmological.power import default_mesh
from daskbody.analysis.plots import panels
from daskbody.core.errors import AccuracyWarning
from daskbody.physics.cosmology import Background

MPC = 1000.0


def maps(ds: xr.Dataset) -> tuple[xr.DataArray, LogNorm]:
    pixels = int(np.clip(5 * ds.sizes["particle"] ** (1 / 3), 64, 400))
    images = ds.nbody.projected_map(pixels=pixels, smooth=True).compute()
    mean = float(images.mean())
    return images, LogNorm(mean / 3, max(float(images.quantile(0.9999)), 3 * mean))


def spectrum_edges(ds: xr.Dataset) -> np.ndarray:
    """Up to the particles' Nyquist wavenumber, beyond which a start shows its lattice."""
    nyquist = np.clip(round(ds.sizes["particle"] ** (1 / 3)) // 2, 3, default_mesh(ds.sizes["particle"]) // 2)
    steps = np.unique(np.rint(np.geomspace(1, nyquist, 20))) - 0.5
    return steps * 2 * np.pi / settings.require_box(ds, "This picture")


def draw_spectrum(axes: Axes, power: xr.DataArray, **line: Any) -> None:
    axes.plot(power.k * MPC, power / MPC**3, **line)
    axes.set(title="Power spectrum", xscale="log", yscale="log", xlabel="k [1/Mpc]", ylabel="P [Mpc$^3$]")
    panels.plain_log_ticks(axes.xaxis)


def clean_groups(snapshot: xr.Dataset) -> xr.Dataset:
    """The groups without those that a zoom's boundary contaminates."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Boundary particles", AccuracyWarning)
        groups = snapshot.nbody.groups()
    return groups.isel(group=groups.boundary_particles == 0) if "boundary_particles" in groups else groups


def draw_mass_function(axes: Axes, groups: xr.Dataset, **line: Any) -> None:
    mass = np.sort(groups.m200.values[groups.m200.values > 0])[::-1]
    title = "Uncontaminated haloes" if "boundary_particles" in groups else "Haloes"
    axes.set(title=title, xlabel=r"M$_{200}$ [M$_\odot$]", ylabel="number above this mass")
    if mass.size:
        marker = "o" if mass.size == 1 else None
        axes.step(mass, np.arange(1, mass.size + 1), where="post", marker=marker, **line)
        axes.set(xscale="log", yscale="log")
        # Over a narrow range matplotlib labels the minor ticks too, and such long labels run into each other.
        axes.xaxis.set_minor_formatter(NullFormatter())
        low, high = np.log10(axes.dataLim.intervalx)  # whole decades, so that two ticks have labels
        axes.set_xlim(10 ** np.floor(low - 0.02), 10 ** np.ceil(high + 0.02))


def _draw_largest_halo(axes: Axes, snapshot: xr.Dataset, groups: xr.Dataset) -> None:
    axes.set(title="Largest halo", xlabel="physical radius [kpc]", ylabel=f"ρ [{panels.DENSITY_UNIT}]")
    if not groups.sizes["group"] or not groups.r200[0]:
        panels.draw_note(axes, "none yet")
        return
    group = groups.isel(group=0)
    inner = float(np.clip(3 / np.sqrt(group.particles), 0.003, 0.2))
    edges = float(group.r200) * np.geomspace(inner, 1.5, 11)
    profile = snapshot.nbody.halo(int(group.group)).nbody.profiles(edges).compute()
    profile = profile.where(profile.particles >= 3)
    panels.draw_band(axes, profile.radius, profile.density, profile.density_error, color=panels.ACCENT)
    axes.axvline(float(group.r200), color=panels.GREY, linestyle=":", label="r$_{200}$")
    axes.set(xscale="log", yscale="log")
    panels.plain_log_ticks(axes.xaxis)
    axes.legend(loc="lower left")


def draw(figure: Figure, ds: xr.Dataset) -> None:
    figure.set_size_inches(14, 7.6)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 1.08])[:, 0]
    shown = ds.isel(time=panels.spread(ds.sizes["time"], 4))
    labels = panels.time_labels(shown)
    images, norm = maps(shown)
    panels.draw_maps(top, list(images), norm, labels)

    spectrum, haloes, largest, energy = bottom.subplots(1, 4)
    power = shown.nbody.power_spectrum(spectrum_edges(ds)).compute()
    colours = panels.time_colours(len(labels))
    for index, (label, colour) in enumerate(zip(labels, colours, strict=True)):
        draw_spectrum(spectrum, power.isel(time=index), color=colour, label=label)
        groups = clean_groups(shown.isel(time=index))
        draw_mass_function(haloes, groups, color=colour)
    if len(labels) > 1 and (config := settings.recorded(ds)) and (background := Background.of(config)):
        first, last = background.growth(shown["scale_factor"].values[[0, -1]])
        linear = power.isel(time=0) * (last / first) ** 2
        draw_spectrum(spectrum, linear, color=panels.GREY, linestyle="--", label="start, grown linearly")
    spectrum.legend(loc="lower left")
    if not haloes.lines:
        panels.draw_note(haloes, "none yet")
    _draw_largest_halo(largest, shown.isel(time=-1), groups)
    panels.draw_energy_error(energy, ds)


def animate(figure: Figure, ds: xr.Dataset) -> Iterator[None]:
    figure.set_size_inches(10, 5)
    images, norm = maps(ds)
    power = ds.nbody.power_spectrum(spectrum_edges(ds)).compute()
    picture, spectrum = figure.subplots(1, 2)
    for index, label in enumerate(panels.time_labels(ds)):
        picture.clear()
        spectrum.clear()
        panels.draw_map(picture, images[index], norm, label)
        draw_spectrum(spectrum, power[index], color=panels.ACCENT)
        spectrum.set_ylim(float(power.min()) / MPC**3 / 2, float(power.max()) / MPC**3 * 2)
        yield
