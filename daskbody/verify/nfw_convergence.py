"""A scattering halo's profile does not depend on the particle count (Fischer et al. 2021, section 3.4).

The halo collapses within the run, which magnifies the noise of its start to several times the shot noise.
So the noise is measured, as the scatter between seeds of the coarsest run.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.verify import nfw
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Check, Result, within_noise

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

SIGMA_TRANSFER = 10.0  # cm²/g
RADII = np.array([25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800, 1120, 1600])
RESOLVED = 256  # particles inside a radius: four kernels' worth
SEEDS = 6


def _masses(runs: Sequence["xr.Dataset"], time: float) -> np.ndarray:
    return np.array([data.sel(time=time).nbody.enclosed_mass(RADII).values for data in runs])


def scatter(seeds: Sequence["xr.Dataset"], time: float) -> np.ndarray:
    """The relative noise of one run's enclosed masses, times the root of its particle count."""
    masses = _masses(seeds, time)
    mean = np.maximum(masses.mean(axis=0), float(seeds[0].mass[0]))
    noise = np.maximum(masses.std(axis=0, ddof=1), nfw.shot_noise(mean, seeds[0]))
    return noise / mean * np.sqrt(seeds[0].sizes["particle"])


def compare(coarse: Sequence["xr.Dataset"], fine: "xr.Dataset", time: float, noise: np.ndarray) -> Check:
    """The mean enclosed masses, at that radius which is furthest off among those that both sizes resolve."""
    few, (many,) = _masses(coarse, time).mean(axis=0), _masses([fine], time)
    counts = coarse[0].sizes["particle"], fine.sizes["particle"]
    resolved = many >= RESOLVED * float(coarse[0].mass[0])
    radii, ratio = RADII[resolved], few[resolved] / many[resolved]
    noise = noise[resolved] * np.sqrt(1 / (len(coarse) * counts[0]) + 1 / counts[1])
    worst = np.argmax(np.abs(ratio - 1) / noise)
    name = f"{time:g} Gyr, from {radii[0]} kpc out: M(< {radii[worst]} kpc), {counts[0]:,} over {counts[1]:,}"
    return within_noise(f"{name} particles", 1, ratio[worst], noise[worst])


def solve(bench: Bench) -> Result:
    finest = nfw.resolution(bench)
    if bench.full:  # The paper's softening would let these heavier particles heat the halo.
        coarsest, middle = nfw.Resolution(10_000, 5.0), nfw.Resolution(30_000, 5.0)
    else:
        coarsest, middle = replace(finest, particles=1_500), replace(finest, particles=3_000)
    seeds = [replace(coarsest, seed=k + 1, chunks=1).evolve(bench, SIGMA_TRANSFER) for k in range(SEEDS)]
    between, fine = (size.evolve(bench, SIGMA_TRANSFER) for size in (middle, finest))
    checks = []
    for time in (1.0, 4.0):
        noise = scatter(seeds, time)
        checks += [compare(coarse, fine, time, noise) for coarse in (seeds, [between])]
    return Result(checks, partial(draw, seeds, [between, fine]))


def draw(seeds: list["xr.Dataset"], finer: list["xr.Dataset"], figure: "Figure") -> None:
    figure.set_size_inches(9, 5.5)
    panels = figure.subplots(2, 3, sharex=True, sharey="row", height_ratios=[3, 2])
    for (upper, lower), time in zip(panels.T, (0.0, 1.0, 4.0), strict=True):
        (reference,) = _masses(finer[-1:], time)
        for runs, colour in ((seeds, "C0"), (finer[:1], "C1"), (finer[1:], "C2")):
            nfw.draw_density(upper, runs[0].sel(time=time), f"{runs[0].sizes['particle']:,} particles")
            shown = reference >= RESOLVED * float(runs[0].mass[0])
            lower.plot(RADII[shown], (_masses(runs, time)[:, shown] / reference[shown]).T, colour, lw=1)
        nfw.draw_theory(upper)
        upper.set(title=f"{time:g} Gyr", xlabel="")
        lower.set_xlabel("radius (kpc)")
    panels[0, 0].set_ylabel("density (Msun/kpc³)")
    panels[1, 0].set_ylabel("M(< r) / the finest run's")
    panels[0, 0].legend(fontsize=8)
