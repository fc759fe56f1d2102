"""The rate of rare events in a Maxwellian gas, against kinetic theory."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.config.particles import Particles
from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import box_settings, maxwellian_gas
from daskbody.verify.checks import Result, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DENSITY = 1e7  # Msun/kpc³
PARTICLE_MASS = 1e6  # Msun, which makes kernels of 1.15 kpc
DISPERSION = 10.0  # km/s
MEAN_RELATIVE_SPEED = 4 * DISPERSION / np.sqrt(np.pi) * KM_PER_S  # kpc/Gyr
SIGMA_TOTAL = 80.0  # cm²/g, for a mean free path of four kernels
STEP = 0.05  # Gyr, in which a pair moves apart by one kernel
RATE = DENSITY * SIGMA_TOTAL * CM2_PER_G * MEAN_RELATIVE_SPEED  # events per particle and Gyr


@dataclass(frozen=True)
class Gas:
    """The same density and resolution for any count of particles."""

    count: int

    @property
    def size(self) -> float:
        return float(np.cbrt(self.count * PARTICLE_MASS / DENSITY))

    def particles(self, seed: int = 0) -> Particles:
        return maxwellian_gas(self.count, self.size, DENSITY, DISPERSION, seed)

    def settings(self, scattering: dict[str, Any], times: list[float], seed: int = 0) -> dict[str, Any]:
        return box_settings(self.size, scattering, STEP, times, seed)

    def expected_events(self, time: Any) -> Any:
        """One event counts for two particles, and a particle has count − 1 partners."""
        return (self.count - 1) / 2 * RATE * time


def solve(bench: Bench) -> Result:
    return measure(bench, 100_000 if bench.full else 10_000, duration=4.0)


def measure(bench: Bench, count: int, duration: float) -> Result:
    gas = Gas(count)
    times = np.linspace(0, duration, 9)[1:]
    settings = gas.settings({"model": "rare", "sigma_total": f"{SIGMA_TOTAL} cm^2/g"}, times.tolist())
    events = bench.run(settings, gas.particles()).data.scatterings.values[1:]
    scale = RATE / gas.expected_events(times)
    rates, noise = scale * events, scale * np.sqrt(events)

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(5.5, 3.2)
        axes = figure.subplots()
        axes.axhspan(0.98 * RATE, 1.02 * RATE, color="0.9", label="± 2%")
        axes.errorbar(times, rates, noise, fmt="o", label="daskbody, mean since the start")
        axes.axhline(RATE, color="k", lw=1, label="4 ρ σ_total σ_1D / √π")
        axes.set(xlabel="time (Gyr)", ylabel="events per particle and Gyr", ylim=(0.95 * RATE, 1.05 * RATE))
        axes.legend(fontsize=8, loc="lower right")

    return Result([within("events per particle and Gyr", RATE, rates[-1], noise[-1], 0.02)], draw)
