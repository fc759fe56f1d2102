"""The runs of the `collapse` example's halo, and how each is reduced to a row of the table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import daskbody
from daskbody import config

TABLE = "runs.csv"
SCALE_DENSITY = 4e7  # ρ₀ of the example's halo, Msun/kpc³
INNER_SHARE = 0.01  # of all particles: their mean density is the same measure at every size
COLLAPSED = 20 * SCALE_DENSITY  # about ten times its lowest


@dataclass(frozen=True)
class Variant:
    name: str
    particles: int
    seeds: int
    stop: float  # in ρ₀, of the innermost 200 particles
    overrides: tuple[str, ...] = ()


DEEP = Variant("1e5", 100_000, 1, 2400, ("gravity.softening=0.015 kpc",))
VARIANTS = (Variant("1e4", 10_000, 6, 22), Variant("3e4", 30_000, 3, 45), DEEP)


def finish(variant: Variant, seed: int, store: Path, threads: int | None) -> xr.Dataset:
    """Start the run, or go on from its checkpoint."""
    if store.exists():
        return daskbody.resume(store, threads=threads)
    overrides = [
        f"seed={seed}",
        f"initial.0.particles={variant.particles}",
        "time.end=40 Gyr",
        f"time.stop_at_density={variant.stop * SCALE_DENSITY} Msun/kpc^3",
        "output.every=0.1 Gyr",
        "output.precision=float32",
    ]
    return daskbody.run(config.load("collapse", [*overrides, *variant.overrides]), store, threads=threads)


def collapse_time(time: np.ndarray, density: np.ndarray) -> float:
    """When the density passes COLLAPSED. Near there 1/ρ falls about linearly, so a line beats the noise."""
    smooth = np.convolve(np.pad(density, 2, mode="edge"), np.ones(5) / 5, mode="valid")
    late = (np.arange(len(time)) > smooth.argmin()) & (smooth > COLLAPSED / 2.5) & (smooth < 2 * COLLAPSED)
    slope, intercept = np.polyfit(time[late], 1 / density[late], 1)
    return float((1 / COLLAPSED - intercept) / slope)


def reduce(run: xr.Dataset, series: xr.Dataset) -> dict[str, float]:
    inner = run.nbody.central_density(round(INNER_SHARE * run.sizes["particle"])).density
    inner = inner.compute(scheduler="synchronous")
    return {
        "collapse_time": collapse_time(run.time.values, inner.values),
        "lowest_density": float(inner.rolling(time=11, center=True).mean().min()) / SCALE_DENSITY,
        "energy_error": float(max(series.energy_error.values, key=abs)),
        "updates_per_particle": int(run.particle_updates[-1]) / run.sizes["particle"],
    }
