"""Drag alone on particles that cross an expanding background.

With p = a v, 1/p = 1/p₀ + ½ ρ σ_transfer ∫ dt/a⁴, where ρ is the comoving density.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.config.particles import Particles
from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify import universe
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Result, mean_and_noise, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 2000.0  # kpc: longer than the path, so that no particle meets its own wake
DENSITY = 1e6  # Msun per comoving kpc³
SIGMA_TRANSFER = 1.0  # cm²/g
SPEED = 200.0  # km/s, peculiar
SCALE_FACTORS = [0.5, 0.6, 0.75, 1.0]
TOLERANCE = 0.02


def theory(a: float) -> float:
    first = SCALE_FACTORS[0]
    drag = DENSITY * SIGMA_TRANSFER * CM2_PER_G * KM_PER_S / 2 * universe.over_time(lambda a: a**-4, first, a)
    return 1 / (a * (1 / (first * SPEED) + drag))


def follow(bench: Bench, side: int) -> np.ndarray:
    """The speeds of the test particles, by time. They fly side by side, two kernels apart."""
    tests = universe.lattice(SIZE, 1, side // 5, side // 5) + np.array([0, 0.3, 0.1]) * SIZE / side
    position = np.vstack([tests, universe.lattice(SIZE, side, side, side)])
    velocity = np.zeros(position.shape)
    velocity[: len(tests), 0] = SPEED
    settings = universe.comoving_settings(SIZE, SCALE_FACTORS)
    settings["scattering"] = {"model": "frequent", "sigma_transfer": f"{SIGMA_TRANSFER} cm^2/g"}
    particles = Particles(position, velocity, DENSITY * (SIZE / side) ** 3)
    return bench.run(settings, particles, drag_only=True).data.velocity.values[:, : len(tests), 0]


def judge(speeds: np.ndarray) -> Result:
    checks = [
        within(f"peculiar speed at a = {a}", theory(a), *mean_and_noise(speed), TOLERANCE)
        for a, speed in zip(SCALE_FACTORS[1:], speeds[1:], strict=True)
    ]
    return Result(checks, partial(draw, speeds))


def solve(bench: Bench) -> Result:
    return judge(follow(bench, 60 if bench.full else 30))


def draw(speeds: np.ndarray, figure: "Figure") -> None:
    figure.set_size_inches(6.5, 3.2)
    axes, smooth = figure.subplots(), np.linspace(SCALE_FACTORS[0], SCALE_FACTORS[-1])
    axes.plot(smooth, [theory(a) for a in smooth], "k", lw=1, label="equation of motion")
    axes.plot(smooth, SPEED * smooth[0] / smooth, "k:", lw=1, label="expansion alone")
    axes.errorbar(
        SCALE_FACTORS, speeds.mean(axis=1), speeds.std(axis=1), fmt="o", mfc="none", label="mean and spread"
    )
    axes.set(xlabel="scale factor", ylabel="peculiar speed (km/s)")
    axes.legend(fontsize=8)
