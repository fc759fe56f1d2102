"""Spherical profiles about a halo's centre, with their shot noise."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments
from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.snapshots import Output, coordinate, with_errors
from daskbody.analysis.weights import effective_counts, enclosed_mass_error, norms, sums_within, weights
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


def middles(edges: np.ndarray) -> np.ndarray:
    return np.where(edges[:-1] > 0, np.sqrt(edges[:-1] * edges[1:]), edges[1:] / 2)


def default_edges(halo: CentredHalo, shells: int) -> np.ndarray:
    """Logarithmic shells from about the 50th particle of the first snapshot to 98% of them."""
    offset, mass = halo.first_offsets()
    radius, counts = norms(offset), effective_counts(mass)
    order = np.argsort(radius)[np.count_nonzero(radius == 0) :]
    radius, number = radius[order], np.cumsum(counts[order])
    if radius.size < 10 or number[-1] < 10 or radius[0] == radius[-1]:
        raise InputError("There are too few particles to choose shells from. Give bins as edges in kpc.")
    total = int(number[-1])
    inner, outer = radius[np.searchsorted(number, [min(50, total // 20) + 1, int(0.98 * total) + 1])]
    return np.geomspace(min(inner, outer / 2), outer, shells + 1)


def _edges(halo: CentredHalo, bins: Any) -> np.ndarray:
    if not arguments.is_several(bins):
        return default_edges(halo, quantities.count("bins", bins, 1))
    edges = arguments.lengths("bins", bins)
    if edges.ndim != 1 or edges.size < 2 or (np.diff(edges) <= 0).any():
        raise InputError(f"bins = {bins!r} must be a number of shells, or two or more rising edges in kpc.")
    return edges


def _shell_coords(edges: np.ndarray) -> dict[str, xr.Variable]:
    return {
        "radius": coordinate("radius", middles(edges), "kpc", "radius"),
        "inner_radius": coordinate("radius", edges[:-1], "kpc", "inner edge of the shell"),
        "outer_radius": coordinate("radius", edges[1:], "kpc", "outer edge of the shell"),
    }


def _density(offset: np.ndarray, mass: np.ndarray, edges: np.ndarray) -> dict[str, np.ndarray]:
    return {"density": shell_sums(np.digitize(norms(offset), edges), edges, mass) / _volumes(edges)}


def _kinematics(
    outward: np.ndarray, velocity: np.ndarray, mass: np.ndarray, shell: np.ndarray
) -> dict[str, np.ndarray]:
    """Second moments about each shell's mean velocity, so that a halo's bulk motion drops out."""
    total = np.bincount(shell, mass)
    effective = total**2 / np.bincount(shell, mass**2)
    freedom = np.where(effective > 2.001, effective - 1, np.nan)  # Two particles give no dispersion.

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
    offset: np.ndarray, velocity: np.ndarray, mass: np.ndarray, edges: np.ndarray
) -> dict[str, np.ndarray]:
    radius, limits = norms(offset), middles(edges)
    shell = np.digitize(radius, edges)
    enclosed, enclosed_error = sums_within(radius, limits, mass), enclosed_mass_error(radius, limits, mass)
    speed = np.sqrt(G * enclosed / limits)
    with np.errstate(divide="ignore", invalid="ignore"):  # An empty shell has no velocities: NaN.
        moments = _kinematics(offset / np.where(radius > 0, radius, 1), velocity, weights(mass), shell)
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


def density_profile(halo: CentredHalo, bins: Any) -> xr.DataArray:
    edges = _edges(halo, bins)
    return halo.map(partial(_density, edges=edges), {"density": _DENSITY}, _shell_coords(edges)).density


def profiles(halo: CentredHalo, bins: Any) -> xr.Dataset:
    edges, reads = _edges(halo, bins), ("position", "velocity", "mass")
    return halo.map(partial(_profiles, edges=edges), _PROFILES, _shell_coords(edges), reads)
