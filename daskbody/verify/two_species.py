"""Two gases that scatter off each other with σ_transfer = κ/g, for which the relaxation is exact.

With particle masses μ_A > μ_B and M = μ_A + μ_B, a drift between them decays at the rate κ μ_B (ρ_A + ρ_B)/M,
and T_A − T_B at 2 κ μ_B (ρ_A μ_B + ρ_B μ_A)/M², whatever the distributions and the law of angles. The heavy
gas also scatters off itself, which changes neither.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import CHUNKS, Bench
from daskbody.verify.boxes import box_settings, constant_rate
from daskbody.verify.checks import Check, Result, at_most, within, within_noise

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

SIZE = 10.0  # kpc
RATIO = 2.0
HEAVY, LIGHT = 1.2e7, 1e7  # Msun/kpc³
KAPPA, OWN_KAPPA = 4000.0, 1500.0  # cm²/g km/s: between the two, and within the heavy gas
_PER_GYR = CM2_PER_G * KM_PER_S
DRIFT_RATE = KAPPA * _PER_GYR * (HEAVY + LIGHT) / (1 + RATIO)
TEMPERATURE_RATE = 2 * KAPPA * _PER_GYR * (HEAVY + LIGHT * RATIO) / (1 + RATIO) ** 2
STEP = 0.03  # Gyr: a fifth of the decay times, in which particles change all their neighbours
TOLERANCE = 0.03

COLD, HOT = {"dispersion": "30 km/s"}, {"dispersion": "200 km/s"}
MOVING = COLD | {"velocity": ["400 km/s", "0 km/s", "0 km/s"]}


@dataclass(frozen=True)
class Gases:
    time: np.ndarray
    drift: np.ndarray  # along x
    temperature: np.ndarray  # (2, time): μ σ_1D² of the heavy and the light gas, in μ_B (km/s)²
    conservation: float  # the larger relative error, of energy or of momentum
    own_events: int  # within the heavy gas

    @classmethod
    def of(cls, data: "xr.Dataset") -> "Gases":
        velocity, mass, is_heavy = data.velocity.values, data.mass.values, data.species.values == "heavy"
        heavy, light = velocity[:, is_heavy], velocity[:, ~is_heavy]
        energy, momentum = (
            np.einsum("p,tpa,tpa->t", mass, velocity, velocity),
            np.einsum("p,tpa->ta", mass, velocity),
        )
        errors = np.ptp(energy) / energy[0], np.ptp(momentum, axis=0).max() / np.sqrt(energy[0] * mass.sum())
        return cls(
            data.time.values,
            (heavy.mean(axis=1) - light.mean(axis=1))[:, 0],
            np.array([RATIO * heavy.var(axis=1).mean(axis=1), light.var(axis=1).mean(axis=1)]),
            max(errors),
            int(data.channel_scatterings.sel(channel="heavy + heavy")[-1]),
        )

    @property
    def difference(self) -> np.ndarray:
        return self.temperature[0] - self.temperature[1]


def mix(
    bench: Bench, model: str, count: int, light: dict[str, Any], times: list[float], chunks: int
) -> Gases:
    """`count` cold heavy particles, and the light gas."""
    channels = [
        {"species": ["heavy", "light"], "mass_ratio": RATIO, "model": model}
        | constant_rate("transfer", KAPPA),
        {"species": ["heavy", "heavy"], "model": "rare"} | constant_rate("total", OWN_KAPPA),
    ]
    gases = ("heavy", HEAVY, count, COLD), ("light", LIGHT, round(count * RATIO * LIGHT / HEAVY), light)
    initial = [
        {"kind": "box", "species": name, "density": f"{density} Msun/kpc^3", "particles": particles} | motion
        for name, density, particles, motion in gases
    ]
    settings = box_settings(SIZE, {"channels": channels}, STEP, times) | {"initial": initial}
    return Gases.of(bench.run(settings, chunks=chunks).data)


@dataclass(frozen=True)
class Relaxation:
    name: str
    count: int
    drifting: Gases
    heating: Gases
    settled: Gases

    def checks(self) -> list[Check]:
        def decay(what: str, expected: float, gases: Gases, values: np.ndarray) -> Check:
            # Rare scattering's noise, which is the larger: about that of the heavy particles' events.
            rate, noise = np.log(values[0] / values[-1]) / gases.time[-1], 1.7 / np.sqrt(self.count)
            return within(
                f"{self.name}: decay of {what}, per Gyr", expected, rate, noise * expected, TOLERANCE
            )

        heavy, light = self.settled.temperature[:, 1:].mean(axis=1)
        events = self.count / 2 * HEAVY * OWN_KAPPA * _PER_GYR * self.heating.time[-1]
        conservation = max(gases.conservation for gases in (self.drifting, self.heating, self.settled))
        return [
            decay("the drift", DRIFT_RATE, self.drifting, self.drifting.drift),
            decay("T_heavy − T_light", TEMPERATURE_RATE, self.heating, self.heating.difference),
            within(
                f"{self.name}: T_heavy/T_light in the end",
                1,
                heavy / light,
                np.sqrt(3.5 / self.count),
                TOLERANCE,
            ),
            within_noise(
                f"{self.name}: events within the heavy gas", events, self.heating.own_events, np.sqrt(events)
            ),
            at_most(f"{self.name}: error of energy and momentum", 1e-12, conservation),
        ]


def relax(bench: Bench, model: str, count: int, chunks: int) -> Relaxation:
    early, late = (STEP * np.array(steps) for steps in ([2, 4], [32, 36, 40]))
    return Relaxation(
        f"{model}, {chunks} chunk{'s' * (chunks > 1)}",
        count,
        mix(bench, model, count, MOVING, early.tolist(), chunks),
        mix(bench, model, count, HOT, early.tolist(), chunks),
        mix(bench, model, count // 5, HOT, late.tolist(), chunks),
    )


def solve(bench: Bench) -> Result:
    count, chunkings = (240_000, (1, CHUNKS)) if bench.full else (54_000, (CHUNKS,))
    runs = [relax(bench, model, count, chunks) for model in ("frequent", "rare") for chunks in chunkings]
    return Result([check for run in runs for check in run.checks()], partial(draw, runs))


def draw(runs: list[Relaxation], figure: "Figure") -> None:
    figure.set_size_inches(8, 3.4)
    left, right = figure.subplots(1, 2)
    for run, marker in zip(runs, "os^v", strict=False):
        left.plot(
            run.drifting.time, run.drifting.drift / run.drifting.drift[0], marker, mfc="none", label=run.name
        )
        time = np.append(run.heating.time, run.settled.time[1:])
        shares = [gases.difference / gases.difference[0] for gases in (run.heating, run.settled)]
        right.plot(time, np.append(shares[0], shares[1][1:]), marker, mfc="none")
    for axes, rate, label in (left, DRIFT_RATE, "drift"), (right, TEMPERATURE_RATE, "T_heavy − T_light"):
        time = np.linspace(0, axes.get_xlim()[1], 100)
        axes.plot(time, np.exp(-rate * time), "k", lw=1, label="exact")
        axes.set(xlabel="time (Gyr)", ylabel=f"{label}, over that at the start")
    left.legend(fontsize=8)
