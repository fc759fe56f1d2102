"""The mass in spheres and cylinders about a halo's centre, and what follows from it directly."""

from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments
from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.snapshots import AXES, Output, with_errors
from daskbody.analysis.weights import effective_counts, lowest, norms, sums_within, weights
from daskbody.core.errors import InputError
from daskbody.parsing import quantities

_RADIAL = ("radius",)
_SLOPE_SHELL = 1.5  # The ratio of the outer to the inner edge of each of the two shells of a slope.
_FEWEST_FOR_A_SLOPE = 5  # particles in each of them


def _radii(offset: np.ndarray, along: str | None) -> np.ndarray:
    """Distances from the centre, or from the line of sight `along` an axis."""
    return norms(offset if along is None else np.delete(offset, AXES.index(along), axis=0))


def enclosed_mass(halo: CentredHalo, radius: Any) -> xr.DataArray:
    radii = arguments.Radii.of(radius)

    def enclosed_mass(offset: np.ndarray, mass: np.ndarray) -> dict[str, np.ndarray]:
        return {"enclosed_mass": sums_within(norms(offset), radii.values, mass)}

    outputs = {"enclosed_mass": Output("Msun", "enclosed mass", _RADIAL)}
    return radii.as_given(halo.map(enclosed_mass, outputs, radii.coords)).enclosed_mass


def projected_mass(halo: CentredHalo, radius: Any, along: str) -> xr.DataArray:
    arguments.one_of("along", along, AXES)
    radii = arguments.Radii.of(radius)

    def projected_mass(offset: np.ndarray, mass: np.ndarray) -> dict[str, np.ndarray]:
        return {"projected_mass": sums_within(_radii(offset, along), radii.values, mass)}

    outputs = {"projected_mass": Output("Msun", f"mass projected along {along}", _RADIAL)}
    return radii.as_given(halo.map(projected_mass, outputs, radii.coords)).projected_mass


def half_mass_radius(halo: CentredHalo, along: str | None) -> xr.DataArray:
    if along is not None:
        arguments.one_of("along", along, AXES)

    def half_mass_radius(offset: np.ndarray, mass: np.ndarray, edge: float = np.inf) -> dict[str, float]:
        inside = norms(offset) <= edge
        if not inside.any():
            return {"half_mass_radius": np.nan}
        radius, weight = _radii(offset, along)[inside], weights(mass[inside])
        return {"half_mass_radius": np.quantile(radius, 0.5, weights=weight, method="inverted_cdf")}

    name = "half-mass radius" if along is None else f"half-mass radius projected along {along}"
    return halo.map(
        half_mass_radius, {"half_mass_radius": Output("kpc", name)}, edge=halo.edge
    ).half_mass_radius


def central_density(halo: CentredHalo, particles: Any) -> xr.Dataset:
    particles = quantities.count("particles", particles, 3)
    if particles > halo.ds.sizes.get("particle", particles):
        raise InputError(f"particles = {particles} is more than the dataset's {halo.ds.sizes['particle']}.")

    def central_density(offset: np.ndarray, mass: np.ndarray) -> dict[str, float]:
        radius, counts = norms(offset), effective_counts(mass)
        if counts.sum() < particles:
            return dict.fromkeys(outputs, np.nan)
        inner = lowest(radius, particles, counts)
        inner = inner[np.argsort(radius[inner])]
        # The particle on the edge is left out, which makes the estimate unbiased in a uniform core
        # (Casertano & Hut 1985, ApJ 298, 80).
        edge, inside = radius[inner[-1]], mass[inner[:-1]]
        volume = 4 / 3 * np.pi * edge**3
        error = np.sqrt((inside**2).sum())
        return {"density": inside.sum() / volume, "density_error": error / volume, "radius": edge}

    outputs = with_errors({"density": Output("Msun/kpc^3", "central density")})
    outputs["radius"] = Output("kpc", "radius of the central sphere")
    return halo.map(central_density, outputs)


def inner_slope(halo: CentredHalo, radius: Any) -> xr.DataArray:
    """d ln ρ / d ln r, from the masses of two shells that meet at the radius.

    For ρ ∝ r^γ, shells from r/f to r and from r to f r hold masses in the ratio f^(γ + 3).
    """
    radii = arguments.Radii.of(radius, positive=True)
    edges = np.outer([1 / _SLOPE_SHELL, 1, _SLOPE_SHELL], radii.values)

    def inner_slope(offset: np.ndarray, mass: np.ndarray) -> dict[str, np.ndarray]:
        radius, weight = norms(offset), weights(mass)
        shells, variances, counts = (
            np.diff(sums_within(radius, edges.ravel(), values).reshape(edges.shape), axis=0)
            for values in (weight, weight**2, effective_counts(mass))
        )
        shells = np.where(counts >= _FEWEST_FOR_A_SLOPE, shells, np.nan)
        return {
            "inner_slope": np.log(shells[1] / shells[0]) / np.log(_SLOPE_SHELL) - 3,
            "inner_slope_error": np.sqrt((variances / shells**2).sum(axis=0)) / np.log(_SLOPE_SHELL),
        }

    outputs = with_errors({"inner_slope": Output("1", "logarithmic slope of the density", _RADIAL)})
    result = radii.as_given(halo.map(inner_slope, outputs, radii.coords))
    return result.set_coords("inner_slope_error").inner_slope
