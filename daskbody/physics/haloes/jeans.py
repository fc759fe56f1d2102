"""The velocity dispersion of a spherical density in a given field, from the Jeans equation."""

from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import G
from daskbody.core.quadrature import Radial, integrate_inwards
from daskbody.physics.haloes.anisotropy import ISOTROPIC, Anisotropy


@dataclass(frozen=True)
class Dispersions:
    """The variance of the radial velocity over radius. Each tangential component has 1 − β of it."""

    radius: np.ndarray  # ascending, kpc
    variance: np.ndarray  # (km/s)²
    anisotropy: Anisotropy


def solve(
    radius: np.ndarray, density: Radial, attracting_mass: Radial, anisotropy: Anisotropy = ISOTROPIC
) -> Dispersions:
    """w ρ σ_r² = ∫ w ρ G M / r² dr out to the last radius, where the pressure ends; w is `anisotropy.weight`.

    Binney & Tremaine 2008, Galactic Dynamics, section 4.8.1.
    """
    weight = anisotropy.weight
    pressure = integrate_inwards(lambda r: weight(r) * density(r) * G * attracting_mass(r) / r**2, radius)
    return Dispersions(radius, pressure / (weight(radius) * density(radius)), anisotropy)
