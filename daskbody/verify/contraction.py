"""A slowly growing central mass contracts circular orbits adiabatically.

A circular orbit keeps its angular momentum and stays circular, so r M(< r) is constant (Blumenthal et al.
1986). Test particles orbit in a fixed Hernquist halo, in whose centre a Plummer sphere grows from nothing.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.config.particles import Particles
from daskbody.core.constants import KM_PER_S, G
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Result, at_most, within

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

HALO_MASS, HALO_RADIUS = 1e12, 20.0  # Msun, kpc
CENTRAL_MASS, CENTRAL_RADIUS = 1e11, 2.0
RADII = np.linspace(10, 15, 6)  # kpc, at the start
TOLERANCE = 0.01
# The growth starts and ends gently: a sudden change in its rate would make the orbits eccentric.
PHASES = np.linspace(0, 1, 65)
SHARES = np.round(PHASES - np.sin(2 * np.pi * PHASES) / (2 * np.pi), 12)


def enclosed_mass(radius: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    halo = HALO_MASS * (radius / (radius + HALO_RADIUS)) ** 2
    return halo + share * CENTRAL_MASS * radius**3 / (radius**2 + CENTRAL_RADIUS**2) ** 1.5


SPEEDS = np.sqrt(G * enclosed_mass(RADII, 0.0) / RADII)
PERIOD = 2 * np.pi * RADII[-1] / SPEEDS[-1] / KM_PER_S  # Gyr, the longest


def settings(periods: float) -> dict[str, Any]:
    end = periods * PERIOD
    growth = [[f"{phase * end} Gyr", share] for phase, share in zip(PHASES, SHARES, strict=True)]
    central = {"mass": f"{CENTRAL_MASS} Msun", "scale_radius": f"{CENTRAL_RADIUS} kpc", "growth": growth}
    return {
        "external": [
            {"kind": "hernquist", "mass": f"{HALO_MASS} Msun", "scale_radius": f"{HALO_RADIUS} kpc"},
            {"kind": "plummer", **central},
        ],
        "gravity": {"enabled": False},
        "time": {"end": f"{end} Gyr"},
        "output": {"every": f"{end / 8} Gyr"},
    }


def circular_orbits() -> Particles:
    """Each in a plane of its own."""
    angle = np.arange(len(RADII))
    outward = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    along = np.column_stack([-np.sin(angle) * np.cos(angle), np.cos(angle) ** 2, np.sin(angle)])
    return Particles(RADII[:, None] * outward, SPEEDS[:, None] * along, np.ones(len(RADII)))


@dataclass(frozen=True)
class Contraction:
    time: np.ndarray  # Gyr
    radius: np.ndarray  # (time, orbit), kpc
    expected: np.ndarray
    work: float  # that the store books for the growth, over the energy that the orbits gained
    energy_error: float  # as the run reports it

    @classmethod
    def of(cls, data: "xr.Dataset") -> "Contraction":
        time, trial = data.time.values, np.geomspace(1, RADII[-1], 4000)
        expected = [
            np.interp(RADII * enclosed_mass(RADII, 0.0), trial * enclosed_mass(trial, share), trial)
            for share in np.interp(time / time[-1], PHASES, SHARES)
        ]
        radius = np.linalg.norm(data.position.values, axis=-1)
        energy = (data.velocity.values**2).sum(axis=-1) / 2 - G * HALO_MASS / (radius + HALO_RADIUS)
        gain = (energy[-1] - G * CENTRAL_MASS / np.hypot(radius[-1], CENTRAL_RADIUS) - energy[0]).sum()
        work = float(data.growth_energy[-1]) / gain
        return cls(time, radius, np.array(expected), work, abs(data.attrs["energy_error"]))

    def judge(self) -> Result:
        """For each orbit, the snapshot that is furthest off."""
        worst = np.abs(self.radius / self.expected - 1).argmax(axis=0)
        checks = [
            within(
                f"from {RADII[orbit]:g} kpc: radius at {self.time[at]:.3g} Gyr",
                self.expected[at, orbit],
                self.radius[at, orbit],
                0.0,
                TOLERANCE,
            )
            for orbit, at in enumerate(worst)
        ]
        checks += [
            within("the growth's work over the orbits' gain of energy", 1, self.work, 0.0, TOLERANCE),
            at_most("the energy error, which counts that work", TOLERANCE, self.energy_error),
        ]
        return Result(checks, partial(draw, self))


def solve(bench: Bench) -> Result:
    return Contraction.of(bench.run(settings(12 if bench.full else 3), circular_orbits()).data).judge()


def draw(found: Contraction, figure: "Figure") -> None:
    figure.set_size_inches(8, 3.4)
    left, right = figure.subplots(1, 2)
    left.plot(found.time, found.radius, "o", ms=3)
    left.plot(found.time, found.expected, "k", lw=0.8)[0].set_label("constant r M(< r)")
    left.set(xlabel="time (Gyr)", ylabel="radius (kpc)")
    left.legend(fontsize=8)
    right.plot(found.time, 100 * (found.radius / found.expected - 1), "o-", ms=3, lw=0.8)
    right.axhspan(-100 * TOLERANCE, 100 * TOLERANCE, color="0.92")
    right.set(xlabel="time (Gyr)", ylabel="departure (%), with the limit", ylim=(-1.5, 1.5))
