"""Spherical profiles about a halo's centre, with their shot noise."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments
from daskbody.analysis.centres import distances, find_centre, radii_about, smallest
from daskbody.analysis.snapshots import Output, coordinate, first_snapshot, map_snapshots, with_errors
from daskbody.core.constants import G
from daskbody.core.errors import InputError
from daskbody.parsing import quantities

_RADIAL = ("radius",)
_DENSITY = Output("Msun/kpc^3", "density", _RADIAL)
_PROFILES = with_errors(
    {
        "density": _DENSITY,
        "enclosed_mass": Output("Msun", "enclosed mass", _RADIAL),
        "circular_speed": Output("km/s", "circular speed", _RADIAL),
        "dispersion": Output("km/s", "1-D velocity dispersion", _RADIAL),
        "radial_dispersion": Output("km/s", "radial velocity dispersion", _RADIAL),
        "anisotropy": Output("1", "velocity anisotropy", _RADIAL),
    }
) | {"particles": Output("1", "particles in the shell", _RADIAL)}


def shell_sums(shell: np.ndarray, edges: np.ndarray, values: np.ndarray | None) -> np.ndarray:
    """Sums by shell, where `shell` is np.digitize(radius, edges)."""
    return np.bincount(shell, values, minlength=edges.size + 1)[1:-1]


def _volumes(edges: np.ndarray) -> np.ndarray:
    return 4 / 3 * np.pi * np.diff(edges**3)


def _middles(edges: np.ndarray) -> np.ndarray:
    return np.where(edges[:-1] > 0, np.sqrt(edges[:-1] * edges[1:]), edges[1:] / 2)


def _within(radius: np.ndarray, limits: np.ndarray, values: np.ndarray | None) -> np.ndarray:
    """The sum over the particles at or inside each limit, counted and not interpolated."""
    order = np.argsort(limits)
    sums = np.bincount(np.searchsorted(limits[order], radius), values, minlength=limits.size + 1)
    return np.cumsum(sums)[np.argsort(order)]


def _edges(ds: xr.Dataset, bins: Any, centre: xr.DataArray | None) -> np.ndarray:
    if arguments.is_several(bins):
        edges = arguments.lengths("bins", bins)
        if edges.ndim != 1 or edges.size < 2 or (np.diff(edges) <= 0).any():
            raise InputError(
                f"bins = {bins!r} must be a number of shells, or two or more rising edges in kpc."
            )
        return edges
    shells = quantities.count("bins", bins, 1)
    position, mass = first_snapshot(ds)
    place = None if centre is None else centre.isel({d: 0 for d in centre.dims if d != "axis"}).values
    radius = np.sort(radii_about(position, mass, place))
    radius = radius[radius > 0]
    if radius.size < 10 or radius[0] == radius[-1]:
        raise InputError("There are too few particles to choose shells from. Give bins as edges in kpc.")
    inner, outer = radius[min(50, radius.size // 20)], radius[int(0.98 * radius.size)]
    return np.geomspace(min(inner, outer / 2), outer, shells + 1)


def _shell_coords(edges: np.ndarray) -> dict[str, xr.Variable]:
    return {
        "radius": coordinate("radius", _middles(edges), "kpc", "radius"),
        "inner_radius": coordinate("radius", edges[:-1], "kpc", "inner edge of the shell"),
        "outer_radius": coordinate("radius", edges[1:], "kpc", "outer edge of the shell"),
    }


def _density(
    position: np.ndarray, mass: np.ndarray, edges: np.ndarray, centre: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    shell = np.digitize(radii_about(position, mass, centre), edges)
    return {"density": shell_sums(shell, edges, mass) / _volumes(edges)}


def _kinematics(
    outward: np.ndarray, velocity: np.ndarray, mass: np.ndarray, shell: np.ndarray
) -> dict[str, np.ndarray]:
    """Second moments about each shell's mean velocity, so that a halo's bulk motion drops out."""
    total = np.bincount(shell, mass)
    effective = total**2 / np.bincount(shell, mass**2)
    freedom = np.where(np.bincount(shell) > 2, effective - 1, np.nan)

    def average(values: np.ndarray) -> np.ndarray:
        return np.bincount(shell, mass * values) / total

    def noise(values: np.ndarray) -> np.ndarray:
        return np.sqrt(average((values - average(values)[shell]) ** 2) / freedom)

    peculiar = np.array([v - average(v)[shell] for v in velocity])
    squared = np.einsum("ij,ij->j", peculiar, peculiar)
    radial = np.einsum("ij,ij->j", peculiar, outward) ** 2
    result = {}
    for name, values in (("dispersion", squared / 3), ("radial_dispersion", radial)):
        result[name] = np.sqrt(average(values) * effective / freedom)
        result[f"{name}_error"] = noise(values) / (2 * result[name])
    ratio = average(squared - radial) / average(radial)
    result["anisotropy"] = np.where(np.isnan(freedom), np.nan, 1 - ratio / 2)
    result["anisotropy_error"] = noise(squared - radial - ratio[shell] * radial) / (2 * average(radial))
    return result


def _profiles(
    position: np.ndarray,
    velocity: np.ndarray,
    mass: np.ndarray,
    edges: np.ndarray,
    centre: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    centre = find_centre(position, mass) if centre is None else centre
    radius, middles = distances(position, centre), _middles(edges)
    shell = np.digitize(radius, edges)
    enclosed = _within(radius, middles, mass)
    # Binomial, since the number of particles is fixed.
    enclosed_error = np.sqrt(
        _within(radius, middles, mass**2) * (1 - _within(radius, middles, None) / mass.size)
    )
    speed = np.sqrt(G * enclosed / middles)
    with np.errstate(divide="ignore", invalid="ignore"):  # An empty shell has no velocities: NaN.
        outward = (position - centre[:, None]) / np.where(radius > 0, radius, 1)
        moments = _kinematics(outward, velocity, mass, shell)
        speed_error = speed * enclosed_error / (2 * enclosed)
    missing = np.full(edges.size, np.nan)
    return {name: np.append(values, missing)[1 : edges.size] for name, values in moments.items()} | {
        "density": shell_sums(shell, edges, mass) / _volumes(edges),
        "density_error": np.sqrt(shell_sums(shell, edges, mass**2)) / _volumes(edges),
        "enclosed_mass": enclosed,
        "enclosed_mass_error": enclosed_error,
        "circular_speed": speed,
        "circular_speed_error": speed_error,
        "particles": shell_sums(shell, edges, None),
    }


def density_profile(ds: xr.Dataset, bins: Any, centre: xr.DataArray | None) -> xr.DataArray:
    edges = _edges(ds, bins, centre)
    measure, reads = partial(_density, edges=edges), ("position", "mass")
    return map_snapshots(
        ds, measure, reads, {"density": _DENSITY}, _shell_coords(edges), centre=centre
    ).density


def profiles(ds: xr.Dataset, bins: Any, centre: xr.DataArray | None) -> xr.Dataset:
    edges = _edges(ds, bins, centre)
    measure, reads = partial(_profiles, edges=edges), ("position", "velocity", "mass")
    return map_snapshots(ds, measure, reads, _PROFILES, _shell_coords(edges), centre=centre)


def enclosed_mass(ds: xr.Dataset, radius: Any, centre: xr.DataArray | None) -> xr.DataArray:
    limits = arguments.lengths("radius", radius).ravel()

    def enclosed_mass(position: np.ndarray, mass: np.ndarray, centre: Any = None) -> dict[str, np.ndarray]:
        return {"enclosed_mass": _within(radii_about(position, mass, centre), limits, mass)}

    outputs = {"enclosed_mass": _PROFILES["enclosed_mass"]}
    coords = {"radius": coordinate("radius", limits, "kpc", "radius")}
    result = map_snapshots(ds, enclosed_mass, ("position", "mass"), outputs, coords, centre=centre)
    return result.enclosed_mass if arguments.is_several(radius) else result.enclosed_mass.isel(radius=0)


def central_density(ds: xr.Dataset, particles: int, centre: xr.DataArray | None) -> xr.Dataset:
    particles = quantities.count("particles", particles, 3)
    if particles > ds.sizes.get("particle", particles):
        raise InputError(f"particles = {particles} is more than the dataset's {ds.sizes['particle']}.")

    def central_density(position: np.ndarray, mass: np.ndarray, centre: Any = None) -> dict[str, float]:
        radius = radii_about(position, mass, centre)
        inner = smallest(radius, particles)
        inner = inner[np.argsort(radius[inner])]
        # The particle on the edge is left out, which makes the estimate unbiased in a uniform core
        # (Casertano & Hut 1985, ApJ 298, 80).
        edge, inside = radius[inner[-1]], mass[inner[:-1]]
        volume = 4 / 3 * np.pi * edge**3
        error = np.sqrt((inside**2).sum())
        return {"density": inside.sum() / volume, "density_error": error / volume, "radius": edge}

    outputs = with_errors({"density": Output("Msun/kpc^3", "central density")})
    outputs["radius"] = Output("kpc", "radius of the central sphere")
    return map_snapshots(ds, central_density, ("position", "mass"), outputs, centre=centre)
