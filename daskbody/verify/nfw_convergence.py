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


def _over_finest(coarse: Sequence["xr.Dataset"], fine: "xr.Dataset", time: float) -> tuple[np.ndarray, ...]:
    """The radii that both sizes resolve, and there each coarse run's enclosed mass over the fine run's."""
    (reference,) = _masses([fine], time)
    resolved = reference >= RESOLVED * float(coarse[0].mass[0])
    return RADII[resolved], _masses(coarse, time)[:, resolved] / reference[resolved]


def compare(coarse: Sequence["xr.Dataset"], fine: "xr.Dataset", time: float, noise: np.ndarray) -> Check:
    """The mean enclosed masses, at that radius which is furthest off among those that both sizes resolve."""
    radii, ratios = _over_finest(coarse, fine, time)
    ratio, resolved = ratios.mean(axis=0), np.isin(RADII, radii)
    counts = coarse[0].sizes["particle"], fine.sizes["particle"]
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
    figure.set_size_inches(9, 6)
    panels = figure.subplots(2, 3, sharex=True, sharey="row", height_ratios=[3, 2])
    few, more, most = (f"{data.sizes['particle']:,} particles" for data in (seeds[0], *finer))
    for (upper, lower), time in zip(panels.T, (0.0, 1.0, 4.0), strict=True):
        for data, label in zip((seeds[0], *finer), (f"{few}, one seed", more, most), strict=True):
            nfw.draw_density(upper, data.sel(time=time), label)
        nfw.draw_theory(upper)
        upper.set(title=f"{time:g} Gyr", xlabel="")

        radii, ratios = _over_finest(seeds, finer[1], time)
        spread = ratios.min(axis=0), ratios.max(axis=0)
        lower.fill_between(radii, *spread, color="C0", alpha=0.2, lw=0, label=f"range of {len(seeds)} seeds")
        lower.plot(radii, ratios.mean(axis=0), "o-", color="C0", ms=3, label=f"{few}, their mean")
        radii, (ratio,) = _over_finest(finer[:1], finer[1], time)
        lower.plot(radii, ratio, "s--", color="C1", ms=3, label=more)
        lower.axhline(1, color="C2", lw=1, label=most)
        lower.set_xlabel("radius (kpc)")
    panels[0, 0].set_ylabel("density (Msun/kpc³)")
    panels[1, 0].set_ylabel("M(< r) / the finest run's")
    panels[0, 0].legend(fontsize=8, loc="lower left")
    figure.legend(
        *panels[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
