"""The values that docs/results.md quotes, from the tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

import daskbody.analysis  # noqa: F401  (registers ds.nbody)
from daskbody import config
from daskbody.config.halo import Halo
from daskbody.core.constants import KM_PER_S, G
from reproduce.runs import CENTRAL_PARTICLES, COLLAPSE_FACTOR

SCALE_RADIUS = 630.0  # kpc, of the merger's haloes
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
    offsets = peaks(table, method).nbody.offsets(SCALE_RADIUS).sel(species=species, time=first_orbit(table))
    return largest(offsets.offset.where(offsets.offset > 0), offsets.offset_error)


def largest_core(table: xr.Dataset) -> tuple[float, float]:
    """The largest mean of five snapshots in a row, and its error."""
    error = (table.core_radius_high - table.core_radius_low) / 2 / np.sqrt(5)
    return largest(table.core_radius.rolling(time=5, center=True).mean(), error)


def speed_ratio(frequent: xr.Dataset, rare: xr.Dataset) -> float:
    """The factor f for which the core radius of frequent(t) best matches that of rare(f t)."""

    def misfit(factor: float) -> float:
        shared = (frequent.time.values > 0) & (factor * frequent.time.values <= rare.time.values[-1])
        theirs = np.interp(factor * frequent.time.values[shared], rare.time.values, rare.core_radius.values)
        return float(np.mean((frequent.core_radius.values[shared] - theirs) ** 2))

    return min(np.arange(0.7, 2.5, 0.005), key=misfit)


@dataclass(frozen=True)
class Collapse:
    scale_density: float
    expected_time: float  # t_c = 200 / (σ_viscosity ρ₀ r_s √(4πGρ₀)), in Gyr
    lowest: float
    lowest_error: float
    lowest_span: tuple[float, float]  # The times between which the density is within 5% of its lowest.
    time: float  # At which the density is COLLAPSE_FACTOR times its lowest.
    knudsen: float  # The least central mean free path over the central kernel size.

    @classmethod
    def of(cls, table: xr.Dataset) -> "Collapse":
        settings = config.load(table.attrs["config"])
        halo, sigma = settings.initial[0], settings.scattering.sigma_viscosity
        assert isinstance(halo, Halo) and halo.mass and halo.cutoff and halo.scale_radius and sigma
        c = halo.cutoff / halo.scale_radius
        density = halo.mass / (4 * np.pi * halo.scale_radius**3 * (np.log1p(c) - c / (1 + c)))
        rate = sigma * density * halo.scale_radius * np.sqrt(4 * np.pi * G * density) * KM_PER_S
        slow = table.central_density.rolling(time=21, center=True).mean()
        lowest = float(slow.min())
        low = slow.time[slow < 1.05 * lowest]
        noise = float((table.central_density - slow).sel(time=low).std()) / np.sqrt(21)
        fast = table.central_density.rolling(time=3, center=True).mean()
        passed = fast.time[(fast > COLLAPSE_FACTOR * lowest) & (fast.time > low[-1])]
        late = fast.dropna("time").sel(time=slice(float(low[0]), passed[0] if passed.size else None))
        edge = table.central_radius.sel(time=late.time)
        kernel = edge * (settings.scattering.neighbours / CENTRAL_PARTICLES) ** (1 / 3)
        return cls(
            density,
            200 / rate,
            lowest,
            noise,
            (float(low[0]), float(low[-1])),
            float(passed[0]) if passed.size else np.nan,
            float((1 / (late * sigma * kernel)).min()),
        )
