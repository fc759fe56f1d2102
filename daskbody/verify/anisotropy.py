"""Without scattering an anisotropic halo keeps its density and its β(r).

The haloes are Hernquist spheres under their own gravity, and one of them holds an external mass as well.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.verify.bench import Bench
from daskbody.verify.checks import Check, Result, within_noise

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

MASS = 1e10  # Msun
SCALE_RADIUS = 2.0  # kpc
CUTOFF = 2000.0  # kpc
EDGES = SCALE_RADIUS * np.array([0.4, 0.8, 1.5, 3, 6])  # of the shells
# Gyr: 7 times √(a³/GM). In twice that, two-body relaxation would show in the first shell's β.
END = 0.1


@dataclass(frozen=True)
class AnisotropicHalo:
    name: str
    constant: float = 0.0  # β
    radius: float = np.inf  # r_a, kpc
    central_mass: float = 0.0  # Msun, in an external Plummer sphere

    def beta(self, radius: np.ndarray) -> np.ndarray:
        return self.constant + radius**2 / (radius**2 + self.radius**2)

    def settings(self, particles: int, end: float) -> dict[str, Any]:
        halo = {"mass": f"{MASS} Msun", "scale_radius": f"{SCALE_RADIUS} kpc", "cutoff": f"{CUTOFF} kpc"}
        orbits = (
            {"anisotropy": self.constant} if self.constant else {"anisotropy_radius": f"{self.radius} kpc"}
        )
        baryons = {"kind": "plummer", "mass": f"{self.central_mass} Msun", "scale_radius": "2 kpc"}
        return {
            "seed": CASES.index(self),
            "initial": [{"kind": "hernquist", "particles": particles, **halo, **orbits}],
            "external": [baryons] if self.central_mass else [],
            # It shrinks with the particles' spacing, and its support ends well inside the first radius.
            "gravity": {"softening": f"{2 / np.cbrt(particles):.3g} kpc"},
            "time": {"end": f"{end} Gyr"},
            "output": {"every": f"{end / 2} Gyr"},
        }


CASES = (
    AnisotropicHalo("β = 0.4", constant=0.4),
    AnisotropicHalo("r_a = 2 a", radius=2 * SCALE_RADIUS),
    AnisotropicHalo("β = −0.5 around baryons", constant=-0.5, central_mass=0.3 * MASS),
)


@dataclass(frozen=True)
class Shells:
    """One snapshot, as a check for each radius."""

    mass: list[Check]  # enclosed, over Hernquist's
    beta: list[Check]

    @classmethod
    def of(cls, case: AnisotropicHalo, snapshot: "xr.Dataset") -> "Shells":
        position, velocity = snapshot.position.values, snapshot.velocity.values
        centre = np.zeros(3)
        for _ in range(5):  # The cusp wanders a little about the centre of mass.
            inner = np.linalg.norm(position - centre, axis=1) < SCALE_RADIUS
            centre = np.median(position[inner], axis=0)
        radius = np.linalg.norm(position - centre, axis=1)
        radial = (((position - centre) * velocity).sum(axis=1) / radius) ** 2
        tangential = ((velocity**2).sum(axis=1) - radial) / 2
        label, mass, beta = f"{case.name}, {float(snapshot.time):g} Gyr", [], []
        for edge in EDGES:
            share = (edge / (edge + SCALE_RADIUS) * (CUTOFF + SCALE_RADIUS) / CUTOFF) ** 2
            noise = np.sqrt((1 - share) / (share * len(radius)))
            ratio = snapshot.mass.values[radius < edge].sum() / (share * MASS)
            mass.append(within_noise(f"{label}: M(< {edge:g} kpc) over Hernquist's", 1, ratio, noise))
        for low, high in pairwise(EDGES):
            shell = (low < radius) & (radius < high)
            # β = 1 − Σ v_θ² / Σ v_r². In equilibrium each particle's residual has a mean of zero.
            expected, total = (1 - case.beta(radius[shell])) * radial[shell], radial[shell].sum()
            noise = np.sqrt(shell.sum()) * (tangential[shell] - expected).std() / total
            name = f"{label}: β from {low:g} to {high:g} kpc"
            beta.append(
                within_noise(name, 1 - expected.sum() / total, 1 - tangential[shell].sum() / total, noise)
            )
        return cls(mass, beta)

    def worst(self) -> list[Check]:
        """Of the mass and of β, the radius that is furthest off."""
        return [
            max(checks, key=lambda check: abs(check.measured - check.expected) / check.noise)
            for checks in (self.mass, self.beta)
        ]


def measure(case: AnisotropicHalo, data: "xr.Dataset") -> list[Shells]:
    return [Shells.of(case, data.isel(time=index)) for index in range(data.sizes["time"])]


def solve(bench: Bench) -> Result:
    particles, end = (40_000, 1.5 * END) if bench.full else (10_000, END)
    found = {case: measure(case, bench.run(case.settings(particles, end)).data) for case in CASES}
    checks = [check for history in found.values() for shells in history for check in shells.worst()]
    return Result(checks, partial(draw, found))


def draw(found: dict[AnisotropicHalo, list[Shells]], figure: "Figure") -> None:
    figure.set_size_inches(9, 5)
    panels = figure.subplots(2, len(found), sharex=True, sharey="row")
    middles, radius = np.sqrt(EDGES[1:] * EDGES[:-1]), np.geomspace(EDGES[0], EDGES[-1])
    for (upper, lower), (case, history) in zip(panels.T, found.items(), strict=True):
        upper.plot(radius, case.beta(radius), "k", lw=1, label="theory")
        lower.axhline(1, color="k", lw=1)
        for shells, label, shift in ((history[0], "start", 0.98), (history[-1], "end", 1.02)):
            for axes, radii, checks in ((upper, middles, shells.beta), (lower, EDGES, shells.mass)):
                values, noise = [check.measured for check in checks], [check.noise for check in checks]
                axes.errorbar(shift * radii, values, noise, fmt="o", ms=3, label=label)
        upper.set(title=case.name, xscale="log")
        lower.set(xlabel="radius (kpc)")
    panels[0, 0].set_ylabel("β")
    panels[1, 0].set_ylabel("enclosed mass / Hernquist's")
    panels[0, 0].legend(fontsize=8)
