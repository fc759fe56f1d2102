"""Dense cores that take their steps in islands scatter as fast as they do on one short step for all."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.core.constants import KM_PER_S, G
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Check, Result, at_least, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CORE_MASS, CORE_RADIUS = 1e9, 0.5  # Msun and kpc, of each Plummer sphere
DYNAMICAL_TIME = float(np.sqrt(CORE_RADIUS**3 / (G * CORE_MASS))) / KM_PER_S
STEPS = 40  # of the reference, in a dynamical time
# Frequent scattering is measured by the energy that it dissipates, which is too little to change the cores.
FREQUENT = {"model": "frequent", "sigma_transfer": "5 cm^2/g", "energy_loss": 1e-4}
# Rare events at small angles: many can be counted before they make the two runs part ways.
RARE = {
    "model": "rutherford",
    "sigma_total": "5000 cm^2/g",
    "velocity_scale": "8 km/s",
    "cutoff_angle": "0 rad",
}
NOISE = 0.5  # of a ratio, times the root of the cores' particles: the runs' orbits part ways


@dataclass(frozen=True)
class Case:
    name: str
    cores: int
    particles: int  # in all cores; the host around them has as many again for each chunk
    chunks: int
    scattering: dict[str, Any]
    duration: float = 1.0  # dynamical times

    def settings(self, seed: int, fixed: bool) -> dict[str, Any]:
        """The host is so thin that it hardly scatters, and takes the whole run in one step."""
        each, end = self.particles // self.cores, self.duration * DYNAMICAL_TIME
        cores = [
            {
                "mass": f"{CORE_MASS} Msun",
                "scale_radius": f"{CORE_RADIUS} kpc",
                "cutoff": "5 kpc",
                "particles": each,
            }
            | {"position": [f"{100 * np.cos(angle)} kpc", f"{100 * np.sin(angle)} kpc", 0]}
            for angle in 2 * np.pi * np.arange(self.cores) / self.cores
        ]
        count = self.particles * self.chunks
        host = {
            "mass": f"{CORE_MASS * count / each} Msun",
            "scale_radius": "300 kpc",
            "cutoff": "3 Mpc",
            "particles": count,
        }
        return {
            "seed": seed,
            "initial": [{"kind": "plummer"} | entry for entry in (*cores, host)],
            "gravity": {"softening": "0.05 kpc"},
            "scattering": self.scattering | {"neighbours": 32},
            "time": {"end": f"{end} Gyr"} | ({"step": f"{DYNAMICAL_TIME / STEPS} Gyr"} if fixed else {}),
        }


CASES = (
    Case("one core, frequent", 1, 5000, 1, FREQUENT),
    Case("eight cores, frequent", 8, 4800, 3, FREQUENT),
    Case("one core, rare", 1, 6000, 1, RARE, 2),  # too noisy without the seeds of --full
)


def measure(bench: Bench, case: Case, seeds: int = 1) -> list[Check]:
    """Both runs of a seed have the same start, so its own noise cancels."""
    variable = "scatterings" if case.scattering["model"] == "rutherford" else "dissipated_energy"
    split, fixed = (
        [bench.run(case.settings(seed, fixed), chunks=case.chunks).data for seed in range(seeds)]
        for fixed in (False, True)
    )
    with_islands, reference = (sum(float(run[variable][-1]) for run in runs) for runs in (split, fixed))
    noise = np.sqrt(2 / reference) if variable == "scatterings" else 0.0
    noise = np.hypot(noise, NOISE / np.sqrt(seeds * case.particles))
    share = np.mean([run.attrs["island_updates"] / int(run.particle_updates[-1]) for run in split])
    return [
        within(f"{case.name}: rate over that on one step", 1, with_islands / reference, noise, 0.03),
        at_least(f"{case.name}: share of updates in islands", 0.5, float(share)),
    ]


def solve(bench: Bench) -> Result:
    cases, seeds = (CASES, 6) if bench.full else (CASES[:2], 1)
    checks = [check for case in cases for check in measure(bench, case, seeds)]
    return Result(checks, partial(draw, checks[::2]))


def draw(rates: list[Check], figure: "Figure") -> None:
    figure.set_size_inches(6.5, 2.2)
    axes = figure.subplots()
    axes.axvspan(0.97, 1.03, color="0.9")
    axes.axvline(1, color="k", lw=1)
    names = [case.name for case in CASES[: len(rates)]]
    axes.errorbar([each.measured for each in rates], names, xerr=[each.noise for each in rates], fmt="o")
    axes.set(xlabel="rate with islands over that on one step (grey: ± 3%)", xlim=(0.94, 1.06))
    axes.margins(y=0.2)
