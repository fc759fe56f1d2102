"""The summary of a halo: its centre in projection, its profiles and rotation curve, and their history."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.plots import panels, species
from daskbody.analysis.selection import labels
from daskbody.analysis.settings import recorded
from daskbody.analysis.weights import effective_counts, norms, quantile
from daskbody.config.species import DARK_MATTER

FEWEST_PARTICLES = 200


def main_particles(ds: xr.Dataset) -> xr.Dataset:
    """The dark matter, if there is enough of it to draw."""
    codes, names = labels(ds, "species")
    enough = DARK_MATTER in names and (codes == names.index(DARK_MATTER)).sum() >= FEWEST_PARTICLES
    return ds.nbody.select(DARK_MATTER) if enough else ds


def _radii(ds: xr.Dataset) -> np.ndarray:
    """At the start: the radii that hold about 100 particles, a quarter of them, and three quarters."""
    offset, mass = CentredHalo(ds, None).first_offsets()
    counts = effective_counts(mass)
    return quantile(norms(offset), [min(100 / counts.sum(), 0.05), 0.25, 0.75], counts)


def scales(main: xr.Dataset, ds: xr.Dataset) -> tuple[float, np.ndarray]:
    """The width of the main particles' maps, and the edges of shells that resolve every species."""
    inner, middle, outer = _radii(main)
    if len(names := species.with_profiles(ds)) > 1:
        inner = min(_radii(ds.nbody.select(name))[0] for name in names)
    outer = outer or 1.0
    return 2 * (middle or outer), np.geomspace(np.clip(inner, outer / 1e4, outer / 5), outer, 14)


def rotation_radii(main: xr.Dataset, edges: np.ndarray) -> np.ndarray:
    """Without the radii that only a light species resolves, inside of about the tenth main particle."""
    return edges[edges >= min(_radii(main)[0] / 3, edges[-2])]


