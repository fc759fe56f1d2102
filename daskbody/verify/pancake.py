"""A plane wave collapses as Zel'dovich (1970) says, which is exact until its sheets cross.

The sheets are finely sampled, and staggered, so that they attract as sheets and not particle by particle.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.config.particles import Particles
from daskbody.verify import universe
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Result, at_most

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 32_000.0  # kpc
CROSSING = 1.0  # the scale factor at which the sheets cross
SCALE_FACTORS = [0.1, 0.5, 0.8, CROSSING]
TOLERANCE = 0.01


@dataclass(frozen=True)
class Wave:
    start: np.ndarray  # each particle's Lagrangian x
    motion: np.ndarray  # (displacement or velocity, time, particle)
    energy_error: float


def exact(start: np.ndarray, a: float) -> np.ndarray:
    """Displacement and peculiar velocity."""
    shape = SIZE / (2 * np.pi) * np.sin(2 * np.pi * start / SIZE) / universe.growth(CROSSING)
    slope = (universe.growth(a * 1.0001) - universe.growth(a * 0.9999)) / 0.0002
    return np.outer([universe.growth(a), a * universe.hubble_rate(a) * slope], shape)


def follow(bench: Bench, sheets: int, across: int) -> Wave:
    position = universe.lattice(SIZE, sheets, across, across)
    start, velocity = position[:, 0].copy(), np.zeros(position.shape)
    position[np.arange(len(start)) // across**2 % 2 == 1, 1:] += SIZE / across / 2
    displacement, velocity[:, 0] = exact(start, SCALE_FACTORS[0])
    position[:, 0] += displacement
    settings = universe.comoving_settings(SIZE, SCALE_FACTORS)
    settings["gravity"] = {"softening": f"{SIZE / across / 8} kpc"}
    mass = universe.MEAN_DENSITY * SIZE**3 / len(start)
    data = bench.run(settings, Particles(position, velocity, mass)).data
    moved = universe.nearest_image(data.position.values[..., 0] - start, SIZE)
    return Wave(start, np.stack([moved, data.velocity.values[..., 0]]), data.attrs["energy_error"])


def judge(wave: Wave) -> Result:
    checks = []
    for time, a in list(enumerate(SCALE_FACTORS))[1:]:
        theory = exact(wave.start, a)
        error = (wave.motion[:, time] - theory) / abs(theory).max(axis=1, keepdims=True)
        checks += [
            at_most(f"a = {a}: largest error in x, over the amplitude", TOLERANCE, abs(error[0]).max()),
            at_most(
                f"a = {a}: r.m.s. error in v, over the amplitude", TOLERANCE, np.sqrt(np.mean(error[1] ** 2))
            ),
        ]
    checks.append(at_most("Layzer-Irvine energy error", TOLERANCE, abs(wave.energy_error)))
    return Result(checks, partial(draw, wave))


def solve(bench: Bench) -> Result:
    return judge(follow(bench, 32, 64) if bench.full else follow(bench, 16, 32))


def draw(wave: Wave, figure: "Figure") -> None:
    figure.set_size_inches(6.5, 3.4)
    axes = figure.subplots()
    smooth, one_each = np.linspace(0, SIZE, 200), np.unique(wave.start, return_index=True)[1]
    for time, a in enumerate(SCALE_FACTORS):
        displacement, velocity = exact(smooth, a)
        axes.plot((smooth + displacement) / 1000, velocity, "k", lw=1, label=None if time else "Zel'dovich")
        displacement, velocity = wave.motion[:, time, one_each]
        axes.plot((wave.start[one_each] + displacement) / 1000, velocity, "o", mfc="none", label=f"a = {a}")
    axes.set(xlabel="comoving x (Mpc)", ylabel="peculiar velocity (km/s)")
    axes.legend(fontsize=8)
