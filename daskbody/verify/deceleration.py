"""Drag alone on a particle that crosses a background at rest (Fischer et al. 2021, section 3.1).

The paper follows one particle, whose speed is off by a tenth through the graininess of the background.
Here many cross one wide slab, so far apart that none feels another's wake.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.integrate import solve_ivp

from daskbody.config.particles import Particles
from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import box_settings, kernel_size
from daskbody.verify.checks import Check, Result, at_most, mean_and_noise, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIGMA_TRANSFER = 200.0  # cm²/g
STEP = 0.02  # Gyr
TIMES = [0.2, 0.4, 0.6, 0.8, 1.0, 1.2]
PAPER_MASS = 1e6  # Msun a particle
TOLERANCE = 0.05


@dataclass(frozen=True)
class Background:
    name: str
    density: float  # Msun/kpc³, where the test particles start
    gradient: float  # Msun/kpc⁴
    speed: float  # kpc/Gyr at the start; it halves shortly before the end

    def density_at(self, distance: float) -> float:
        return self.density + self.gradient * distance

    def solution(self, times: np.ndarray) -> np.ndarray:
        """Distance and speed from ẍ = −ẋ² ρ σ / 2."""

        def rates(_: float, state: np.ndarray) -> tuple[float, float]:
            distance, speed = state
            return speed, -(speed**2) * self.density_at(distance) * SIGMA_TRANSFER * CM2_PER_G / 2

        return solve_ivp(rates, (0, times[-1]), [0, self.speed], t_eval=times, rtol=1e-9, atol=1e-12).y


# The paper's mean density. It gives no gradient: this one reaches twice the mean after 14 kpc.
UNIFORM = Background("uniform", 4.46e7, 0.0, speed=1.0)
GRADIENT = Background("gradient", 0.0, 2 * 4.46e7 / 14, speed=3.5)


@dataclass(frozen=True)
class Tracks:
    background: Background
    mass: float
    motion: np.ndarray  # (distance or speed, time, test particle), in kpc and kpc/Gyr

    @property
    def theory(self) -> np.ndarray:
        return self.background.solution(np.array(TIMES))

    def scatter(self) -> float:
        """The root-mean-square relative error in one particle's final speed."""
        return float(np.sqrt(np.mean((self.motion[1, -1] / self.theory[1, -1] - 1) ** 2)))

    def checks(self) -> list[Check]:
        """Mean distance and speed, each at the time when it is furthest off."""
        checks = []
        for quantity, theory, motion in zip(("distance", "speed"), self.theory, self.motion, strict=True):
            worst = np.argmax(np.abs(motion.mean(axis=1) / theory - 1))
            name = f"{self.background.name}, m = {self.mass:.2g} Msun: {quantity} at {TIMES[worst]} Gyr"
            checks.append(within(name, theory[worst], *mean_and_noise(motion[worst]), TOLERANCE))
        return checks


def slab(background: Background, mass: float, rows: int) -> tuple[Particles, float, float]:
    """rows² test particles and then the background; the box's size; and the x at which the former start."""
    path = background.solution(np.array(TIMES))[0, -1]
    kernel = kernel_size(background.density_at(path / 2) / mass)
    start = 1.5 * kernel if background.density else 0.0
    depth = start + 1.1 * path + 1.5 * kernel
    size = max(2 * kernel * rows, depth + 4 * kernel)
    count = round(background.density_at(depth / 2 - start) * depth * size**2 / mass)

    random = np.random.default_rng(1)
    field = random.uniform(0, size, (count, 3))
    share = random.uniform(size=count)
    field[:, 0] = depth * (np.sqrt(share) if background.gradient else share)
    across = (np.arange(rows) + 0.5) * size / rows
    tests = np.stack(np.meshgrid([start], across, across), axis=-1).reshape(-1, 3)
    velocity = np.zeros((len(tests) + count, 3))
    velocity[: len(tests), 0] = background.speed / KM_PER_S
    return Particles(np.concatenate([tests, field]), velocity, np.full(len(velocity), mass)), size, start


def follow(bench: Bench, background: Background, mass: float, rows: int) -> Tracks:
    particles, size, start = slab(background, mass, rows)
    scattering = {"model": "frequent", "sigma_transfer": f"{SIGMA_TRANSFER} cm^2/g"}
    data = bench.run(box_settings(size, scattering, STEP, TIMES), particles, drag_only=True).data
    tests = data.isel(time=slice(1, None), particle=slice(rows**2), axis=0)
    return Tracks(
        background, mass, np.stack([tests.position.values - start, tests.velocity.values * KM_PER_S])
    )


def solve(bench: Bench) -> Result:
    checks, pairs = [], []
    refinement = 125 if bench.full else 27  # the finer background has this many times more particles
    for background in (UNIFORM, GRADIENT):
        coarse = follow(bench, background, PAPER_MASS, rows=20 if bench.full else 11)
        fine = follow(bench, background, PAPER_MASS / refinement, rows=12 if bench.full else 7)
        ratio = fine.scatter() / coarse.scatter()
        noise = ratio * np.sqrt(sum(0.5 / tracks.motion.shape[-1] for tracks in (coarse, fine)))
        closer = at_most(f"{background.name}: one particle's error, fine over coarse", 0.9, ratio, noise)
        checks += [*coarse.checks(), *fine.checks(), closer]
        pairs.append((coarse, fine))
    return Result(checks, partial(draw, pairs))


def draw(pairs: list[tuple[Tracks, Tracks]], figure: "Figure") -> None:
    figure.set_size_inches(9, 5)
    smooth = np.linspace(0, TIMES[-1], 100)
    for column, pair in zip(figure.subplots(2, 2, sharex=True).T, pairs, strict=True):
        background = pair[0].background
        for row, (axes, label) in enumerate(zip(column, ("distance (kpc)", "speed (kpc/Gyr)"), strict=True)):
            for tracks, marker in zip(pair, "os", strict=True):
                mean, spread = tracks.motion[row].mean(axis=1), tracks.motion[row].std(axis=1)
                axes.plot(TIMES, mean, marker, mfc="none", label=f"mean, m = {tracks.mass:.2g} Msun")
                axes.fill_between(TIMES, mean - spread, mean + spread, alpha=0.2, linewidth=0)
            axes.plot(smooth, background.solution(smooth)[row], "k", lw=1, label="equation of motion")
            axes.set_ylabel(label)
        column[0].set_title(background.name)
        column[1].set_xlabel("time (Gyr)")
    figure.axes[0].legend(title="bands: spread of single particles", fontsize=8, title_fontsize=8)
