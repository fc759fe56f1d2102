"""A halo keeps its energy, with and without scattering (Fischer et al. 2021, section 3.4)."""

from typing import TYPE_CHECKING

import numpy as np

from daskbody.verify import nfw
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Check, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIMIT, FULL_LIMIT = 1e-3, 5e-4  # few particles have stronger passes, and a noisier energy


def solve(bench: Bench) -> Result:
    halo, limit = nfw.resolution(bench), FULL_LIMIT if bench.full else LIMIT
    drifts = {sigma: halo.evolve(bench, sigma).nbody.energy_drift().compute() for sigma in (10, 1, 0)}

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(5.5, 3.2)
        axes = figure.subplots()
        axes.axhspan(-limit, limit, color="0.92", label="within the limit")
        for (sigma, drift), style in zip(drifts.items(), ("-", "--", ":"), strict=True):
            axes.plot(drift.time, drift, style, label=f"{sigma} cm²/g")
        axes.set(xlabel="time (Gyr)", ylabel="(E − E₀) / |E₀|")
        axes.legend(fontsize=8, ncols=4, loc="upper center")

    checks = [
        Check(
            f"{sigma} cm²/g: largest energy drift", 0, drift.values[np.abs(drift.values).argmax()], 0, limit
        )
        for sigma, drift in drifts.items()
    ]
    return Result(checks, draw)
