"""A dissipative Maxwellian gas, which loses 8 f ρ σ_transfer σ_1D³/√π of energy per mass and time.

Its energy is 3 σ_1D²/2, so 1/σ_1D grows linearly in time. The loss f is small enough for elastic scattering
to keep the gas Maxwellian, and the box is too small for it to clump.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import box_settings, maxwellian_gas
from daskbody.verify.checks import Check, Result, at_most, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 10.0  # kpc
DENSITY = 1e7  # Msun/kpc³
DISPERSION = 100.0  # km/s
SIGMA_TRANSFER = 40.0  # cm²/g
LOSS = 0.05
STEP = 0.005  # Gyr, in which a particle crosses a small part of its chunk
TIMES = STEP * np.arange(0, 61, 15)
RATE = 8 / 3 * LOSS * DENSITY * SIGMA_TRANSFER * CM2_PER_G * DISPERSION * KM_PER_S / np.sqrt(np.pi)  # 1/Gyr


@dataclass(frozen=True)
class Cooled:
    model: str
    kinetic: np.ndarray  # at TIMES, over that at the start
    dissipated: np.ndarray
    momentum_error: float  # over the total mass times the dispersion
    noise: float  # relative, of the energy lost

    def checks(self) -> list[Check]:
        rate = (self.kinetic[-1] ** -0.5 - 1) / TIMES[-1]
        books = np.abs(self.kinetic + self.dissipated - 1).max()
        return [
            within(f"{self.model}: d(σ₀/σ_1D)/dt, per Gyr", RATE, rate, self.noise * rate, 0.025),
            at_most(f"{self.model}: error of kinetic plus dissipated energy", 1e-12, books),
            at_most(f"{self.model}: error of the momentum", 1e-12, self.momentum_error),
        ]


def cool(bench: Bench, model: str, count: int) -> Cooled:
    scattering = {"model": model, "sigma_transfer": f"{SIGMA_TRANSFER} cm^2/g", "energy_loss": LOSS}
    settings = box_settings(SIZE, scattering, STEP, TIMES[1:].tolist())
    data = bench.run(settings, maxwellian_gas(count, SIZE, DENSITY, DISPERSION)).data
    # From the velocities themselves, so that the run's own sums are checked too.
    velocity, mass = data.velocity.values, data.mass.values
    kinetic = np.einsum("p,tpa,tpa->t", mass, velocity, velocity) / 2
    drift = np.abs(np.einsum("p,tpa->ta", mass, velocity - velocity[0])).max() / (mass.sum() * DISPERSION)
    # The energy that an event loses has a mean square of 1.5 times its squared mean. Frequent scattering
    # has no events, and its noise is that of the gas's mean g³.
    noise = np.sqrt(1.5 / float(data.scatterings[-1])) if model == "rare" else 0.3 / np.sqrt(count)
    return Cooled(model, kinetic / kinetic[0], data.dissipated_energy.values / kinetic[0], drift, noise)


def solve(bench: Bench) -> Result:
    runs = [cool(bench, model, 50_000 if bench.full else 15_000) for model in ("frequent", "rare")]
    return Result([check for run in runs for check in run.checks()], partial(draw, runs))


def draw(runs: list[Cooled], figure: "Figure") -> None:
    time = np.linspace(0, TIMES[-1], 100)
    for axes, run in zip(figure.subplots(1, len(runs), sharey=True), runs, strict=True):
        axes.plot(TIMES, run.kinetic + run.dissipated, "s:", color="C2", label="kinetic plus dissipated")
        axes.plot(TIMES, run.kinetic, "o", color="C0", label="kinetic")
        axes.plot(time, (1 + RATE * time) ** -2, "k", lw=1, label="kinetic, analytic")
        axes.set(title=run.model, xlabel="time (Gyr)", ylabel="energy / that at the start")
        axes.label_outer()
        axes.legend(loc="lower left")
