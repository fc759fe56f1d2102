"""Whether few particles collapse early: the paper's halo at 10 cm²/g, with one choice changed at a time."""

from dataclasses import dataclass
from pathlib import Path

import xarray as xr

import daskbody
from daskbody import config
from daskbody.verify import nfw

TABLE = "paper_halo.csv"
RADIUS = 50.0  # kpc
LAST = 3  # snapshots, from 3.5 to 4 Gyr, over which the mass within it is averaged


@dataclass(frozen=True)
class Variant:
    name: str
    seeds: int
    particles: int = 10_000
    softening: float = 5.0  # kpc
    overrides: tuple[str, ...] = ()


VARIANTS = (
    Variant("paper 1e4", 3),
    Variant("paper 1e4, acceleration rule", 3, overrides=("gravity.step_rule=acceleration",)),
    Variant("paper 1e4, softening 15 kpc", 3, softening=15.0),
    Variant("paper 1e4, 16 neighbours", 3, overrides=("scattering.neighbours=16",)),
    Variant("paper 1e5", 1, 100_000, 0.56),  # the run of `daskbody verify nfw-energy --full`
)


def finish(variant: Variant, seed: int, store: Path, threads: int | None) -> xr.Dataset:
    """Start the run, or go on from its checkpoint."""
    if store.exists():
        return daskbody.resume(store, threads=threads)
    halo = nfw.Resolution(variant.particles, variant.softening, seed=variant.particles + seed - 1)
    settings = config.load(halo.settings(10, "jeans"), variant.overrides)
    return daskbody.run(settings, store, threads=threads, chunks=halo.chunks if variant.seeds == 1 else 1)


def reduce(run: xr.Dataset, series: xr.Dataset) -> dict[str, float]:
    masses = run.isel(time=slice(-LAST, None)).nbody.enclosed_mass([RADIUS, 2 * RADIUS]).mean("time")
    inner, outer = masses.compute(scheduler="synchronous").values.tolist()
    return {"inner_mass": inner, "outer_mass": outer, "energy_error": float(series.energy_error[-1])}
