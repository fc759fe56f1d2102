"""The summary of a halo: its centre in projection, its profiles, and its central density over time."""

from collections.abc import Iterator

import dask
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.plots import panels
from daskbody.analysis.selection import labels
from daskbody.analysis.settings import recorded
from daskbody.analysis.weights import norms
from daskbody.config.species import DARK_MATTER

FEWEST_PARTICLES = 200


def _main_particles(ds: xr.Dataset) -> xr.Dataset:
    """The dark matter, if there is enough of it to draw."""
    codes, species = labels(ds, "species")
    enough = DARK_MATTER in species and (codes == species.index(DARK_MATTER)).sum() >= FEWEST_PARTICLES
    return ds.nbody.select(DARK_MATTER) if enough else ds


def _scales(halo: xr.Dataset) -> tuple[float, np.ndarray]:
    """The width of the maps and the edges of the shells."""
    radius = np.sort(norms(CentredHalo(halo, None).first_offsets()[0]))
    inner, middle, outer = radius[
        [min(100, radius.size // 20), int(0.25 * radius.size), int(0.75 * radius.size)]
    ]
    outer = outer or 1.0
    return 2 * (middle or outer), np.geomspace(np.clip(inner, outer / 1e4, outer / 5), outer, 14)


def _maps(halo: xr.Dataset, width: float) -> tuple[xr.DataArray, Normalize]:
    images = halo.nbody.projected_map(width, 240, centre=halo.nbody.centre(), smooth=True).compute()
    return images, PowerNorm(0.6, float(images.min()), float(images.max()))


def _draw_profiles(axes: Axes, profiles: xr.Dataset, name: str, fewest: int) -> None:
    shown = profiles.where(profiles.particles >= min(fewest, int(profiles.particles.max()) // 10 + 1))
    for index, colour in enumerate(panels.time_colours(profiles.sizes["time"])):
        one = shown.isel(time=index)
        label = panels.time_label(one.time)
        panels.draw_band(axes, one.radius, one[name], one[f"{name}_error"], color=colour, label=label)
    axes.set(xscale="log", xlabel="radius [kpc]")
    panels.plain_log_ticks(axes.xaxis)


def _draw_cores(row: list[Axes], halo: xr.Dataset) -> None:
    """Ring the fitted core, where the halo began with a cusp that a cored profile can be fitted to."""
    settings = recorded(halo)
    kinds = [entry.kind for entry in settings.initial if entry.species == DARK_MATTER] if settings else []
    if kinds not in (["nfw"], ["hernquist"]) or not settings or settings.external:
        return
    cores = halo.nbody.core_fit(kinds[0]).core_radius.compute()
    inside = [
        int(one.nbody.enclosed_mass(r) / halo.mass.mean()) if r > 0 else 0 for one, r in _each(halo, cores)
    ]
    for axes, core, particles in zip(row, cores.values, inside, strict=True):
        if particles >= FEWEST_PARTICLES:
            axes.add_patch(
                Circle((0, 0), core, fill=False, color="white", linewidth=0.9, linestyle=(0, (4, 4)))
            )
            axes.text(
                0.95,
                0.05,
                f"core {float(f'{core:.2g}'):g} kpc",
                color="white",
                ha="right",
                transform=axes.transAxes,
            )


def _each(halo: xr.Dataset, values: xr.DataArray) -> Iterator[tuple[xr.Dataset, float]]:
    return ((halo.isel(time=index), value) for index, value in enumerate(values.values))


def draw(figure: Figure, ds: xr.Dataset) -> None:
    halo, times = _main_particles(ds), ds.sizes["time"]
    width, edges = _scales(halo)
    figure.set_size_inches(14, 7.6)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 1.08])[:, 0]

    # A core forms fast and then changes slowly, so the maps crowd towards the start.
    shown = halo.isel(time=np.unique(np.ceil((times - 1) * np.array([0, 0.12, 0.4, 1])).astype(int)))
    images, norm = _maps(shown, width)
    row = list(top.subplots(1, images.sizes["time"], squeeze=False)[0])
    drawn = [panels.draw_map(axes, image, norm) for axes, image in zip(row, images, strict=True)]
    top.colorbar(drawn[0], ax=row, label=panels.SURFACE_DENSITY, pad=0.01, shrink=0.9).outline.set_visible(
        False
    )
    _draw_cores(row, shown)

    sampled = halo.isel(time=panels.spread(times, 60))
    inner = int(np.clip(halo.sizes["particle"] // 100, 20, 2000))
    profiles, central = dask.compute(shown.nbody.profiles(edges), sampled.nbody.central_density(inner))
    density, second, history, energy = bottom.subplots(1, 4)
    _draw_profiles(density, profiles, "density", 5)
    density.set(title="Density", yscale="log", ylabel=f"ρ [{panels.DENSITY_UNIT}]")
    density.legend(loc="lower left")
    settings = recorded(ds)
    if settings and settings.external:
        second.plot(sampled.time, sampled.nbody.bound_mass(), color=panels.ACCENT, marker="o", markersize=3)
        second.set(title="Bound mass", xlabel="time [Gyr]", ylabel=r"mass [M$_\odot$]", ylim=(0, None))
    else:
        _draw_profiles(second, profiles, "dispersion", 80)
        second.set(title="Velocity dispersion", ylabel="σ [km/s]")
    panels.draw_band(history, central.time, central.density, central.density_error, color=panels.ACCENT)
    history.set(title="Central density", xlabel="time [Gyr]", ylim=(0, None))
    history.set_ylabel(f"ρ of the inner {inner} particles [{panels.DENSITY_UNIT}]")
    panels.draw_energy_error(energy, ds)


def animate(figure: Figure, ds: xr.Dataset) -> Iterator[None]:
    """Yield after drawing each snapshot."""
    halo = _main_particles(ds)
    width, edges = _scales(halo)
    images, norm = _maps(halo, width)
    density = halo.nbody.density_profile(edges).compute()
    density = density.where(density > 0)
    figure.set_size_inches(10, 5)
    picture, profile = figure.subplots(1, 2)
    profile.plot(density.radius, density[0], color="#9a9da6", linestyle="--", label="start")
    (line,) = profile.plot(density.radius, density[0], color=panels.ACCENT, label="now")
    profile.set(xscale="log", yscale="log", xlabel="radius [kpc]", ylabel=f"ρ [{panels.DENSITY_UNIT}]")
    if density.notnull().any():
        profile.set_ylim(float(density.min()) / 1.5, float(density.max()) * 1.5)
    profile.legend()
    for image, now in zip(images, density, strict=True):
        picture.clear()
        panels.draw_map(picture, image, norm)
        line.set_ydata(now)
        yield
