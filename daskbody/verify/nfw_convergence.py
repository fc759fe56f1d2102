"""A scattering halo's profile does not depend on the particle count (Fischer et al. 2021, section 3.4)."""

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


def compare(coarse: "xr.Dataset", fine: "xr.Dataset", time: float) -> Check:
    """The enclosed masses, at that radius which is furthest off among those that both runs resolve."""
    few, many = (data.sel(time=time).nbody.enclosed_mass(RADII).values for data in (coarse, fine))
    resolved = many >= RESOLVED * float(coarse.mass[0])
    radii, few, many = RADII[resolved], few[resolved], many[resolved]
    ratio, noise = few / many, np.hypot(nfw.shot_noise(many, coarse), nfw.shot_noise(many, fine)) / many
    worst = np.argmax(np.abs(ratio - 1) / noise)
    counts = f"{coarse.sizes['particle']:,} over {fine.sizes['particle']:,} particles"
    name = f"{time:g} Gyr, from {radii[0]} kpc out: M(< {radii[worst]} kpc), {counts}"
    return within_noise(name, 1, ratio[worst], noise[worst])


def solve(bench: Bench) -> Result:
    finest = nfw.resolution(bench)
    counts = (10_000, 30_000) if bench.full else (1_500, 3_000)
    runs = [replace(finest, particles=n).evolve(bench, SIGMA_TRANSFER) for n in (*counts, finest.particles)]
    checks = [compare(coarse, runs[-1], time) for time in (1.0, 4.0) for coarse in runs[:-1]]
    return Result(checks, partial(draw, runs))


def draw(runs: list["xr.Dataset"], figure: "Figure") -> None:
    panels = figure.subplots(1, 3, sharey=True)
    for axes, time in zip(panels, (0.0, 1.0, 4.0), strict=True):
        for data in runs:
            nfw.draw_density(axes, data.sel(time=time), f"{data.sizes['particle']:,} particles")
        nfw.draw_theory(axes)
        axes.set_title(f"{time:g} Gyr")
    panels[0].set_ylabel("density (Msun/kpc³)")
    panels[0].legend(fontsize=8)
