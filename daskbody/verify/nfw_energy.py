"""A halo keeps its energy, with and without scattering (Fischer et al. 2021, section 3.4)."""

from typing import TYPE_CHECKING

import numpy as np

from daskbody.verify import nfw
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Check, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIMIT = 2e-3


def solve(bench: Bench) -> Result:
    halo = nfw.resolution(bench)
    drifts = {sigma: halo.evolve(bench, sigma).nbody.energy_drift().compute() for sigma in (0, 1, 10)}

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(5.5, 3.2)
        axes = figure.subplots()
        axes.axhspan(-LIMIT, LIMIT, color="0.92", label="limit")
        for sigma, drift in drifts.items():
            axes.plot(drift.time, drift, label=f"{sigma} cm²/g")
        axes.axhline(0, color="k", lw=1)
        axes.set(xlabel="time (Gyr)", ylabel="(E − E₀) / |E₀|")
        axes.legend(fontsize=8, ncols=4, loc="lower center")

    checks = [
        Check(
            f"{sigma} cm²/g: largest energy drift", 0, drift.values[np.abs(drift.values).argmax()], 0, LIMIT
        )
        for sigma, drift in drifts.items()
    ]
    return Result(checks, draw)
