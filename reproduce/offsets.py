"""The largest offset of a merger's first orbit, and its mean and error over the large mergers' seeds."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from reproduce.runs import LARGE_MODELS, MODELS, Run

SCALE_RADIUS = 630.0  # kpc, of the merger's haloes. Peaks that are closer than this are masked.
_SMOOTHING = 0.1  # Gyr
_FEWEST_SNAPSHOTS = 4

Model = tuple[str, float]  # The kind of scattering and its cross-section.


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float


def smoothed(half_separation: xr.DataArray, species: str) -> xr.DataArray:
    """The offset over time, for as long as both pairs of peaks are a scale radius apart.

    The largest of noisy values is too large, so each value is that of a parabola through the snapshots
    around it. The curve goes on to the moment at which the mask begins, between two snapshots.
    """
    dark, other = (half_separation.sel(species=name).values for name in ("dark_matter", species))
    time, margin = half_separation.time.values, np.minimum(dark, other) - SCALE_RADIUS / 2
    first = int((margin >= 0).argmax())
    stop = first + int(np.append(margin[first:] >= 0, False).argmin())
    if stop - first < _FEWEST_SNAPSHOTS:
        return xr.DataArray([np.nan], {"time": time[:1]})
    kept = time[first:stop]
    if stop < time.size:
        kept = np.append(kept, np.interp(0, margin[[stop, stop - 1]], time[[stop, stop - 1]]))
    time, offset = kept, np.interp(kept, time, dark - other)
    fine = np.linspace(time[0], time[-1], 100)
    values = [
        np.polyfit(time - t, offset, 2, w=np.exp(-(((time - t) / _SMOOTHING) ** 2) / 4))[-1] for t in fine
    ]
    return xr.DataArray(values, {"time": fine})


def by_model(found: dict[Run, xr.Dataset], finder: str) -> dict[Model, xr.DataArray]:
    """The large mergers' half-separations, over seed, time and species."""
    seeds = {
        model: [
            table.half_separation.sel(finder=finder, drop=True)
            for run, table in found.items()
            if run.problem == "large" and (run.model, run.sigma) == model
        ]
        for model in LARGE_MODELS
    }
    return {model: xr.concat(each, "seed") for model, each in seeds.items() if each}


def largest(found: dict[Run, xr.Dataset], finder: str, species: str) -> dict[Model, Estimate]:
    """The largest offset of each model's mean over its seeds.

    A model has too few seeds for a variance of its own, so the errors rest on that of all models together.
    """
    models = by_model(found, finder)
    single = [np.array([float(smoothed(one, species).max()) for one in seeds]) for seeds in models.values()]
    freedom = sum(values.size - 1 for values in single)
    variance = sum(values.size * values.var() for values in single) / freedom if freedom else np.nan
    return {
        model: Estimate(
            float(smoothed(seeds.mean("seed"), species).max()), float(np.sqrt(variance / seeds.sizes["seed"]))
        )
        for model, seeds in models.items()
    }


def ratio(each: dict[Model, Estimate]) -> Estimate:
    """The largest offset with frequent scattering over the largest with rare."""
    frequent, rare = (
        max((one for (kind, _), one in each.items() if kind == model), key=lambda one: one.value)
        for model in MODELS
    )
    value = frequent.value / rare.value
    return Estimate(value, float(np.hypot(frequent.error, value * rare.error)) / rare.value)
