"""Gaussian velocities with the dispersion of the Jeans equation, as in Fischer et al. 2021, section 3.4."""

from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import G
from daskbody.initial.profiles import Profile, Radial, integrate_inwards


@dataclass(frozen=True)
class Dispersions:
    """The variance of each velocity component over radius."""

    radius: np.ndarray  # ascending, kpc
    variance: np.ndarray  # (km/s)²

    def draw(self, radius: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        dispersion = np.sqrt(np.interp(radius, self.radius, self.variance))
        return dispersion[:, None] * rng.standard_normal((len(radius), 3))


def solve(profile: Profile, attracting_mass: Radial) -> Dispersions:
    """ρ σ² = ∫ ρ G M / r² dr, from r out to the edge, where the pressure ends."""
    radius = profile.grid()
    pressure = integrate_inwards(lambda r: profile.density(r) * G * attracting_mass(r) / r**2, radius)
    return Dispersions(radius, pressure / profile.density(radius))
