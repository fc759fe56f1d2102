"""A gas whose particles have a ground and an excited state.

If excited pairs only decay, with σ g = κ, the excited share is f₀/(1 + ρ κ f₀ t). With its reverse, every
reaction ends in n₂/n₁ = exp(−v_k²/2σ_1D²). An excited unit of mass holds the energy v_k²/2.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import CHUNKS, Bench
from daskbody.verify.boxes import box_settings, constant_rate, maxwellian_gas
from daskbody.verify.checks import Check, Result, at_most, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 10.0  # kpc
DENSITY = 1e7  # Msun/kpc³
DISPERSION = 100.0  # km/s
KICK = 110.0  # km/s
KAPPA = 4000.0  # cm²/g km/s
RATE = DENSITY * KAPPA * CM2_PER_G * KM_PER_S  # 1/Gyr
STEP = 0.03  # Gyr, in which particles change all their neighbours
TOLERANCE = 0.03

_EXCITED, _MIXED, _GROUND = ["excited"] * 2, ["excited", "ground"], ["ground"] * 2
# Each with the excited share that it starts from, and a σ in cm²/g with which it settles within 15 steps.
REACTIONS = {
    "2+2 ↔ 1+1": (_EXCITED, _GROUND, 0.0, 40),
    "1+2 ↔ 1+1": (_MIXED, _GROUND, 0.0, 40),
    "2+2 ↔ 1+2": (_EXCITED, _MIXED, 1.0, 100),
}


@dataclass(frozen=True)
class Reacted:
    name: str
    count: int
    time: np.ndarray
    share: np.ndarray  # of excited particles
    variance: np.ndarray  # σ_1D²
    conservation: float  # the largest relative error of energy, `reaction_energy` and momentum

    @property
    def boltzmann(self) -> np.ndarray:
        return 1 / (1 + np.exp(KICK**2 / (2 * self.variance)))

    def conserved(self) -> Check:
        return at_most(f"{self.name}: error of energy and momentum", 1e-12, self.conservation)

    def decay_checks(self) -> list[Check]:
        rate = (1 / self.share[-1] - 1 / self.share[0]) / self.time[-1]
        noise = np.sqrt(2 / 3 / (self.count * self.share[-1])) / (1 - self.share[-1])
        return [
            within(f"{self.name}: d(1/share)/dt, per Gyr", RATE, rate, noise * RATE, TOLERANCE),
            self.conserved(),
        ]

    def equilibrium_checks(self) -> list[Check]:
        share, expected = self.share[1:].mean(), self.boltzmann[1:].mean()
        noise = np.sqrt(share * (1 - share) / (self.count * (len(self.time) - 1) / 2))  # half are independent
        return [
            within(f"{self.name}: excited share in the end", expected, share, noise, TOLERANCE),
            self.conserved(),
        ]


def _react(
    bench: Bench, name: str, scattering: dict[str, Any], count: int, steps: range, chunks: int
) -> Reacted:
    settings = box_settings(SIZE, scattering, STEP, [STEP * step for step in steps])
    data = bench.run(settings, maxwellian_gas(count, SIZE, DENSITY, DISPERSION), chunks=chunks).data
    # From the particles themselves, so that the run's own sums are checked too.
    velocity, share = data.velocity.values, data.state.values.mean(axis=1)
    kinetic = np.einsum("tpa,tpa->t", velocity, velocity) / (2 * count)
    released = data.reaction_energy.values / float(data.mass.sum())
    energy = max(np.ptp(kinetic + share * KICK**2 / 2), np.ptp(kinetic - released)) / kinetic[0]
    momentum = np.ptp(velocity.mean(axis=1), axis=0).max() / DISPERSION
    name = f"{name}, {chunks} chunk{'s' * (chunks > 1)}"
    return Reacted(name, count, data.time.values, share, kinetic * 2 / 3, max(energy, momentum))


def decay(bench: Bench, count: int, chunks: int) -> Reacted:
    reaction = {"before": _EXCITED, "after": _GROUND, "kick_velocity": f"{KICK} km/s", "reverse": False}
    scattering = {"reactions": [reaction | constant_rate("total", KAPPA)], "excited_fraction": 1}
    return _react(bench, "2+2 → 1+1", scattering, count, range(2, 9, 2), chunks)


def equilibrate(bench: Bench, name: str, count: int, chunks: int) -> Reacted:
    before, after, share, sigma = REACTIONS[name]
    reaction = {
        "before": before,
        "after": after,
        "kick_velocity": f"{KICK} km/s",
        "sigma_total": f"{sigma} cm^2/g",
    }
    scattering = {
        "model": "rare",
        "sigma_total": "20 cm^2/g",
        "reactions": [reaction],
        "excited_fraction": share,
    }
    return _react(bench, name, scattering, count, range(15, 28, 3), chunks)


def solve(bench: Bench) -> Result:
    count, chunkings = (400_000, (1, CHUNKS)) if bench.full else (90_000, (CHUNKS,))
    decays = [decay(bench, count, chunks) for chunks in chunkings]
    settled = [equilibrate(bench, name, count // 5, chunks) for name in REACTIONS for chunks in chunkings]
    checks = [check for run in decays for check in run.decay_checks()]
    checks += [check for run in settled for check in run.equilibrium_checks()]
    return Result(checks, partial(draw, decays, settled))


def draw(decays: list[Reacted], settled: list[Reacted], figure: "Figure") -> None:
    figure.set_size_inches(8, 3.4)
    left, right = figure.subplots(1, 2)
    for run in decays:
        left.plot(run.time, run.share, "o", mfc="none", label=run.name)
    time = np.linspace(0, decays[0].time[-1], 100)
    left.plot(time, 1 / (1 + RATE * time), "k", lw=1, label="exact")
    for index, run in enumerate(settled):
        right.plot(run.time[1:], run.share[1:], "o", color=f"C{index}", mfc="none", label=run.name)
        right.plot(run.time[1:], run.boltzmann[1:], color=f"C{index}", lw=1)
    right.set_title("lines: the Boltzmann value at each run's temperature", fontsize=8)
    right.set_ylim(0.25, 0.45)
    for axes in left, right:
        axes.set(xlabel="time (Gyr)", ylabel="excited share")
        axes.legend(fontsize=8)
