"""The values that docs/results.md quotes, from the tables."""

import numpy as np
import pandas as pd
import xarray as xr

import daskbody.analysis  # noqa: F401  (registers ds.nbody)
from reproduce.offsets import SCALE_RADIUS, smoothed

TRACERS = ("galaxies", "bcg")


def peaks(table: xr.Dataset, method: str = "kde") -> xr.Dataset:
    """A merger's table in the form that ds.nbody.peaks() gives."""
    one = table.sel(finder=method, drop=True)
    position = xr.concat([one.position_0, one.position_1], pd.Index([0, 1], name="halo"))
    return one.assign(position=position).assign_attrs(method=method, scale_radius=SCALE_RADIUS)


def pericentres(table: xr.Dataset) -> np.ndarray:
    return peaks(table, "most_bound").nbody.pericentres().sel(species="dark_matter").values


def first_orbit(table: xr.Dataset) -> slice:
    """From the dark matter's first pericentre to its second, or to the end."""
    first, second = pericentres(table)
    return slice(first, second if np.isfinite(second) else None)


def largest(series: xr.DataArray, error: xr.DataArray) -> tuple[float, float]:
    if series.isnull().all():
        return np.nan, np.nan
    at = {"time": series.idxmax("time")}
    return float(series.sel(at)), float(error.sel(at))


def largest_offset(table: xr.Dataset, species: str, method: str = "kde") -> tuple[float, float]:
    """The largest positive offset of the first orbit, under the paper's mask whatever the method."""
    orbit = peaks(table, method).sel(time=first_orbit(table))
    offset = smoothed(orbit.half_separation, species)
    error = orbit.nbody.offsets(SCALE_RADIUS).offset_error.sel(species=species).dropna("time")
    if not (offset > 0).any():
        return np.nan, np.nan
    return float(offset.max()), float(error.sel(time=offset.idxmax("time"), method="nearest"))


def largest_core(table: xr.Dataset) -> tuple[float, float]:
    """The largest mean of five snapshots in a row, and its error."""
    error = (table.core_radius_high - table.core_radius_low) / 2 / np.sqrt(5)
    return largest(table.core_radius.rolling(time=5, center=True).mean(), error)


def last_core(table: xr.Dataset) -> tuple[float, float]:
    """The mean of the last five snapshots, and its error."""
    return largest_core(table.isel(time=slice(-5, None)))


def speed_ratio(frequent: xr.Dataset, rare: xr.Dataset) -> float:
    """The factor f for which the core radius of frequent(t) best matches that of rare(f t)."""

    def misfit(factor: float) -> float:
        shared = (frequent.time.values > 0) & (factor * frequent.time.values <= rare.time.values[-1])
        theirs = np.interp(factor * frequent.time.values[shared], rare.time.values, rare.core_radius.values)
        return float(np.mean((frequent.core_radius.values[shared] - theirs) ** 2))

    return min(np.arange(0.7, 2.5, 0.005), key=misfit)
