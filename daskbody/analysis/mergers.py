"""What follows from a merger's peaks, and its density along the axis (Fischer et al. 2021, section 5)."""

from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, collision
from daskbody.analysis.centred import require_physical
from daskbody.analysis.selection import labels
from daskbody.analysis.snapshots import (
    Output,
    coordinate,
    first_snapshot,
    labelled,
    map_snapshots,
    with_errors,
)
from daskbody.analysis.weights import effective_counts, mean, quantile, weights
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError

_PARTED = 0.02  # Of the largest separation: peaks must part this far before they can pass again.


def _least_separation(peaks: xr.Dataset, min_separation: Any) -> float:
    if min_separation is not None:
        return arguments.length("min_separation", min_separation, zero=True)
    if peaks.attrs.get("method") == "most_bound":
        return 0.0
    if "scale_radius" not in peaks.attrs:
        raise InputError(
            "Density peaks closer than a scale radius are biased, and this run does not state its scale "
            "radius. Give it in kpc as min_separation=, or 0 to mask nothing."
        )
    return float(peaks.attrs["scale_radius"])


def _difference(first: xr.Dataset, second: xr.Dataset, least: float, name: str, long_name: str) -> xr.Dataset:
    """The first half-separation less the second, and NaN where either pair of peaks is too close."""
    apart = (2 * first.half_separation >= least) & (2 * second.half_separation >= least)
    value = (first.half_separation - second.half_separation).where(apart)
    error = ((first.half_separation_error**2 + second.half_separation_error**2) ** 0.5).where(apart)
    return labelled([value, error], with_errors({name: Output("kpc", long_name)}), second)


def offsets(peaks: xr.Dataset, min_separation: Any) -> xr.Dataset:
    species = [str(name) for name in np.atleast_1d(peaks.species.values)]
    if DARK_MATTER not in species or len(species) < 2:
        raise InputError(
            f"Offsets need {DARK_MATTER} and another species. There is only: {', '.join(species)}."
        )
    dark, others = peaks.sel(species=DARK_MATTER, drop=True), peaks.drop_sel(species=DARK_MATTER)
    return _difference(dark, others, _least_separation(peaks, min_separation), "offset", "offset")


def deviation(ours: xr.Dataset, theirs: xr.Dataset, min_separation: Any) -> xr.Dataset:
    if ours.attrs.get("method") != theirs.attrs.get("method"):
        raise InputError("The two runs' peaks were found by different methods. Use one method for both.")
    ours, theirs = arguments.same_times(ours, theirs)
    return _difference(theirs, ours, _least_separation(ours, min_separation), "deviation", "peak deviation δ")


def _passages(separation: np.ndarray, time: np.ndarray, count: int) -> np.ndarray:
    """The times at which a signed separation passes through zero, by linear interpolation."""
    known = np.isfinite(separation)
    separation, time = separation[known], time[known]
    times: list[float] = []
    side = 0.0  # The sign of the separation, once the peaks have clearly parted.
    for i, value in enumerate(separation):
        if side and value * side <= 0:
            times.append(time[i] - (time[i] - time[i - 1]) * value / (value - separation[i - 1]))
            side = 0
        if abs(value) > _PARTED * np.abs(separation).max():
            side = np.sign(value)
    return np.append(times, np.full(count, np.nan))[:count]


def pericentres(peaks: xr.Dataset, count: int) -> xr.DataArray:
    if "time" not in peaks.dims:
        raise InputError("Pericentres lie between snapshots, so they need all times and not one.")
    separation = (peaks.position.sel(halo=1, drop=True) - peaks.position.sel(halo=0, drop=True)).sortby(
        "time"
    )
    times = xr.apply_ufunc(
        _passages,
        separation.chunk(time=-1) if separation.chunks else separation,
        kwargs={"time": separation.time.values, "count": count},
        input_core_dims=[["time"]],
        output_core_dims=[["passage"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"passage": count}},
    ).assign_coords(passage=coordinate("passage", np.arange(1, count + 1), "1", "passage"))
    return labelled([times], {"pericentre": Output("Gyr", "time of pericentre")}, peaks).pericentre


def axis_density(ds: xr.Dataset, width: float, points: Any, axis: str | None) -> xr.DataArray:
    require_physical(ds)
    width = arguments.length("width", width)
    direction = collision.direction(ds, axis)
    if points is None:
        position, mass = first_snapshot(ds)
        reach = quantile(
            np.abs(direction @ (position - mean(position, mass)[:, None])), 0.9, effective_counts(mass)
        )
        points = np.linspace(-reach, reach, 401)
    points = arguments.lengths("points", points, signed=True).ravel()
    kind, species = labels(ds, "species")
    spacing = width / 20

    def axis_density(position: np.ndarray, mass: np.ndarray, kind: np.ndarray) -> dict[str, np.ndarray]:
        x = direction @ (position - mean(position, mass)[:, None])
        density = np.full((len(species), points.size), np.nan)
        for index in np.unique(kind).astype(int):
            ours = kind == index
            # Particles are gathered into cells much finer than the kernel, which widens it by 0.01%.
            cells, which = np.unique(np.rint(x[ours] / spacing), return_inverse=True)
            weight = weights(mass[ours])
            share = np.bincount(which, weight) / weight.sum()
            density[index] = [share @ np.exp(-0.5 * ((cells * spacing - p) / width) ** 2) for p in points]
        return {"axis_density": density / (np.sqrt(2 * np.pi) * width)}

    outputs = {"axis_density": Output("1/kpc", "normalised density along the axis", ("species", "distance"))}
    coords = {
        "species": coordinate("species", np.array(species, dtype=str), "1", "species"),
        "distance": coordinate("distance", points, "kpc", "distance from the barycentre"),
    }
    kinds = xr.DataArray(kind, dims="particle")
    return map_snapshots(ds, axis_density, ("position", "mass"), outputs, coords, kind=kinds).axis_density


def axis_density_difference(
    ds: xr.Dataset, other: xr.Dataset, width: float, points: Any, axis: str | None
) -> xr.DataArray:
    ds, other = arguments.same_times(ds, other)
    ours = axis_density(ds, width, points, axis)
    theirs = axis_density(other, width, ours.distance.values, axis)
    outputs = {"difference": Output("1", "relative difference of the density along the axis")}
    return labelled([ours / theirs.where(theirs > 0) - 1], outputs, ours.to_dataset()).difference
