"""Test particles in a host that scatters: the drag on them from slow to fast, and their final temperature.

They lie at half the scale radius of an NFW host, where its speeds are so nearly Maxwellian that the drag
differs by 0.3% at most. The mean free path is a thousandth of that radius, so they stay there.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import integrate, special

from daskbody.config.particles import Particles
from daskbody.core.constants import CM2_PER_G, KM_PER_S, G
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import directions
from daskbody.verify.checks import Check, Result, mean_and_noise, within

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

SCALE_DENSITY, SCALE_RADIUS, RADIUS = 5e6, 20.0, 10.0  # Msun/kpc³, kpc, kpc
SIGMA_TRANSFER = 1e5  # cm²/g
TOLERANCE = 0.03
# Speeds over the host's dispersion, and how many particles bring the noise of their drag to 0.8%.
BEAMS = {0.3: 900_000, 0.7: 170_000, 1.5: 50_000, 3.0: 20_000, 10.0: 7_000}
SLOWEST = {"frequent": 0.7, "rare": 1.5}  # at the default size
DRAG_TIMES, SETTLING_TIMES = np.arange(1, 7) * 0.05, np.array([0.5, 1, 2, 4, 5, 6])  # in units of TIME
LAWS: dict[str, dict[str, Any]] = {"frequent": {}, "rare": {}, "rutherford": {"velocity_scale": "600 km/s"}}


def _density(x: float) -> float:
    return SCALE_DENSITY / (x * (1 + x) ** 2)


def _weight(x: float) -> float:
    """ρ G M/r² dr/dx at x scale radii, whose integral outwards is the pressure."""
    return _density(x) * 4 * np.pi * G * SCALE_DENSITY * SCALE_RADIUS**2 * (np.log1p(x) - x / (1 + x)) / x**2


DENSITY = _density(RADIUS / SCALE_RADIUS)
DISPERSION = np.sqrt(integrate.quad(_weight, RADIUS / SCALE_RADIUS, np.inf)[0] / DENSITY)
TIME = 1 / (DENSITY * SIGMA_TRANSFER * CM2_PER_G * DISPERSION * KM_PER_S)  # Gyr


def drag(x: np.ndarray) -> np.ndarray:
    """−dv/dt over ρ σ_transfer s², at x = v/s in a Maxwellian of dispersion s: the mean of g g_∥/2."""
    near = np.sqrt(2 / np.pi) * (x + 1 / x) * np.exp(-x * x / 2)
    return (near + (x * x + 2 - 1 / (x * x)) * special.erf(x / np.sqrt(2))) / 2


def _evolve(
    bench: Bench, model: str, speed: np.ndarray, times: np.ndarray, **scattering: float
) -> "xr.Dataset":
    """Particles that start along x at these speeds, and are too light to scatter off each other."""
    host = {"scale_density": f"{SCALE_DENSITY} Msun/kpc^3", "scale_radius": f"{SCALE_RADIUS} kpc"}
    law = {"model": model, "sigma_transfer": f"{SIGMA_TRANSFER} cm^2/g", **LAWS[model]}
    settings = {
        "external": [{"kind": "nfw", "scatters": True, **host}],
        "scattering": law | {"neighbours": 8, **scattering},
        "gravity": {"enabled": False},
        "time": {"end": f"{times[-1] * TIME} Gyr", "max_step": f"{TIME} Gyr"},
        "output": {"times": [f"{time * TIME} Gyr" for time in times]},
    }
    position = RADIUS * directions(len(speed), np.random.default_rng(0))
    return bench.run(settings, Particles(position, np.outer(speed * DISPERSION, [1, 0, 0]), 1e-6)).data


@dataclass(frozen=True)
class Beam:
    model: str
    speed: float  # at the start, over the dispersion
    ratio: float  # of the velocity that it lost, to what the formula gives for its particles' speeds
    noise: float

    def check(self) -> Check:
        name = f"{self.model}: drag over the formula, from {self.speed:g} dispersions"
        return within(name, 1, self.ratio, self.noise, TOLERANCE)


def slow_beams(bench: Bench, model: str, beams: dict[float, int]) -> list[Beam]:
    start = np.repeat(list(beams), list(beams.values()))
    velocity = _evolve(bench, model, start, DRAG_TIMES).velocity.values / DISPERSION
    speed = np.linalg.norm(velocity, axis=-1)
    expected = integrate.simpson(drag(speed) * velocity[..., 0] / speed, dx=DRAG_TIMES[0], axis=0)
    excess, found = velocity[0, :, 0] - velocity[-1, :, 0] - expected, []
    for x in beams:
        mean, noise = mean_and_noise(excess[start == x] / expected[start == x].mean())
        found.append(Beam(model, x, 1 + mean, noise))
    return found


@dataclass(frozen=True)
class Settling:
    model: str
    temperature: np.ndarray  # over the host's, at SETTLING_TIMES
    final: float  # its mean over the last three
    noise: float

    def check(self) -> Check:
        return within(f"{self.model}: temperature over the host's", 1, self.final, self.noise, TOLERANCE)


def settle(bench: Bench, model: str, count: int) -> Settling:
    """From rest. The steps are four times as long as usual, which must not change the equilibrium."""
    velocity = _evolve(bench, model, np.zeros(count), SETTLING_TIMES, step_accuracy=0.16).velocity.values[1:]
    temperature = (velocity**2).mean(axis=-1) / DISPERSION**2
    return Settling(model, temperature.mean(axis=1), *mean_and_noise(temperature[-3:].mean(axis=0)))


def solve(bench: Bench) -> Result:
    beams = []
    for model, slowest in SLOWEST.items():
        beams += slow_beams(bench, model, {x: n for x, n in BEAMS.items() if bench.full or x >= slowest})
    settled = [settle(bench, model, 40_000 if bench.full else 5_000) for model in LAWS]
    return Result(
        [each.check() for each in beams] + [each.check() for each in settled], partial(draw, beams, settled)
    )


def draw(beams: list[Beam], settled: list[Settling], figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    for shift, model in ((0.97, "frequent"), (1.03, "rare")):
        x, ratio, noise = np.array([(b.speed, b.ratio, b.noise) for b in beams if b.model == model]).T
        left.errorbar(shift * x, ratio, noise, fmt="o", ms=4, label=model)
    left.set(xscale="log", xlabel="first speed over the host's dispersion", ylim=(0.94, 1.06))
    left.set_ylabel("drag over the formula, with the limit")
    for each in settled:
        right.plot([0, *SETTLING_TIMES], [0, *each.temperature], "o-", ms=4, lw=0.8, label=each.model)
    right.set(xlabel="time × ρ σ_transfer σ_1D", ylabel="temperature over the host's")
    for axes in (left, right):
        axes.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color="0.92", zorder=0)
        axes.legend(fontsize=8)