def central_particles(main: xr.Dataset) -> int:
    return int(np.clip(main.sizes["particle"] // 100, 20, 2000))


def image(main: xr.Dataset, width: float) -> xr.DataArray:
    return main.nbody.projected_map(width, 240, centre=main.nbody.centre(), smooth=True)


def _maps(main: xr.Dataset, width: float) -> tuple[xr.DataArray, Normalize]:
    images = image(main, width).compute()
    return images, PowerNorm(0.6, float(images.min()), float(images.max()))


def draw_central_density(axes: Axes, main: xr.Dataset, particles: int, **line: Any) -> None:
    central = main.nbody.central_density(particles).compute()
    panels.draw_band(axes, central.time, central.density, central.density_error, **line)
    axes.set(title="Central density", xlabel="time [Gyr]")
    axes.set_ylabel(f"ρ of the inner {particles} particles [{panels.DENSITY_UNIT}]")
    axes.update_datalim([(float(central.time[0]), 0)])


def _draw_cores(row: list[Axes], main: xr.Dataset) -> None:
    """Ring the fitted core, where the halo began with a cusp that a cored profile can be fitted to."""
    settings = recorded(main)
    if not settings or settings.external:
        return
    kinds = [entry.kind for entry in settings.initial if entry.species == DARK_MATTER]
    if kinds not in (["nfw"], ["hernquist"]):
        return
    for index, core in enumerate(main.nbody.core_fit(kinds[0]).core_radius.values):
        if (
            core > 0
            and main.isel(time=index).nbody.enclosed_mass(core) >= FEWEST_PARTICLES * main.mass.mean()
        ):
            axes = row[index]
            axes.add_patch(
                Circle((0, 0), core, fill=False, color="white", linewidth=0.9, linestyle=(0, (4, 4)))
            )
            label = f"core {float(f'{core:.2g}'):g} kpc"
            axes.text(0.95, 0.05, label, color="white", ha="right", transform=axes.transAxes)


def _draw_by_time(density: Axes, dispersion: Axes, main: xr.Dataset, edges: np.ndarray) -> None:
    profiles, times = main.nbody.profiles(edges).compute(), panels.time_labels(main)
    for axes, name in ((density, "density"), (dispersion, "dispersion")):
        for index, colour in enumerate(panels.time_colours(len(times))):
            species.draw_profile(axes, profiles.isel(time=index), name, color=colour, label=times[index])
    density.legend(loc="lower left", title=profiles.attrs["species"].replace("_", " "))


def _draw_by_species(density: Axes, dispersion: Axes, ends: xr.Dataset, edges: np.ndarray) -> None:
    names = species.with_profiles(ends)
    for name, style in zip(names, panels.species_styles(names), strict=True):
        profiles = ends.nbody.profiles(edges, species=name).compute()
        for axes, variable in ((density, "density"), (dispersion, "dispersion")):
            species.draw_profile(axes, profiles.isel(time=0), variable, color=style["color"], linestyle=":")
            species.draw_profile(axes, profiles.isel(time=-1), variable, **style)
    density.set_title("Density of each species")
    dispersion.set_title("Dispersion of each species")
    density.legend(loc="lower left", title="dotted: the start", title_fontsize=9, alignment="left")


def draw(figure: Figure, ds: xr.Dataset) -> None:
    main, times, names = main_particles(ds), ds.sizes["time"], species.with_profiles(ds)
    width, edges = scales(main, ds)
    figure.set_size_inches(14, 11)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 2.1])[:, 0]

    # A core forms fast and then changes slowly, so the maps crowd towards the start.
    shown = main.isel(time=np.unique(np.ceil((times - 1) * np.array([0, 0.12, 0.4, 1])).astype(int)))
    images, norm = _maps(shown, width)
    _draw_cores(panels.draw_maps(top, list(images), norm, panels.time_labels(shown)), shown)

    ends, sampled = ds.isel(time=panels.spread(times, 2)), {"time": panels.spread(times, 60)}
    if len(names) > 1:
        (density, dispersion, *by_species), (rotation, central, size, energy) = bottom.subplots(2, 4)
        _draw_by_species(by_species[0], by_species[1], ends, edges)
    else:
        (density, dispersion, rotation), (central, size, energy) = bottom.subplots(2, 3)
    _draw_by_time(density, dispersion, shown, edges)
    species.draw_rotation_curve(
        rotation, ends.nbody.rotation_curve(rotation_radii(main, edges)).compute(), names
    )
    draw_central_density(central, main.isel(sampled), central_particles(main), color=panels.ACCENT)
    for name, style in zip(names, panels.species_styles(names), strict=True):
        if _is_satellite(ds):
            bound = ds.isel(sampled).nbody.bound_mass(species=name).compute()
            size.plot(bound.time, bound / bound[0].where(bound[0] > 0), marker="o", markersize=3, **style)
            size.set(title="Bound mass", xlabel="time [Gyr]", ylabel="over that at the start")
        else:
            species.draw_half_mass_radius(size, ds.isel(sampled), name, **style)
    if len(names) > 1:
        size.legend()
    panels.draw_energy_error(energy, ds)


def _is_satellite(ds: xr.Dataset) -> bool:
    """Whether an external potential lies elsewhere than the particles' entries, or these move through it."""
    settings = recorded(ds)
    if not settings or not settings.external:
        return False
    starts = {
        (getattr(entry, "position", None), getattr(entry, "velocity", None)) for entry in settings.initial
    }
    return any(starts != {(potential.position, (0, 0, 0))} for potential in settings.external)


def animate(figure: Figure, ds: xr.Dataset) -> Iterator[None]:
    """Yield after drawing each snapshot."""
    halo = main_particles(ds)
    width, edges = scales(halo, halo)
    images, norm = _maps(halo, width)
    density = halo.nbody.density_profile(edges).compute()
    density = density.where(density > 0)
    figure.set_size_inches(10, 5)
    picture, profile = figure.subplots(1, 2)
    profile.plot(density.radius, density[0], color=panels.GREY, linestyle="--", label="start")
    (line,) = profile.plot(density.radius, density[0], color=panels.ACCENT, label="now")
    profile.set(xscale="log", yscale="log", xlabel="radius [kpc]", ylabel=f"ρ [{panels.DENSITY_UNIT}]")
    if density.notnull().any():
        profile.set_ylim(float(density.min()) / 1.5, float(density.max()) * 1.5)
    profile.legend()
    for frame, now in zip(images, density, strict=True):
        picture.clear()
        panels.draw_map(picture, frame, norm)
        line.set_ydata(now)
        yield
