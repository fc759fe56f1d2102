"""The isolated NFW halo of Fischer et al. 2021, section 3.4, which three problems share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.core.constants import KM_PER_S, G
from daskbody.verify.bench import Bench

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

MASS = 1e15  # Msun, inside the cut-off
SCALE_RADIUS = 300.0  # kpc
CUTOFF = 1626.0  # kpc
END = 4.0  # Gyr


@dataclass(frozen=True)
class Resolution:
    particles: int
    softening: float  # kpc
    end: float = END
    seed: int | None = None
    chunks: int = 2

    def settings(self, sigma_transfer: float, velocities: str) -> dict[str, Any]:
        halo = {"mass": f"{MASS} Msun", "scale_radius": f"{SCALE_RADIUS} kpc", "cutoff": f"{CUTOFF} kpc"}
        settings: dict[str, Any] = {
            "seed": self.seed or self.particles,  # so that two resolutions share no random numbers
            "initial": [{"kind": "nfw", "particles": self.particles, "velocities": velocities, **halo}],
            "gravity": {"softening": f"{self.softening} kpc"},
            "time": {"end": f"{self.end} Gyr", "max_step": "0.02 Gyr"},
            "output": {"every": "0.25 Gyr"},
        }
        if sigma_transfer:
            settings["scattering"] = {"model": "frequent", "sigma_transfer": f"{sigma_transfer:g} cm^2/g"}
        return settings

    def evolve(self, bench: Bench, sigma_transfer: float, velocities: str = "jeans") -> "xr.Dataset":
        return bench.run(self.settings(sigma_transfer, velocities), chunks=self.chunks).data


def resolution(bench: Bench) -> Resolution:
    return Resolution(100_000, 0.56) if bench.full else Resolution(6_000, 20.0)


def _shape(radius: Any) -> Any:
    x = radius / SCALE_RADIUS
    return np.log1p(x) - x / (1 + x)


def enclosed_mass(radius: Any) -> Any:
    """Of the analytic profile, within the cut-off."""
    return MASS * _shape(radius) / _shape(CUTOFF)


def relaxation_time(radius: np.ndarray, particle_mass: float) -> np.ndarray:
    """N / (8 ln N) circular orbits, with N the particles inside the radius, in Gyr."""
    count = enclosed_mass(radius) / particle_mass
    period = 2 * np.pi * np.sqrt(radius**3 / (G * enclosed_mass(radius))) / KM_PER_S
    return count / (8 * np.log(np.maximum(count, np.exp(1)))) * period


def shot_noise(mass: np.ndarray, data: "xr.Dataset") -> np.ndarray:
    """The binomial noise of a part of the halo's mass."""
    particle = float(data.mass[0])
    return np.sqrt(particle * mass * (1 - mass / (particle * data.sizes["particle"])))


def draw_density(axes: "Axes", snapshot: "xr.Dataset", label: str) -> None:
    """Shells, from the radius that holds thirty particles of the analytic profile."""
    edges = np.geomspace(5, 2500, 25)
    edges = edges[enclosed_mass(edges) > 30 * float(snapshot.mass[0])]
    mass = np.diff(snapshot.nbody.enclosed_mass(edges).values)
    volume = 4 * np.pi / 3 * np.diff(edges**3)
    centres = np.sqrt(edges[1:] * edges[:-1])
    filled = np.where(mass > 0, mass, np.nan)
    axes.errorbar(centres, filled / volume, shot_noise(mass, snapshot) / volume, lw=1.2, label=label)


def draw_theory(axes: "Axes") -> None:
    edges = np.geomspace(8, CUTOFF, 200)
    density = np.diff(enclosed_mass(edges)) / (4 * np.pi / 3 * np.diff(edges**3))
    axes.plot(np.sqrt(edges[1:] * edges[:-1]), density, "k", lw=1, label="NFW", zorder=3)
    axes.set(xscale="log", yscale="log", xlabel="radius (kpc)", ylim=(2e3, 3e8))
